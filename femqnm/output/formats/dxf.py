"""Copper outlines for CAD, with true arcs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from femqnm.cells import artwork
from femqnm.cells.contours import Contour, area_and_length
from femqnm.cells.files.text import replacing
from femqnm.cells.materials import Material
from femqnm.cells.overlay.tiling import Repeated, tiled
from femqnm.cells.parts import Part
from femqnm.cells.shapes import AIR, METAL
from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.output.destination import check_destination
from femqnm.output.formats.panels import (
    VIEW_NOTES,
    checked_counts,
    chosen_sheets,
    read_view,
    seen_from,
    warn_of_specks,
)
from femqnm.solve.solver import CellLike, as_stack

MAX_CORNERS = 1_000_000


def export_dxf(
    cell: CellLike,
    path: str | Path,
    *,
    panel: tuple[int, int] = (1, 1),
    sheet: int | None = None,
    view: str = "back",
) -> Path:
    """Write the copper of `panel` = (columns, rows) cells, in mm.

    Sheet n, counted from 1 at the front, is closed outlines on the layer COPPER_n and a fill on
    FILL_n, and its resistive film is on RESISTIVE_n. `sheet` writes that one alone. A patterned
    dielectric layer k is on DIELECTRIC_k, and its vias on VIA_k. `view` is the side from which all
    is seen, with y up: from the "back" x runs to the right, and from the "front" to the left.
    """
    from ezdxf.filemanagement import new

    path = check_destination(path, (".dxf",))
    stack, view = as_stack(cell), read_view(view)
    layers = _layers(stack, sheet)
    counts = checked_counts(panel, layers.values(), MAX_CORNERS)
    document = new("R2010", units=4)  # 4 is millimetres
    document.header.custom_vars.append("View", VIEW_NOTES[view])
    space, outline = document.modelspace(), artwork.cell_outline(stack.vectors, counts)
    edge = seen_from(view, Repeated(outline, np.zeros(1, complex))).contour
    document.layers.add("OUTLINE", color=7).description = VIEW_NOTES[view]
    _add_loop(space, edge, "OUTLINE")
    for number, (name, contours) in enumerate(layers.items()):
        loops = [seen_from(view, loop) for loop in tiled(contours, stack.vectors, counts)]
        warn_of_specks((loop.contour for loop in loops), name, stack)
        document.layers.add(name, color=1 + number % 6)
        for loop in loops:
            _add_copies(space, loop, name)
        if name.startswith("COPPER") and loops:
            fill = document.layers.add(name.replace("COPPER", "FILL"), color=1 + number % 6)
            _add_fill(space, loops, fill.dxf.name)
    document.set_modelspace_vport(height=2.2 * edge.max())
    with replacing(path) as draft:
        document.saveas(draft)
    return path


def _layers(stack: Stack, only: int | None) -> dict[str, list[Contour]]:
    layers: dict[str, list[Contour]] = {}

    def add(name: str, parts: list[list[Contour]]) -> None:
        for part, contours in enumerate(parts, 1):
            layers[name + (f"_{part}" if len(parts) > 1 else "")] = contours

    for sheet in chosen_sheets(stack, only):
        found = artwork.outlines(sheet.layer, stack.vectors)
        if any(map(artwork.is_copper, sheet.layer.materials)):
            add(f"COPPER_{sheet.number}", [found.get(METAL, [])])
        add(f"RESISTIVE_{sheet.number}", [c for key, c in found.items() if key.sheet_resistance])
        add(f"PART_{sheet.number}", [c for key, c in found.items() if isinstance(key, Part)])
    for number, layer in enumerate(stack.layers, 1):
        if only is None and layer.thickness > 0 and layer.shapes:
            found = artwork.outlines(layer, stack.vectors)
            add(f"DIELECTRIC_{number}", [c for k, c in found.items() if k != AIR and _insulates(k)])
            if artwork.has_vias(stack, number - 1):
                add(f"VIA_{number}", [found.get(METAL, [])])
    if not layers:
        raise InputError("The cell has no metal and no patterned layer, so there is no layout.")
    return layers


def _insulates(material: Material) -> bool:
    return not (material.metal or isinstance(material, Part))


def _add_copies(space: Any, loop: Repeated, layer: str) -> None:
    if circle := artwork.as_circle(loop.contour):
        x, y, radius = circle
        for shift in loop.shifts:
            center = _plain([x + shift.real, y + shift.imag])
            space.add_circle(center, _plain(radius), dxfattribs={"layer": layer})
    else:
        for contour in loop:
            _add_loop(space, contour, layer)


def _add_loop(space: Any, contour: Contour, layer: str) -> None:
    line = space.add_lwpolyline([], close=True, dxfattribs={"layer": layer})
    # Appending corner by corner takes the square of their number. The zeros are the widths.
    line.lwpoints.extend(np.insert(_plain(contour), [2, 2], 0.0, axis=1))


def _add_fill(space: Any, loops: list[Repeated], layer: str) -> None:
    """Outlines alone do not say which side is copper."""
    hatch = space.add_hatch(color=256, dxfattribs={"layer": layer})  # 256: the layer's colour
    hatch.dxf.hatch_style = 0  # nested outlines alternate
    for loop in loops:
        is_outer = area_and_length(loop.contour)[0] > 0
        for contour in loop:
            hatch.paths.add_polyline_path(_plain(contour), flags=int(is_outer))


def _plain(numbers: Any) -> Any:
    """Without the noise of arithmetic."""
    return (np.round(numbers, 13) + 0.0).tolist()
