"""How large an element may be: by its material, and by the small features near it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from femqnm.mesh.volume.bodies import Reals
from femqnm.mesh.volume.cad.model_curves import SampledCurve
from femqnm.mesh.volume.fineness import Fineness

_STEP = 1.25  # between the sizes of two classes of sources
_AT_CORNER = 2.5  # the size at a strip's end, over its width
_SMALLEST = 1e-5


class SizeField:
    """The least of size + growth * distance, over sources, and at most `largest`."""

    def __init__(self, largest: float) -> None:
        self.largest = largest
        self._classes: list[tuple[float, float, KDTree]] = []

    def add(self, sources: Reals, growth: float) -> None:
        """Rows of (x, y, z, size). They fall into classes, each of which is one gmsh field."""
        ratios = self.largest / np.maximum(sources[:, 3], _SMALLEST)
        ranks = np.ceil(np.log(ratios) / math.log(_STEP) - 0.5)
        for rank in np.unique(ranks[ranks > 0])[::-1]:
            size, points = self.largest / _STEP**rank, sources[ranks == rank, :3]
            points = points[self(points) > size]
            if len(points):
                kept = np.unique(np.floor(2 * points / size), axis=0, return_index=True)[1]
                self._classes.append((size, growth, KDTree(points[kept])))

    def __call__(self, points: Reals) -> Reals:
        sizes = np.full(len(points), self.largest)
        for size, growth, tree in self._classes:
            sizes = np.minimum(sizes, size + growth * tree.query(points)[0])
        return sizes

    def install(self, model: Any, volume_sizes: dict[int, float]) -> None:
        """Make it gmsh's background field, with a limit for each volume."""
        field, parts = model.mesh.field, []

        def add(kind: str, **options: Any) -> int:
            tag = field.add(kind)
            for name, value in options.items():
                (field.setNumbers if isinstance(value, list) else field.setNumber)(tag, name, value)
            return int(tag)

        for size, growth, tree in self._classes:
            # A curve without elements, which only holds the points.
            holder = model.addDiscreteEntity(1)
            model.mesh.addNodes(1, holder, [], tree.data.ravel())
            limits = {"SizeMin": size, "SizeMax": self.largest, "DistMin": 0}
            distance, reach = add("Distance", CurvesList=[holder]), (self.largest - size) / growth
            parts.append(add("Threshold", InField=distance, DistMax=reach, **limits))
        for size in set(volume_sizes.values()):
            volumes = [tag for tag, wanted in volume_sizes.items() if wanted == size]
            parts.append(add("Constant", VolumesList=volumes, VIn=size, VOut=self.largest))
        field.setAsBackgroundMesh(add("Min", FieldsList=parts))


def curve_sources(
    curves: list[SampledCurve], gaps: Reals, largest: float, fineness: Fineness
) -> Reals:
    """Sizes that follow bends, narrow strips and the ends of those."""
    sources = []
    for curve, gap in zip(curves, gaps, strict=True):
        radii, length = 1 / np.maximum(curve.curvatures, 1e-9), curve.distances[-1]
        # An arc must not bulge across the strip beside it.
        sizes = np.minimum(2 * np.pi * radii / fineness.per_turn, 1.2 * np.sqrt(radii * gap))
        sizes = np.minimum(sizes, np.clip(largest / 10, along := fineness.strip * gap, 4 * along))
        places = np.linspace(0, length, int(min(3 * length / sizes.min(), 3000)) + 2)
        sizes[[0, -1]] = np.minimum(sizes, _AT_CORNER * gap)[[0, -1]]
        between = np.interp(places, curve.distances[1:-1], sizes[1:-1])
        sources += [np.c_[curve.points, sizes], np.c_[curve.at(places), between]]
    return np.vstack(sources)


def surface_sources(model: Any, fineness: Fineness) -> Reals:
    """Sizes that follow curved surfaces."""
    sources = [np.empty((0, 4))]
    for _, tag in model.getEntities(2):
        if model.getType(2, tag) != "Plane":
            rough = _surface_samples(model, tag, (9, 9), fineness)
            steps = (np.diff(rough[..., :3], axis=axis) for axis in (0, 1))
            lengths = np.array([np.linalg.norm(s, axis=-1).max() * 9 for s in steps])
            counts = np.clip(2 * lengths / np.median(rough[..., 3]), 3, 400).astype(int)
            samples = _surface_samples(model, tag, tuple(counts), fineness).reshape(-1, 4)
            # The tip of a cone has no radius at all.
            samples[:, 3] = np.maximum(samples[:, 3], np.median(samples[:, 3]) / 3)
            sources.append(samples)
    return np.vstack(sources)


def _surface_samples(model: Any, tag: int, counts: tuple[int, ...], fineness: Fineness) -> Reals:
    bounds = zip(*model.getParametrizationBounds(2, tag), counts, strict=True)
    axes = [low + (high - low) * (np.arange(n) + 0.5) / n for low, high, n in bounds]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).ravel()
    radii = 1 / np.maximum(np.hypot(*model.getPrincipalCurvatures(tag, grid)[:2]), 1e-9)
    points = np.reshape(model.getValue(2, tag, grid), (-1, 3))
    return np.c_[points, 2 * np.pi * radii / fineness.per_turn].reshape(*counts, 4)
