"""What a shape must provide, to the solver and to cell files."""

from __future__ import annotations

import cmath
import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.contours import Contour, area_and_length, flattened
from femqnm.cells.materials import Material
from femqnm.cells.quantities import Quantity

Point = tuple[float, float]
PointLike = Iterable[Quantity]


class Reading(Protocol):
    """Reads a file's values, any of which may depend on its [parameters]."""

    sides: Any  # of the cell, along x and y; None for a lattice

    def length(self, value: object, key: str) -> Any:
        """In mm."""

    def angle(self, value: object, key: str) -> Any:
        """In degrees."""

    def number(self, value: object, key: str) -> Any:
        """Without a unit."""


class Shape(ABC):
    """A region of one material: the points that lie within an odd number of its contours."""

    key: ClassVar[str] = "shape"  # its name in a file
    options: ClassVar[tuple[str, ...]] = ("center", "angle")  # the other keys, beside material
    material: Material

    @abstractmethod
    def contours(self) -> tuple[Contour, ...]:
        """The exact boundary, which is what meshes and exports follow."""

    @abstractmethod
    def extent(self) -> tuple[float, float]:
        """The smallest dimension, and a bound on the largest distance from the origin."""

    @abstractmethod
    def entry(self) -> Any:
        """The value of `key` in a file."""

    @classmethod
    @abstractmethod
    def template(cls, value: object, key: str, read: Reading) -> Any:
        """That value as typed, with each number passed through `read`."""

    @classmethod
    def from_entry(cls, value: Any, **options: Any) -> Self:
        """The shape from that value in plain numbers."""
        return cls(value, **options)  # type: ignore[call-arg]

    def made_of(self, material: Material) -> Self:
        """The same region of another material."""
        other = copy.copy(self)
        vars(other)["material"] = material
        return other

    def outline(self, segments: int = 64) -> NDArray[np.float64]:
        """One polygon of the same even-odd fill, with `segments` sides for a whole circle.

        It reaches each further contour along x and y, and comes back the same way.
        """
        first, *others = (flattened(contour, segments) for contour in self.contours())
        parts = [first]
        for loop in others:
            elbow = np.array([[loop[0, 0], first[0, 1]]])
            parts += [first[:1], elbow, loop, loop[:1], elbow]
        points = np.concatenate(parts)
        return np.asarray(points[(points != np.roll(points, 1, axis=0)).any(axis=1)])


def placed(loops: Iterable[Contour], center: Point, angle: float) -> tuple[Contour, ...]:
    """Contours turned anticlockwise about the origin, and then moved."""
    turn = cmath.rect(1, math.radians(angle)) if angle % 90 else 1j ** int(angle // 90 % 4)
    matrix = np.array([[turn.real, turn.imag, 0], [-turn.imag, turn.real, 0], [0, 0, 1]])
    return tuple(loop @ matrix + (*center, 0) for loop in loops)


def measured(contours: Iterable[Contour]) -> tuple[float, float]:
    """An `extent` from contours alone. A loop's dimension is its area over half its perimeter."""
    widths, reaches = [], []
    for contour in contours:
        area, length = area_and_length(contour)
        widths.append(2 * abs(area) / length)
        reaches.append(float(np.hypot(*flattened(contour, 64).T).max()))
    return min(widths), 1.005 * max(reaches)
