"""One DXF entity as strokes in the drawing's plane."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from ezdxf.math import Matrix44, Vec3

from femqnm.cells.contours import Points
from femqnm.cells.files.drawings.curve_arcs import Stroke, conic, spline, through_points
from femqnm.cells.keys import shown
from femqnm.errors import InputError

_IN_OBJECT_PLANE = ("CIRCLE", "ARC", "LWPOLYLINE", "POLYLINE", "HATCH", "SOLID", "TRACE")
_CLOSED, _PERIODIC = 1, 2  # flags of a SPLINE
_OVERSHOOT = 0.02  # radians past a whole turn that rounding can explain, as in 6.3


def strokes_of(entity: Any, layer: str, matrix: Matrix44) -> Iterator[Stroke]:
    """An entity's lines, or its boundary, after `matrix`. `layer` serves the messages."""
    kind, given, world = entity.dxftype(), entity.dxf, Plane(matrix)
    if kind == "LINE":
        yield from world.polyline([given.start, given.end], [0, 0], closed=False)
    elif kind == "ELLIPSE":
        # Some programs write a whole ellipse with both parameters 0.
        span = _span(given.start_param, given.end_param) or math.tau
        axes = given.major_axis, entity.minor_axis
        yield world.conic(given.center, *axes, given.start_param, span)
    elif kind == "SPLINE" and entity.control_point_count():
        yield world.spline(entity.construction_tool())
    elif kind == "SPLINE":
        tangents = given.get("start_tangent"), given.get("end_tangent")
        periodic = bool(given.flags & _PERIODIC)
        closed = periodic or bool(given.flags & _CLOSED)
        yield world.fit_spline(entity.fit_points, (None, None) if periodic else tangents, closed)
    elif kind == "POLYLINE" and entity.is_3d_polyline:
        yield from world.polyline(*_vertices(entity), entity.is_closed)
    elif kind in _IN_OBJECT_PLANE:
        axes = entity.ocs()
        plane = Plane(Matrix44.ucs(axes.ux, axes.uy, axes.uz) @ matrix)
        yield from _in_object_plane(entity, layer, plane)
    else:
        raise InputError(
            f"it has a {shown(kind)} entity on the layer {shown(layer)}, which is no "
            "plane outline. Explode it into lines and arcs, or move it to another layer."
        )


def filled_paths(hatch: Any) -> list[Any]:
    """The boundaries that a hatch's style heeds. It may ignore islands, by their flags."""
    heeded = list(hatch.paths.rendering_paths(hatch.dxf.hatch_style))
    return heeded or list(hatch.paths)  # some programs set no flags


def _span(first: float, last: float) -> float:
    """The anticlockwise angle from one to the other, in radians, and at most a whole turn."""
    span = (last - first) % math.tau
    slack = _OVERSHOOT if last > first else 1e-6
    return math.tau if span < slack and abs(last - first) > 1 else span


def _in_object_plane(entity: Any, layer: str, plane: Plane) -> Iterator[Stroke]:
    kind, given = entity.dxftype(), entity.dxf
    if kind in ("CIRCLE", "ARC"):
        angles = (given.start_angle, given.end_angle) if kind == "ARC" else (0, 360)
        yield plane.arc(given.center, abs(given.radius), *angles)
    elif kind in ("SOLID", "TRACE"):
        corners = entity.vertices()
        yield from plane.polyline(corners, [0] * len(corners), closed=True)
    elif kind == "HATCH":
        for path in filled_paths(entity):
            yield from _hatch_path(path, plane)
    elif entity.has_width or (kind == "POLYLINE" and not entity.is_2d_polyline):
        raise InputError(
            f"the layer {shown(layer)} has a polyline with a width, or a mesh. Draw the "
            "copper's edges with lines of no width, or as a hatch."
        )
    else:
        yield from plane.polyline(*_vertices(entity), entity.is_closed)


def _vertices(line: Any) -> tuple[list[Any], list[float]]:
    if line.dxftype() == "LWPOLYLINE":
        rows = line.get_points("xyb")
        return [row[:2] for row in rows], [row[2] for row in rows]
    on_line = [v.dxf for v in line.vertices if not v.dxf.flags & 16]  # 16: a spline's frame
    return [vertex.location for vertex in on_line], [vertex.bulge for vertex in on_line]


def _hatch_path(path: Any, plane: Plane) -> Iterator[Stroke]:
    if hasattr(path, "vertices"):
        corners, bulges = [v[:2] for v in path.vertices], [v[2] for v in path.vertices]
        yield from plane.polyline(corners, bulges, closed=True)
        return
    alone = len(path.edges) == 1  # then the edge is a closed curve
    for edge in path.edges:  # ezdxf keeps the angles anticlockwise, whichever way an edge runs
        kind = edge.type.name
        if kind == "LINE":
            yield from plane.polyline([edge.start, edge.end], [0, 0], closed=False)
        elif kind == "ARC":
            angles = edge.start_angle, edge.end_angle
            whole = alone and edge.start_angle == edge.end_angle
            yield plane.arc(edge.center, edge.radius, *((0, 360) if whole else angles))
        elif kind == "ELLIPSE":
            # ezdxf's parameters are taken modulo a turn, so only the angles tell a whole one.
            turn = _span(math.radians(edge.start_angle), math.radians(edge.end_angle))
            whole = turn > math.tau - 1e-6 or (alone and not turn)
            span = math.tau if whole else (edge.end_param - edge.start_param) % math.tau
            axes = edge.major_axis, edge.major_axis.orthogonal() * edge.ratio
            yield plane.conic(edge.center, *axes, edge.start_param, span)
        elif edge.control_points:
            yield plane.spline(edge.construction_tool())
        else:
            tangents = (None, None) if edge.periodic else (edge.start_tangent, edge.end_tangent)
            yield plane.fit_spline(edge.fit_points, tangents, bool(edge.periodic))


@dataclass(frozen=True)
class Plane:
    """Takes an entity's coordinates to x + iy in the drawing."""

    matrix: Matrix44

    def points(self, given: Iterable[Any]) -> Points:
        """Their images, which must lie at one height."""
        moved = np.array([self.matrix.transform(point).xyz for point in given]).reshape(-1, 3)
        if not (abs(moved) < 1e12).all():
            raise InputError("it has a coordinate that is enormous, or no number.")
        flat = moved[:, 0] + 1j * moved[:, 1]
        if len(flat) and np.ptp(moved[:, 2]) > 1e-6 * abs(flat - flat[0]).max():
            raise InputError(
                f"the entity at ({flat[0].real:.6g}, {flat[0].imag:.6g}) is not parallel to the "
                "x-y plane. Export a flat view of the copper."
            )
        return flat

    def polyline(self, corners: list[Any], bulges: list[float], closed: bool) -> Iterator[Stroke]:
        """One stroke, or one for each side where a block stretches its arcs into ellipses."""
        if closed:
            corners, bulges = corners + corners[:1], bulges + bulges[:1]
        if not all(abs(bulge) < 1e6 for bulge in bulges):
            raise InputError("it has a bulge that is enormous, or no number.")
        points = self.points(corners)
        origin, x, y = self.points([(0, 0), (1, 0), (0, 1)]) if any(bulges) else (0, 1, 1j)
        aspect = (y - origin) / (x - origin) / 1j  # 1 if shapes are kept, and -1 if mirrored
        if abs(aspect**2 - 1) < 1e-9:
            turned = np.multiply(bulges, round(aspect.real))
            yield np.column_stack([points.real, points.imag, turned])
            return
        for start, end, bulge in zip(corners, corners[1:], bulges, strict=False):
            if not bulge:
                yield from self.polyline([start, end], [0, 0], closed=False)
                continue
            a, b = (complex(*Vec3(p).vec2) for p in (start, end)[:: 1 if bulge > 0 else -1])
            center = (a + b) / 2 + 1j * (b - a) * (1 / abs(bulge) - abs(bulge)) / 4
            angles = (math.degrees(cmath.phase(point - center)) for point in (a, b))
            yield self.arc((center.real, center.imag), abs(a - center), *angles)

    def arc(self, center: Any, radius: float, first: float, last: float) -> Stroke:
        """Anticlockwise between two angles in degrees."""
        first, last = math.radians(first), math.radians(last)
        return self.conic(center, (radius, 0), (0, radius), first, _span(first, last))

    def conic(self, center: Any, u: Any, v: Any, first: float, span: float) -> Stroke:
        """The points center + u cos t + v sin t. It is empty if it has no size."""
        middle, *ends = self.points([center, Vec3(center) + u, Vec3(center) + v])
        if not (span > 0 and ends[0] != middle != ends[1]):
            return np.empty((0, 3))
        return conic(middle, ends[0] - middle, ends[1] - middle, first, span)

    def spline(self, tool: Any) -> Stroke:
        """From ezdxf's `BSpline`."""
        return spline(self.points(tool.control_points), tool.weights(), tool.knots(), tool.degree)

    def fit_spline(self, points: Iterable[Any], tangents: Iterable[Any], closed: bool) -> Stroke:
        """A spline that the file gives only by points on it, and perhaps its ends' tangents."""
        # It is fitted before the transformation, which may change the chords' proportions.
        rows = np.array([Vec3(point).xyz for point in points])
        ends = [np.array(Vec3((0, 0) if tangent is None else tangent).xyz) for tangent in tangents]
        controls, knots = through_points(rows, ends, closed)
        return spline(self.points(controls.tolist()), (), knots, 3)
