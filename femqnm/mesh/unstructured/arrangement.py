"""The material boundaries of some layers, cut at their crossings and at the cell's walls."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from femqnm.mesh.layout import Span
from femqnm.mesh.pattern import Floats, Ints, Pattern

CLOSE = 1e-7  # of the period


def cross(first: Floats, second: Floats) -> Floats:
    """The z component of the cross product, over the last axis."""
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def nearest_on(points: Floats, segments: Floats) -> tuple[Floats, Floats]:
    """For each point and segment: the fraction along it of its nearest point, and the distance."""
    start, step = segments[:, 0], segments[:, 1] - segments[:, 0]
    offset = points[:, None] - start
    along = ((offset * step).sum(axis=2) / np.maximum((step**2).sum(axis=1), 1e-300)).clip(0, 1)
    return along, np.linalg.norm(offset - along[..., None] * step, axis=2)


@dataclass(frozen=True)
class Box:
    """The meshed rectangle."""

    spans: tuple[Span, Span]

    @property
    def low(self) -> Floats:
        """The lower left corner."""
        return np.array([span.origin for span in self.spans])

    @property
    def size(self) -> Floats:
        """The sides."""
        return np.array([span.length for span in self.spans])

    @property
    def period(self) -> Floats:
        """The lattice's periods."""
        return np.array([span.period for span in self.spans])

    @property
    def close(self) -> float:
        """Points nearer than this are one."""
        return CLOSE * float(self.period.max())

    def walls_of(self, points: Floats) -> Ints:
        """-1, 0 or 1 for the low wall, the inside and the high wall, shape (axis, point)."""
        offset = points - self.low
        return np.asarray(1 * (offset > self.size - self.close) - 1 * (offset < self.close)).T

    def with_twins(self, points: Floats) -> Floats:
        """The points, and the images of those on a periodic wall on the opposite one."""
        for axis, span in enumerate(self.spans):
            side = self.walls_of(points)[axis] * (not span.mirrored)
            twins = points - np.outer(side, np.eye(2)[axis]) * span.length
            points = np.vstack([points, twins[side != 0]])
        return points

    def images(self, segments: Floats) -> Floats:
        """The segments with their copies beyond every wall."""
        for axis, span in enumerate(self.spans):
            copies = [segments, segments.copy(), segments.copy()]
            for side, copy in enumerate(copies[1:]):
                if span.mirrored:
                    copy[..., axis] = 2 * (span.origin + side * span.length) - copy[..., axis]
                else:
                    copy[..., axis] += (2 * side - 1) * span.period
            segments = np.concatenate(copies)
        return segments

    def merged(self, points: Floats) -> Floats:
        """The points inside the box, each once, and exactly on a wall if near one."""
        offset = points - self.low
        points = points[((offset > -self.close) & (offset < self.size + self.close)).all(axis=1)]
        side = self.walls_of(points).T
        points = np.where(side == 0, points, self.low + (side > 0) * self.size)
        neighbours = KDTree(points).query_ball_point(points, 2 * self.close)
        return points[[index == min(near) for index, near in enumerate(neighbours)]]


def wrapped_sides(patterns: list[Pattern], box: Box) -> tuple[Ints, Floats]:
    """The outlines' sides that reach the box: each one's number, and its shift in periods."""
    sides = np.concatenate([pattern.segments for pattern in patterns])
    first = np.ceil((box.low - box.close - sides.max(axis=1)) / box.period).astype(int)
    last = np.floor((box.low + box.size + box.close - sides.min(axis=1)) / box.period).astype(int)
    found = [
        (number, *shift)
        for number, (low, high) in enumerate(zip(first, last, strict=True))
        for shift in itertools.product(range(low[0], high[0] + 1), range(low[1], high[1] + 1))
    ]
    table = np.array(found, dtype=int).reshape(-1, 3)
    return table[:, 0], table[:, 1:].astype(float)


def placed_sides(patterns: list[Pattern], box: Box, wrapped: tuple[Ints, Floats]) -> Floats:
    """The sides that `wrapped_sides` lists, where these patterns have them."""
    sides = np.concatenate([pattern.segments for pattern in patterns])
    return np.asarray(sides[wrapped[0]] + (wrapped[1] * box.period)[:, None])


def _crossings(segments: Floats) -> Floats:
    start, step = segments[:, 0], segments[:, 1] - segments[:, 0]
    turn, offset = cross(step[:, None], step), start - start[:, None]
    length = np.linalg.norm(step, axis=1)
    turn = np.where(np.abs(turn) > 1e-7 * np.outer(length, length), turn, np.nan)
    own, other = cross(offset, step) / turn, cross(offset, step[:, None]) / turn
    row, column = np.nonzero(np.triu((np.abs(own - 0.5) <= 0.5) & (np.abs(other - 0.5) <= 0.5)))
    return np.asarray(start[row] + own[row, column, None] * step[row])


def pieces(points: Floats, segments: Floats, close: float) -> Ints:
    """The pairs of points that follow one another along any of the segments."""
    along, distance = nearest_on(points, segments)
    pairs: set[tuple[int, ...]] = set()
    for column in range(len(segments)):
        on = np.flatnonzero(distance[:, column] < 3 * close)
        chain = on[np.argsort(along[on, column])].tolist()
        pairs.update(tuple(sorted(pair)) for pair in itertools.pairwise(chain))
    return np.array(sorted(pairs), dtype=int).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Segments that meet only at their ends: the walls, and every change of material."""

    segments: Floats
    sharp: NDArray[np.bool_]  # which of them are edges of metal

    @classmethod
    def of(cls, patterns: list[Pattern], box: Box, sides: Floats) -> Arrangement:
        """Cut the outlines' `sides`, and keep the pieces that show."""
        corners = box.low + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * box.size
        walls = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
        lines = np.concatenate([walls, sides])
        points = box.merged(np.vstack([lines.reshape(-1, 2), _crossings(lines)]))
        segments = points[pieces(points, lines, box.close)]
        boundary, sharp = np.zeros((2, len(segments)), bool)
        for pattern in patterns:
            beside = pattern.beside(segments, np.array([0.5]), 10 * box.close).reshape(-1, 2)
            left, right = pattern.labels(beside).reshape(2, -1)
            boundary |= left != right
            sharp |= pattern.metal[left] != pattern.metal[right]
        kept = boundary | box.walls_of(segments.mean(axis=1)).any(axis=0)
        return cls(segments[kept], sharp[kept])
