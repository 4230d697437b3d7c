"""`femqnm tolerance`: sensitivities and yield of a designed filter."""

from __future__ import annotations

import argparse

from femqnm.cli import solving
from femqnm.cli.worker_options import add_parallel_arguments
from femqnm.output.destination import MODES_SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add("design", help="a design's output folder, or a cell file with a [filter] or [mask]")
    add("--etch", metavar="LENGTH", help="+/- on each line and gap width: 20um")
    add("--thickness", metavar="LIMIT", help="+/- on each layer: 25um or 3%%")
    add("--permittivity", metavar="LIMIT", help="+/- on each layer: 0.05 or 2%%")
    add("--registration", metavar="LENGTH", help="+/- on each sheet's position; implies --losses")
    add("--theta", nargs="+", metavar="DEG", help="the widest angle, or a range; implies --losses")
    add("--losses", action="store_true", help="judge with the cell's losses, as a board always is")
    add("--samples", default="1000", metavar="N", help="Monte Carlo samples (default: 1000)")
    add("--checks", default="4", metavar="N", help="samples also solved in full (default: 4)")
    add("--distribution", default="uniform", help="uniform, or normal with the limit at 3 sigma")
    add("--seed", default="0", metavar="N", help="of the random samples (default: 0)")
    add("-o", "--output", metavar="FILE", help="write .json, or .csv with a row per sample")
    add("--plot", metavar="FILE", help="write a picture: .png, .svg or .pdf")
    add_parallel_arguments(parser, "the checks")


def run(args: argparse.Namespace) -> int:
    """Sample, check and report. A low yield is a result, not an error."""
    paths = solving.destinations(args, MODES_SUFFIXES)

    from femqnm.synthesis.tolerance import tolerance

    names = "etch thickness permittivity registration losses samples checks distribution seed"
    given = {name: getattr(args, name) for name in f"{names} accuracy workers scheduler".split()}
    given["theta"] = args.theta[0] if args.theta and len(args.theta) == 1 else args.theta
    result = tolerance(
        args.design, **{key: value for key, value in given.items() if value is not None}
    )
    return solving.deliver(result, args, paths, str)
