"""The contours of an OpenCASCADE face that lies across z, or of a solid swept along z from one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqnm.cells.contours import Contour, Points
from femqnm.cells.files.drawings.curve_arcs import Stroke, fitted
from femqnm.cells.files.drawings.stroke_regions import region_of
from femqnm.cells.overlay.side_arrays import rows_of
from femqnm.cells.shapes.ellipse_arcs import TOLERANCE
from femqnm.mesh.volume.bodies import Reals

_LEVEL = 1e-7  # in gmsh's units: heights that differ by less are the same
_THIN = 0.05  # of a solid's width


@dataclass(frozen=True, eq=False)
class Swept:
    """Contours between two heights, which are equal for a sheet."""

    contours: tuple[Contour, ...]
    low: float
    high: float


def as_sheet(model: Any, face: int, scale: float, name: str) -> Swept | None:
    """A face in mm, or None if it is tilted or curved. `name` is the file's."""
    if (level := _level(model, face)) is None:
        return None
    return Swept(_contours(model, [face], scale, name), level / scale, level / scale)


def as_prism(model: Any, volume: int, scale: float, name: str) -> Swept | None:
    """A solid in mm, or None unless it has upright walls between a floor and a ceiling.

    Arcs only approximate other curves, so a solid with those counts only if it is too thin for
    ordinary tetrahedra.
    """
    faces = [face for _, face in model.getBoundary([(3, volume)], oriented=False)]
    levels = {face: z for face in faces if (z := _level(model, face)) is not None}
    if not levels or not all(_is_upright(model, face) for face in faces if face not in levels):
        return None
    low, high = min(levels.values()), max(levels.values())
    if any(low + _LEVEL < level < high - _LEVEL for level in levels.values()):
        return None
    floor = [face for face, level in levels.items() if level < low + _LEVEL]
    kinds = {model.getType(1, curve) for curve in _curves(model, floor)}
    width = math.sqrt(sum(model.occ.getMass(2, face) for face in floor))
    if not kinds <= {"Line", "Circle"} and high - low > _THIN * width:
        return None
    return Swept(_contours(model, floor, scale, name), low / scale, high / scale)


def _parameter_grid(model: Any, face: int) -> Reals:
    """Pairs (u, v) over a face's surface, flattened."""
    low, high = model.getParametrizationBounds(2, face)
    axes = np.linspace(low, high, 9)[1:-1].T
    return np.stack(np.meshgrid(*axes), axis=-1).ravel()


def _level(model: Any, face: int) -> float | None:
    heights = np.array(model.getValue(2, face, _parameter_grid(model, face))[2::3])
    return float(heights[0]) if np.ptp(heights) < _LEVEL else None


def _is_upright(model: Any, face: int) -> bool:
    return bool(np.abs(model.getNormal(face, _parameter_grid(model, face))[2::3]).max() < 1e-6)


def _curves(model: Any, faces: list[int]) -> list[int]:
    """Those round the faces together."""
    return [tag for _, tag in model.getBoundary([(2, face) for face in faces], oriented=False)]


def _contours(model: Any, faces: list[int], scale: float, name: str) -> tuple[Contour, ...]:
    strokes = [_stroke(model, curve) / (scale, scale, 1) for curve in _curves(model, faces)]
    return tuple(region_of([], [strokes], name))


def _stroke(model: Any, tag: int) -> Stroke:
    def curve(t: Reals) -> tuple[Points, Points]:
        values = model.getValue(1, tag, t), model.getDerivative(1, tag, t)
        points, tangents = np.reshape(values, (2, -1, 3)) @ [1, 1j, 0]
        return points, tangents

    ends, kind = np.ravel(model.getParametrizationBounds(1, tag)), model.getType(1, tag)
    if kind == "Line":
        return rows_of(curve(ends)[0], np.zeros(2))
    if kind == "Circle":  # in four parts, since it may be whole
        points, tangents = curve(np.linspace(ends[0], ends[1], 5))
        return rows_of(points, np.full(5, np.angle(tangents[1] / tangents[0])))
    return fitted(curve, ends, TOLERANCE * model.occ.getMass(1, tag) / math.tau)
