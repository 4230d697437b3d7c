"""How open a sheet's pattern is, and whether its metal holds together."""

from __future__ import annotations

import shapely

from femqnm.cells.artwork import as_region, cell_outline, outlines, panel, polygons, regions
from femqnm.cells.contours import area_and_length
from femqnm.cells.lattice import Periods
from femqnm.cells.stack import Layer

_CELLS = 5  # along each side of the panel in which loose metal is sought


def open_share(sheet: Layer, period: Periods) -> float:
    """The share of the cell that holds no metal. It is exact, and so smooth in the sizes."""
    metal = sum(
        area_and_length(contour)[0]
        for material, contours in outlines(sheet, period).items()
        if material.metal
        for contour in contours
    )
    cell = area_and_length(cell_outline(period))[0]
    return min(max(1 - float(metal / cell), 0.0), 1.0)


def has_loose_metal(sheet: Layer, period: Periods) -> bool:
    """Whether any piece of metal ends within a few cells, so that no frame could hold it."""
    metal = [region for material, region in regions(sheet, period).items() if material.metal]
    counts = (_CELLS, _CELLS)
    rim = as_region([cell_outline(period, counts)]).boundary
    pieces = polygons(panel(shapely.union_all(metal), period, counts)) if metal else []
    return any(shapely.Polygon(outline).distance(rim) > 1e-5 for outline, *_ in pieces)
