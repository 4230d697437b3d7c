"""A panel of whole cells as a board: its copper, its edge and its holes, seen from the front."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from femqnm.cells import artwork, quantities
from femqnm.cells.contours import Contour, backwards
from femqnm.cells.keys import shown
from femqnm.cells.lattice import Vectors, shortest_vectors, upright_cell
from femqnm.cells.overlay.tiling import Repeated, tiled
from femqnm.cells.shapes import AIR, Material
from femqnm.cells.stack import Layer, Stack
from femqnm.errors import InputError
from femqnm.output.formats.panels import checked_counts

MOST_CORNERS = 4_000_000  # in one layer
FINEST_PERIOD, LARGEST_PANEL = 0.01, 10_000.0  # mm
THICKEST_FOIL = 0.25  # mm


@dataclass(frozen=True)
class BoardPanel:
    """`counts` copies of a `unit`, which is one cell or a rectangle of a few."""

    stack: Stack
    unit: Vectors
    counts: tuple[int, int]

    def __post_init__(self) -> None:
        checked_counts(self.counts, [], MOST_CORNERS)
        if min(self.stack.period) < FINEST_PERIOD or max(self.size) > LARGEST_PANEL:
            raise InputError(
                f"A board needs a period of at least {FINEST_PERIOD:g} mm, and a panel of at most "
                f"{LARGEST_PANEL:g} mm; got {min(self.stack.period):g} and {max(self.size):g} mm. "
                "Export DXF instead."
            )

    @classmethod
    def within(cls, stack: Stack, size: Any) -> BoardPanel:
        """The most whole cells that fit a size: a rectangle if the lattice has one that does."""
        room = np.array(quantities.pair(size, "size", quantities.size))
        if room.max() > LARGEST_PANEL:
            raise InputError(f"size must be at most {LARGEST_PANEL:g} mm, not {shown(size)}.")
        upright = upright_cell(stack.vectors) if stack.lattice else stack.vectors
        for unit in filter(None, (upright, shortest_vectors(stack.vectors))):
            first, second = np.maximum(np.abs(unit), 1e-300) * (1 - 1e-12)
            columns = np.arange(1, min(*room / first, MOST_CORNERS) // 1 + 1)
            rows = ((room - np.outer(columns, first)) // second).min(axis=1)
            if rows.max(initial=0) >= 1:
                best = (columns * rows).argmax()
                return cls(stack, unit, (int(columns[best]), int(rows[best])))
        x, y = np.abs(shortest_vectors(stack.vectors)).sum(axis=0)
        raise InputError(f"size = {shown(size)} is smaller than one cell, of {x:g} by {y:g} mm.")

    @property
    def size(self) -> tuple[float, float]:
        """Along x and y, in mm."""
        x, y = np.dot(self.counts, np.abs(self.unit))
        return float(x), float(y)

    @property
    def cells(self) -> int:
        """How many it holds."""
        ratio = np.linalg.det(self.unit) / np.linalg.det(self.stack.vectors)
        return round(abs(ratio)) * self.counts[0] * self.counts[1]

    def outlines(self, layer: Layer) -> dict[Material, list[Contour]]:
        """Within one unit."""
        return artwork.outlines(layer, self.stack.vectors, self.unit)

    def loops(self, contours: Sequence[Contour]) -> list[Repeated]:
        """A unit's contours over the panel. From the front, with y up, x runs to the left."""
        checked_counts(self.counts, [contours], MOST_CORNERS)
        return [
            Repeated(backwards(loop.contour * (-1, 1, -1)), -loop.shifts.conj())
            for loop in tiled(contours, self.unit, self.counts)
        ]

    def substrate(self) -> list[Contour] | None:
        """What drilling and routing leave of a unit, or None if they cannot make the layers."""
        solids, metals = [], []
        for sheet in artwork.sheets(self.stack):
            metals += [c for key, c in self.outlines(sheet.layer).items() if key.metal]
        for layer in self.stack.layers:
            if layer.thickness and not artwork.has_metal(layer):
                found = [c for key, c in self.outlines(layer).items() if key != AIR]
                if len(found) > 1:
                    return None
                solids += found
        if not solids:
            return [artwork.cell_outline(self.unit)]
        first, *others = map(artwork.as_region, solids)
        strays = [first ^ other for other in others]
        strays += [artwork.as_region(metal) - first for metal in metals]
        return None if any(shapely.area(strays) > 1e-6 * first.area) else solids[0]


def copper_sheets(stack: Stack) -> list[artwork.Sheet]:
    """The sheets that hold copper, which must be foils with something between them."""
    sheets = [s for s in artwork.sheets(stack) if any(map(artwork.is_copper, s.layer.materials))]
    if not sheets:
        raise InputError("The cell has no copper, so there are no Gerber files to write.")
    for sheet, following in zip(sheets, [*sheets[1:], None], strict=True):
        if sheet.layer.thickness > THICKEST_FOIL:
            raise InputError(
                f"Sheet {sheet.number} is {sheet.layer.thickness:g} mm thick, and Gerber is for "
                f"flat copper of at most {THICKEST_FOIL:g} mm. Export DXF or STEP instead."
            )
        between = stack.layers[(sheet.index or 0) + 1 : following.index] if following else None
        if between is not None and not any(layer.thickness for layer in between):
            raise InputError(
                f"Sheet {sheet.number} lies on the next copper, so they are not two layers of a "
                "board. Draw them in one layer, or export DXF or STEP."
            )
    return sheets
