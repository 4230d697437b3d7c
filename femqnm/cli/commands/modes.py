"""`femqnm modes`: the resonances of a cell near a frequency."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from femqnm.cells.quantities import frequency
from femqnm.cli import solving
from femqnm.output.destination import MODES_SUFFIXES

if TYPE_CHECKING:
    from femqnm.solve.results import Modes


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
    solving.add_solve_arguments(parser, ".csv or .json")


def run(args: argparse.Namespace) -> int:
    """Check the input, solve, and report."""
    from femqnm.cells.files.loading import load_cell

    near, count = frequency(args.near, "--near"), solving.whole_number(args.count, "--count")
    limit, paths = solving.memory_limit(args), solving.destinations(args, MODES_SUFFIXES)
    cell = load_cell(args.cell)

    from femqnm.solve.solver import modes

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
    return solving.deliver(result, args, paths, table)


def table(modes: Modes) -> str:
    """A row for each mode, and how they were found."""
    estimated = any(mode.error_ghz is not None for mode in modes)
    rows = [["mode", "Omega (GHz)", "Gamma (GHz)", "Q", "sigma", "residual", "error (GHz)"]]
    for number, mode in enumerate(modes, 1):
        pole, sigma = mode.frequency_ghz, mode.sigma
        values = f"{pole.real:#.6g}", f"{-pole.imag:#.4g}", f"{mode.q:.1f}"
        checks = f"{mode.residual:.0e}", f"{mode.error_ghz or 0:.1e}"
        rows.append([str(number), *values, f"{sigma.real:z.3f}{sigma.imag:+z.3f}i", *checks])
    return (
        solving.aligned(rows if estimated else [row[:-1] for row in rows])
        + f"\nPoles are Omega - i Gamma. Accuracy {modes.accuracy}, {modes.unknowns:,} unknowns, "
        + f"back end {modes.backend}."
    )
