"""Elements of straight sides, drawn about the origin, turned by `angle` and moved to `center`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from femqnm.cells.contours import Contour
from femqnm.cells.materials import METAL
from femqnm.cells.shapes.element import Count, Element, Rule, Size, around, loop
from femqnm.errors import InputError


@dataclass(frozen=True)
class RegularPolygon(Element):
    """Corners at `radius` from the centre, the first towards +x. With a `width` it is a loop."""

    key = "regular_polygon"
    sides: Count
    radius: Size
    material: Any = METAL
    center: Any = (0.0, 0.0)
    angle: Any = 0.0
    _: KW_ONLY
    width: Size = None

    def rules(self) -> Iterator[Rule]:
        if self.sides < 3:
            raise InputError(f"{self.key}.sides must be at least 3, not {self.sides}.")
        apothem = self.radius * math.cos(math.pi / self.sides)
        yield "width", self.width or 0, "the distance from the centre to a side", apothem

    def loops(self) -> list[Contour]:
        inner = [self.radius - self.width / math.cos(math.pi / self.sides)] if self.width else []
        return [loop(around(self.sides, radius)) for radius in (self.radius, *inner)]


@dataclass(frozen=True)
class SquareLoop(Element):
    """A square band. `side` is its outer one, and what lies beneath shows within it."""

    key = "square_loop"
    side: Size
    width: Size
    material: Any = METAL
    center: Any = (0.0, 0.0)
    angle: Any = 0.0

    def rules(self) -> Iterator[Rule]:
        yield "width", self.width, "half the side", self.side / 2

    def loops(self) -> list[Contour]:
        halves = self.side / 2, self.side / 2 - self.width
        return [loop(around(4, complex(half, half))) for half in halves]


@dataclass(frozen=True)
class JerusalemCross(Element):
    """A cross with a bar across each tip. `length` is overall, and `cap_width` is along an arm."""

    key = "jerusalem_cross"
    length: Size
    width: Size
    cap_length: Size
    cap_width: Size
    material: Any = METAL
    center: Any = (0.0, 0.0)
    angle: Any = 0.0

    def rules(self) -> Iterator[Rule]:
        yield "width", self.width, "cap_length", self.cap_length
        room = self.length - 2 * self.cap_width
        yield "cap_length", self.cap_length, "length - 2 cap_width, where the caps meet", room

    def loops(self) -> list[Contour]:
        tip, neck = self.length / 2, self.length / 2 - self.cap_width
        cap = [complex(tip, self.cap_length / 2), complex(neck, self.cap_length / 2)]
        return [_arms(4, self.width, [*cap, complex(neck, self.width / 2)])]


@dataclass(frozen=True)
class LoadedCross(Element):
    """A band of width `trace` round the inside of a cross, whose `length` is tip to tip."""

    key = "loaded_cross"
    length: Size
    width: Size
    trace: Size
    material: Any = METAL
    center: Any = (0.0, 0.0)
    angle: Any = 0.0

    def rules(self) -> Iterator[Rule]:
        yield "width", self.width, "the length", self.length
        yield "trace", self.trace, "half the width", self.width / 2

    def loops(self) -> list[Contour]:
        sizes = [(self.length - less, self.width - less) for less in (0, 2 * self.trace)]
        return [_arms(4, width, [complex(length, width) / 2]) for length, width in sizes]


@dataclass(frozen=True)
class Tripole(Element):
    """Three arms 120 degrees apart, the first towards +x. `length` is from the centre to a tip."""

    key = "tripole"
    length: Size
    width: Size
    material: Any = METAL
    center: Any = (0.0, 0.0)
    angle: Any = 0.0

    def rules(self) -> Iterator[Rule]:
        yield "width", self.width, "3.46 times the length", math.sqrt(12) * self.length

    def loops(self) -> list[Contour]:
        return [_arms(3, self.width, [complex(self.length, self.width / 2)])]


def _arms(count: int, width: float, tip: list[complex]) -> Contour:
    """Equal arms round the origin. `tip` has the corners of the first one's half at y > 0."""
    slope = 1.0 if count == 4 else math.tan(math.pi / count)
    armpit = complex(width / 2 / slope, width / 2)
    return loop(around(count, [*np.conj(tip[::-1]), *tip, armpit]))


@dataclass(frozen=True)
class Meander(Element):
    """A square wave along x, `turns` times `pitch` long and `height` overall, crest in the middle.

    As long as the period, it joins its neighbours. `riser` is the width of the parts along y.
    """

    key = "meander"
    pitch: Size
    height: Size
    width: Size
    material: Any = METAL
    center: Any = (0.0, 0.0)
    angle: Any = 0.0
    _: KW_ONLY
    riser: Size = None
    turns: Count = 1

    def rules(self) -> Iterator[Rule]:
        yield "width", self.width, "the height", self.height
        name = "riser" if self.riser else "width"
        yield name, self.riser or self.width, "half the pitch", self.pitch / 2

    def loops(self) -> list[Contour]:
        edges, top = [], self.height / 2
        middles = (np.arange(self.turns) - (self.turns - 1) / 2) * self.pitch
        for sign, low, high in ((-1, -top, top - self.width), (1, self.width - top, top)):
            x = self.pitch / 4 + sign * (self.riser or self.width) / 2
            crest = np.array([-x, -x, x, x]) + 1j * np.array([low, high, high, low])
            end = self.turns * self.pitch / 2
            edges.append(np.r_[1j * low - end, (middles[:, None] + crest).ravel(), 1j * low + end])
        return [loop(np.r_[edges[0], edges[1][::-1]])]
