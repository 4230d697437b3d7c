"""A trust-region descent of an objective's worst excess. It knows nothing of filters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from femqnm.errors import InputError, SolverError
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.optimise.design_space import DesignSpace
from femqnm.synthesis.optimise.trust_step import LocalModel, best_step

FIRST_RADIUS = 0.15
_LONGEST_RADIUS = 0.4
_SHORTEST_RADIUS = 1e-3
_CORRECTIONS = 2
_MOST_REJECTIONS = 4


@dataclass(eq=False)
class Iterate:
    """Coordinates, the objective's values there, and whatever it needs for derivatives."""

    x: Real
    values: Complex
    analysis: Any
    detail: Any = None
    jacobian: Complex | None = None


class Objective(Protocol):
    """Smooth complex values, and limits on them. The descent ends once the excess is `enough`."""

    space: DesignSpace
    enough: float
    floor: float

    def evaluate(self, x: Real, origin: Iterate | None) -> Iterate:
        """The values at x, which is a short way from `origin` if there is one."""

    def differentiate(self, point: Iterate) -> Complex:
        """d values / dx."""

    def excess(self, values: Complex) -> tuple[Real, Any]:
        """The excess over each limit, and G with d(excess) = Re(G d(values))."""


class Descent:
    """The current point and trust radius. `accepted` is told of every step taken."""

    def __init__(
        self,
        objective: Objective,
        x: Real,
        accepted: Callable[[Descent], None],
        radius: float,
        deadline: Deadline | None = None,
    ) -> None:
        self.deadline = deadline or Deadline()
        self.objective, self.accepted, self.radius = objective, accepted, radius
        self.point = objective.evaluate(x, None)
        self.slack = np.maximum(-objective.space.room(x), 0)

    @property
    def error(self) -> float:
        """The worst excess at the current point."""
        return self._merit(self.point)

    def run(
        self,
        steps: int,
        enough: float | None = None,
        patience: int = 3,
        pace: float = 0.88,
        done: Callable[[], bool] = lambda: False,
    ) -> None:
        """Step until the error is `enough`, or `patience` steps leave over `pace` of the gap."""
        enough = self.objective.enough if enough is None else enough
        gaps = [self.error - self.objective.floor]
        while len(gaps) <= steps and self.error > enough and not done() and self._step():
            gaps.append(self.error - self.objective.floor)
            if len(gaps) > patience and gaps[-1] > pace * gaps[-1 - patience]:
                break

    def tighten(self, stride: float) -> bool:
        """Take away part of the slack on broken limits, with a step that makes up for it."""
        broken = np.maximum(-self.objective.space.room(self.point.x), 0)
        distance = max(self.objective.space.distance(self.point.x), 1e-300)
        for share in (1, 0.4, 0.15):
            length = share * stride
            slack = broken * max(0.0, 1 - length / distance)
            radius = max(self.radius, 2.5 * length)
            step = best_step(self._model(), self.objective.space, self.point.x, radius, slack)
            if trial := self._try(step, slack + 0.2 * (broken - slack)):
                self.slack = np.maximum(slack, -self.objective.space.room(trial.x))
                self.point = trial
                self.accepted(self)
                return True
        return False

    def _merit(self, point: Iterate) -> float:
        return float(self.objective.excess(point.values)[0].max())

    def _model(self) -> LocalModel:
        if self.point.jacobian is None:
            self.point.jacobian = self.objective.differentiate(self.point)
        objective = self.objective
        return LocalModel(self.point.values, self.point.jacobian, objective.excess, objective.floor)

    def _try(self, step: Real, slack: Real) -> Iterate | None:
        x = self.point.x + step
        try:
            if (self.objective.space.room(x) + slack).min() < -1e-12:
                return None
            return self.objective.evaluate(x, self.point)
        except (InputError, SolverError):  # an impossible shape, or modes that were lost
            return None

    def _step(self) -> bool:
        """Try steps until one is accepted, and adjust the radius to how well the model foretold."""
        for _ in range(_MOST_REJECTIONS):
            if self.deadline.passed:
                break
            model, error = self._model(), self.error
            step = best_step(model, self.objective.space, self.point.x, self.radius, self.slack)
            promised = error - model.merit(step)
            if promised < 0.005 * (error - model.floor):
                return False
            trial = self._corrected(model, step, promised)
            gained = (error - self._merit(trial)) / promised if trial else -1.0
            length = float(np.linalg.norm(step))
            if gained > 0.7:
                self.radius = min(max(self.radius, 1.7 * length), _LONGEST_RADIUS)
            elif gained < 0.3:
                self.radius = max((0.6 if gained > 0 else 0.35) * length, _SHORTEST_RADIUS)
            if trial and gained > 0.02:
                self.point = trial
                self.accepted(self)
                return True
        return False

    def _corrected(self, model: LocalModel, step: Real, promised: float) -> Iterate | None:
        """The best of a trial and its second-order corrections, which need no new derivatives.

        A long step along a flat valley detunes the resonators slightly. Shifting the model by
        the error that was seen, and solving again, tunes them back.
        """
        best = trial = self._try(step, self.slack)
        for _ in range(_CORRECTIONS):
            if best is None or trial is None or self._merit(best) < self.error - 0.5 * promised:
                break
            shifted = replace(model, values=trial.values - model.jacobian @ step)
            step = best_step(shifted, self.objective.space, self.point.x, self.radius, self.slack)
            if shifted.merit(step) > min(self.error - 0.2 * promised, self._merit(best)):
                break
            trial = self._try(step, self.slack)
            if trial is None or self._merit(trial) >= self._merit(best):
                break
            best = trial
        return best
