"""The model's curves as polylines, and how narrow the model is along each. In gmsh's units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femqnm.mesh.volume.bodies import Reals

_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2  # crowded toward the ends


@dataclass(frozen=True, eq=False)
class SampledCurve:
    """`ends` are the tags of its first and last point."""

    tag: int
    ends: tuple[int, int]
    parameters: Reals
    points: Reals
    curvatures: Reals

    @cached_property
    def distances(self) -> Reals:
        """Of each point from the start, along the curve."""
        steps = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        return np.append(0, np.cumsum(steps))

    def at(self, distances: Reals) -> Reals:
        """Points near the curve, shape (n, 3)."""
        return np.column_stack([np.interp(distances, self.distances, x) for x in self.points.T])

    def project(self, points: Reals) -> tuple[Reals, Reals]:
        """How far along the curve each point's nearest lies, and how far from it the point is."""
        kept = slice(None) if self.curvatures.any() else [0, -1]
        corners, distances = self.points[kept], self.distances[kept]
        sides, offsets = np.diff(corners, axis=0), points[:, None] - corners[:-1]
        shares = np.clip((offsets * sides).sum(axis=-1) / (sides**2).sum(axis=-1), 0, 1)
        gaps = np.linalg.norm(offsets - shares[..., None] * sides, axis=-1)
        rows, best = np.arange(len(points)), gaps.argmin(axis=1)
        return distances[best] + shares[rows, best] * np.diff(distances)[best], gaps[rows, best]

    def is_near(self, points: Reals, reach: float | Reals) -> Any:
        """False for points that are surely farther than `reach`."""
        outside = np.maximum(self.points.min(axis=0) - points, points - self.points.max(axis=0))
        return outside.max(axis=1) < reach


def sample_curves(model: Any) -> list[SampledCurve]:
    """Every curve that has a length; the pole of a sphere is one that has none."""
    curves = []
    for _, tag in model.getEntities(1):
        (low,), (high,) = model.getParametrizationBounds(1, tag)
        parameters = low + (high - low) * _SAMPLES
        points = np.reshape(model.getValue(1, tag, parameters), (-1, 3))
        if np.ptp(points, axis=0).max() > 1e-7:
            ends = [abs(end) for _, end in model.getBoundary([(1, tag)], combined=False)]
            ends.sort(key=lambda end: np.linalg.norm(model.getValue(0, end, []) - points[0]))
            curvatures = np.abs(model.getCurvature(1, tag, parameters))
            curvatures[curvatures < 1e-6] = 0
            curves.append(SampledCurve(tag, (ends[0], ends[-1]), parameters, points, curvatures))
    return curves


def clearances(curves: list[SampledCurve], most: float) -> Reals:
    """The distance from each sample to the nearest curve that does not meet its own, up to `most`.

    The shape is (curves, samples).
    """
    points = np.vstack([curve.points for curve in curves])
    ends = np.repeat([curve.ends for curve in curves], len(_SAMPLES), axis=0)
    lengths = np.repeat([curve.distances[-1] for curve in curves], len(_SAMPLES))
    gaps = np.minimum(lengths, most)
    for curve in curves:
        near = np.flatnonzero(curve.is_near(points, gaps))
        near = near[~np.isin(ends[near], curve.ends).any(axis=1)]
        gaps[near] = np.minimum(gaps[near], curve.project(points[near])[1])
    return gaps.reshape(len(curves), -1)
