"""Dimension lines and captions for the shapes in a plan. Points are complex numbers, in mm."""

from __future__ import annotations

import cmath
import itertools
import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from femqnm.cells.lattice import Vectors
from femqnm.cells.shapes import AIR, Circle, Cross, Material, Polygon, Rectangle, Shape
from femqnm.cells.shapes.element import Element
from femqnm.cells.shapes.pixels import Pixels
from femqnm.output.plots.figures import INK

MAX_DIMENSIONED = 2  # more lines than these would hide the shapes
MAX_CAPTIONS = 4  # lines
_CAPTION_WIDTH = 48


def add_dimensions(axes: Axes, shapes: tuple[Shape, ...], vectors: Vectors) -> None:
    """The cell's sides, and the sizes of the first shapes that lie wholly inside it."""
    first, second = (complex(*vector) for vector in vectors)
    size, corner = max(abs(first), abs(second)), -(first + second) / 2
    for side, other in ((first, second), (second, first)):
        outward = -1j * side / abs(side) * math.copysign(1, (other / side).imag)
        _dimension(axes, corner, corner + side, 0.08 * size * outward, size)
    simple = [
        shape
        for shape in shapes
        if isinstance(shape, Circle | Cross | Rectangle)
        and abs(shape.outline() @ np.linalg.inv(vectors)).max() <= 0.5001
    ]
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
    """The lines of a caption: each shape with its sizes, as far as there is room."""
    texts = (f"{_substance(shape.material)} {_shape_text(shape)}" for shape in shapes)
    wrapped = [textwrap.wrap(text, _CAPTION_WIDTH) for text in texts]
    count = len(wrapped)
    while count > 1 and sum(map(len, wrapped[:count])) + (count < len(shapes)) > MAX_CAPTIONS:
        count -= 1
    rest = [f"and {len(shapes) - count} more"] if count < len(shapes) else []
    return [*itertools.chain(*wrapped[:count]), *rest]


def _substance(material: Material) -> str:
    """One plan may stand for several layers, whose permittivities the section gives."""
    if material.metal:
        return "film" if material.sheet_resistance else "metal"
    return "air" if material == AIR else "dielectric"


def _shape_text(shape: Shape) -> str:
    center, angle = getattr(shape, "center", (0, 0)), getattr(shape, "angle", 0)
    place = f" at ({center[0]:.4g}, {center[1]:.4g})" if any(center) else ""
    place += f", {angle:g}°" if angle else ""
    if isinstance(shape, Circle):
        return f"circle ⌀ {2 * shape.radius:.4g}{place}"
    if isinstance(shape, Cross | Rectangle):
        return f"{shape.key} {_by(shape.entry())}{place}"
    if isinstance(shape, Element):
        sizes = (f"{name}\u00a0{_by(value)}" for name, value in shape.entry().items())
        return f"{shape.key}{place}: {', '.join(sizes)}".replace("_", " ")
    if isinstance(shape, Pixels):
        return f"{len(shape.rows[0])} × {len(shape.rows)} pixels in {_by(shape.size)}{place}"
    name = f"{len(shape.points)}-gon" if isinstance(shape, Polygon) else "outline"
    return f"{name} in {_by(np.ptp(shape.outline(720), axis=0))}"


def _by(sizes: ArrayLike) -> str:
    return " × ".join(f"{size:.4g}" for size in np.atleast_1d(sizes))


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
