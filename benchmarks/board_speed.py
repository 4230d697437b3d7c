"""The CPU time and peak memory of whole commands that design boards, with one worker and thread.

Naming rows, as in `board_speed.py radome-x film-loop`, measures those again and keeps the rest.
With --beside, each row is also run from another checkout, straight before this one's.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from common import ROOT, command_line, figure, publish, stored_result, table

Row = dict[str, Any]
HERE = ROOT / "benchmarks"
MOST_GB = 1.5
SWEEP = "--from", "8", "--to", "18"
# Each row's command, its input, and how many times faster than commit 4342dc0 it should be.
ROWS: dict[str, tuple[str, object, int]] = {
    "satcom-ka": ("design", "satcom-ka", 4),
    "radome-x": ("design", "radome-x", 6),
    "narrow-elliptic": ("design", "narrow-elliptic", 6),
    "wifi-both-bands": ("design", "wifi-both-bands", 6),
    "dual-20-30": ("design", HERE / "requests" / "dual-20-30.toml", 6),
    "radome-60": ("design", HERE / "requests" / "radome-60.toml", 6),
    "film-loop": ("sweep", HERE / "cells" / "film-loop.toml", 4),
}
_MISSED = 3  # the exit status of a design that misses its request


def measure(name: str, checkout: Path) -> Row:
    """Run one row's command from a checkout. A design writes its whole folder."""
    command, source, _ = ROWS[name]
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    environment = os.environ | threads | {"PYTHONPATH": str(checkout)}
    with tempfile.TemporaryDirectory() as folder:
        options = ("--workers", "1", "-o", f"{folder}/board") if command == "design" else SWEEP
        arguments = [sys.executable, "-m", "femqnm", command, str(source), *options, "--json"]
        with (
            tempfile.TemporaryFile("w+") as progress,
            subprocess.Popen(
                arguments, cwd=checkout, env=environment, stdout=subprocess.PIPE, stderr=progress
            ) as child,
        ):
            assert child.stdout is not None
            output = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            if child.returncode not in (0, _MISSED):
                progress.seek(0)
                raise SystemExit(f"{name} failed in {checkout}:\n{progress.read()}")
    result = json.loads(output)
    return {
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "gb": usage.ru_maxrss * 1024 / 1e9,
        "met": result.get("met"),
        "yield": result.get("yield"),
    }


def described(run: Row | None) -> str:
    """As a cell of the table."""
    if run is None:
        return ""
    parts = [f"{run['cpu_seconds']:.1f} s", f"{run['gb']:.2f} GB"]
    if run["yield"] is not None:
        parts.append(f"yield {100 * run['yield']:.0f} %")
    if run["met"] is False:
        parts.append("not met")
    return ", ".join(parts)


def compared(name: str, here: Row, beside: Row) -> str:
    """The ratio of the times, and what falls short."""
    ratio, wanted = beside["cpu_seconds"] / here["cpu_seconds"], ROWS[name][2]
    is_worse = not here["met"] and (beside["met"] or (here["yield"] or 0) < (beside["yield"] or 0))
    checks = {"time": ratio < wanted, "memory": here["gb"] > MOST_GB, "result": is_worse}
    missed = [what for what, fails in checks.items() if fails]
    return f"{ratio:.1f} ({wanted})" + (f", **missed**: {', '.join(missed)}" if missed else "")


def main() -> None:
    """Measure the rows asked for, and publish all that are known."""
    parser = command_line()
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--beside", type=Path, metavar="PATH", help="another checkout of femqnm")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"there is no row {', '.join(sorted(unknown))}; choose from {', '.join(ROWS)}")
    if arguments.beside and not (arguments.beside / "femqnm" / "__main__.py").exists():
        parser.error(f"{arguments.beside} is not a checkout of femqnm")

    rows = stored_result("board_speed").get("rows", {})
    for name in arguments.rows or ROWS:
        beside = measure(name, arguments.beside.resolve()) if arguments.beside else None
        rows[name] = {"beside": beside, "here": measure(name, ROOT)}
        print(f"{name}: {described(rows[name]['here'])}", file=sys.stderr)
    rows = {name: rows[name] for name in ROWS if name in rows}

    header, lines = ["request", "cost and result"], []
    has_other = any(row["beside"] for row in rows.values())
    for name, row in rows.items():
        lines.append([f"`{name}`", described(row["here"])])
        if has_other:
            ratio = compared(name, row["here"], row["beside"]) if row["beside"] else ""
            lines[-1] += [described(row["beside"]), ratio]
    if has_other:
        header += ["the other checkout", "times faster (wanted)"]
    plot, axes = figure(1)
    axes.barh(list(rows), [row["here"]["cpu_seconds"] for row in rows.values()])
    axes.set_xlabel("CPU seconds")
    axes.invert_yaxis()
    publish("board_speed", {"rows": rows}, table(header, lines), plot)


if __name__ == "__main__":
    main()
