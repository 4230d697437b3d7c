"""A pencil on SciPy's SuperLU and ARPACK, for small cells where PETSc is absent."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np
from scipy.sparse.linalg import splu

from femqnm.errors import SolverError
from femqnm.fem.arrays import Array, Sparse
from femqnm.solve.eigen.scipy_backend import shift_invert

_RESTARTS = 12


class SuperluFactors:
    """Of A, for the pencil A - theta B. See `factorised` for the methods."""

    def __init__(self, matrices: list[Sparse]) -> None:
        shifted, self._mass = matrices
        try:
            self._factors = splu(
                shifted.tocsc(), "MMD_AT_PLUS_A", 1e-4, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise SolverError(f"SuperLU could not factorise the matrix: {error}") from None

    def solve(self, right: Array) -> Array:
        return np.asarray(self._factors.solve(right.astype(complex)))

    def eigenpairs(
        self, start: Array, count: int, radius: float, tolerance: float
    ) -> tuple[Array, Array, float]:
        pencil = SimpleNamespace(size=len(start), shift=0, mass=self._mass.dot, solve=self.solve)
        values, vectors = shift_invert(pencil, start, count, 2 * count + 12, tolerance, _RESTARTS)
        return values, vectors, float(abs(values).max(initial=0))

    def close(self) -> None:
        del self._factors, self._mass
