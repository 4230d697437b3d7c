"""The true error over the stated one, for graded and named levels, on cells of every sort.

The truth is a solve at least two graded levels finer. It takes about ten minutes and 5 GB.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from common import figure, publish, table
from design_runs import run_cases
from estimate_cells import CASES, Case

from femqnm import Spectrum
from femqnm.mesh.accuracy import LEVELS
from femqnm.solve.convergence.refinement import Refinement
from femqnm.solve.estimates import against_finer, distance, largest_error
from femqnm.solve.problems import Problem
from femqnm.solve.solver import mode_problem, sweep_problem

NAME = "estimates"
NAMED = "draft", "normal"  # the truth is not far enough from fine to judge it
POINTS = 21


def problems(case: Case) -> dict[str, Problem[Any]]:
    """The case's sweep, and its modes if it has any."""
    band, shared = (case.start, case.stop), (case.method, None)
    found: dict[str, Problem[Any]] = {"S": sweep_problem(case.cell, *band, POINTS, False, *shared)}
    if case.count:
        found["poles"] = mode_problem(case.cell, sum(band) / 2, case.count, "auto", *shared)
    return found


def judged(result: Any, truth: Any) -> dict[str, float]:
    """The largest true and stated errors, and the worst ratio at one frequency or pole."""
    true = distance(truth, result)
    if isinstance(result, Spectrum):
        stated = result.error
    else:
        stated = np.array([mode.error_ghz / abs(mode.frequency_ghz) for mode in result])
    return {"true": true.max(), "stated": largest_error(result), "worst": (true / stated).max()}


def run(name: str) -> dict[str, Any]:
    """Each quantity at each level that can be judged."""
    case, row = CASES[name], {}
    for quantity, problem in problems(case).items():
        refinement, results = Refinement(problem), []
        for levels in range(3, case.finest + 1):
            results.append(refinement.refine(levels=levels).finest)
        if refinement.stopped:
            raise SystemExit(f"{name}: {refinement.stopped}")
        results, truth = results[:-2], results[-1]
        for level in (problem.named_level(LEVELS[accuracy]) for accuracy in NAMED):
            results.append(against_finer(problem.solve(level), problem.solve(level.reference())))
        row[quantity] = {result.accuracy: judged(result, truth) for result in results}
    return row


def report(cases: dict[str, Any]) -> None:
    """Tabulate, plot and publish."""
    plot, axes = figure(1, 4.5)
    rows, ratios, worst = [], {"graded": [], "named": []}, 0.0
    for name, row in cases.items():
        for quantity, levels in row.items():
            shown = {kind: [] for kind in ratios}
            for level, errors in levels.items():
                kind = "named" if level in NAMED else "graded"
                ratios[kind].append(errors["true"] / errors["stated"])
                shown[kind].append(f"{ratios[kind][-1]:.2f}")
                worst = max(worst, errors["worst"])
                axes.loglog(errors["stated"], errors["true"], "C0o" if kind == "graded" else "C1x")
            at_three = f"{levels['level 3']['true']:.1e}"
            rows.append((name, quantity, at_three, *map(", ".join, shown.values())))
    ends = np.array(axes.get_xlim())
    for factor, style in ((2, "k-"), (1, "k:"), (0.2, "k--")):
        axes.loglog(ends, factor * ends, style, linewidth=0.8, label=f"{factor:g} times the stated")
    axes.set(xlabel="stated error (dots: graded levels; crosses: named)", ylabel="true error")
    axes.legend()
    header = "cell", "of", "true error at level 3", "ratio at level 3, 4, ...", "at draft, normal"
    summary = " ".join(
        f"At the {kind} levels the median ratio is {np.median(values):.2f} and the largest "
        f"{max(values):.2f}."
        for kind, values in ratios.items()
    )
    summary += f"\nAt any one frequency or pole it is at most {worst:.2f}."
    publish(NAME, {"cases": cases}, f"{table(header, rows)}\n{summary}\n", plot)


if __name__ == "__main__":
    report(run_cases(NAME, CASES, run))
