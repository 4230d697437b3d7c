"""A sheet as it comes out when every copper line is narrower, and every gap wider, by `etch`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from femqnm.cells.artwork import GRID, Period, panel, regions
from femqnm.cells.shapes import METAL, Circle, Cross, Polygon, Rectangle, Shape
from femqnm.cells.stack import Layer
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real


@dataclass(frozen=True, eq=False)
class Etching:
    """How far each side of each shape moves outward, per unit of etch."""

    rates: tuple[Real, ...]

    def apply(self, layer: Layer, etch: float) -> Layer:
        """The layer after etching. Corners stay sharp."""
        pairs = zip(layer.shapes, self.rates, strict=True)
        return replace(layer, shapes=tuple(_grown(shape, etch * rate) for shape, rate in pairs))


def plan_etching(layer: Layer, period: Period, drilled: Collection[Shape]) -> Etching:
    """Move only the sides that bound copper, so that shapes which touch stay joined."""
    etched = replace(layer, shapes=tuple(s for s in layer.shapes if s not in drilled))
    copper = _copper(etched, period)
    edge = copper.boundary
    # A buried side either stays (strips end to end) or follows the side it abuts (a T).
    for buried in (0.0, -0.5):
        rates = {
            shape: np.where(_bounds_copper(shape, edge, period), 0.5, buried)
            * (-1 if shape.material.metal else 1)
            for shape in etched.shapes
        }
        if _is_true_offset(Etching(tuple(map(rates.__getitem__, etched.shapes))), etched, period):
            still = {shape: np.zeros(len(shape.outline())) for shape in drilled}
            return Etching(tuple((rates | still)[shape] for shape in layer.shapes))
    raise InputError(
        "its shapes only touch, in a way that etching would pull apart. Let them overlap, "
        "or draw them as one polygon."
    )


def _copper(layer: Layer, period: Period) -> BaseGeometry:
    """With its neighbours, so that the cell's walls are not edges."""
    return panel(regions(layer, period).get(METAL, shapely.MultiPolygon()), period, (3, 3))


def _bounds_copper(shape: Shape, edge: BaseGeometry, period: Period) -> NDArray[np.bool_]:
    corners = shape.outline()
    if isinstance(shape, Circle):
        return np.ones(len(corners), dtype=bool)
    along = np.linspace(0.003, 0.997, 48)[:, None, None]
    points = corners + along * (np.roll(corners, -1, axis=0) - corners)
    points -= np.round(points / period) * period
    return np.asarray(shapely.dwithin(edge, shapely.points(points), 20 * GRID).any(axis=0))


def _is_true_offset(etching: Etching, layer: Layer, period: Period) -> bool:
    """Compare a small etch of either sign with the offset of the merged copper."""
    narrowest = min([*period, *(shape.extent()[0] for shape in layer.shapes)])
    step = max(1e-3 * narrowest, 100 * GRID)
    cell = shapely.box(*np.divide(period, -2), *np.divide(period, 2))
    copper = _copper(layer, period)
    for etch in (step, -step):
        wanted = copper.buffer(-etch / 2, join_style="mitre", mitre_limit=100).intersection(cell)
        made = regions(etching.apply(layer, etch), period).get(METAL, shapely.MultiPolygon())
        # A wrong side leaves a strip. Corners and slivers leave only the square of the step.
        if wanted.symmetric_difference(made).buffer(-step / 8).area > 0.02 * step * narrowest:
            return False
    return True


def _grown(shape: Shape, outward: Real) -> Shape:
    """`outward[i]` moves the side from corner i to corner i + 1 of the shape's outline."""
    if not outward.any():
        return shape
    if isinstance(shape, Circle):
        return replace(shape, radius=shape.radius + outward[0])
    if isinstance(shape, Cross):
        tips, sides = outward[::3], np.delete(outward, np.s_[::3])
        if np.ptp(tips) == np.ptp(sides) == 0:
            return replace(
                shape, length=shape.length + 2 * tips[0], width=shape.width + 2 * sides[0]
            )
    if isinstance(shape, Rectangle) and np.array_equal(outward[:2], outward[2:]):
        return replace(shape, size=(shape.size[0] + 2 * outward[1], shape.size[1] + 2 * outward[0]))
    return Polygon(_offset(shape.outline(), outward).tolist(), shape.material)


def _offset(corners: Real, outward: Real) -> Real:
    point = corners[:, 0] + 1j * corners[:, 1]
    side = np.roll(point, -1) - point
    normal = -1j * side / abs(side) * np.sign((point.conj() * side).imag.sum())
    before, moved_before = np.roll(normal, 1), np.roll(outward, 1)
    sine = (before.conj() * normal).imag
    straight = abs(sine) < 1e-9
    mitre = 1j * (outward * before - moved_before * normal) / np.where(straight, 1, sine)
    moved = point + np.where(straight, outward * normal, mitre)
    if np.any(((np.roll(moved, -1) - moved) * side.conj()).real <= 0):
        raise InputError("a side of a polygon is etched away.")
    return np.column_stack([moved.real, moved.imag])
