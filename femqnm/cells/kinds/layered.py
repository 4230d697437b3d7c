"""Kind "stack": from a file's tables to a template, and from the template to a Stack.

A template is the [cell] table in mm and degrees, with a `Linear` where a parameter is used.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from femqnm.cells.dispersion import TERM_KEYS, terms_template
from femqnm.cells.files.expressions import NAME, Linear, read_linear
from femqnm.cells.keys import check_keys, choice, find_name, inside, require_keys, shown
from femqnm.cells.kinds.kind import Definition, Kind
from femqnm.cells.lattice import read_lattice
from femqnm.cells.materials import (
    MATERIAL_KEYS,
    MATERIAL_UNITS,
    NAMED_MATERIALS,
    laminate_values,
    read_conductivity,
    read_roughness,
    unsupported,
)
from femqnm.cells.parts import VALUE_UNITS, as_part, check_part_keys, names_a_part
from femqnm.cells.quantities import (
    ANGLE_UNITS,
    LENGTH_UNITS,
    Units,
    entries,
    is_list,
    pair,
    quantity,
    unit_size,
)
from femqnm.cells.shapes import Outline, Shape
from femqnm.cells.shapes.outline import drawn_loops
from femqnm.cells.shapes.shape_table import SHAPES
from femqnm.cells.stack import MOST_LAYERS, MOST_SHAPES, Incidence, Layer, Stack, read_period
from femqnm.errors import InputError

MOST_PARAMETERS = 200
_STACK_KEYS = ("kind", "period", "lattice", "front", "back", "conductivity", "roughness", "layer")
_ANY_UNIT = {**LENGTH_UNITS, **ANGLE_UNITS}
_PART_UNITS = {unit: size for units in VALUE_UNITS.values() for unit, size in units.items()}


class StackKind(Kind):
    """Any layers and shapes. A design varies the values in [parameters]."""

    name = "stack"

    def read(self, table: Mapping[str, Any], parameters: object) -> Definition:
        return read_layered(table, {} if parameters is None else parameters)

    def build(self, table: Mapping[str, Any], incidence: Incidence) -> Stack:
        return layered_stack(table, incidence)

    def parameters(self, definition: Definition) -> dict[str, float]:
        return dict(definition[1])

    def changed(
        self, definition: Definition, changes: Mapping[str, Any], period: float
    ) -> Definition:
        values = dict(definition[1])
        for name, value in changes.items():
            known = choice(name, values, "parameter")
            values[known] = read_parameter(value, known, period)
        return definition[0], values


def mapped(node: Any, change: Callable[[Linear], Any]) -> Any:
    """A copy of a template, with each use of a parameter changed."""
    if isinstance(node, dict):
        return {key: mapped(value, change) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [mapped(value, change) for value in node]
    return change(node) if isinstance(node, Linear) else node


def read_layered(
    table: Mapping[str, Any], given: object
) -> tuple[dict[str, Any], dict[str, float]]:
    """The template of a [cell] table, and the values of its [parameters]."""
    require_keys(check_keys(table, _STACK_KEYS, "[cell]"), ["layer"], "[cell]")
    if ("period" in table) == ("lattice" in table):
        raise InputError("[cell] needs a value for: period, or else lattice, and not both.")
    reader = _Reader(_check_names(given))
    template: dict[str, Any] = {"kind": "stack"}
    if "period" in table:
        template["period"] = reader.period(table["period"])
    else:
        template["lattice"] = reader.lattice(table["lattice"])
    for key in ("front", "back"):
        if key in table:
            template[key] = reader.material(table[key], key)
    if conductivity := read_conductivity(table.get("conductivity")):
        template["conductivity"] = conductivity
    if roughness := read_roughness(table.get("roughness")):
        template["roughness"] = roughness
    layers = [table["layer"]] if isinstance(table["layer"], Mapping) else table["layer"]
    template["layer"] = [
        reader.layer(layer, f"layer[{index}]")
        for index, layer in enumerate(entries(layers, "layer", MOST_LAYERS))
    ]
    return mapped(template, lambda use: use), {
        name: reader.parameter(name) for name in reader.given
    }


def read_parameter(value: object, name: str, period: float | None) -> float:
    """A parameter's value, which may be a length, an angle, a part's value or a plain number."""
    units = _ANY_UNIT | _PART_UNITS | ({"a": period} if period else {})
    return quantity(value, f"parameters.{name}", units)


def _check_names(given: object) -> Mapping[str, Any]:
    if not isinstance(given, Mapping) or len(given) > MOST_PARAMETERS:
        raise InputError(
            f"[parameters] must be a table of at most {MOST_PARAMETERS} values, not {shown(given)}."
        )
    for name in given:
        if not (isinstance(name, str) and re.fullmatch(NAME, name)):
            raise InputError(
                f"[parameters]: the name {shown(name)} must be letters, digits and underscores, "
                "with a letter first."
            )
        if unit_size(name, _ANY_UNIT) or find_name(name, NAMED_MATERIALS):
            raise InputError(f"[parameters]: {shown(name)} is a unit or a material. Rename it.")
    return given


class _Reader:
    """Reads values once the parameters' names, and then the period, are known."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.lengths = dict(LENGTH_UNITS)
        self.sides: Any = None

    def parameter(self, name: str) -> float:
        period = self.lengths.get("a")
        namesake = find_name("a", self.given)
        if namesake and namesake != name and self.parameter(namesake) != period:
            period = None  # "0.5 a" could mean the period or the parameter
        return read_parameter(self.given[name], name, period)

    def period(self, value: object) -> Any:
        period = (
            pair(value, "period", self.length) if is_list(value) else self.length(value, "period")
        )
        self.lengths["a"] = read_period(self._plain(period))[0]
        self.sides = period if is_list(period) else (period, period)
        return period

    def lattice(self, value: object) -> Any:
        vectors = pair(value, "lattice", self._point)
        self.lengths["a"] = math.hypot(*read_lattice(self._plain(vectors))[0])
        return vectors

    def _plain(self, node: Any) -> Any:
        return mapped(node, lambda use: use.value({n: self.parameter(n) for n, _ in use.terms}))

    def _property(self, name: str, value: object, key: str) -> Any:
        if is_list(value) and name == "permittivity":
            return [self.number(entry, key) for entry in entries(value, key, 9)]
        if name in TERM_KEYS:
            return terms_template(value, key, self._in_units)
        return self._in_units(value, key, MATERIAL_UNITS.get(name, {}))

    def _in_units(self, value: object, key: str, units: Units) -> float | Linear:
        try:
            return quantity(value, key, units)  # a unit such as S/m is no sum of parameters
        except InputError:
            return read_linear(value, key, units, self.given)

    def length(self, value: object, key: str) -> float | Linear:
        return read_linear(value, key, self.lengths, self.given)

    def angle(self, value: object, key: str) -> float | Linear:
        return read_linear(value, key, ANGLE_UNITS, self.given)

    def number(self, value: object, key: str) -> float | Linear:
        return read_linear(value, key, {}, self.given)

    def _point(self, value: object, key: str) -> Any:
        return pair(value, key, self.length)

    def _part(self, table: Mapping[str, Any], key: str) -> dict[str, Any]:
        """A model's rows take the place of its file, so that a saved cell needs no other."""
        check_part_keys(table, key)
        if "touchstone" in table or "impedance" in table:
            return as_part(table, key).entry()
        values = {
            name: read_linear(table[name], f"{key}.{name}", units, self.given)
            for name, units in VALUE_UNITS.items()
            if name in table
        }
        return {**table, **values}

    def material(self, value: object, key: str) -> Any:
        if isinstance(value, Mapping) and names_a_part(value):
            return self._part(value, key)
        if isinstance(value, Mapping):
            check_keys(value, MATERIAL_KEYS, key)
            if laminate := self._laminate(value.get("permittivity"), f"{key}.permittivity"):
                value = {**laminate, **value, "permittivity": laminate["permittivity"]}
            return {k: self._property(k, v, f"{key}.{k}") for k, v in value.items()}
        if name := find_name(value, NAMED_MATERIALS):
            return "metal" if NAMED_MATERIALS[name].metal else 1.0
        if laminate := self._laminate(value, key):
            return laminate
        try:
            return self.number(value, key)
        except InputError:
            if isinstance(value, str) and not re.search(r"[^\W\d]", value):
                raise
            raise unsupported(value, key) from None

    def _laminate(self, value: object, key: str) -> dict[str, float] | None:
        """A laminate's numbers, so that no catalogue is needed again. A parameter comes first."""
        with suppress(InputError):
            if isinstance(self.number(value, key), Linear):
                return None
        return laminate_values(value, key)

    def layer(self, given: object, key: str) -> dict[str, Any]:
        table = check_keys(given, ("thickness", "material", "shapes"), key)
        require_keys(table, ["thickness"], key)
        layer = {
            "thickness": self.length(table["thickness"], f"{key}.thickness"),
            "material": self.material(table.get("material", 1.0), f"{key}.material"),
        }
        if shapes := entries(table.get("shapes", []), f"{key}.shapes", MOST_SHAPES):
            layer["shapes"] = [self.shape(s, f"{key}.shapes[{i}]") for i, s in enumerate(shapes)]
        return layer

    def shape(self, given: object, key: str) -> dict[str, Any]:
        readers = {"material": self.material, "angle": self.angle, "center": self._point}
        table = check_keys(given, (*SHAPES, "dxf", *readers), key)
        forms = [form for form in table if form not in readers]
        if len(forms) != 1:
            raise InputError(f"{key} must have exactly one of {', '.join(SHAPES)} and dxf.")
        if forms == ["dxf"]:
            return self.shape(_as_outline(table, key), key)
        shape = SHAPES[forms[0]]
        check_keys(table, (shape.key, "material", *shape.options), f"{key}, a {shape.key}")
        require_keys(table, ["material"], key)
        readers[shape.key] = partial(shape.template, read=self)
        return {name: readers[name](value, f"{key}.{name}") for name, value in table.items()}


def _as_outline(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    """A drawing's loops take its place, so that a saved cell needs no other file."""
    given = table["dxf"] if isinstance(table["dxf"], Mapping) else {"file": table["dxf"]}
    require_keys(check_keys(given, ("file", "layer", "unit"), f"{key}.dxf"), ["file"], f"{key}.dxf")
    with inside(f"{key}."):
        return {"outline": drawn_loops(**given)} | {k: v for k, v in table.items() if k != "dxf"}


def layered_stack(table: Mapping[str, Any], incidence: Incidence) -> Stack:
    """The stack of a [cell] table in plain numbers."""
    layers = []
    for index, layer in enumerate(table["layer"]):
        with inside(f"layer[{index}]."):
            shapes = [_shape(shape, place) for place, shape in enumerate(layer.get("shapes", ()))]
            layers.append(Layer(layer["thickness"], layer["material"], shapes))
    options = {key: value for key, value in table.items() if key not in ("kind", "layer")}
    return Stack(layers=layers, incidence=incidence, **options)


def _shape(table: Mapping[str, Any], index: int) -> Shape:
    (form,) = table.keys() & SHAPES
    options = {key: value for key, value in table.items() if key != form}
    with inside(f"shapes[{index}]."):
        return SHAPES[form].from_entry(table[form], **options)


def layered_table(stack: Stack) -> dict[str, Any]:
    """The [cell] table that gives this stack."""
    table: dict[str, Any] = {"kind": "stack"}
    table |= {"lattice": stack.lattice} if stack.lattice else {"period": list(stack.period)}
    table["front"] = stack.front
    table["back"] = "metal" if stack.back is None else stack.back
    table["conductivity"], table["roughness"] = stack.conductivity, stack.roughness
    table["layer"] = [
        {
            "thickness": layer.thickness,
            "material": layer.material.entry(),
            "shapes": [_shape_table(shape) for shape in layer.shapes],
        }
        for layer in stack.layers
    ]
    return table


def _shape_table(shape: Shape) -> dict[str, Any]:
    if type(shape) not in SHAPES.values():  # the user's own class
        shape = Outline(shape.contours(), shape.material)
    options = {name: getattr(shape, name) for name in shape.options}
    return {shape.key: shape.entry(), **options, "material": shape.material.entry()}
