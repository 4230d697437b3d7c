"""Moving a coarse mesh with the outlines that it follows, in units of the meshed box."""

from __future__ import annotations

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from femqnm.mesh.pattern import Floats, Ints
from femqnm.mesh.plan import TopologyError
from femqnm.mesh.unstructured.arrangement import CLOSE, nearest_on
from femqnm.mesh.unstructured.coarse import Polygon


class Morph:
    """Points stay on their sides and walls, and move as smoothly as they can otherwise.

    Points with one `master` are images across periodic walls, and move together.
    """

    def __init__(
        self, points: Floats, polygons: list[Polygon], sides: Floats, wall: Ints, master: Ints
    ) -> None:
        self.points, self.sides, self.wall, self.master = points, sides, wall, master
        self._on = nearest_on(points, sides)[1] < 10 * CLOSE
        pairs = {tuple(sorted(p)) for q in polygons for p in zip(q, q[1:] + q[:1], strict=True)}
        ends = np.array(sorted(pairs))
        stiffness = 1 / np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
        rows = np.tile(np.arange(len(ends)), 2)
        stretch = scipy.sparse.csr_matrix(
            (np.concatenate([stiffness, -stiffness]), (rows, master[ends].T.ravel())),
            (len(ends), len(points)),
        )
        self._stretch = scipy.sparse.kron(stretch, np.eye(2), "csr")

    def _conditions(self, point: int, sides: Floats) -> tuple[Floats, Floats]:
        """Normals and distances of the lines that a point and its images must move onto."""
        normals, distances = [np.empty((0, 2))], [np.empty(0)]
        for image in np.flatnonzero(self.master == point):
            walls = np.eye(2)[self.wall[:, image] != 0]
            normals.append(walls)
            distances.append(np.zeros(len(walls)))
            for old, new in zip(self.sides[self._on[image]], sides[self._on[image]], strict=True):
                was, normal = _normal(old), _normal(new)
                normals.append(normal[None])
                here = self.points[image]
                distances.append(np.array([normal @ (new[0] - here) - was @ (old[0] - here)]))
        return np.vstack(normals), np.concatenate(distances)

    def moved(self, sides: Floats) -> Floats:
        """The points for outlines whose sides are now `sides`."""
        largest = np.abs(sides - self.sides).max(initial=0.0)
        if largest < 1e-14:
            return self.points
        forced = np.zeros_like(self.points)
        freedoms = []
        for point in np.unique(self.master):
            normals, distances = self._conditions(point, sides)
            left, strengths, right = np.linalg.svd(np.vstack([normals, np.zeros((2, 2))]))
            rank = int((strengths > 1e-3).sum())
            fit = left[: len(distances), :rank].T @ distances / strengths[:rank]
            forced[point] = fit @ right[:rank]
            if np.abs(normals @ forced[point] - distances).max(initial=0) > min(
                1e-3 * largest, CLOSE
            ):
                raise TopologyError("outlines that met have parted")
            freedoms += [(point, direction) for direction in right[rank:]]
        shift = forced.ravel()
        if freedoms:
            rows = [2 * point + axis for point, _ in freedoms for axis in (0, 1)]
            values = np.concatenate([direction for _, direction in freedoms])
            columns = np.repeat(np.arange(len(freedoms)), 2)
            free = scipy.sparse.csr_matrix((values, (rows, columns)), (shift.size, len(freedoms)))
            effect = self._stretch @ free
            load = effect.T @ (self._stretch @ shift)
            shift = shift - free @ scipy.sparse.linalg.spsolve((effect.T @ effect).tocsc(), load)
        return np.asarray(self.points + shift.reshape(-1, 2)[self.master])


def _normal(side: Floats) -> Floats:
    step = side[1] - side[0]
    return np.array([-step[1], step[0]]) / max(float(np.hypot(*step)), 1e-300)
