"""Elements with arcs. Each is drawn about the origin, turned by `angle` and moved to `center`."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from femqnm.cells.contours import Contour
from femqnm.cells.materials import METAL
from femqnm.cells.shapes.element import Count, Element, Rule, Size, Sizes, Span, around, loop
from femqnm.cells.shapes.ellipse_arcs import ellipse_arcs


@dataclass(frozen=True)
class Ring(Element):
    """A circular band. `radius` is its outer one, and what lies beneath shows within it."""

    key = "ring"
    radius: Size
    width: Size
    material: Any = METAL
    center: Any = (0.0, 0.0)
    angle: Any = 0.0

    def rules(self) -> Iterator[Rule]:
        yield "width", self.width, "the radius", self.radius

    def loops(self) -> list[Contour]:
        return [loop([r, -r], math.pi) for r in (self.radius, self.radius - self.width)]


@dataclass(frozen=True)
class SplitRing(Element):
    """A ring with `cuts` parallel-sided gaps at equal angles, the first towards +x."""

    key = "split_ring"
    radius: Size
    width: Size
    gap: Size
    material: Any = METAL
    center: Any = (0.0, 0.0)
    angle: Any = 0.0
    _: KW_ONLY
    cuts: Count = 1

    def rules(self) -> Iterator[Rule]:
        yield "width", self.width, "the radius", self.radius
        room = 2 * (self.radius - self.width) * math.sin(math.pi / max(self.cuts, 2))
        yield "gap", self.gap, "what the inner circle has room for", room

    def loops(self) -> list[Contour]:
        half, radii = math.pi / self.cuts, (self.radius, self.radius - self.width)
        corners, turns = _band(*((r, half - math.asin(self.gap / 2 / r)) for r in radii))
        return [loop(row, turns) for row in around(2 * self.cuts, corners)[1::2]]


@dataclass(frozen=True)
class Arc(Element):
    """Part of a ring, `span` degrees long about +x, with radial ends. At full width, a sector."""

    key = "arc"
    radius: Size
    width: Size
    span: Span
    material: Any = METAL
    center: Any = (0.0, 0.0)
    angle: Any = 0.0

    def rules(self) -> Iterator[Rule]:
        if self.width != self.radius:
            yield "width", self.width, "or equal to the radius", self.radius
        yield "span", self.span, "a whole turn, which is a ring", 360

    def loops(self) -> list[Contour]:
        half = math.radians(self.span) / 2
        corners, turns = _band((self.radius, half), (self.radius - self.width, half))
        sector = self.width == self.radius
        return [loop(corners[:4], [half, half, 0, 0]) if sector else loop(corners, turns)]


def _band(
    outer: tuple[float, float], inner: tuple[float, float]
) -> tuple[list[complex], list[float]]:
    """The corners and turns between two arcs about +x, each given by its radius and half-angle."""
    corners = [cmath.rect(outer[0], n * outer[1]) for n in (-1, 0, 1)]
    corners += [cmath.rect(inner[0], n * inner[1]) for n in (1, 0, -1)]
    return corners, [outer[1], outer[1], 0, -inner[1], -inner[1], 0]


@dataclass(frozen=True)
class Ellipse(Element):
    """An ellipse with `radii` along x and y, as tangent arcs within 2e-4 of the larger."""

    key = "ellipse"
    radii: Sizes
    material: Any = METAL
    center: Any = (0.0, 0.0)
    angle: Any = 0.0

    def rules(self) -> Iterator[Rule]:
        yield "radii", max(self.radii), "1,000 times the smaller", 1e3 * min(self.radii)

    def loops(self) -> list[Contour]:
        large, small = max(self.radii), min(self.radii)
        corners, turns = ellipse_arcs(small / large)
        return [loop(np.multiply(corners, large if self.radii[0] == large else 1j * large), turns)]
