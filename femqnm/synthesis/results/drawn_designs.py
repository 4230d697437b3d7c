"""What `verify` judges: a cell with its mask, and for a board its plies, from wherever they are."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from femqnm.boards import stored_stack_ups
from femqnm.boards.board_rules import BoardRules, read_rules
from femqnm.boards.flat_board import FlatBoard
from femqnm.boards.stack_up import StackUp
from femqnm.cells.artwork import is_sheet
from femqnm.cells.cell import Cell
from femqnm.cells.files.file_sets import finish_replacing
from femqnm.cells.files.loading import load_cell, read_tables
from femqnm.cells.keys import inside, shown
from femqnm.cells.stack import Layer, Stack
from femqnm.errors import InputError
from femqnm.masks.mask import Mask
from femqnm.synthesis.results.result import Result
from femqnm.synthesis.results.stored import read_result, read_source
from femqnm.synthesis.results.surface_result import Before
from femqnm.synthesis.run.folder_files import SEAL


@dataclass(frozen=True, eq=False)
class DrawnDesign:
    """`stack` is the `cell` with the ports that it is judged between, and `tables` its request.

    A stored board has its `plies`. A cell file may have `rules` alone. `before` has a stored
    result's margins, and `folder` is where that lies.
    """

    cell: Cell
    stack: Stack
    mask: Mask
    tables: Mapping[str, Any]
    rules: BoardRules | None = None
    plies: StackUp | None = None
    before: Before | None = None
    folder: Path | None = None

    @cached_property
    def flat(self) -> FlatBoard:
        """Its patterns and holes. Given layers are left out, since no hole goes through them."""
        rows = self.plies.table() if self.plies else []
        given = {index for index, row in enumerate(rows) if row["role"] == "given"}
        if not given:
            return FlatBoard.of(self.stack)
        # Air stands in for each, so that a sheet does not come to touch a metal back.
        layers = [
            Layer(layer.thickness) if index in given else layer
            for index, layer in enumerate(self.stack.layers)
        ]
        return FlatBoard.of(replace(self.stack, layers=tuple(layers)))


def read_drawn(source: Any, mask: Mask | None) -> DrawnDesign:
    """From a result, a design's folder, a cell file, or a cell together with `mask`."""
    if isinstance(source, Result):
        return _of_result(source, source.cell, source.to_json(), mask)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        # A design's cell.toml has no mask of its own, and its result.json is no cell file.
        is_a_result = path.name in ("cell.toml", SEAL) and path.with_name(SEAL).is_file()
        if is_a_result and (path.name == SEAL or "mask" not in read_tables(path)):
            path = path.parent
        return _of_folder(path, mask) if path.is_dir() else _of_file(source, mask)
    if not hasattr(source, "stack") or mask is None:
        raise InputError(
            "verify takes a result, a design's folder, a cell file with a [mask], or a cell "
            f"together with `mask`; got {shown(source)}."
        )
    cell = source if isinstance(source, Cell) else Cell.from_stack(source.stack())
    judged = read_source(source, mask)
    return DrawnDesign(cell, judged.stack, judged.mask, {"mask": judged.mask.to_table()})


def _of_file(path: str | os.PathLike[str], mask: Mask | None) -> DrawnDesign:
    tables = read_tables(path)
    if "cell" not in tables:
        raise InputError(
            f"{path} has no [cell] to judge. `femqnm design` makes one from a request; then give "
            "its folder."
        )
    if mask is None and not tables.keys() & {"mask", "filter"}:
        raise InputError(f"{path} has no [mask] to be judged by. Add one, as in a design file.")
    judged = read_source(path, mask)
    with inside(f"{path}: "):
        rules = read_rules(tables["board"]) if "board" in tables else None
    return DrawnDesign(load_cell(path), judged.stack, judged.mask, tables, rules)


def _of_folder(folder: Path, mask: Mask | None) -> DrawnDesign:
    if os.access(folder, os.W_OK):
        finish_replacing(folder, SEAL)
    table = read_result(folder)
    found = _of_result(folder, load_cell(folder / "cell.toml"), table, mask)
    if found.plies and _dielectrics(found.stack) != _dielectrics(_stored_stack(table)):
        raise InputError(
            f"The plies in {folder / 'cell.toml'} have been changed, so they are no longer those "
            "of result.json. Give other plies with --plies, or add a [mask] to the file and verify "
            "that as it is drawn."
        )
    return replace(found, folder=folder)


def _of_result(source: Any, cell: Cell, table: Mapping[str, Any], mask: Mask | None) -> DrawnDesign:
    judged = read_source(source, mask)  # which refuses what is not a design's result
    tables = {**(table.get("inputs") or {}), "title": table.get("title") or ""}
    plies = stored_stack_ups.from_result(table) if "board" in table else None
    margins = [worst.get("margin", worst.get("margin_db")) for worst in table.get("margins", ())]
    before = None
    if mask is None and table.get("verified_accuracy", True) and margins and None not in margins:
        before = Before(tuple(margins), table.get("yield"))
    rules = plies.rules if plies else None
    return DrawnDesign(cell, judged.stack, judged.mask, tables, rules, plies, before)


def _stored_stack(table: Mapping[str, Any]) -> Stack:
    return Cell.from_tables({"cell": table["cell"]}).stack()


def _dielectrics(stack: Stack) -> list[object]:
    return [
        (round(layer.thickness, 9), layer.material)
        for index, layer in enumerate(stack.layers)
        if not is_sheet(stack, index)
    ]
