"""`femqnm design`: from a design file to a verified structure."""

from __future__ import annotations

import argparse
import json
import sys
from typing import TYPE_CHECKING

from femqnm.cli.worker_options import add_parallel_arguments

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
        help="stop searching after this long, such as 90 or 5min, and judge the best so far "
        "(default: 1h)",
    )
    add_parallel_arguments(parser, "further starts, and a board's proof")


def run(args: argparse.Namespace) -> int:
    """Design, with a line on standard error for each step, and report."""
    from femqnm.synthesis.design import design
    from femqnm.synthesis.results.surface_result import BoardResult

    try:
        result = design(
            args.file,
            output=args.output,
            overwrite=args.overwrite,
            progress=_show,
            workers=args.workers,
            scheduler=args.scheduler,
            time_limit=args.time_limit,
            accuracy=args.accuracy,
        )
    except KeyboardInterrupt:
        if args.output:
            print("\nThe same command, without --overwrite, goes on from here.", file=sys.stderr)
        raise
    print(json.dumps(result.to_json()) if args.json else result)
    if args.output:
        rest = "the spectra"
        if isinstance(result, BoardResult):
            rest = "fab/" if result.can_be_made else "result.json"
        print(f"Wrote cell.toml, report.html and {rest} to {args.output}", file=sys.stderr)
    return 0 if result.met else MISSED


def _show(step: Step) -> None:
    print(step, file=sys.stderr, flush=True)
