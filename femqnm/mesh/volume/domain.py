"""The part of space that is meshed: a cell, or the half or quarter between its mirrors."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from femqnm.errors import SolverError
from femqnm.mesh.volume.bodies import Indices, Reals

ON_WALL = 1e-7  # of the domain's side
UNLIKE_WALLS = (
    "The meshes of two opposite walls of the cell differ. Move any body that only just touches "
    "its own periodic copy."
)


@dataclass(frozen=True, eq=False)
class Domain:
    """A parallelogram from `origin`, and `buffer` mm of half-space before and behind the cell."""

    lattice: Reals  # a vector in each row
    origin: Reals
    mirrored: tuple[bool, ...]
    thickness: float
    buffer: float

    @property
    def sides(self) -> Reals:
        """The two edges that leave the origin, as rows."""
        return self.lattice / np.where(self.mirrored, 2, 1)[:, None]

    @property
    def corners(self) -> Reals:
        """In order round the parallelogram."""
        return self.origin + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ self.sides

    @property
    def periodic_axes(self) -> list[int]:
        """The axes with Bloch walls."""
        return [axis for axis in (0, 1) if not self.mirrored[axis]]

    def shift(self, axis: int) -> Reals:
        """From the low wall to the high one, in three dimensions."""
        return np.append(self.sides[axis], 0.0)

    def images(self) -> Reals:
        """The shifts to this cell and to its neighbours across Bloch walls."""
        counts = itertools.product(*((0,) if mirror else (0, 1, -1) for mirror in self.mirrored))
        return np.pad(list(counts) @ self.sides, ((0, 0), (0, 1)))

    def fractions(self, points: Reals) -> Reals:
        """Coordinates that run from 0 on the low walls to 1 on the high ones, shape (..., 2)."""
        return (points[..., :2] - self.origin) @ np.linalg.inv(self.sides)

    def on_walls(self, points: Reals, tolerance: float = 1e-11) -> Indices:
        """Whether each point lies on each wall, shape (..., axis, low or high)."""
        return abs(self.fractions(points)[..., None] - [0, 1]) < tolerance

    def snapped(self, points: Reals) -> Reals:
        """With the points on the walls exactly there, and opposite their twins."""
        fractions, walls = self.fractions(points), self.on_walls(points, ON_WALL)
        fractions = np.where(walls.any(axis=-1), walls[..., 1], fractions)
        twins = self.twins(points, ON_WALL)
        fractions = np.where(walls[..., 1], 1.0, fractions[twins])
        return np.column_stack([self.origin + fractions @ self.sides, points[twins, 2]])

    def twins(self, points: Reals, tolerance: float = 1e-11) -> Indices:
        """For each point, the one on the low walls that it repeats, or else itself."""
        twins, walls = np.arange(len(points)), self.on_walls(points, tolerance)
        for axis in self.periodic_axes:
            low, high = (np.flatnonzero(walls[:, axis, end]) for end in (0, 1))
            if len(low) + len(high) == 0:
                continue
            distance, found = KDTree(points[low]).query(points[high] - self.shift(axis))
            if len(low) != len(high) or distance.max() > 1e-5 * abs(self.lattice).max():
                raise SolverError(UNLIKE_WALLS)
            step = np.arange(len(points))
            step[high] = low[found]
            twins = step[twins]
        return twins
