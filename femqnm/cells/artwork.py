"""The merged outline of each material in a layer, as drawings and layouts need it.

Wherever a `period` is asked for, a lattice's two vectors will do. The cell is then their
parallelogram, centred on the origin.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from femqnm.cells.contours import Contour, straight
from femqnm.cells.lattice import Periods, Vectors, vectors_of
from femqnm.cells.overlay.overpaint import CONTACT, nested, painted
from femqnm.cells.overlay.side_arrays import SideArray
from femqnm.cells.overlay.tiling import tiled
from femqnm.cells.shapes import AIR, METAL, Material, Shape
from femqnm.cells.stack import Layer, Stack
from femqnm.errors import InputError

GRID = 1e-7  # mm; about the distance within which edges touch
CIRCLE_SEGMENTS = 720
MOST_SIDES = 400_000  # of all the copies of a layer's shapes that reach into the cell
_THICKEST_BURIED = 0.075  # mm; just over 2 oz copper
_WIDEST_VIA = 0.4  # of the period

Period = tuple[float, float]


@dataclass(frozen=True)
class Sheet:
    """A layer that holds metal. A metal back is the last sheet, with `index` None."""

    number: int
    index: int | None
    layer: Layer


def sheets(stack: Stack) -> list[Sheet]:
    """The metal layers from the front, numbered from 1. A substrate with a via is none."""
    found: list[tuple[int | None, Layer]] = [
        (index, layer) for index, layer in enumerate(stack.layers) if is_sheet(stack, index)
    ]
    if stack.back is None:
        found.append((None, Layer(0.0, METAL)))
    return [Sheet(number, *entry) for number, entry in enumerate(found, 1)]


def is_sheet(stack: Stack, index: int) -> bool:
    """Whether a layer's metal is an etched pattern, and not plated holes through a substrate."""
    return has_metal(stack.layers[index]) and not has_vias(stack, index)


def has_vias(stack: Stack, index: int) -> bool:
    """Whether a layer is a substrate whose only metal is plated holes.

    A via is a narrow post of copper in a solid, with metal before or behind it. A small patch that
    is buried in resin looks the same, but is thin as foil and does not go on into the next layer.
    """
    layer = stack.layers[index]
    posts = [shape for shape in layer.shapes if shape.material.metal]
    if not posts or not layer.thickness or layer.material.metal or layer.material == AIR:
        return False
    beside = [*stack.layers[max(index - 1, 0) : index], *stack.layers[index + 1 : index + 2]]
    is_on_back = stack.back is None and index == len(stack.layers) - 1
    if not (is_on_back or any(map(has_metal, beside))):
        return False
    for post in posts:
        goes_on = any(post in other.shapes for other in beside)
        if not is_copper(post.material) or (layer.thickness <= _THICKEST_BURIED and not goes_on):
            return False
        for contour in post.contours():
            if np.ptp(corners_on(contour, 16), axis=0).max() > _WIDEST_VIA * min(stack.period):
                return False
    return True


def has_metal(layer: Layer) -> bool:
    """Whether the layer or any of its shapes is metal or a resistive film."""
    return any(material.metal for material in layer.materials)


def is_copper(material: Material) -> bool:
    """Whether a material is any metal but a resistive film."""
    return material.metal and not material.sheet_resistance


def cell_outline(period: Periods, counts: tuple[int, int] = (1, 1)) -> Contour:
    """The edge of a panel of cells, anticlockwise."""
    vectors = np.array(vectors_of(period)) * np.reshape(counts, (2, 1))
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) @ vectors / 2
    return straight(corners if np.linalg.det(vectors) > 0 else corners[::-1])


def outlines(
    layer: Layer, period: Periods, window: Periods | None = None, *, each_metal: bool = False
) -> dict[Material, list[Contour]]:
    """The exact contours of each material that shows: outlines anticlockwise, holes clockwise.

    They fill the cell, or `window` if it is given. All copper is METAL, unless `each_metal`.
    """
    vectors = vectors_of(period)
    frame = cell_outline(vectors if window is None else window)
    keys = [METAL if is_copper(m) and not each_metal else m for m in layer.materials]
    tolerance = CONTACT * float(np.hypot(*np.transpose(vectors)).max())
    copies, colors, room = [], [], MOST_SIDES
    for shape, key in zip(layer.shapes, keys[1:], strict=True):
        for copy in _reaching(shape, vectors, frame, tolerance):
            copies.append(copy)
            colors.append(keys.index(key))
            if (room := room - sum(map(len, copy))) < 0:
                raise InputError(
                    f"A layer's shapes and their copies in other cells have over {MOST_SIDES:,} "
                    "sides within the cell. Use fewer or smaller shapes."
                )
    if not copies:
        return {keys[0]: [frame]}
    owners = np.repeat(np.arange(len(copies)), [len(copy) for copy in copies])
    sides = SideArray.of(list(itertools.chain(*copies)), owners)
    return {keys[n]: found for n, found in painted(sides, colors, tolerance, frame, 0).items()}


def regions(
    layer: Layer, period: Periods, window: Periods | None = None
) -> dict[Material, BaseGeometry]:
    """The same as shapely's polygons, in which an arc has a corner every half degree."""
    return {key: as_region(found) for key, found in outlines(layer, period, window).items()}


def as_region(contours: Sequence[Contour]) -> BaseGeometry:
    """Contours as polygons."""
    rings = ([corners_on(contour) for contour in piece] for piece in nested(contours))
    region = shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])
    return region if region.is_valid else shapely.MultiPolygon(_pieces(shapely.make_valid(region)))


def corners_on(contour: Contour, segments: int = CIRCLE_SEGMENTS) -> NDArray[np.float64]:
    """A polygon of a contour's area, through its corners and its extremes along x and y."""
    if not contour[:, 2].any():
        return contour[:, :2]
    given, step = SideArray.of([contour]), 2 * np.pi / segments
    sides = given.divided(step, 0)
    stays = np.isin(sides.start, given.start) | (abs(sides.tangent(0) ** 4 - 1) < 1e-6)
    points = sides.start + ~stays * (sides.start - sides.center) * step**2 / 12
    # Two arcs between the same ends need three corners to enclose anything.
    points = points if len(sides) > 3 else np.ravel([sides.start, sides.at(0.5)], "F")
    return np.column_stack([points.real, points.imag])


def panel(region: BaseGeometry, period: Periods, counts: tuple[int, int]) -> BaseGeometry:
    """Copies of a cell's region, merged across the walls and centred on the origin."""
    contours = [straight(ring) for piece in polygons(region) for ring in piece]
    return as_region([c for each in tiled(contours, vectors_of(period), counts) for c in each])


def polygons(region: BaseGeometry) -> list[list[NDArray[np.float64]]]:
    """Each connected piece as open rings: its outline anticlockwise, then its holes clockwise."""
    pieces = [shapely.geometry.polygon.orient(piece) for piece in _pieces(region)]
    return [
        [np.array(ring.coords)[:-1] for ring in (piece.exterior, *piece.interiors)]
        for piece in pieces
    ]


def as_circle(contour: Contour) -> tuple[float, float, float] | None:
    """The centre and radius of a contour that is one whole circle."""
    if not contour[:, 2].all():
        return None
    sides = SideArray.of([contour])
    centers, radius = sides.center, float(abs(sides.length.sum() / sides.turn.sum()))
    center = centers[sides.length.argmax()]
    if abs(centers - center).max() > 10 * CONTACT * radius:
        return None
    return float(center.real), float(center.imag), radius


def paint(
    layer: Layer, period: Periods, x: NDArray[np.float64], y: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The permittivity and the metal at any points, x and y broadcasting together."""
    vectors, points = np.array(vectors_of(period)), np.stack(np.broadcast_arrays(x, y), axis=-1)
    points = points - np.round(points @ np.linalg.inv(vectors)) @ vectors
    permittivity, metal = np.ones(points.shape[:-1]), np.zeros(points.shape[:-1], dtype=bool)
    for material, region in regions(layer, period).items():
        inside = shapely.intersects_xy(region, points[..., 0], points[..., 1])
        permittivity[inside], metal[inside] = material.densest, material.metal
    return permittivity, metal


def _reaching(
    shape: Shape, vectors: Vectors, frame: Contour, tolerance: float
) -> Iterator[list[Contour]]:
    """Of each periodic copy of a shape, the contours whose box overlaps the frame's."""
    contours = shape.contours()
    sides = SideArray.of(contours).quartered(tolerance)
    points = np.column_stack([sides.start.real, sides.start.imag])
    firsts = np.flatnonzero(np.diff(sides.owner, prepend=-1))
    least = frame[:, :2].min(axis=0) - np.maximum.reduceat(points, firsts) + tolerance
    most = frame[:, :2].max(axis=0) - np.minimum.reduceat(points, firsts) - tolerance
    box = list(itertools.product(*zip(least.min(axis=0), most.max(axis=0), strict=True)))
    steps = box @ np.linalg.inv(vectors)
    ranges = map(np.arange, np.ceil(steps.min(axis=0)), np.floor(steps.max(axis=0)) + 1)
    for step in itertools.product(*ranges):
        shift = np.array(step) @ vectors
        if len(near := np.flatnonzero(((least < shift) & (shift < most)).all(axis=1))):
            yield [contours[index] + (*shift, 0) for index in near]


def _pieces(geometry: BaseGeometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]
