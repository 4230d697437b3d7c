"""The verdict on an ideal design: a dense direct sweep on a fresh mesh, finer than the loop's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.errors import SolverError
from femqnm.masks.mask import Margin
from femqnm.measures.measure import Measure
from femqnm.qnmt.expansion import Complex, Real
from femqnm.qnmt.prototypes import reflection_ratio
from femqnm.solve.results import Modes, Spectrum
from femqnm.synthesis.response.counted_solver import CountedSolver
from femqnm.synthesis.response.tracking import SPARE_MODES, assign, reach_of, usable_modes
from femqnm.synthesis.specs.goal import Goal

_POINTS = 601
_LARGEST_SWEEP_ERROR = 1e-3
_THIN = -0.015  # an excess that another mesh of the same accuracy might turn into a miss
_MOST_SPARE_MODES = 6
_ACROSS_A_MODE = np.linspace(-4, 4, 33)  # in units of its Gamma


def lossless_ratio(measure: Measure, loss_db: float) -> float:
    """The unwanted wave over the wanted one, in a lossless two-port that loses so many dB.

    That is |S11/S21| where the measure allows the loss at most, and else |S21/S11|.
    """
    ratio = max(reflection_ratio(max(loss_db, 0)), 1e-15)
    return ratio if measure.at_most else 1 / ratio


@dataclass(frozen=True, eq=False)
class Verification:
    """`poles` and `sigma` are in the target's order, or empty if too few modes were found."""

    goal: Goal
    spectrum: Spectrum
    modes: Modes
    poles: Complex
    sigma: Complex
    margins: tuple[Margin, ...]
    deviation: float

    @property
    def excess(self) -> float:
        """The worst relative excess of |S11/S21| or |S21/S11| over its limit; negative if met."""
        if allowed := self.goal.allowed_deviation:
            return self.deviation / allowed - 1
        worst = -1.0
        for margin in self.margins:
            measure = margin.requirement.measure
            ratio = lossless_ratio(measure, margin.level) / lossless_ratio(measure, measure.bound)
            worst = max(worst, ratio - 1)
        return worst

    @property
    def met(self) -> bool:
        """Whether every limit holds."""
        return self.excess <= 0

    @property
    def secure(self) -> bool:
        """Whether every limit holds with some room."""
        return self.excess <= _THIN

    @property
    def score(self) -> float:
        """Lower is better: the excess until the mask holds securely, and then the deviation."""
        return min(self.deviation, 1.0) - 2 if self.secure else self.excess


def verify(goal: Goal, stack: Stack, probe: CountedSolver, also: Real) -> Verification:
    """Sweep the goal's span, the frequencies in `also`, and every resonance however narrow."""
    analysis = probe.analyse(stack)
    (low, high), order = goal.span, goal.target.poles.size
    reach = max(high - goal.center, goal.center - low, reach_of(goal.target.poles, goal.center))
    modes = probe.modes(analysis, order + SPARE_MODES, reach)
    if len(modes) == order + SPARE_MODES:
        modes = probe.modes(analysis, order + _MOST_SPARE_MODES, reach)  # the span may hold more
    near_modes = (modes.poles.real[:, None] + modes.poles.imag[:, None] * _ACROSS_A_MODE).ravel()
    parts = [np.linspace(low, high, _POINTS), near_modes[(near_modes > low) & (near_modes < high)]]
    parts += [np.linspace(band.start_ghz, band.stop_ghz, _POINTS // 3) for band in goal.mask.bands]
    frequencies = _distinct(np.concatenate(parts), np.concatenate([also, goal.mask.edges]))
    spectrum = analysis.spectrum(frequencies)
    if not (np.isfinite(spectrum.s).all() and spectrum.sweep_error < _LARGEST_SWEEP_ERROR):
        raise SolverError(
            f"The verifying sweep is unreliable: its error is {spectrum.sweep_error:.1g}."
        )
    transmission = np.abs(spectrum.s[:, 1, 0])
    error = np.abs(transmission - goal.target.transmission(frequencies))
    margins = goal.mask.margins(frequencies, transmission)
    deviation = float(error[goal.in_window(frequencies)].max())
    return Verification(goal, spectrum, modes, *_filter_modes(goal, modes), margins, deviation)


def _distinct(frequencies: Real, exact: Real) -> Real:
    """All of `exact`, and those others that are not the same to within rounding."""
    rounded = np.unique(np.round(frequencies / frequencies.max(), 8)) * frequencies.max()
    apart = np.abs(rounded[:, None] - exact).min(axis=1) > 1e-7 * frequencies.max()
    return np.union1d(rounded[apart], exact)


def _filter_modes(goal: Goal, modes: Modes) -> tuple[Complex, Complex]:
    poles, sigma = usable_modes(modes)
    if poles.size < goal.target.poles.size:
        return poles[:0], sigma[:0]
    order = assign(poles, sigma, goal.target, None)
    return poles[order], sigma[order]
