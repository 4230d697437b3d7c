"""The bodies that layers and solids both become. Each can add itself to an OpenCASCADE model."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.contours import Contour, along, flattened, sides_of
from femqnm.cells.solids.tensor_material import Filling
from femqnm.mesh.volume.cad.footprints import footprint

Reals = NDArray[np.float64]
Indices = NDArray[Any]
Entities = list[tuple[int, int]]  # gmsh's (dimension, tag)


@dataclass(frozen=True, eq=False)
class Body(ABC):
    """A region of one material. `name` is the key that the user knows it by."""

    name: str
    material: Filling

    @property
    @abstractmethod
    def bounds(self) -> Reals:
        """The lowest and the highest x, y and z, shape (2, 3)."""

    @property
    @abstractmethod
    def landmarks(self) -> Reals:
        """Points that fix the body's shape: it has a mirror if they have."""

    @property
    @abstractmethod
    def thinnest(self) -> float:
        """Its smallest dimension."""

    def made_of(self, material: Filling) -> Body:
        """The same region of another material."""
        return replace(self, material=material)

    def extent(self, direction: Reals) -> tuple[float, float]:
        """Bounds on its coordinate along a direction in the plane."""
        ends = np.sort(self.bounds[:, :2] * direction, axis=0).sum(axis=1)
        return ends[0], ends[1]

    @abstractmethod
    def add_to(self, gmsh: Any, scale: float, low: float, high: float) -> Entities:
        """Its volumes, magnified by `scale` and moved to span z = `low` to `high` mm."""


@dataclass(frozen=True, eq=False)
class Prism(Body):
    """Contours swept along z. Without any it fills the plane, and it may have no thickness."""

    contours: tuple[Contour, ...]
    low: float
    high: float
    width: float = math.inf
    sheet: int = 0  # without thickness, it covers only the prisms that have the same number

    @cached_property
    def _outline(self) -> Reals:
        return np.vstack([flattened(contour, 720) for contour in self.contours])

    @cached_property
    def bounds(self) -> Reals:
        if not self.contours:
            return np.array([[-np.inf, -np.inf, self.low], [np.inf, np.inf, self.high]])
        points = self._outline
        return np.array([[*points.min(axis=0), self.low], [*points.max(axis=0), self.high]])

    @cached_property
    def landmarks(self) -> Reals:
        # Two points within each side tell an arc from a line, and which corners it joins.
        places = np.array([[0.0], [0.25], [0.75]])
        points = np.concatenate([along(*sides_of(c), places).ravel() for c in self.contours])
        return np.vstack(
            [np.column_stack([points.real, points.imag, 0 * points.real + z]) for z in self.span]
        )

    @property
    def span(self) -> tuple[float, float]:
        """Its two ends along z."""
        return self.low, self.high

    @property
    def thinnest(self) -> float:
        return min(self.width, self.high - self.low)

    def extent(self, direction: Reals) -> tuple[float, float]:
        return (self._outline @ direction).min(), (self._outline @ direction).max()

    def add_to(self, gmsh: Any, scale: float, low: float, high: float) -> Entities:
        faces = footprint(gmsh.model.occ, self.contours, scale, low)
        if high == low:
            return faces
        swept = gmsh.model.occ.extrude(faces, 0, 0, scale * (high - low))
        return [entity for entity in swept if entity[0] == 3]


@dataclass(frozen=True, eq=False)
class Frustum(Body):
    """A cone or a cylinder, from `start` to `start + axis`."""

    start: Reals
    axis: Reals
    radii: tuple[float, float]

    @cached_property
    def bounds(self) -> Reals:
        spread = np.sqrt(np.maximum(1 - self.axis**2 / (self.axis @ self.axis), 0))
        ends, reach = np.array([self.start, self.start + self.axis]), np.outer(self.radii, spread)
        return np.array([(ends - reach).min(axis=0), (ends + reach).max(axis=0)])

    @cached_property
    def landmarks(self) -> Reals:
        direction = self.axis / np.linalg.norm(self.axis)
        first = np.eye(3)[0 if abs(direction[2]) > 0.5 else 2]
        spokes = np.array([first, -first, np.cross(direction, first), np.cross(first, direction)])
        ends = self.start, self.start + self.axis
        return np.vstack([end + r * spokes for end, r in zip(ends, self.radii, strict=True)])

    @property
    def thinnest(self) -> float:
        return min(2 * max(self.radii), float(np.linalg.norm(self.axis)))

    def extent(self, direction: Reals) -> tuple[float, float]:
        lean = (self.axis[:2] @ direction) ** 2 / (self.axis @ self.axis)
        reach = np.multiply(self.radii, math.sqrt(max(direction @ direction - lean, 0)))
        ends = np.array([self.start, self.start + self.axis])[:, :2] @ direction
        return (ends - reach).min(), (ends + reach).max()

    def add_to(self, gmsh: Any, scale: float, low: float, high: float) -> Entities:
        start = self.start + [0, 0, low - self.bounds[0, 2]]
        place, (first, second) = [*(scale * start), *(scale * self.axis)], self.radii
        if math.isclose(first, second, rel_tol=1e-6):
            return [(3, gmsh.model.occ.addCylinder(*place, scale * first))]
        occ = gmsh.model.occ
        cone = [(3, occ.addCone(*place, scale * first, scale * second))]
        if first and second:
            return cone
        # gmsh folds a tip flat unless several lines meet there.
        marks = scale * (self.landmarks + [0, 0, low - self.bounds[0, 2]])
        lines = [
            (1, occ.addLine(occ.addPoint(*a), occ.addPoint(*b)))
            for a, b in zip(marks[:4], marks[4:], strict=True)
        ]
        return [piece for piece in occ.fragment(cone, lines)[0] if piece[0] == 3]


@dataclass(frozen=True, eq=False)
class Ball(Body):
    """A sphere."""

    center: Reals
    radius: float

    @property
    def bounds(self) -> Reals:
        return np.array([self.center - self.radius, self.center + self.radius])

    @property
    def landmarks(self) -> Reals:
        return self.center + self.radius * np.vstack([np.eye(3), -np.eye(3)])

    @property
    def thinnest(self) -> float:
        return 2 * self.radius

    def extent(self, direction: Reals) -> tuple[float, float]:
        middle, reach = self.center[:2] @ direction, self.radius * math.hypot(*direction)
        return float(middle - reach), float(middle + reach)

    def add_to(self, gmsh: Any, scale: float, low: float, high: float) -> Entities:
        center = scale * np.array([*self.center[:2], low + self.radius])
        return [(3, gmsh.model.occ.addSphere(*center, scale * self.radius))]
