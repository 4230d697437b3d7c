"""Dimension lines and captions for the shapes in a plan. Points are complex numbers, in mm."""

from __future__ import annotations

import cmath
import math

import numpy as np
from matplotlib.axes import Axes

from femqnm.cells.shapes import AIR, Circle, Cross, Material, Rectangle, Shape
from femqnm.output.plots.figures import INK

MAX_DIMENSIONED = 2  # more lines than these would hide the shapes
MAX_CAPTIONS = 4


def add_dimensions(axes: Axes, shapes: tuple[Shape, ...], period: tuple[float, float]) -> None:
    """The periods, and the sizes of the first shapes that lie wholly inside the cell."""
    size, corner = max(period), complex(*period) / 2
    _dimension(axes, -corner, corner.conjugate(), -0.08j * size, size)
    _dimension(axes, -corner, -corner.conjugate(), -0.08 * size, size)
    limit = np.multiply(period, 0.5001)
    inside = [shape for shape in shapes if np.all(abs(shape.outline()) <= limit)]
    simple = [shape for shape in inside if isinstance(shape, Circle | Cross | Rectangle)]
    for shape in simple[:MAX_DIMENSIONED]:
        center = complex(*shape.center)
        if isinstance(shape, Circle):
            radius = shape.radius
            _dimension(axes, center - radius, center + radius, 1j * (radius + 0.06 * size), size)
            continue
        turn = cmath.rect(1, math.radians(shape.angle))
        length, width = (shape.length, shape.width) if isinstance(shape, Cross) else shape.size
        far, near = complex(length, width) / 2 * turn, complex(length, -width) / 2 * turn
        along = 0.25 if isinstance(shape, Cross) else 0.5  # clear of the upright arm
        _dimension(axes, center - far, center + near, -0.07j * size * turn, size, along=along)
        if isinstance(shape, Cross):  # across the upright arm, clear of the other line
            tip = center + 0.4j * length * turn
            _dimension(axes, tip - width / 2 * turn, tip + width / 2 * turn, 0, size)
        else:
            _dimension(axes, center + near, center + far, 0.05 * size * turn, size)


def describe(shapes: tuple[Shape, ...]) -> list[str]:
    """A line for each shape."""
    if len(shapes) > MAX_CAPTIONS:
        return [*describe(shapes[: MAX_CAPTIONS - 1]), f"and {len(shapes) - MAX_CAPTIONS + 1} more"]
    return [f"{_substance(shape.material)} {_shape_text(shape)}" for shape in shapes]


def _substance(material: Material) -> str:
    """One plan may stand for several layers, whose permittivities the section gives."""
    return "metal" if material.metal else "air" if material == AIR else "dielectric"


def _shape_text(shape: Shape) -> str:
    if not isinstance(shape, Circle | Cross | Rectangle):
        width, height = np.ptp(shape.outline(), axis=0)
        return f"{len(shape.contours()[0])}-gon in {width:.4g} × {height:.4g}"
    place = f" at ({shape.center[0]:.4g}, {shape.center[1]:.4g})" if any(shape.center) else ""
    if isinstance(shape, Circle):
        return f"circle ⌀ {2 * shape.radius:.4g}{place}"
    place += f", {shape.angle:g}°" if shape.angle else ""
    if isinstance(shape, Rectangle):
        return f"rectangle {shape.size[0]:.4g} × {shape.size[1]:.4g}{place}"
    return f"cross {shape.length:.4g} × {shape.width:.4g}{place}"


def _dimension(
    axes: Axes, start: complex, end: complex, offset: complex, size: float, along: float = 0.5
) -> None:
    """A line with ticks from start to end, moved aside by `offset`, and its length."""
    length = abs(end - start)
    if length == 0:
        return
    unit = (end - start) / length
    first, last, tick = start + offset, end + offset, 0.012j * size * unit
    place, reach = first + along * (last - first), 0j
    if length < 0.15 * size:  # no room for the number between the ticks
        reach = 0.12 * size * unit
        place = last + reach
    strokes = [(first, last + reach), (start, first), (end, last)]
    strokes += [(point - tick, point + tick) for point in (first, last)]
    points = np.array([point for stroke in strokes for point in (*stroke, complex("nan"))])
    axes.plot(points.real, points.imag, color=INK, linewidth=0.6, zorder=3)
    axes.text(
        place.real,
        place.imag,
        f"{length:.4g}",
        rotation=90 - (90 - math.degrees(cmath.phase(unit))) % 180,
        ha="center",
        va="center",
        fontsize=7.5,
        color=INK,
        bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"},
        zorder=4,
    )
