"""The matrices of the weak form, integral of curl E . curl v / mu - k^2 eps E . v.

They are those that scikit-fem's BilinearForm gives for this element. But a loop over every pair of
functions is slow at high order, so the pairs are tabulated once on the reference tetrahedron. An
element's matrix is then its metric times that table, and a whole mesh takes one matrix product.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.volume.nedelec import ElementTetNedelec, simplex_rule
from femqnm.fem.volume.space import NedelecSpace

_ENTRIES_AT_ONCE = 4_000_000
_ROWS, _COLUMNS = np.triu_indices(3)


def volume_matrices(
    space: NedelecSpace, reluctivity: Array, permittivity: Array
) -> tuple[Sparse, Sparse]:
    """The curl-curl and the mass matrix, for real symmetric tensors [material, 3, 3]."""
    parts: tuple[list[tuple[Array, Array]], ...] = [], []
    for elements, curved in _batches(space, reluctivity.any((1, 2)) | permittivity.any((1, 2))):
        points, tables, unfold = _pair_tables(space.element.maxdeg, curved)
        jacobians = np.moveaxis(space.mapping().DF(points, elements), (0, 1), (2, 3))
        first, second = np.roll(jacobians, -1, axis=-1), np.roll(jacobians, -2, axis=-1)
        cofactors = np.cross(first, second, axis=-2)  # det(J) inverse(J)^T
        volumes = abs((jacobians[..., 0] * cofactors[..., 0]).sum(axis=-1, keepdims=True))
        dofs = space.dofs[elements]
        # Piola: a curl maps by J / det(J), and a field by inverse(J)^T.
        forms = zip(parts, (jacobians, cofactors), (reluctivity, permittivity), tables, strict=True)
        for part, maps, tensors, table in forms:
            if tensors.any():
                weighted = tensors[space.mesh.regions[elements], None] @ maps
                metric = (maps[..., _ROWS] * weighted[..., _COLUMNS]).sum(axis=-2) / volumes
                part.append((dofs, np.take(metric.reshape(len(dofs), -1) @ table, unfold, axis=1)))
    return assembled(parts[0], space.size), assembled(parts[1], space.size)


def _batches(space: NedelecSpace, materials: Array) -> Iterator[tuple[Array, bool]]:
    mesh, count = space.mesh, _ENTRIES_AT_ONCE // space.dofs.shape[1] ** 2
    for curved in (False, True):
        elements = np.flatnonzero((mesh.curved == curved) & materials[mesh.regions])
        for start in range(0, len(elements), count):
            yield elements[start : start + count], curved


@cache
def _pair_tables(order: int, curved: bool) -> tuple[Array, list[Array], Array]:
    """Where to sample the metric, the tables for curls and fields, and each pair's column."""
    points, weights = simplex_rule(3, order + 1)
    values, curls = ElementTetNedelec(order).tabulate(points)
    first, second = np.triu_indices(len(values))
    unfold = np.zeros((len(values),) * 2, np.int32)
    unfold[first, second] = unfold[second, first] = np.arange(len(first))
    tables = []
    for table in (curls.T, values.T):  # [point, component, function]
        left, right = weights[:, None, None] * table[..., first], table[..., second]
        pairs = left[:, _ROWS] * right[:, _COLUMNS]
        pairs += (_ROWS != _COLUMNS)[:, None] * left[:, _COLUMNS] * right[:, _ROWS]
        tables.append(pairs.reshape(-1, len(first)) if curved else pairs.sum(axis=0))
    return points if curved else np.full((3, 1), 0.25), tables, unfold.ravel()


def assembled(parts: list[tuple[Array, Array]], size: int) -> Sparse:
    """The sum of element matrices, from their unknowns (e, n) and entries (e, n * n)."""
    if not parts:
        return scipy.sparse.csr_matrix((size, size))
    owners = np.concatenate([dofs.ravel() for dofs, _ in parts])
    widths = np.concatenate([np.full(dofs.size, dofs.shape[1]) for dofs, _ in parts])
    columns = np.concatenate([np.tile(dofs, dofs.shape[1]).ravel() for dofs, _ in parts])
    values = np.concatenate([entries.ravel() for _, entries in parts])
    parts.clear()
    rows = scipy.sparse.csr_matrix(
        (values, columns, np.append(0, np.cumsum(widths))), (len(owners), size + 1)
    )
    # A sparse product sums without sorting, and is several times faster than a list of entries.
    places = np.flatnonzero(owners < size)
    gather = scipy.sparse.csr_matrix(
        (np.ones(len(places)), (owners[places], places)), (size, len(owners))
    )
    return (gather @ rows)[:, :size]
