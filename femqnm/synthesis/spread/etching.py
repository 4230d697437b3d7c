"""A sheet as it comes out when every copper line is narrower, and every gap wider, by `etch`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from femqnm.cells.artwork import (
    CIRCLE_SEGMENTS,
    GRID,
    as_region,
    cell_outline,
    is_copper,
    outlines,
    regions,
)
from femqnm.cells.contours import Contour, along, area_and_length
from femqnm.cells.lattice import Periods, Vectors, vectors_of
from femqnm.cells.overlay.overpaint import CONTACT, painted
from femqnm.cells.overlay.side_arrays import SideArray
from femqnm.cells.overlay.tiling import tiled
from femqnm.cells.parts import Part
from femqnm.cells.shapes import METAL, Circle, Cross, Outline, Polygon, Rectangle, Shape
from femqnm.cells.shapes.pixels import Pixels
from femqnm.cells.stack import Layer
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real
from femqnm.synthesis.spread.offsets import filled_sides, offset, smooth_corners

_CHORD = 2 * np.pi / CIRCLE_SEGMENTS  # the turn of one side of an arc in shapely's polygons


@dataclass(frozen=True, eq=False)
class _Merged:
    """A shape together with its copies in the next cells, which it touches."""

    contours: list[Contour]  # with the region on their left, and none before one around it
    vectors: Vectors

    def grown(self, shape: Shape, outward: float) -> Shape:
        """The part within the cell, after all of the boundary has moved."""
        if not outward:
            return shape
        moved = [offset(contour, np.full(len(contour), outward)) for contour in self.contours]
        if 2 * abs(outward) >= shape.extent()[0]:
            raise InputError("a line is etched away, or a gap closed.")
        colors = [int(area_and_length(contour)[0] > 0) for contour in self.contours]
        touching = CONTACT * float(np.abs(self.vectors).max())
        found = painted(SideArray.of(moved), colors, touching, cell_outline(self.vectors), 0)
        return Outline([contour.tolist() for contour in found.get(1, [])], shape.material)


@dataclass(frozen=True, eq=False)
class Etching:
    """How far each side of each shape moves outward, per unit of etch.

    A shape that is `merged`, by its index, has one rate for all that is left of its sides.
    """

    rates: tuple[Real, ...]
    merged: Mapping[int, _Merged] = field(default_factory=dict)

    def apply(self, layer: Layer, etch: float) -> Layer:
        """The layer after etching. Corners stay sharp, and arcs keep their centres."""
        shapes = (
            self.merged[index].grown(shape, etch * rate[0])
            if index in self.merged
            else _grown(shape, etch * rate)
            for index, (shape, rate) in enumerate(zip(layer.shapes, self.rates, strict=True))
        )
        return replace(layer, shapes=tuple(shapes))


def plan_etching(layer: Layer, period: Periods, drilled: Collection[Shape]) -> Etching:
    """Move only the sides that bound copper, so that shapes which touch stay joined.

    On a skew lattice, `period` is its two vectors.
    """
    vectors = vectors_of(period)
    etched = replace(layer, shapes=tuple(s for s in layer.shapes if s not in drilled))
    copper = as_region(_with_neighbours(etched, vectors))
    edge = copper.boundary if not copper.is_empty else shapely.MultiLineString()
    shapely.prepare(edge)
    bounding = {shape: _bounds_copper(shape, edge, vectors) for shape in etched.shapes}
    drawings: list[Shape] = [
        s for s in etched.shapes if isinstance(s, Outline | Pixels) and bounding[s].any()
    ]

    def plan(shapes: Sequence[Shape], buried: float, merged: Mapping[Shape, _Merged]) -> Etching:
        rates = tuple(
            _part_rates(shape.material)
            if isinstance(shape.material, Part)
            else np.where(bounding[shape] | (shape in merged), 0.5, buried)
            * (-1 if is_copper(shape.material) else 1)
            if shape in bounding
            else np.zeros(sum(map(len, shape.contours())))
            for shape in shapes
        )
        return Etching(rates, {i: merged[s] for i, s in enumerate(shapes) if s in merged})

    # A drawing may meet itself at a point, or its neighbour along a part of one side.
    for whole in ([], drawings)[: 1 + bool(drawings)]:
        merged = {
            s: _Merged(_with_neighbours(Layer(0, 1.0, [s.made_of(METAL)]), vectors), vectors)
            for s in whole
        }
        # A buried side either stays (strips end to end) or follows the side it abuts (a T).
        for buried in (0.0, -0.5):
            with suppress(InputError):
                if _is_true_offset(plan(etched.shapes, buried, merged), etched, copper, vectors):
                    return plan(layer.shapes, buried, merged)
    raise InputError(
        "its shapes only touch, in a way that etching would pull apart. Let them overlap, "
        "or draw them as one polygon."
    )


def _part_rates(part: Part) -> Real:
    """A part's rectangle lengthens as its gap does, and narrows as the lines that it joins."""
    return np.array([-0.5, 0.5, -0.5, 0.5]) * (1 if part.along == "x" else -1)


def _with_neighbours(layer: Layer, vectors: Vectors) -> list[Contour]:
    """The copper of three by three cells, so that the cell's walls are not edges."""
    panel = tiled(outlines(layer, vectors).get(METAL, []), vectors, (3, 3))
    return [contour for copies in panel for contour in copies]


def _sag(sides: SideArray) -> Real:
    """A bound on how far shapely's polygons stray from each side."""
    turn = abs(sides.turn)
    return np.asarray(sides.length * turn / np.maximum(turn / _CHORD, 1) ** 2 / 4)


def _bounds_copper(shape: Shape, edge: BaseGeometry, vectors: Vectors) -> NDArray[np.bool_]:
    contours = shape.contours()
    sides = SideArray.of(contours)
    places = along(sides.start, sides.end, sides.turn, np.linspace(0.003, 0.997, 48)[:, None])
    points = np.stack([places.real, places.imag], axis=-1)
    points -= np.round(points @ np.linalg.inv(vectors)) @ vectors
    reach: Any = 20 * GRID + _sag(sides)
    near = np.any(shapely.dwithin(edge, shapely.points(points), reach), axis=0)
    parts = np.split(near, np.cumsum([len(contour) for contour in contours])[:-1])
    for part, contour in zip(parts, contours, strict=True):
        # Sides that run smoothly into each other can only move together.
        smooth = smooth_corners(contour)
        run = np.cumsum(~smooth) % max((~smooth).sum(), 1)
        part[:] = np.isin(run, run[part])
    return np.asarray(near)


def _is_true_offset(etching: Etching, layer: Layer, copper: BaseGeometry, vectors: Vectors) -> bool:
    """Compare a small etch of either sign with the offset of the merged copper."""
    narrowest = min([*np.hypot(*np.transpose(vectors)), *(s.extent()[0] for s in layer.shapes)])
    sag = max((_sag(SideArray.of(s.contours())).max() for s in layer.shapes), default=0.0)
    step = max(1e-3 * narrowest, 100 * GRID, min(8 * sag, 0.1 * narrowest))
    cell = shapely.Polygon(cell_outline(vectors)[:, :2])
    for etch in (step, -step):
        wanted = copper.buffer(-etch / 2, join_style="mitre", mitre_limit=100).intersection(cell)
        made = regions(etching.apply(layer, etch), vectors).get(METAL, shapely.MultiPolygon())
        # A wrong side leaves a strip. Corners and slivers leave only the square of the step.
        if wanted.symmetric_difference(made).buffer(-step / 8).area > 0.02 * step * narrowest:
            return False
    return True


def _grown(shape: Shape, outward: Real) -> Shape:
    """`outward` has an entry for each side of each of the shape's contours."""
    if not outward.any():
        return shape
    if isinstance(shape, Circle):
        return replace(shape, radius=shape.radius + outward[0])
    if isinstance(shape, Cross) and shape.width < shape.length:
        tips, sides = outward[::3], np.delete(outward, np.s_[::3])
        if np.ptp(tips) == np.ptp(sides) == 0:
            return replace(
                shape, length=shape.length + 2 * tips[0], width=shape.width + 2 * sides[0]
            )
    if isinstance(shape, Rectangle) and np.array_equal(outward[:2], outward[2:]):
        return replace(shape, size=(shape.size[0] + 2 * outward[1], shape.size[1] + 2 * outward[0]))
    contours = shape.contours()
    parts, filled = (
        np.split(outward, np.cumsum([len(c) for c in contours])[:-1]),
        filled_sides(contours),
    )
    moved = [
        offset(contour, side * part)
        for contour, side, part in zip(contours, filled, parts, strict=True)
    ]
    if filled_sides(moved) != filled:  # a ring's two circles pass each other without crossing
        raise InputError("a loop is etched away.")
    if isinstance(shape, Rectangle | Cross | Polygon):
        return Polygon(moved[0][:, :2].tolist(), shape.material)
    return Outline([contour.tolist() for contour in moved], shape.material)
