"""The paper's objective: poles, ratios and background, or poles and zeros, against a target's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.errors import SolverError
from femqnm.qnmt.background import background_from_spectrum
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.optimise.descent import Iterate
from femqnm.synthesis.optimise.design_space import DesignSpace
from femqnm.synthesis.response.counted_solver import CountedSolver
from femqnm.synthesis.response.tracking import (
    SPARE_MODES,
    assign,
    common_phase,
    ratio_errors,
    reach_of,
    usable_modes,
)
from femqnm.synthesis.specs.goal import Goal

_BACKGROUND_OFFSETS = np.array([-1.6, -1.0, 1.0, 1.6])  # in bandwidths; C ripples near the poles
_BACKGROUND_WEIGHTS = np.array([0.5, 0.15, 0.05])  # its value, slope and curvature
_SMALLEST_LEVEL = 0.03
_DIFFERENCE = 1e-6
_FIRST_REACH = 0.25  # of the centre frequency
_WIDEST_REACH = 0.55
_REMESH = 0.3  # a mesh that has been stretched this far is made afresh


@dataclass(eq=False)
class Tracked:
    """The filter's modes in the target's order, S where it is needed, and d poles / dx."""

    poles: Complex
    sigma: Complex
    s: Complex
    meshed_at: Real
    count: int  # of all the modes found, the filter's and any others
    pole_slopes: Complex | None = None


class Matching:
    """Errors in linewidths. `criteria` is "ratios", "background" (which adds C) or "zeros"."""

    enough = 0.1
    floor = 0.02

    def __init__(self, goal: Goal, space: DesignSpace, probe: CountedSolver, criteria: str) -> None:
        self.goal, self.space, self.probe = goal, space, probe
        self.criteria = criteria
        self.frequencies = np.array([])
        if criteria == "background":
            reach = min(goal.width, 0.11 * goal.center)
            self.frequencies = goal.center + reach * _BACKGROUND_OFFSETS
        elif criteria == "zeros":
            self.frequencies, self._entries = _real_zeros(goal)

    def evaluate(self, x: Real, origin: Iterate | None) -> Iterate:
        """One eigensolve for all the modes together."""
        target = self.goal.target
        near = origin is not None and np.abs(x - origin.detail.meshed_at).max() < _REMESH
        lender = origin if near else None
        analysis = self.probe.analyse(self.space.stack(x), lender.analysis if lender else None)
        expected = None
        if origin and origin.detail.pole_slopes is not None:
            expected = origin.detail.poles + origin.detail.pole_slopes @ (x - origin.x)
        reach = reach_of(target.poles if expected is None else expected, self.goal.center)
        if expected is None:
            reach = max(reach, _FIRST_REACH * self.goal.center)
        # Past the physical modes lies a cluster of PML modes, which is slow to search.
        count = origin.detail.count if origin else target.poles.size + SPARE_MODES
        modes = self.probe.modes(analysis, count, reach)
        if origin is None and len(modes) < target.poles.size:  # the start is far out of tune
            modes = self.probe.modes(analysis, count, _WIDEST_REACH * self.goal.center)
        poles, sigma = usable_modes(modes)
        order = assign(poles, sigma, target, expected)
        s = analysis.spectrum(self.frequencies).s if self.frequencies.size else np.empty((0, 2, 2))
        found = Tracked(
            poles[order], sigma[order], s + 0j, lender.detail.meshed_at if lender else x, len(modes)
        )
        values = self._errors(found.poles, found.sigma, found.s)
        if not np.isfinite(values).all():
            raise SolverError("The modes near the band do not couple to both ports.")
        return Iterate(x, values, analysis, found)

    def differentiate(self, point: Iterate) -> Complex:
        """The chain rule, from the solver's derivatives of poles, ratios and S."""
        found = point.detail
        slopes = self.probe.derivatives(
            point.analysis, self.space.stack, point.x,
            poles=found.poles, frequencies=self.frequencies,
        )  # fmt: skip
        found.pole_slopes = slopes.poles
        s_slopes = slopes.s if self.frequencies.size else np.zeros((0, 2, 2, point.x.size))
        columns = []
        for index in range(point.x.size):
            moved = self._errors(
                found.poles + _DIFFERENCE * slopes.poles[:, index],
                found.sigma + _DIFFERENCE * slopes.sigma[:, index],
                found.s + _DIFFERENCE * s_slopes[..., index],
            )
            change = moved - point.values
            columns.append(np.where(abs(change) < 1, change, 0) / _DIFFERENCE)  # log's branch cut
        return np.array(columns).T

    def excess(self, values: Complex) -> tuple[Real, Complex]:
        """The length of the error vector."""
        length = max(float(np.linalg.norm(values)), 1e-12)
        return np.array([length]), values.conj()[None, :] / length

    def _errors(self, poles: Complex, sigma: Complex, s: Complex) -> Complex:
        target = self.goal.target
        errors: list[np.ndarray] = [(poles - target.poles) / -target.poles.imag]
        if self.criteria == "zeros":
            errors.append(self._zero_errors(s))
        else:
            errors.append(ratio_errors(sigma, target.sigma))
        if self.criteria == "background":
            errors.append(self._background_errors(poles, sigma, s))
        return np.concatenate(errors)

    def _background_errors(self, poles: Complex, sigma: Complex, s: Complex) -> Complex:
        """sigma C11 conj(C21) holds C's size and phase, and no reference plane changes it."""
        target = self.goal.target
        background = background_from_spectrum(self.frequencies, s, poles, sigma)
        found = common_phase(sigma, target.sigma) * background[:, 0, 0] * background[:, 1, 0].conj()
        wanted = target.background[0, 0] * target.background[1, 0].conj()
        powers = np.vander(_BACKGROUND_OFFSETS, 3, increasing=True)
        trend = np.linalg.lstsq(powers, found - wanted, rcond=None)[0]
        return np.asarray(_BACKGROUND_WEIGHTS * trend / max(abs(wanted), self._level()))

    def _level(self) -> float:
        """How large a background that should vanish may be: the mask's limit far from the band."""
        bands = self.goal.mask.bands
        if not bands:
            return 0.1
        through = 10 ** (-bands[-1].limit_db / 20)
        return float(max(through * np.sqrt(1 - through**2), _SMALLEST_LEVEL))

    def _zero_errors(self, s: Complex) -> Complex:
        """S at each of the target's zeros, scaled to about its distance in linewidths."""
        rows = np.arange(self.frequencies.size)
        beside = self.goal.target.s(self.frequencies - self.goal.target.poles.imag.mean())
        scale = np.maximum(np.abs(beside[rows, self._entries, 0]), 0.2)
        return np.asarray(s[rows, self._entries, 0] / scale)


def _real_zeros(goal: Goal) -> tuple[Real, np.ndarray]:
    """The target's zeros of S11 and S21 near the band, and the row of S that each belongs to."""
    zeros = [(zero, out) for out in (0, 1) for zero in goal.target.zeros(out)]
    real = {
        round(zero.real / goal.width, 2) + 1j * out: (zero.real, out)
        for zero, out in zeros
        if abs(zero.imag) < 0.02 * goal.width and goal.in_window(zero.real)
    }
    frequencies, entries = np.array(sorted(real.values())).reshape(-1, 2).T
    return frequencies, entries.astype(int)
