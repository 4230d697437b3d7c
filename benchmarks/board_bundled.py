"""The bundled board requests as whole commands, each confirmed by sweeps of its cell.toml.

It also draws the gallery's pictures. One board of each sort is solved by the full method too.
"""

from __future__ import annotations

import json
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import psutil
from board_runs import Row, signed, summary, swept_margins
from common import DOCS, SCRATCH, destination, figure, publish, put_in_manual, table
from design_runs import run_cases

import femqnm
from femqnm.synthesis.results.stored import read_source

NAME = "board_bundled"
FILTERS = ("satcom-ka", "radome-x", "wifi-shield", "wifi-both-bands", "narrow-elliptic", "hopeless")
GALLERY = (
    "sharp-x", "sandwich-x", "dichroic-x-ka", "absorber-x-ku", "absorber-thin", "polarizer-x",
    "polarizer-20-30", "mirror-wifi", "rotator-k", "sounder-183",
)  # fmt: skip
FULL_METHOD = ("sharp-x", "absorber-x-ku", "polarizer-x", "mirror-wifi", "sounder-183")
FOLDER = SCRATCH / "boards"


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


def draw(name: str) -> None:
    """The picture of a finished board, which the same request brings back from its folder."""
    result = femqnm.design(name, output=FOLDER / name, workers=1)
    picture = result.plot(window=False)
    picture.savefig(destination(DOCS / "images" / f"{name}.png"), dpi=75)


def _level_text(margin: Row) -> str:
    name, start, stop = margin["measure"].replace("_", " "), margin["start_ghz"], margin["stop_ghz"]
    return f"{name} {margin['level']:.2f} {margin['unit']} from {start:g} to {stop:g} GHz"


def _verdict_text(row: Row) -> str:
    outcome = "Met" if row["met"] else "Missed"
    board = f"**{outcome}** with {row['origin']}, at a yield of {100 * row['yield']:.1f} %."
    return f"{board} At worst:\n\n" + "".join(f"- {level}\n" for level in row["levels"])


def run(case: str) -> Row:
    """Design, and judge the stored cell again."""
    row, folder = timed_design(case), FOLDER / case
    stored = json.loads((folder / "result.json").read_text())
    row |= summary(stored) | {
        "verdict": stored["verdict"],
        "rozanov_ratio": stored["rozanov_ratio"],
    }
    row["levels"] = [_level_text(margin) for margin in stored["margins"]]
    source = read_source(folder, None)
    if row["met"]:
        row["swept"] = swept_margins(source.stack, source.mask, 23, method="fast")
    if row["met"] and case in FULL_METHOD:
        least = min(stored["margins"], key=lambda margin: margin["margin"])
        angles = [(least["theta"], least["phi"])]
        solve = partial(swept_margins, source.stack, source.mask, 3, angles, method="full")
        try:
            row["full"] = solve()
        except femqnm.InputError:  # too large for the memory
            row["full"], row["full_is_draft"] = solve(accuracy="draft"), True
    if case in (*GALLERY, FILTERS[0]):
        draw(case)
    return row


def _described(name: str, row: Row) -> list[object]:
    margins = [signed(row.get(key, ())) for key in ("margins", "swept", "full")]
    margins[-1] += " at `draft`" if row.get("full_is_draft") else ""
    cost = round(row["seconds"]), f"{row['gb']:.1f}"
    return [
        f"`{name}`",
        row["status"],
        row["origin"],
        f"{100 * row['yield']:.1f} %",
        *margins,
        *cost,
    ]


if __name__ == "__main__":
    rows = run_cases(NAME, FILTERS + GALLERY, run)
    for name in set(GALLERY) & set(rows):
        put_in_manual(name, _verdict_text(rows[name]))
    header = ["Request", "Exit", "Board", "Yield", "Margins", "Swept", "Full method", "s", "GB"]
    plot, axes = figure(1, 5)
    axes.barh(list(rows), [row["seconds"] for row in rows.values()])
    axes.set_xlabel("seconds")
    publish(NAME, {"cases": rows}, table(header, map(_described, rows, rows.values())), plot)
