"""|S21| of a perturbed filter, from first derivatives at the drawn one.

S itself is far from linear once a pole moves by its linewidth. So S11 and S21 are written as
F/D and P/D, with D the product of (f - pole). The numerators F and P are smooth, and nearly
linear in each resonator's detuning. The common shift of the poles is taken out and applied
exactly, and |S21|^2 = |P|^2 / (|F|^2 + |P|^2) keeps every prediction passive.
"""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

from femqnm.errors import InputError
from femqnm.masks.mask import Mask
from femqnm.qnmt.expansion import Complex, Real
from femqnm.solve.analysis import Analysis
from femqnm.solve.angle_sweeps import quiet_sweep
from femqnm.synthesis.spread.process import Process
from femqnm.synthesis.spread.study import Outcome, Predictor, Varied
from femqnm.synthesis.spread.tolerance_result import SpotCheck

_CHUNK = 2_000_000  # numbers held at once
_GRID = 301
_FLAT = 1e-4  # a response with a smaller squared slope has no position to speak of
_ACROSS_A_MODE = np.linspace(-3, 3, 13)  # in units of its Gamma
_LARGEST_SHIFT = 0.3  # of the lowest frequency
_POINTS = 301
_POINTS_PER_BAND = 61


class PolePredictor(Predictor):
    """For a lossless filter at its own incidence, whose poles may move by many linewidths."""

    conditions = "without loss, at the cell's own incidence"

    def __init__(self, process: Process, mask: Mask, accuracy: str, executor: Executor) -> None:
        self.process, self.mask, self.accuracy, self._executor = process, mask, accuracy, executor
        bands = [np.linspace(b.start_ghz, b.stop_ghz, _POINTS_PER_BAND) for b in mask.bands]
        whole = np.linspace(mask.edges.min(), mask.edges.max(), _POINTS)
        self.frequencies = np.unique(np.concatenate([whole, *bands]))
        self._model, self.warnings = _fit_response(process, self.frequencies, accuracy)
        self.poles = self._model.poles
        effects = zip(self._model.shifts, self._model.pole_slopes.T, strict=True)
        self.varied = [
            Varied(variation.name, variation.tolerance, *effect)
            for variation, effect in zip(process.variations, effects, strict=True)
        ]

    def predict(self, deviations: Real) -> Outcome:
        transmission = self._model.transmission(self.frequencies, deviations)
        return Outcome(self.mask.least_margins(self.frequencies, transmission), transmission)

    def check(self, deviations: Real, predicted: Outcome, count: int) -> tuple[SpotCheck, ...]:
        """The boards are evenly ranked from the best to the worst; a single one is the worst."""
        ranked = np.argsort(predicted.margins.min(axis=1))
        chosen = [int(ranked[round(rank)]) for rank in np.linspace(0, len(ranked) - 1, count)][::-1]
        solve = partial(quiet_sweep, start=self.frequencies, accuracy=self.accuracy)
        spectra = self._executor.map(solve, [self.process.build(deviations[n]) for n in chosen])
        checks = []
        for board, spectrum in zip(chosen, spectra, strict=True):
            solved = abs(spectrum.s[:, 1, 0])
            error = float(abs(solved - predicted.amplitudes[board]).max())
            margins = self.mask.least_margins(self.frequencies, solved)
            checks.append(SpotCheck(board, error, predicted.margins[board], margins))
            self.warnings += spectrum.warnings
        return tuple(checks)


class ResponseModel:
    """Exact to first order, whichever poles are given.

    `s[frequency, 2]` is S11 and S21 on a rising `grid`; `s_slopes[frequency, 2, parameter]` and
    `pole_slopes[pole, parameter]` are the derivatives.
    """

    def __init__(
        self, grid: Real, s: Complex, s_slopes: Complex, poles: Complex, pole_slopes: Complex
    ) -> None:
        self.poles, self.pole_slopes = poles, pole_slopes
        self.shifts = (
            _pole_shift(poles, pole_slopes) if len(poles) else _fitted_shift(grid, s, s_slopes)
        )
        distance = grid[:, None] - poles
        denominator = np.prod(distance / np.ptp(grid), axis=1)[:, None]
        numerators = s * denominator
        slopes = s_slopes * denominator[..., None]
        slopes -= numerators[..., None] * ((1 / distance) @ pole_slopes)[:, None]
        # The power in the two ports is 1, unless some leaves by another channel.
        power = np.sum(abs(s) ** 2, axis=1)
        power_slopes = 2 * np.einsum("fo,fop->fp", s.conj(), s_slopes).real
        values = np.column_stack([numerators, power])
        slopes = np.concatenate([slopes, power_slopes[:, None]], axis=1)
        slopes += (grid[:, None] * CubicSpline(grid, values)(grid, 1))[..., None] * self.shifts
        self._terms = CubicSpline(grid, np.concatenate([values[..., None], slopes], axis=2))

    def transmission(self, frequencies: Real, deviations: Real) -> Real:
        """|S21|[sample, frequency] for deviations[sample, parameter]."""
        size = len(deviations) * len(frequencies) * 3 * (len(self.shifts) + 1)
        chunks = np.array_split(deviations, min(len(deviations), 1 + size // _CHUNK))
        return np.concatenate([self._evaluate(frequencies, chunk) for chunk in chunks])

    def _evaluate(self, frequencies: Real, deviations: Real) -> Real:
        terms = self._terms(frequencies * (1 - deviations @ self.shifts)[:, None])
        weights = np.column_stack([np.ones(len(deviations)), deviations])
        reflected, passed, power = np.einsum("sfop,sp->osf", terms, weights)
        share = abs(passed) / np.maximum(np.hypot(abs(reflected), abs(passed)), 1e-300)
        return np.asarray(share * np.sqrt(np.clip(power.real, 0, 1)))


def _pole_shift(poles: Complex, pole_slopes: Complex) -> Real:
    """The fraction by which each parameter moves the whole response. Sharp poles count most."""
    weights = 1 / np.maximum(-poles.imag, 1e-3 * poles.real)
    return np.asarray(weights / weights.sum() / poles.real @ pole_slopes.real)


def _fitted_shift(grid: Real, s: Complex, s_slopes: Complex) -> Real:
    """For a response without a sharp pole: the shift that best explains the change of |S21|^2."""
    moving = grid * np.gradient(abs(s[:, 1]) ** 2, grid)
    change = 2 * (s[:, 1, None].conj() * s_slopes[:, 1]).real
    return np.asarray(-moving @ change / (moving @ moving + _FLAT * len(grid)))


def _fit_response(
    process: Process, frequencies: Real, accuracy: str
) -> tuple[ResponseModel, list[str]]:
    """The model of a process over these frequencies, and the solver's warnings."""
    low, high = float(frequencies.min()), float(frequencies.max())
    analysis = Analysis(process.stack, (low + high) / 2, accuracy)
    reach = min(max(high - low, 0.15 * high) * 0.8, 0.3 * low)
    for count in (4, 8, 16):
        poles = analysis.modes(count, reach=reach).poles
        if len(poles) < count:
            break
    drawn, room = np.zeros(len(process.variations)), 0.04 * low
    while True:  # the grid must reach as far past the mask as the response can shift
        near_modes = (poles.real[:, None] + poles.imag[:, None] * _ACROSS_A_MODE).ravel()
        grid = np.append(np.linspace(low - room, high + room, _GRID), near_modes)
        grid = np.unique(np.round(np.clip(grid, low - room, high + room) / low, 6)) * low
        spectrum = analysis.spectrum(grid)
        slopes = analysis.derivatives(process.build, drawn, poles, grid)
        model = ResponseModel(grid, spectrum.s[..., 0], slopes.s[:, :, 0], poles, slopes.poles)
        shift = high * float(abs(model.shifts).sum())
        if shift <= room:
            return model, list(spectrum.warnings)
        if shift > _LARGEST_SHIFT * low:
            raise InputError(
                f"These tolerances move the response by up to {shift:.3g} GHz, too far for "
                "derivatives to follow. Check their units: a bare length is in mm."
            )
        room = 1.1 * shift
