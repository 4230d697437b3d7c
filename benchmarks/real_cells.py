"""The time, memory and error of sweeps with loss, tilt and arcs, with one thread.

Naming rows, as in `real_cells.py ring-oblique design`, measures those again and keeps the rest.
"""

from __future__ import annotations

import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import command_line, figure, publish, run_python, stored_result, table
from scipy.interpolate import CubicSpline

CELLS = Path(__file__).resolve().parent / "cells"
SHIFT = 0.002  # by this share of its frequency a point may move, when S is compared
ROUNDS, LONG = 3, 30.0  # a call that takes more seconds than this is not repeated
Record = dict[str, Any]

SWEEPS = {  # from, to and points
    "elliptic3": (9, 11, 201),
    "elliptic3-lossy": (9, 11, 201),
    "elliptic3-oblique": (9, 11, 201),
    "elliptic3-conical-lossy": (9, 11, 201),
    "patch-grid5": (7, 14, 201),
    "ring-oblique": (40, 70, 201),
    "jerusalem-conical": (7, 13, 201),
    "three-split-rings": (1, 14, 651),
    "hole-slab": (2.5, 4.5, 201),
}


def cell(name: str) -> str:
    """A file in benchmarks/cells, or else a bundled cell."""
    path = CELLS / f"{name}.toml"
    return str(path) if path.exists() else name


def timed_call(case: Record) -> None:
    """In a child process: call one public function, and print its CPU time as JSON."""
    import femqnm

    function, start = getattr(femqnm, case["function"]), time.process_time()
    result = function(*case["arguments"], **case["options"])
    print(json.dumps({"cpu_s": time.process_time() - start}))
    if case["save"]:
        np.savez(case["save"], frequency=result.frequency_ghz, s=result.s)


def once(function: str, *arguments: object, save: str = "", **options: object) -> Record:
    """The time and peak memory of one call in a fresh process. `save` is a file for its S."""
    case = {"function": function, "arguments": arguments, "options": options, "save": save}
    run = run_python(__file__, "--one", json.dumps(case), threads=1)
    return dict(run.output, peak_gb=run.peak_mb / 1024)


def fastest(calls: dict[str, Callable[[], Record]]) -> Record:
    """Each call's best of alternating rounds, so that a busy machine slows all of them alike."""
    best: Record = {}
    for _ in range(ROUNDS):
        for label, call in calls.items():
            if label not in best or best[label]["cpu_s"] < LONG:
                run = call()
                best[label] = min(best.get(label, run), run, key=lambda record: record["cpu_s"])
    return best


def swept(name: str) -> Record:
    """The cost of a sweep at normal, and its distance from a denser one at fine."""
    low, high, points = SWEEPS[name]
    wider = low * (1 - SHIFT), high * (1 + SHIFT), 5 * points
    with tempfile.TemporaryDirectory() as folder:
        normal, fine = f"{folder}/normal.npz", f"{folder}/fine.npz"
        costs = fastest({"normal": partial(once, "sweep", cell(name), *SWEEPS[name], save=normal)})
        costs["fine"] = once(
            "sweep", cell(name), *wider, save=fine, accuracy="fine", max_memory_gb=16
        )
        with np.load(normal) as coarser, np.load(fine) as finer:
            shifts = np.linspace(-SHIFT, SHIFT, 81)
            spline = CubicSpline(finer["frequency"], finer["s"])
            shifted = spline(np.outer(1 + shifts, coarser["frequency"]))
            apart = np.abs(shifted - coarser["s"]).max(axis=(2, 3))  # by shift and frequency
    return costs | {
        "error_unshifted": apart[len(shifts) // 2].max(),
        "error": apart.min(axis=0).max(),  # each resonance may shift by itself
    }


def angles() -> Record:
    """patch-grid5 at one angle, and at nine angles in one plane, in the other, and in both."""
    path, band = cell("patch-grid5"), SWEEPS["patch-grid5"]
    nine = partial(once, "sweep_angles", path, np.linspace(0, 40, 9).tolist(), *band)
    planes = {"phi 0": 0, "phi 45": 45, "phi 0 and 45": [0, 45]}
    calls = {label: partial(nine, phi=phi) for label, phi in planes.items()}
    return fastest({"one": partial(once, "sweep", path, *band), **calls})


def design() -> Record:
    """A second-order Chebyshev filter at normal incidence and at 30 degrees."""
    goal = {
        "cell": {"kind": "cross-aperture"},
        "filter": {"family": "chebyshev", "order": 2, "center": 10, "bandwidth": "5 %"},
    }
    lights = {"normal": {}, "oblique": {"theta": 30, "polarization": "TE"}}
    run = partial(once, "design", workers=1)
    return fastest({key: partial(run, goal | {"incidence": lights[key]}) for key in lights})


def cost(record: Record) -> str:
    """Time and memory as a table's entry."""
    return f"{record['cpu_s']:.3g} s, {record['peak_gb']:.2f} GB"


def ratio_row(label: str, record: Record, base: Record) -> list[str]:
    """One line of the second table."""
    return [label, cost(record), cost(base), f"{record['cpu_s'] / base['cpu_s']:.1f}"]


def report(data: Record) -> None:
    """Publish the two tables and the plot."""
    sweeps = [
        [
            f"`{name}`",
            f"{low:g} to {high:g}",
            cost(data[name]["normal"]),
            f"{data[name]['error']:.4f} ({data[name]['error_unshifted']:.4f})",
        ]
        for name, (low, high, _) in SWEEPS.items()
    ]
    turned, designs = dict(data["angles"]), data["design"]
    one = turned.pop("one")
    ratios = [ratio_row(f"`patch-grid5`, nine angles, {k}", v, one) for k, v in turned.items()]
    ratios.append(ratio_row("a design at 30 degrees, TE", designs["oblique"], designs["normal"]))
    tables = [
        table(("cell", "GHz", "cost", "error in S (unshifted)"), sweeps),
        table(("job", "cost", "at one angle", "ratio"), ratios),
    ]
    plot, axes = figure(1, 4)
    axes.barh(list(SWEEPS), [data[name]["normal"]["cpu_s"] for name in SWEEPS], log=True)
    axes.invert_yaxis()
    axes.set_xlabel("CPU time of a sweep (s)")
    publish("real_cells", data, "\n".join(tables), plot)


def main() -> None:
    """Measure every row or the named ones, and publish."""
    rows = {name: partial(swept, name) for name in SWEEPS} | {"angles": angles, "design": design}
    parser = command_line()
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(rows)} (default: all)")
    parser.add_argument("--stored", action="store_true", help="only redraw the stored results")
    parser.add_argument("--one", metavar="JSON", help="time one call, as each child process does")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(rows):
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    if args.one:
        timed_call(json.loads(args.one))
        return
    data = stored_result("real_cells")
    for name in [] if args.stored else args.rows or rows:
        data[name] = rows[name]()
        print(name, json.dumps(data[name]), file=sys.stderr)
    report(data)


if __name__ == "__main__":
    main()
