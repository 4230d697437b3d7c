"""An operator made linear at one frequency, and factorised there."""

from __future__ import annotations

from typing import Any

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.volume.wave_operator import WaveOperator
from femqnm.mesh.volume.fineness import Fineness

_TOLERANCE = 1e-7
_MISMATCH = 0.25


class ShiftedPencil:
    """`close` frees the factors on every rank, which the garbage collector cannot do."""

    def __init__(
        self, operator: WaveOperator, k: complex, fineness: Fineness, backend: str
    ) -> None:
        self.operator, self.k = operator, k
        matrices = list(operator.pencil(k, fineness.pml_order, fineness.pml_elements))
        self.size = matrices[0].shape[0]
        self._factors: Any
        if backend == "slepc":
            from femqnm.solve.volume.mumps_factors import MumpsFactors

            self._factors = MumpsFactors(matrices, operator.symmetric)
        else:
            from femqnm.solve.volume.superlu_factors import SuperluFactors

            self._factors = SuperluFactors(matrices)

    def _solve(self, right: Array) -> Array:
        return np.asarray(self._factors.solve(np.pad(right, ((0, self.size - len(right)), (0, 0)))))

    def precondition(self, right: Array) -> Array:
        """Nearly inverse(T(k)) times the columns."""
        return self._solve(right)[: self.operator.size]

    def candidates(self, count: int, radius: float) -> tuple[Array, Array, float]:
        """The physical ones of `count` eigenpairs nearest the shift, as wave numbers and fields.

        The search may end at `radius` in the plane of k^2. The last value is how far it got.
        """
        operator, channels = self.operator, len(self.operator.channels)
        mixture = np.random.default_rng(0).standard_normal((channels, 2)) @ [1, 1j]
        # The response to the half-spaces' waves holds every mode that can radiate.
        start = self._solve(operator.sources(self.k, mixture[:, None]))[:, 0]
        shifts, vectors, known = self._factors.eigenpairs(start, count, radius, _TOLERANCE)
        k = np.sqrt(self.k**2 + shifts)
        fields, ties = vectors[: operator.size], self.k.real * vectors[operator.size :][:channels]
        # The PML's own modes see quite another admittance than the half-space's.
        exact = -1j * operator.channels.admittances(k).T
        waves = operator.amplitudes(self.k, fields)
        physical = abs(shifts) <= known
        for scale in (1, exact):
            misfit = np.linalg.norm(scale * (ties / exact - waves), axis=0)
            physical &= misfit < _MISMATCH * np.linalg.norm(scale * waves, axis=0)
        return k[physical], fields[:, physical], known

    def close(self) -> None:
        """Free the factors."""
        self._factors.close()
