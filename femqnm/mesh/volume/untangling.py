"""Bending the inner edges of a mesh, where a curved surface would fold an element over."""

from __future__ import annotations

import numpy as np

from femqnm.mesh.volume.bodies import Indices, Reals
from femqnm.mesh.volume.tet_mesh import CHECK_POINTS, EDGES, TetMesh, bulge_slopes

_WANTED = 0.25  # of the straight element's Jacobian


def untangling_shifts(mesh: TetMesh, middles: Indices, freedom: Reals) -> Reals:
    """How far to move each node. `middles[element, edge]` are the nodes on the elements' edges,
    and `freedom[node]` projects onto the directions in which one may move."""
    free, shifts = freedom.any(axis=(1, 2)), np.zeros((len(freedom), 3))
    patch = mesh.distorted()
    for _ in range(2):
        moving = np.unique(middles[patch][free[middles[patch]]])
        patch = np.flatnonzero(np.isin(middles, moving).any(axis=1))
    if not len(patch):
        return shifts
    from scipy.optimize import minimize

    corners = mesh.points[mesh.tets[patch]]
    straight, slopes = np.linalg.det(corners[:, 1:] - corners[:, :1]), bulge_slopes(CHECK_POINTS)
    start = np.stack([mesh.jacobians(patch, weights) for weights in CHECK_POINTS], axis=1)
    units = np.full(len(freedom), np.inf)
    np.minimum.at(
        units,
        middles[patch],
        np.linalg.norm(np.diff(corners[:, EDGES], axis=2), axis=-1).min(axis=1),
    )
    maps = freedom[moving] * units[moving, None, None]

    def penalty(values: Reals) -> tuple[float, Reals]:
        shifts[moving] = np.einsum("nxy,ny->nx", maps, values.reshape(-1, 3))
        jacobians = start + shifts[middles[patch]].swapaxes(1, 2)[:, None] @ slopes
        cofactors = np.cross(np.roll(jacobians, -1, -1), np.roll(jacobians, -2, -1), axis=-2)
        cofactors /= straight[:, None, None, None]
        lack = np.maximum(_WANTED - (jacobians[..., 0] * cofactors[..., 0]).sum(axis=-1), 0)
        forces = np.zeros_like(shifts)
        np.add.at(
            forces,
            middles[patch],
            np.einsum("epxr,pkr->ekx", -2 * lack[..., None, None] * cofactors, slopes),
        )
        return float((lack**2).sum()), np.einsum("nxy,nx->ny", maps, forces[moving]).ravel()

    found = minimize(
        penalty, np.zeros(3 * len(moving)), jac=True, method="L-BFGS-B", options={"maxiter": 200}
    )
    penalty(found.x)
    return shifts
