"""`femqnm angles`: a sweep at each of several angles of incidence."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING

from femqnm.cells.quantities import frequency
from femqnm.cli import solving
from femqnm.cli.commands import sweep
from femqnm.cli.worker_options import add_parallel_arguments
from femqnm.errors import InputError
from femqnm.output.destination import MODES_SUFFIXES

if TYPE_CHECKING:
    from femqnm.solve.angle_sweeps import AngleSweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument(
        "--theta", nargs="+", required=True, metavar="DEG", help="the angles, such as 0 15 30"
    )
    parser.add_argument(
        "--phi", nargs="+", metavar="DEG", help="the planes of incidence (default: the cell's)"
    )
    parser.add_argument("--polarization", metavar="TM|TE", help="default: the cell's")
    sweep.add_band_arguments(parser)
    solving.add_solve_arguments(parser, ".csv or .json")
    add_parallel_arguments(parser, "the angles", "this one, where they share a basis")


def run(args: argparse.Namespace) -> int:
    """Check the input, solve, and report."""
    paths = solving.destinations(args, MODES_SUFFIXES)
    for text in args.theta:
        if re.fullmatch(r"[+-]?\d+,\d+", text):
            raise InputError(
                f"--theta {text} could be one angle or two. Write {text.replace(',', '.')} "
                f"or {text.replace(',', ' ')}."
            )

    from femqnm.solve.angle_sweeps import sweep_angles

    result = sweep_angles(
        solving.chosen_cell(args),
        [part for text in args.theta for part in text.split(",") if part.strip()],
        frequency(args.start, "--from"),
        frequency(args.stop, "--to"),
        solving.whole_number(args.points, "--points"),
        phi=args.phi,
        polarization=args.polarization,
        accuracy=args.accuracy,
        all_ports=args.all_ports,
        estimate_error=args.estimate_error,
        method=args.method,
        max_memory_gb=solving.memory_limit(args),
        workers=args.workers,
        scheduler=args.scheduler,
    )
    return solving.deliver(result, args, paths, _tables)


def _tables(result: AngleSweep) -> str:
    planes = [f", phi = {phi:g}" * (len(set(result.phi)) > 1) for phi in result.phi]
    rows = zip(result.theta, planes, result.spectra, strict=True)
    return "\n\n".join(f"theta = {t:g}{phi} degrees\n{sweep.table(each)}" for t, phi, each in rows)
