"""`femqnm modes`: the resonances of a cell near a frequency."""

from __future__ import annotations

import argparse

from femqnm.cells.quantities import frequency
from femqnm.cli import solving
from femqnm.errors import InputError
from femqnm.output.destination import MODES_SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument(
        "--near", required=True, metavar="F", help="where to look: GHz, or with a unit (900MHz)"
    )
    parser.add_argument("--count", default="3", metavar="N", help="how many modes (default: 3)")
    parser.add_argument(
        "--backend",
        type=str.lower,
        choices=("auto", "slepc", "scipy"),
        default="auto",
        help="the eigensolver (default: SLEPc if a complex build is present, else SciPy)",
    )
    parser.add_argument(
        "--model",
        action="store_true",
        help="also build S from the modes, and check it against a direct sweep; --plot shows both",
    )
    parser.add_argument(
        "--from",
        dest="start",
        metavar="F",
        help="the model's first frequency (default: by its modes)",
    )
    parser.add_argument("--to", dest="stop", metavar="F", help="the model's last frequency")
    parser.add_argument("--points", metavar="N", help="of that sweep (default: 201)")
    solving.add_solve_arguments(parser, ".csv or .json")


def run(args: argparse.Namespace) -> int:
    """Check the input, solve, and report."""

    near, count = frequency(args.near, "--near"), solving.whole_number(args.count, "--count")
    limit, paths = solving.memory_limit(args), solving.destinations(args, MODES_SUFFIXES)
    band, cell = _model_band(args), solving.chosen_cell(args)

    from femqnm.solve.solver import modes

    if args.model:
        from femqnm.solve.modelling import check_model_options

        check_model_options(*band)
    result = modes(
        cell,
        near,
        count,
        accuracy=args.accuracy,
        estimate_error=args.estimate_error,
        backend=args.backend,
        method=args.method,
        max_memory_gb=limit,
    )
    return solving.deliver(result.model(*band) if args.model else result, args, paths, str)


def _model_band(args: argparse.Namespace) -> tuple[float | None, float | None, int]:
    """The ends of the model's band, which may be left out, and its number of points."""
    if not args.model and (args.start or args.stop or args.points):
        raise InputError("--from, --to and --points give the band of --model. Add that option.")
    if bool(args.start) != bool(args.stop):
        raise InputError("Give both --from and --to, or neither for the band of the modes.")
    start, stop = solving.band(args) if args.start else (None, None)
    return start, stop, solving.whole_number(args.points or "201", "--points")
