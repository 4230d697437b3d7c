"""Concentric squares: patches and grids, and one to three loops or loop slots.

Patches and grids are shunt capacitors and inductors. By turns, 2N - 1 of them make a bandpass
filter of order N on a period far under the wavelength (Al-Joumayly and Behdad, IEEE Trans.
Antennas Propag. 58, 4033, 2010). Each loop stops one band, and each loop slot passes one.
"""

from __future__ import annotations

from collections.abc import Sequence

from femqnm.boards.elements.element import Element, Numbers, Period, Size
from femqnm.cells.shapes import Rectangle, Shape

_INSULATED, _CONNECTED = (False, False), (True, True)


class Squares(Element):
    """The sizes are bands from the cell's wall inward, of the background and not by turns."""

    def shapes(self, period: Period, sizes: Sequence[float]) -> list[Shape]:
        turns = self.foreground, self.background
        sides = [self.remainders(period, sizes[:count])[0] for count in range(1, len(sizes) + 1)]
        return [Rectangle((side, side), turns[n % 2]) for n, side in enumerate(sides)]

    def remainders(self, period: Period, sizes: Sequence[Numbers]) -> list[Numbers]:
        return [period[0] - sizes[0] - 2 * sum(sizes[1:])]

    def dark_length(self, period: Period, sizes: Sequence[Numbers]) -> Numbers | None:
        """The outer loop's side, along the middle of its line."""
        return period[0] - sizes[0] - sizes[1] if self.resonances and not self.is_film else None


def _rings(count: int, slots: bool) -> Squares:
    between, ring = ("wire", "slot") if slots else ("gap", "line")
    ranges = {1: ((0.004, 1.6), (0.004, 0.7)), 2: ((0.01, 1.0), (0.01, 0.4))}
    apart, wide = ranges.get(count, ((0.015, 0.7), (0.015, 0.2)))
    sizes = []
    for suffix in ("", "2", "3")[:count]:
        sizes += [Size(between + suffix, slots, apart), Size(ring + suffix, not slots, wide)]
    key = ("", "double_", "triple_")[count - 1] + ("loop_slot" if slots else "loop")
    name = ("concentric " if count > 1 else "") + ("loop slots" if slots else "loops")
    return Squares(key, name, tuple(sizes), _CONNECTED if slots else _INSULATED, resonances=count)


_GAP, _WIRE = Size("gap", False, (0.003, 3)), Size("wire", True, (0.003, 3))
_FILM_LOOP = Size("gap", False, (0.01, 1.6)), Size("line", True, (0.01, 1.2))
ELEMENTS = (
    Squares("patch", "patches", (_GAP,), _INSULATED, spacing=0.03),
    Squares("grid", "grids", (_WIRE,), _CONNECTED, stands_free=True, spacing=0.03),
    *(_rings(count, slots) for slots in (False, True) for count in (1, 2, 3)),
    Squares("film_patch", "resistive patches", (_GAP,), _INSULATED, is_film=True),
    Squares("film_loop", "resistive loops", _FILM_LOOP, _INSULATED, resonances=1, is_film=True),
)
