"""Which element holds a point, for points anywhere in the periodic structure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from femqnm.mesh.volume.bodies import Indices, Reals
from femqnm.mesh.volume.mesher import MeshRecipe
from femqnm.mesh.volume.tet_mesh import EDGES

_BINS = 24
_OUTSIDE = 1e-6  # in barycentric coordinates


class Located(NamedTuple):
    """For each point that lies in the mesh, and so not in metal."""

    found: Indices  # its place among the points
    elements: Indices
    weights: Reals  # barycentric
    shifts: Reals  # the lattice vector that led away from the mesh
    flipped: Indices  # per axis, whether a mirror did


def _ragged(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Each row's number once for each of its entries, and the entries start, start + 1, ..."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts - starts)[rows]


def _best(rows: Indices, weights: Reals, slack: float) -> Indices:
    """For each row, the candidate that holds the point most deeply."""
    depth = weights.min(axis=1)
    order = np.flatnonzero(depth > -slack)
    order = order[np.lexsort((-depth[order], rows[order]))]
    return order[np.diff(rows[order], prepend=-1) > 0]


class PointLocator:
    """It looks in the mesh before its layers were cut, and then among one element's pieces."""

    def __init__(self, recipe: MeshRecipe) -> None:
        self._mesh, self._layers = mesh, _ = recipe.coarse, recipe.layers
        corners = mesh.points[mesh.tets]
        hull = np.concatenate([corners, corners[:, EDGES].mean(axis=2) + 2 * mesh.bulges], axis=1)
        self._low, self._size = hull.min(axis=(0, 1)), np.ptp(hull, axis=(0, 1)) / _BINS
        first, last = (
            self._bins(hull.min(axis=1) - 1e-6 * self._size),
            self._bins(hull.max(axis=1) + 1e-6 * self._size),
        )
        spans = last - first + 1
        elements, places = _ragged(np.zeros(len(spans), int), spans.prod(axis=1))
        steps = np.cumprod(np.c_[np.ones(len(spans), int), spans[:, :2]], axis=1)[elements]
        bins = (first[elements] + places[:, None] // steps % spans[elements]) @ _BINS ** np.arange(
            3
        )
        self._members, self._counts = (
            elements[np.argsort(bins, kind="stable")],
            np.bincount(bins, minlength=_BINS**3),
        )
        self._inverses = np.linalg.inv((corners[:, 1:] - corners[:, :1]).swapaxes(1, 2))
        # A curved element lies within its hull, which bounds the straight one's coordinates there.
        reach = (hull - corners[:, :1]) @ self._inverses.swapaxes(1, 2)
        self._least = np.c_[1 - reach.sum(axis=2).max(axis=1), reach.min(axis=1)] - 100 * _OUTSIDE
        self._pieces = np.argsort(self._layers.parents, kind="stable")
        self._piece_counts = np.bincount(self._layers.parents)
        self._piece_inverses = np.linalg.inv(self._layers.weights)

    def _bins(self, points: Reals) -> Indices:
        return np.clip((points - self._low) // self._size, 0, _BINS - 1).astype(int)

    def __call__(self, points: Reals) -> Located:
        domain = self._mesh.domain
        turns = (points[:, :2] - domain.origin) @ np.linalg.inv(domain.lattice)
        cells = np.floor(turns + np.where(domain.mirrored, 0.5, 0))
        wrapped = np.c_[domain.origin + abs(turns - cells) @ domain.lattice, points[:, 2]]
        found, parents, weights = self._in_coarse(wrapped)
        rows, places = _ragged(
            (np.cumsum(self._piece_counts) - self._piece_counts)[parents],
            self._piece_counts[parents],
        )
        pieces = self._pieces[places]
        weights = np.einsum("pc,pcd->pd", weights[rows], self._piece_inverses[pieces])
        best = _best(rows, weights, np.inf)
        return Located(
            found,
            pieces[best],
            weights[best],
            cells[found] @ domain.lattice,
            (turns < cells)[found],
        )

    def _in_coarse(self, points: Reals) -> tuple[Indices, Indices, Reals]:
        mesh, bins = self._mesh, self._bins(points) @ _BINS ** np.arange(3)
        rows, places = _ragged((np.cumsum(self._counts) - self._counts)[bins], self._counts[bins])
        elements = self._members[places]
        offsets = points[rows] - mesh.points[mesh.tets[elements, 0]]
        weights = np.einsum("pcx,px->pc", self._inverses[elements], offsets)
        weights = np.c_[1 - weights.sum(axis=1), weights]
        within = (weights > self._least[elements]).all(axis=1)
        curved = np.flatnonzero(mesh.curved[elements] & within)
        bent, wanted = elements[curved], points[rows[curved]]
        for _ in range(6):  # Newton's method, with the Jacobian taken within the element
            inner = np.maximum(weights[curved], 0)
            slopes = mesh.barycentric_gradients(bent, inner / inner.sum(axis=1, keepdims=True))
            step = np.einsum("pcx,px->pc", slopes, wanted - mesh.positions(bent, weights[curved]))
            weights[curved] += step / np.maximum(abs(step).max(axis=1, keepdims=True, initial=0), 1)
        weights[curved[abs(step).max(axis=1, initial=0) > 1e-4]] = -1
        best = _best(rows, weights, _OUTSIDE)
        return rows[best], elements[best], weights[best]
