"""Contours of lines and arcs as OpenCASCADE faces."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from femqnm.cells.contours import Contour, along, flattened, sides_of


def footprint(occ: Any, contours: Sequence[Contour], scale: float, z: float) -> list[Any]:
    """The faces at height `z` that lie within an odd number of the contours."""
    rings = np.array([shapely.Polygon(flattened(contour, 256)) for contour in contours])
    pairs = shapely.STRtree(rings.tolist()).query(rings, predicate="intersects")
    inner, outer = pairs[:, pairs[0] != pairs[1]]
    nested = shapely.contains_properly(rings[outer], rings[inner])
    if 2 * nested.sum() != len(nested):
        return _odd_pieces(occ, contours, scale, z)
    inner, outer = inner[nested], outer[nested]
    depth = np.bincount(inner, minlength=len(rings))
    faces = []
    for index in np.flatnonzero(depth % 2 == 0):
        holes = inner[(outer == index) & (depth[inner] == depth[index] + 1)]
        loops = [_loop(occ, contours[one], scale, z, rings[one]) for one in (index, *holes)]
        faces.append((2, occ.addPlaneSurface(loops)))
    return faces


def _odd_pieces(occ: Any, contours: Sequence[Contour], scale: float, z: float) -> list[Any]:
    """For contours that touch or cross."""
    faces = [face for contour in contours for face in footprint(occ, [contour], scale, z)]
    pieces, children = occ.fragment(faces, [])
    covers = [piece for parts in children for piece in parts]
    occ.remove([piece for piece in pieces if covers.count(piece) % 2 == 0], recursive=True)
    return [piece for piece in pieces if covers.count(piece) % 2]


def _loop(occ: Any, contour: Contour, scale: float, z: float, ring: shapely.Polygon) -> int:
    starts, ends, turns = sides_of(contour)
    if not ring.exterior.is_ccw:  # OpenCASCADE wants every loop of a face to run the same way
        starts, ends, turns = ends[::-1], starts[::-1], -turns[::-1]

    def point(place: complex) -> int:
        return int(occ.addPoint(scale * place.real, scale * place.imag, scale * z))

    curves, first = [], point(starts[0])
    here = first
    for number, (start, end, turn) in enumerate(zip(starts, ends, turns, strict=True), 1):
        count = math.ceil(abs(turn) / (0.5001 * math.pi)) if abs(turn) > 1e-6 else 0
        stops = along(start, end, turn, np.arange(1, count + 1) / count) if count else [end]
        for index, stop in enumerate(stops, 1):
            there = first if (number, index) == (len(starts), len(stops)) else point(stop)
            if count:
                center = point(start + (end - start) / (1 - cmath.exp(1j * turn)))
                curves.append(occ.addCircleArc(here, center, there))
                occ.remove([(0, center)])
            else:
                curves.append(occ.addLine(here, there))
            here = there
    return int(occ.addCurveLoop(curves))
