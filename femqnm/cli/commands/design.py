"""`femqnm design`: from a design file to a verified structure."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femqnm.cli.worker_options import add_parallel_arguments
from femqnm.synthesis.optimise.deadline import Deadline

if TYPE_CHECKING:
    from femqnm.synthesis.run.step import Step

MISSED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument("file", metavar="FILE", help="a design file, or a bundled name")
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        help="the folder for cell.toml, report.html and the rest; a design cut short goes on "
        "from its checkpoint there (default: print the result and write nothing)",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="start afresh, and replace the results in DIR"
    )
    parser.add_argument(
        "--time-limit",
        metavar="TIME",
        help="end after about this long, such as 90 or 5min, with the best so far (default: 1h)",
    )
    add_parallel_arguments(parser, "further starts, and a board's proof")


def run(args: argparse.Namespace) -> int:
    """Design, with a line on standard error for each step, and report."""
    deadline = Deadline.read(args.time_limit)  # loading the solvers counts too
    from femqnm.synthesis.design import design

    try:
        result = design(
            args.file,
            output=args.output,
            overwrite=args.overwrite,
            progress=_show,
            workers=args.workers,
            scheduler=args.scheduler,
            time_limit=deadline,
            accuracy=args.accuracy,
        )
    except KeyboardInterrupt:
        if args.output:
            print("\nThe same command, without --overwrite, goes on from here.", file=sys.stderr)
        raise
    print(json.dumps(result.to_json()) if args.json else result)
    if args.output:
        print(_what_was_written(result, args.output), file=sys.stderr)
    return 0 if result.met else MISSED


def _what_was_written(result: Any, folder: str) -> str:
    from femqnm.synthesis.jobs.delivery import holds_better
    from femqnm.synthesis.results.surface_result import BoardResult, SurfaceResult

    if holds_better(Path(folder).expanduser(), result):
        return f"Wrote no results: {folder} keeps its better ones from an earlier run."
    rest = "the spectra"
    if isinstance(result, SurfaceResult) and not result.is_proved:
        rest = "result.json"
    elif isinstance(result, BoardResult):
        rest = "fab/"
    return f"Wrote cell.toml, report.html and {rest} to {folder}"


def _show(step: Step) -> None:
    print(step, file=sys.stderr, flush=True)
