"""The sides of many regions at once, and helpers for arrays of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from femqnm.cells.arcs import Arcs
from femqnm.cells.contours import Contour, Points

Reals = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class SideArray(Arcs):
    """Arcs, and the number of the region that each bounds: its `owner`."""

    owner: Indices

    @classmethod
    def of(cls, contours: Sequence[Contour], owners: ArrayLike | None = None) -> SideArray:
        """The sides of contours. By default each contour is its own owner."""
        counts = np.array([len(contour) for contour in contours], dtype=np.intp)
        rows = np.concatenate([np.empty((0, 3)), *contours])
        start, following = rows[:, 0] + 1j * rows[:, 1], np.arange(1, len(rows) + 1)
        following[counts.cumsum() - 1] -= counts
        names = np.arange(len(counts)) if owners is None else np.asarray(owners, dtype=np.intp)
        return cls(start, start[following], 4 * np.arctan(rows[:, 2]), np.repeat(names, counts))

    @classmethod
    def of_strokes(cls, strokes: Sequence[Contour]) -> SideArray:
        """The sides of open lines, whose last rows are their ends. Each is an owner."""
        sides = cls.of([stroke for stroke in strokes if len(stroke) > 1])
        return sides[(np.diff(sides.owner, append=-1) == 0) & (sides.start != sides.end)]

    @classmethod
    def joined(cls, parts: Sequence[SideArray]) -> SideArray:
        """Several arrays as one."""
        columns = zip(*((p.start, p.end, p.turn, p.owner) for p in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def owned_by(self, owner: ArrayLike) -> SideArray:
        """The same sides with one other owner, or one for each."""
        return SideArray(self.start, self.end, self.turn, np.full(len(self), owner))

    def leftness(self, points: Points) -> Reals:
        """The leftward distance of `offset` to first order, and with its sign everywhere.

        It is quadratic in the point, so that crossings are roots of a quadratic.
        """
        local = (points - self.start) / self.tangent(0)
        return np.asarray(local.imag - self.curvature / 2 * abs(local) ** 2)

    def divided(self, step: float, sagitta: float) -> SideArray:
        """Cut wherever the tangent's angle is a multiple of `step`, unless that gains less.

        At a quarter turn, every side then lies within the box of its two ends.
        """
        sense, size = np.sign(self.turn), np.abs(self.turn)
        margin = np.sqrt(2 * sagitta * np.abs(self.curvature)) + 1e-12
        first = np.angle(self.tangent(0)) * sense
        low = np.ceil((first + margin) / step)
        cuts = np.maximum(np.floor((first + size - margin) / step) - low + 1, 0).astype(np.intp)
        side, rank = spread(cuts + 1)
        parent = self[side]
        begin = ((low[side] + rank - 1) * step - first[side]) / np.maximum(size[side], 1e-300)
        begin[rank == 0] = 0
        last, start = rank == cuts[side], parent.at(begin)
        share = np.where(last, 1, np.roll(begin, -1)) - begin
        end = np.where(last, parent.end, np.roll(start, -1))
        return SideArray(start, end, parent.turn * share, parent.owner)

    def quartered(self, tolerance: float) -> SideArray:
        """Sides that rise or fall all the way in both x and y."""
        return self.divided(np.pi / 2, tolerance / 100)


def spread(counts: Indices) -> tuple[Indices, Indices]:
    """Each index as often as its count, and the rank of each among its like."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (counts.cumsum() - counts)[index]


def boxes(first: Points, second: Points, pad: float) -> NDArray[Any]:
    """The boxes round pairs of points, for shapely's index."""
    x, y = np.sort([first.real, second.real], axis=0), np.sort([first.imag, second.imag], axis=0)
    return np.asarray(shapely.box(x[0] - pad, y[0] - pad, x[1] + pad, y[1] + pad))


def clusters(points: Points, tolerance: float) -> tuple[Points, Indices]:
    """One point for all within `tolerance` of each other, the earliest, and each point's."""
    distinct, earliest, back = np.unique(points, return_index=True, return_inverse=True)
    squares = boxes(distinct, distinct, tolerance / 2)
    first, second = shapely.STRtree(squares).query(squares)
    while (earliest[first] > earliest[second]).any():
        np.minimum.at(earliest, first, earliest[second])
    kept, index = np.unique(earliest, return_inverse=True)
    return points[kept], index[back]


def rows_of(start: Points, turn: Reals) -> Contour:
    """The contour with these corners and turns."""
    return np.column_stack([start.real, start.imag, np.tan(turn / 4)]) + 0.0
