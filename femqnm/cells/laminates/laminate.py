"""One laminate, and the table that describes it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from femqnm.cells.files.documents import plain_keys
from femqnm.cells.keys import check_keys, choice, require_keys, shown
from femqnm.cells.materials import Material, read_loss_tangent, read_permittivity
from femqnm.cells.quantities import (
    entries,
    frequency,
    is_bare,
    is_list,
    number,
    quantity,
    size,
    without_plus_minus,
)
from femqnm.errors import InputError

Role = Literal["core", "bondply", "spacer"]
ROLES: tuple[Role, ...] = ("core", "bondply", "spacer")
MOST_THICKNESSES = 100
THICKEST = 30.0  # mm; more is surely mils or micrometres
DEFAULT_SPREAD = 0.02  # of the permittivity
DEFAULT_TOLERANCE = 0.1  # of the thickness
_LOSSY = 0.01  # a core with this loss tangent or more is pressed with FR-4 prepreg
_FAR = 4.0  # figures are doubted beyond this factor from the frequencies of their measurement
_THICKNESS_UNITS = {"thickness": "mm", "thickness_mm": "mm", "thickness_mil": "mil"}
_FIGURES = ("name", "role", "permittivity", "spread", "loss_tangent")
_REMARKS = ("source", "guessed", "caution")
_OPTIONAL = (
    "frequency", "by_frequency", "by_thickness", "process_permittivity", "special_order", *_REMARKS,
)  # fmt: skip
_KEYS = (*_FIGURES, *_THICKNESS_UNITS, "bondply", *_OPTIONAL)


@dataclass(frozen=True)
class Laminate:
    """A core, a bondply, or a spacer such as foam. Lengths are in mm and frequencies in GHz.

    `permittivity` is the value for design and `spread` its plus-or-minus limit. The maker tests
    each lot against `process_permittivity`, where that differs. Each of `thicknesses` is a stock
    thickness and its limit, the thinnest first; a spacer has none, being cut to any thickness.
    Those in `special_order` are used only where a user names them. `bondply` joins a core to the
    next.

    The figures hold at `frequency`, if that is known. `by_frequency` has rows of frequency,
    permittivity and loss tangent, and `by_thickness` rows of a thickness and what it adds to the
    permittivity. `source` says where the figures come from, `guessed` which have no source, and
    `caution` what to warn of in any board that uses the laminate.
    """

    name: str
    role: Role
    permittivity: float
    spread: float
    loss_tangent: float
    thicknesses: tuple[tuple[float, float], ...]
    bondply: Laminate | None = None
    frequency: float | None = None
    by_frequency: tuple[tuple[float, ...], ...] = ()
    by_thickness: tuple[tuple[float, ...], ...] = ()
    process_permittivity: float | None = None
    special_order: tuple[float, ...] = ()
    source: str = ""
    guessed: str = ""
    caution: str = ""

    @property
    def material(self) -> Material:
        """The dielectric, with its loss tangent."""
        return Material(self.permittivity, self.loss_tangent)

    def entry(self) -> dict[str, Any]:
        """The laminate as a request's table, which needs no catalogue."""
        table = {key: getattr(self, key) for key in _FIGURES}
        if self.thicknesses:
            table["thickness_mm"] = [list(pair) for pair in self.thicknesses]
        if self.bondply:
            table["bondply"] = self.bondply.entry()
        for key in _OPTIONAL:
            if value := getattr(self, key):
                table[key] = _as_lists(value)
        return table


def _as_lists(value: Any) -> Any:
    return [_as_lists(entry) for entry in value] if isinstance(value, tuple) else value


AIR_GAP = Laminate("air", "spacer", 1.0, 0.0, 0.0, ())


def at_frequency(laminate: Laminate, ghz: float) -> Laminate:
    """With the figures of that frequency, linear in its logarithm and constant past the table."""
    if laminate.bondply:
        laminate = replace(laminate, bondply=at_frequency(laminate.bondply, ghz))
    if not laminate.by_frequency:
        return laminate
    rows = laminate.by_frequency
    ghz = min(max(ghz, rows[0][0]), rows[-1][0])
    below = max(row for row in rows if row[0] <= ghz)
    above = min(row for row in rows if row[0] >= ghz)
    share = math.log(ghz / below[0]) / math.log(above[0] / below[0]) if above[0] > below[0] else 0
    _, permittivity, loss = (a + share * (b - a) for a, b in zip(below, above, strict=True))
    return replace(
        laminate,
        permittivity=round(permittivity, 3),
        loss_tangent=round(loss, 5),
        frequency=float(f"{ghz:.3g}"),
    )


def of_thickness(laminate: Laminate, thickness: float) -> Laminate:
    """With the permittivity of that stock thickness, which in thin cores has more resin."""
    for listed, change in laminate.by_thickness:
        if math.isclose(listed, thickness, rel_tol=0.02):
            process = laminate.process_permittivity
            return replace(
                laminate,
                permittivity=round(laminate.permittivity + change, 9),
                process_permittivity=process and round(process + change, 9),
                by_thickness=(),
            )
    return laminate


def measured_at(laminate: Laminate) -> str:
    """Where its figures were measured, such as "0.1 to 10 GHz"; empty if that is not known."""
    if laminate.by_frequency:
        return f"{laminate.by_frequency[0][0]:g} to {laminate.by_frequency[-1][0]:g} GHz"
    return f"{laminate.frequency:g} GHz" if laminate.frequency else ""


def doubts(laminate: Laminate, low: float, high: float) -> list[str]:
    """The warnings for a board that must work from `low` to `high` GHz."""
    found = [f"{laminate.name}: {laminate.caution}"] if laminate.caution else []
    if laminate.frequency is None:
        return found
    measured = [row[0] for row in laminate.by_frequency] or [laminate.frequency]
    if high > _FAR * measured[-1] or high < measured[0] / _FAR:
        where = "were measured at" if laminate.source else "are for"
        found.append(
            f"The figures of {laminate.name} {where} {measured_at(laminate)}, but the "
            f"mask reaches {high:g} GHz. Ask the maker for figures there, and give them as a table."
        )
    lowest, highest = (at_frequency(laminate, ghz).permittivity for ghz in (low, high))
    if abs(lowest - highest) > 2 * laminate.spread:
        found.append(
            f"The permittivity of {laminate.name} runs from {lowest:g} to {highest:g} over the "
            f"mask, which is more than its spread. It is taken as {laminate.permittivity:g}."
        )
    return found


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
    name = read_name(table.get("name", f"permittivity {permittivity:g}"), f"{key}.name")
    spread = read_limit(table.get("spread"), f"{key}.spread", permittivity, DEFAULT_SPREAD, number)
    stated_role: Any = choice(table.get("role", role), ROLES, f"{key}.role")
    if stated_role == "spacer" and set(table) & set(_THICKNESS_UNITS):
        raise InputError(f"{key} is a spacer, which is cut to any thickness. Leave that out.")
    thicknesses = () if stated_role == "spacer" else _thicknesses(table, key)
    if "loss_tangent" not in table:
        warnings.warn(f"{key} has no loss_tangent, so it is taken as lossless.", stacklevel=2)
    loss = read_loss_tangent(table.get("loss_tangent", 0), f"{key}.loss_tangent")
    laminate = Laminate(
        name, stated_role, permittivity, spread, loss, thicknesses, **_optional(table, key)
    )
    if stated_role != "core":
        if "bondply" in table:
            raise InputError(
                f"{key} is a {stated_role}, so it has no bondply of its own. Leave bondply out."
            )
        return laminate
    usual = "FR-4 prepreg" if loss >= _LOSSY else "2929"
    bondply = read_laminate(table.get("bondply", usual), f"{key}.bondply", named, "bondply")
    if bondply.role != "bondply":
        raise InputError(
            f"{key}.bondply: {shown(bondply.name)} is a {bondply.role}. "
            f"Name a bondply, such as {usual!r}."
        )
    return replace(laminate, bondply=bondply)


def _optional(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The fields of a `Laminate` that a table may leave out."""
    readers: dict[str, Callable[[Any, str], Any]] = {
        "frequency": frequency,
        "by_frequency": _rows(frequency, read_permittivity, read_loss_tangent),
        "by_thickness": _rows(size, _change),
        "process_permittivity": read_permittivity,
        "special_order": lambda value, key: tuple(
            size(entry, key) for entry in entries(value, key, MOST_THICKNESSES)
        ),
        **dict.fromkeys(_REMARKS, _remark),
    }
    found = {
        key: read(table[key], f"{where}.{key}") for key, read in readers.items() if key in table
    }
    if found.get("by_frequency") and "frequency" not in found:
        found["frequency"] = found["by_frequency"][-1][0]
    return found


def _rows(*columns: Callable[[Any, str], float]) -> Callable[[Any, str], Any]:
    """A reader of a list of rows, which it sorts by their first column."""

    def read(value: object, key: str) -> tuple[tuple[float, ...], ...]:
        found = []
        for index, row in enumerate(entries(value, key, MOST_THICKNESSES)):
            place = f"{key}[{index}]"
            cells = entries(row, place, len(columns))
            if len(cells) != len(columns):
                raise InputError(f"{place} needs {len(columns)} values, not {shown(row)}.")
            found.append(
                tuple(column(cell, place) for column, cell in zip(columns, cells, strict=True))
            )
        return tuple(sorted(found))

    return read


def _change(value: object, key: str) -> float:
    change = number(value, key)
    if abs(change) >= 1:
        raise InputError(f"{key} holds a change of permittivity, such as -0.1, not {shown(value)}.")
    return change


def _remark(value: object, key: str) -> str:
    if not (isinstance(value, str) and value.isprintable() and len(value) <= 300):
        raise InputError(f"{key} must be one line of at most 300 characters, not {shown(value)}.")
    return value


def read_name(value: object, key: str) -> str:
    """A material's name, on one short line."""
    text = str(value).strip() if isinstance(value, str | int) else ""
    if not (any(map(str.isalnum, text)) and text.isprintable() and len(text) <= 60):
        raise InputError(f"{key} must be one line of at most 60 characters, not {shown(value)}.")
    return text


def read_limit(
    value: object, key: str, nominal: float, default: float, read: Callable[[Any, str], float]
) -> float:
    """A plus-or-minus limit, as an amount or in per cent."""
    if value is None:
        return default * nominal
    value = without_plus_minus(value)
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
        found.append(
            (thickness, read_limit(limit, f"{place}[1]", thickness, DEFAULT_TOLERANCE, read))
        )
    if not found:
        raise InputError(f"{key} is empty. List at least one stock thickness.")
    if len(found) == 2 and not any(map(is_list, listed)) and found[1][0] <= found[0][0] / 2:
        raise InputError(
            f"{key} = {shown(listed)} could be two thicknesses, or one with its limit. "
            f"Write {shown(listed[::-1])} for two, or {shown([listed])} for one."
        )
    return tuple(sorted(set(found)))
