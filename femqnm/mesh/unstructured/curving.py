"""Bending a coarse mesh of chords onto its arcs.

Each side is displaced from its chord by a polynomial that vanishes at both ends, and a polygon
blends the displacements of its sides. Sides that follow no outline bend with their neighbours, so
that the thin elements of a curved slit stay sound.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from femqnm.cells.contours import Points, along
from femqnm.mesh.curve_sets import Floats, Ints, wedge
from femqnm.mesh.interpolation import element_map, lagrange, lobatto
from femqnm.mesh.unstructured.coarse import Corners

DEGREE = 4
_ANCHOR = 8.0  # how much a free side would rather stay straight, against about 4 for a neighbour
_NEWTON_STEPS = 12


class Curving:
    """The smooth map from each coarse polygon onto its curved self."""

    def __init__(self, points: Points, polygons: list[Corners], edges: Ints) -> None:
        self.points, self.fixed = points, len(edges)
        number = {pair: index for index, pair in enumerate(map(tuple, edges.tolist()))}
        self.corners = np.array([(*polygon, polygon[2])[:4] for polygon in polygons])
        self.triangle = self.corners[:, 2] == self.corners[:, 3]
        self.sides, self.backward = np.zeros((2, len(polygons), 4), int)
        for row, polygon in enumerate(polygons):
            for side, pair in enumerate(zip(polygon, polygon[1:] + polygon[:1], strict=True)):
                self.backward[row, side] = pair[::-1] in number
                self.sides[row, side] = number.setdefault(
                    pair[:: 1 - 2 * self.backward[row, side]], len(number)
                )
        self.edges = np.array(list(number))
        self._follow = self._followers()

    def _followers(self) -> Floats:
        """The displacement of the middle of each free side, from those of the fixed ones."""
        ends, rows = self.points[self.edges], []
        for first, second in itertools.combinations(range(4), 2):
            rows.append(self.sides[~self.triangle | (second < 3)][:, [first, second]])
        one, other = np.vstack(rows).T
        length, middle = np.abs(ends[:, 0] - ends[:, 1]), ends.mean(axis=1)
        weight = length[one] * length[other] / np.abs(middle[one] - middle[other]) ** 2
        links = scipy.sparse.csr_matrix((weight, (one, other)), (len(ends),) * 2)
        links = (links + links.T)[self.fixed :]
        stiffness = (
            scipy.sparse.diags(links @ np.ones(len(ends)) + _ANCHOR) - links[:, self.fixed :]
        )
        return np.asarray(
            scipy.sparse.linalg.splu(stiffness.tocsc()).solve(links[:, : self.fixed].toarray())
        )

    def _unknowns(self, points: Points, turn: Floats) -> Points:
        """The corners, then each side's displacement over t (1 - t) at its inner Lobatto points."""
        t = lobatto(DEGREE + 1)[1:-1, None]
        start, end = points[self.edges[: self.fixed].T]
        bulge = (along(start, end, turn, t) - start - t * (end - start)) / (t * (1 - t))
        free = np.broadcast_to(self._follow @ bulge[len(t) // 2], (len(t), len(self._follow)))
        return np.append(points, np.hstack([bulge, free]).T)

    def _local(self, places: Points, parents: Ints) -> tuple[Floats, Floats]:
        """The weights of the four corners, and the fraction along each of the four sides."""
        a, b, c, d = self.points[self.corners[parents]].T
        triangle = self.triangle[parents]
        d, c = np.where(triangle, c, d), np.where(triangle, b + c - a, c)  # as half a parallelogram
        u, v = np.full((2, len(places)), 0.5)
        for _ in range(_NEWTON_STEPS):
            along_u, along_v = b - a + v * (a - b + c - d), d - a + u * (a - b + c - d)
            miss = (places - a - u * (b - a) - v * along_v) / wedge(along_u, along_v)
            u, v = u + wedge(miss, along_v), v + wedge(along_u, miss)
        square = np.array([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v])
        three = np.array([1 - u - v, u, v])
        sides = np.vstack([(1 + np.roll(three, -1, axis=0) - three) / 2, 0 * u])
        return (
            np.where(triangle, np.vstack([three, 0 * u]), square).T,
            np.where(triangle, sides, [u, v, 1 - u, 1 - v]).T,
        )

    def sampler(self, places: Points, parents: Ints) -> Callable[[Points, Floats], Points]:
        """Where places in the straight polygons go, given the corners and the sides' turns."""
        corners, t = self._local(places, parents)
        following = np.roll(corners, -1, axis=1)
        following[self.triangle[parents], 2] = corners[self.triangle[parents], 0]
        blend = np.where(
            self.triangle[parents, None], corners * following, (corners + following) * t * (1 - t)
        )
        t = np.where(self.backward[parents], 1 - t, t)
        shares = lagrange(lobatto(DEGREE + 1)[1:-1], t.ravel()) * blend.reshape(-1, 1)
        columns = (
            len(self.points) + (DEGREE - 1) * self.sides[parents, :, None] + np.arange(DEGREE - 1)
        )
        weights = np.hstack([corners, shares.reshape(len(places), -1)])
        columns = np.hstack([self.corners[parents], columns.reshape(len(places), -1)])
        return lambda points, turn: (weights * self._unknowns(points, turn)[columns]).sum(axis=1)


def element_places(corners: Points, degree: int) -> Points:
    """The Lobatto points of straight quadrilaterals, shape (element, i, j)."""
    t = lobatto(degree + 1)
    a, b, c, d = corners.T[..., None, None]
    return np.asarray((1 - t) * (a + t[:, None] * (b - a)) + t * (d + t[:, None] * (c - d)))


def jacobians(nodes: Points, margin: float = 0.03) -> Floats:
    """The determinant of each element's map at points near its corners, sides and middle."""
    t = np.array([margin, 0.27, 0.5, 0.73, 1 - margin])
    return np.asarray(wedge(*element_map(nodes, t, t)[1:]))
