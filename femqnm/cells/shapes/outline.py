"""Any region of straight sides and circular arcs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqnm.cells import quantities
from femqnm.cells.contours import Contour
from femqnm.cells.keys import shown
from femqnm.cells.materials import METAL, Material, MaterialLike, as_material
from femqnm.cells.quantities import Quantity, entries, is_list, pair
from femqnm.cells.shapes.shape import Point, PointLike, Reading, Shape, measured, placed
from femqnm.errors import InputError

MOST_OUTLINE_CORNERS = 10_000
LARGEST_BULGE = 1e4
_SIZES = (1e-12, 1e9)  # mm; nothing else fits any period
Corner = tuple[float, float, float]


@dataclass(frozen=True, init=False)
class Outline(Shape):
    """Closed loops of corners [x, y] or [x, y, bulge]. A loop within another is a hole.

    The bulge bends the side to the next corner into an arc: it is the tangent of a quarter of the
    arc's angle, positive if anticlockwise. Loops may touch each other at points, but not cross.
    """

    key = "outline"
    loops: tuple[tuple[Corner, ...], ...]
    material: Material
    center: Point
    angle: float

    def __init__(
        self,
        loops: Iterable[Iterable[PointLike]] | Iterable[PointLike],
        material: MaterialLike = METAL,
        center: PointLike = (0.0, 0.0),
        angle: Quantity = 0.0,
    ) -> None:
        given = _read_loops(loops, "outline", quantities.length, quantities.number)
        vars(self).update(
            loops=tuple(_distinct(loop, index) for index, loop in enumerate(given)),
            material=as_material(material),
            center=pair(center, "center"),
            angle=quantities.angle(angle, "angle"),
        )
        _check_apart([np.array(loop) for loop in self.loops])

    @classmethod
    def from_dxf(
        cls,
        file: str | os.PathLike[str],
        material: MaterialLike = METAL,
        center: PointLike = (0.0, 0.0),
        angle: Quantity = 0.0,
        *,
        layer: str | Iterable[str] | None = None,
        unit: str | None = None,
    ) -> Outline:
        """The hatches of a drawing, or else what its lines enclose, with its origin at `center`.

        `layer` is needed if several have outlines, and `unit` if the file states none.
        """
        return cls(drawn_loops(file, layer, unit), material, center, angle)

    def contours(self) -> tuple[Contour, ...]:
        """The loops, turned about the origin and moved to `center`."""
        return placed(map(np.array, self.loops), self.center, self.angle)

    def extent(self) -> tuple[float, float]:
        """The smallest dimension (area over half the perimeter), and the largest distance."""
        return measured(self.contours())

    def entry(self) -> list[list[Corner]]:
        """The loops."""
        return [list(loop) for loop in self.loops]

    @classmethod
    def template(cls, value: object, key: str, read: Reading) -> list[list[list[Any]]]:
        """A list of loops, with no bulge where a side is straight."""
        loops = _read_loops(value, key, read.length, read.number)
        return [[[x, y, bulge] if bulge else [x, y] for x, y, bulge in loop] for loop in loops]


def drawn_loops(file: object, layer: object = None, unit: object = None) -> list[Any]:
    """The loops of a DXF file, without the noise of arithmetic."""
    from femqnm.cells.files.drawings.dxf_reader import read_dxf

    contours = read_dxf(file, layer, unit, MOST_OUTLINE_CORNERS)
    digits = 12 - int(np.log10(max(abs(contour[:, :2]).max() for contour in contours)))
    return [(np.c_[c[:, :2].round(digits), c[:, 2].round(13)] + 0.0).tolist() for c in contours]


def _read_loops(
    value: object, key: str, length: Callable[[Any, str], Any], number: Callable[[Any, str], Any]
) -> list[list[tuple[Any, Any, Any]]]:
    def corner(given: object, place: str) -> tuple[Any, Any, Any]:
        parts = entries(given, place, 3) if is_list(given) else []
        if len(parts) < 2:
            raise InputError(f"{place} must be [x, y] or [x, y, bulge], not {shown(given)}.")
        bulge = number(parts[2], f"{place}[2]") if parts[2:] else 0.0
        return length(parts[0], f"{place}[0]"), length(parts[1], f"{place}[1]"), bulge

    loops, room = [], MOST_OUTLINE_CORNERS
    for index, given in enumerate(entries(value, key, room)):
        loops.append(entries(given, f"{key}[{index}]", MOST_OUTLINE_CORNERS))
        room -= len(loops[-1]) if any(map(is_list, loops[-1])) else 1
        if room < 0:
            raise InputError(f"{key} may have at most {MOST_OUTLINE_CORNERS:,} corners in all.")
    if not loops:
        raise InputError(f"{key} is empty. Give a list of loops, each a list of corners.")
    if not any(map(is_list, loops[0])):  # one loop, without the outer brackets
        return [[corner(given, f"{key}[{index}]") for index, given in enumerate(loops)]]
    return [
        [corner(given, f"{key}[{index}][{place}]") for place, given in enumerate(loop)]
        for index, loop in enumerate(loops)
    ]


def _distinct(loop: list[Corner], index: int) -> tuple[Corner, ...]:
    """A repeated corner counts once."""
    following = loop[1:] + loop[:1]
    kept = tuple(c for c, after in zip(loop, following, strict=True) if c[:2] != after[:2])
    if len(kept) < (2 if any(bulge for _, _, bulge in kept) else 3):
        raise InputError(
            f"outline[{index}] needs 3 different corners, or 2 with a bulge, but has {len(kept)}."
        )
    if (largest := max(abs(bulge) for _, _, bulge in kept)) > LARGEST_BULGE:
        raise InputError(
            f"outline[{index}] has a bulge of {largest:g}, over {LARGEST_BULGE:g}. It is the "
            "tangent of a quarter of the arc's angle: a whole circle is two sides of bulge 1."
        )
    return kept


def _check_apart(loops: list[Contour]) -> None:
    from femqnm.cells.overlay.overpaint import first_fault

    corners = np.concatenate(loops)[:, :2]
    if not (np.abs(corners).max() < _SIZES[1] and np.ptp(corners, axis=0).max() > _SIZES[0]):
        raise InputError("outline is far too large or too small. A bare length is in mm.")
    if fault := first_fault(loops):
        index, what, place = fault
        raise InputError(
            f"outline[{index}] {what} near [{place.real:.6g}, {place.imag:.6g}]. List each loop's "
            "corners in order, and give regions that overlap as separate shapes."
        )
