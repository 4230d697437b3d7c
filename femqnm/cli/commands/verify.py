"""`femqnm verify`: a design's verdict again, on other plies or over other angles."""

from __future__ import annotations

import argparse
import json
import re
import sys

from femqnm.cli.commands.design import MISSED
from femqnm.cli.worker_options import add_parallel_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add("design", metavar="DESIGN", help="a design's folder, or a cell file with a [mask]")
    add(
        "--plies",
        metavar="TEXT",
        help='another stack-up, such as "copper, RO3003 10 mil, 2929 2 mil, copper, RO3003 10 mil, '
        'copper"',
    )
    add("--theta", metavar="ANGLE", help="other angles: 60 for 0 to 60 degrees, or 30:60")
    add("--retune", action="store_true", help="move the copper for the best yield on these plies")
    add(
        "-o",
        "--output",
        metavar="DIR",
        help="another folder for cell.toml, report.html and the rest (default: write nothing)",
    )
    add("--overwrite", action="store_true", help="replace the results in DIR")
    add("--time-limit", metavar="TIME", help="stop retuning after this long (default: 1h)")
    add_parallel_arguments(parser, "the verdict and the yield")


def run(args: argparse.Namespace) -> int:
    """Judge, with a line on standard error for each step of a retuning, and report."""
    from femqnm.synthesis.verify import verify

    result = verify(
        args.design,
        plies=args.plies,
        theta=None if args.theta is None else _angles(args.theta),
        retune=args.retune,
        output=args.output,
        overwrite=args.overwrite,
        accuracy=args.accuracy,
        progress=lambda step: print(step, file=sys.stderr, flush=True),
        workers=args.workers,
        scheduler=args.scheduler,
        time_limit=args.time_limit,
    )
    print(json.dumps(result.to_json()) if args.json else result)
    if args.output:
        print(f"Wrote cell.toml, report.html and the rest to {args.output}", file=sys.stderr)
    return 0 if result.met else MISSED


def _angles(text: str) -> str | list[str]:
    """One angle, or the two ends of "30:60", "30,60", "30-60", "30 to 60" or "[30, 60]"."""
    ends = re.split(
        r"[:,]|\.\.|\bto\b|(?<=[0-9°])\s*[-–]|(?<=[0-9°])\s+(?=[0-9])", text.strip("[] ")
    )
    return ends if len(ends) > 1 else text
