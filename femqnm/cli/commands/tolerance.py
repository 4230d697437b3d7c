"""`femqnm tolerance`: sensitivities and yield of a designed filter."""

from __future__ import annotations

import argparse

from femqnm.cli import solving
from femqnm.cli.worker_options import add_parallel_arguments
from femqnm.output.destination import MODES_SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add("design", help="a design's output folder, or a cell file with a [filter] table")
    add("--etch", default="0", metavar="LENGTH", help="+/- on each line and gap width: 20um")
    add("--thickness", default="0", metavar="LIMIT", help="+/- on each layer: 25um or 3%%")
    add("--permittivity", default="0", metavar="LIMIT", help="+/- on each layer: 0.05 or 2%%")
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

    from femqnm.synthesis.tolerance.study import tolerance

    names = (
        "etch thickness permittivity samples checks distribution seed accuracy workers scheduler"
    )
    result = tolerance(args.design, **{name: getattr(args, name) for name in names.split()})
    return solving.deliver(result, args, paths, str)
