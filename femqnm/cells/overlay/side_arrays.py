"""Many sides at once. A line is an arc of no curvature, so one formula serves both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from femqnm.cells.contours import Contour, Points, along

Reals = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class SideArray:
    """Sides that turn anticlockwise through `turn` radians, and the region that each bounds."""

    start: Points
    end: Points
    turn: Reals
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

    def __getitem__(self, index: Any) -> SideArray:
        return SideArray(self.start[index], self.end[index], self.turn[index], self.owner[index])

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def length(self) -> Reals:
        """Along each side."""
        return np.asarray(np.abs(self.end - self.start) / np.sinc(self.turn / (2 * np.pi)))

    @property
    def curvature(self) -> Reals:
        """Positive where a side bends to its left."""
        return self.turn / self.length

    @property
    def center(self) -> Points:
        """Of each arc; a line gives its start."""
        radius = np.divide(self.length, self.turn, np.zeros(len(self)), where=self.turn != 0)
        return self.start + 1j * self.direction(0) * radius

    def at(self, fraction: ArrayLike) -> Points:
        """The point at a fraction of each side's length."""
        return along(self.start, self.end, self.turn, fraction)

    def direction(self, fraction: ArrayLike) -> Points:
        """The unit tangent there."""
        chord = self.end - self.start
        return np.asarray(chord / abs(chord) * np.exp(1j * self.turn * np.subtract(fraction, 0.5)))

    def offset(self, points: Points) -> Reals:
        """How far each point is to the right of its side's line or circle, to first order."""
        local = (points - self.start) / self.direction(0)
        return np.asarray(self.curvature / 2 * abs(local) ** 2 - local.imag)

    def nearest(self, points: Points) -> Reals:
        """The fraction at which each side is nearest to its point."""
        local, bend = (points - self.at(0.5)) / self.direction(0.5), self.curvature
        angle = np.arctan2(bend * local.real, 1 - bend * local.imag)
        fraction = np.divide(angle, self.turn, local.real / self.length, where=self.turn != 0)
        return np.clip(fraction + 0.5, 0, 1)

    def distance(self, points: Points) -> Reals:
        """From each side to its point."""
        return np.asarray(abs(self.at(self.nearest(points)) - points))

    def divided(self, step: float, sagitta: float) -> SideArray:
        """Cut wherever the tangent's angle is a multiple of `step`, unless that gains less.

        At a quarter turn, every side then lies within the box of its two ends.
        """
        sense, size = np.sign(self.turn), np.abs(self.turn)
        margin = np.sqrt(2 * sagitta * np.abs(self.curvature)) + 1e-12
        first = np.angle(self.direction(0)) * sense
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
