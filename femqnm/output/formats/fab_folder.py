"""What a board house asks for: Gerber X2 images, the outline, holes, and the stack-up."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from femqnm.cells import artwork
from femqnm.cells.contours import backwards
from femqnm.cells.files.file_sets import replacing_set
from femqnm.cells.files.text import write_text
from femqnm.cells.overlay.tiling import Repeated
from femqnm.cells.quantities import Quantity
from femqnm.cells.shapes import METAL, Material
from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.output.destination import check_destination, is_folder
from femqnm.output.formats.gerber import stackup_files
from femqnm.output.formats.gerber.assembly import assembly_of
from femqnm.output.formats.gerber.board_panel import BoardPanel, copper_sheets
from femqnm.output.formats.gerber.drilling import edges_and_holes, plated_holes
from femqnm.output.formats.gerber.gerber_text import drill_text, image_text, profile_text
from femqnm.output.formats.gerber.order import Order, read_rows
from femqnm.output.formats.gerber.stored_orders import order_for
from femqnm.output.formats.panels import checked_counts, chosen_sheets, read_view, warn_of_specks
from femqnm.solve.solver import CellLike
from femqnm.synthesis.run.folder_files import STEM, fab_files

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

    `plies` run from the front, as the rows of `StackUp.table`. `notes` go under the stack-up.
    """
    order = Order(read_rows(plies), title, [notes] if isinstance(notes, str) else notes)
    return _write(fab_texts(stack, order, size_mm), Path(folder).expanduser(), STEM)


def fab_texts(stack: Stack, order: Order, size_mm: tuple[float, float]) -> dict[str, str]:
    """Every file of a designed board by name, for a panel within `size_mm`."""
    panel = BoardPanel.within(_to_be_made(stack, order), size_mm, order.border)
    if panel.substrate() is None:
        raise InputError(f"{_NOT_CUT}. Let the same holes pass through every layer.")
    return _texts(panel, order, STEM)


def export_gerber(
    cell: CellLike,
    path: str | Path,
    *,
    panel: tuple[int, int] | None = None,
    size: tuple[Quantity, Quantity] | None = None,
    sheet: int | None = None,
    view: str = "front",
) -> list[Path]:
    """Write a cell of flat copper as Gerber X2, and return the files.

    `path` is a folder, or NAME.gbr for NAME-L1.gbr, NAME-outline.gbr and so on. With `sheet`, that
    one alone goes into NAME.gbr. The board is `panel` = (columns, rows) cells, or as many as fit
    `size` in mm, or else one. `view` is "front" or "back": the side from which all is seen.

    A designed board keeps its materials' names, its limits and its verdict. Give its folder, its
    cell.toml or its `BoardResult`.
    """
    target, view = Path(path).expanduser(), read_view(view)
    if sheet is None and (is_folder(path) or not target.suffix):
        folder, stem = target, STEM
    else:
        folder, stem = check_destination(path, (".gbr",)).parent, target.stem
    if panel is not None and size is not None:
        raise InputError("panel counts the cells and size is in mm. Give only one.")
    whole, order = order_for(cell, folder)
    stack = _to_be_made(whole, order)
    if size is None:
        counts = checked_counts((1, 1) if panel is None else panel, [], 10**9)
        board = BoardPanel(stack, stack.vectors, counts, order.border, view)
    else:
        board = replace(BoardPanel.within(stack, size, order.border), view=view)
    if sheet is not None:
        (chosen,), sheets = chosen_sheets(stack, sheet), copper_sheets(stack)
        if chosen not in sheets:
            raise InputError(f"sheet = {sheet} is a resistive film, and has no copper.")
        function = stackup_files.copper_functions(len(sheets))[sheets.index(chosen)]
        return [write_text(target, _image(board, order, chosen, METAL, function))]
    if board.substrate() is None:
        note = f"{_NOT_CUT}, so these files leave them out."
        warnings.warn(f"{note} DXF and STEP hold them.", stacklevel=2)
        order = replace(order, notes=[*order.notes, note])
    return _write(_texts(board, order, stem), folder, stem)


def _to_be_made(stack: Stack, order: Order) -> Stack:
    """Without the layers and the metal plate that the customer supplies."""
    given = {index for index, ply in enumerate(order.plies) if ply["role"] == "given"}
    if given and len(order.plies) == len(stack.layers) + (stack.back is None):
        layers = [layer for index, layer in enumerate(stack.layers) if index not in given]
        back = 1.0 if len(stack.layers) in given else stack.back
        stack = replace(stack, layers=tuple(layers), back=back)
    if order.copper_layers != (count := len(copper_sheets(stack))):
        raise InputError(
            f"plies has {order.copper_layers} of copper, but the cell has {count} copper sheets. "
            "Give one for each, a metal back included."
        )
    return stack


def _image(
    panel: BoardPanel, order: Order, sheet: artwork.Sheet, material: Material, function: str
) -> str:
    """One material of a sheet, over the whole panel."""
    contours = panel.outlines(sheet.layer).get(material, [])
    steps = panel.steps if panel.needs_steps(contours) else None
    loops = panel.first_unit(contours) if steps else panel.loops(contours)
    warn_of_specks((loop.contour for loop in loops), f"Sheet {sheet.number}", panel.stack)
    frame = []
    if order.is_screen and panel.border:  # a screen has no substrate to make a bare border of
        inner = panel.edge(0)
        frame = [panel.edge(panel.border), Repeated(backwards(inner.contour), inner.shifts)]
    return image_text(loops, function, panel.view, frame, steps)


def _texts(panel: BoardPanel, order: Order, stem: str) -> dict[str, str]:
    """Every file by name. All are made before any is written."""
    texts: dict[str, str] = {}
    functions: dict[str, str] = {}
    of_plies: dict[str, list[str]] = {"copper": [], "film": []}
    notes = list(order.notes)
    # Holes cannot be stepped, so a panel with too many is refused before any image is made.
    (routed, drilled), plated = edges_and_holes(panel), plated_holes(panel)

    sheets = copper_sheets(panel.stack)
    for number, function in enumerate(stackup_files.copper_functions(len(sheets)), 1):
        name = f"{stem}-L{number}.gbr"
        texts[name] = _image(panel, order, sheets[number - 1], METAL, function)
        functions[name] = function
        of_plies["copper"].append(name)
    for sheet in artwork.sheets(panel.stack):
        films = [material for material in panel.outlines(sheet.layer) if material.sheet_resistance]
        for material in films:
            name = f"{stem}-film{len(texts) - len(sheets) + 1}.gbr"
            functions[name] = "Other,Resistor"
            texts[name] = _image(panel, order, sheet, material, functions[name])
            if sheet not in sheets and material == films[0]:
                of_plies["film"].append(name)
            depth = sum(layer.thickness for layer in panel.stack.layers[: sheet.index])
            notes.append(
                f"{name} is a film of {material.sheet_resistance:g} ohms per square, "
                f"{depth:.4g} mm below the top."
            )
    if any("%SR" in text for text in texts.values()):
        notes.append(
            "The images use step and repeat. A viewer that shows only one cell has dropped it."
        )

    name = f"{stem}-outline.gbr"
    functions[name], texts[name] = "Profile,NP", profile_text(routed, panel.view)
    if drilled:
        name = f"{stem}-drill.drl"
        functions[name] = f"NonPlated,1,{max(len(sheets), 1)},NPTH"
        texts[name] = drill_text(drilled, functions[name], panel.view)
        notes.append(f"The holes of {name} are not plated.")
    for (first, last), vias in plated.items():
        name = f"{stem}-plated-{first}-{last}.drl"
        outer_ends = (first == 1) + (last == len(sheets))
        functions[name] = f"Plated,{first},{last},{('Buried', 'Blind', 'PTH')[outer_ends]}"
        texts[name] = drill_text(vias, functions[name], panel.view)
        notes.append(f"The holes of {name} are plated. Their sizes are the drill's.")

    assembly = assembly_of(panel, stem)
    texts |= assembly.texts
    functions |= assembly.functions

    order = replace(order, notes=notes + assembly.notes)
    return texts | {
        f"{stem}.gbrjob": stackup_files.job_text(panel, order, functions),
        f"{stem}-stackup.txt": stackup_files.table_text(panel, order, of_plies),
    }


def _write(texts: dict[str, str], folder: Path, stem: str) -> list[Path]:
    with replacing_set(folder, f"{stem}.gbrjob", partial(fab_files, stem=stem)) as draft:
        for name, text in texts.items():
            write_text(draft / name, text)
    return [folder / name for name in texts]
