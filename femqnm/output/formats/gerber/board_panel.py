"""A panel of whole cells as a board: its copper, its edge and its substrate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from femqnm.cells import artwork, quantities
from femqnm.cells.contours import Contour
from femqnm.cells.keys import shown
from femqnm.cells.lattice import Vectors, shortest_vectors, upright_cell
from femqnm.cells.overlay.tiling import Repeated, tiled
from femqnm.cells.shapes import AIR, Material
from femqnm.cells.stack import Layer, Stack
from femqnm.errors import InputError
from femqnm.output.formats.panels import checked_counts, seen_from

MOST_CORNERS = 4_000_000  # in one layer
FINEST_PERIOD, LARGEST_PANEL = 0.01, 10_000.0  # mm
THICKEST_FOIL = 0.25  # mm


class Steps(NamedTuple):
    """Gerber's step and repeat: the counts along x and y, and the pitches in mm."""

    columns: int
    rows: int
    width: float
    height: float


@dataclass(frozen=True)
class BoardPanel:
    """`counts` copies of a `unit`, which is one cell or a rectangle of a few, and a border.

    Every loop that it returns is seen from the side that `view` names.
    """

    stack: Stack
    unit: Vectors
    counts: tuple[int, int]
    border: float = 0.0
    view: str = "front"

    def __post_init__(self) -> None:
        if min(self.stack.period) < FINEST_PERIOD or max(self.size) > LARGEST_PANEL:
            raise InputError(
                f"A board needs a period of at least {FINEST_PERIOD:g} mm, and a panel of at most "
                f"{LARGEST_PANEL:g} mm; got {min(self.stack.period):g} and {max(self.size):g} mm. "
                "Export DXF instead."
            )

    @classmethod
    def within(cls, stack: Stack, size: Any, border: float = 0.0) -> BoardPanel:
        """The most whole cells that fit a size: a rectangle if the lattice has one that does."""
        room = np.array(quantities.pair(size, "size", quantities.size))
        if room.max() > LARGEST_PANEL:
            raise InputError(f"size must be at most {LARGEST_PANEL:g} mm, not {shown(size)}.")
        room -= 2 * border
        upright = upright_cell(stack.vectors) if stack.lattice else stack.vectors
        for unit in filter(None, (upright, shortest_vectors(stack.vectors))):
            first, second = np.maximum(np.abs(unit), 1e-300) * (1 - 1e-12)
            columns = np.arange(1, min(*room / first, MOST_CORNERS) // 1 + 1)
            rows = ((room - np.outer(columns, first)) // second).min(axis=1)
            if rows.max(initial=0) >= 1:
                best = (columns * rows).argmax()
                return cls(stack, unit, (int(columns[best]), int(rows[best])), border)
        x, y = np.abs(shortest_vectors(stack.vectors)).sum(axis=0)
        margin = f", and its border of {border:g} mm" if border else ""
        raise InputError(
            f"size = {shown(size)} is smaller than one cell, of {x:g} by {y:g} mm{margin}."
        )

    @property
    def size(self) -> tuple[float, float]:
        """Along x and y, in mm."""
        x, y = np.dot(self.counts, np.abs(self.unit)) + 2 * self.border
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
        """A unit's contours over the panel, merged across the units' walls."""
        checked_counts(self.counts, [contours], MOST_CORNERS)
        return [seen_from(self.view, loop) for loop in tiled(contours, self.unit, self.counts)]

    def edge(self, border: float) -> Repeated:
        """The pattern's edge; or with a border, the rectangle that far outside it."""
        contour = artwork.cell_outline(self.unit, self.counts)
        if border:
            contour = artwork.cell_outline(self.size)
        return seen_from(self.view, Repeated(contour, np.zeros(1, complex)))

    def needs_steps(self, contours: Sequence[Contour]) -> bool:
        """Whether the copies are too many to write out, and lie in rows that a reader can step."""
        corners = max(sum(map(len, contours)), 4) * self.counts[0] * self.counts[1]
        return corners > MOST_CORNERS and not (self.unit[0][1] or self.unit[1][0])

    @property
    def steps(self) -> Steps:
        """The copies of a rectangular unit."""
        return Steps(*self.counts, abs(self.unit[0][0]), abs(self.unit[1][1]))

    def first_unit(self, contours: Sequence[Contour]) -> list[Repeated]:
        """A unit's contours at the panel's lower left, from where `steps` repeats them."""
        columns, rows, width, height = self.steps
        corner = -complex((columns - 1) * width, (rows - 1) * height) / 2
        loops = (seen_from(self.view, loop) for loop in tiled(contours, self.unit, (1, 1)))
        return [Repeated(loop.contour, loop.shifts + corner) for loop in loops]

    def substrate(self) -> tuple[list[Contour], list[Contour]] | None:
        """What drilling and routing leave of a unit and what they take, or None if they cannot."""
        solids, metals, air = [], [], list[Contour]()
        for sheet in artwork.sheets(self.stack):
            metals += [c for key, c in self.outlines(sheet.layer).items() if key.metal]
        for index, layer in enumerate(self.stack.layers):
            if layer.thickness and not artwork.is_sheet(self.stack, index):
                shapes = [shape for shape in layer.shapes if not shape.material.metal]
                parts = self.outlines(Layer(layer.thickness, layer.material, shapes))
                found = [contours for key, contours in parts.items() if key != AIR]
                if len(found) > 1:
                    return None
                solids += found
                air = parts.get(AIR, []) if found else air
        if not solids:
            return [artwork.cell_outline(self.unit)], []
        first, *others = map(artwork.as_region, solids)
        strays = [first ^ other for other in others]
        strays += [artwork.as_region(metal) - first for metal in metals]
        return None if any(shapely.area(strays) > 1e-6 * first.area) else (solids[0], air)


def copper_sheets(stack: Stack) -> list[artwork.Sheet]:
    """The sheets that hold copper, which must be foils with something between them."""
    sheets = [s for s in artwork.sheets(stack) if any(map(artwork.is_copper, s.layer.materials))]
    if not artwork.sheets(stack):
        raise InputError("The cell has no copper or film, so there are no Gerber files to write.")
    for sheet, following in zip(sheets, [*sheets[1:], None], strict=False):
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
