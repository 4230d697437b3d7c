"""Kind "solid": from a file's tables to a template, and from the template to a SolidCell."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from femqnm.cells.dispersion import TERM_KEYS, terms_template
from femqnm.cells.files.expressions import read_linear
from femqnm.cells.keys import check_keys, choice, find_name, inside, require_keys
from femqnm.cells.kinds.kind import Definition
from femqnm.cells.kinds.layered import StackKind, layered_table, mapped
from femqnm.cells.materials import MATERIAL_UNITS, NAMED_MATERIALS, laminate_values, unsupported
from femqnm.cells.quantities import ANGLE_UNITS, LENGTH_UNITS, Units, entries, is_list, quantity
from femqnm.cells.solids.solid import AXES, SOLID_KEYS, Solid, body_names
from femqnm.cells.solids.solid_cell import MOST_SOLIDS, SolidCell
from femqnm.cells.solids.step_source import checked_step_file
from femqnm.cells.solids.tensor_material import SOLID_MATERIAL_KEYS
from femqnm.cells.stack import Incidence, Layer, Stack
from femqnm.errors import InputError

_FRAME_KEYS = ("period", "lattice", "front", "back", "conductivity", "roughness")
_CELL_KEYS = ("kind", *_FRAME_KEYS, "height", "material", "solid")


class SolidKind(StackKind):
    """Any solids. The lattice, the half-spaces and [parameters] are read as a stack's are."""

    name = "solid"

    def read(self, table: Mapping[str, Any], parameters: object) -> Definition:
        require_keys(check_keys(table, _CELL_KEYS, "[cell]"), ["height"], "[cell]")
        shared = {key: table[key] for key in _FRAME_KEYS if key in table}
        template, values = super().read(shared | {"layer": [{"thickness": 0}]}, parameters)
        frame = super().build(mapped(template, lambda use: use.value(values)), Incidence())
        reader = _SolidReader(values, math.hypot(*frame.vectors[0]))
        del template["layer"]
        solids = table.get("solid", [])
        solids = [solids] if isinstance(solids, Mapping) else entries(solids, "solid", MOST_SOLIDS)
        return template | {
            "kind": self.name,
            "height": reader.numbers(table["height"], "height", reader.lengths),
            "material": reader.material(table.get("material", 1.0), "material"),
            "solid": [reader.solid(solid, f"solid[{i}]") for i, solid in enumerate(solids)],
        }, values

    def build(self, table: Mapping[str, Any], incidence: Incidence) -> Stack:
        solids = []
        for index, solid in enumerate(table["solid"]):
            with inside(f"solid[{index}]."):
                solids.append(Solid(**solid))
        options = {key: value for key, value in table.items() if key not in ("kind", "solid")}
        return SolidCell(solids=solids, incidence=incidence, **options)


class _SolidReader:
    """Reads values that may depend on the parameters. `Solid` checks their shapes and ranges."""

    def __init__(self, values: Mapping[str, float], period: float) -> None:
        self.values, self.lengths = values, {**LENGTH_UNITS, "a": period}

    def numbers(self, value: Any, key: str, units: Units) -> Any:
        if is_list(value):
            listed = enumerate(entries(value, key, 9))
            return [self.numbers(entry, f"{key}[{index}]", units) for index, entry in listed]
        if isinstance(value, Mapping):
            return {
                name: self._entry(name, entry, f"{key}.{name}") for name, entry in value.items()
            }
        try:
            return read_linear(value, key, units, self.values)
        except InputError as error:
            try:
                return quantity(value, key, units)  # a unit such as S/m is no sum of parameters
            except InputError:
                raise error from None

    def material(self, value: object, key: str) -> Any:
        if isinstance(value, Mapping):
            if laminate := self._laminate(value.get("permittivity"), f"{key}.permittivity"):
                value = {**laminate, **value, "permittivity": laminate["permittivity"]}
            return {
                name: terms_template(entry, f"{key}.{name}", self.numbers)
                if name in TERM_KEYS
                else self.numbers(entry, f"{key}.{name}", MATERIAL_UNITS.get(name, {}))
                for name, entry in check_keys(value, SOLID_MATERIAL_KEYS, key).items()
            }
        if name := find_name(value, NAMED_MATERIALS):
            return NAMED_MATERIALS[name].entry()
        if laminate := self._laminate(value, key):
            return laminate
        try:
            return read_linear(value, key, {}, self.values)
        except InputError:
            raise unsupported(value, key) from None

    def _laminate(self, value: object, key: str) -> dict[str, float] | None:
        return None if find_name(value, self.values) else laminate_values(value, key)

    def solid(self, given: object, key: str) -> dict[str, Any]:
        require_keys(check_keys(given, SOLID_KEYS, key), ["material"], key)
        return dict(self.numbers(given, key, {}))

    def _entry(self, name: str, value: object, key: str) -> Any:
        if name == "material":
            return self.material(value, key)
        if name == "axis":
            return choice(value, AXES, key)
        if name == "bodies":
            return list(body_names(value, key))
        if name == "file":
            with inside(key.removesuffix("file")):
                return checked_step_file(value)[0]
        return self.numbers(value, key, ANGLE_UNITS if name == "angle" else self.lengths)


def solid_table(cell: SolidCell) -> dict[str, Any]:
    """The [cell] table that gives this cell."""
    shared = {key: getattr(cell, key) for key in _FRAME_KEYS if key != "roughness"}
    table = layered_table(Stack(layers=Layer(0), **shared))
    del table["layer"]
    return table | {
        "kind": "solid",
        "roughness": cell.roughness,
        "height": cell.height,
        "material": cell.material.entry(),
        "solid": [solid.entry() for solid in cell.solids],
    }
