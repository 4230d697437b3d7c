"""`femqnm scan`: a cell's S over a grid of its parameters."""

from __future__ import annotations

import argparse
import re
import sys
import time
from pathlib import Path

from femqnm.cells.keys import shown
from femqnm.cli import solving
from femqnm.cli.worker_options import add_parallel_arguments
from femqnm.errors import InputError
from femqnm.output.destination import MODES_SUFFIXES

_QUIET_SECONDS = 2.0  # between two lines of progress
_LEAST_TIMED = 3  # cells. The first one's time is mostly that of starting up.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="a parameter with FIRST:LAST:COUNT, such as side=2:12:41, or with a list, such as "
        "side=2,3.5,6; give it again for a grid",
    )
    add("--from", dest="start", required=True, metavar="F", help="the first frequency, in GHz")
    add("--to", dest="stop", metavar="F", help="the last frequency (default: only the first)")
    add("--points", default="21", metavar="N", help="how many frequencies (default: 21)")
    add("--all-ports", action="store_true", help="list every open channel of a named kind")
    solving.add_solve_arguments(parser, ".csv or .json", estimate_option=False)
    add(
        "--checkpoint",
        metavar="FILE",
        help="keep each solved cell here, and resume from it (default: the output's name with "
        ".checkpoint added, until the output is written)",
    )
    add("--quiet", action="store_true", help="print no progress")
    add_parallel_arguments(parser, "the cells", "this one")


def run(args: argparse.Namespace) -> int:
    """Check the input, solve, and report."""
    args.stop = args.stop or args.start
    start, stop = solving.band(args)
    points = solving.whole_number(args.points, "--points")
    vary = _read_vary(args.vary)
    paths = solving.destinations(args, MODES_SUFFIXES)
    if args.checkpoint and Path(args.checkpoint).expanduser().resolve() in map(Path.resolve, paths):
        raise InputError("--checkpoint names an output too. Give it a file of its own.")
    temporary = Path(f"{paths[0]}.checkpoint") if paths and not args.checkpoint else None

    from femqnm.solve.scans.scanning import scan

    result = scan(
        args.cell,
        vary,
        start,
        stop,
        points,
        accuracy=args.accuracy,
        all_ports=args.all_ports,
        method=args.method,
        max_memory_gb=solving.memory_limit(args),
        workers=args.workers,
        scheduler=args.scheduler,
        checkpoint=args.checkpoint or temporary,
        progress=None if args.quiet else _Progress(),
    )
    args.output = None  # the table is a summary, so it is printed beside any file
    status = solving.deliver(result, args, paths, str)
    if temporary:
        temporary.unlink(missing_ok=True)
    return status


def _read_vary(options: list[str]) -> dict[str, str | list[str]]:
    vary: dict[str, str | list[str]] = {}
    for text in options:
        name, _, values = (part.strip() for part in text.partition("="))
        if not (name and values):
            raise InputError(f"--vary must be NAME=VALUES, as in side=2:12:41; got {shown(text)}.")
        if name in vary:
            raise InputError(f"--vary names {name} twice. Give all of its values at once.")
        if re.fullmatch(r"[+-]?\d+,\d+", values):
            raise InputError(
                f"--vary {text} could be one value or two. Write {values.replace(',', '.')}, "
                f"or {values.replace(',', ':')}:2 for both."
            )
        vary[name] = values if ":" in values else values.split(",")
    return vary


class _Progress:
    """Prints how far a scan has come, every few seconds."""

    def __init__(self) -> None:
        self._resumed: int | None = None
        self._started = self._printed = 0.0

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self._resumed is None:
            self._resumed, self._started = done, now
            text = f"Scanning {total} cells" + f", of which the checkpoint has {done}" * bool(done)
        elif done < total and now - self._printed > _QUIET_SECONDS:
            text, solved = f"{done} of {total} cells", done - self._resumed
            if solved >= _LEAST_TIMED:
                text += f", about {(now - self._started) / solved * (total - done):.0f} s to go"
        else:
            return
        self._printed = now
        print(text, file=sys.stderr, flush=True)
