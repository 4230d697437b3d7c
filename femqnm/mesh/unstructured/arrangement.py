"""The material boundaries of some layers, cut at their crossings and at the cell's walls.

The outlines are first cut exactly, and only the parts that show are kept. Then what is left is
joined where it misses by a rounding, so that hidden edges never move visible ones.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femqnm.cells.contours import Points
from femqnm.errors import InputError
from femqnm.mesh.curve_sets import Curves, Flags, Ints
from femqnm.mesh.pattern import Pattern
from femqnm.mesh.unstructured.box import Box
from femqnm.mesh.unstructured.graph import Graph, clusters

_STATIONS = np.array([[0.371], [0.523], [0.617]])
_WIDEST_JOIN = 4.0  # times the joining distance, for a chain of points


class Arrangement:
    """`graph` has the walls and every change of material. A wall's `source` is negative."""

    def __init__(self, patterns: list[Pattern], box: Box, sides: Curves, reach: float) -> None:
        self.patterns, self.box, self.reach = patterns, box, max(reach, 4 * box.close)
        self.joins, self.widest = np.empty(0, complex), 0.0
        self.graph = self._visible(self._joined(self._visible(self._cut(sides))))

    def _cut(self, sides: Curves) -> Graph:
        box, curves = self.box, Curves.joined([self.box.walls, sides])
        found = [
            curves.start,
            curves.end,
            curves.crossings(box.close),
            curves.approaches(box.close)[0],
        ]
        points = np.concatenate(found)
        points = np.where(box.holds(points), box.onto_walls(points), points)
        points = np.append(points, box.with_twins(points[box.holds(points)]))
        _, first, number = np.unique(clusters(points, 2 * box.close), True, True)
        edges = number[: 2 * len(curves)].reshape(2, -1).T
        graph = Graph(
            points[first],
            edges,
            curves.turn,
            np.arange(len(curves)) - len(box.walls),
            np.zeros(len(curves), bool),
        )
        kept = edges[:, 0] != edges[:, 1]
        graph = replace(graph.only(kept), points=graph.points, edges=edges[kept]).split(
            3 * box.close
        )
        return graph.only(
            box.holds(graph.curves.at(0.5)) & box.holds(graph.points)[graph.edges].all(axis=1)
        )

    def beside(self, graph: Graph, pattern: Pattern) -> Ints:
        """The labels to the left and to the right of each edge."""
        step = np.where(graph.moved, 1.5 * self.reach, 4 * self.box.close) * graph.curves.tangent(
            _STATIONS
        )
        points = graph.curves.at(_STATIONS) + np.array([1j * step, -1j * step])
        # By vote, since one point may fall into the seam between two shapes.
        return np.sort(pattern.labels(points.ravel()).reshape(points.shape), axis=1)[:, 1]

    def _visible(self, graph: Graph) -> Graph:
        box, shows = self.box, np.zeros(len(graph.edges), bool)
        for pattern in self.patterns:
            shows |= np.not_equal(*self.beside(graph, pattern))
        on_wall = box.along_walls(graph.curves)
        graph, inner = graph.only(shows | on_wall), graph.points[graph.edges[shows & ~on_wall]]
        # A point stays where an edge leaves the opposite wall, or where an edge in a wall ends.
        ends = np.concatenate([inner.ravel(), self._ends_in_walls(graph), box.pivot])
        ends = box.with_twins(ends[box.walls_of(ends).any(axis=0)])
        fixed = (np.abs(graph.points[:, None] - ends) < 3 * box.close).any(axis=1)
        return graph.smoothed(fixed, 3 * box.close)

    def _ends_in_walls(self, graph: Graph) -> Points:
        on_wall, found = self.box.along_walls(graph.curves), [np.empty(0, complex)]
        for pattern in self.patterns:
            edges = graph.edges[on_wall & np.not_equal(*self.beside(graph, pattern))]
            found.append(graph.points[np.bincount(edges.ravel(), minlength=len(graph.points)) == 1])
        return np.concatenate(found)

    def _joined(self, graph: Graph) -> Graph:
        box, reach = self.box, self.reach
        one, other, _ = graph.curves.approaches(reach)
        near_wall = box.walls_of(one).any(axis=0) | box.walls_of(other).any(axis=0)
        kept = np.abs(one - other) < np.where(near_wall, reach / 2, reach)
        graph = graph.with_points(np.append(one[kept], other[kept]), 3 * box.close)
        pulled = box.with_twins(box.onto_walls(graph.points, reach / 2))
        number = clusters(pulled, reach)
        # A corner of the box outweighs a point on a wall, and that a point inside.
        fixed = (np.abs(pulled[:, None] - box.pivot) < box.close).any(axis=1)
        weight = 1e12 ** (np.count_nonzero(box.walls_of(pulled), axis=0) + fixed)
        points = np.zeros(number.max() + 1, complex)
        np.add.at(points, number, weight * pulled / np.bincount(number, weight)[number])
        points, number = box.onto_walls(points), number[: len(graph.points)]
        moves = np.abs(points[number] - graph.points)
        if moves.max() > _WIDEST_JOIN * reach:
            place = graph.points[moves.argmax()]
            raise InputError(
                f"The outline at ({place.real:.5g}, {place.imag:.5g}) is a chain of sides shorter "
                f"than {reach:.2g} mm, too fine to mesh. Draw it with arcs or longer sides."
            )
        edges = number[graph.edges]
        kept = edges[:, 0] != edges[:, 1]
        graph = Graph(points, edges[kept], graph.turn[kept], graph.source[kept], graph.moved[kept])
        misses = graph.curves.nearest(points[:, None])[1]
        misses[:, box.along_walls(graph.curves)] *= 2  # the edge's image is twice as far
        misses = np.where(misses < reach, misses, 0)
        np.maximum.at(shifts := misses.max(axis=1), number, 2 * moves)
        joined = shifts > 3 * box.close
        self.joins, self.widest = points[joined], float(shifts.max())
        graph = replace(
            graph, moved=joined[graph.edges].any(axis=1) | (misses > 3 * box.close).any(axis=0)
        )
        return graph.split(np.where(box.along_walls(graph.curves), 3 * box.close, reach), reach)

    def sharp(self, graph: Graph) -> Flags:
        """Which edges of `graph`, or of a finer division of it, are edges of metal."""
        ranks = (pattern.rank[self.beside(graph, pattern)] for pattern in self.patterns)
        return np.any([left != right for left, right in ranks], axis=0)

    def contacts(self, pattern: Pattern) -> Points:
        """The points at which a layer's metal touches more metal, and nowhere near them."""
        graph = self.graph
        outline = graph.curves[np.not_equal(*pattern.metal[self.beside(graph, pattern)])]
        outline = self.box.images(outline)
        if not len(outline):
            return outline.start
        once = np.unique(clusters(outline.at(0.5), 3 * self.box.close), return_index=True)[1]
        ends = np.append(outline.start[once], outline.end[once])
        return np.asarray(
            graph.points[(np.abs(graph.points[:, None] - ends) < 3 * self.box.close).sum(1) > 3]
        )
