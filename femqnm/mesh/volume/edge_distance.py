"""How far points are from the sharp edges of a periodic mesh."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from femqnm.mesh.volume.bodies import Reals
from femqnm.mesh.volume.domain import Domain

_SAMPLES = np.linspace(0.03, 0.97, 12)
_CANDIDATES = 6


class EdgeDistance:
    """`segments[edge, end]` are points, and `thinnest[edge]` is the layer that each wants."""

    def __init__(self, segments: Reals, thinnest: Reals, domain: Domain) -> None:
        images = domain.images()
        self._starts = (segments[:, 0] + images[:, None]).reshape(-1, 3)
        self._steps = np.tile(segments[:, 1] - segments[:, 0], (len(images), 1))
        self._thinnest = np.tile(thinnest, len(images))
        samples = self._starts[:, None] + _SAMPLES[:, None] * self._steps[:, None]
        self._tree = KDTree(samples.reshape(-1, 3))

    def __call__(self, points: Reals) -> tuple[Reals, Reals]:
        """The distances, and the thinnest layer of the nearest edge."""
        near = self._tree.query(points, _CANDIDATES)[1] // len(_SAMPLES)
        offsets, steps = points[:, None] - self._starts[near], self._steps[near]
        shares = np.clip((offsets * steps).sum(axis=-1) / (steps**2).sum(axis=-1), 0, 1)
        distances = np.linalg.norm(offsets - shares[..., None] * steps, axis=-1)
        return distances.min(axis=1), self._thinnest[
            near[np.arange(len(near)), distances.argmin(axis=1)]
        ]
