"""Matching poles and ratios, against least squares on the spectrum at nine frequencies.

Both run the same trust-region descent on a draft mesh from the same ten starts: the paper's
elliptic structure with every length up to 10 % off. Neither gets the mask stage.
"""

from __future__ import annotations

import time

import numpy as np
from common import figure, publish
from design_runs import Row, disturbed, run_cases, tabulated
from matplotlib.figure import Figure

from femqnm.cells.files.loading import load_cell
from femqnm.errors import SolverError
from femqnm.qnmt.expansion import Complex, Real
from femqnm.solve.solver import sweep
from femqnm.synthesis.optimise.descent import FIRST_RADIUS, Descent, Iterate
from femqnm.synthesis.optimise.design_space import DesignSpace
from femqnm.synthesis.response.counted_solver import CountedSolver, Counts
from femqnm.synthesis.specs.goal import Goal, make_goal
from femqnm.synthesis.stages.matching import Matching
from femqnm.synthesis.starts.kinds.known_structures import PUBLISHED
from femqnm.synthesis.starts.kinds.start_list import starts_from_tables

NAME = "design_direct"
METHODS = ("poles", "spectrum")
STEPS = 40
SUCCESS = 0.1  # the largest distance from the textbook |S21|, over two bandwidths each side


def key_frequencies(goal: Goal) -> Real:
    """Three peaks, two dips between them, two zeros and two stopband lobes."""
    f = np.linspace(*goal.window, 20001)
    turns = np.diff(np.sign(np.diff(goal.target.transmission(f)))) != 0
    return f[1:-1][turns]


class DirectLeastSquares:
    """|S21| less the textbook's, at the key frequencies."""

    enough = 0.01
    floor = 0.002
    excess = Matching.excess

    def __init__(self, goal: Goal, space: DesignSpace, probe: CountedSolver) -> None:
        self.space, self.probe, self.frequencies = space, probe, key_frequencies(goal)
        self.target = goal.target.transmission(self.frequencies)
        self.at_zero = self.target < 1e-3  # |S21| has a kink there, so use S21 itself

    def evaluate(self, x: Real, origin: Iterate | None) -> Iterate:
        """One factorization."""
        analysis = self.probe.analyse(self.space.stack(x), origin.analysis if origin else None)
        s = analysis.spectrum(self.frequencies).s[:, 1, 0]
        return Iterate(x, np.where(self.at_zero, s, abs(s) - self.target), analysis, s)

    def differentiate(self, point: Iterate) -> Complex:
        """By the same adjoints as the other method."""
        slopes = self.probe.derivatives(
            point.analysis, self.space.stack, point.x, frequencies=self.frequencies
        ).s[:, 1, 0]
        magnitude = ((point.detail.conj() / abs(point.detail))[:, None] * slopes).real
        return np.where(self.at_zero[:, None], slopes, magnitude)


def run(case: str) -> Row:
    """One method from one start."""
    method, seed = case.split("-")
    goal, cell = (
        make_goal(PUBLISHED["elliptic3"]),
        disturbed(load_cell("elliptic3"), 0.1, int(seed), False),
    )
    start = starts_from_tables(cell.to_tables(), goal)[0]
    space, probe = start.space(start.values), CountedSolver(goal.center, "draft", Counts())
    objective = (
        Matching(goal, space, probe, "ratios")
        if method == "poles"
        else DirectLeastSquares(goal, space, probe)
    )
    x, clocks = space.point(start.values), (time.perf_counter(), time.process_time())
    try:
        descent = Descent(objective, x, lambda _: None, FIRST_RADIUS)
        descent.run(STEPS, patience=6)
        x = descent.point.x
    except SolverError as error:
        print(case, error)
    seconds = time.perf_counter() - clocks[0], time.process_time() - clocks[1]
    found = sweep(space.stack(x), *goal.window, 801)
    deviation = abs(abs(found.s[:, 1, 0]) - goal.target.transmission(found.frequency_ghz)).max()
    times = dict(zip(("seconds", "cpu_seconds"), seconds, strict=True))
    return {"deviation": float(deviation), **vars(probe.counts), **times}


def totals(rows: list[Row]) -> Row:
    """The successes, and the medians over all starts."""
    medians = {key: float(np.median([row[key] for row in rows])) for key in rows[0]}
    return medians | {
        "successes": f"{sum(row['deviation'] < SUCCESS for row in rows)} of {len(rows)}"
    }


def plot(by_method: dict[str, list[Row]]) -> Figure:
    """Where each run ended, against its cost."""
    from femqnm.output.plots.figures import GREY, finish, legend_above

    made, axes = figure(1)
    for (method, rows), marker in zip(by_method.items(), "os", strict=False):
        points = [(row["factorizations"], row["deviation"]) for row in rows]
        axes.semilogy(*zip(*points, strict=True), marker, label=method)
    axes.axhline(SUCCESS, color=GREY, linestyle="--", label="success")
    finish(axes, "Factorizations", "Largest error of |S21|")
    legend_above(axes)
    return made


if __name__ == "__main__":
    stored = run_cases(NAME, [f"{method}-{seed}" for seed in range(10) for method in METHODS], run)
    groups = {m: [row for case, row in stored.items() if case.startswith(m)] for m in METHODS}
    groups = {method: rows for method, rows in groups.items() if rows}
    columns = {"successes": lambda row: row["successes"]}
    for key in (
        "deviation",
        "eigensolves",
        "factorizations",
        "jacobians",
        "cpu_seconds",
        "seconds",
    ):
        columns[f"median {key.replace('_', ' ')}"] = lambda row, key=key: f"{row[key]:.3g}"
    text = tabulated({method: totals(rows) for method, rows in groups.items()}, columns)
    publish(NAME, {"cases": stored}, text, plot(groups))
