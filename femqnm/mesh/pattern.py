"""What a layer is made of at each point of the periodic plane."""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.stack import Layer

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

COINCIDENT = 1e-9  # of the period: closer points are one point
_PROBE_OFFSET = 3e-8
_PROBE_STATIONS = np.array([1e-4, 0.083, 0.271, 0.503, 0.717, 0.911, 1 - 1e-4])


def _inside(outline: Floats, points: Floats) -> NDArray[np.bool_]:
    """The even-odd rule, by a ray towards +x."""
    step = np.roll(outline, -1, axis=0) - outline
    x, y = points[:, :1] - outline[:, 0], points[:, 1:] - outline[:, 1]
    spans = (y < 0) != (points[:, 1:] < np.roll(outline[:, 1], -1))
    ahead = (x * step[:, 1] < y * step[:, 0]) == (step[:, 1] > 0)
    return np.asarray(np.count_nonzero(spans & ahead, axis=1) % 2 == 1)


class Pattern:
    """A layer's outlines. A label is the first index in `materials` of a point's material."""

    def __init__(self, layer: Layer, period: tuple[float, float], circle_segments: int) -> None:
        self.thickness = layer.thickness
        self.period = np.array(period, dtype=float)
        self.outlines = [shape.outline(circle_segments) for shape in layer.shapes]
        self.materials = [layer.material, *(shape.material for shape in layer.shapes)]
        self.metal = np.array([material.metal for material in self.materials])
        self.epsilon = np.array([0.0 if m.metal else m.epsilon for m in self.materials])
        # A sheet without thickness has no dielectric, so only its metal tells regions apart.
        keys = [m.metal if m.metal or not self.thickness else m for m in self.materials]
        self.names = np.array([keys.index(key) for key in keys])

    def labels(self, points: Floats) -> Ints:
        """The label at each of `points`, shape (n, 2), anywhere in the plane."""
        found = np.zeros(len(points), dtype=np.intp)
        for name, outline in zip(self.names[1:], self.outlines, strict=True):
            low, high = outline.min(axis=0), outline.max(axis=0)
            wrapped = low + (points - low) % self.period
            copies = np.ceil((high - low) / self.period).astype(int)
            for shift in itertools.product(range(copies[0]), range(copies[1])):
                moved = wrapped + self.period * shift
                near = np.flatnonzero((moved <= high).all(axis=1))
                found[near[_inside(outline, moved[near])]] = name
        return found

    @cached_property
    def segments(self) -> Floats:
        """Every side of every outline, shape (n, 2 ends, 2)."""
        sides = [np.stack([o, np.roll(o, -1, axis=0)], axis=1) for o in self.outlines]
        return np.concatenate([np.empty((0, 2, 2)), *sides])

    def beside(self, segments: Floats, stations: Floats, distance: float) -> Floats:
        """Points just left and right of segments, shape (2, segments, stations, 2)."""
        step = segments[:, 1] - segments[:, 0]
        length = np.maximum(np.hypot(*step.T), 1e-300)[:, None]
        offset = step[:, ::-1] * [-1, 1] / length * distance
        along = segments[:, None, 0] + stations[:, None] * step[:, None]
        return np.stack([along + offset[:, None], along - offset[:, None]])

    @cached_property
    def _probes(self) -> tuple[Floats, Ints]:
        # Every region is bounded by outlines, so points beside them see all of the pattern.
        points = self.beside(
            self.segments, _PROBE_STATIONS, _PROBE_OFFSET * self.period.max()
        ).reshape(-1, 2)
        return points, self.labels(points)

    @cached_property
    def present(self) -> tuple[int, ...]:
        """The labels that are not wholly covered."""
        return tuple(sorted(set(self._probes[1].tolist()))) if self.outlines else (0,)

    @property
    def uniform(self) -> bool:
        """Whether one material fills the layer."""
        return len(self.present) == 1

    @property
    def has_metal(self) -> bool:
        """Whether any metal shows."""
        return bool(self.metal[list(self.present)].any())

    @property
    def dielectrics(self) -> list[complex]:
        """The permittivities that show."""
        return [self.epsilon[label].item() for label in self.present if not self.metal[label]]

    @property
    def aligned(self) -> bool:
        """Whether every side is parallel to x or y."""
        step = np.abs(self.segments[:, 1] - self.segments[:, 0]) / self.period
        return self.uniform or bool((step.min(axis=1) < COINCIDENT).all())

    def mirrors(self, axis: int, position: float) -> bool:
        """Whether the pattern is its own image in the line where coordinate `axis` = position."""
        if self.uniform:
            return True
        points, labels = self._probes
        image = points.copy()
        image[:, axis] = 2 * position - image[:, axis]
        return bool((self.labels(image) == labels).all())
