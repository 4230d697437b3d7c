"""The [board] table: what the board house stocks, and how exactly it works."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from femqnm.cells.keys import check_keys, require_keys, shown
from femqnm.cells.laminates import Laminate, read_laminates
from femqnm.cells.materials import read_conductivity, read_roughness
from femqnm.cells.quantities import LENGTH_UNITS, is_list, number, pair, quantity, size
from femqnm.constants import COPPER
from femqnm.errors import InputError

MOST_SHEETS = 7  # that the product chooses by itself
_OUNCE = 0.035  # mm of copper
_THICKEST_COPPER = 0.25
_PANEL = (10.0, 2000.0)
_BARE = 'A bare length is in mm, so write "{} um" for micrometres.'
_KEYS = (
    "laminates", "copper", "conductivity", "roughness", "min_feature", "max_thickness",
    "max_layers", "etch", "registration", "yield", "panel",
)  # fmt: skip


@dataclass(frozen=True)
class BoardRules:
    """Lengths are in mm. `etch` and `registration` are plus-or-minus limits."""

    laminates: tuple[Laminate, ...]
    copper: float = 0.018
    conductivity: float = COPPER
    roughness: float = 0.001
    min_feature: float = 0.15
    max_thickness: float = 4.0
    max_layers: int | None = None
    etch: float = 0.025
    registration: float = 0.075
    least_yield: float | None = None
    panel: tuple[float, float] | None = None

    @property
    def cores(self) -> list[Laminate]:
        """The laminates that can carry copper."""
        return [laminate for laminate in self.laminates if laminate.role == "core"]

    def bondply(self, core: Laminate) -> Laminate:
        """The listed bondply of the nearest permittivity, or else the core's own."""
        listed = [laminate for laminate in self.laminates if laminate.role == "bondply"]
        nearest = min(listed, key=lambda b: abs(b.permittivity - core.permittivity), default=None)
        return nearest or core.bondply or core


def read_rules(table: object) -> BoardRules:
    """The rules in a [board] table."""
    given = check_keys(table, _KEYS, "[board]")
    require_keys(given, ["laminates"], "[board]")
    readers: dict[str, Any] = {
        "laminates": read_laminates,
        "copper": _read_copper,
        "conductivity": lambda value, key: read_conductivity(value, key) or _lossy_only(key),
        "roughness": read_roughness,
        "max_layers": _read_layers,
        "etch": lambda value, key: size(value, key, zero=True),
        "registration": lambda value, key: size(value, key, zero=True),
        "yield": _read_yield,
        "panel": _read_panel,
    }
    read = {key: readers.get(key, size)(value, f"board.{key}") for key, value in given.items()}
    rules = BoardRules(least_yield=read.pop("yield", None), **read)
    _check(rules)
    return rules


def _check(rules: BoardRules) -> None:
    if rules.etch >= rules.min_feature:
        raise InputError(
            f"board.etch ({rules.etch:g} mm) would remove a line of board.min_feature "
            f"({rules.min_feature:g} mm). {_BARE.format(25)}"
        )
    if rules.registration > 2:
        raise InputError(
            f"board.registration is at most 2 mm, not {rules.registration:g}. {_BARE.format(75)}"
        )
    thinnest = min(core.thicknesses[0][0] for core in rules.cores) + rules.copper
    if thinnest > rules.max_thickness:
        raise InputError(
            f"board.max_thickness ({rules.max_thickness:g} mm) is under the thinnest core with "
            f"its copper ({thinnest:.3g} mm)."
        )


def _lossy_only(key: str) -> float:
    raise InputError(f"{key} must be finite, since a board is judged with its losses.")


def _read_copper(value: object, key: str) -> float:
    text = value.replace("½", "0.5").replace("1/2", "0.5") if isinstance(value, str) else value
    thickness = quantity(text, key, {**LENGTH_UNITS, "oz": _OUNCE})
    if not 0.001 <= thickness <= _THICKEST_COPPER:
        raise InputError(
            f"{key} must be from 1 um to {_THICKEST_COPPER:g} mm, not {shown(value)}. "
            'A bare length is in mm; write "18 um" or "1 oz".'
        )
    return 0.018 if thickness == _OUNCE / 2 else thickness  # as half-ounce foil is sold


def _read_layers(value: object, key: str) -> int:
    count = number(value, key)
    if count % 1 or count < 1:
        raise InputError(f"{key} counts copper layers, from 1 up; got {shown(value)}.")
    return int(count)


def _read_yield(value: object, key: str) -> float:
    share = quantity(value, key, {"%": 0.01})
    if not 0 <= share <= 1:
        raise InputError(f'{key} is a share such as 0.9 or "90 %", not {shown(value)}.')
    return share


def _read_panel(value: object, key: str) -> tuple[float, float]:
    x, y = pair(value, key, size) if is_list(value) else (size(value, key),) * 2
    if min(x, y) < _PANEL[0] or max(x, y) > _PANEL[1]:
        raise InputError(f"{key} is {_PANEL[0]:g} to {_PANEL[1]:g} mm a side, not {shown(value)}.")
    return x, y
