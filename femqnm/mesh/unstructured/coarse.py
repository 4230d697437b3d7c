"""gmsh's coarse mesh of an arrangement: triangles, with quadrilaterals along narrow slits."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from femqnm.errors import SolverError
from femqnm.mesh.pattern import Floats, Ints
from femqnm.mesh.unstructured.arrangement import Arrangement, Box, cross, nearest_on, pieces
from femqnm.mesh.unstructured.gmsh_session import gmsh_model, plane_mesh

SizeField = Callable[[Floats], Floats]
Polygon = tuple[int, ...]
_SAMPLES = 64  # of the size field along a segment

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


def _seeds(segments: Floats, box: Box, size: SizeField) -> Floats:
    """Nodes on the segments, placed so that they face one another across a narrow slit."""
    points = box.merged(box.with_twins(segments.reshape(-1, 2)))
    for stage in ("corners", "lengths"):
        parts = points[pieces(points, segments, box.close)]
        steps = parts[:, 1] - parts[:, 0]
        for part, step, length in zip(parts, steps, np.linalg.norm(steps, axis=1), strict=True):
            if stage == "lengths":
                fractions = _spread(part, length, size)
            else:
                wanted = size(part.mean(axis=0, keepdims=True))[0]
                fractions = _facing(points, part, length, wanted, box.close)
            points = np.vstack([points, part[0] + fractions[:, None] * step])
        points = box.merged(box.with_twins(points))
    return points


def _spread(part: Floats, length: float, size: SizeField) -> Floats:
    """Where to divide a segment, so that its pieces follow the size field."""
    ends = np.linspace(0, 1, _SAMPLES + 1)
    middles = part[0] + (ends[:-1, None] + 0.5 / _SAMPLES) * (part[1] - part[0])
    elements = np.append(0, np.cumsum(length / _SAMPLES / size(middles)))
    count = max(math.ceil(elements[-1] - 0.2), 1)
    return np.interp(np.arange(1, count) / count * elements[-1], elements, ends)


def _facing(points: Floats, part: Floats, length: float, wanted: float, close: float) -> Floats:
    """Where points that almost touch a segment have their feet on it."""
    along, distance = (table[:, 0] for table in nearest_on(points, part[None]))
    taken = [0.0, 1.0]
    for index in np.argsort(distance):
        room = min(abs(along[index] - other) for other in taken) * length
        if 3 * close < distance[index] < min(0.2 * wanted, 0.3 * room):
            taken.append(along[index])
    return np.array(taken[2:])


def _triangulate(points: Floats, edges: Ints, box: Box, size: SizeField) -> tuple[Floats, Ints]:
    scale = box.size.max()
    unit = (points - box.low) / scale
    on_wall = box.walls_of(points[edges].mean(axis=1)).any(axis=0)
    centred = unit - box.size / scale / 2
    with gmsh_model(_OPTIONS) as gmsh:
        geo = gmsh.model.geo
        for number, (x, y) in enumerate(unit.tolist()):
            geo.addPoint(x, y, 0, tag=number + 1)
        lines = [geo.addLine(first + 1, second + 1) for first, second in edges.tolist()]
        for line in lines:
            geo.mesh.setTransfiniteCurve(line, 2)
        rim = np.flatnonzero(on_wall)
        middle = centred[edges[rim]].mean(axis=1)
        rim = rim[np.argsort(np.arctan2(middle[:, 1], middle[:, 0]))]
        signs = np.sign(cross(centred[edges[rim, 0]], centred[edges[rim, 1]])).astype(int)
        surface = geo.addPlaneSurface([geo.addCurveLoop((np.array(lines)[rim] * signs).tolist())])
        geo.synchronize()
        gmsh.model.mesh.embed(1, np.array(lines)[~on_wall].tolist(), 2, surface)
        gmsh.model.mesh.setSizeCallback(
            lambda dim, tag, x, y, z, default: size(box.low + scale * np.array([[x, y]]))[0] / scale
        )
        mesh = plane_mesh(gmsh)
    return box.low + scale * mesh.points, mesh.cells_dict["triangle"]


def corner_sines(corners: Floats) -> Floats:
    """The sine of each inner angle of anticlockwise polygons, shape (..., corner, 2)."""
    ahead = np.roll(corners, -1, axis=-2) - corners
    ahead = ahead / np.maximum(np.linalg.norm(ahead, axis=-1, keepdims=True), 1e-300)
    return cross(np.roll(ahead, 1, axis=-2), ahead)


def _apexes(triangles: list[Polygon]) -> dict[tuple[int, int], tuple[int, int]]:
    """For each directed side: the opposite corner, and the triangle's number."""
    apex: dict[tuple[int, int], tuple[int, int]] = {}
    for number, (a, b, c) in enumerate(triangles):
        apex |= {(a, b): (c, number), (b, c): (a, number), (c, a): (b, number)}
    return apex


def _flipped(points: Floats, triangles: list[Polygon], fixed: set[frozenset[int]]) -> list[Polygon]:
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


def _paired(points: Floats, triangles: list[Polygon], fixed: set[frozenset[int]]) -> list[Polygon]:
    """Join triangles into the squarest quadrilaterals, never across a fixed edge."""
    apex = _apexes(triangles)
    options = []
    for (a, b), (c, first) in apex.items():
        if a < b and (b, a) in apex and frozenset((a, b)) not in fixed:
            d, second = apex[b, a]
            quad = (a, d, b, c)
            options.append((corner_sines(points[list(quad)]).min(), quad, {first, second}))
    polygons: list[Polygon] = []
    used: set[int] = set()
    for squareness, quad, pair in sorted(options, key=lambda option: -option[0]):
        if squareness > 0.6 and not pair & used:
            polygons.append(quad)
            used |= pair
    return polygons + [triangle for n, triangle in enumerate(triangles) if n not in used]


def coarse_mesh(
    arrangement: Arrangement, box: Box, size: SizeField
) -> tuple[Floats, list[Polygon]]:
    """Points and anticlockwise polygons that follow the arrangement, matched across the walls."""
    seeds = _seeds(arrangement.segments, box, size)
    points, triangles = _triangulate(
        seeds, pieces(seeds, arrangement.segments, box.close), box, size
    )
    area = cross(*(points[triangles[:, i]] - points[triangles[:, 0]] for i in (1, 2))) / 2
    if not np.isclose(np.abs(area).sum(), box.size.prod(), rtol=1e-6):
        raise SolverError("gmsh's mesh does not fill the cell; shapes may lie too close together")
    turned = list(map(tuple, triangles[:, :: 1 if area.sum() > 0 else -1].tolist()))
    fixed = {frozenset(pair) for pair in pieces(points, arrangement.segments, box.close).tolist()}
    return points, _paired(points, _flipped(points, turned, fixed), fixed)
