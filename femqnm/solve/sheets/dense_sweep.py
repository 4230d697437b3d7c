"""S under several lights at hundreds of frequencies."""

from __future__ import annotations

import numpy as np

from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.solve.sheets.equations import Solution, solve_reduced
from femqnm.solve.sheets.interpolation import Interpolant
from femqnm.solve.sheets.points import Points
from femqnm.solve.sheets.training import TrainedBoard

_MIXTURES = 72  # of the fields; more than an interpolant has samples
_MOST_PASSES = 12


def dense_sweep(trained: TrainedBoard, points: Points, lights: int) -> Array:
    """S[point, out, in], where each of the lights has the same rising wave numbers.

    The bases must not grow while an interpolant is made. So they are tested afterwards, at the
    points that were solved, which crowd round the resonances. If they fail, all is done again.
    """
    first = np.concatenate([run.points[run.wanted] for run in _runs(points, lights, 0.0)])
    trained.start(points[first])
    for _ in range(_MOST_PASSES):
        runs = _runs(points, lights, trained.tolerance / 20)
        solved, solution = _interpolate(trained, points, runs)
        if trained.accepts(points[solved], solution):
            ports = len(trained.ports)
            return np.vstack([run.values[:, : ports**2] for run in runs]).reshape(-1, ports, ports)
    raise SolverError("The sheets' bases did not converge.")


def _runs(points: Points, lights: int, tolerance: float) -> list[Interpolant]:
    """One for each light, and for each stretch between the thresholds at which S jumps."""
    is_open = points.port_roots > 0
    starts = np.r_[True, (is_open[1:] != is_open[:-1]).any(axis=1)]
    starts[:: len(points) // lights] = True
    stretches = np.split(np.arange(len(points)), np.flatnonzero(starts)[1:])
    return [Interpolant(stretch, points.k[stretch], tolerance) for stretch in stretches]


def _interpolate(
    trained: TrainedBoard, points: Points, runs: list[Interpolant]
) -> tuple[Array, Solution]:
    """Finish the interpolants, side by side. Returns the points solved, and the solution there."""
    reduced, solved, solutions = trained.reduced, [], []
    size = sum(basis.count for basis in reduced.bases) * (len(trained.ports) + 1)
    mixing = np.random.default_rng(0).standard_normal((size, _MIXTURES)) / np.sqrt(_MIXTURES) + 0j
    while active := [run for run in runs if len(run.wanted)]:
        solved.append(np.concatenate([run.points[run.wanted] for run in active]))
        solutions.append(solution := solve_reduced(reduced, points[solved[-1]]))
        count, ends = len(solution.s), np.cumsum([len(run.wanted) for run in active])[:-1]
        s = solution.s.reshape(count, -1)
        mixtures = np.concatenate(solution.fields, axis=1).reshape(count, -1) @ mixing
        for run, *rows in zip(active, np.split(s, ends), np.split(mixtures, ends), strict=True):
            run.add(*rows)
    return np.concatenate(solved), Solution.joined(solutions)
