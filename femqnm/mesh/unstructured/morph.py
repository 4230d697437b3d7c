"""Moving a coarse mesh with the outlines that it follows."""

from __future__ import annotations

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from femqnm.cells.contours import Points
from femqnm.mesh.curve_sets import Curves, Flags, Floats, Ints
from femqnm.mesh.plan import TopologyError
from femqnm.mesh.unstructured.box import Box

_ARC_STEPS = 4


class Morph:
    """Points stay on their sides and walls, and move as smoothly as they can otherwise.

    `follows[point, side]` marks the sides that a point must stay on. Images across periodic walls
    move together.
    """

    def __init__(
        self, points: Points, edges: Ints, sides: Curves, follows: Flags, box: Box
    ) -> None:
        self.points, self.sides, self.box = points, sides, box
        self.master = np.arange(len(points))
        self._sign = np.ones(len(points))  # an image across a glued wall moves the other way
        for twin, span in zip(box.twins(points), box.spans, strict=True):
            self._sign[twin >= 0] = 1 - 2 * span.glued
            self.master = np.where(twin[self.master] >= 0, twin[self.master], self.master)
        self._point, self._side = np.nonzero(follows)
        self._offset = sides[self._side].offset(points[self._point])[1]
        walls = box.walls_of(points)
        walls[0] |= (np.abs(points[:, None] - box.pivot) < box.close).any(axis=1)
        self._axis, self._walled = np.nonzero(walls)
        stiffness = 1 / np.abs(points[edges[:, 0]] - points[edges[:, 1]])
        rows = np.tile(np.arange(len(edges)), 2)
        stretch = scipy.sparse.csr_matrix(
            (
                np.concatenate([stiffness, -stiffness]) * self._sign[edges].T.ravel(),
                (rows, self.master[edges].T.ravel()),
            ),
            (len(edges), len(points)),
        )
        self._stretch = scipy.sparse.kron(stretch, np.eye(2), "csr")

    def moved(self, sides: Curves, box: Box) -> Points:
        """The points for outlines whose sides are now `sides`, in a box that may have changed."""
        stretched = box.placed(self.box.fractions(self.points))
        followed, points = sides[self._side], stretched
        largest = np.abs(followed.offset(points[self._point])[1] - self._offset).max(initial=0.0)
        if largest < 1e-7 * box.close:
            return points
        owners = self.master[np.append(self._point, self._walled)]
        walls = np.array(box.frame.duals, complex)[self._axis]
        for _ in range(_ARC_STEPS if followed.bent.any() else 1):
            _, left, normal = followed.offset(points[self._point])
            reach = self._offset - left + ((points - stretched)[self._point] / normal).real
            normals = np.append(normal * self._sign[self._point], walls / np.abs(walls))
            shift, miss = self._shift(owners, normals, np.append(reach, 0 * walls.real))
            points = stretched + self._sign * shift[self.master]
        if miss > min(1e-3 * largest, box.close):
            raise TopologyError("outlines that met have parted")
        return points

    def _shift(self, owners: Ints, normals: Points, distances: Floats) -> tuple[Points, float]:
        """The smoothest move that goes these distances along these normals, and its miss."""
        rows, count = np.column_stack([normals.real, normals.imag]), len(self.points)
        matrix, load = np.zeros((count, 2, 2)), np.zeros((count, 2))
        np.add.at(matrix, owners, rows[:, :, None] * rows[:, None])
        np.add.at(load, owners, rows * distances[:, None])
        strengths, directions = np.linalg.eigh(matrix)
        held = strengths > 1e-6
        fit = np.einsum("pij,pi->pj", directions, load) * held / np.where(held, strengths, 1)
        shift = np.einsum("pij,pj->pi", directions, fit)
        miss = np.abs((rows * shift[owners]).sum(axis=1) - distances).max(initial=0.0)
        point, which = np.nonzero(~held & (self.master == np.arange(count))[:, None])
        if len(point):
            places = (2 * point[:, None] + [0, 1]).ravel(), np.repeat(np.arange(len(point)), 2)
            free = scipy.sparse.csr_matrix(
                (directions[point, :, which].ravel(), places), (2 * count, len(point))
            )
            effect = self._stretch @ free
            pull = effect.T @ (self._stretch @ shift.ravel())
            shift -= (
                free @ scipy.sparse.linalg.spsolve((effect.T @ effect).tocsc(), pull)
            ).reshape(-1, 2)
        return shift @ [1, 1j], float(miss)
