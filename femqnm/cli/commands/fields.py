"""`femqnm fields`: the electric field of a mode, or under an incident wave."""

from __future__ import annotations

import argparse

from femqnm.cells.quantities import frequency
from femqnm.cli import solving
from femqnm.cli.written import report_files
from femqnm.errors import InputError
from femqnm.output.destination import FIELD_SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add = parser.add_argument
    add("cell", help="a cell file, or a bundled name such as chebyshev3")
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--near", metavar="F", help="the mode nearest to this frequency")
    which.add_argument("--at", metavar="F", help="the field that a wave of this frequency drives")
    add("--port", metavar="N", help="with --at, the port that is driven, counted from 1")
    add("-o", "--output", metavar="FILE", help="write the complex field: .vtu")
    add("--plot", metavar="FILE", help="write a picture: .png, .svg or .pdf")
    add("--max-memory", metavar="GB", help="refuse a solve that would need more memory than this")
    solving.add_method_argument(parser)
    solving.add_state_argument(parser)


def run(args: argparse.Namespace) -> int:
    """Solve, sample and write."""
    paths = solving.destinations(args, FIELD_SUFFIXES)
    if not paths:
        raise InputError("Say where the field goes: -o field.vtu, --plot field.png, or both.")
    if args.port is not None and args.at is None:
        raise InputError("--port goes with --at. A mode, from --near, is not driven.")

    from femqnm.solve.electric_fields import driven_field, mode_field, numbered_port

    options = {
        "accuracy": args.accuracy,
        "method": args.method,
        "max_memory_gb": solving.memory_limit(args),
    }
    if args.at is None:
        near = frequency(args.near, "--near")
        field = mode_field(solving.chosen_cell(args), near, **options)
    else:
        at, number = frequency(args.at, "--at"), solving.whole_number(args.port or "1", "--port")
        cell = solving.chosen_cell(args)
        port = numbered_port(cell, at, number, first=1)
        field = driven_field(cell, at, port, **options)
    value = complex(field.frequency_ghz)
    written = [field.save(path) for path in paths]
    if not args.json:
        print(field)
    return report_files(args, written, frequency_ghz=[value.real, value.imag])
