"""Sides cut wherever they cross or touch, and the regions that cover each piece."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from femqnm.cells.contours import Points
from femqnm.cells.overlay.side_arrays import Indices, SideArray, boxes, clusters
from femqnm.errors import InputError

MOST_PAIRS = 4_000_000  # of sides that may meet; each costs some hundred bytes
_BATCH = 256


@dataclass(frozen=True)
class CutSides:
    """Pieces that meet only at their ends, which are `points[tail]` and `points[head]`.

    Pieces that coincide have the same `twin`: the index of the first of them.
    """

    pieces: SideArray
    points: Points
    tail: Indices
    head: Indices
    twin: Indices

    def covers(self, which: Indices) -> tuple[tuple[Indices, Indices], tuple[Indices, Indices]]:
        """For the left and then the right of some pieces: places in `which`, and owners there.

        `which` is sorted, and each of its pieces is its own twin.
        """
        chosen, count = self.pieces[which], int(self.pieces.owner.max()) + 1
        low, high = np.sort([chosen.start.imag, chosen.end.imag], axis=0)
        middle = chosen.at(0.5)
        middle = middle.real + 1j * np.clip(middle.imag, low, high)
        place, owner = enclosing(self.pieces, middle, lambda i, j: which[i] != self.twin[j])
        seen = place * count + owner
        # The ray starts just above the middle: beside a piece that rises, and over a level one.
        step = chosen.end - chosen.start
        sees_left = np.where(middle.imag < high, step.imag < 0, step.real > 0)
        twins = np.flatnonzero(np.isin(self.twin, which))
        place = np.searchsorted(which, self.twin[twins])
        across = place * count + self.pieces.owner[twins]
        left, right = (
            np.divmod(_odd(np.concatenate([seen, across[hidden[place]]])), count)
            for hidden in (~sees_left, sees_left)
        )
        return left, right


def cut_sides(sides: SideArray, tolerance: float, marks: Points | None = None) -> CutSides:
    """Cut sides where they meet, and at `marks`. Points within `tolerance` become one."""
    sides = sides[abs(sides.end - sides.start) > 0]
    bent = abs(sides.turn) * sides.length > tolerance
    sides = SideArray(sides.start, sides.end, sides.turn * bent, sides.owner).quartered(tolerance)
    count, hulls = len(sides), boxes(sides.start, sides.end, tolerance)
    tree = shapely.STRtree(hulls)
    first, second = overlapping(tree, hulls)
    meetings = _meetings(sides[first[first < second]], sides[second[first < second]], tolerance)
    given = [sides.start, sides.end, meetings, *([] if marks is None else [marks])]
    points, name = clusters(np.concatenate(given), tolerance)
    point, side = overlapping(tree, boxes(points, points, tolerance))
    fraction, distance = sides[side].nearest(points[point])
    on = distance < 1.5 * tolerance
    on &= (point != name[side]) & (point != name[count + side])
    side = np.concatenate([np.arange(count), side[on], np.arange(count)])
    fraction = np.concatenate([np.zeros(count), fraction[on], np.ones(count)])
    point = np.concatenate([name[:count], point[on], name[count : 2 * count]])
    order = np.lexsort((fraction, side))
    side, fraction, point = side[order], fraction[order], point[order]
    kept = np.flatnonzero((np.diff(side) == 0) & (np.diff(point) != 0))
    tail, head = point[kept], point[kept + 1]
    turn = sides.turn[side[kept]] * np.diff(fraction)[kept]
    pieces = SideArray(points[tail], points[head], turn, sides.owner[side[kept]])
    return CutSides(pieces, points, tail, head, _twins(pieces, tail, head, tolerance))


def overlapping(tree: shapely.STRtree, probes: NDArray[Any]) -> tuple[Indices, Indices]:
    """The pairs of a probe and one of the tree's boxes that overlap."""
    probe, box = np.hstack([np.empty((2, 0), np.intp), *_batches(tree, probes, MOST_PAIRS)])
    return probe, box


def _batches(tree: shapely.STRtree, probes: NDArray[Any], most: int) -> Iterator[Indices]:
    total = 0
    for first in range(0, len(probes), _BATCH):
        pairs = tree.query(probes[first : first + _BATCH]) + [[first], [0]]
        if (total := total + pairs.shape[1]) > most:
            raise InputError(
                f"The pattern is too intricate: over {most:,} pairs of its sides would have to be "
                "compared. Use fewer or smaller shapes."
            )
        yield pairs


def enclosing(
    sides: SideArray, points: Points, counted: Callable[[Indices, Indices], Any] | None = None
) -> tuple[Indices, Indices]:
    """The pairs of a point and an owner of quartered sides that it lies within.

    A ray towards +x crosses that owner an odd number of times, among the `counted` pairs.
    """
    far, count = np.r_[sides.start, sides.end].real.max(), int(sides.owner.max()) + 1
    tree, found = shapely.STRtree(boxes(sides.start, sides.end, 0)), [np.empty(0, np.intp)]
    for point, side in _batches(tree, boxes(points, far + 1j * points.imag, 0), 10 * MOST_PAIRS):
        y = points.imag[point]
        spans = (sides.start.imag[side] <= y) != (sides.end.imag[side] <= y)
        spans &= counted(point, side) if counted else True
        point, met = point[spans], sides[side[spans]]
        at, ends = points[point], (met.start.real, met.end.real)
        ahead = (met.leftness(at) > 0) == (met.end.imag > met.start.imag)
        ahead = (at.real < np.minimum(*ends)) | (ahead & (at.real < np.maximum(*ends)))
        found.append(_odd(point[ahead] * count + met.owner[ahead]))
    return np.divmod(np.concatenate(found), count)


def _odd(keys: Indices) -> Indices:
    found, counts = np.unique(keys, return_counts=True)
    return np.asarray(found[counts % 2 == 1])


def _meetings(first: SideArray, second: SideArray, tolerance: float) -> Points:
    """Where pairs of sides cross, or touch within `tolerance`."""
    # On start + d t / (1 - i k t / 2), the other's leftness is
    # -(a t^2 + b t + c) / (1 + k^2 t^2 / 4).
    d, k, other = first.tangent(0), first.curvature, second.curvature
    gradient = (other * (first.start - second.start) - 1j * second.tangent(0)) / d
    b, c = gradient.real, -second.leftness(first.start)
    a = c * k**2 / 4 + gradient.imag * k / 2 + other / 2
    apart = abs(a) * first.length**2 + abs(b) * first.length + abs(c) > tolerance
    square = b**2 - 4 * a * c
    with np.errstate(all="ignore"):
        q = -(b + np.copysign(np.sqrt(square), b)) / 2
        roots = np.where(abs(square) < 4 * abs(a) * tolerance, -b / (2 * a), [q / a, c / q])
        _, pair = found = np.nonzero(apart & (roots > 0) & (roots < 1.5 * first.length))
    t = roots[found]
    points = first.start[pair] + d[pair] * t / (1 - 0.5j * k[pair] * t)
    on_both = np.maximum(first[pair].distance(points), second[pair].distance(points))
    # Rounding can put the contact of two tangent sides just beside the corner that they share.
    # As a second point on both, it would make their loop seem to touch itself.
    at_corner = np.zeros(len(pair), dtype=bool)
    for corner in (first.start[pair], first.end[pair]):
        gap = np.minimum(abs(corner - second.start[pair]), abs(corner - second.end[pair]))
        at_corner |= (gap < tolerance) & (abs(points - corner) < 3 * tolerance)
    return np.asarray(points[(on_both < 1.5 * tolerance) & ~at_corner])


def _twins(pieces: SideArray, tail: Indices, head: Indices, tolerance: float) -> Indices:
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    sagitta = np.sign(head - tail) * pieces.turn * pieces.length / 8
    order = np.lexsort((sagitta, high, low))
    new = np.ones(len(order), dtype=bool)
    new[1:] = (np.diff(low[order]) != 0) | (np.diff(high[order]) != 0)
    new[1:] |= np.diff(sagitta[order]) > 2 * tolerance
    twin = np.empty_like(order)
    twin[order] = np.minimum.reduceat(order, np.flatnonzero(new))[new.cumsum() - 1]
    return twin
