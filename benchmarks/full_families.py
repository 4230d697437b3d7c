"""The full method beside the fast one on a cell of each family: error against unknowns and time.

The reference is the fast method at `fine`. The largest solve needs about 8 GB.
"""

from __future__ import annotations

import sys
from typing import Any

from common import command_line, complex_array, figure, publish, run_command, table

CELLS = {"chebyshev3": 3, "bandstop2": 2, "converter3": 3, "reflector2": 2}  # and their modes
METHODS = "fast", "full"
ACCURACIES = "draft", "normal", "fine"


def solved(cell: str, method: str, accuracy: str) -> dict[str, Any]:
    """One whole process, with one thread."""
    options = "--method", method, "--accuracy", accuracy, "--max-memory", 12
    run = run_command("modes", cell, "--near", 10, "--count", CELLS[cell], *options, threads=1)
    result = {
        "method": method,
        "accuracy": accuracy,
        "poles_ghz": [mode["frequency_ghz"] for mode in run.output["modes"]],
        "sigma": [mode["sigma"] for mode in run.output["modes"]],
        "unknowns": run.output["unknowns"],
        "warnings": run.output["warnings"],
        "cpu_s": run.cpu_seconds,
        "wall_s": run.seconds,
        "mb": run.peak_mb,
    }
    print(cell, result, file=sys.stderr, flush=True)
    return result


def measure() -> dict[str, Any]:
    """Each cell by each method at each accuracy."""
    return {cell: [solved(cell, m, a) for m in METHODS for a in ACCURACIES] for cell in CELLS}


def report(cells: dict[str, Any]) -> None:
    """Tabulate, plot and publish."""
    plot, panels = figure(2, 3.8)
    rows = []
    for number, (cell, runs) in enumerate(cells.items()):
        best = next(run for run in runs if (run["method"], run["accuracy"]) == ("fast", "fine"))
        for run in runs:
            misses = complex_array(run["poles_ghz"]) - complex_array(best["poles_ghz"])
            run["error_ghz"] = float(abs(misses).max())
            signs = "".join("+-"[real < 0] for real, _ in run["sigma"])
            error = "" if run is best else f"{run['error_ghz']:.4f}"
            costs = f"{run['cpu_s']:.1f}", f"{run['wall_s']:.1f}", f"{run['mb']:.0f}"
            names = cell, run["method"], run["accuracy"]
            rows.append((*names, f"{run['unknowns']:,}", error, signs, *costs))
        for method, style in zip(METHODS, ("s:", "o-"), strict=True):
            series = [run for run in runs if run["method"] == method and run is not best]
            for axes, key in zip(panels, ("unknowns", "cpu_s"), strict=True):
                points = [run[key] for run in series], [run["error_ghz"] for run in series]
                axes.loglog(*points, f"C{number}{style}", label=f"{cell}, {method}")
    for axes, label in zip(panels, ("unknowns", "CPU seconds"), strict=True):
        axes.set(xlabel=label, ylabel="distance to the fast method at fine (GHz)")
    plot.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    header = "cell", "method", "accuracy", "unknowns", "distance (GHz)", "sigma", "CPU s", "wall s"
    publish("full_families", {"cells": cells}, table((*header, "MB"), rows), plot)


if __name__ == "__main__":
    command_line().parse_args()
    report(measure())
