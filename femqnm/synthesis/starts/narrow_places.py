"""The widths of slots and metal in any patterned sheet."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import shapely

from femqnm.cells.artwork import has_metal, outlines
from femqnm.cells.contours import Contour, Points
from femqnm.cells.lattice import Periods, Vectors, cell_area, shortest_vectors, vectors_of
from femqnm.cells.overlay.side_arrays import Reals, SideArray, boxes
from femqnm.cells.overlay.side_cuts import overlapping
from femqnm.cells.overlay.tiling import tiled
from femqnm.cells.stack import Layer

PLACES = 4
_FACING = -0.7  # edges face each other if the cosine between their directions is below this
_SQUARE = 1e-6  # radians; a smaller kink is no corner, and a smaller lean is a right angle
_SAME = 1e-6  # of the period


def narrow_places(layer: Layer, period: Periods) -> list[float]:
    """The `PLACES` smallest distinct widths of metal and of the gaps in it, in mm.

    A width is a neck, or the distance from a corner to an edge that faces one of its own. Edges
    that meet in a sharp corner do not count. A layer without metal has no places. `period` may be
    a lattice's vectors.
    """
    if not has_metal(layer) or not layer.shapes:
        return []
    return list(_narrowest(layer, shortest_vectors(vectors_of(period))))


@lru_cache(maxsize=64)  # a design changes one sheet at a time
def _narrowest(layer: Layer, vectors: Vectors) -> list[float]:
    longest = abs(complex(*vectors[1]))
    farthest = cell_area(vectors) / longest  # from the middle cell to the rim of its neighbours
    patterns = [found for key, found in outlines(layer, vectors).items() if key.metal]
    edges = [_Edges(contours, vectors) for contours in patterns]
    # A pattern of many sides has its narrow places between near neighbours.
    reach = farthest * min(1, 30 / max(1, sum(len(c) for found in patterns for c in found)))
    while True:
        widths = np.sort(np.concatenate([[], *(each.widths(reach) for each in edges)]))
        widths = widths[widths < reach * (1 - _SAME)]
        widths = widths[np.diff(widths, prepend=0) > _SAME * farthest]
        if len(widths) >= PLACES or reach == farthest:
            return [*widths.tolist(), *[longest] * PLACES][:PLACES]
        reach = min(3 * reach, farthest)


class _Edges:
    """The sides of one metal in a cell and its eight neighbours."""

    def __init__(self, contours: list[Contour], vectors: Vectors) -> None:
        loops = [contour for each in tiled(contours, vectors, (3, 3)) for contour in each]
        self.size, self.inverse = abs(complex(*vectors[0])), np.linalg.inv(vectors)
        self.sides = sides = SideArray.of(loops).quartered(1e-12 * self.size)
        index, first = np.arange(len(sides)), np.diff(sides.owner, prepend=-1) != 0
        after = np.roll(index, -1)
        after[np.roll(first, -1)] = index[first]
        self.leaving = sides.tangent(0)[after]  # the next side's direction, at each one's end
        self.arriving = sides.tangent(1)[np.argsort(after)]

    def widths(self, reach: float) -> Reals:
        """Every width up to `reach`, and some beyond."""
        sides = self.sides
        tree = shapely.STRtree(boxes(sides.start, sides.end, reach))
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) @ np.linalg.inv(self.inverse)
        hulls = boxes(sides.start, sides.end, 0)
        central = np.flatnonzero(shapely.intersects(hulls, shapely.Polygon(0.51 * corners)))
        probe, other = overlapping(tree, hulls[central])
        one, two = sides[central[probe]], sides[other]
        # An arc is nearest to a line, or to another arc, where it is at right angles to them.
        towards = np.where(two.turn != 0, two.center - one.center, 1j * two.tangent(0))
        towards = np.where(abs(towards) > 1e-9 * self.size, towards, one.at(0.5) - one.center)
        towards *= self.size / abs(towards)
        ends = [np.zeros(len(one)), np.ones(len(one))]
        # A side that runs through all three cells has no end in the middle one.
        middle = one.nearest(np.zeros(len(one), dtype=complex))[0]
        poles = (one.nearest(one.center + sign * towards)[0] for sign in (1, -1))
        places = [*ends, *(np.where(one.turn != 0, pole, middle) for pole in poles)]
        return np.concatenate([self._across(central[probe], at, other) for at in places])

    def _across(self, side: np.ndarray, at: Reals, other: np.ndarray) -> Reals:
        """The widths that begin at a fraction of each side, and end on the other of its pair."""
        one, two = self.sides[side], self.sides[other]
        here = one.at(at)
        opposite = np.where(two.turn != 0, 2 * two.center - here, here)
        central = abs(np.column_stack([here.real, here.imag]) @ self.inverse).max(axis=1) < 0.51
        found: list[Reals] = []
        for there in (two.nearest(here)[0], two.nearest(opposite)[0]):
            span = two.at(there) - here
            width = abs(span)
            line = span / np.maximum(width, 1e-300)
            corner, recedes, square = self._meets(side, at, line)
            far_corner, far_recedes, far_square = self._meets(other, there, -line)
            facing = (one.tangent(at) * two.tangent(there).conj()).real < _FACING
            counts = facing & (corner | square) & (far_corner | far_square)
            if found:  # the far side of an arc counts only straight across, as in a disc
                counts &= square & far_square
            else:
                counts |= recedes & far_recedes & (corner | far_corner)
            found.append(width[counts & central])
        return np.concatenate(found)

    def _meets(self, side: np.ndarray, at: Reals, line: Points) -> tuple[np.ndarray, ...]:
        """Whether the edge has a corner there, recedes from `line`, and is square to it."""
        along = self.sides[side].tangent(at)
        before = np.where(at < 1e-9, self.arriving[side], along)
        after = np.where(at > 1 - 1e-9, self.leaving[side], along)
        recedes = ((after * line.conj()).real < _SQUARE) & ((before * line.conj()).real > -_SQUARE)
        return abs(after - before) > _SQUARE, recedes, abs((along * line.conj()).real) < _SQUARE
