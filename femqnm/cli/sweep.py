"""`femqnm sweep`: the directly solved S of a cell over a band."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from femqnm.cells.quantities import frequency
from femqnm.cli import solving
from femqnm.errors import InputError
from femqnm.output.destination import SPECTRUM_SUFFIXES, suffix_of

if TYPE_CHECKING:
    from femqnm.solve.results import Spectrum


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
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
    solving.add_solve_arguments(parser, "Touchstone (.s2p for two ports, or .ts), .csv or .json")


def run(args: argparse.Namespace) -> int:
    """Check the input, solve, and report."""
    from femqnm.cells.files import load_cell

    start, stop = frequency(args.start, "--from"), frequency(args.stop, "--to")
    if stop < start:
        raise InputError(f"--to ({stop:g} GHz) must not be below --from ({start:g} GHz).")
    points = solving.whole_number(args.points, "--points")
    limit, paths = solving.memory_limit(args), solving.destinations(args, SPECTRUM_SUFFIXES)
    cell = load_cell(args.cell)
    if args.output and not args.all_ports and (ports := cell.stack().ports):
        _check_port_count(paths[0], len(ports))

    from femqnm.solve.api import sweep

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


def _check_port_count(path: Path, ports: int) -> None:
    if suffix_of(path) == ".sNp" and path.suffix.lower() != f".s{ports}p":
        raise InputError(f"This sweep has {ports} ports. Name the output {path.stem}.s{ports}p.")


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
        columns.append([f"{name} (dB)", *(f"{value:.3f}" for value in level[:, out])])
        columns.append([f"{name} (deg)", *(f"{value:.2f}" for value in phase[:, out])])
    if spectrum.error is not None:
        columns.append(["error", *(f"{value:.1e}" for value in spectrum.error)])
    names = "; ".join(f"{number} {port_name(port)}" for number, port in enumerate(ports, 1))
    return (
        solving.aligned([list(row) for row in zip(*columns, strict=True)])
        + f"\nPorts: {names}. Phases are for exp(-iwt). Accuracy {spectrum.accuracy}."
    )
