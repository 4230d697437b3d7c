"""`femqnm converge`: a cell's modes or S on ever finer meshes."""

from __future__ import annotations

import argparse
from typing import Any

from femqnm.cells.quantities import frequency
from femqnm.cli import solving
from femqnm.errors import InputError
from femqnm.output.destination import MODES_SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument("--near", metavar="F", help="study the modes near this frequency")
    parser.add_argument("--count", metavar="N", help="how many modes (default: 3)")
    parser.add_argument("--from", dest="start", metavar="F", help="or study S from this frequency")
    parser.add_argument("--to", dest="stop", metavar="F", help="the last frequency")
    parser.add_argument("--points", metavar="N", help="how many frequencies (default: 21)")
    parser.add_argument(
        "--all-ports", action="store_true", help="list every open channel of a named kind"
    )
    parser.add_argument("--levels", default="4", metavar="N", help="how many meshes (default: 4)")
    parser.add_argument(
        "--accuracy", metavar="ERROR", help="take more levels until the error is below this"
    )
    parser.add_argument(
        "--compare", action="store_true", help="repeat the study by the other method"
    )
    solving.add_solve_arguments(parser, ".csv or .json", estimate_option=False)


def run(args: argparse.Namespace) -> int:
    """Check the input, solve, and report."""

    subject, levels = _subject(args), solving.whole_number(args.levels, "--levels")
    limit, paths = solving.memory_limit(args), solving.destinations(args, MODES_SUFFIXES)
    cell = solving.chosen_cell(args)

    from femqnm.solve.convergence.study import converge

    study = converge(
        cell,
        **subject,
        levels=levels,
        accuracy=args.accuracy,
        compare=args.compare,
        all_ports=args.all_ports,
        method=args.method,
        max_memory_gb=limit,
    )
    return solving.deliver(study, args, paths, str)


def _subject(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `converge` that say what is studied: modes, or S over a band."""
    if args.near and not (args.start or args.stop or args.points):
        count = solving.whole_number(args.count or "3", "--count")
        return {"near": frequency(args.near, "--near"), "count": count}
    if args.start and args.stop and not (args.near or args.count):
        start, stop = solving.band(args)
        points = solving.whole_number(args.points or "21", "--points")
        return {"start": start, "stop": stop, "points": points}
    raise InputError(
        "Give either --near and --count, to study modes, or --from, --to and --points, to study S."
    )
