"""Kinds with keys of their own, and the reading of their [cell] tables into plain numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from femqnm.cells.keys import check_keys, choice, find_name, require_keys, shown, suggestion
from femqnm.cells.kinds.kind import Definition, Kind, Template
from femqnm.cells.laminates import catalogue
from femqnm.cells.materials import (
    laminate_values,
    read_conductivity,
    read_loss_tangent,
    read_permittivity,
    read_roughness,
)
from femqnm.cells.quantities import entries, is_bare, is_list, size
from femqnm.cells.stack import MOST_LAYERS, Incidence, Stack, check_thickness, read_period
from femqnm.errors import InputError

DEFAULT_METAL_THICKNESS = 0.018  # mm
MOST_SHEETS = (MOST_LAYERS - 1) // 2
LAYER_KEYS = ("thickness", "permittivity")
# A design leaves these alone.
PROCESS_KEYS = ("metal_thickness", "loss_tangent", "conductivity", "roughness")
_SMALLEST_BARE_PERIOD = 0.1  # mm; below it the default metal is no longer a thin sheet


@dataclass(frozen=True)
class NamedKind(Kind):
    """A family of cells: its single lengths, its lists of lengths, and its geometry."""

    name: str
    geometry: Callable[[Mapping[str, Any], Incidence], Stack]
    lengths: tuple[str, ...] = ()
    lists: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    reflective: bool = False  # then every list has two entries
    incidence: Incidence = Incidence()

    @property
    def required(self) -> tuple[str, ...]:
        """The keys that a cell file must give."""
        return ("period", *self.lengths, *self.lists, *LAYER_KEYS)

    @property
    def keys(self) -> tuple[str, ...]:
        """Every key of the [cell] table."""
        return ("kind", *self.required, *self.optional, *PROCESS_KEYS)

    def read(self, table: Mapping[str, Any], parameters: object) -> Definition:
        if parameters is not None:
            raise InputError(
                f'[parameters] is for kind "stack". Kind {self.name} has its own keys.'
            )
        template = _read_table(self, table, laminates_lose="loss_tangent" not in table)
        _check_unit_slips(table, template)
        return template, {}

    def build(self, table: Mapping[str, Any], incidence: Incidence) -> Stack:
        return self.geometry(table, incidence)

    def parameters(self, definition: Definition) -> dict[str, float]:
        places = _places(definition[0]).items()
        return {name: value for name, (key, _, value) in places if key not in PROCESS_KEYS}

    def changed(
        self, definition: Definition, changes: Mapping[str, Any], period: float
    ) -> Definition:
        table = {key: list(v) if isinstance(v, list) else v for key, v in definition[0].items()}
        places = _places(table)
        for key in self.keys[1:]:
            places.setdefault(key, (key, None, 0.0))
        keys = set()
        for name, value in changes.items():
            key, index, _ = places[choice(name, places, "parameter")]
            keys.add(key)
            if index is None:
                table[key] = list(value) if is_list(value) else value
            else:
                table[key][index] = value
        return _read_table(self, table, laminates_lose="loss_tangent" not in keys), {}

    def stored(self, table: Template) -> Template:
        if table["metal_thickness"] > table["period"]:  # bare, it would read as a slip of units
            return table | {"metal_thickness": f"{table['metal_thickness']!r} mm"}
        return table


def _places(template: Template) -> dict[str, tuple[str, int | None, float]]:
    """The key, index and value of each number, by its name as a parameter."""
    places: dict[str, tuple[str, int | None, float]] = {}
    for key, value in template.items():
        if isinstance(value, list):
            places |= {f"{key}[{i}]": (key, i, entry) for i, entry in enumerate(value)}
        elif key != "kind" and (value or key != "hole"):
            places[key] = key, None, value
    return places


def _read_table(kind: NamedKind, table: Mapping[str, Any], laminates_lose: bool) -> dict[str, Any]:
    """The [cell] table of a named kind in mm, with lists of matching lengths.

    With `laminates_lose`, a laminate among the permittivities brings its loss tangent.
    """
    name, where = kind.name, f"[cell] of kind {kind.name}"
    require_keys(check_keys(table, kind.keys, where), kind.required, where)
    period, other = read_period(table["period"])
    if period != other:
        raise InputError(
            f"period must be one length for kind {name}, not {shown(table['period'])}. "
            'A rectangular lattice needs kind = "stack".'
        )
    permittivities, losses = _without_laminates(table["permittivity"])
    table = {**table, "permittivity": permittivities}
    values: dict[str, Any] = {"kind": name, "period": period}
    for key in (*kind.lengths, *kind.lists, *kind.optional, *LAYER_KEYS, "loss_tangent"):
        if key in table:
            listed = key in kind.lists + LAYER_KEYS or (
                key == "loss_tangent" and is_list(table[key])
            )
            values[key] = (_read_list if listed else _read_one)(key, table[key], key, period)
    metal = table.get("metal_thickness", DEFAULT_METAL_THICKNESS)
    values["metal_thickness"] = _read_one("metal_thickness", metal, "metal_thickness", period)
    if conductivity := read_conductivity(table.get("conductivity")):
        values["conductivity"] = conductivity
    if roughness := read_roughness(table.get("roughness")):
        values["roughness"] = roughness
    _check_counts(kind, values)
    if losses and laminates_lose:
        typed = values.get("loss_tangent", 0.0)
        typed = typed if isinstance(typed, list) else [typed] * len(permittivities)
        values["loss_tangent"] = [losses.get(index, loss) for index, loss in enumerate(typed)]
    return values


def _without_laminates(given: object) -> tuple[list[Any], dict[int, float]]:
    """The permittivities with a number for each name, and those layers' loss tangents."""
    listed = entries(given, "permittivity", MOST_SHEETS + 1) if is_list(given) else [given]
    losses = {}
    for index, entry in enumerate(listed):
        key = f"permittivity[{index}]"
        if laminate := laminate_values(entry, key):
            listed[index], losses[index] = laminate["permittivity"], laminate["loss_tangent"]
        elif find_name(entry, ["air", "vacuum"]):
            listed[index], losses[index] = 1.0, 0.0
        elif isinstance(entry, str) and entry.strip()[:1].isalpha():
            raise InputError(
                f"{key} must be a number or a laminate, not {shown(entry)}. "
                + suggestion(entry, catalogue())
            )
    return listed, losses


def _check_unit_slips(table: Mapping[str, Any], values: Mapping[str, Any]) -> None:
    """Refuse bare lengths that were very likely typed in metres or micrometres."""
    period, metal = values["period"], values["metal_thickness"]
    if "metal_thickness" not in table:
        if period < _SMALLEST_BARE_PERIOD and is_bare(table["period"]):
            raise InputError(
                f"period = {period:g} looks like a length in metres, but a bare one is in mm. "
                f'Write {period * 1e3:g}, or give the unit: "{period:g} m" or "{period:g} mm".'
            )
    elif metal > period and is_bare(table["metal_thickness"]):
        raise InputError(
            f"metal_thickness = {metal:g} is in mm, which is more than the period. "
            f'Give the unit: "{metal:g} um" or "{metal:g} mm".'
        )


def _read_one(name: str, value: object, key: str, period: float) -> float:
    if name == "permittivity":
        return read_permittivity(value, key)
    if name == "loss_tangent":
        return read_loss_tangent(value, key)
    result = size(value, key, period, zero=name in ("thickness", "metal_thickness", "hole"))
    if name.endswith("thickness"):
        check_thickness(result, key, period)
    return result


def _read_list(name: str, value: object, key: str, period: float) -> list[float]:
    listed = (
        entries(value, key, MOST_SHEETS + (name in (*LAYER_KEYS, "loss_tangent")))
        if is_list(value)
        else [value]
    )
    return [_read_one(name, entry, f"{key}[{index}]", period) for index, entry in enumerate(listed)]


def _check_counts(kind: NamedKind, values: Mapping[str, Any]) -> None:
    sheets = 2 if kind.reflective else len(values[kind.lists[0]])
    if not sheets:
        raise InputError(f"{kind.lists[0]} is empty. Give one entry for each metal sheet.")
    for key, value in values.items():
        wanted = sheets if kind.reflective or key in kind.lists else sheets + 1
        if isinstance(value, list) and len(value) != wanted:
            reason = f"kind {values['kind']} takes two"
            if not kind.reflective:
                reason = f"{kind.lists[0]} has {sheets}, one for each sheet"
            if wanted > sheets:
                reason += ", and there is a layer on both sides of each (0 thick if absent)"
            raise InputError(f"{key} must have {wanted} entries, not {len(value)}: {reason}.")
