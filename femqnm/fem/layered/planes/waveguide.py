"""The TM, TE and TEM modes of a uniform cross-section, by two dense eigenproblems."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from femqnm.errors import SolverError
from femqnm.fem.arrays import Array, Sparse, adjoint
from femqnm.fem.layered.planes.amplitudes import DenseAmplitudes
from femqnm.fem.layered.planes.plane import Plane
from femqnm.threads import threads_for

_Solve = Callable[[Array], Array]
_LOWEST = 6
_ROUNDING = 1e-13  # of the largest eigenvalue: those below it have hardly a digit left
_DENSE_SOLVE = 700
TOO_THIN = (
    "the mesh has elements too thin to compute with; edges may almost coincide. "
    "Make them meet exactly, or part them by 1e-4 periods or more"
)


class Waveguide:
    """The open cells of a plane, between perfect metal. `edges` are its free edge unknowns."""

    def __init__(self, plane: Plane, metal: Array) -> None:
        free_edges, free_nodes = plane.free(metal, perfect=True)
        self.edges, self.nodes = plane.ordered(free_edges), np.flatnonzero(free_nodes)

        def inside(matrix: Sparse, cell: Array, columns: Array) -> Sparse:
            return matrix[np.flatnonzero(~metal[cell])][:, columns]

        self.field = inside(plane.edges.matrix, plane.edges.cell, self.edges)
        self.curl = inside(plane.curls.matrix, plane.curls.cell, self.edges)
        self.potential = inside(plane.nodes.matrix, plane.nodes.cell, self.nodes)
        self.gradient = plane.gradient[self.edges][:, self.nodes]

    @property
    def fingerprint(self) -> bytes:
        """Equal for sections with equal modes."""
        parts = (self.field, self.curl, self.potential, self.gradient)
        return b"".join(m.data.tobytes() + m.indices.tobytes() for m in parts)

    def modes(self, size: float) -> DenseAmplitudes:
        """The map to all modes. A cutoff that is tiny against 1 / `size` counts as TEM."""
        mass = (adjoint(self.field) @ self.field).tocsc()
        floor = 1e-5 / size**2
        try:
            solve = _mass_solver(mass)
            with threads_for(len(self.nodes) ** 3):
                tm_cutoffs, tm = self._tm_modes(mass, floor)
                te_cutoffs, te = self._te_modes(solve, floor)
            tem = _complement(mass, solve, tm, te)
        except np.linalg.LinAlgError as error:
            raise SolverError(TOO_THIN) from error
        counts = len(tm), len(te) + len(tem)
        matrix = np.zeros((2, max(counts), mass.shape[0]), np.result_type(tm, te))
        cutoffs = np.full((2, max(counts)), 1e6 / size**2)
        matrix[0, : counts[0]], cutoffs[0, : counts[0]] = tm, tm_cutoffs
        matrix[1, : len(te)], cutoffs[1, : len(te)] = te, te_cutoffs
        matrix[1, len(te) : counts[1]], cutoffs[1, len(te) : counts[1]] = tem, 0.0
        return DenseAmplitudes(matrix, cutoffs)

    def _tm_modes(self, mass: Sparse, floor: float) -> tuple[Array, Array]:
        weighted = mass @ self.gradient
        if not len(self.nodes):
            return np.empty(0), adjoint(weighted.toarray())
        stiffness = (adjoint(self.gradient) @ weighted).toarray()
        nodal_mass = (adjoint(self.potential) @ self.potential).toarray()
        cutoffs, vectors = scipy.linalg.eigh(stiffness, nodal_mass, check_finite=False)
        # Rounding spoils the smallest eigenvalues, but not the norms of their vectors.
        count = _spoiled(cutoffs)
        lowest = self.field @ (self.gradient @ vectors[:, :count])
        cutoffs[:count] = np.linalg.norm(lowest, axis=0) ** 2
        return _normalised(cutoffs, weighted @ vectors, floor)

    def _te_modes(self, solve: _Solve, floor: float) -> tuple[Array, Array]:
        source = adjoint(self.curl)
        operator = self.curl @ solve(source.toarray())
        cutoffs, vectors = scipy.linalg.eigh(operator, driver="evd", check_finite=False)
        rows, count = source @ vectors, _spoiled(cutoffs)
        lowest = self.field @ solve(rows[:, :count])
        cutoffs[:count] = np.linalg.norm(lowest, axis=0) ** 2
        return _normalised(cutoffs, rows, floor)


def _spoiled(cutoffs: Array) -> int:
    """How many of the rising eigenvalues to recompute. Each opening has one that is zero."""
    return _LOWEST + int((cutoffs < _ROUNDING * cutoffs.max(initial=0.0)).sum())


def _normalised(cutoffs: Array, columns: Array, floor: float) -> tuple[Array, Array]:
    kept = cutoffs > floor
    return cutoffs[kept], adjoint(columns[:, kept] / np.sqrt(cutoffs[kept]))


def _mass_solver(mass: Sparse) -> _Solve:
    if mass.shape[0] < _DENSE_SOLVE:
        factor = scipy.linalg.cho_factor(mass.toarray(), check_finite=False)
        return lambda right: scipy.linalg.cho_solve(factor, right, check_finite=False)
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    solve: _Solve = scipy.sparse.linalg.splu(mass, diag_pivot_thresh=0.0, **options).solve
    return solve


def _complement(mass: Sparse, solve: _Solve, tm: Array, te: Array) -> Array:
    """Rows for the modes that are neither TM nor TE: what is left of random fields."""
    count = mass.shape[0] - len(tm) - len(te)
    if count <= 0:
        return tm[:0]
    seed = np.random.default_rng(0).standard_normal((mass.shape[0], count))
    fields = solve((np.sqrt(mass.diagonal())[:, None] * seed).astype(mass.dtype))
    for _ in range(2):
        fields -= solve(adjoint(tm) @ (tm @ fields) + adjoint(te) @ (te @ fields))
    factor = np.linalg.cholesky(adjoint(fields) @ (mass @ fields))
    return np.asarray(np.linalg.solve(factor, adjoint(mass @ fields)))
