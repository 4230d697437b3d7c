"""`femqnm sweep`: the directly solved S of a cell over a band."""

from __future__ import annotations

import argparse
import itertools
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femqnm.cells.polarizations import read_polarization
from femqnm.cli import solving
from femqnm.errors import InputError
from femqnm.output.destination import MODES_SUFFIXES, SPECTRUM_SUFFIXES, suffix_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from femqnm.cells.stack import Stack
    from femqnm.solve.circular import CircularSpectrum
    from femqnm.solve.results import Spectrum


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add_band_arguments(parser)
    parser.add_argument(
        "--circular",
        nargs="*",
        metavar="IN",
        help="give the outgoing waves by hand, with their axial ratios, when these arrive: RHCP, "
        "LHCP, TM, TE or an angle from TM such as 45 (default: RHCP LHCP)",
    )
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

    start, stop = solving.band(args)
    points = solving.whole_number(args.points, "--points")
    limit, circular = solving.memory_limit(args), args.circular is not None
    paths = solving.destinations(args, MODES_SUFFIXES if circular else SPECTRUM_SUFFIXES)
    for value in args.circular or ():
        read_polarization(value, "--circular")
    cell = solving.chosen_cell(args)

    from femqnm.solve.solver import sweep, sweep_frequencies

    if args.output and suffix_of(paths[0]) == ".sNp":
        stack = replace(cell.stack(), ports=None) if args.all_ports else cell.stack()
        _check_port_count(paths[0], stack, sweep_frequencies(start, stop, points))
    result = sweep(
        cell,
        start,
        stop,
        points,
        accuracy=args.accuracy,
        all_ports=args.all_ports or circular,
        estimate_error=args.estimate_error,
        method=args.method,
        max_memory_gb=limit,
    )
    if circular:
        return solving.deliver(result.circular(*args.circular), args, paths, circular_table)
    return solving.deliver(result, args, paths, table)


def _check_port_count(path: Path, stack: Stack, band: NDArray[Any]) -> None:
    """A Touchstone suffix states the number of ports, which is known without a solve."""
    from femqnm.constants import WAVENUMBER_PER_GHZ
    from femqnm.solve.ports import ports_of
    from femqnm.solve.volume.port_count import check_port_count

    k = band * WAVENUMBER_PER_GHZ
    check_port_count(stack, k.max())  # a vast cell has too many ports to count
    count = len(ports_of(stack, k))
    if path.suffix.lower() != f".s{count}p":
        raise InputError(
            f"This sweep has {count} ports, which {path.name} cannot hold. "
            f"Name it {path.stem}.s{count}p, or {path.stem}.ts for any number of ports."
        )


def table(spectrum: Spectrum) -> str:
    """A row for each frequency, with what leaves when TM or TE arrives at the front."""
    import numpy as np

    from femqnm.output.labels import entry_name, port_name
    from femqnm.solve.circular import NOTHING

    ports, columns = spectrum.ports, {}
    lit = [n for n, port in enumerate(ports) if port.side == "front" and not any(port.order)]
    for into, out in itertools.product(lit or [0], range(len(ports))):
        name, s = entry_name(out, into, len(ports)), spectrum.s[:, out, into]
        phase = np.where(abs(s) > NOTHING, np.angle(s, deg=True), np.nan)
        columns[f"{name} (dB)"] = _levels(s)
        columns[f"{name} (deg)"] = [f"{value:z.2f}" for value in phase]
    names = "; ".join(f"{number} {port_name(port)}" for number, port in enumerate(ports, 1))
    return _joined(spectrum, columns, f"Ports: {names}. Phases are for exp(-iwt).")


def circular_table(result: CircularSpectrum) -> str:
    """A block for each arriving polarization, with each outgoing wave's hands and axial ratio."""
    from femqnm.output.labels import wave_name

    blocks, ratios = [], result.axial_ratio_db
    for into, incident in enumerate(result.incident):
        columns = {}
        for out, wave in enumerate(result.waves):
            name = wave_name(*wave)
            columns[f"{name} RHCP"] = _levels(result.right[:, out, into])
            columns[f"{name} LHCP"] = _levels(result.left[:, out, into])
            columns[f"{name} AR"] = [f"{value:z.3f}" for value in ratios[:, out, into]]
        note = f"In dB, for {incident} at the front. AR is the axial ratio, and hands are IEEE's."
        blocks.append(_joined(result.linear, columns, note))
    return "\n\n".join(blocks)


def _levels(s: NDArray[Any]) -> list[str]:
    """In dB. What symmetry or a closed port makes zero has no level."""
    from femqnm.solve.circular import NOTHING

    return [f"{20 * math.log10(v):z.3f}" if v > NOTHING else "-inf" for v in abs(s)]


def _joined(spectrum: Spectrum, columns: dict[str, list[str]], note: str) -> str:
    from femqnm.output.solve_text import columns_text

    columns = {"f (GHz)": [f"{value:#.7g}" for value in spectrum.frequency_ghz], **columns}
    if spectrum.error is not None:
        columns["error"] = [f"{value:.1e}" for value in spectrum.error]
    return f"{columns_text(columns)}\n{note} Accuracy {spectrum.accuracy}."
