"""Rectangular patches, slots and loops, which treat the two axes differently.

A narrow patch is a dipole, and a wide slot leaves a grid of wires. On a lattice that is turned by
45 degrees they are diagonal elements.
"""

from __future__ import annotations

from collections.abc import Sequence

from femqnm.boards.elements.element import Element, Numbers, Period, Size
from femqnm.cells.shapes import Rectangle, Shape


class Rectangles(Element):
    """The sizes are the distances between neighbours along x and y, and then any loop's width."""

    def shapes(self, period: Period, sizes: Sequence[float]) -> list[Shape]:
        shapes = [Rectangle(self.remainders(period, sizes[:2]), self.foreground)]
        if len(sizes) > 2:
            shapes.append(Rectangle(self.remainders(period, sizes), self.background))
        return list(shapes)

    def remainders(self, period: Period, sizes: Sequence[Numbers]) -> list[Numbers]:
        return [period[axis] - sizes[axis] - 2 * sum(sizes[2:]) for axis in (0, 1)]


def _between(name: str, is_metal: bool, ratios: tuple[float, float]) -> tuple[Size, ...]:
    return tuple(Size(f"{name}_{axis}", is_metal, ratios, n) for n, axis in enumerate("xy"))


_ASPECTS, _INSULATED = (0.45, 2.2), (False, False)
_PATCH, _SLOT = _between("gap", False, (0.008, 25)), _between("wire", True, (0.008, 25))
_LOOP = (*_between("gap", False, (0.015, 3)), Size("line", True, (0.012, 0.2)))
ELEMENTS = (
    Rectangles("rectangle", "rectangular patches", _PATCH, _INSULATED, aspects=_ASPECTS),
    Rectangles(
        "rectangle_slot", "rectangular slots", _SLOT, (True, True), 1, _ASPECTS, stands_free=True
    ),
    Rectangles("rectangle_loop", "rectangular loops", _LOOP, _INSULATED, 1, (0.7, 2.0)),
)
