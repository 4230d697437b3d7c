"""The rectangle, the cross, the circle and the polygon."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from femqnm.cells import quantities
from femqnm.cells.contours import Contour, straight
from femqnm.cells.materials import METAL, Material, MaterialLike, as_material
from femqnm.cells.quantities import Quantity, entries, pair
from femqnm.cells.shapes.shape import Point, PointLike, Reading, Shape
from femqnm.errors import InputError

MOST_CORNERS = 500


def _placed(points: ArrayLike, center: Point, angle: float) -> NDArray[np.float64]:
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return np.asarray(points, dtype=float) @ np.array([[cos, sin], [-sin, cos]]) + center


class _Cornered(Shape):
    """A shape whose `outline` is exact. Its value in a file is a pair of lengths."""

    def contours(self) -> tuple[Contour, ...]:
        """The outline."""
        return (straight(self.outline()),)

    @classmethod
    def template(cls, value: object, key: str, read: Reading) -> Any:
        """A pair of lengths."""
        return pair(value, key, read.length)


@dataclass(frozen=True, init=False)
class Rectangle(_Cornered):
    """A rectangle of sides `size`, turned anticlockwise by `angle` about its centre."""

    key = "rectangle"
    size: Point
    material: Material
    center: Point
    angle: float

    def __init__(
        self,
        size: PointLike,
        material: MaterialLike = METAL,
        center: PointLike = (0.0, 0.0),
        angle: Quantity = 0.0,
    ) -> None:
        vars(self).update(
            size=pair(size, "rectangle", quantities.size),
            material=as_material(material),
            center=pair(center, "center"),
            angle=quantities.angle(angle, "angle"),
        )

    def outline(self, segments: int = 64) -> NDArray[np.float64]:
        """The corners, shape (4, 2)."""
        x, y = self.size[0] / 2, self.size[1] / 2
        return _placed([(x, y), (-x, y), (-x, -y), (x, -y)], self.center, self.angle)

    def extent(self) -> tuple[float, float]:
        """The smallest dimension, and a bound on the largest distance from the origin."""
        return min(self.size), math.hypot(*self.center) + math.hypot(*self.size) / 2

    def entry(self) -> Point:
        """The sides."""
        return self.size


@dataclass(frozen=True, init=False)
class Cross(_Cornered):
    """Two equal bars at right angles; `length` is tip to tip."""

    key = "cross"
    length: float
    width: float
    material: Material
    center: Point
    angle: float

    def __init__(
        self,
        length: Quantity,
        width: Quantity,
        material: MaterialLike = METAL,
        center: PointLike = (0.0, 0.0),
        angle: Quantity = 0.0,
    ) -> None:
        vars(self).update(
            length=quantities.size(length, "cross length"),
            width=quantities.size(width, "cross width"),
            material=as_material(material),
            center=pair(center, "center"),
            angle=quantities.angle(angle, "angle"),
        )
        if self.width > self.length:
            raise InputError(
                f"cross is {self.width:g} mm wide but only {self.length:g} mm long. "
                "Give the length first, then the width."
            )

    def outline(self, segments: int = 64) -> NDArray[np.float64]:
        """The corners, shape (12, 2)."""
        tip, side = self.length / 2, self.width / 2
        arm = np.array([tip - 1j * side, tip + 1j * side, side + 1j * side])
        corners = np.concatenate([arm, 1j * arm, -arm, -1j * arm])
        return _placed(np.column_stack([corners.real, corners.imag]), self.center, self.angle)

    def contours(self) -> tuple[Contour, ...]:
        """The outline. A cross as wide as it is long has only a square's four sides."""
        return (straight(self.outline()[:: 3 if self.width == self.length else 1]),)

    def extent(self) -> tuple[float, float]:
        """The smallest dimension, and a bound on the largest distance from the origin."""
        return self.width, math.hypot(*self.center) + math.hypot(self.length, self.width) / 2

    def entry(self) -> tuple[float, float]:
        """The length and the width."""
        return self.length, self.width

    @classmethod
    def from_entry(cls, value: Any, **options: Any) -> Self:
        """The cross of that length and width."""
        return cls(*value, **options)


@dataclass(frozen=True, init=False)
class Circle(Shape):
    """A disc."""

    key = "circle"
    options = ("center",)
    radius: float
    material: Material
    center: Point

    def __init__(
        self, radius: Quantity, material: MaterialLike = METAL, center: PointLike = (0.0, 0.0)
    ) -> None:
        vars(self).update(
            radius=quantities.size(radius, "circle radius"),
            material=as_material(material),
            center=pair(center, "center"),
        )

    def outline(self, segments: int = 64) -> NDArray[np.float64]:
        """The regular polygon of the same area, shape (segments, 2)."""
        step = 2 * math.pi / segments
        radius = self.radius * math.sqrt(step / math.sin(step))
        turn = step * np.arange(segments)
        return radius * np.column_stack([np.cos(turn), np.sin(turn)]) + self.center

    def contours(self) -> tuple[Contour, ...]:
        """Two half circles."""
        (x, y), radius = self.center, self.radius
        return (np.array([[x + radius, y, 1.0], [x - radius, y, 1.0]]),)

    def extent(self) -> tuple[float, float]:
        """The smallest dimension, and a bound on the largest distance from the origin."""
        return 2 * self.radius, math.hypot(*self.center) + self.radius

    def entry(self) -> float:
        """The radius."""
        return self.radius

    @classmethod
    def template(cls, value: object, key: str, read: Reading) -> Any:
        """A length."""
        return read.length(value, key)


@dataclass(frozen=True, init=False)
class Polygon(_Cornered):
    """A simple polygon, its corners in either order. A repeated corner counts once."""

    key = "polygon"
    options = ()
    points: tuple[Point, ...]
    material: Material

    def __init__(self, points: Iterable[PointLike], material: MaterialLike = METAL) -> None:
        listed = entries(points, "polygon", MOST_CORNERS)
        given = [pair(point, f"polygon[{index}]") for index, point in enumerate(listed)]
        following = given[1:] + given[:1]
        corners = tuple(p for p, after in zip(given, following, strict=True) if p != after)
        _check_simple(corners)
        vars(self).update(points=corners, material=as_material(material))

    def outline(self, segments: int = 64) -> NDArray[np.float64]:
        """The corners, shape (n, 2)."""
        return np.array(self.points, dtype=float)

    def extent(self) -> tuple[float, float]:
        """The smallest dimension (area over half the perimeter), and the largest distance."""
        sides = list(zip(self.points, self.points[1:] + self.points[:1], strict=True))
        twice_area = abs(sum(x * v - y * u for (x, y), (u, v) in sides))
        perimeter = sum(math.dist(*side) for side in sides)
        return twice_area / perimeter, max(math.hypot(*point) for point in self.points)

    def entry(self) -> tuple[Point, ...]:
        """The corners."""
        return self.points

    @classmethod
    def template(cls, value: object, key: str, read: Reading) -> Any:
        """A list of pairs of lengths."""
        corners = enumerate(entries(value, key, MOST_CORNERS))
        return [pair(corner, f"{key}[{index}]", read.length) for index, corner in corners]


def _check_simple(corners: tuple[Point, ...]) -> None:
    """Refuse an outline whose sides cross, touch or double back."""
    count = len(corners)
    if count < 3:
        raise InputError(f"polygon needs at least 3 different corners, but has {count}.")
    plane = np.array(corners)
    start = (plane / np.abs(plane).max()) @ np.array([1, 1j])
    side = np.roll(start, -1) - start
    tiny = 1e-12
    if np.abs(side).min() < tiny:
        corner = corners[int(np.abs(side).argmin())]
        raise InputError(f"polygon has a side of almost no length at {list(corner)}.")
    # Row i has every corner in the frame where side i runs from 0 to 1 along the real axis.
    here = (start - start[:, None]) / side[:, None]
    after = np.roll(here, -1, axis=1)
    offset = (np.arange(count) - np.arange(count)[:, None]) % count
    touches = (np.abs(here.imag) < tiny) & (np.abs(here.real - 0.5) < 0.5 + tiny) & (offset > 1)
    straddles = (here.imag * after.imag < 0) & (offset > 1) & (offset < count - 1)
    faults = np.argwhere(touches | (straddles & straddles.T))
    if len(faults):
        first, second = (list(corners[index]) for index in faults[0])
        raise InputError(
            f"polygon crosses or touches itself: the sides that start at {first} and {second} "
            "meet. List the corners in order round the outline."
        )
