"""Points joined by straight or curved edges that meet only at their ends."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse.csgraph
from scipy.spatial import KDTree

from femqnm.cells.contours import Points
from femqnm.mesh.curve_sets import Curves, Flags, Floats, Ints


def clusters(points: Points, reach: float) -> Ints:
    """A number for each point, shared by chains of points within `reach` of each other."""
    pairs = KDTree(np.column_stack([points.real, points.imag])).query_pairs(
        reach, output_type="ndarray"
    )
    return components(len(points), pairs)


def components(count: int, pairs: Ints) -> Ints:
    """The connected component of each of `count` things, given the pairs that are linked."""
    links = scipy.sparse.coo_matrix((np.ones(len(pairs)), pairs.T), (count, count))
    return np.asarray(scipy.sparse.csgraph.connected_components(links, directed=False)[1])


@dataclass(frozen=True, eq=False)
class Graph:
    """`source` is the curve that each edge is a part of. `moved` marks edges that were joined."""

    points: Points
    edges: Ints
    turn: Floats
    source: Ints
    moved: Flags

    @cached_property
    def curves(self) -> Curves:
        """The edges."""
        return Curves(self.points[self.edges[:, 0]], self.points[self.edges[:, 1]], self.turn)

    def only(self, kept: Any) -> Graph:
        """With some of the edges, and the points that those use."""
        used, edges = np.unique(self.edges[kept], return_inverse=True)
        parts = self.turn[kept], self.source[kept], self.moved[kept]
        return Graph(self.points[used], edges.reshape(-1, 2), *parts)

    def split(self, reach: float | Floats, apart: float = 0.0) -> Graph:
        """With each edge divided at the points within `reach`, and edges not `apart` made one."""
        fraction, distance = self.curves.nearest(self.points[:, None])
        on = (distance < reach) & (np.abs(fraction - 0.5) < 0.5 - 1e-12)
        rows = []
        for index, (first, last) in enumerate(self.edges.tolist()):
            inner = [p for p in np.flatnonzero(on[:, index]).tolist() if p not in (first, last)]
            chain = [(0.0, first), *sorted((fraction[p, index], p) for p in inner), (1.0, last)]
            rows += [(p, q, index, b - a) for (a, p), (b, q) in itertools.pairwise(chain)]
        table = np.array(rows)
        edges, parent = table[:, :2].astype(int), table[:, 2].astype(int)
        turn = self.turn[parent] * table[:, 3]
        divided = Graph(self.points, edges, turn, self.source[parent], self.moved[parent])
        return divided._without_doubles(max(apart, float(np.min(reach))))

    def _without_doubles(self, reach: float) -> Graph:
        first: dict[tuple[int, int], list[int]] = {}
        middle, moved = self.curves.at(0.5), self.moved.copy()
        for index in np.argsort(np.abs(self.turn), kind="stable").tolist():
            alike = first.setdefault((min(self.edges[index]), max(self.edges[index])), [])
            same = [other for other in alike if abs(middle[other] - middle[index]) < reach]
            moved[same] |= moved[index]
            alike += [index] * (not same)
        return replace(self, moved=moved).only(sorted(i for alike in first.values() for i in alike))

    def with_points(self, added: Points, reach: float) -> Graph:
        """With the edges divided at further points, which lie on them."""
        number = clusters(np.append(self.points, added), reach)
        fresh = np.unique(number, return_index=True)[1] - len(self.points)
        return replace(self, points=np.append(self.points, added[fresh[fresh >= 0]])).split(reach)

    def smoothed(self, fixed: Flags, reach: float) -> Graph:
        """Without the points at which one line or circle merely goes on, unless `fixed`."""
        edges, turn, moved = self.edges.copy(), self.turn.copy(), self.moved.copy()
        alive = np.ones(len(edges), bool)
        through = np.bincount(edges.ravel(), minlength=len(self.points)) == 2
        for point in np.flatnonzero(through & ~fixed):
            (one, other), (side, back) = np.nonzero((edges == point) & alive[:, None])
            ends = edges[one, 1 - side], edges[other, 1 - back]
            turns = turn[one] * (2 * side - 1), turn[other] * (1 - 2 * back)
            if ends[0] == ends[1] or abs(sum(turns)) > 1.01 * np.pi:
                continue
            whole = Curves(self.points[[ends[0]]], self.points[[ends[1]]], np.array([sum(turns)]))
            fraction, distance = whole.nearest(self.points[point])
            if distance[0] < reach and abs(fraction[0] * sum(turns) - turns[0]) < 1e-6:
                edges[one], turn[one], alive[other] = ends, sum(turns), False
                moved[one] |= moved[other]
        return Graph(self.points, edges, turn, self.source, moved).only(alive)
