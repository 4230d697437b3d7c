"""From global unknowns to each quadrilateral's own: orientation, collapsed sides and walls."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.layered.walls import Walls
from femqnm.mesh.slices import QuadMesh

# In scikit-fem's order: first and second corner, the reference axis along it, where it lies.
SIDES = [(0, 1, 0, 0), (1, 2, 1, 1), (3, 2, 0, 1), (0, 3, 1, 0)]
_CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]


def _scatter(numbers: Array, factors: Array) -> Sparse:
    """Rows for the local functions; a factor of 0 drops one. Columns are renumbered densely."""
    rows = np.flatnonzero(factors)
    used, columns = np.unique(numbers.ravel()[rows], return_inverse=True)
    return scipy.sparse.csr_matrix(
        (factors.ravel()[rows], (rows, columns)), (numbers.size, len(used))
    )


class QuadUnknowns:
    """`edges` and `nodes` map unknowns to local coefficients; `sides` numbers the mesh's edges.

    Each local function is one unknown times a factor. That is the Bloch phase across a periodic
    wall, a sign where the element runs against its side, and 0 where the function is dropped.
    """

    def __init__(
        self, topology: Any, mesh: QuadMesh, order: int, walls: tuple[Walls, Walls]
    ) -> None:
        self._order, self._dtype = order, np.result_type(*(axis.phase for axis in walls))
        vertex, vertex_factor = self._tied(mesh, walls, np.arange(len(mesh.points))[None])
        ends, factor = self._tied(mesh, walls, topology.facets)
        factor[ends[0] == ends[1]] = 0  # a triangle's collapsed side
        side = np.unique(np.sort(ends, axis=0), axis=1, return_inverse=True)[1].ravel()
        facets = topology.t2f.T
        self.sides, self._factors = side[facets], factor[facets]
        # A side runs from the lower to the higher of its tied ends.
        starts = mesh.quads[:, [first for first, *_ in SIDES]]
        along_facet = starts == topology.facets[0][facets]
        facet_rises = (ends[0] < ends[1])[facets]
        self._signs = np.where(along_facet == facet_rises, 1, -1)
        self.edges = self._edge_scatter()
        self.nodes = self._node_scatter(vertex[0][mesh.quads], vertex_factor[mesh.quads])

    def _tied(self, mesh: QuadMesh, walls: tuple[Walls, Walls], ends: Array) -> tuple[Array, Array]:
        """Vertices or edges moved off the high periodic walls, and the factor that this takes."""
        factor = np.ones(ends.shape[1], self._dtype)
        for wall, twin, condition in zip(mesh.wall, mesh.twin, walls, strict=True):
            low, high = (wall[ends] < 0).all(axis=0), (wall[ends] > 0).all(axis=0)
            if condition.span.glued:
                # A half turn maps this wall onto itself, and one point, the pivot, onto itself too.
                sign = -1 if walls[0].electric != condition.electric else 1
                turned = high & (twin[ends] >= 0).any(axis=0)
                pivot = ~turned & high & ~np.isin(ends, twin).any(axis=0)
                factor[low & condition.grounded[0] | pivot & (sign < 0)] = 0
                factor[turned] *= sign
                ends = np.where(turned & (twin[ends] >= 0), twin[ends], ends)
            elif condition.span.mirrored:
                factor[low & condition.grounded[0] | high & condition.grounded[1]] = 0
            else:
                ends = np.where(high, twin[ends], ends)
                factor[high] *= condition.phase
        return ends, factor

    def _tables(self, shape: tuple[int, ...], taken: int) -> tuple[Array, Array]:
        """Numbers and factors with every local function an unknown of its own element."""
        full = (len(self.sides), *shape)
        return taken + np.arange(np.prod(full)).reshape(full), np.ones(full, self._dtype)

    def _edge_scatter(self) -> Sparse:
        order, degree = self._order, np.arange(self._order)
        taken = order * (self.sides.max() + 1)
        numbers, factors = self._tables((2, order, order + 1), taken)
        for number, (*_, direction, position) in enumerate(SIDES):
            numbers[:, direction, :, position] = order * self.sides[:, [number]] + degree
            # Reversing a side turns the field over, and its odd polynomials back again.
            signs = self._signs[:, [number]] ** (degree + 1)
            factors[:, direction, :, position] = self._factors[:, [number]] * signs

        def local_order(table: Array) -> Array:
            parts = table[:, 0], table[:, 1].transpose(0, 2, 1)
            return np.hstack([part.reshape(len(table), -1) for part in parts])

        return _scatter(local_order(numbers), local_order(factors))

    def _node_scatter(self, vertices: Array, vertex_factors: Array) -> Sparse:
        order, degree = self._order, np.arange(2, self._order + 1)
        first = vertices.max() + 1
        taken = first + (order + 1) * (self.sides.max() + 1)
        numbers, factors = self._tables((order + 1, order + 1), taken)
        for number, (i, j) in enumerate(_CORNERS):
            numbers[:, i, j], factors[:, i, j] = vertices[:, number], vertex_factors[:, number]
        for number, (*_, direction, position) in enumerate(SIDES):
            every, bubbles = slice(None), slice(2, None)
            place = (every, position, bubbles) if direction else (every, bubbles, position)
            numbers[place] = first + (order + 1) * self.sides[:, [number]] + degree
            factors[place] = self._factors[:, [number]] * self._signs[:, [number]] ** degree
        return _scatter(numbers, factors)
