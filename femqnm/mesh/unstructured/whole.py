"""One gmsh mesh for every layer of a stack, as the plain three-dimensional assembly needs."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from femqnm.mesh.grid.tensor_grids import shared_lines
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.pattern import Floats
from femqnm.mesh.slices import QuadMesh
from femqnm.mesh.unstructured.arrangement import Box
from femqnm.mesh.unstructured.gmsh_session import gmsh_model, plane_mesh
from femqnm.mesh.unstructured.slanted import slanted_mesh, twins

_OPTIONS = {"Mesh.ElementOrder": 1, "Mesh.SubdivisionAlgorithm": 0, "Geometry.AutoCoherence": 0}


def _transfinite(lines: list[Floats], box: Box) -> QuadMesh:
    """One rectangle between each pair of lines."""
    x, y = ((line - low) / size for line, low, size in zip(lines, box.low, box.size, strict=True))
    with gmsh_model(_OPTIONS) as gmsh:
        geo = gmsh.model.geo
        tags = np.array([[geo.addPoint(a, b, 0) for b in y] for a in x])
        curves: dict[tuple[int, int], int] = {}
        for row in (*tags.tolist(), *tags.T.tolist()):
            for first, second in itertools.pairwise(row):
                curves[first, second] = geo.addLine(first, second)
                curves[second, first] = -curves[first, second]
                geo.mesh.setTransfiniteCurve(curves[first, second], 2)
        for i, j in itertools.product(range(len(x) - 1), range(len(y) - 1)):
            corners = tags[[i, i + 1, i + 1, i, i], [j, j, j + 1, j + 1, j]].tolist()
            loop = geo.addCurveLoop([curves[pair] for pair in itertools.pairwise(corners)])
            surface = geo.addPlaneSurface([loop])
            geo.mesh.setTransfiniteSurface(surface)
            geo.mesh.setRecombine(2, surface)
        geo.synchronize()
        mesh = plane_mesh(gmsh)
    points = box.low + mesh.points * box.size
    return QuadMesh(points, mesh.cells_dict["quad"], box.walls_of(points), twins(points, box))


def whole_mesh(layout: Layout) -> QuadMesh:
    """A plane mesh that follows the edges of all layers."""
    run = LayerRun("group", range(len(layout.patterns)))
    if layout.aligned(run) and not all(pattern.uniform for pattern in layout.patterns):
        lines = shared_lines(layout, run)
        # A periodic grid need not start on the cell's wall.
        x, y = (replace(s, origin=line[0]) for s, line in zip(layout.spans, lines, strict=True))
        return _transfinite(lines, Box((x, y)))
    mesh = slanted_mesh(layout, run).faces[0].mesh
    assert isinstance(mesh, QuadMesh)
    return mesh
