"""What the commands that solve share: their options, and the delivery of a result."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from femqnm.cells.keys import shown
from femqnm.cells.quantities import frequency, quantity
from femqnm.errors import InputError
from femqnm.output.destination import PICTURE_SUFFIXES, check_destination

if TYPE_CHECKING:
    from femqnm.cells.cell import Cell


class _Result(Protocol):
    def save(self, path: Path) -> Path: ...
    def to_json(self) -> dict[str, Any]: ...


Result = TypeVar("Result", bound=_Result)


def add_solve_arguments(
    parser: argparse.ArgumentParser, formats: str, estimate_option: bool = True
) -> None:
    """The cell, the output files and the solver's options."""
    parser.add_argument("cell", help="a cell file, or a bundled name such as chebyshev3")
    parser.add_argument("-o", "--output", metavar="FILE", help=f"write the result: {formats}")
    parser.add_argument("--plot", metavar="FILE", help="write a picture: .png, .svg or .pdf")
    if estimate_option:
        parser.add_argument(
            "--estimate-error", action="store_true", help="also estimate the discretisation error"
        )
    parser.add_argument(
        "--max-memory", metavar="GB", help="refuse a solve that would need more memory than this"
    )
    add_method_argument(parser)
    add_state_argument(parser)


def add_state_argument(parser: argparse.ArgumentParser) -> None:
    """The choice among a tunable cell's states."""
    parser.add_argument("--state", metavar="NAME", help="solve the cell in one of its [states]")


def chosen_cell(args: argparse.Namespace) -> Cell:
    """The cell in the file, in the state that --state names, if any."""
    from femqnm.cells.files.loading import load_cell

    cell = load_cell(args.cell)
    return cell if args.state is None else cell.in_state(args.state)


def add_method_argument(parser: argparse.ArgumentParser) -> None:
    """The choice between the layered solver and the one on tetrahedra."""
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=("auto", "fast", "full"),
        default="auto",
        help="full: tetrahedra, which solids need and which check a layered cell (default: auto)",
    )


def band(args: argparse.Namespace) -> tuple[float, float]:
    """The values of --from and --to in GHz."""
    start, stop = frequency(args.start, "--from"), frequency(args.stop, "--to")
    if stop < start:
        raise InputError(f"--to ({stop:g} GHz) must not be below --from ({start:g} GHz).")
    return start, stop


def whole_number(text: str, option: str) -> int:
    """A count of at least 1; "1e3" will do."""
    value = quantity(text, option, {})
    if value < 1 or value % 1:
        raise InputError(f"{option} must be a whole number, 1 or more, not {shown(text)}.")
    return int(value)


def memory_limit(args: argparse.Namespace) -> float | None:
    """The value of --max-memory in GB, or None for the solver's own limit."""
    if args.max_memory is None:
        return None
    limit = quantity(args.max_memory, "--max-memory", {"GB": 1, "G": 1, "MB": 1e-3})
    if limit <= 0:
        raise InputError(f"--max-memory must be more than 0 GB, not {shown(args.max_memory)}.")
    return limit


def destinations(args: argparse.Namespace, suffixes: tuple[str, ...]) -> list[Path]:
    """The files to write, checked before a solve so that none is lost."""
    wanted = ((args.output, suffixes), (args.plot, PICTURE_SUFFIXES))
    return [check_destination(path, allowed) for path, allowed in wanted if path is not None]


def deliver(
    result: Result, args: argparse.Namespace, paths: list[Path], table: Callable[[Result], str]
) -> int:
    """Write the files and print the result. If a file fails, the result is still printed."""
    saved = False
    try:
        for path in paths:
            result.save(path)
            print(f"Wrote {path}", file=sys.stderr)
        saved = True
    finally:
        if args.json:
            print(json.dumps(result.to_json(), allow_nan=False))
        elif not (saved and args.output):
            print(table(result))
    return 0
