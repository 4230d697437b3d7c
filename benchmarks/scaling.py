"""Time and memory of `modes` against the number of sheets and of unknowns."""

from __future__ import annotations

import json
import time
from dataclasses import replace

from common import command_line, figure, fitted_rate, publish, run_python, table

SHEETS = (3, 6, 12, 30)
GRADINGS = ((2, 0.008), (2, 0.001), (3, 0.004), (4, 0.003), (5, 0.002))  # order, first element


def solve(sheets: int, order: int, edge: float) -> None:
    """Print the cost of three modes of a chain of sheets like chebyshev3's, no two alike."""
    import femqnm
    from femqnm.mesh.accuracy import LEVELS

    femqnm.modes("zero-left", 10, 2, accuracy="draft")  # loads every module
    inner = range(sheets - 2)
    cell = femqnm.cross_aperture(
        period=12.02,
        slot_width=[0.119, *(0.032 + 1e-4 * index for index in inner), 0.12],
        slot_length=[9.49, *(7.98 + 1e-4 * index for index in inner), 9.5],
        thickness=[0, *[5.806] * (sheets - 1), 0],
        permittivity=[1, *[3.45] * (sheets - 1), 1],
    )
    normal = LEVELS["normal"]
    level = replace(normal, sheet=replace(normal.sheet, order=order, edge=edge))
    start = time.process_time()
    unknowns = femqnm.modes(cell, 10, 3, accuracy=level).unknowns
    print(json.dumps({"unknowns": unknowns, "solve_seconds": time.process_time() - start}))


def measure(sheets: int, order: int, edge: float) -> dict[str, float]:
    """One solve in a process of its own."""
    run = run_python(__file__, "--one", sheets, order, edge, threads=1)
    return {"sheets": sheets, "order": order, **run.output, "peak_mb": run.peak_mb}


def main() -> None:
    """Measure and publish."""
    series = {
        "more sheets": [measure(sheets, *GRADINGS[0]) for sheets in SHEETS],
        "finer mesh": [measure(3, *grading) for grading in GRADINGS],
    }
    plot, panels = figure(2)
    rows, notes = [], []
    for name, runs in series.items():
        unknowns, seconds = ([run[key] for run in runs] for key in ("unknowns", "solve_seconds"))
        notes.append(f"Time goes as unknowns^{fitted_rate(unknowns, seconds):.2f} ({name}).")
        rows += [
            (
                name,
                r["sheets"],
                r["order"],
                f"{r['unknowns']:,}",
                f"{r['solve_seconds']:.2f}",
                f"{r['peak_mb']:.0f}",
            )
            for r in runs
        ]
        for axes, key in zip(panels, ("solve_seconds", "peak_mb"), strict=True):
            axes.loglog(unknowns, [run[key] for run in runs], "o-", label=name)
    for axes, label in zip(
        panels, ("CPU seconds without imports", "peak memory (MB)"), strict=True
    ):
        axes.set(xlabel="unknowns", ylabel=label)
        axes.tick_params(which="minor", labelbottom=False)
        axes.legend()
    three, six = (run["solve_seconds"] for run in series["more sheets"][:2])
    notes.append(f"Six sheets cost {six / three:.1f} times what three do.")
    text = table(("series", "sheets", "order", "unknowns", "CPU seconds", "MB"), rows)
    publish("scaling", series, text + "\n" + " ".join(notes) + "\n", plot)


if __name__ == "__main__":
    parser = command_line()
    parser.add_argument(
        "--one", nargs=3, type=float, metavar=("SHEETS", "ORDER", "EDGE"), help="time one solve"
    )
    if one := parser.parse_args().one:
        solve(int(one[0]), int(one[1]), one[2])
    else:
        main()
