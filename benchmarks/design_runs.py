"""What the design benchmarks share. Each takes minutes, so cases are stored as they finish."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from common import RESULTS, command_line, destination, figure, publish, stored_result, table

from femqnm.cells.cell import Cell
from femqnm.errors import AccuracyWarning
from femqnm.synthesis.results.design_result import DesignResult

Row = dict[str, Any]


def run_cases(name: str, cases: Iterable[str], run: Callable[[str], Row]) -> dict[str, Row]:
    """Run the cases named on the command line, or all, and return every stored one in order."""
    cases = list(cases)
    parser = command_line()
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(cases)} (default: all)")
    parser.add_argument("--stored", action="store_true", help="only redraw the stored results")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(cases):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", AccuracyWarning)
    path = destination(RESULTS / f"{name}.json")

    def stored() -> dict[str, Row]:
        return dict(stored_result(name).get("cases", {}))

    for case in [] if args.stored else args.cases or cases:
        row = run(case)
        print(case, {key: value for key, value in row.items() if key != "cell"}, flush=True)
        path.write_text(json.dumps({"cases": stored() | {case: row}}, indent=1) + "\n")
    rows = stored()
    return {case: rows[case] for case in cases if case in rows}


def summary(result: DesignResult) -> Row:
    """The figures of one design."""
    row = result.to_json()
    kept = (
        "met miss_db deviation pole_error matched_pole_error eigensolves factorizations jacobians "
        "starts seconds cpu_seconds verified_accuracy origin binding cell"
    )
    margins = {
        f"{kind}_margin_db": min(m.margin_db for m in result.margins if m.band.kind == kind)
        for kind in ("pass", "stop")
    }
    return {key: row[key] for key in kept.split()} | margins


COLUMNS: dict[str, Callable[[Row], str]] = {
    "met": lambda row: "yes" if row["met"] else "no",
    "pass margin (dB)": lambda row: f"{row['pass_margin_db']:+.3f}",
    "stop margin (dB)": lambda row: f"{row['stop_margin_db']:+.2f}",
    "deviation": lambda row: f"{row['deviation']:.3f}",
    "poles matched / final": lambda row: " / ".join(
        "-" if row[key] is None else f"{row[key]:.2f}"
        for key in ("matched_pole_error", "pole_error")
    ),
    "eigensolves": lambda row: str(row["eigensolves"]),
    "factorizations": lambda row: str(row["factorizations"]),
    "CPU / wall (s)": lambda row: f"{row['cpu_seconds']:.0f} / {row['seconds']:.0f}",
}


def tabulated(rows: Mapping[str, Row], columns: Mapping[str, Callable[[Row], str]]) -> str:
    """A Markdown table with a line for each case."""
    lines = [[case, *(show(row) for show in columns.values())] for case, row in rows.items()]
    return table(["case", *columns], lines)


def publish_designs(
    name: str, rows: Mapping[str, Row], columns: Mapping[str, Callable[[Row], str]]
) -> None:
    """The table, and a plot of each case's eigensolves and CPU time."""
    from femqnm.output.plots.figures import BLUE, RED, finish

    plot, panels = figure(2, 1.2 + 0.22 * len(rows))
    colors = [BLUE if row["met"] else RED for row in rows.values()]
    for axes, key in zip(panels, ("eigensolves", "cpu_seconds"), strict=True):
        axes.barh(list(rows), [row[key] for row in rows.values()], color=colors)
        axes.invert_yaxis()
        finish(axes, key.replace("cpu_", "CPU "), "")
    plot.suptitle("Blue: met. Red: missed.", fontsize=10)
    publish(name, {"cases": rows}, tabulated(rows, columns), plot)


def disturbed(cell: Cell, share: float, seed: int, symmetric: bool) -> Cell:
    """Each length times a uniform random factor within 1 +- share; slots stay inside the cell."""
    from femqnm.synthesis.starts.kinds.named_starts import mirror_image

    random, old = np.random.default_rng(seed), cell.parameters()
    factors = {name: 1 + share * random.uniform(-1, 1) for name in old}
    if cell.kind == "diffractive-reflector":
        factors["period"] = 1.0  # it sets the angle, which is part of the specification
    new = {
        name: value * factors[min(name, mirror_image(name, old)) if symmetric else name]
        for name, value in old.items()
        if not name.startswith("permittivity")
    }
    for name in new:
        if name == "support_length" and old[name] == old["period"]:
            new[name] = new["period"]
        elif "length" in name:
            new[name] = min(new[name], 0.995 * new["period"])
    return cell.with_parameters(new)
