"""gmsh's coarse mesh of an arrangement: triangles, with quadrilaterals along narrow slits."""

from __future__ import annotations

import math

import numpy as np

from femqnm.cells.contours import Points
from femqnm.errors import SolverError
from femqnm.mesh.curve_sets import Flags, Floats, Ints, wedge
from femqnm.mesh.unstructured.box import Box
from femqnm.mesh.unstructured.gmsh_session import gmsh_model, plane_mesh
from femqnm.mesh.unstructured.graph import Graph
from femqnm.mesh.unstructured.seeds import SizeField

Corners = tuple[int, ...]

_INSIDE = 1.1  # times the size field, away from the outlines
_CLEAR = 0.3  # of an edge's length: an inner point that is nearer to it would make slivers
# Every option that the user's own gmsh session could have changed under us.
_OPTIONS = {
    "Mesh.Algorithm": 5,  # Delaunay; the frontal default can leave the inside of a circle empty
    "Mesh.ElementOrder": 1,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeMin": 0,
    "Mesh.RecombineAll": 0,
    "Mesh.Smoothing": 3,
    "Mesh.SubdivisionAlgorithm": 0,
    "Geometry.Tolerance": 1e-9,
}


def cross(first: Floats, second: Floats) -> Floats:
    """The z component of the cross product, over the last axis."""
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _triangulate(graph: Graph, box: Box, inner: SizeField | Points) -> tuple[Points, Ints]:
    """With inner points that follow a size field, or are given. The graph's points come first."""
    scale, centre = box.size.max(), box.middle
    given = graph.points if callable(inner) else np.append(graph.points, inner)
    unit, edges = (given - centre) / scale, graph.edges
    on_wall = box.along_walls(graph.curves)
    with gmsh_model(_OPTIONS) as gmsh:
        geo = gmsh.model.geo
        for tag, point in enumerate(unit.tolist(), 1):
            geo.addPoint(point.real, point.imag, 0, tag=tag)
        lines = [geo.addLine(first + 1, second + 1) for first, second in edges.tolist()]
        for line in lines:
            geo.mesh.setTransfiniteCurve(line, 2)
        rim = np.flatnonzero(on_wall)
        rim = rim[np.argsort(np.angle(unit[edges[rim]].mean(axis=1)))]
        signs = np.sign(wedge(*unit[edges[rim].T])).astype(int)
        surface = geo.addPlaneSurface([geo.addCurveLoop((np.array(lines)[rim] * signs).tolist())])
        geo.synchronize()
        gmsh.model.mesh.embed(1, np.array(lines)[~on_wall].tolist(), 2, surface)
        if callable(inner):
            gmsh.model.mesh.setSizeCallback(
                lambda dim, tag, x, y, *_: (
                    inner(np.array([centre + scale * (x + 1j * y)]))[0] / scale
                )
            )
        else:
            gmsh.model.mesh.embed(0, list(range(len(graph.points) + 1, len(unit) + 1)), 2, surface)
        mesh = plane_mesh(gmsh)
    nodes = mesh.points @ [1, 1j]
    number = np.full(len(nodes), -1)
    number[np.abs(unit[:, None] - nodes).argmin(axis=1)] = np.arange(len(unit))
    added = np.flatnonzero(number < 0)
    number[added] = len(unit) + np.arange(len(added))
    return np.append(given, centre + scale * nodes[added]), number[mesh.cells_dict["triangle"]]


def corner_sines(corners: Floats) -> Floats:
    """The sine of each inner angle of anticlockwise polygons, shape (..., corner, 2)."""
    ahead = np.roll(corners, -1, axis=-2) - corners
    ahead = ahead / np.maximum(np.linalg.norm(ahead, axis=-1, keepdims=True), 1e-300)
    return cross(np.roll(ahead, 1, axis=-2), ahead)


def _apexes(triangles: list[Corners]) -> dict[tuple[int, int], tuple[int, int]]:
    """For each directed side: the opposite corner, and the triangle's number."""
    apex: dict[tuple[int, int], tuple[int, int]] = {}
    for number, (a, b, c) in enumerate(triangles):
        apex |= {(a, b): (c, number), (b, c): (a, number), (c, a): (b, number)}
    return apex


def _flipped(points: Floats, triangles: list[Corners], fixed: set[frozenset[int]]) -> list[Corners]:
    """Lawson's flips. Between close edges gmsh can leave triangles that are entirely flat."""

    def angle(a: int, b: int, corner: int) -> float:
        one, other = points[a] - points[corner], points[b] - points[corner]
        return math.atan2(abs(cross(one, other)), one @ other)

    for _ in range(len(triangles)):
        apex, changed = _apexes(triangles), set[int]()
        for (a, b), (c, first) in apex.items():
            if a < b and (b, a) in apex and frozenset((a, b)) not in fixed:
                d, second = apex[b, a]
                if (
                    angle(a, b, c) + angle(a, b, d) > math.pi + 1e-8
                    and not {first, second} & changed
                ):
                    triangles[first], triangles[second] = (a, d, c), (d, b, c)
                    changed |= {first, second}
        if not changed:
            break
    return triangles


def _paired(points: Floats, triangles: list[Corners], fixed: set[frozenset[int]]) -> list[Corners]:
    """Join triangles into the squarest quadrilaterals, never across a fixed edge."""
    apex = _apexes(triangles)
    options = []
    for (a, b), (c, first) in apex.items():
        if a < b and (b, a) in apex and frozenset((a, b)) not in fixed:
            d, second = apex[b, a]
            quad = (a, d, b, c)
            sines = corner_sines(points[list(quad)])
            # Two chords of one arc would leave a flat corner once they are bent.
            ears = [{frozenset((end, c)), frozenset((end, d))} <= fixed for end in (a, b)]
            if (sines[::2][ears] > 0.9).all():
                options.append((sines.min(), quad, {first, second}))
    polygons: list[Corners] = []
    used: set[int] = set()
    for squareness, quad, pair in sorted(options, key=lambda option: -option[0]):
        if squareness > 0.6 and not pair & used:
            polygons.append(quad)
            used |= pair
    return polygons + [triangle for n, triangle in enumerate(triangles) if n not in used]


def _is_clear(points: Points, graph: Graph) -> Flags:
    """Which points are far enough from every edge to make no slivers with it."""
    return np.asarray(
        (graph.curves.nearest(points[:, None])[1] > _CLEAR * graph.curves.length).all(axis=1)
    )


def coarse_mesh(
    graph: Graph, box: Box, size: SizeField, wanted: Points
) -> tuple[Points, list[Corners]]:
    """Points, the `wanted` among them, and anticlockwise polygons along the graph's chords."""
    points, triangles = _triangulate(graph, box, lambda places: _INSIDE * size(places))
    inner = points[len(graph.points) :]
    room = graph.curves.nearest(wanted[:, None])[1].min(axis=1)
    kept = _is_clear(inner, graph) & (np.abs(inner[:, None] - wanted) > room).all(axis=1)
    if len(wanted) or not kept.all():
        points, triangles = _triangulate(graph, box, np.append(inner[kept], wanted))
    area = wedge(*(points[triangles[:, i]] - points[triangles[:, 0]] for i in (1, 2))) / 2
    if not np.isclose(np.abs(area).sum(), box.size.prod(), rtol=1e-6):
        raise SolverError("gmsh's mesh does not fill the cell; shapes may lie too close together")
    turned = list(map(tuple, triangles[:, :: 1 if area.sum() > 0 else -1].tolist()))
    fixed, plane = (
        set(map(frozenset, graph.edges.tolist())),
        np.column_stack([points.real, points.imag]),
    )
    return points, _paired(plane, _flipped(plane, turned, fixed), fixed)
