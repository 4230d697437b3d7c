"""Shift-invert by ARPACK, for machines without a complex SLEPc."""

from __future__ import annotations

import threading

from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from femqnm.fem.arrays import Array
from femqnm.solve.eigen.backend import LinearPencil

_LOCK = threading.Lock()  # ARPACK is not re-entrant in older SciPy


def shift_invert(
    pencil: LinearPencil, start: Array, count: int, width: int, tolerance: float, restarts: int
) -> tuple[Array, Array]:
    """The converged eigenvalues and their vectors."""
    operator = LinearOperator(
        (pencil.size, pencil.size),
        matvec=lambda vector: pencil.solve(pencil.mass(vector.reshape(-1, 1))),
        dtype=complex,
    )
    try:
        with _LOCK:
            inverses, vectors = eigs(
                operator, count, v0=start, ncv=width, tol=tolerance, maxiter=restarts
            )
    except ArpackNoConvergence as partial:
        inverses, vectors = partial.eigenvalues, partial.eigenvectors
    return pencil.shift + 1 / inverses, vectors
