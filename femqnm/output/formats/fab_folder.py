"""What a board house asks for: Gerber X2 images, the outline, holes, and the stack-up."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from femqnm.cells import artwork
from femqnm.cells.contours import area_and_length
from femqnm.cells.files.text import write_text
from femqnm.cells.quantities import Quantity
from femqnm.cells.shapes import METAL
from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.output.destination import check_destination, is_folder
from femqnm.output.formats.gerber import stackup_files
from femqnm.output.formats.gerber.board_panel import BoardPanel, copper_sheets
from femqnm.output.formats.gerber.gerber_text import drill_text, image_text, profile_text
from femqnm.output.formats.panels import checked_counts, chosen_sheets, warn_of_specks
from femqnm.solve.solver import CellLike, as_stack

_STEM = "board"
_OURS = r"-(L\d+|film\d+)\.gbr|-drill\.drl"  # the files that one board has and the next may not
_NOT_CUT = (
    "The cell's dielectric layers have patterns that drilling or routing through the whole board "
    "cannot make"
)


def write_fab(
    stack: Stack,
    plies: Sequence[Mapping[str, Any]],
    folder: str | os.PathLike[str],
    size_mm: tuple[float, float],
    title: str = "",
    notes: Sequence[str] = (),
) -> list[Path]:
    """Write the files for a panel of whole cells within `size_mm`, and remove an earlier board's.

    `plies` run from the front, each with a role ("copper", "core" or "bondply") and a thickness,
    and perhaps a material, tolerance, permittivity and loss_tangent. Each copper ply is one of the
    stack's sheets. `notes` go under the stack-up table.
    """
    checked = stackup_files.read_plies(plies, len(copper_sheets(stack)))
    panel = BoardPanel.within(stack, size_mm)
    if panel.substrate() is None:
        raise InputError(f"{_NOT_CUT}. Let the same holes pass through every layer.")
    return _write(_texts(panel, checked, _STEM, title, notes), Path(folder).expanduser(), _STEM)


def export_gerber(
    cell: CellLike,
    path: str | Path,
    *,
    panel: tuple[int, int] | None = None,
    size: tuple[Quantity, Quantity] | None = None,
    sheet: int | None = None,
) -> list[Path]:
    """Write a cell of flat copper as Gerber X2, seen from the front, and return the files.

    `path` is a folder, or NAME.gbr for NAME-L1.gbr, NAME-outline.gbr and so on. With `sheet`, that
    one alone goes into NAME.gbr. The board is `panel` = (columns, rows) cells, or as many as fit
    `size` in mm, or else one.
    """
    stack, target = as_stack(cell), Path(path).expanduser()
    if sheet is None and (is_folder(path) or not target.suffix):
        folder, stem = target, _STEM
    else:
        folder, stem = check_destination(path, (".gbr",)).parent, target.stem
    if panel is not None and size is not None:
        raise InputError("panel counts the cells and size is in mm. Give only one.")
    sheets, plies = copper_sheets(stack), stackup_files.plies_of(stack)
    if size is None:
        counts = checked_counts((1, 1) if panel is None else panel, [], 10**9)
        board = BoardPanel(stack, stack.vectors, counts)
    else:
        board = BoardPanel.within(stack, size)
    if sheet is not None:
        (chosen,) = chosen_sheets(stack, sheet)
        if chosen not in sheets:
            raise InputError(f"sheet = {sheet} is a resistive film, and has no copper.")
        function = stackup_files.copper_functions(plies)[sheets.index(chosen)]
        return [write_text(target, _copper_text(board, chosen, function))]
    notes = [] if board.substrate() else [f"{_NOT_CUT}, so these files leave them out."]
    for note in notes:
        warnings.warn(f"{note} DXF and STEP hold them.", stacklevel=2)
    return _write(_texts(board, plies, stem, getattr(cell, "title", ""), notes), folder, stem)


def _copper_text(panel: BoardPanel, sheet: artwork.Sheet, function: str) -> str:
    loops = panel.loops(panel.outlines(sheet.layer).get(METAL, []))
    warn_of_specks((loop.contour for loop in loops), f"Sheet {sheet.number}", panel.stack)
    return image_text(loops, function)


def _texts(
    panel: BoardPanel, plies: list[dict[str, Any]], stem: str, title: str, notes: Sequence[str]
) -> dict[str, str]:
    """Every file by name. All are made before any is written."""
    images: dict[str, tuple[str, str]] = {}
    notes = [notes] if isinstance(notes, str) else list(notes)
    sheets, functions = copper_sheets(panel.stack), stackup_files.copper_functions(plies)
    for number, (sheet, function) in enumerate(zip(sheets, functions, strict=True), 1):
        images[f"{stem}-L{number}.gbr"] = function, _copper_text(panel, sheet, function)
    for sheet in artwork.sheets(panel.stack):
        for material, contours in panel.outlines(sheet.layer).items():
            if material.sheet_resistance:
                name, function = f"{stem}-film{len(images) - len(sheets) + 1}.gbr", "Other,Resistor"
                images[name] = function, image_text(panel.loops(contours), function)
                depth = sum(layer.thickness for layer in panel.stack.layers[: sheet.index])
                notes.append(
                    f"{name} is a film of {material.sheet_resistance:g} ohms per square, "
                    f"{depth:.4g} mm below the top."
                )
    edges = panel.loops(panel.substrate() or [artwork.cell_outline(panel.unit)])
    is_drilled = [artwork.as_circle(e.contour) and area_and_length(e.contour)[0] < 0 for e in edges]
    routed = [edge for edge, drilled in zip(edges, is_drilled, strict=True) if not drilled]
    images[f"{stem}-outline.gbr"] = "Profile,NP", profile_text(routed)
    if holes := [edge for edge, drilled in zip(edges, is_drilled, strict=True) if drilled]:
        function = f"NonPlated,1,{max(len(sheets), 2)},NPTH"
        images[f"{stem}-drill.drl"] = function, drill_text(holes, function)
        notes.append("The holes are not plated.")
    listed = {name: function for name, (function, _) in images.items()}
    return {name: text for name, (_, text) in images.items()} | {
        f"{stem}.gbrjob": stackup_files.job_text(panel, plies, listed, title),
        f"{stem}-stackup.txt": stackup_files.table_text(panel, plies, list(listed), title, notes),
    }


def _write(texts: dict[str, str], folder: Path, stem: str) -> list[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in folder.iterdir():
            if re.fullmatch(f"{re.escape(stem)}(?:{_OURS})", path.name) and path.name not in texts:
                path.unlink()
    except OSError as error:
        raise InputError(f"Cannot use the folder {folder}: {error.strerror}.") from None
    return [write_text(folder / name, text) for name, text in texts.items()]
