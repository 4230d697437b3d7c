"""Copper outlines for the board house."""

from __future__ import annotations

from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from femqnm.cells import artwork
from femqnm.cells.files.text import replacing
from femqnm.cells.shapes import AIR, METAL
from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.output.destination import check_destination
from femqnm.solve.solver import CellLike, as_stack

MAX_CORNERS = 1_000_000


def export_dxf(
    cell: CellLike, path: str | Path, *, panel: tuple[int, int] = (1, 1), sheet: int | None = None
) -> Path:
    """Write the copper of `panel` = (columns, rows) cells in mm, as seen with x right and y up.

    Sheet n, counted from 1 at the front, is closed outlines on the layer COPPER_n and a fill on
    FILL_n. `sheet` writes that one alone. A patterned dielectric layer k is on DIELECTRIC_k.
    """
    from ezdxf.filemanagement import new

    path = check_destination(path, (".dxf",))
    stack = as_stack(cell)
    layers = _layers(stack, sheet)
    counts = _checked_panel(panel, layers)
    document = new("R2010", units=4)  # 4 is millimetres
    space = document.modelspace()
    half = np.multiply(stack.period, counts) / 2
    document.layers.add("OUTLINE", color=7)
    _add_ring(space, half * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]), "OUTLINE")
    for number, (name, region) in enumerate(layers.items()):
        pieces = artwork.polygons(artwork.panel(region, stack.period, counts))
        document.layers.add(name, color=1 + number % 6)
        for ring in (ring for rings in pieces for ring in rings):
            _add_ring(space, ring, name)
        if name.startswith("COPPER") and pieces:
            fill = document.layers.add(name.replace("COPPER", "FILL"), color=1 + number % 6)
            _add_fill(space, pieces, fill.dxf.name)
    document.set_modelspace_vport(height=2.2 * half.max())
    with replacing(path) as draft:
        document.saveas(draft)
    return path


def _layers(stack: Stack, only: int | None) -> dict[str, BaseGeometry]:
    sheets = artwork.sheets(stack)
    if only is not None and not (_is_count(only) and only <= len(sheets)):
        raise InputError(
            f"sheet = {only!r} is not one of this cell's {len(sheets)} metal sheets, "
            "which count from 1 at the front."
        )
    layers = {
        f"COPPER_{sheet.number}": artwork.regions(sheet.layer, stack.period).get(
            METAL, shapely.MultiPolygon()
        )
        for sheet in sheets
        if only in (None, sheet.number)
    }
    for number, layer in enumerate(stack.layers, 1):
        if only is None and layer.thickness > 0 and layer.shapes:
            regions = artwork.regions(layer, stack.period)
            solids = [area for key, area in regions.items() if key not in (AIR, METAL)]
            for part, area in enumerate(solids, 1):
                layers[f"DIELECTRIC_{number}" + (f"_{part}" if len(solids) > 1 else "")] = area
    if not layers:
        raise InputError("The cell has no metal and no patterned layer, so there is no layout.")
    return layers


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def _checked_panel(panel: Any, layers: dict[str, BaseGeometry]) -> tuple[int, int]:
    if not (isinstance(panel, tuple | list) and len(panel) == 2 and all(map(_is_count, panel))):
        raise InputError(
            f"panel must be two positive whole numbers, such as (4, 3); got {panel!r}."
        )
    columns, rows = int(panel[0]), int(panel[1])
    each = max(4, sum(int(shapely.get_num_coordinates(region)) for region in layers.values()))
    if columns * rows * each > MAX_CORNERS:
        raise InputError(
            f"panel = {columns} x {rows} passes the limit of {MAX_CORNERS:,} corners, which is "
            f"{MAX_CORNERS // each:,} of these cells. Export a smaller panel, or one sheet."
        )
    return columns, rows


def _add_ring(space: Any, ring: NDArray[np.float64], layer: str) -> None:
    if circle := artwork.as_circle(ring):
        space.add_circle(circle[:2], circle[2], dxfattribs={"layer": layer})
    else:
        points = ring.round(7).tolist()
        space.add_lwpolyline(points, format="xy", close=True, dxfattribs={"layer": layer})


def _add_fill(space: Any, pieces: list[list[NDArray[np.float64]]], layer: str) -> None:
    """Outlines alone do not say which side is copper."""
    hatch = space.add_hatch(color=256, dxfattribs={"layer": layer})  # 256: the layer's colour
    hatch.dxf.hatch_style = 0  # nested outlines alternate
    for rings in pieces:
        for index, ring in enumerate(rings):
            hatch.paths.add_polyline_path(ring.round(7).tolist(), flags=int(index == 0))
