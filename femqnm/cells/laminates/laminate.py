"""One laminate, and the table that describes it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from femqnm.cells.files.documents import plain_keys
from femqnm.cells.keys import check_keys, choice, require_keys, shown
from femqnm.cells.materials import Material, read_loss_tangent, read_permittivity
from femqnm.cells.quantities import entries, is_bare, is_list, number, quantity, size
from femqnm.errors import InputError

Role = Literal["core", "bondply"]
ROLES: tuple[Role, Role] = ("core", "bondply")
MOST_THICKNESSES = 100
THICKEST = 30.0  # mm; more is surely mils or micrometres
DEFAULT_SPREAD = 0.02  # of the permittivity
DEFAULT_TOLERANCE = 0.1  # of the thickness
_LOSSY = 0.01  # a core with this loss tangent or more is pressed with FR-4 prepreg
_THICKNESS_UNITS = {"thickness": "mm", "thickness_mm": "mm", "thickness_mil": "mil"}
_KEYS = ("name", "role", "permittivity", "spread", "loss_tangent", *_THICKNESS_UNITS, "bondply")


@dataclass(frozen=True)
class Laminate:
    """A core or a bondply. `spread` is the plus-or-minus limit of the permittivity.

    Each of `thicknesses` is a stock thickness and its limit in mm, the thinnest first.
    `bondply` is what joins a core to the next, and None for a bondply itself.
    """

    name: str
    role: Role
    permittivity: float
    spread: float
    loss_tangent: float
    thicknesses: tuple[tuple[float, float], ...]
    bondply: Laminate | None = None

    @property
    def material(self) -> Material:
        """The dielectric, with its loss tangent."""
        return Material(self.permittivity, self.loss_tangent)

    def entry(self) -> dict[str, Any]:
        """The laminate as a request's table, which needs no catalogue."""
        table = {key: getattr(self, key) for key in _KEYS[:5]}
        table["thickness_mm"] = [list(pair) for pair in self.thicknesses]
        return table | ({"bondply": self.bondply.entry()} if self.bondply else {})


def read_laminate(
    given: object, key: str, named: Callable[[object, str], Laminate], role: Role = "core"
) -> Laminate:
    """A laminate from its name, which `named` looks up, or from a table."""
    if isinstance(given, Laminate):
        return given
    if not isinstance(given, Mapping):
        return named(given, key)
    table = check_keys(plain_keys(given), _KEYS, key)
    require_keys(table, ["permittivity"], key)
    permittivity = read_permittivity(table["permittivity"], f"{key}.permittivity")
    name = _name(table.get("name", f"permittivity {permittivity:g}"), f"{key}.name")
    spread = _limit(table.get("spread"), f"{key}.spread", permittivity, DEFAULT_SPREAD, number)
    thicknesses = _thicknesses(table, key)
    if "loss_tangent" not in table:
        warnings.warn(f"{key} has no loss_tangent, so it is taken as lossless.", stacklevel=2)
    loss = read_loss_tangent(table.get("loss_tangent", 0), f"{key}.loss_tangent")
    if choice(table.get("role", role), ROLES, f"{key}.role") == "bondply":
        if "bondply" in table:
            raise InputError(f"{key} is a bondply, so it has none of its own. Leave bondply out.")
        return Laminate(name, "bondply", permittivity, spread, loss, thicknesses)
    usual = "FR-4 prepreg" if loss >= _LOSSY else "2929"
    bondply = read_laminate(table.get("bondply", usual), f"{key}.bondply", named, "bondply")
    if bondply.role != "bondply":
        raise InputError(
            f"{key}.bondply: {shown(bondply.name)} is a core. Name a bondply, such as {usual!r}."
        )
    return Laminate(name, "core", permittivity, spread, loss, thicknesses, bondply)


def _name(value: object, key: str) -> str:
    text = str(value).strip() if isinstance(value, str | int) else ""
    if not (any(map(str.isalnum, text)) and text.isprintable() and len(text) <= 60):
        raise InputError(f"{key} must be one line of at most 60 characters, not {shown(value)}.")
    return text


def _limit(
    value: object, key: str, nominal: float, default: float, read: Callable[[Any, str], float]
) -> float:
    """A plus-or-minus limit, as an amount or in per cent."""
    if value is None:
        return default * nominal
    in_per_cent = isinstance(value, str) and "%" in value
    limit = quantity(value, key, {"%": 0.01}) * nominal if in_per_cent else read(value, key)
    if not 0 <= limit <= nominal / 2:
        raise InputError(
            f"{key} is a plus-or-minus limit, from 0 to half of the value, not {shown(value)}."
        )
    return limit


def _thicknesses(table: Mapping[str, Any], where: str) -> tuple[tuple[float, float], ...]:
    names = [name for name in _THICKNESS_UNITS if name in table]
    if len(names) != 1:
        raise InputError(
            f"{where} needs one of thickness_mm and thickness_mil, such as "
            "thickness_mil = [[20, 1.5], [32, 2]]: each stock thickness with its limit."
        )
    key, given, unit = f"{where}.{names[0]}", table[names[0]], _THICKNESS_UNITS[names[0]]

    def read(value: object, key: str) -> float:
        bare = is_bare(value)
        return size(f"{number(value, key)!r} {unit}" if bare else value, key, zero=True)

    listed = entries(given, key, MOST_THICKNESSES) if is_list(given) else [given]
    found = []
    for index, entry in enumerate(listed):
        place = f"{key}[{index}]"
        value, limit, *_ = [*(entries(entry, place, 2) if is_list(entry) else [entry]), None, None]
        if not 0 < (thickness := read(value, place)) <= THICKEST:
            raise InputError(
                f"{place} must be above 0 and at most {THICKEST:g} mm, not {shown(value)}. "
                f"A bare one is in {unit} here."
            )
        found.append((thickness, _limit(limit, f"{place}[1]", thickness, DEFAULT_TOLERANCE, read)))
    if not found:
        raise InputError(f"{key} is empty. List at least one stock thickness.")
    if len(found) == 2 and not any(map(is_list, listed)) and found[1][0] <= found[0][0] / 2:
        raise InputError(
            f"{key} = {shown(listed)} could be two thicknesses, or one with its limit. "
            f"Write {shown(listed[::-1])} for two, or {shown([listed])} for one."
        )
    return tuple(sorted(set(found)))
