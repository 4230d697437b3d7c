"""Materials and the plane shapes that pattern a layer. Lengths in mm, angles in degrees."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Point = tuple[float, float]


@dataclass(frozen=True)
class Material:
    """A dielectric of permittivity eps (1 + i tan delta), or metal."""

    permittivity: float = 1.0
    loss_tangent: float = 0.0
    metal: bool = False

    @property
    def epsilon(self) -> complex:
        """The complex relative permittivity; a float when lossless."""
        if self.loss_tangent:
            return self.permittivity * (1 + 1j * self.loss_tangent)
        return self.permittivity


AIR = Material()
METAL = Material(metal=True)


def _placed(points: ArrayLike, center: Point, angle: float) -> NDArray[np.float64]:
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return np.asarray(points, dtype=float) @ np.array([[cos, sin], [-sin, cos]]) + center


@dataclass(frozen=True)
class Rectangle:
    """A rectangle of sides `size`, turned anticlockwise by `angle` about its centre."""

    size: Point
    material: Material = METAL
    center: Point = (0.0, 0.0)
    angle: float = 0.0

    def outline(self, segments: int = 64) -> NDArray[np.float64]:
        """The corners, shape (4, 2)."""
        x, y = self.size[0] / 2, self.size[1] / 2
        return _placed([(x, y), (-x, y), (-x, -y), (x, -y)], self.center, self.angle)


@dataclass(frozen=True)
class Cross:
    """Two equal bars at right angles; `length` is tip to tip."""

    length: float
    width: float
    material: Material = METAL
    center: Point = (0.0, 0.0)
    angle: float = 0.0

    def outline(self, segments: int = 64) -> NDArray[np.float64]:
        """The corners, shape (12, 2)."""
        tip, side = self.length / 2, self.width / 2
        arm = np.array([tip - 1j * side, tip + 1j * side, side + 1j * side])
        corners = np.concatenate([arm, 1j * arm, -arm, -1j * arm])
        return _placed(np.column_stack([corners.real, corners.imag]), self.center, self.angle)


@dataclass(frozen=True)
class Circle:
    """A disc."""

    radius: float
    material: Material = METAL
    center: Point = (0.0, 0.0)

    def outline(self, segments: int = 64) -> NDArray[np.float64]:
        """The regular polygon of the same area, shape (segments, 2)."""
        step = 2 * math.pi / segments
        radius = self.radius * math.sqrt(step / math.sin(step))
        turn = step * np.arange(segments)
        return radius * np.column_stack([np.cos(turn), np.sin(turn)]) + self.center


@dataclass(frozen=True)
class Polygon:
    """A simple polygon, its corners in either order."""

    points: tuple[Point, ...]
    material: Material = METAL

    def outline(self, segments: int = 64) -> NDArray[np.float64]:
        """The corners, shape (n, 2)."""
        return np.array(self.points, dtype=float)


Shape = Rectangle | Cross | Circle | Polygon
