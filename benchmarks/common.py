"""What the benchmarks share: timed child processes, and the table, plot and JSON of a result."""

from __future__ import annotations

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femqnm.cells.files.bundled import geometries_folder

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "benchmarks" / "results"
DOCS = ROOT / "docs"
SCRATCH = ROOT / ".femqnm" / "benchmarks"  # git ignores it
REFERENCE = json.loads((geometries_folder() / "reference.json").read_text())["cells"]


def command_line() -> argparse.ArgumentParser:
    """The running script's parser. Its docstring is the help, and it takes --write."""
    parser = argparse.ArgumentParser(
        description=sys.modules["__main__"].__doc__, allow_abbrev=False
    )
    parser.add_argument(
        "--write",
        action="store_true",
        help="rewrite benchmarks/results/ and the manual's tables and pictures "
        "(default: leave them alone, and write to .femqnm/benchmarks/)",
    )
    return parser


def rewrites_tracked_files() -> bool:
    """Whether the script was run with --write."""
    return "--write" in sys.argv[1:]


def destination(tracked: Path) -> Path:
    """Where to write in place of a tracked file: the file itself only with --write."""
    if rewrites_tracked_files():
        return tracked
    SCRATCH.mkdir(parents=True, exist_ok=True)
    return SCRATCH / tracked.name


def stored_result(name: str) -> dict[str, Any]:
    """What a run would add its cases to: its own earlier JSON, or else the tracked one."""
    tracked = RESULTS / f"{name}.json"
    for path in (destination(tracked), tracked):
        if path.exists():
            return dict(json.loads(path.read_text()))
    return {}


def complex_array(pairs: Any) -> Any:
    """From JSON's [real, imaginary] pairs."""
    return np.array(pairs) @ [1, 1j]


@dataclass(frozen=True)
class Run:
    """A finished child process, whose last line of output was JSON."""

    output: Any
    seconds: float
    cpu_seconds: float
    peak_mb: float


def run_python(*arguments: object, threads: int | None = None) -> Run:
    """Time a whole Python process. `threads` limits its BLAS."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS") if threads else ()
    environment = os.environ | dict.fromkeys(names, str(threads))
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, text=True) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{' '.join(command)} ended with status {child.returncode}")
    seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    return Run(json.loads(output.splitlines()[-1]), seconds, cpu, usage.ru_maxrss / 1024)


def run_command(*arguments: object, threads: int | None = None) -> Run:
    """Time a whole femqnm command."""
    return run_python("-m", "femqnm", *arguments, "--json", threads=threads)


def fitted_rate(x: Sequence[float], y: Sequence[float]) -> float:
    """The exponent of the power law through the points."""
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def figure(panels: int, height: float = 3.4) -> tuple[Any, Any]:
    """A figure and its row of axes."""
    from femqnm.output.plots.figures import new_figure

    made = new_figure(max(3.8 * panels, 7), height, window=False)
    return made, made.subplots(1, panels)


def publish(name: str, data: dict[str, Any], text: str, plot: Any) -> None:
    """Print the table, and store the plot and JSON. With --write, put the table in the manual."""
    machine = {
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        "load": os.getloadavg(),
    }
    path = destination(RESULTS / f"{name}.json")
    path.write_text(json.dumps(data | {"machine": machine}, indent=1) + "\n")
    plot.savefig(path.with_suffix(".png"), dpi=90)
    print(text)
    print(f"Wrote {path} and its plot.", file=sys.stderr)
    put_in_manual(f"{name}.py", text)


def put_in_manual(marker: str, text: str) -> None:
    """With --write, replace what stands between <!-- marker --> and <!-- end --> in any page."""
    if not rewrites_tracked_files():
        return
    marked = re.compile(rf"(<!-- {re.escape(marker)} -->\n).*?(<!-- end -->)", re.S)
    for page in DOCS.glob("*.md"):
        new, count = marked.subn(lambda m: f"{m[1]}\n{text}\n{m[2]}", page.read_text("utf-8"))
        if count:
            page.write_text(new, "utf-8")
