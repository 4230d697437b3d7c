"""The meshed part of the cell, its walls, and what lies beyond them."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from femqnm.cells.contours import Points
from femqnm.errors import SolverError
from femqnm.mesh.curve_sets import Curves, Flags, Floats, Ints
from femqnm.mesh.frame import Frame
from femqnm.mesh.layout import Span

CLOSE = 1e-7  # of the period


@dataclass(frozen=True)
class Box:
    """A rectangle in the frame's coordinates."""

    spans: tuple[Span, Span]
    frame: Frame

    @property
    def low(self) -> Floats:
        """u and v of the first corner."""
        return np.array([span.origin for span in self.spans])

    @property
    def size(self) -> Floats:
        """The sides."""
        return np.array([span.length for span in self.spans])

    @property
    def close(self) -> float:
        """Points nearer than this are one."""
        return CLOSE * max(self.frame.period)

    @property
    def middle(self) -> complex:
        """The centre."""
        return complex(self.placed(np.array([0.5, 0.5])))

    @property
    def pivot(self) -> Points:
        """The middle of a glued wall, about which the pattern turns into itself; or no point."""
        return self.placed(np.array([[0.5, 1.0]]))[: self.spans[1].glued]

    @property
    def walls(self) -> Curves:
        """The sides, anticlockwise. A glued one is two."""
        corners = np.insert(self.placed(np.array([[0, 0], [1, 0], [1, 1], [0, 1]])), 3, self.pivot)
        return Curves(corners, np.roll(corners, -1), np.zeros(len(corners)))

    def fractions(self, points: Points) -> Floats:
        """Where points lie, from 0 to 1 along each axis."""
        return np.asarray((self.frame.coordinates(points) - self.low) / self.size)

    def placed(self, fractions: Floats) -> Points:
        """The points at those fractions."""
        return self.frame.points(self.low + fractions * self.size)

    def holds(self, points: Points) -> Flags:
        """Which points lie inside or on a wall."""
        return np.asarray(
            (np.abs(self.fractions(points) - 0.5) < 0.5 + self.close / self.size).all(-1)
        )

    def walls_of(self, points: Points, reach: float = 0.0) -> Ints:
        """-1, 0 or 1 for the low wall, the inside and the high wall, shape (axis, point)."""
        offset, reach = self.fractions(points) * self.size, max(reach, self.close)
        return np.asarray(1 * (offset > self.size - reach) - 1 * (offset < reach)).T

    def along_walls(self, curves: Curves) -> Flags:
        """Which curves lie in a wall."""
        start, end = self.walls_of(curves.start), self.walls_of(curves.end)
        return np.asarray(((start == end) & (start != 0)).any(axis=0) & ~curves.bent)

    def onto_walls(self, points: Points, reach: float = 0.0) -> Points:
        """The points, with those within `reach` of a wall exactly on it."""
        side = self.walls_of(points, reach).T
        return self.placed(np.where(side == 0, self.fractions(points), side > 0))

    def _step(self, axis: int) -> complex:
        return self.frame.axes[axis] * self.spans[axis].length

    def with_twins(self, points: Points) -> Points:
        """The points, and then the images of those on a periodic wall on the opposite one."""
        for axis, span in enumerate(self.spans):
            side = self.walls_of(points)[axis] * (not span.mirrored)
            points = np.append(points, (points - side * self._step(axis))[side != 0])
        return np.append(points, 2 * self.pivot[:, None] - points[self.walls_of(points)[1] > 0])

    def twins(self, points: Points) -> Ints:
        """Per axis, the image of each point of the high periodic wall on the low one; else -1.

        A glued wall's second half has its images on the first.
        """
        twin, wall = np.full((2, len(points)), -1), self.walls_of(points)
        for axis, span in enumerate(self.spans):
            high, low = (np.flatnonzero((wall[axis] == s) & (not span.mirrored)) for s in (1, -1))
            images = points[high] - self._step(axis)
            if span.glued:
                along = np.round((points - self.pivot).real / (10 * self.close))
                high, low = (np.flatnonzero((wall[axis] > 0) & (s * along > 0)) for s in (1, -1))
                images = 2 * self.pivot - points[high]
            apart = np.abs(images[:, None] - points[low])
            if len(high) != len(low) or (apart.min(axis=1, initial=np.inf) > 10 * self.close).any():
                raise SolverError("the mesh does not match across the cell's walls")
            twin[axis, high] = low[apart.argmin(axis=1)] if len(high) else []
        return twin

    def images(self, curves: Curves) -> Curves:
        """The curves, and then their copies beyond every wall."""
        for axis, span in enumerate(self.spans):
            if span.mirrored:
                unit = self.frame.axes[axis]
                start, end = (-(unit**2) * ends.conj() for ends in (curves.start, curves.end))
                flipped = Curves(start, end, -curves.turn)
                copies = [
                    flipped.shifted(2 * unit * (span.origin + s * span.length)) for s in (0, 1)
                ]
                if span.glued:
                    copies[1] = Curves(-curves.start, -curves.end, curves.turn).shifted(
                        2 * self.pivot
                    )
            else:
                copies = [curves.shifted(side * self._step(axis)) for side in (-1, 1)]
            curves = Curves.joined([curves, *copies])
        return curves

    def wrapped(self, curves: Curves) -> tuple[Ints, Ints]:
        """The periodic copies that reach the box: each one's number, and its shift in periods."""
        low, high = np.array([curves.extent(dual) for dual in self.frame.duals]).transpose(1, 2, 0)
        first = np.ceil((self.low - self.close - high) / self.frame.period).astype(int)
        last = np.floor((self.low + self.size + self.close - low) / self.frame.period).astype(int)
        found = [
            (number, *shift)
            for number, (a, b) in enumerate(zip(first, last, strict=True))
            for shift in itertools.product(range(a[0], b[0] + 1), range(a[1], b[1] + 1))
        ]
        table = np.array(found, dtype=int).reshape(-1, 3)
        return table[:, 0], table[:, 1:]

    def copies(self, curves: Curves, wrapped: tuple[Ints, Ints]) -> Curves:
        """The copies that `wrapped` lists, where these curves have them."""
        return curves[wrapped[0]].shifted(self.frame.points(wrapped[1] * self.frame.period))
