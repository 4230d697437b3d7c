"""Finding the design that a cell came from, so that an export keeps its plies and its verdict."""

from __future__ import annotations

import json
import os
import warnings
from pathlib import Path
from typing import Any

from femqnm.cells.cell import Cell
from femqnm.cells.files.loading import load_cell
from femqnm.cells.files.text import read_text
from femqnm.cells.kinds.layered import layered_table
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.output.formats.gerber.order import Order
from femqnm.solve.json_values import plain
from femqnm.solve.solver import as_stack

_LARGEST_RESULT = 50_000_000  # bytes


def cell_file(path: str | os.PathLike[str]) -> str | os.PathLike[str]:
    """The cell.toml of a design's folder; any other path as it is."""
    inside = Path(path).expanduser() / "cell.toml"
    return inside if os.path.isfile(inside) else path


def order_for(cell: Any, destination: Path) -> tuple[Stack, Order]:
    """A cell's stack, and what to order it as.

    A board's result.json counts if it holds this very cell, and lies beside the cell's file or
    beside the `destination` folder, as it does beside fab/.
    """
    if getattr(cell, "stack_up", None):
        return cell.cell.stack(), Order.of_result(cell.to_json())
    places = [destination.parent]
    if isinstance(cell, str | os.PathLike):
        cell = cell_file(cell)
        if Path(cell).suffix:  # and so not a bundled name
            places.insert(0, Path(cell).expanduser().parent)
    loaded = load_cell(cell) if isinstance(cell, str | os.PathLike) else getattr(cell, "cell", cell)
    stack, others = as_stack(loaded), []
    if isinstance(stack, SolidCell):
        raise InputError("Gerber is for flat copper, and the cell is of solids. Export STEP.")
    for path in dict.fromkeys(place / "result.json" for place in places):
        try:
            result = json.loads(read_text(path, _LARGEST_RESULT))
            order = Order.of_result(result)
        except (InputError, ValueError, LookupError, TypeError, AttributeError):
            continue  # there is none, or it is not a board's
        if _is_same(result["cell"], stack):
            return stack, order
        others.append(path)
    is_its_file = isinstance(cell, str | os.PathLike) and Path(cell).name == "cell.toml"
    if others and (is_its_file or destination.name == "fab"):
        warnings.warn(
            f"The cell is not the board of {others[0]}, so the files have no material names, "
            "limits or verdict. `femqnm verify` judges a changed cell.",
            stacklevel=3,
        )
    return stack, Order.of_cell(stack, getattr(loaded, "title", ""))


def _is_same(stored: Any, stack: Stack) -> bool:
    drawn = Cell.from_tables({"cell": stored}).stack()
    return bool(plain(layered_table(drawn)) == plain(layered_table(stack)))
