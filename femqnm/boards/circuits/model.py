"""A board's circuit as a function of its coordinates, for a whole population at once.

The coordinates x[candidate, coordinate] are the logarithms of the board's values. A `loose` model
also frees what stock will later fix: the thickness of each laminate gap, and each film's ohms.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from femqnm.boards.circuits.board import Board
from femqnm.boards.circuits.fits import circuit_values, layout_of
from femqnm.boards.circuits.ladder import Ladder, Section
from femqnm.boards.circuits.sheets import Rays, Sheet, foil_resistance
from femqnm.boards.circuits.slot_ladder import SlotLadder
from femqnm.boards.elements.element import Numbers
from femqnm.boards.ply import FILM_TOLERANCE, Ply
from femqnm.cells.stack import Incidence
from femqnm.constants import VACUUM_IMPEDANCE, WAVENUMBER_PER_GHZ
from femqnm.masks.scattering import Scattering, normal_wavenumbers
from femqnm.qnmt.expansion import Real

_ALIKE = 1.25  # neighbouring plies whose permittivities are within this factor make one section


class Slab(NamedTuple):
    """Plies of about one permittivity. A slab that `moves` takes up a change of its gap."""

    thickness: float
    permittivity: complex
    moves: bool


@dataclass(frozen=True, eq=False)
class Deviations:
    """How each candidate departs from its drawing, in multiples of the tolerances.

    `etch` and `ohms` are [sheet, candidate]; `thickness` and `permittivity` are [gap, candidate].
    """

    etch: Numbers
    ohms: Numbers
    thickness: Numbers
    permittivity: Numbers


class CircuitModel:
    """With `mirrored`, each sheet and gap shares its coordinates with its mirror image."""

    def __init__(self, board: Board, *, loose: bool = False, mirrored: bool = False) -> None:
        self.board, self.loose = board, loose
        self.plies, self.rules = board.cut_stack_up(), board.stack_up.rules
        self.slabs = [_slabs(spacer) for spacer in self.plies.spacers]
        self.drawn = dict(board.values)
        for gap in range(len(self.slabs)):
            if loose and self.plies.gap_thickness(gap) and not self.rules.plies:
                self.drawn[f"spacer[{gap}]"] = self.plies.gap_thickness(gap)
        for sheet, ohms in enumerate(self.plies.films):
            if loose and ohms and len(self.rules.films) > 1 and not self.rules.plies:
                self.drawn[f"ohms[{sheet}]"] = ohms
        leaders = {name: self._leader(name, mirrored) for name in self.drawn}
        self.names = list(dict.fromkeys(leaders.values()))
        self.column = {name: self.names.index(leader) for name, leader in leaders.items()}
        # What a solve has shown each sheet's values to lack: [value, axis, candidate].
        self.corrections: list[Numbers] = [0.0] * len(board.elements)

    def _leader(self, name: str, mirrored: bool) -> str:
        """The value whose coordinate this one uses."""
        key, _, index = name.rstrip("]").partition("[")
        is_a_gap = key == "spacer"
        if not index or not (mirrored or (is_a_gap and self.rules.symmetric)):
            return name
        last = len(self.board.elements) - (0 if is_a_gap else 1)
        image = f"{key}[{min(int(index), last - int(index))}]"
        return image if image in self.drawn else name

    def point(self, values: Numbers = None) -> Real:
        """The coordinates of some values, by default the board's."""
        return np.log([(self.drawn | dict(values or {}))[name] for name in self.names])

    def values(self, x: Real) -> dict[str, Numbers]:
        """Each value by name, for one point or by candidate."""
        columns = np.exp(x.T)
        return {name: columns[column] for name, column in self.column.items()}

    def gap_thicknesses(self, values: dict[str, Numbers]) -> list[Numbers]:
        """Of each gap without its given layers."""
        last, found = len(self.slabs) - 1, []
        for gap in range(last + 1):
            image = f"spacer[{last - gap}]" if self.rules.symmetric else ""
            fixed = self.plies.gap_thickness(gap) + 0 * values["period"]
            is_cut = any(ply.role == "spacer" for ply in self.plies.spacers[gap])
            found.append(
                values.get(f"spacer[{gap}]", values.get(image, fixed) if is_cut else fixed)
            )
        return found

    def ladder(self, x: Real, frequencies: Real, deviations: Deviations | None = None) -> Ladder:
        """The circuit of each candidate."""
        values = self.values(x)
        period = values["period"], values.get("period_y", values["period"])
        foil = _foil(self.rules.conductivity, self.rules.roughness, tuple(frequencies))
        sheets = []
        for index, element in enumerate(self.board.elements):
            sizes = [values[name] for name in self.board.size_names[index]]
            ohms = values.get(f"ohms[{index}]", self.plies.resistance(index))
            if deviations:
                etch = deviations.etch[index] * self.rules.etch
                pairs = zip(element.sizes, sizes, strict=True)
                sizes = [size - etch if kind.is_metal else size + etch for kind, size in pairs]
            if deviations and ohms is not None:
                ohms = ohms * (1 + FILM_TOLERANCE * deviations.ohms[index])
            resistance = foil if ohms is None else np.reshape(ohms, (-1, 1, 1)) / VACUUM_IMPEDANCE
            fitted = circuit_values(element, element.coordinates(period, sizes))
            if self.board.coupled:
                fitted[layout_of(element).slices["ripple"]] = 0
            fitted, thickness = fitted + self.corrections[index], self.plies.sheet_thickness(index)
            fill = self.plies.fill(index).densest
            sheets.append(Sheet(element, period, sizes, fitted, thickness, resistance, fill))
        thicknesses = self.gap_thicknesses(values)
        gaps = [self._sections(gap, depth, deviations) for gap, depth in enumerate(thicknesses)]
        return (SlotLadder if self.board.coupled else Ladder)(sheets, gaps, self.plies.metal_back)

    def _sections(self, gap: int, depth: Numbers, deviations: Deviations | None) -> list[Section]:
        slabs = self.slabs[gap]
        change = depth - self.plies.gap_thickness(gap)
        denser = 0.0
        if deviations:
            change = change + deviations.thickness[gap] * self._thickness_limit(gap, depth)
            denser = deviations.permittivity[gap] * self._permittivity_limits[gap]
        moving = sum(slab.thickness for slab in slabs if slab.moves)
        scale = np.maximum(1 + change / moving, 0.02) if moving else 1.0
        return [
            Section(
                slab.thickness * (scale if slab.moves else 1.0),
                slab.permittivity + (slab.permittivity - 1) * denser,
            )
            for slab in slabs
        ]

    def _thickness_limit(self, gap: int, depth: Numbers) -> Numbers:
        """The plies' tolerances together. That of a loose laminate grows with its thickness."""
        spacer, drawn = self.plies.spacers[gap], self.plies.gap_thickness(gap)
        limit = math.hypot(*(ply.tolerance for ply in spacer))
        is_cut = any(ply.role == "spacer" for ply in spacer) and not self.rules.free_screens
        return limit if is_cut or not drawn else limit * depth / drawn

    @cached_property
    def _permittivity_limits(self) -> list[float]:
        """By gap, the relative change of susceptibility that stands for the plies' tolerances.

        In a ladder all gaps vary as one, which takes fewer candidates and matters most. Coupled
        slots suffer more when one gap alone detunes its sheets.
        """
        if self.board.coupled:
            return [_susceptibility_limit(spacer) for spacer in self.plies.spacers]
        return [1.2 * _susceptibility_limit(self.plies.plies)] * len(self.slabs)

    def scattering(
        self, ladder: Ladder, lights: Sequence[Incidence], frequencies: Real
    ) -> Scattering:
        """The ladder's S in TM and TE, with the candidates before the lights.

        The two axes are solved apart. That is exact if the plane of incidence holds one of them,
        or at the normal; otherwise each sees its own mixture of the TM and the TE lines.
        """
        sine2 = np.sin(np.radians([[light.theta] for light in lights])) ** 2
        skew = np.radians([[light.phi - self.board.turn] for light in lights])
        cosine, sine = (1.0, 0.0) if self.board.is_square else (np.cos(skew), np.sin(skew))
        te = np.array([sine**2 + 0 * skew, cosine**2 + 0 * skew])[:, None]
        count = len(ladder.sheets[0].period[0])

        def jones(by_axis: Numbers) -> Numbers:
            x, y = np.broadcast_to(by_axis, (2, count, len(lights), len(frequencies)))
            if np.all(np.abs(sine) < 1e-12):
                return np.array([[x, np.zeros_like(x)], [np.zeros_like(x), y]])
            mixed = (y - x) * (sine * cosine)
            return np.array([[x + (y - x) * sine**2, mixed], [mixed, y - (y - x) * sine**2]])

        reflected, passed = ladder.response(Rays(frequencies * WAVENUMBER_PER_GHZ, sine2, te))
        depth = sum((section.thickness for gap in ladder.gaps for section in gap), np.zeros(count))
        air_phase = depth[:, None, None] * normal_wavenumbers(lights, frequencies)
        return Scattering(jones(reflected), jones(passed), air_phase, ladder.metal_back)

    @cached_property
    def each_alone(self) -> Deviations:
        """The drawn board, and then one candidate for each quantity at +1."""
        sheets, gaps = len(self.board.elements), len(self.slabs)
        varies = [
            *(bool(element.sizes) for element in self.board.elements),
            *(element.is_film for element in self.board.elements),
            *(any(slab.moves for slab in slabs) for slabs in self.slabs),
            *(
                limit > 0 and (self.board.coupled or gap == 0)
                for gap, limit in enumerate(self._permittivity_limits)
            ),
        ]
        table = np.hstack([np.zeros((len(varies), 1)), np.eye(len(varies))[:, varies]])
        etch, ohms, thickness, permittivity = np.split(table, np.cumsum([sheets, sheets, gaps]))
        if not self.board.coupled:
            permittivity[1:] = permittivity[0]
        return Deviations(etch, ohms, thickness, permittivity)


def _susceptibility_limit(plies: Sequence[Ply]) -> float:
    """The independent tolerances of some plies' permittivities together, over their sum."""
    together = math.hypot(*(ply.thickness * ply.laminate.spread for ply in plies))
    whole = sum(ply.thickness * (ply.laminate.permittivity - 1) for ply in plies)
    return together / whole if whole else 0.0


@lru_cache(maxsize=16)
def _foil(conductivity: float, roughness: float, frequencies: tuple[float, ...]) -> Real:
    return np.asarray(foil_resistance(conductivity, roughness, np.array(frequencies)))


def _slabs(spacer: Sequence[Ply]) -> list[Slab]:
    """Foam or air moves if the gap has any, else its cores, and else all but the given layers."""
    roles = {ply.role for ply in spacer}
    moving = next(({role} for role in ("spacer", "core") if role in roles), roles - {"given"})
    slabs: list[Slab] = []
    for ply in spacer:
        permittivity = ply.laminate.permittivity * (1 + 1j * ply.laminate.loss_tangent)
        slab = Slab(ply.thickness, permittivity, ply.role in moving)
        if slabs and ply.role != "given" and 1 / _ALIKE < abs(slabs[-1][1] / permittivity) < _ALIKE:
            slab = _joined(slabs.pop(), slab)
        slabs.append(slab)
    return slabs


def _joined(first: Slab, second: Slab) -> Slab:
    thickness = first.thickness + second.thickness
    mean = (
        first.thickness * first.permittivity + second.thickness * second.permittivity
    ) / thickness
    return Slab(thickness, mean, first.moves or second.moves)
