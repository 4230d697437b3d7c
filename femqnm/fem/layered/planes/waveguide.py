"""The TM, TE and TEM modes of a uniform cross-section, by two dense eigenproblems.

The edge space splits into three orthogonal parts. The gradients of the nodal space are the TM
modes. The fields that have a curl are the TE modes. The few that are left are TEM: static fields
between separate pieces of metal, or round the periodic cell.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse.csgraph
import scipy.sparse.linalg

from femqnm.errors import SolverError
from femqnm.fem.arrays import Array, Sparse, adjoint
from femqnm.fem.layered.planes.amplitudes import (
    Amplitudes,
    CurlWaves,
    DenseAmplitudes,
    PartialAmplitudes,
)
from femqnm.fem.layered.planes.plane import Plane
from femqnm.threads import threads_for

_Solve = Callable[[Array], Array]
_LOWEST = 6
_ROUNDING = 1e-13  # of the largest eigenvalue: those below it have hardly a digit left
_DENSE_SOLVE = 700
_LEAST_BLOCK = 64
TOO_THIN = (
    "the mesh has elements too thin to compute with; edges may almost coincide. "
    "Make them meet exactly, or part them by 1e-4 periods or more"
)


@dataclass(frozen=True, eq=False)
class GuidedModes:
    """Orthonormal potentials of the TM modes and curls of the TE ones, as columns, with cutoffs.

    `potentials` are scaled so that their gradients are orthonormal. `curls` are on the open cells'
    curl samples, and include those whose cutoff is 0.
    """

    tm_cutoffs: Array
    potentials: Array
    te_cutoffs: Array
    curls: Array


class Waveguide:
    """The open cells of a plane, between perfect metal. `edges` are its free edge unknowns."""

    def __init__(self, plane: Plane, metal: Array, size: float) -> None:
        free_edges, free_nodes = plane.free(metal)
        self.edges, self.nodes = plane.ordered(free_edges), np.flatnonzero(free_nodes)
        self.plane, self.size = plane, size
        self._floor = 1e-5 / size**2  # a smaller cutoff is a rounded 0
        # Samples on the open cells: of all edge unknowns, and then of the free ones.
        self.curl_rows = np.flatnonzero(~metal[plane.curls.cell])
        self._fields = plane.edges.matrix[np.flatnonzero(~metal[plane.edges.cell])]
        self._curls = plane.curls.matrix[self.curl_rows]
        self.field, self.curl = self._fields[:, self.edges], self._curls[:, self.edges]
        self.potential = plane.nodes.matrix[np.flatnonzero(~metal[plane.nodes.cell])][:, self.nodes]
        self.gradient = plane.gradient[self.edges][:, self.nodes]

    @property
    def fingerprint(self) -> bytes:
        """Equal for waveguides with equal modes."""
        parts = (self.field, self.curl, self.potential, self.gradient)
        return b"".join(m.data.tobytes() + m.indices.tobytes() for m in parts)

    @cached_property
    def _mass(self) -> tuple[Sparse, _Solve]:
        mass = (adjoint(self.field) @ self.field).tocsc()
        return mass, _mass_solver(mass)

    def modes(self) -> GuidedModes:
        """Solve both eigenproblems."""
        try:
            with threads_for(len(self.nodes) ** 3):
                return GuidedModes(*self._tm_modes(), *self._te_modes())
        except np.linalg.LinAlgError as error:
            raise SolverError(TOO_THIN) from error

    def all_tm_above(self, cutoff: float) -> bool:
        """Whether every TM mode has a larger kappa^2. This is far cheaper than finding them."""
        gradients = self.field @ self.gradient
        shifted = adjoint(gradients) @ gradients - cutoff * adjoint(self.potential) @ self.potential
        try:
            np.linalg.cholesky(shifted.toarray())
        except np.linalg.LinAlgError:
            return False
        return True

    def _tm_modes(self) -> tuple[Array, Array]:
        """Solve (grad u, grad v) = kappa^2 (u, v) for the potentials, which vanish on the metal."""
        if not len(self.nodes):
            return np.empty(0), np.empty((0, 0))
        sampled = self.field @ self.gradient
        stiffness = (adjoint(sampled) @ sampled).toarray()
        nodal_mass = (adjoint(self.potential) @ self.potential).toarray()
        cutoffs, vectors = scipy.linalg.eigh(
            stiffness, nodal_mass, overwrite_a=True, overwrite_b=True, check_finite=False
        )
        # Rounding spoils the smallest eigenvalues, but not the norms of their vectors.
        count = _spoiled(cutoffs)
        cutoffs[:count] = np.linalg.norm(sampled @ vectors[:, :count], axis=0) ** 2
        kept = cutoffs > self._floor
        return cutoffs[kept], np.ascontiguousarray(vectors[:, kept] / np.sqrt(cutoffs[kept]))

    def _te_modes(self) -> tuple[Array, Array]:
        """The curls are eigenvectors of B inverse(M) B^H, with B the curl and M the edge mass.

        That has none of the gradients which would crowd the null space of B^H B.
        """
        source, solve = adjoint(self.curl), self._mass[1]
        if len(self.edges) >= _DENSE_SOLVE:
            operator = _inverse_form(self._mass[0], self.curl)
        else:
            operator = self.curl @ solve(source.toarray())
        cutoffs, vectors = scipy.linalg.eigh(
            operator, driver="evd", overwrite_a=True, check_finite=False
        )
        count = _spoiled(cutoffs)
        fields = solve(source @ vectors[:, :count])
        cutoffs[:count] = np.linalg.norm(self.field @ fields, axis=0) ** 2
        return cutoffs, np.ascontiguousarray(vectors)

    def amplitudes(self, modes: GuidedModes, free: Array | slice = slice(None)) -> DenseAmplitudes:
        """The map from the `free` ones of its unknowns to all modes. One of no cutoff is TEM."""
        kept = modes.te_cutoffs > self._floor
        curls = modes.curls.compress(kept, axis=1) / np.sqrt(modes.te_cutoffs[kept])
        parts = [
            ((self._mass[0] @ self.gradient).tocsr(), modes.potentials),
            (adjoint(self.curl).tocsr(), curls),
        ]
        try:
            tem = _complement(*self._mass, parts)[:, free]
        except np.linalg.LinAlgError as error:
            raise SolverError(TOO_THIN) from error
        tm, te = (adjoint(matrix[free] @ vectors) for matrix, vectors in parts)
        te_cutoffs = np.append(modes.te_cutoffs[kept], np.zeros(len(tem)))
        return self._padded((tm, np.vstack([te, tem])), (modes.tm_cutoffs, te_cutoffs))

    def sources(self, modes: GuidedModes, unknowns: Array) -> Amplitudes:
        """The map from any edge `unknowns` to the TM fields and the TE curls that they overlap."""
        fields = self._fields[:, unknowns]
        used = fields.getnnz(axis=0) > 0  # the others lie wholly on the metal
        tm = adjoint(fields[:, used]) @ self.field @ self.gradient @ modes.potentials
        te = adjoint(self._curls[:, unknowns[used]]) @ modes.curls
        part = self._padded((adjoint(tm), adjoint(te)), (modes.tm_cutoffs, modes.te_cutoffs))
        return part if used.all() else PartialAmplitudes(part, used)

    def curl_waves(self, modes: GuidedModes) -> CurlWaves:
        """The map from all the plane's curl samples to the TE modes."""
        table = np.zeros((len(modes.te_cutoffs), len(self.plane.curls.cell)))
        table[:, self.curl_rows] = modes.curls.T
        return CurlWaves((table,), modes.te_cutoffs)

    def _padded(self, rows: tuple[Array, ...], cutoffs: tuple[Array, Array]) -> DenseAmplitudes:
        """The TM and the TE rows as one map. The shorter set gets zero rows of a high cutoff."""
        count = max(map(len, rows))
        matrix = np.zeros((2, count, rows[0].shape[1]), np.result_type(*rows))
        table = np.full((2, count), 1e6 / self.size**2)
        for index, (mode_rows, values) in enumerate(zip(rows, cutoffs, strict=True)):
            matrix[index, : len(mode_rows)], table[index, : len(mode_rows)] = mode_rows, values
        return DenseAmplitudes(matrix, table)


def _spoiled(cutoffs: Array) -> int:
    """How many of the rising eigenvalues to recompute. Each opening has one that is zero."""
    return _LOWEST + int((cutoffs < _ROUNDING * cutoffs.max(initial=0.0)).sum())


def _mass_solver(mass: Sparse) -> _Solve:
    if mass.shape[0] < _DENSE_SOLVE:
        factor = scipy.linalg.cho_factor(mass.toarray(), check_finite=False)
        return lambda right: scipy.linalg.cho_solve(factor, right, check_finite=False)
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    solve: _Solve = scipy.sparse.linalg.splu(mass, diag_pivot_thresh=0.0, **options).solve
    return solve


def _inverse_form(mass: Sparse, rows: Sparse) -> Array:
    """rows inverse(mass) rows^H.

    A sparse solver takes so many columns one by one. Ordered as a band, the mass is block
    tridiagonal, and all of its elimination is products of matrices.
    """
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(mass.tocsr(), symmetric_mode=True)
    mass, rows = mass[order][:, order].tocsr(), rows[:, order].tocsc()
    # Each block ends past everything that the blocks before it couple to.
    ends = [0]
    while ends[-1] < len(order):
        reach = mass.indices[: mass.indptr[ends[-1]]].max(initial=0) + 1
        ends.append(min(max(reach, ends[-1] + _LEAST_BLOCK), len(order)))
    blocks = [slice(*pair) for pair in itertools.pairwise(ends)]
    # Eliminate forwards, then substitute backwards.
    inverses: list[Array] = []
    parts: list[Array] = []
    for before, block in zip([None, *blocks], blocks, strict=False):
        pivot, right = mass[block, block].toarray(), adjoint(rows[:, block]).toarray(order="C")
        if before:
            link = mass[block, before]
            pivot, right = pivot - link @ adjoint(link @ inverses[-1]), right - link @ parts[-1]
        factor = scipy.linalg.cho_factor(pivot, check_finite=False)
        inverses.append(scipy.linalg.cho_solve(factor, np.eye(len(pivot)), check_finite=False))
        parts.append(inverses[-1] @ right)
    for index in range(len(blocks) - 2, -1, -1):
        parts[index] -= inverses[index] @ (
            mass[blocks[index], blocks[index + 1]] @ parts[index + 1]
        )
    return np.asarray(rows.tocsr() @ np.vstack(parts))


def _complement(mass: Sparse, solve: _Solve, modes: list[tuple[Sparse, Array]]) -> Array:
    """Rows for the modes that are neither TM nor TE: what is left of random fields."""
    count = mass.shape[0] - sum(vectors.shape[1] for _, vectors in modes)
    if count <= 0:
        return np.zeros((0, mass.shape[0]))
    seed = np.random.default_rng(0).standard_normal((mass.shape[0], count))
    fields = solve((np.sqrt(mass.diagonal())[:, None] * seed).astype(mass.dtype))
    for _ in range(2):  # the second pass removes the first one's rounding
        for source, vectors in modes:
            shares = adjoint(vectors) @ (adjoint(source) @ fields)
            fields -= solve(source @ (vectors @ shares))
    factor = np.linalg.cholesky(adjoint(fields) @ (mass @ fields))
    return np.asarray(np.linalg.solve(factor, adjoint(mass @ fields)))
