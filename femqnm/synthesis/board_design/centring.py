"""The objective that centres a board: every margin in standard deviations of its own spread."""

from __future__ import annotations

import numpy as np

from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.optimise.descent import Iterate
from femqnm.synthesis.optimise.design_space import DesignSpace
from femqnm.synthesis.panels.samples import Samples
from femqnm.synthesis.panels.spread_model import SpreadModel
from femqnm.synthesis.panels.survey import Survey
from femqnm.synthesis.tolerance.process import draw

UNKNOWN_SPREAD = 0.1  # of the excess, until it has been solved for
_LEAST_SPREAD = 0.012  # stands for the mesh's error, and for what the samples miss
_DRAWS = 600
_REMESH = 0.25
_SECANT_REACH = 0.07  # within this of the last derivatives, secants keep them up to date


class Centring:
    """The values are the samples' parts. Without a `spread` the drawn board alone counts."""

    enough = -3.4
    floor = -5.0

    def __init__(self, space: DesignSpace, samples: Samples, accuracy: str) -> None:
        self.space, self.samples, self.accuracy = space, samples, accuracy
        self.spread: SpreadModel | None = None
        self.solves = 0
        self._scale: Real | float = UNKNOWN_SPREAD
        self._offset: Complex | float = 0.0
        self._known: Iterate | None = None
        self._solved_at: Real = np.empty(0)

    def evaluate(self, x: Real, origin: Iterate | None) -> Iterate:
        """One solve of every light."""
        lender = origin if origin and np.abs(x - origin.detail).max() < _REMESH else None
        survey = Survey(
            self.space.stack(x), self.samples, self.accuracy, lender.analysis if lender else None
        )
        self.solves += 1
        return Iterate(
            x, survey.parts.ravel() + self._offset, survey, lender.detail if lender else x
        )

    def calibrate(self, point: Iterate, accuracy: str) -> None:
        """From here on, add what a finer mesh changes at this point."""
        finer = Survey(self.space.stack(point.x), self.samples, accuracy).parts.ravel()
        self._offset, point.values = self._offset + finer - point.values, finer

    def differentiate(self, point: Iterate) -> Complex:
        """By the solver, or by Broyden's update after a short step."""
        known = self._known
        if known and np.linalg.norm(point.x - self._solved_at) < _SECANT_REACH:
            step, slopes = point.x - known.x, np.asarray(known.jacobian)
            missed = point.values - known.values - slopes @ step
            slopes = slopes + np.outer(missed, step) / (step @ step + 1e-5)
        else:
            slopes = point.analysis.slopes(self.space.stack, point.x).reshape(-1, point.x.size)
            self._solved_at = point.x
        self._known = Iterate(point.x, point.values, None, jacobian=slopes)
        return np.asarray(slopes)

    def parts(self, values: Complex) -> Complex:
        """The values in the samples' shape."""
        return values.reshape(3, len(self.samples.lights), -1, len(self.samples.frequencies))

    def nominal(self, point: Iterate) -> float:
        """The drawn board's worst excess."""
        return float(self.samples.excess(self.parts(point.values)).max())

    def weigh(self, point: Iterate) -> float:
        """Take each sample's spread round this point as its scale, and estimate the yield."""
        parts = self.parts(point.values)
        if self.spread is None:
            return 0.0
        changes = self.spread.changes(draw("uniform", 0, (_DRAWS, len(self.spread.shifts))))
        excess = self.samples.excess(parts[:, None] + changes)
        worse = np.percentile(excess, 97.5, axis=0) - self.samples.excess(parts)
        self._scale = worse.ravel().clip(0) / 2 + _LEAST_SPREAD
        return float(np.mean(excess.max(axis=(1, 2, 3)) < 0))

    def excess(self, values: Complex) -> tuple[Real, Complex]:
        """Over the spread."""
        parts = self.parts(values)
        excess, (v, g, _) = self.samples.excess(parts), parts
        rate = (0.5 / ((excess + 1) * self.samples.room)).ravel() / self._scale
        slopes = (2 * g.real * v.conj(), np.abs(v) ** 2, np.ones(v.shape))
        return excess.ravel() / self._scale, np.hstack(
            [np.diag(rate * own.ravel()) for own in slopes]
        )
