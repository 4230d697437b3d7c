"""The bundled board requests as whole commands, each confirmed by sweeps of its cell.toml."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from board_runs import Row, decibels, summary, swept_margins, unused_angles
from common import DOCS, figure, publish, table
from design_runs import run_cases

import femqnm
from femqnm.synthesis.results.stored import read_source

NAME = "board_bundled"
CASES = ("satcom-ka", "radome-x", "wifi-shield", "wifi-both-bands", "narrow-elliptic", "hopeless")
FOLDER = Path(tempfile.gettempdir()) / "femqnm-boards"


def timed_design(name: str) -> Row:
    """The exit status, the wall time, and the peak memory of all its processes together."""
    command = [sys.executable, "-m", "femqnm", "design", name, "-o", str(FOLDER / name)]
    began, peak = time.perf_counter(), 0
    child = psutil.Popen([*command, "--overwrite"], stdout=subprocess.DEVNULL)
    while child.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [child, *child.children(True)]))
        time.sleep(0.1)
    return {"status": child.returncode, "seconds": time.perf_counter() - began, "gb": peak / 1e9}


def run(case: str) -> Row:
    """Design, and judge the stored cell again."""
    row = timed_design(case)
    row |= summary(json.loads((FOLDER / case / "result.json").read_text()))
    if row["met"]:
        source = read_source(FOLDER / case, None)
        angles = unused_angles(source.theta[1])
        accuracy = "normal" if source.theta[1] else "fine"
        row["swept"] = swept_margins(source.stack, source.mask, angles, 53, accuracy).tolist()
    return row


def _described(name: str, row: Row) -> list[object]:
    found = row["origin"], f"{100 * row['yield']:.1f} %", decibels(row["margins"])
    cost = round(row["seconds"]), f"{row['gb']:.1f}"
    return [f"`{name}`", row["status"], *found, decibels(row.get("swept", ())), *cost]


if __name__ == "__main__":
    if sys.argv[1:] == ["--picture"]:
        picture = femqnm.design(CASES[0]).plot(window=False)
        picture.savefig(DOCS / "images" / f"{CASES[0]}.png", dpi=100)
        raise SystemExit
    rows = run_cases(NAME, CASES, run)
    header = ["Request", "Exit", "Board", "Yield", "Margins (dB)", "The same, swept", "s", "GB"]
    plot, axes = figure(1)
    axes.barh(list(rows), [row["seconds"] for row in rows.values()])
    axes.set_xlabel("seconds")
    publish(NAME, {"cases": rows}, table(header, map(_described, rows, rows.values())), plot)
