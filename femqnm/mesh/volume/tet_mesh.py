"""A mesh of quadratic tetrahedra."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.cells.solids.tensor_material import Filling
from femqnm.mesh.volume.bodies import Indices, Reals
from femqnm.mesh.volume.domain import Domain

# In scikit-fem's order, which is also meshio's. Face j lies opposite corner 3 - j.
EDGES = np.array([[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]])
FACES = np.array([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])
EDGES_OF_FACE = np.array([[0, 1, 2], [0, 3, 4], [2, 3, 5], [1, 4, 5]])
NO_SURFACE = -1
# Along no direction of a real cell, so that it orders points the same way in every period.
GENERIC = np.array([0.6180339887498949, 0.2718281828459045, 0.7375324301739587])
_GRADIENTS = np.vstack([-np.ones(3), np.eye(3)])  # of the barycentric coordinates
# Just within the corners, edges and faces. On them the Jacobian may rightly be 0: in a cusp, or
# between two faces on one smooth surface.
CHECK_POINTS = 0.025 + 0.9 * np.vstack(
    [np.eye(4), *(np.eye(4)[corners].mean(axis=1) for corners in (EDGES, FACES))]
)
# A flatter element can hold a resonance of its own, which is no mode of the cell.
FLATTEST = 0.01
_TRIPLES = np.transpose(  # of edges that span the element, and so are not those of a face
    [
        edges
        for edges in itertools.combinations(range(6), 3)
        if list(edges) not in EDGES_OF_FACE.tolist()
    ]
)


def bulge_slopes(weights: Reals) -> Reals:
    """The gradient of each edge's quadratic bubble at barycentric points, shape (..., 6, 3)."""
    first, second = (weights[..., ends, None] for ends in EDGES.T)
    return np.asarray(4 * (first * _GRADIENTS[EDGES[:, 1]] + second * _GRADIENTS[EDGES[:, 0]]))


def openness(corners: Reals) -> Reals:
    """1 for a tetrahedron with three edges at right angles, however thin, and 0 for a flat one."""
    sides = corners[:, EDGES[:, 1]] - corners[:, EDGES[:, 0]]
    lengths = np.linalg.norm(sides, axis=-1)
    volumes = abs((np.cross(sides[:, 0], sides[:, 2]) * sides[:, 3]).sum(axis=-1))
    return np.asarray(volumes / lengths[:, _TRIPLES].prod(axis=1).min(axis=1))


def distinct_rows(corners: Indices) -> tuple[Indices, Indices]:
    """The different sets among pairs or triples of points, and which of them each one is."""
    rows = np.sort(corners, axis=-1).reshape(-1, corners.shape[-1]).astype(np.int64)
    keys = rows @ (rows.max(initial=0) + 1) ** np.arange(rows.shape[1])[::-1]
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], numbers.reshape(corners.shape[:-1])


@dataclass(frozen=True, eq=False)
class TetMesh:
    """The field's domain in mm; solid metal is left out.

    `bulges[element, edge]` leads from the middle of an edge's chord to the middle of the edge.
    `regions[element]` and `surfaces[element, face]` are places in `materials`, the latter of the
    metal on that face.
    """

    points: Reals
    tets: Indices
    bulges: Reals
    regions: Indices
    surfaces: Indices
    materials: tuple[Filling, ...]
    domain: Domain

    @cached_property
    def curved(self) -> Indices:
        """Whether each element is."""
        return self.bulges.any(axis=(1, 2))

    def periodic_sets(self, local: Indices) -> Indices:
        """A number for each element's EDGES or FACES, which is the same across Bloch walls."""
        sets, numbers = distinct_rows(self.tets[:, local])
        return self.domain.twins(self.points[sets].mean(axis=1))[numbers]

    def positions(self, elements: Indices, weights: Reals) -> Reals:
        """The points of barycentric `weights[element, ..., corner]`."""
        products = 4 * weights[..., EDGES[:, 0]] * weights[..., EDGES[:, 1]]
        linear = np.einsum("e...c,ecx->e...x", weights, self.points[self.tets[elements]])
        return np.asarray(linear + np.einsum("e...c,ecx->e...x", products, self.bulges[elements]))

    def jacobians(self, elements: Indices, weights: Reals) -> Reals:
        """d position / d reference coordinate, at one point of barycentric `weights` in each."""
        linear = self.points[self.tets[elements]].swapaxes(1, 2) @ _GRADIENTS
        return np.asarray(linear + self.bulges[elements].swapaxes(1, 2) @ bulge_slopes(weights))

    def barycentric_gradients(self, elements: Indices, weights: Reals) -> Reals:
        """Shape (element, corner, 3)."""
        return _GRADIENTS @ np.linalg.inv(self.jacobians(elements, weights))

    def distorted(self) -> Indices:
        """The elements that are flat, or that their curved edges fold over or nearly so."""
        corners = self.points[self.tets]
        straight, bad = np.linalg.det(corners[:, 1:] - corners[:, :1]), openness(corners) < FLATTEST
        curved = np.flatnonzero(self.curved & ~bad)
        for weights in CHECK_POINTS:
            bad[curved] |= np.linalg.det(self.jacobians(curved, weights)) / straight[curved] < 0.02
        return np.flatnonzero(bad)
