"""The merged outline of each material in a layer, as drawings and layouts need it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from femqnm.cells.shapes import METAL, Material, Shape
from femqnm.cells.stack import Layer, Stack

GRID = 1e-7  # mm; corners snap to it, so shapes that touch do merge
CIRCLE_SEGMENTS = 180

Period = tuple[float, float]


@dataclass(frozen=True)
class Sheet:
    """A layer that holds metal. A metal back is the last sheet, with `index` None."""

    number: int
    index: int | None
    layer: Layer


def sheets(stack: Stack) -> list[Sheet]:
    """The metal layers from the front, numbered from 1."""
    found: list[tuple[int | None, Layer]] = [
        (index, layer) for index, layer in enumerate(stack.layers) if has_metal(layer)
    ]
    if stack.back is None:
        found.append((None, Layer(0.0, METAL)))
    return [Sheet(number, *entry) for number, entry in enumerate(found, 1)]


def has_metal(layer: Layer) -> bool:
    """Whether the layer or any of its shapes is metal."""
    return layer.material.metal or any(shape.material.metal for shape in layer.shapes)


def regions(layer: Layer, period: Period) -> dict[Material, BaseGeometry]:
    """The part of the cell that each material fills; materials that fill none are left out."""
    period = _snapped(period)
    cell = shapely.box(-period[0] / 2, -period[1] / 2, period[0] / 2, period[1] / 2)
    filled: dict[Material, BaseGeometry] = {_key(layer.material): cell}
    for shape in layer.shapes:
        area = _areas(shapely.intersection(_wrapped(shape, period), cell, grid_size=GRID))
        for material, region in filled.items():
            filled[material] = _areas(shapely.difference(region, area, grid_size=GRID))
        material = _key(shape.material)
        filled[material] = _merged([area, filled.get(material, area)])
    return {key: _tidy(region) for key, region in filled.items() if not region.is_empty}


def panel(region: BaseGeometry, period: Period, counts: tuple[int, int]) -> BaseGeometry:
    """Copies of a cell's region, merged across the walls and centred on the origin."""
    for step, count in zip(np.diag(_snapped(period)), counts, strict=True):
        shifts = np.outer(np.arange(count) - (count - 1) / 2, step)
        region = _tidy(_merged(translate(region, *shift) for shift in shifts))
    return region


def polygons(region: BaseGeometry) -> list[list[NDArray[np.float64]]]:
    """Each connected piece as open rings: its outline anticlockwise, then its holes clockwise."""
    pieces = [shapely.geometry.polygon.orient(piece) for piece in _pieces(region)]
    return [
        [np.array(ring.coords)[:-1] for ring in (piece.exterior, *piece.interiors)]
        for piece in pieces
    ]


def as_circle(ring: NDArray[np.float64]) -> tuple[float, float, float] | None:
    """The centre and radius of the uncut circle that a ring stands for, if it is one."""
    if len(ring) != CIRCLE_SEGMENTS:
        return None
    center = ring.mean(axis=0)
    distance = np.hypot(*(ring - center).T)
    if np.ptp(distance) > 10 * GRID:
        return None
    step = 2 * math.pi / CIRCLE_SEGMENTS  # the ring has the circle's area
    return center[0], center[1], distance.mean() * math.sqrt(math.sin(step) / step)


def paint(
    layer: Layer, period: Period, x: NDArray[np.float64], y: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The permittivity and the metal at points of the cell, x and y broadcasting together."""
    shape = np.broadcast_shapes(x.shape, y.shape)
    permittivity, metal = np.ones(shape), np.zeros(shape, dtype=bool)
    for material, region in regions(layer, period).items():
        inside = shapely.intersects_xy(region, x, y)
        permittivity[inside], metal[inside] = material.densest, material.metal
    return permittivity, metal


def _key(material: Material) -> Material:
    return METAL if material.metal else material


def _snapped(period: Period) -> Period:
    x, y = (2 * GRID * round(side / (2 * GRID)) for side in period)
    return x, y


def _wrapped(shape: Shape, period: Period) -> BaseGeometry:
    """Every periodic copy of a shape that reaches the cell."""
    outline = shape.outline(CIRCLE_SEGMENTS)
    first = np.ceil(-outline.max(axis=0) / period - 0.5).astype(int)
    last = np.floor(-outline.min(axis=0) / period + 0.5).astype(int)
    return _merged(
        shapely.make_valid(shapely.Polygon(outline + np.multiply((column, row), period)))
        for column in range(first[0], last[0] + 1)
        for row in range(first[1], last[1] + 1)
    )


def _pieces(geometry: BaseGeometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def _areas(geometry: BaseGeometry) -> BaseGeometry:
    """Without the lines and points where shapes merely touch."""
    return shapely.MultiPolygon(_pieces(geometry))


def _merged(parts: Iterable[BaseGeometry]) -> BaseGeometry:
    return _areas(shapely.union_all([_areas(part) for part in parts], grid_size=GRID))


def _tidy(region: BaseGeometry) -> BaseGeometry:
    """Without the corners that merging leaves along straight edges."""
    return _areas(region.simplify(2 * GRID))
