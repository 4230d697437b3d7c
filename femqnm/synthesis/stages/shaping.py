"""The last objective: the directly solved S against the mask, with no eigensolve.

It works on S11/S21 where the target transmits, and on S21/S11 where it reflects. The poles
cancel in these ratios, so they are far more nearly linear in the parameters than |S21| is.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from femqnm.qnmt.expansion import Complex, Real
from femqnm.solve.results import Spectrum
from femqnm.synthesis.optimise.descent import Iterate
from femqnm.synthesis.optimise.design_space import DesignSpace
from femqnm.synthesis.response.counted_solver import CountedSolver
from femqnm.synthesis.response.ideal_verdict import lossless_ratio
from femqnm.synthesis.specs.goal import Goal

_OUTER_POINTS = 16
_DEVIATION_SHARE = 0.9  # of the allowed deviation is used; the rest is for points in between
_DEVIATION_SCALE = 2.5  # an excess of 1 is this many allowed deviations


def sample_frequencies(goal: Goal) -> Real:
    """Few enough for derivatives, and close enough to catch every ripple."""
    parts = []
    for band in goal.mask.bands:
        ends = np.array([band.start_ghz, band.stop_ghz])
        if band.start_ghz < goal.center < band.stop_ghz:
            spacing = (1 - np.cos(np.linspace(0, np.pi, 8 * goal.target.poles.size + 1))) / 2
            inner = ends[0] + (ends[1] - ends[0]) * spacing
        else:
            low, high = ends - goal.center + 1e-12
            inner = goal.center + np.geomspace(low, high, _OUTER_POINTS)
        parts += [ends, inner[1:-1]]
    if goal.deviation:
        dense = np.linspace(*goal.window, 2001)
        # Spread points evenly along the target's curve, so that the steep edges get their share.
        arc = np.abs(np.diff(goal.target.transmission(dense))) + 1 / dense.size
        arc = np.append(0, np.cumsum(arc))
        even = np.interp(np.linspace(0, arc[-1], 36 if goal.mask.bands else 70), arc, dense)
        parts.append(even[~np.any([b.covers(even) for b in goal.mask.bands] or [False * even], 0)])
    return np.unique(np.concatenate(parts))


def deviation_excess(deviation: Any, allowed: float) -> Any:
    """A deviation from the target's |S21|, on the scale of the mask's excess."""
    return (deviation / allowed - _DEVIATION_SHARE) / _DEVIATION_SCALE


class Shaping:
    """The excess is |ratio| / limit - 1 in each band, and a like measure of the deviation."""

    enough = -0.05
    floor = -0.1

    def __init__(
        self, goal: Goal, space: DesignSpace, probe: CountedSolver, frequencies: Real
    ) -> None:
        self.goal, self.space, self.probe, self.frequencies = goal, space, probe, frequencies
        self.follows_target = goal.deviation is not None
        self._target = goal.target.transmission(frequencies)
        self._transmits = self._target > 0.7
        self._limits = np.full(frequencies.size, np.inf)
        for requirement in goal.mask.requirements:
            measure, inside = requirement.measure, requirement.covers(frequencies)
            self._transmits[inside] = measure.at_most
            limit = lossless_ratio(measure, measure.bound)
            self._limits[inside] = np.minimum(self._limits[inside], limit)
        self._shift, self._offset = 0.0, np.zeros(frequencies.size, dtype=complex)

    def evaluate(self, x: Real, origin: Iterate | None) -> Iterate:
        """One factorization and a fast sweep."""
        analysis = self.probe.analyse(self.space.stack(x), origin.analysis if origin else None)
        return self._point(x, analysis)

    def calibrate(self, point: Iterate, finer: Spectrum) -> Iterate:
        """Shift and offset the values so that they equal a finer mesh's at this point."""
        f, magnitude = finer.frequency_ghz, np.abs(finer.s[:, 1, 0])
        shifts = np.linspace(-1, 1, 801) * max(0.01 * self.goal.center, 0.1 * self.goal.width)
        here = self.frequencies - self._shift
        misfit = [
            np.interp(here + shift, f, magnitude) - abs(point.detail[:, 1, 0]) for shift in shifts
        ]
        self._shift = float(shifts[np.argmin(np.linalg.norm(misfit, axis=1))])
        shifted = self._point(point.x, point.analysis)
        wanted = self._ratios(finer.s[np.searchsorted(f, self.frequencies)])
        self._offset = self._offset + wanted - shifted.values
        return Iterate(point.x, wanted, point.analysis, shifted.detail)

    def differentiate(self, point: Iterate) -> Complex:
        """The quotient rule, from the solver's derivatives of S."""
        slopes = self.probe.derivatives(
            point.analysis, self.space.stack, point.x, frequencies=self.frequencies - self._shift
        ).s
        top, bottom = (part[:, None] for part in self._parts(point.detail))
        top_slope, bottom_slope = self._parts(slopes)
        return np.asarray((top_slope - top / bottom * bottom_slope) / bottom)

    def excess(self, values: Complex) -> tuple[Real, Complex]:
        """Each band's samples, then the deviation upward and downward."""
        size = np.maximum(np.abs(values), 1e-12)
        rows = np.flatnonzero(np.isfinite(self._limits))
        excess, slope = size[rows] / self._limits[rows] - 1, 1 / self._limits[rows]
        if self.follows_target and (allowed := self.goal.deviation):
            free = np.flatnonzero(self.goal.in_window(self.frequencies))
            hypotenuse = np.hypot(1, size)
            found = np.where(self._transmits, 1, size) / hypotenuse
            change = (np.where(self._transmits, -size, 1) / hypotenuse**3)[free]
            error, scale = (found - self._target)[free], _DEVIATION_SCALE * allowed
            both = deviation_excess(np.append(error, -error), allowed)
            excess, slope = (
                np.append(excess, both),
                np.append(slope, [change / scale, -change / scale]),
            )
            rows = np.concatenate([rows, free, free])
        gradient = np.zeros((rows.size, values.size), dtype=complex)
        gradient[np.arange(rows.size), rows] = slope * (values.conj() / size)[rows]
        return excess, gradient

    def _point(self, x: Real, analysis: Any) -> Iterate:
        s = analysis.spectrum(self.frequencies - self._shift).s
        return Iterate(x, self._ratios(s) + self._offset, analysis, s)

    def _parts(self, s: Complex) -> tuple[Complex, Complex]:
        rows, top = np.arange(len(s)), np.where(self._transmits, 0, 1)
        return s[rows, top, 0], s[rows, 1 - top, 0]

    def _ratios(self, s: Complex) -> Complex:
        top, bottom = self._parts(s)
        return np.asarray(top / np.where(bottom == 0, 1e-12, bottom))
