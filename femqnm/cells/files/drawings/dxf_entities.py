"""The entities of a DXF drawing, out of their blocks and as strokes in the plane."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from ezdxf.math import Matrix44, Vec3

from femqnm.cells.contours import Points
from femqnm.cells.files.drawings.curve_arcs import Stroke, conic, spline
from femqnm.cells.keys import shown
from femqnm.errors import InputError

MOST_ENTITIES = 100_000
_DEEPEST = 20
_NOTES = {
    *("TEXT", "MTEXT", "ATTDEF", "ATTRIB", "POINT", "DIMENSION", "ARC_DIMENSION", "TOLERANCE"),
    *("LEADER", "MLEADER", "MULTILEADER", "ACAD_TABLE", "VIEWPORT", "XLINE", "RAY"),
}


@dataclass(frozen=True)
class Drawn:
    """An entity, the layer on which it shows, and the transformation by its blocks."""

    entity: Any
    layer: str
    matrix: Matrix44

    @property
    def is_filled(self) -> bool:
        """Whether it is an area, and not a line."""
        return self.entity.dxftype() in ("HATCH", "SOLID", "TRACE")

    def strokes(self) -> Iterator[Stroke]:
        """Its lines, or its boundary."""
        entity, kind = self.entity, self.entity.dxftype()
        attributes = entity.dxf
        world = _Plane(self.matrix)
        if kind == "LINE":
            yield from world.polyline([attributes.start, attributes.end], [0, 0], closed=False)
        elif kind == "ELLIPSE":
            axes = attributes.major_axis, entity.minor_axis
            yield world.conic(
                attributes.center, *axes, attributes.start_param, attributes.end_param
            )
        elif kind == "SPLINE":
            yield world.spline(entity.construction_tool())
        elif kind == "POLYLINE" and entity.is_3d_polyline:
            yield from world.polyline(*_vertices(entity), entity.is_closed)
        elif kind in ("CIRCLE", "ARC", "LWPOLYLINE", "POLYLINE", "HATCH", "SOLID", "TRACE"):
            ocs = Matrix44.ucs(entity.ocs().ux, entity.ocs().uy, entity.ocs().uz)
            yield from _in_object_plane(entity, kind, _Plane(ocs @ self.matrix))
        else:
            raise InputError(
                f"it has a {shown(kind)} entity on the layer {shown(self.layer)}, which is no "
                "plane outline. Explode it into lines and arcs, or move it to another layer."
            )


def drawn_entities(space: Iterable[Any]) -> list[Drawn]:
    """What shows in a drawing, without text and dimensions."""
    visits = list(itertools.islice(_visit(space, "0", Matrix44(), 0), MOST_ENTITIES + 1))
    if len(visits) > MOST_ENTITIES:
        raise InputError(f"it has over {MOST_ENTITIES:,} entities. Keep only one cell in it.")
    return [drawn for drawn in visits if drawn]


def _visit(
    space: Iterable[Any], outer: str, matrix: Matrix44, depth: int
) -> Iterator[Drawn | None]:
    """None stands for each thing passed over, so that those count towards the limit too."""
    if depth > _DEEPEST:
        raise InputError(f"its blocks are nested over {_DEEPEST} deep, or one contains itself.")
    for entity in space:
        kind, tags = entity.dxftype(), getattr(entity, "xtags", None)
        if tags is not None:  # a type that ezdxf does not know
            names = (tag.value for tag in tags if tag.code == 8)
            yield None if kind in _NOTES else Drawn(entity, next(names, outer), matrix)
            continue
        layer = outer if entity.dxf.layer == "0" else entity.dxf.layer
        if kind in _NOTES or entity.dxf.invisible:
            yield None
        elif kind != "INSERT":
            yield Drawn(entity, layer, matrix)
        elif (block := entity.block()) is None or block.block.is_xref:
            raise InputError(f"its block {shown(entity.dxf.name)} is not in the file. Bind it.")
        else:
            yield from itertools.repeat(None, entity.mcount)
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _visit(block, layer, copy.matrix44() @ matrix, depth + 1)


def _in_object_plane(entity: Any, kind: str, plane: _Plane) -> Iterator[Stroke]:
    attributes = entity.dxf
    if kind in ("CIRCLE", "ARC"):
        angles = (attributes.start_angle, attributes.end_angle) if kind == "ARC" else (0, 360)
        yield plane.arc(attributes.center, abs(attributes.radius), *angles)
    elif kind in ("SOLID", "TRACE"):
        corners = entity.vertices()
        yield from plane.polyline(corners, [0] * len(corners), closed=True)
    elif kind == "HATCH":
        for path in (
            entity.paths.rendering_paths(attributes.hatch_style)
            if attributes.hatch_style
            else entity.paths
        ):
            yield from _hatch_path(path, plane)
    elif entity.has_width or (kind == "POLYLINE" and not entity.is_2d_polyline):
        raise InputError(
            f"the layer {shown(attributes.layer)} has a polyline with a width, or a mesh. Draw the "
            "copper's edges with lines of no width, or as a hatch."
        )
    else:
        yield from plane.polyline(*_vertices(entity), entity.is_closed)


def _vertices(line: Any) -> tuple[list[Any], list[float]]:
    if line.dxftype() == "LWPOLYLINE":
        rows = line.get_points("xyb")
        return [row[:2] for row in rows], [row[2] for row in rows]
    shown_ones = [v.dxf for v in line.vertices if not v.dxf.flags & 16]  # 16: a spline's frame
    return [vertex.location for vertex in shown_ones], [vertex.bulge for vertex in shown_ones]


def _hatch_path(path: Any, plane: _Plane) -> Iterator[Stroke]:
    if hasattr(path, "vertices"):
        yield from plane.polyline(
            [v[:2] for v in path.vertices], [v[2] for v in path.vertices], True
        )
        return
    for edge in path.edges:  # ezdxf keeps the angles anticlockwise, whichever way an edge runs
        kind = edge.type.name
        if kind == "LINE":
            yield from plane.polyline([edge.start, edge.end], [0, 0], closed=False)
        elif kind == "ARC":
            yield plane.arc(edge.center, edge.radius, edge.start_angle, edge.end_angle)
        elif kind == "ELLIPSE":
            axes = edge.major_axis, edge.major_axis.orthogonal() * edge.ratio
            yield plane.conic(edge.center, *axes, edge.start_param, edge.end_param)
        else:
            yield plane.spline(edge.construction_tool())


@dataclass(frozen=True)
class _Plane:
    """Takes an entity's own coordinates to x + iy in the drawing."""

    matrix: Matrix44

    def points(self, given: Iterable[Any]) -> Points:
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
        if closed:
            corners, bulges = corners + corners[:1], bulges + bulges[:1]
        if not all(abs(bulge) < 1e6 for bulge in bulges):
            raise InputError("it has a bulge that is enormous, or no number.")
        points = self.points(corners)
        origin, x, y = self.points([(0, 0), (1, 0), (0, 1)]) if any(bulges) else (0, 1, 1j)
        aspect = (y - origin) / (x - origin) / 1j
        if abs(aspect**2 - 1) < 1e-9:
            yield np.column_stack(
                [points.real, points.imag, np.multiply(bulges, round(aspect.real))]
            )
            return
        for start, end, bulge in zip(corners, corners[1:], bulges, strict=False):  # stretched
            if not bulge:
                yield from self.polyline([start, end], [0, 0], closed=False)
                continue
            a, b = (complex(*Vec3(p).vec2) for p in (start, end)[:: 1 if bulge > 0 else -1])
            center = (a + b) / 2 + 1j * (b - a) * (1 / abs(bulge) - abs(bulge)) / 4
            angles = (math.degrees(cmath.phase(point - center)) for point in (a, b))
            yield self.arc((center.real, center.imag), abs(a - center), *angles)

    def arc(self, center: Any, radius: float, first: float, last: float) -> Stroke:
        return self.conic(center, (radius, 0), (0, radius), math.radians(first), math.radians(last))

    def conic(self, center: Any, u: Any, v: Any, first: float, last: float) -> Stroke:
        middle, *ends = self.points([center, Vec3(center) + u, Vec3(center) + v])
        span = (last - first) % math.tau
        if not (span >= 0 and ends[0] != middle != ends[1]):
            return np.empty((0, 3))
        whole = span < 1e-6 and abs(last - first) > 1
        return conic(middle, ends[0] - middle, ends[1] - middle, first, math.tau if whole else span)

    def spline(self, tool: Any) -> Stroke:
        return spline(self.points(tool.control_points), tool.weights(), tool.knots(), tool.degree)
