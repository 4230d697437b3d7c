"""A panel's edge and its holes: what is routed, what is drilled, and what is plated."""

from __future__ import annotations

import numpy as np

from femqnm.cells import artwork
from femqnm.cells.contours import area_and_length, backwards
from femqnm.cells.overlay.tiling import Repeated
from femqnm.cells.shapes import AIR, METAL, Shape
from femqnm.cells.stack import Layer
from femqnm.errors import InputError
from femqnm.output.formats.gerber.board_panel import BoardPanel, copper_sheets


def edges_and_holes(panel: BoardPanel) -> tuple[list[Repeated], list[Repeated]]:
    """The loops to route, and the round holes to drill without plating."""
    solid, air = panel.substrate() or ([], [])
    if not air:
        return [panel.edge(panel.border)], []
    if panel.border:
        cut_outs = [Repeated(backwards(loop.contour), loop.shifts) for loop in panel.loops(air)]
        loops = [panel.edge(panel.border), *cut_outs]
    else:
        loops = panel.loops(solid)
    routed, drilled = list[Repeated](), list[Repeated]()
    for loop in loops:
        is_hole = area_and_length(loop.contour)[0] < 0
        (drilled if is_hole and artwork.as_circle(loop.contour) else routed).append(loop)
    return routed, drilled


def plated_holes(panel: BoardPanel) -> dict[tuple[int, int], list[Repeated]]:
    """The vias, by the numbers of the first and the last copper layer that they span."""
    stack = panel.stack
    count = len(stack.layers)
    copper = [count if sheet.index is None else sheet.index for sheet in copper_sheets(stack)]
    gaps_of: dict[Shape, set[int]] = {}  # gap n lies behind copper layer n
    for index, layer in enumerate(stack.layers):
        for shape in layer.shapes if artwork.has_vias(stack, index) else ():
            if shape.material.metal:
                gaps_of.setdefault(shape, set()).add(int(np.searchsorted(copper, index)))
    spans: dict[tuple[int, int], list[Shape]] = {}
    for via, gaps in gaps_of.items():
        for first in sorted(gap for gap in gaps if gap - 1 not in gaps):
            last = next(gap for gap in range(first, len(copper) + 2) if gap not in gaps)
            spans.setdefault((max(first, 1), min(last, len(copper))), []).append(via)
    return {span: _round_loops(panel, vias) for span, vias in spans.items()}


def _round_loops(panel: BoardPanel, vias: list[Shape]) -> list[Repeated]:
    if not all(artwork.as_circle(contour) for via in vias for contour in via.contours()):
        raise InputError(
            "The cell has a post through its substrate that is not round, so no drill can make "
            "it. Draw it as a circle, or export DXF or STEP."
        )
    # A barrel that is drawn hollow is drilled at its outer size.
    outer = [
        c for c in panel.outlines(Layer(0, AIR, vias)).get(METAL, []) if area_and_length(c)[0] > 0
    ]
    return panel.loops(outer)
