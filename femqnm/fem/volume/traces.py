"""Tangential fields on faces of the mesh."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.volume.forms import assembled
from femqnm.fem.volume.nedelec import simplex_rule
from femqnm.fem.volume.space import NedelecSpace
from femqnm.mesh.volume.tet_mesh import FACES


class Traces(NamedTuple):
    """The functions of some faces at quadrature points."""

    dofs: Array  # [face, function]
    points: Array  # [face, point, 3]
    weights: Array  # [face, point]
    values: Array  # [face, point, 3, function]


def traces(space: NedelecSpace, chosen: Array, count: int) -> Iterator[Traces]:
    """On the faces `chosen[element, face]`, with `count` squared points on each."""
    plane, rule = simplex_rule(2, count)
    for face in np.flatnonzero(chosen.any(axis=0)):
        elements, functions = np.flatnonzero(chosen[:, face]), space.on_face(face)
        corners = np.eye(4)[FACES[face], 1:]
        sides = (corners[1:] - corners[0]).T
        reference, mapping = corners[0][:, None] + sides @ plane, space.mapping()
        tangents = np.moveaxis(mapping.DF(reference, elements), (0, 1), (2, 3)) @ sides
        metric = tangents.swapaxes(2, 3) @ tangents
        along = sides.T @ space.element.tabulate(reference)[0, functions].T  # covariant components
        yield Traces(
            space.dofs[elements][:, functions],
            np.moveaxis(mapping.F(reference, elements), 0, -1),
            rule * np.linalg.norm(np.cross(tangents[..., 0], tangents[..., 1]), axis=-1),
            tangents @ np.linalg.inv(metric) @ along,
        )


def surface_integral(space: NedelecSpace, chosen: Array, direction: Array) -> Sparse:
    """The row that integrates E_t . direction over some faces."""
    row = np.zeros(space.size + 1)
    for trace in traces(space, chosen, space.element.maxdeg + 1):
        integrals = np.einsum("fp,c,fpcn->fn", trace.weights, direction, trace.values)
        np.add.at(row, trace.dofs, integrals)
    return scipy.sparse.csr_matrix(row[:-1])


def surface_mass(space: NedelecSpace, chosen: Array) -> Sparse:
    """The integral of E_t . v_t over some faces."""
    parts = []
    for trace in traces(space, chosen, space.element.maxdeg + 1):
        values = trace.values * np.sqrt(trace.weights)[..., None, None]
        values = values.reshape(len(values), -1, values.shape[-1])
        parts.append((trace.dofs, values.swapaxes(1, 2) @ values))
    return assembled(parts, space.size)
