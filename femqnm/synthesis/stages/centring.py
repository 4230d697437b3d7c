"""The objective that centres a surface in its mask.

It minimises the largest, over the rows of the samples, of

    excess[row] / scale[row]

where the excess is the unwanted amplitude over its limit, less 1, and the scale is the standard
deviation of that excess over boards. So the least margin, in standard deviations, is maximised.
Until the spread has been solved for, every row has the same scale.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from femqnm.masks.samples import Samples
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.optimise.descent import Descent, Iterate
from femqnm.synthesis.optimise.design_space import DesignSpace
from femqnm.synthesis.response.survey import Survey
from femqnm.synthesis.spread.process import draw
from femqnm.synthesis.spread.spread_model import SpreadModel

UNKNOWN_SPREAD = 0.1  # of the excess, until it has been solved for
_LEAST_SPREAD = 0.012  # stands for the mesh's error, and for what the samples miss
_DRAWS = 600
_REMESH = 0.25  # a mesh that has been stretched this far is made afresh
_SECANT_REACH = 0.07  # within this of the last derivatives, secants keep them up to date


class Centring:
    """An iterate's values are the samples' parts[3, row], flattened.

    Its detail is the place where its mesh was made. `first` is a survey of the first point, if
    that has been solved already.
    """

    enough = -3.4
    floor = -5.0

    def __init__(
        self, space: DesignSpace, samples: Samples, accuracy: str, first: Survey | None = None
    ) -> None:
        self.space, self.samples, self.accuracy, self._first = space, samples, accuracy, first
        self.spread: SpreadModel | None = None
        self.solves = 0
        self._scale: Real | float = UNKNOWN_SPREAD
        self._correction: Complex | float = 0.0
        self._last_differentiated: Iterate | None = None
        self._slopes_solved_at: Real = np.empty(0)

    def evaluate(self, x: Real, origin: Iterate | None) -> Iterate:
        """One solve of every light."""
        like, meshed_at = None, x
        if origin and np.abs(x - origin.detail).max() < _REMESH:
            like, meshed_at = origin.analysis, origin.detail
        survey, self._first = self._first, None
        if survey is None:
            survey = Survey(self.space.stack(x), self.samples, self.accuracy, like)
            self.solves += 1
        return Iterate(x, survey.parts.ravel() + self._correction, survey, meshed_at)

    def calibrate(self, point: Iterate, accuracy: str) -> None:
        """From here on, add what a finer mesh changes at this point."""
        finer = Survey(self.space.stack(point.x), self.samples, accuracy).parts.ravel()
        self._correction = self._correction + finer - point.values
        point.values = finer

    def differentiate(self, point: Iterate) -> Complex:
        """d values / dx: from the solver, or by Broyden's update after a short step."""
        last = self._last_differentiated
        if last and np.linalg.norm(point.x - self._slopes_solved_at) < _SECANT_REACH:
            step, slopes = point.x - last.x, np.asarray(last.jacobian)
            missed = point.values - last.values - slopes @ step
            slopes = slopes + np.outer(missed, step) / (step @ step + 1e-5)
        else:
            slopes = point.analysis.slopes(self.space.stack, point.x).reshape(-1, point.x.size)
            self._slopes_solved_at = point.x
        self._last_differentiated = Iterate(point.x, point.values, None, jacobian=slopes)
        return np.asarray(slopes)

    def excess_of(self, descent: Descent) -> float:
        """The worst excess of the surface as it is drawn, where a descent has come to."""
        return float(self.samples.excess(descent.point.values.reshape(3, -1)).max())

    def weigh(self, point: Iterate) -> float:
        """Take each row's spread round this point as its scale, and return the estimated yield."""
        if self.spread is None:
            return 0.0
        parts = point.values.reshape(3, -1)
        changes = self.spread.changes(draw("uniform", 0, (_DRAWS, self.spread.quantities)))
        excess = self.samples.excess(parts[:, None] + changes)  # [board, row]
        two_deviations = np.percentile(excess, 97.5, axis=0) - self.samples.excess(parts)
        self._scale = two_deviations.clip(0) / 2 + _LEAST_SPREAD
        return float(np.mean(excess.max(axis=1) < 0))

    def excess(self, values: Complex) -> tuple[Real, Any]:
        """The scaled excess[row], and its gradient[row, value], which has three entries a row."""
        from scipy.sparse import csr_array

        parts = values.reshape(3, -1)
        v, g, _ = parts
        excess = self.samples.excess(parts)
        by_size = 0.5 / ((excess + 1) * self.samples.room * self._scale)
        by_part = by_size * np.array([2 * g.real * v.conj(), np.abs(v) ** 2, np.ones(v.size)])
        columns = np.arange(values.size).reshape(3, -1)
        row_starts = np.arange(0, values.size + 1, 3)
        gradient = csr_array((by_part.T.ravel(), columns.T.ravel(), row_starts))
        return excess / self._scale, gradient
