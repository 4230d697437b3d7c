"""`femqnm sweep`: the directly solved S of a cell over a band."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femqnm.cells.quantities import frequency
from femqnm.cli import solving
from femqnm.errors import InputError
from femqnm.output.destination import SPECTRUM_SUFFIXES, suffix_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from femqnm.cells.stack import Stack
    from femqnm.solve.results import Spectrum


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add_band_arguments(parser)
    solving.add_solve_arguments(parser, "Touchstone (.s2p for two ports, or .ts), .csv or .json")


def add_band_arguments(parser: argparse.ArgumentParser) -> None:
    """The frequencies and the ports."""
    parser.add_argument(
        "--from",
        dest="start",
        required=True,
        metavar="F",
        help="the first frequency: GHz, or with a unit (900MHz)",
    )
    parser.add_argument("--to", dest="stop", required=True, metavar="F", help="the last frequency")
    parser.add_argument(
        "--points", default="201", metavar="N", help="how many frequencies (default: 201)"
    )
    parser.add_argument(
        "--all-ports", action="store_true", help="list every open channel of a named kind"
    )


def run(args: argparse.Namespace) -> int:
    """Check the input, solve, and report."""
    from femqnm.cells.files.loading import load_cell

    start, stop = frequency(args.start, "--from"), frequency(args.stop, "--to")
    if stop < start:
        raise InputError(f"--to ({stop:g} GHz) must not be below --from ({start:g} GHz).")
    points = solving.whole_number(args.points, "--points")
    limit, paths = solving.memory_limit(args), solving.destinations(args, SPECTRUM_SUFFIXES)
    cell = load_cell(args.cell)

    from femqnm.solve.solver import sweep, sweep_frequencies

    if args.output and suffix_of(paths[0]) == ".sNp":
        stack = replace(cell.stack(), ports=None) if args.all_ports else cell.stack()
        _check_port_count(paths[0], stack, sweep_frequencies(start, stop, points), limit)
    result = sweep(
        cell,
        start,
        stop,
        points,
        accuracy=args.accuracy,
        all_ports=args.all_ports,
        estimate_error=args.estimate_error,
        max_memory_gb=limit,
    )
    return solving.deliver(result, args, paths, table)


def _check_port_count(path: Path, stack: Stack, band: NDArray[Any], limit: float | None) -> None:
    """A Touchstone suffix states the number of ports, which is known without a solve."""
    from femqnm.constants import WAVENUMBER_PER_GHZ
    from femqnm.solve.limits import check_cell
    from femqnm.solve.ports import ports_of

    k = band * WAVENUMBER_PER_GHZ
    check_cell(stack, k.max(), k.max(), limit)  # a vast cell has too many ports to count
    count = len(ports_of(stack, k))
    if path.suffix.lower() != f".s{count}p":
        raise InputError(
            f"This sweep has {count} ports, which {path.name} cannot hold. "
            f"Name it {path.stem}.s{count}p, or {path.stem}.ts for any number of ports."
        )


def table(spectrum: Spectrum) -> str:
    """A row for each frequency, with the waves that leave when one arrives at the input."""
    import numpy as np

    from femqnm.output.labels import entry_name, port_name

    ports = spectrum.ports
    lit = ("front", (0, 0), spectrum.stack.incidence.polarization)
    into = next((i for i, p in enumerate(ports) if (p.side, p.order, p.polarization) == lit), 0)
    columns = [["f (GHz)", *(f"{value:#.7g}" for value in spectrum.frequency_ghz)]]
    level, phase = spectrum.db[:, :, into], np.angle(spectrum.s[:, :, into], deg=True)
    for out in range(len(ports)):
        name = entry_name(out, into, len(ports))
        columns.append([f"{name} (dB)", *(f"{value:z.3f}" for value in level[:, out])])
        columns.append([f"{name} (deg)", *(f"{value:z.2f}" for value in phase[:, out])])
    if spectrum.error is not None:
        columns.append(["error", *(f"{value:.1e}" for value in spectrum.error)])
    names = "; ".join(f"{number} {port_name(port)}" for number, port in enumerate(ports, 1))
    return (
        solving.aligned([list(row) for row in zip(*columns, strict=True)])
        + f"\nPorts: {names}. Phases are for exp(-iwt). Accuracy {spectrum.accuracy}."
    )
