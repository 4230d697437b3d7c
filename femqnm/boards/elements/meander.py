"""Meander lines along x: an inductor to a field along them, and a capacitor to one across."""

from __future__ import annotations

from collections.abc import Sequence

from femqnm.boards.elements.element import Element, Numbers, Period, Size
from femqnm.cells.shapes import Shape
from femqnm.cells.shapes.straight_elements import Meander


class Meanders(Element):
    """One turn fills the period along x. The sizes are the line, and the gap between rows."""

    def shapes(self, period: Period, sizes: Sequence[float]) -> list[Shape]:
        line, gap = sizes
        return [Meander(period[0], period[1] - gap, line)]

    def remainders(self, period: Period, sizes: Sequence[Numbers]) -> list[Numbers]:
        line, gap = sizes
        return [period[0] / 2 - line, period[1] - gap - 2 * line]  # between risers, and their rise


_SIZES = Size("line", True, (0.02, 0.8)), Size("gap", False, (0.1, 8), remainder=1)
ELEMENTS = (Meanders("meander", "meanders", _SIZES, (True, False), aspects=(1.1, 4)),)
