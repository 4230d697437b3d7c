"""The [board] table: what the board house stocks, and how exactly it works."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from femqnm.boards.chips import read_chip_size
from femqnm.boards.finishes import COATS, roughness_factor
from femqnm.boards.lay_up import build_faults, glued, least_cover
from femqnm.boards.ply import Foil, LayUp, Ply
from femqnm.boards.ply_text import (
    GLUE_THICKNESS,
    UNSTATED,
    read_adhesive,
    read_copper,
    read_given,
    read_plies,
    read_resistance,
)
from femqnm.cells.keys import check_keys, choice, find_name, require_keys, shown
from femqnm.cells.laminates import Laminate, catalogue, read_laminates
from femqnm.cells.laminates.catalogue_files import read_materials
from femqnm.cells.laminates.laminate import DEFAULT_TOLERANCE, at_frequency, doubts
from femqnm.cells.materials import read_conductivity, read_roughness
from femqnm.cells.quantities import (
    entries,
    fraction,
    is_list,
    number,
    pair,
    sides_of,
    size,
    without_plus_minus,
)
from femqnm.constants import COPPER
from femqnm.errors import InputError

MOST_SHEETS = 7  # that the product chooses by itself
STOCK_PANEL = (610.0, 457.0)  # mm; 24 by 18 inches
_PANEL = (10.0, 2000.0)
_WIDEST_BORDER = 100.0
_SPACER_TOLERANCE = 0.1  # mm
_SCREEN_TOLERANCE = 0.01  # of the gap between free screens
_THINNEST_SPACER = 0.01  # mm
_USUAL_GHZ = 10.0  # for rules that have not been given a band
_BARE = 'A bare length is in mm, so write "{} um" for micrometres.'
_MATERIAL_KEYS = ("laminates", "spacers", "adhesive", "front_layers", "back_layers", "plies")
# Every fingerprint holds these fields, and any other only while it differs from its default.
_ALWAYS_FACTS = (
    "laminates", "copper", "conductivity", "roughness", "min_feature", "max_thickness",
    "max_layers", "etch", "registration", "least_yield", "panel",
)  # fmt: skip


@dataclass(frozen=True)
class BoardRules:
    """Lengths are in mm. `etch` and `registration` are plus-or-minus limits.

    `spacer_tolerance` is a limit in mm and one as a share of the thickness, which add. `plies` is
    a fixed stack-up with its glue, without the given layers. `band` has the frequencies in GHz
    for which the materials' figures were taken, once `at` has been called.
    """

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
    spacers: tuple[Laminate, ...] = ()
    spacer_tolerance: tuple[float, float] | None = None
    adhesive: Ply | None = None
    front_layers: tuple[Ply, ...] = ()
    back_layers: tuple[Ply, ...] = ()
    metal_back: bool = False
    films: tuple[float, ...] = ()
    plies: LayUp = ()
    symmetric: bool = False
    finish: str = "none"
    border: float = 0.0
    band: tuple[float, float] | None = None
    resistors: str = ""  # the size of the chips that may be mounted

    @property
    def cores(self) -> list[Laminate]:
        """The laminates that can carry copper."""
        return [laminate for laminate in self.laminates if laminate.role == "core"]

    @property
    def free_screens(self) -> bool:
        """Whether the sheets stand free in air, so that each one's metal must be connected."""
        return not self.cores

    @property
    def frequency(self) -> float:
        """That at which the materials and the finish are taken, in GHz."""
        return math.sqrt(self.band[0] * self.band[1]) if self.band else _USUAL_GHZ

    def bondply(self, core: Laminate) -> Laminate:
        """The listed bondply of the nearest permittivity, or else the core's own."""
        listed = [laminate for laminate in self.laminates if laminate.role == "bondply"]
        nearest = min(listed, key=lambda b: abs(b.permittivity - core.permittivity), default=None)
        return nearest or core.bondply or core

    def enough_resin(self, ply: Ply, sheets: int = 1) -> tuple[Ply, ...]:
        """The fewest such plies that fill this many copper sheets, however open they are."""
        count = 1
        while count * ply.thickness - sheets * self.copper < least_cover(count * ply.thickness):
            count += 1
        return (ply,) * count

    def glue(self, core: Laminate) -> tuple[Ply, ...]:
        """The adhesive between foam and this core's copper. One ply of it serves elsewhere."""
        tolerance = DEFAULT_TOLERANCE * GLUE_THICKNESS
        usual = Ply(self.bondply(core), GLUE_THICKNESS, tolerance, "adhesive")
        return self.enough_resin(self.adhesive or usual)

    def spacer(self, material: Laminate, thickness: float) -> Ply:
        """Foam or air of this thickness, with its tolerance."""
        fixed, share = self._spacer_limits
        return Ply(material, thickness, fixed + share * thickness)

    @property
    def thinnest_spacer(self) -> float:
        """Twice its tolerance, below which a gap is not under control."""
        return max(2 * self._spacer_limits[0], _THINNEST_SPACER)

    @property
    def _spacer_limits(self) -> tuple[float, float]:
        usual = (0.0, _SCREEN_TOLERANCE) if self.free_screens else (_SPACER_TOLERANCE, 0.0)
        return self.spacer_tolerance or usual

    def at(self, low_ghz: float, high_ghz: float) -> BoardRules:
        """With each material's figures at the geometric middle of this band.

        A band counts down to a tenth of its top at most, since a stopband may begin at 0.
        """
        banded = replace(self, band=(float(max(low_ghz, high_ghz / 10)), float(high_ghz)))

        def moved(layer: Any) -> Any:
            if isinstance(layer, Ply):
                return replace(layer, laminate=moved(layer.laminate))
            return at_frequency(layer, banded.frequency) if isinstance(layer, Laminate) else layer

        listed: Any = {
            name: tuple(map(moved, getattr(self, name)))
            for name in _MATERIAL_KEYS
            if name != "adhesive"
        }
        return replace(banded, adhesive=moved(self.adhesive), **listed)

    def warnings(self, used: Iterable[Laminate]) -> list[str]:
        """What to doubt in a board of these materials."""
        band = self.band or (_USUAL_GHZ, _USUAL_GHZ)
        found = [text for laminate in used for text in doubts(laminate, *band)]
        factor = roughness_factor(self.conductivity, self.roughness, band[1])
        if factor > 1.9 and self.roughness > BoardRules.roughness:
            found.append(
                f"board.roughness ({1e3 * self.roughness:g} um) counts for little at {band[1]:g} "
                "GHz: Hammerstad's factor on the copper's loss stops at 2, and real foil this "
                "rough can lose more. Order low-profile foil, or lower board.conductivity."
            )
        if self.panel and not fits_stock(self.panel):
            found.append(
                f"board.panel ({self.panel[0]:g} by {self.panel[1]:g} mm) is larger than the usual "
                f"stock of {STOCK_PANEL[0]:g} by {STOCK_PANEL[1]:g} mm. Ask the board house, or "
                "tile smaller panels."
            )
        return list(dict.fromkeys(found))

    def with_plies(self, text: object, key: str = "board.plies") -> BoardRules:
        """With the stack-up that this text lists. Raises InputError if it cannot be built."""
        written = read_plies(text, key, (*self.laminates, *self.spacers), self.copper)
        used = dict.fromkeys(layer.laminate for layer in written if isinstance(layer, Ply))
        rules = replace(
            self,
            laminates=tuple(laminate for laminate in used if laminate.role != "spacer"),
            spacers=tuple(laminate for laminate in used if laminate.role == "spacer"),
        )
        layers = [
            rules.spacer(layer.laminate, layer.thickness)
            if isinstance(layer, Ply) and layer.tolerance == UNSTATED
            else layer
            for layer in written
        ]
        plies = [layer for layer in layers if isinstance(layer, Ply)]
        for ply in plies:
            if ply.tolerance > ply.thickness / 2:
                raise InputError(
                    f"{key}: {ply} is under twice its tolerance of {ply.tolerance:g} mm. "
                    "Make it thicker, or give board.spacer_tolerance."
                )
        if rules.free_screens and any(ply.is_foam for ply in plies):
            raise InputError(f"{key}: copper cannot lie on foam. Put a core beside each sheet.")
        if self.metal_back and not self.back_layers and layers[-1] == Foil():
            layers.pop()  # it is the ground plane
        if not any(isinstance(layer, Foil) for layer in layers):
            raise InputError(f"{key} has no sheet but the metal back. Add a copper or a film.")
        if self.metal_back and not self.back_layers and isinstance(layers[-1], Foil):
            raise InputError(f"{key}: the last sheet touches the metal back. Put a ply behind it.")
        lay_up = rules._glued(layers) if rules.cores else tuple(layers)
        if fault := next(build_faults(lay_up, self.copper), None):
            raise InputError(f"{key}: {fault}.")
        rules = replace(rules, plies=lay_up)
        return rules.at(*self.band) if self.band else rules

    def _glued(self, layers: list[Ply | Foil]) -> LayUp:
        """With glue beside each foam, also where it meets a given layer or the metal back."""
        front = self.front_layers[-1:]
        # A metal back has no openings to fill, so it takes one ply of glue, as a film does.
        back = self.back_layers[:1] or ((Foil(1.0),) if self.metal_back else ())
        whole = glued((*front, *layers, *back), self.glue(self.cores[0]))
        return whole[len(front) : len(whole) - len(back)]

    def facts(self) -> dict[str, Any]:
        """What decides the design, in plain values for a checkpoint's fingerprint."""
        deciding = replace(self, panel=None, border=0.0, band=None)
        return {
            field.name: _fact(value)
            for field in fields(self)
            if (value := getattr(deciding, field.name)) != field.default
            or field.name in _ALWAYS_FACTS
        }


def fits_stock(panel: tuple[float, float]) -> bool:
    """Whether a panel of this size can be cut from the usual sheet, either way round."""
    return max(panel) <= STOCK_PANEL[0] + 0.5 and min(panel) <= STOCK_PANEL[1] + 0.5


def _fact(value: Any) -> Any:
    """A laminate counts by its figures alone: where they come from changes no design."""
    if isinstance(value, tuple):
        return [_fact(entry) for entry in value]
    if isinstance(value, Laminate):
        names = ("name", "role", "permittivity", "spread", "loss_tangent", "thicknesses", "bondply")
        return {name: _fact(getattr(value, name)) for name in names}
    if isinstance(value, Ply | Foil):
        return {field.name: _fact(getattr(value, field.name)) for field in fields(value)}
    return value


def read_rules(table: object) -> BoardRules:
    """The rules in a [board] table."""
    given = check_keys(table, (*_MATERIAL_KEYS, *_READERS), "[board]")
    if "plies" not in given:
        require_keys(given, ["laminates"], "[board]")
    laminates = _read_laminates(given.get("laminates", []), "board.laminates")
    spacers = _read_spacers(given.get("spacers", []), "board.spacers")
    listed = (*laminates, *spacers)
    rules = BoardRules(
        laminates,
        spacers=spacers,
        front_layers=read_given(given.get("front_layers", []), "board.front_layers", listed),
        back_layers=read_given(given.get("back_layers", []), "board.back_layers", listed),
        **read_settings(given),
    )
    if "adhesive" in given:
        cores = (rules.with_plies(given["plies"]) if "plies" in given else rules).cores
        usual = rules.bondply(cores[0]) if cores else catalogue()["2929"]
        adhesive = read_adhesive(given["adhesive"], "board.adhesive", listed, usual)
        rules = replace(rules, adhesive=adhesive)
    if "plies" in given:
        rules = rules.with_plies(given["plies"])
        _check_fixed(rules, "max_thickness" in given)
        if "max_thickness" not in given:
            rules = replace(rules, max_thickness=max(rules.max_thickness, _nominal(rules)))
    else:
        _check_stock(rules)
    _check_limits(rules)
    return rules


def read_settings(table: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `BoardRules` for those keys of a [board] table that name no material."""
    field_of = {"yield": "least_yield", "back": "metal_back"}
    return {
        field_of.get(key, key): read(table[key], f"board.{key}")
        for key, read in _READERS.items()
        if key in table
    }


def _check_limits(rules: BoardRules) -> None:
    if rules.etch >= rules.min_feature:
        raise InputError(
            f"board.etch ({rules.etch:g} mm) would remove a line of board.min_feature "
            f"({rules.min_feature:g} mm). {_BARE.format(25)}"
        )
    if rules.registration > 2:
        raise InputError(
            f"board.registration is at most 2 mm, not {rules.registration:g}. {_BARE.format(75)}"
        )
    if rules.border > _WIDEST_BORDER or 2 * rules.border >= min(rules.panel or [math.inf]):
        raise InputError(
            f"board.border ({rules.border:g} mm) must be at most {_WIDEST_BORDER:g} mm, and leave "
            "room for the pattern within board.panel."
        )


def _check_stock(rules: BoardRules) -> None:
    """Refuse materials from which no board can be built."""
    if rules.cores:
        thinnest = min(core.thicknesses[0][0] for core in rules.cores) + rules.copper
        if thinnest > rules.max_thickness:
            raise InputError(
                f"board.max_thickness ({rules.max_thickness:g} mm) is under the thinnest core "
                f"with its copper ({thinnest:.3g} mm)."
            )
    elif not rules.spacers:
        raise InputError(
            'board.laminates has no core. Name one, such as "RO4003C", or ask for free-standing '
            'screens with spacers = ["air"].'
        )
    elif foams := [spacer.name for spacer in rules.spacers if spacer.permittivity != 1]:
        raise InputError(
            f"Copper cannot lie on {foams[0]}: it needs a core or a film to carry it. Add one to "
            'board.laminates, such as "Kapton HN". Free-standing screens take spacers = ["air"].'
        )
    elif rules.films:
        raise InputError(
            "A resistive film cannot stand free: board.films needs a core in board.laminates, "
            'such as "Kapton HN".'
        )


def _nominal(rules: BoardRules) -> float:
    """The thickness of the fixed plies before pressing, with the copper of a metal back."""
    plies = [layer for layer in rules.plies if isinstance(layer, Ply)]
    foils = rules.plies.count(Foil()) + rules.metal_back
    return sum(ply.thickness for ply in plies) + foils * rules.copper


def _check_fixed(rules: BoardRules, has_limit: bool) -> None:
    """Refuse fixed plies that another key of the table forbids."""
    from femqnm.boards.stack_up import StackUp  # which needs this module

    fixed = StackUp.fixed(rules)
    if has_limit and fixed.thickness > rules.max_thickness:
        raise InputError(
            f"board.plies is {fixed.thickness:.3g} mm thick, over board.max_thickness "
            f"({rules.max_thickness:g} mm). Raise that, or leave it out."
        )
    if fixed.sheets > (rules.max_layers or math.inf):
        raise InputError(
            f"board.plies has {fixed.sheets} sheets, over board.max_layers ({rules.max_layers})."
        )
    if rules.symmetric and not fixed.is_symmetric:
        raise InputError(
            "board.plies does not mirror about its middle, as board.symmetric asks. "
            "Change the plies, or leave symmetric out."
        )


def _read_laminates(value: object, key: str) -> tuple[Laminate, ...]:
    if is_list(value) and not entries(value, key, 1000):
        return ()
    laminates = read_laminates(value, key)
    for laminate in laminates:
        if laminate.role == "spacer":
            raise InputError(
                f"{key}: copper cannot lie on {laminate.name}. List it in board.spacers instead."
            )
    return laminates


def _read_spacers(value: object, key: str) -> tuple[Laminate, ...]:
    """Any material may serve unclad, and is then cut to thickness."""
    return tuple(
        replace(
            material, role="spacer", thicknesses=(), bondply=None, by_thickness=(), special_order=()
        )
        for material in read_materials(value, key, "spacer")
    )


def _read_conductivity(value: object, key: str) -> float:
    conductivity = read_conductivity(value, key)
    if conductivity is None:
        raise InputError(f"{key} must be finite, since a board is judged with its losses.")
    return conductivity


def _read_limit(value: object, key: str) -> float:
    return size(without_plus_minus(value), key, zero=True)


def _read_spacer_tolerance(value: object, key: str) -> tuple[float, float]:
    is_share = isinstance(value, str) and "%" in value
    limit = fraction(without_plus_minus(value), key) if is_share else _read_limit(value, key)
    if not 0 <= limit <= (0.5 if is_share else 2):
        raise InputError(f"{key} is at most 2 mm or 50 %, not {shown(value)}. {_BARE.format(50)}")
    return (0.0, limit) if is_share else (limit, 0.0)


def _read_layers(value: object, key: str) -> int:
    count = number(value, key)
    if count % 1 or count < 1:
        raise InputError(f"{key} counts copper layers, from 1 up; got {shown(value)}.")
    return int(count)


def _read_yield(value: object, key: str) -> float:
    share = fraction(value, key)
    if not 0 <= share <= 1:
        raise InputError(f'{key} is a share such as 0.9 or "90 %", not {shown(value)}.')
    return share


def _read_panel(value: object, key: str) -> tuple[float, float]:
    sides = sides_of(value)
    x, y = pair(sides, key, size) if is_list(sides) else (size(sides, key),) * 2
    if min(x, y) < _PANEL[0] or max(x, y) > _PANEL[1]:
        raise InputError(f"{key} is {_PANEL[0]:g} to {_PANEL[1]:g} mm a side, not {shown(value)}.")
    return x, y


def _read_back(value: object, key: str) -> bool:
    return bool(find_name(value, ["ground", "copper", "pec"])) or (
        choice(value, ["metal", "air"], key) == "metal"
    )


def _read_films(value: object, key: str) -> tuple[float, ...]:
    listed = entries(value, key, 20) if is_list(value) else [value]
    return tuple(sorted({read_resistance(entry, key) for entry in listed}))


def _read_flag(value: object, key: str) -> bool:
    if isinstance(value, bool):
        return value
    return choice(value, ["true", "false", "yes", "no"], key) in ("true", "yes")


_READERS: dict[str, Callable[[Any, str], Any]] = {
    "copper": read_copper,
    "conductivity": _read_conductivity,
    "roughness": read_roughness,
    "min_feature": size,
    "max_thickness": size,
    "max_layers": _read_layers,
    "etch": _read_limit,
    "registration": _read_limit,
    "yield": _read_yield,
    "panel": _read_panel,
    "spacer_tolerance": _read_spacer_tolerance,
    "back": _read_back,
    "films": _read_films,
    "resistors": read_chip_size,
    "symmetric": _read_flag,
    "finish": lambda value, key: choice(value, COATS, key),
    "border": lambda value, key: size(value, key, zero=True),
}
