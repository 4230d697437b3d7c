"""The coarse mesh's nodes on the outlines and walls."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from femqnm.cells.contours import Points
from femqnm.errors import SolverError
from femqnm.mesh.curve_sets import Curves, Floats
from femqnm.mesh.unstructured.box import Box
from femqnm.mesh.unstructured.graph import Graph

SizeField = Callable[[Points], Floats]
_SAMPLES = 64  # of the size field along an edge
_GROWTH = 1.0  # of an element's length with its distance from a narrow passage
_ROUNDS = 12


def near_passages(graph: Graph, box: Box, size: SizeField, turn: float) -> tuple[Graph, SizeField]:
    """With nodes where arcs come close to other edges, and smaller elements round those.

    The field in such a gap changes over the distance in which the gap doubles.
    """
    edges = graph.curves[~box.along_walls(graph.curves)]
    if not edges.bent.any():
        return graph, size
    largest = float(size(np.array([box.middle]))[0])
    one, other, bend = Curves.joined([box.walls, box.images(edges)]).approaches(largest / 2)
    first = 1.5 * turn * np.sqrt(np.maximum(np.abs(one - other), 1e3 * box.close) / bend)
    kept = np.tile(first < np.minimum(largest / 2, turn / bend), 2) & box.holds(
        np.append(one, other)
    )
    centres, first = np.append(one, other)[kept], np.tile(first, 2)[kept]
    if not len(centres):
        return graph, size
    images = box.images(Curves(centres, centres, 0 * first)).start  # so that walls divide alike
    firsts = np.resize(first, len(images))

    def field(points: Points) -> Floats:
        sizes = firsts + _GROWTH * np.abs(points[:, None] - images)
        return np.minimum(size(points), sizes.min(axis=1))

    for centre, first_size in zip(centres, first, strict=True):
        if np.abs(centre - graph.points).min() > 0.3 * first_size:
            graph = graph.with_points(box.with_twins(np.array([centre])), 3 * box.close)
    return graph, field


def seeded(graph: Graph, box: Box, size: SizeField, turn: float) -> Graph:
    """Edges no longer than `size` and no more bent than `turn`, facing across narrow slits."""
    points = graph.points
    for index in np.argsort(-np.abs(graph.curves.curvature), kind="stable"):
        edge = graph.curves[[index]]
        fraction, distance = (table[:, 0] for table in edge.nearest(points[:, None]))
        wanted = min(size(edge.at(0.5))[0], turn / max(abs(edge.curvature[0]), 1e-300))
        marks = sorted({0.0, 1.0, *fraction[distance < 3 * box.close].round(12).tolist()})
        for near in np.argsort(distance):
            if distance[near] > 0.6 * wanted:
                break
            room = min(abs(fraction[near] - mark) for mark in marks) * edge.length[0]
            if distance[near] > 3 * box.close and room > min(2.5 * distance[near], 0.55 * wanted):
                marks.append(fraction[near])
        spread = _spread(edge, np.unique(marks), size, turn)
        points = np.append(points, box.with_twins(edge.at(spread)))
    return untangled(graph.with_points(points[len(graph.points) :], 3 * box.close), box)


def _spread(edge: Curves, marks: Floats, size: SizeField, turn: float) -> Floats:
    """The inner marks, and more between them that follow the size field."""
    ends = (1 - np.cos(np.linspace(0, np.pi, _SAMPLES + 1))) / 2
    density = edge.length / size(edge.at((ends[1:] + ends[:-1]) / 2))
    elements = np.append(0, np.cumsum(np.diff(ends) * np.maximum(density, abs(edge.turn) / turn)))
    found = []
    for low, high in itertools.pairwise(np.interp(marks, ends, elements)):
        found += np.linspace(low, high, max(math.ceil(high - low - 0.2), 1) + 1)[1:].tolist()
    return np.interp(found[:-1], elements, ends)


def untangled(graph: Graph, box: Box) -> Graph:
    """With arcs divided until their chords part the plane as they themselves do."""
    for _ in range(_ROUNDS):
        arcs = graph.curves[graph.curves.bent]
        fraction, left, _ = arcs.offset(graph.points[:, None])
        chords = Curves(arcs.start, arcs.end, 0 * arcs.turn)
        inner = np.abs(fraction - 0.5) < 0.5 - 1e-6
        beyond = chords.offset(graph.points[:, None])[1] * np.sign(arcs.turn)
        sagitta = np.abs(arcs.at(0.5) - chords.at(0.5))
        caught = inner & (left * arcs.turn > 0) & (beyond < 0.3 * sagitta)
        pairs = np.sort(graph.edges, axis=1) @ [len(graph.points), 1]
        _, number, count = np.unique(pairs, return_inverse=True, return_counts=True)
        doubled = (count[number] > 1)[graph.curves.bent]
        chosen = caught.any(axis=0) | doubled
        if not chosen.any():
            return graph
        best = np.where(caught, np.abs(fraction - 0.5), np.inf).argmin(axis=0)
        at = np.where(caught.any(axis=0), fraction[best, np.arange(len(arcs))], 0.5)
        graph = graph.with_points(arcs.at(at)[chosen], 3 * box.close)
    raise SolverError("arcs lie too close to other edges to mesh; make them meet, or part them")
