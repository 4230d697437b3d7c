"""Where a circuit's coordinates may go: what can be made, and where the circuit can be trusted."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from femqnm.boards.circuits.ladder import Ladder
from femqnm.boards.circuits.model import CircuitModel
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.elements.element import Element, Numbers
from femqnm.boards.ply import Ply
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.qnmt.expansion import Real

_GUIDED = 0.85  # of the period at which a wave along the board resonates
_DIFFRACTING = 0.94  # of the period that diffracts, where there is nothing to guide a wave
_DARK = 0.95  # of the frequency of a dark resonance
_ALIKE_SPACING = 0.1  # periods between two sheets of one element
_RESONANT_SPACING, _COUPLED_SPACING = 0.3, 0.05
_FITTED = 1.05  # the largest coordinate of an element


class Limits:
    """Every size is kept `spare` times the least feature, which leaves the solver room to move."""

    def __init__(self, model: CircuitModel, purpose: Purpose, spare: float) -> None:
        self.model, self.purpose, self.spare = model, purpose, spare
        self.period_caps = (math.inf, math.inf)  # in mm, where a solve has shown a need for them
        self.rules, self.elements = model.rules, model.board.elements
        self.top = float(purpose.mask.edges.max()) * WAVENUMBER_PER_GHZ
        self.sine = math.sin(math.radians(purpose.exposure.theta[1]))

    @cached_property
    def bounds(self) -> tuple[Real, Real]:
        """The lowest and the highest coordinates."""
        low, high = np.log([self._range(name) for name in self.model.names]).T
        return low, np.maximum(high, low + 1e-9)

    def _range(self, name: str) -> tuple[float, float]:
        rules, (key, _, index) = self.rules, name.rstrip("]").partition("[")
        wavelength = 2 * np.pi / self.top
        if key == "ohms":
            return min(rules.films), max(rules.films)
        if key == "spacer":
            return self._gap_range(int(index))
        return rules.min_feature * (3 if key.startswith("period") else self.spare), wavelength

    def _gap_range(self, gap: int) -> tuple[float, float]:
        plies, most = self.model.plies, self.rules.max_thickness
        if any(ply.role == "spacer" for ply in plies.spacers[gap]):
            return 1.001 * plies.thinnest_gap(gap), most
        made = [ply for ply in plies.spacers[gap] if ply.role != "given"]
        stock = Ply.stock(next((ply for ply in made if ply.is_core), made[0]).laminate)
        is_a_cover = gap == 0 or (gap == plies.sheets and not plies.metal_back)
        return stock[0].thickness, min(most, 2 * stock[-1].thickness) if is_a_cover else most

    def rooms(self, x: Real, ladder: Ladder) -> Real:
        """[candidate, limit]: about the logarithm of what is left before each. It must be >= 0."""
        depths = self.model.gap_thicknesses(self.model.values(x))
        period = ladder.sheets[0].period
        copper = self.rules.copper * self.model.plies.copper_layers
        rooms = [np.log(self.rules.max_thickness / (1.002 * sum(depths) + copper))]
        rooms += [
            np.log(longest / p) for longest, p in zip(self.longest(ladder), period, strict=True)
        ]
        for gap, pair in enumerate(zip(self.elements, self.elements[1:], strict=False), 1):
            if spacing := _COUPLED_SPACING if self.model.board.coupled else _least_spacing(*pair):
                rooms.append(np.log(depths[gap] / np.sqrt(period[0] * period[1]) / spacing))
        for index, sheet in enumerate(ladder.sheets):
            element, least = sheet.element, self.spare**3 * self.rules.min_feature
            rooms += [
                (left - least) / period[0] for left in element.remainders(period, sheet.sizes)
            ]
            rooms += list(_FITTED - np.abs(element.coordinates(period, sheet.sizes).T))
            rooms += self._before_dark_resonance(ladder, index)
        return np.stack(rooms, axis=-1)

    def longest(self, ladder: Ladder) -> list[Numbers]:
        """The periods along x and y below which no harmonic resonates or diffracts in the mask."""
        index = self._guide_index(ladder)
        found = []
        for axis in (0, 1):
            sine = 0.0 if self._is_across_the_plane(axis) else self.sine
            share = _DIFFRACTING if sine else _GUIDED
            longest = share / (1 + sine) + 0 * index
            if not self._ignores_guided_waves:
                longest = _GUIDED / (index + sine)
            found.append(np.minimum(2 * np.pi / self.top * longest, self.period_caps[axis]))
        return found

    @property
    def _ignores_guided_waves(self) -> bool:
        """Free screens guide none, a film damps them, and the circuit of coupled slots has them."""
        return bool(self.rules.free_screens or self.model.plies.films or self.model.board.coupled)

    def _is_across_the_plane(self, axis: int) -> bool:
        """Whether every plane of incidence is square to this axis of the elements."""
        turn = self.model.board.turn + 90 * (1 - axis)
        return not self.model.board.is_square and all(
            each.phi is not None and each.phi[0] == each.phi[1] and (each.phi[0] - turn) % 180 == 0
            for each in self.purpose.mask.requirements
        )

    def _guide_index(self, ladder: Ladder) -> Numbers:
        """That of the slowest wave along the board.

        Between two walls of metal it is the dielectric's own. An open slab binds a wave the more,
        the more phase its thickness adds.
        """
        zero = 0 * ladder.sheets[0].period[0]
        depths = [sum((s.thickness for s in gap), zero) for gap in ladder.gaps]
        loads = [
            sum((s.thickness * (s.permittivity.real - 1) for s in gap), zero) for gap in ladder.gaps
        ]
        walls = sum(all(element.connected) for element in self.elements)
        if len(self.elements) > 2 or walls > 1 or ladder.metal_back:
            inner = range(1, len(depths) - (0 if ladder.metal_back else 1))
            return np.sqrt(1 + np.max([loads[gap] / depths[gap] for gap in inner], axis=0))
        susceptibility = sum(loads) / np.maximum(sum(depths), 1e-12)
        bound = 0.15 + susceptibility * (self.top * sum(depths)) ** 2 / 4
        return np.sqrt(1 + susceptibility * bound / (1 + bound))

    def _before_dark_resonance(self, ladder: Ladder, index: int) -> list[Numbers]:
        """It spoils a band in which the sheet should leave the wave as it would be without it."""
        sheet = ladder.sheets[index]
        length = sheet.element.dark_length(sheet.period, sheet.sizes)
        spoilt = self.purpose.stops if all(sheet.element.connected) else self.purpose.passes
        if length is None or not spoilt or not self.sine or self.model.board.coupled:
            return []
        permittivity = sheet.permittivity(ladder.near_fields[index])[0, 0].real
        dark = _DARK * np.pi / (np.maximum(length, 1e-6) * np.sqrt(permittivity))
        return [np.log(dark / (spoilt[-1][1] * WAVENUMBER_PER_GHZ))]


def _least_spacing(front: Element, back: Element) -> float:
    """The distance between two sheets, in periods, down to which their circuit holds."""
    if front.couples_by_current or back.couples_by_current:
        return _RESONANT_SPACING
    spacing = max(front.spacing, back.spacing)
    return max(spacing, _ALIKE_SPACING) if spacing and front is back else spacing
