"""A coarse mesh whose polygons stay sound when they are bent onto the arcs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femqnm.cells.contours import Points
from femqnm.errors import SolverError
from femqnm.mesh.curve_sets import Curves, Flags, Ints
from femqnm.mesh.pattern import Pattern
from femqnm.mesh.unstructured.box import Box
from femqnm.mesh.unstructured.coarse import Corners, coarse_mesh
from femqnm.mesh.unstructured.curving import DEGREE, Curving, element_places, jacobians
from femqnm.mesh.unstructured.graph import Graph, components
from femqnm.mesh.unstructured.seeds import SizeField, untangled

_SOUND = 0.25  # the least Jacobian of a curved polygon, over that of its straight self
_ATTEMPTS = 12
_GUARDS = np.array([0.7, 0.4, 0.2, 0.1])  # the distances to try, over the arc's length


def curved_mesh(
    graph: Graph, box: Box, size: SizeField, reach: float
) -> tuple[Graph, list[Corners], Curving]:
    """The graph, divided further where it must be, with its polygons and their map."""
    guards = np.empty(0, complex)
    for _ in range(_ATTEMPTS):
        points, polygons = coarse_mesh(graph, box, size, guards)
        curving = Curving(points, polygons, graph.edges)
        unsound = _unsound(curving, graph)
        if not unsound.any():
            return graph, polygons, curving
        curves = graph.curves
        blamed = curves.bent & np.isin(np.arange(len(curves)), _sides(curving)[unsound])
        if not blamed.any():
            blamed = curves.bent & np.isin(graph.edges, curving.corners[unsound]).any(axis=1)
        side = np.zeros(len(curving.edges))  # of each edge, on which a spoiled polygon lies
        side[_sides(curving)[unsound][:, ::-1]] = 1 - 2 * curving.backward[unsound][:, ::-1]
        side = np.where(side[: len(curves)], side[: len(curves)], -np.sign(curves.turn))
        for index in np.flatnonzero(blamed):
            guard = _guard(curves, index, side[index], guards, box)
            guards, blamed[index] = np.append(guards, guard), not len(guard)
        # In a cusp no arc can be sound, so one that is all but straight becomes so.
        flat = blamed & (curves.length * np.abs(curves.turn) / 8 < reach)
        graph = replace(graph, turn=np.where(flat, 0.0, curves.turn))
        graph = untangled(graph.with_points(curves.at(0.5)[blamed & ~flat], 3 * box.close), box)
    raise SolverError("the curved mesh is tangled; shapes may lie too close together")


def _guard(curves: Curves, index: int, side: float, guards: Points, box: Box) -> Points:
    """A new point beside an arc, which keeps other sides away from it; none if there is no room."""
    steps = _GUARDS * side * 1j * (curves.end - curves.start)[index]
    places = curves.at(0.5)[index] + steps
    clear = curves.nearest(places[:, None])[1].min(axis=1) > 0.8 * np.abs(steps)
    clear &= box.holds(places)
    apart = np.abs(places[:, None] - guards).min(axis=1, initial=np.inf) > 0.6 * np.abs(steps)
    return np.asarray(places[clear][:1][apart[clear][:1]])


def _sides(curving: Curving) -> Ints:
    """Each polygon's sides; a triangle repeats its first."""
    return np.where(
        curving.triangle[:, None] & (np.arange(4) == 3), curving.sides[:, :1], curving.sides
    )


def _unsound(curving: Curving, graph: Graph) -> Flags:
    straight = element_places(curving.points[curving.corners], DEGREE)
    sampler = curving.sampler(straight.ravel(), np.arange(len(straight)).repeat(straight[0].size))
    bent = sampler(curving.points, graph.turn).reshape(straight.shape)
    return np.asarray((jacobians(bent, 1e-3) < _SOUND * jacobians(straight, 1e-3)).any(axis=1))


def polygon_labels(curving: Curving, graph: Graph, pattern: Pattern) -> Ints:
    """The label of each polygon, which is that of most of the region between the graph's edges.

    Joined edges have moved a little, so a single point could fall on the wrong side of one.
    """
    count, sides = len(curving.sides), _sides(curving)
    row, column = np.nonzero(sides >= curving.fixed)
    links = np.column_stack([row, count + sides[row, column]])
    region = components(count + len(curving.edges), links)[:count]
    inside = curving.points[curving.corners] @ [0.293, 0.262, 0.231, 0.214]
    places = curving.sampler(inside, np.arange(count))(curving.points, graph.turn)
    votes = np.zeros((region.max() + 1, len(pattern.names)))
    depth = graph.curves.nearest(places[:, None])[1].min(axis=1)
    np.add.at(votes, (region, pattern.labels(places)), depth)
    return np.asarray(votes.argmax(axis=1)[region])
