"""The best step within a trust region, on a model that is linear inside and exact outside."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqnm.errors import InputError
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.optimise.design_space import INSIDE, DesignSpace
from femqnm.threads import tuned_threads

# Given complex values, the excess over each limit and G with d(excess) = Re(G d(values)).
# G may be a sparse array.
Excess = Callable[[Complex], tuple[Real, Any]]


@dataclass(frozen=True, eq=False)
class LocalModel:
    """max(excess(values + jacobian step)), which is not worth pushing below `floor`."""

    values: Complex
    jacobian: Complex
    excess: Excess
    floor: float

    def merit(self, step: Real) -> float:
        """The model's worst excess after a step."""
        return float(self.excess(self.values + self.jacobian @ step)[0].max())


def best_step(model: LocalModel, space: DesignSpace, x: Real, radius: float, slack: Real) -> Real:
    """The step of length at most `radius` that keeps space.room(x + step) + slack >= 0.

    The limits are made linear. If the step then breaks a curved one, it is found again with that
    limit shifted by the error that was seen.
    """
    room, slopes = space.room(x) + slack, space.room_slopes(x)
    relevant = (room < 1.5 * radius * np.linalg.norm(slopes, axis=1)) & slopes.any(axis=1)
    step, curvature = np.zeros(x.size), np.zeros(room.size)
    for _ in range(4):
        linear = (room + curvature - 2 * INSIDE)[relevant], slopes[relevant]
        with tuned_threads():
            step = _solve(model, *linear, radius, step)
        try:
            reached = space.room(x + step) + slack
        except InputError:
            break  # the trial fails in the same way, and shortens the step
        if reached.min() >= 0:
            break
        curvature = reached - room - slopes @ step
    return step


def _solve(model: LocalModel, room: Real, slopes: Real, radius: float, guess: Real) -> Real:
    """Minimise t + |step|^2 with every scaled excess below t, so that short moves win ties."""
    from scipy.optimize import minimize
    from scipy.sparse import csr_array

    excess, gradient = model.excess(model.values)
    scale = max(excess.max() - model.floor, 1e-3)
    # Whitened variables: the stiff and the flat directions differ by four orders of magnitude.
    importance = abs(csr_array(gradient)).max(axis=0).toarray().ravel()
    weighted = importance[:, None] * model.jacobian / scale
    stiffness, axes = np.linalg.eigh((weighted.conj().T @ weighted).real / len(weighted))
    basis = axes / np.sqrt(np.maximum(stiffness, 0) + radius**-2)
    jacobian, slopes = model.jacobian @ basis, slopes @ basis / radius
    lengths = (basis**2).sum(axis=0)

    def limits(y: Real) -> Real:
        worst = (model.excess(model.values + jacobian @ y[:-1])[0] - model.floor) / scale
        ball = 1 - lengths @ y[:-1] ** 2 / radius**2
        return np.concatenate([y[-1] - worst, room / radius + slopes @ y[:-1], [ball, y[-1]]])

    def limit_slopes(y: Real) -> Real:
        worst = (model.excess(model.values + jacobian @ y[:-1])[1] @ jacobian).real / scale
        by_step = np.vstack([-worst, slopes, -2 * lengths * y[:-1] / radius**2, 0 * lengths])
        by_level = np.concatenate([np.ones(len(worst)), np.zeros(len(slopes) + 1), [1]])
        return np.column_stack([by_step, by_level])

    found = minimize(
        lambda y: (y[-1] + lengths @ y[:-1] ** 2, np.append(2 * lengths * y[:-1], 1)),
        np.append(np.linalg.solve(basis, guess), max(model.merit(guess) - model.floor, 0) / scale),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": limits, "jac": limit_slopes},
        options={"maxiter": 150, "ftol": 1e-5},
    )
    step = np.nan_to_num(basis @ found.x[:-1])
    return np.asarray(step * min(1.0, 1.01 * radius / max(float(np.linalg.norm(step)), 1e-300)))
