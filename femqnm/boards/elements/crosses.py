"""Crossed dipoles, which stop a narrow band, and crossed slots, which pass one.

They are twice a loop's size, which helps where the smallest feature is the limit.
"""

from __future__ import annotations

from collections.abc import Sequence

from femqnm.boards.elements.element import Element, Numbers, Period, Size
from femqnm.cells.shapes import Cross, Shape


class Crosses(Element):
    """The sizes are the distance between neighbouring tips, and the arms' width."""

    def shapes(self, period: Period, sizes: Sequence[float]) -> list[Shape]:
        return [Cross(period[0] - sizes[0], sizes[1], self.foreground)]

    def remainders(self, period: Period, sizes: Sequence[Numbers]) -> list[Numbers]:
        return [(period[0] - sizes[0]) / 2 - sizes[1]]  # so that the arms are longer than wide

    def dark_length(self, period: Period, sizes: Sequence[Numbers]) -> Numbers:
        """The current that turns from one arm into the next cuts the corner."""
        return period[0] - sizes[0] - sizes[1]


_APART, _WIDE = (0.008, 2.0), (0.008, 1.2)
_DIPOLES = Size("gap", False, _APART), Size("line", True, _WIDE)
_SLOTS = Size("bridge", True, _APART), Size("slot", False, _WIDE)
ELEMENTS = (
    Crosses("cross", "crossed dipoles", _DIPOLES, (False, False), resonances=1),
    Crosses(
        "cross_slot",
        "crossed slots",
        _SLOTS,
        (True, True),
        resonances=1,
        stands_free=True,
        spacing=0.35,
    ),
)
