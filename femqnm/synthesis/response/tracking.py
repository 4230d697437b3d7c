"""Which of the modes found are the filter's, and which target pole each one answers to."""

from __future__ import annotations

import numpy as np

from femqnm.errors import SolverError
from femqnm.qnmt.expansion import Complex, Model
from femqnm.solve.results import Modes

SPARE_MODES = 1
_RATIO_WEIGHT = 0.5


def reach_of(poles: Complex, center: float) -> float:
    """How far from the centre to look for modes that are expected at `poles`, in GHz."""
    return float(1.3 * np.abs(poles - center).max() + 0.05 * center)


def usable_modes(modes: Modes) -> tuple[Complex, Complex]:
    """The poles and ratios of the modes that decay into both ports."""
    usable = (modes.poles.imag < 0) & np.isfinite(modes.sigma) & (modes.sigma != 0)
    return modes.poles[usable], modes.sigma[usable]


def common_phase(sigma: Complex, target: Complex) -> complex:
    """The phase that all the ratios share against the target's; nearly even modes count most."""
    relative = sigma / target
    total = np.sum(relative / (1 + np.abs(relative) ** 2))
    return (
        complex(total / abs(total))
        if abs(total) > 1e-9
        else complex(relative[0] / abs(relative[0]))
    )


def ratio_errors(sigma: Complex, target: Complex) -> Complex:
    """log(sigma / target), less the common phase."""
    return np.asarray(_RATIO_WEIGHT * np.log(sigma / target / common_phase(sigma, target)))


def assign(poles: Complex, sigma: Complex, target: Model, expected: Complex | None) -> np.ndarray:
    """The indices of the modes that answer to the target's poles.

    The filter's modes are those nearest to where they are `expected`. They are then ordered by
    position and ratio together, afresh each time, so that modes may cross.
    """
    from scipy.optimize import linear_sum_assignment

    order = target.poles.size
    if poles.size < order:
        raise SolverError(f"Found {poles.size} modes near the band, but the filter needs {order}.")
    anchors = target.poles if expected is None else expected
    distance = np.abs(anchors[:, None] - poles) / np.sqrt(-target.poles.imag[:, None])
    chosen = linear_sum_assignment(distance)[1]
    poles, sigma = poles[chosen], sigma[chosen]
    # Compare shapes, not places: a shift of all the modes is cheap to undo.
    shifted = poles - (poles - target.poles).real.mean()
    apart = np.abs(shifted - target.poles[:, None]) ** 2 / target.poles.imag.mean() ** 2
    best: tuple[float, np.ndarray] = (np.inf, np.arange(order))
    balanced = sigma[np.argmin(np.abs(np.log(np.abs(sigma))))] / target.sigma[0]
    for phase in np.array([1, -1]) * balanced / abs(balanced):
        turned = sigma / target.sigma[:, None] / phase
        # Only a mode that reaches both ports has a meaningful sign.
        wrong_sign = np.abs(turned - np.abs(turned)) ** 2 / (1 + np.abs(turned) ** 2)
        rows, columns = linear_sum_assignment(cost := apart + 20 * wrong_sign)
        best = min(best, (float(cost[rows, columns].sum()), columns), key=lambda pair: pair[0])
    return np.asarray(chosen[best[1]])
