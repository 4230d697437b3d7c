"""Sweeps with loss, tilt and arcs beside the first release, in one run and with one thread each.

Needs the git history, 10 GB and about half an hour. Naming rows, as in `real_cells.py ring-oblique
design`, measures those again and keeps the rest, and also the release's times of minutes.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from common import RESULTS, figure, publish, run_python, table
from scipy.interpolate import CubicSpline

RELEASE = "c898546"
HERE = Path(__file__).resolve().parent
TODAY = HERE.parent
MOST_GB, MOST_ERROR, MOST_SHIFT, MOST_RATIO = 2.0, 0.02, 0.002, 4.0
LIFTED = {"max_memory_gb": 16}
ROUNDS, LONG = 3, 30.0  # a call that takes more seconds than this is not repeated
Record = dict[str, Any]


class Row(NamedTuple):
    """A sweep, and how many times faster than the release it must be."""

    band: tuple[float, float]
    gain: float
    points: int = 201


ROWS = {
    "elliptic3": Row((9, 11), 1),
    "elliptic3-lossy": Row((9, 11), 7),
    "elliptic3-oblique": Row((9, 11), 3),
    "elliptic3-conical-lossy": Row((9, 11), 1 / 20),
    "patch-grid5": Row((7, 14), 15),
    "ring-oblique": Row((40, 70), 15),
    "jerusalem-conical": Row((7, 13), 15),
    "three-split-rings": Row((1, 14), 15, 651),
    "hole-slab": Row((2.5, 4.5), 1),
}
# The release would need 30 GB for it, so it is held against the release's time for another cell.
STAND_INS = {"elliptic3-conical-lossy": "elliptic3"}


def cell(name: str) -> str:
    """A file of the benchmark's own, or else a bundled cell."""
    path = HERE / "cells" / f"{name}.toml"
    return str(path) if path.exists() else name


def once(
    tree: Path, function: str, *arguments: object, save: str = "", **options: object
) -> Record:
    """One call of the package in `tree`, in a process of its own."""
    case = {"function": function, "arguments": arguments, "options": options, "save": save}
    with patch.dict(os.environ, PYTHONPATH=str(tree)):
        run = run_python(HERE / "peers" / "timed_case.py", json.dumps(case), threads=1)
    if not Path(package := run.output.pop("package")).is_relative_to(tree):
        raise SystemExit(f"{package} was imported in place of the package in {tree}")
    return dict(run.output, peak_gb=run.peak_mb / 1024)


def fastest(calls: dict[str, Callable[[], Record]], known: Record | None = None) -> Record:
    """Each call's best of alternating rounds, so that a busy machine slows all of them alike."""
    best = dict(known or {})
    for _ in range(ROUNDS):
        for label, call in calls.items():
            if label not in best or best[label].get("cpu_s", np.inf) < LONG:
                run = call()
                best[label] = min(
                    best.get(label, run), run, key=lambda record: record.get("cpu_s", 0)
                )
    return best


def released(name: str, tree: Path) -> Record:
    """The release's side of a row, with its memory limit lifted if it refuses."""
    sweep = partial(once, tree, "sweep", cell(name), *ROWS[name].band, ROWS[name].points)
    found = sweep()
    if "refused" in found and name not in STAND_INS:
        return sweep(**LIFTED) | {"refused": found["refused"]}
    return found


def times(name: str, tree: Path, stored: Record) -> Record:
    """Both sides of a row. `tree` holds the release, and gets today's S."""
    arguments = cell(name), *ROWS[name].band, ROWS[name].points
    calls = {
        "release": partial(released, name, tree),
        "today": partial(once, TODAY, "sweep", *arguments, save=str(tree / "normal.npz")),
    }
    if name in STAND_INS:
        calls["stand_in"] = partial(released, STAND_INS[name], tree)
    slow = stored.get("release", {}).get("cpu_s", 0) >= LONG
    return fastest(calls, {"release": stored["release"]} if slow else None)


def errors(name: str, folder: Path) -> Record:
    """The distance of the S that `times` saved from that of a denser sweep at fine."""
    (low, high), _, points = ROWS[name]
    normal, fine = folder / "normal.npz", folder / "fine.npz"
    wider = low * (1 - MOST_SHIFT), high * (1 + MOST_SHIFT), 5 * points
    finer = once(TODAY, "sweep", cell(name), *wider, save=str(fine), accuracy="fine", **LIFTED)
    if "refused" in finer:
        raise SystemExit(f"{name} was refused at fine: {finer['refused']}")
    with np.load(normal) as ours, np.load(fine) as theirs:
        shifts = np.linspace(-MOST_SHIFT, MOST_SHIFT, 81)
        spline = CubicSpline(theirs["frequency"], theirs["s"])
        shifted = spline(np.outer(1 + shifts, ours["frequency"]))
        apart = np.abs(shifted - ours["s"]).max(axis=(2, 3))  # by shift and frequency
    return {
        "fine": finer,
        "error_unshifted": apart[len(shifts) // 2].max(),
        "error_one_shift": apart.max(axis=1).min(),
        "error": apart.min(axis=0).max(),  # each resonance may have a shift of its own
    }


def angles() -> Record:
    """patch-grid5 at its own angle, and at nine angles in one plane, in the other, and in both."""
    path, band = cell("patch-grid5"), ROWS["patch-grid5"].band
    nine = partial(once, TODAY, "sweep_angles", path, np.linspace(0, 40, 9).tolist(), *band)
    planes = {"phi 0": 0, "phi 45": 45, "phi 0 and 45": [0, 45]}
    calls = {label: partial(nine, phi=phi) for label, phi in planes.items()}
    return fastest({"one": partial(once, TODAY, "sweep", path, *band), **calls})


def design() -> Record:
    """A second-order Chebyshev filter at normal incidence and at 30 degrees."""
    goal = {
        "cell": {"kind": "cross-aperture"},
        "filter": {"family": "chebyshev", "order": 2, "center": 10, "bandwidth": "5 %"},
    }
    lights = {"normal": {}, "oblique": {"theta": 30, "polarization": "TE"}}
    run = partial(once, TODAY, "design", workers=1)
    return fastest(
        {key: partial(run, goal | {"incidence": light}) for key, light in lights.items()}
    )


def verdict(**held: bool) -> str:
    """Which of these targets are missed."""
    missed = [name for name, holds in held.items() if not holds]
    return f"**missed**: {', '.join(missed)}" if missed else "met"


def cost(record: Record) -> str:
    """Time and memory as a table's entry."""
    return f"{record['cpu_s']:.3g} s, {record['peak_gb']:.2f} GB"


def sweep_row(name: str, data: Record) -> list[str]:
    """One line of the first table."""
    row, found = ROWS[name], data[name]
    old, new = found["release"], found["today"]
    gain = found.get("stand_in", old)["cpu_s"] / new["cpu_s"]
    before = ["refused"] * ("refused" in old) + [cost(old) for _ in old.keys() & {"cpu_s"}]
    speed = f"{gain:.1f} ({row.gain:g})"
    if name in STAND_INS:
        speed = f"takes {1 / gain:.1f} times the release's `{STAND_INS[name]}` ({1 / row.gain:g})"
    return [
        f"`{name}`",
        "{:g} to {:g}".format(*row.band),
        "; if allowed, ".join(before),
        cost(new),
        speed,
        f"{found['error']:.4f} ({found['error_unshifted']:.4f})",
        verdict(
            time=gain >= row.gain, memory=new["peak_gb"] < MOST_GB, S=found["error"] <= MOST_ERROR
        ),
    ]


def ratio_row(label: str, record: Record, base: Record) -> list[str]:
    """One line of the second table."""
    ratio = record["cpu_s"] / base["cpu_s"]
    held = verdict(time=ratio <= MOST_RATIO, design=record.get("met", 1) and base.get("met", 1))
    return [label, cost(record), cost(base), f"{ratio:.1f} ({MOST_RATIO:g})", held]


def report(data: Record) -> None:
    """Publish the two tables and the plot."""
    header = "cell", "GHz", RELEASE, "today", "times faster (target)", "error in S (unshifted)", ""
    turned, designs = dict(data["angles"]), data["design"]
    one = turned.pop("one")
    ratios = [ratio_row(f"`patch-grid5`, nine angles, {k}", v, one) for k, v in turned.items()]
    ratios.append(ratio_row("a design at 30 degrees, TE", designs["oblique"], designs["normal"]))
    text = "\n".join(
        [
            table(header, [sweep_row(name, data) for name in ROWS]),
            table(("job", "cost", "at one angle", "ratio (target)", ""), ratios),
        ]
    )
    plot, axes = figure(1, 4)
    for offset, side, label in ((-0.2, "release", RELEASE), (0.2, "today", "today")):
        seconds = [data[name][side].get("cpu_s", np.nan) for name in ROWS]
        axes.barh(np.arange(len(ROWS)) + offset, seconds, 0.4, label=label, log=True)
    axes.set_yticks(range(len(ROWS)), list(ROWS))
    axes.invert_yaxis()
    axes.set_xlabel("CPU time of a sweep (s)")
    axes.legend()
    publish("real_cells", data, text, plot)


def main() -> None:
    """Measure every row or the named ones, and publish."""
    others = {"angles": angles, "design": design}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join([*ROWS, *others])}")
    parser.add_argument("--times", action="store_true", help="keep the named rows' errors in S")
    args = parser.parse_args()
    if unknown := set(args.rows) - {*ROWS, *others}:
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    data = json.loads((RESULTS / "real_cells.json").read_text()) if args.rows else {}
    data["measured_again"] = sorted({*data.get("measured_again", []), *args.rows})
    with tempfile.TemporaryDirectory() as temporary:
        tree = Path(temporary).resolve()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=TODAY)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
        for name in args.rows or [*ROWS, *others]:
            stored = data.get(name, {})
            data[name] = others[name]() if name in others else stored | times(name, tree, stored)
            if name in ROWS and not (args.times and stored):
                data[name] |= errors(name, tree)
            print(name, json.dumps(data[name]), file=sys.stderr)
    report(data)


if __name__ == "__main__":
    main()
