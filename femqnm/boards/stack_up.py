"""The plies of a board, and the stack that they make with its sheets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.finishes import plated_conductivity
from femqnm.boards.lay_up import covering, pressed_thicknesses, resin_faults
from femqnm.boards.openings import has_loose_metal, open_share
from femqnm.boards.ply import FILM_TOLERANCE, Foil, LayUp, Ply, Spacer, depth
from femqnm.boards.ply_text import stock_tolerance
from femqnm.cells.lattice import Periods
from femqnm.cells.materials import AIR, METAL, Material
from femqnm.cells.parts import Part
from femqnm.cells.shapes import Shape
from femqnm.cells.stack import Layer, Stack

__all__ = ["LayerTolerances", "Ply", "Spacer", "StackUp", "depth", "stretched"]

# The order of preference, in cores. One core outweighs an odd thickness and a lack of symmetry.
ROLE_PRICES = {"core": 1.0, "spacer": 0.25, "bondply": 0.1, "adhesive": 0.0, "given": 0.0}
KIND_PRICE = 0.4  # of each further laminate or thickness among the cores
ASYMMETRY_PRICE = 0.3
_THINNEST_PLY = 0.001  # mm; a ply that runs out of resin is solved so thin, and reported


def stretched(spacer: Spacer, thickness: float) -> Spacer:
    """With cores that nobody stocks, for a design that has yet to choose them.

    Where there is foam or air, only that changes.
    """
    moving = (
        [ply for ply in spacer if ply.role == "spacer"]
        or [ply for ply in spacer if ply.is_core]
        or [ply for ply in spacer if ply.role != "given"]
    )
    scale = max(1 + (thickness - depth(spacer)) / depth(moving), 0.05)
    return tuple(replace(p, thickness=scale * p.thickness) if p in moving else p for p in spacer)


@dataclass(frozen=True)
class LayerTolerances:
    """Plus-or-minus limits, one for each layer of a board's stack, and 0 where there is none.

    They are absolute: mm, relative permittivity, and ohms per square.
    """

    thickness: list[float]
    permittivity: list[float]
    resistance: list[float]


@dataclass(frozen=True)
class StackUp:
    """A patterned sheet lies between each two `spacers`, and the outer two may be empty.

    The outer spacers hold the given layers too. With a `metal_back`, which is no sheet, the last
    spacer lies on it. `films` has each sheet's resistance in ohms per square, or None for copper;
    it is empty if all are copper. `open_shares` has the share of each sheet that is etched away.
    It is empty until `with_patterns` fills it, and the plies then keep their nominal thickness.
    """

    spacers: tuple[Spacer, ...]
    rules: BoardRules
    films: tuple[float | None, ...] = ()
    metal_back: bool = False
    open_shares: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "films", tuple(self.films) if any(self.films) else ())

    @classmethod
    def of(cls, lay_up: LayUp, rules: BoardRules, metal_back: bool = False) -> StackUp:
        """From all the layers in order, apart from a metal back."""
        spacers: list[Spacer] = [()]
        for layer in lay_up:
            if isinstance(layer, Foil):
                spacers.append(())
            else:
                spacers[-1] += (layer,)
        films = tuple(layer.resistance for layer in lay_up if isinstance(layer, Foil))
        return cls(tuple(spacers), rules, films, metal_back)

    @classmethod
    def fixed(cls, rules: BoardRules) -> StackUp:
        """The one that `rules.plies` lists, between the given layers."""
        lay_up = (*rules.front_layers, *rules.plies, *rules.back_layers)
        return cls.of(lay_up, rules, rules.metal_back)

    # What it is made of

    @property
    def sheets(self) -> int:
        """The number of patterned sheets, of copper or of film."""
        return len(self.spacers) - 1

    @cached_property
    def lay_up(self) -> LayUp:
        """The plies and sheets from the front: one for each layer of `stack`."""
        layers: list[Ply | Foil] = list(self.spacers[0])
        for sheet, spacer in enumerate(self.spacers[1:]):
            layers += [Foil(self.resistance(sheet)), *spacer]
        return tuple(layers)

    @cached_property
    def sheet_places(self) -> list[int]:
        """The index of each sheet among the layers."""
        return [place for place, layer in enumerate(self.lay_up) if isinstance(layer, Foil)]

    @property
    def plies(self) -> list[Ply]:
        """The dielectric layers from the front."""
        return [ply for spacer in self.spacers for ply in spacer]

    @property
    def has_clad_back(self) -> bool:
        """Whether the metal back is the board's own copper. Otherwise it is the user's plate."""
        last = self.spacers[-1][-1:]
        return self.metal_back and any(ply.role in ("core", "bondply") for ply in last)

    @property
    def copper_layers(self) -> int:
        """The copper sheets, and a back that is clad."""
        return self.lay_up.count(Foil()) + self.has_clad_back

    @property
    def cores(self) -> int:
        """The number of laminate cores."""
        return sum(ply.is_core for ply in self.plies)

    @property
    def thickness(self) -> float:
        """Of the whole board without the given layers, which is what max_thickness limits."""
        plies = sum(
            self.pressed[place]
            for place, layer in enumerate(self.lay_up)
            if isinstance(layer, Ply) and layer.role != "given"
        )
        return plies + self.copper_layers * self.rules.copper

    @property
    def is_symmetric(self) -> bool:
        """Whether the board's own layers mirror about its middle, so that it does not warp.

        The middle one of an odd number of sheets is left out, since it must lie on a core's face.
        """
        layers = [*self.lay_up, *[Foil()] * self.has_clad_back]
        sheets = [place for place, layer in enumerate(layers) if isinstance(layer, Foil)]
        if len(sheets) % 2:
            del layers[sheets[len(sheets) // 2]]
        kinds = [
            (layer.laminate.name, round(layer.thickness, 4)) if isinstance(layer, Ply) else None
            for layer in layers
            if isinstance(layer, Foil) or layer.role != "given"
        ]
        return kinds == kinds[::-1]

    @cached_property
    def price(self) -> float:
        """Lower for the build to prefer: few cores, then few kinds of core, then symmetry."""
        kinds = {(ply.laminate.name, ply.thickness) for ply in self.plies if ply.is_core}
        price = sum(ROLE_PRICES[ply.role] for ply in self.plies)
        price += KIND_PRICE * max(len(kinds) - 1, 0)
        return round(price + (0 if self.is_symmetric else ASYMMETRY_PRICE), 6)

    # Each sheet, counted from 0

    def resistance(self, sheet: int) -> float | None:
        """A film's ohms per square, or None for copper."""
        return self.films[sheet] if self.films else None

    def sheet_thickness(self, sheet: int) -> float:
        """The copper's, or 0 for a film."""
        return 0.0 if self.resistance(sheet) else self.rules.copper

    def metal(self, sheet: int) -> Material:
        """A film; plain METAL, which has the stack's conductivity; or copper with its finish."""
        if resistance := self.resistance(sheet):
            return Material(sheet_resistance=resistance)
        rules, faces = self.rules, 1 if self.cores else 2
        if rules.finish == "none" or not self.is_outer(sheet):
            return METAL
        plated = plated_conductivity(
            rules.finish, rules.conductivity, rules.roughness, rules.frequency, faces
        )
        return Material(conductivity=plated, roughness=0) if plated else METAL

    def is_outer(self, sheet: int) -> bool:
        """Whether it leaves the press uncovered, and so gets the finish."""
        return not any(ply.role == "bondply" for ply in self._cover(sheet))

    def fill(self, sheet: int) -> Material:
        """What its openings hold: the resin that covers it, or else air."""
        cover = self._cover(sheet)
        return cover[0].material if cover and not self.resistance(sheet) else AIR

    def _cover(self, sheet: int) -> list[Any]:
        return [self.lay_up[place] for place in covering(self.lay_up, self.sheet_places[sheet])]

    # Gaps of foam or air, which are cut to any thickness

    def gap_thickness(self, gap: int) -> float:
        """The nominal thickness of `spacers[gap]` without its given layers."""
        return depth(ply for ply in self.spacers[gap] if ply.role != "given")

    @property
    def free_gaps(self) -> list[int]:
        """The gaps whose thickness a design may choose.

        There is none in fixed plies. Where symmetry is asked for, the front one of each mirrored
        pair stands for both.
        """
        last = self.sheets // 2 if self.rules.symmetric else self.sheets
        gaps = [] if self.rules.plies else range(last + 1)
        return [gap for gap in gaps if any(ply.role == "spacer" for ply in self.spacers[gap])]

    def thinnest_gap(self, gap: int) -> float:
        """The least that `with_gap` may be given."""
        rest = depth(ply for ply in self.spacers[gap] if ply.role not in ("given", "spacer"))
        return rest + self.rules.thinnest_spacer

    def with_gap(self, gap: int, thickness: float) -> StackUp:
        """With the foam or air of one gap cut so that its `gap_thickness` is `thickness`."""
        change = thickness - self.gap_thickness(gap)
        spacers = list(self.spacers)
        for index in {gap, self.sheets - gap} if self.rules.symmetric else {gap}:
            spacers[index] = tuple(self._cut(ply, ply.thickness + change) for ply in spacers[index])
        return replace(self, spacers=tuple(spacers))

    def rounded(self) -> StackUp:
        """With each free gap's foam or air rounded down, to about a tenth of its tolerance."""

        def cut(ply: Ply) -> Ply:
            per_mm = 100 if ply.tolerance >= 0.05 else 1000
            return self._cut(ply, math.floor(ply.thickness * per_mm + 1e-6) / per_mm)

        spacers = tuple(tuple(map(cut, spacer)) for spacer in self.spacers)
        return self if self.rules.plies else replace(self, spacers=spacers)

    def _cut(self, ply: Ply, thickness: float) -> Ply:
        return self.rules.spacer(ply.laminate, thickness) if ply.role == "spacer" else ply

    # Pressing

    @cached_property
    def pressed(self) -> dict[int, float]:
        """Each ply's thickness in the finished board, by its index among the layers."""
        found = pressed_thicknesses(self.lay_up, self._openings)
        return {place: max(thickness, _THINNEST_PLY) for place, thickness in found.items()}

    @property
    def _openings(self) -> dict[int, float]:
        return {
            self.sheet_places[sheet]: self.sheet_thickness(sheet) * share
            for sheet, share in enumerate(self.open_shares)
        }

    def with_patterns(self, stack: Stack) -> StackUp:
        """With the open shares of a stack that `stack` made, for `thickness` and `table`."""
        sheets = [stack.layers[place] for place in self.sheet_places]
        return replace(self, open_shares=tuple(open_share(s, stack.vectors) for s in sheets))

    def stack(
        self, period: float | Periods, sheets: Sequence[Layer], holes: Sequence[Shape] = ()
    ) -> Stack:
        """The pressed board with all its losses.

        `period` is one length, two, or a lattice's two vectors. Of each of the `sheets` only the
        pattern counts: its metal, its openings and its thickness become the board's. `holes` go
        through every ply but the given ones; metal among them is a plated hole.
        """
        cell: Any = (period, period) if np.ndim(period) == 0 else period
        foils = [self._foil(sheet, layer, holes) for sheet, layer in enumerate(sheets)]
        shares = tuple(
            open_share(foil, cell) if foil.thickness and self._cover(sheet) else 0.0
            for sheet, foil in enumerate(foils)
        )
        return Stack(
            layers=replace(self, open_shares=shares).layers(foils, holes),
            back="metal" if self.metal_back else 1.0,
            conductivity=self.rules.conductivity,
            roughness=self.rules.roughness,
            **{"lattice" if np.ndim(cell) == 2 else "period": cell},
        )

    def _foil(self, sheet: int, pattern: Layer, holes: Sequence[Shape]) -> Layer:
        metal, fill = self.metal(sheet), self.fill(sheet)
        shapes = [
            shape
            if shape in holes or isinstance(shape.material, Part)
            else shape.made_of(metal if shape.material.metal else fill)
            for shape in pattern.shapes
        ]
        if self.spacers[sheet] and self.spacers[sheet + 1]:  # a via goes on through a buried sheet
            shapes += [hole for hole in holes if hole.material.metal and hole not in shapes]
        return Layer(self.sheet_thickness(sheet), metal if pattern.material.metal else fill, shapes)

    def layers(self, sheets: Sequence[Layer], holes: Sequence[Shape] = ()) -> list[Layer]:
        """The plies with these sheets between them, as they are."""
        by_place = dict(zip(self.sheet_places, sheets, strict=True))
        return [
            Layer(self.pressed[place], layer.material, () if layer.role == "given" else holes)
            if isinstance(layer, Ply)
            else by_place[place]
            for place, layer in enumerate(self.lay_up)
        ]

    # What may go wrong

    def tolerances(self) -> LayerTolerances:
        """The limits on each layer of `stack`."""
        found = LayerTolerances([], [], [])
        thinnest = replace(self, open_shares=self.open_shares or (1.0,) * self.sheets).pressed
        for place, layer in enumerate(self.lay_up):
            if isinstance(layer, Ply):
                limits = min(layer.tolerance, thinnest[place] / 2), layer.laminate.spread, 0.0
            else:
                limits = 0.0, 0.0, FILM_TOLERANCE * (layer.resistance or 0)
            found.thickness.append(limits[0])
            found.permittivity.append(limits[1])
            found.resistance.append(limits[2])
        return found

    def faults(self, stack: Stack) -> list[str]:
        """Why the patterns of a stack that `stack` made cannot be built on these plies."""
        found = list(resin_faults(self.lay_up, self.with_patterns(stack)._openings))
        for number, place in enumerate([] if self.cores else self.sheet_places, 1):
            if has_loose_metal(stack.layers[place], stack.vectors):
                found.append(
                    f"sheet {number} is a free screen with a loose island of metal, which nothing "
                    "holds. Join it to the rest, or put the sheet on a core"
                )
        return found

    def warnings(self) -> list[str]:
        """What to doubt in its materials' figures, its copper and its size."""
        found = self.rules.warnings(dict.fromkeys(ply.laminate for ply in self.plies))
        for ply in dict.fromkeys(self.plies):
            if ply.is_core and stock_tolerance(ply.laminate, ply.thickness) is None:
                found.append(
                    f"{ply} is not a stock thickness. Its limit is taken as "
                    f"{1e3 * ply.tolerance:.3g} um."
                )
        return found

    # As text

    def table(self) -> list[dict[str, Any]]:
        """Each ply and sheet from the front in plain values, with a metal back last."""
        from femqnm.boards.stored_stack_ups import ply_table  # which needs this module

        return ply_table(self)

    @property
    def text(self) -> str:
        """The board's own layers, as `plies` lists them."""
        layers = [*self.lay_up, *[Foil()] * self.has_clad_back]
        return ", ".join(str(x) for x in layers if isinstance(x, Foil) or x.role != "given")

    def __str__(self) -> str:
        names = dict.fromkeys(p.laminate.name for p in self.plies if p.role in ("core", "spacer"))
        return f"{self.thickness:.2f} mm of {' and '.join(names) or 'free metal'}"
