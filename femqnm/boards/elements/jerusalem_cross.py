"""Jerusalem crosses, whose caps lower the resonance: a small cell for a narrow band."""

from __future__ import annotations

from collections.abc import Sequence

from femqnm.boards.elements.element import Element, Numbers, Period, Size
from femqnm.cells.shapes import Shape
from femqnm.cells.shapes.straight_elements import JerusalemCross


class JerusalemCrosses(Element):
    """The sizes are the gap between neighbours, the line, and the opening at a cap's end."""

    def shapes(self, period: Period, sizes: Sequence[float]) -> list[Shape]:
        gap, line, _ = sizes
        cap_length = line + 2 * self.remainders(period, sizes)[0]
        return [JerusalemCross(period[0] - gap, line, cap_length, line)]

    def remainders(self, period: Period, sizes: Sequence[Numbers]) -> list[Numbers]:
        gap, line, corner = sizes
        return [(period[0] - gap - 3 * line) / 2 - corner]  # how far a cap stands out from its arm

    def dark_length(self, period: Period, sizes: Sequence[Numbers]) -> Numbers:
        """From the end of one cap, round the middle, to the end of the next."""
        return period[0] - sizes[0] + self.remainders(period, sizes)[0]


_SIZES = (
    Size("gap", False, (0.015, 0.8)),
    Size("line", True, (0.015, 0.6)),
    Size("corner", False, (0.08, 1.5)),
)
ELEMENTS = (
    JerusalemCrosses(
        "jerusalem_cross", "Jerusalem crosses", _SIZES, (False, False), resonances=1, overtones=1
    ),
)
