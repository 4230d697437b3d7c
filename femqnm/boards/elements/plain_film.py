"""An unbroken resistive film, as in the screens of Salisbury and Jaumann."""

from __future__ import annotations

from collections.abc import Sequence

from femqnm.boards.elements.element import Element, Numbers, Period
from femqnm.cells.shapes import Shape


class PlainFilm(Element):
    """It has no sizes, and so needs no fit: its circuit is its resistance."""

    def shapes(self, period: Period, sizes: Sequence[float]) -> list[Shape]:
        return []

    def remainders(self, period: Period, sizes: Sequence[Numbers]) -> list[Numbers]:
        return []


ELEMENTS = (PlainFilm("plain_film", "plain films", (), (True, True), is_film=True, spacing=0),)
