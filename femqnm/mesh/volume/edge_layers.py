"""Layers of ever thinner elements round sharp edges, made by splitting the edges that leave them.

The elements stay long in the direction of the sharp edge, along which the field is smooth. Each
lies within one of the first mesh and takes its shape from it, so curved surfaces are kept.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from femqnm.mesh.volume.bodies import Indices, Reals
from femqnm.mesh.volume.edge_distance import EdgeDistance
from femqnm.mesh.volume.tet_mesh import (
    EDGES,
    FACES,
    FLATTEST,
    GENERIC,
    NO_SURFACE,
    TetMesh,
    distinct_rows,
    openness,
)

MOST_LAYERS = 9
_WIDEST = np.radians(75)
_THICK = 2.0  # a layer is split while it is this many times thicker than wanted


class EdgeLayers:
    """`weights[element, corner]` are barycentric coordinates in the element's `parents`."""

    def __init__(self, coarse: TetMesh) -> None:
        self.domain, self.points, self.tets = coarse.domain, coarse.points, coarse.tets
        self.parents = np.arange(len(self.tets))
        self.weights = np.tile(np.eye(4), (len(self.tets), 1, 1))

    def add(self, lines: Indices, thinnest: Reals, ratio: float) -> None:
        """Layers round `lines`, down to `thinnest` for each, and each `ratio` of the next."""
        if not len(lines):
            return
        distance = EdgeDistance(self.points[lines], thinnest, self.domain)
        for narrowing in (True, False):
            self._split_where(partial(_halves, narrowing=narrowing), distance)
        for _ in range(MOST_LAYERS):
            if not self._split_where(partial(_steps, ratio=ratio), distance):
                break

    def _measured(self, distance: EdgeDistance) -> tuple[Reals, Reals]:
        """For each point, and alike on opposite walls however they are rounded."""
        (distances, floors), twins = distance(self.points), self.domain.twins(self.points)
        return distances[twins], floors[twins]

    def _split_where(self, rule: Callable[..., Reals], distance: EdgeDistance) -> bool:
        edges, numbers = distinct_rows(self.tets[:, EDGES])
        middles = self.points[edges].mean(axis=1)
        same = self.domain.twins(middles)
        places = rule(
            *(measure[edges] for measure in self._measured(distance)), distance(middles[same])[0]
        )
        while places.any():
            chosen, points, (tets, owners, weights) = self._split(edges, numbers, places)
            flat = openness(points[tets]) < np.minimum(
                FLATTEST, 0.9 * openness(self.points[self.tets])[owners]
            )
            if not flat.any():
                self.points, self.tets, self.weights = points, tets, weights
                self.parents = self.parents[owners]
                return True
            # Do without the cuts that made the newest corners of those pieces.
            newest = chosen[tets[flat].max(axis=1) - len(self.points)]
            places[np.isin(same, same[newest])] = 0
        return False

    def _split(
        self, edges: Indices, numbers: Indices, places: Reals
    ) -> tuple[Indices, Reals, list[Indices]]:
        """The longest first. Neighbours follow the same order, so they cut a shared face alike.

        Returns the edges in that order, all points, and the pieces with their elements and weights.
        """
        chosen = np.flatnonzero(places)
        ends = self.points[edges[chosen]]
        steps = ends[:, 1] - ends[:, 0]
        order = np.argsort(-(steps**2).sum(axis=1) - 1e-3 * (steps @ GENERIC) ** 2)
        chosen, ends, steps = chosen[order], ends[order], steps[order]
        first, done = len(self.points), len(chosen)
        points = np.vstack([self.points, ends[:, 0] + places[chosen, None] * steps])
        rank = np.full(len(edges), done)
        rank[chosen] = np.arange(done)
        state, finished = (self.tets, np.arange(len(self.tets)), self.weights, rank[numbers]), []
        while len(state[0]):
            busy = state[3].min(axis=1) < done
            finished.append([part[~busy] for part in state[:3]])
            tets, owners, weights, ranks = (np.concatenate([part[busy]] * 2) for part in state)
            rows, local = np.arange(len(tets)), ranks.argmin(axis=1)
            edge, (start, stop) = ranks[rows, local], EDGES[local].T
            place = places[chosen[edge], None]
            place = np.where((tets[rows, start] < tets[rows, stop])[:, None], place, 1 - place)
            moved = np.where(rows < len(rows) // 2, start, stop)
            weights[rows, moved] = (1 - place) * weights[rows, start] + place * weights[rows, stop]
            tets[rows, moved] = first + edge
            ranks[(moved[:, None, None] == EDGES).any(axis=-1)] = done
            state = tets, owners, weights, ranks
        return chosen, points, list(map(np.concatenate, zip(*finished, strict=True)))

    def finish(self) -> None:
        """Number the points along one direction, and each element's corners in rising order.

        Neighbours then agree on the sense of every edge and face, across Bloch walls too.
        """
        tets = np.argsort(np.argsort(self.points @ GENERIC))[self.tets]
        order = np.argsort(tets, axis=1)
        self.tets = np.take_along_axis(tets, order, axis=1)
        self.weights = np.take_along_axis(self.weights, order[..., None], axis=1)

    def mesh(self, coarse: TetMesh) -> TetMesh:
        """The layered mesh within this coarse one, or within one of the same topology."""
        parents, weights = self.parents, self.weights
        points = np.empty((len(self.points), 3))
        points[self.tets] = coarse.positions(parents, weights)
        steps = weights[:, EDGES[:, 1]] - weights[:, EDGES[:, 0]]
        bulges = -(steps[..., EDGES[:, 0]] * steps[..., EDGES[:, 1]]) @ coarse.bulges[parents]
        within = (weights[:, FACES, ::-1] == 0).all(axis=2)  # [element, face, the parent's face]
        surfaces = np.where(within, coarse.surfaces[parents, None], NO_SURFACE).max(axis=2)
        regions = coarse.regions[parents]
        return TetMesh(
            points, self.tets, bulges, regions, surfaces, coarse.materials, coarse.domain
        )


def _halves(ends: Reals, floors: Reals, middle: Reals, narrowing: bool) -> Reals:
    """1/2 for an edge that joins two lines, or that passes one at a wide angle; else 0."""
    joins = middle > _THICK * np.maximum(ends.max(axis=1), floors.min(axis=1))
    wide = (middle < np.cos(_WIDEST / 2) * ends.mean(axis=1)) & (middle > floors.min(axis=1))
    return np.asarray(0.5 * (joins | (narrowing & wide)))


def _steps(ends: Reals, floors: Reals, middle: Reals, ratio: float) -> Reals:
    """Where to split an edge whose ends' distances are too unlike, from its first end; else 0."""
    near, far = ends.min(axis=1), ends.max(axis=1)
    lowest = np.maximum(near, np.take_along_axis(floors, ends.argmin(axis=1)[:, None], 1)[:, 0])
    span, on_line = np.maximum(far / lowest, 1), near < lowest / 2
    target = far * np.maximum(ratio, np.where(on_line, 1 / span, span**-0.5))
    places = (target - near) / np.maximum(far - near, 1e-300)
    places = np.where(ends[:, 0] > ends[:, 1], 1 - places, places)
    return np.asarray(places * np.where(on_line, span > _THICK, span > _THICK / ratio))
