"""One block of a sheet's preconditioner, and the coordinates in which it is the identity."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dtrmm, dtrsm
from scipy.linalg.lapack import dpotrf

from femqnm.errors import SolverError
from femqnm.fem.arrays import Array

_TRIAL_MODES = 6
_RESONANT = 0.1  # of mu: modes up to three times k0


class Block:
    """The Cholesky factor L of one block, with the unknowns in the openings first.

    In the *whitened* coordinates L^T u the block is the identity. The first `in_openings` of them
    describe fields that vanish on metal, and the others the slight field on lossy metal. Among the
    first, `gradients`[coordinate, column] is an orthonormal basis of the static, electric ones.
    """

    def __init__(self, matrix: Array, places: Array, in_openings: int, gradients: Array) -> None:
        self.places, self.in_openings = places, in_openings  # places in the flattened unknowns
        self._factor = _cholesky(matrix)
        whitened = dtrmm(1.0, self._factor, gradients.T, side=1, lower=1)[:, :in_openings]
        if len(whitened):
            whitened = dtrsm(1.0, _cholesky(whitened @ whitened.T), whitened, lower=1)
        self.gradients: Array = whitened.T
        self.resonances = np.zeros((len(places), 0))

    def whitened(self, residuals: Array) -> Array:
        """inverse(L) times residuals[unknown, column]."""
        return np.asarray(dtrsm(1.0, self._factor, residuals.T, side=1, lower=1, trans_a=1).T)

    def fields(self, whitened: Array) -> Array:
        """inverse(L^T) times whitened[coordinate, column]."""
        return np.asarray(dtrsm(1.0, self._factor, whitened.T, side=1, lower=1).T)

    def split(self, whitened: Array) -> tuple[Array, Array, Array]:
        """The gradients in whitened[coordinate, column], the rest in the openings, and on metal."""
        inside = whitened[: self.in_openings]
        gradients = self.gradients @ (self.gradients.T @ inside)
        return gradients, inside - gradients, whitened[self.in_openings :]

    def find_resonances(self, electric: Array) -> None:
        """Keep rough, whitened fields of the modes in and below the band, given k0^2 M.

        A mode that the light hardly excites leaves no trace in a residual away from its own
        frequency, so it has to be in the basis from the start. Whitened, k0^2 M has the eigenvalue
        mu = 1 / (1 + (k / k0)^2) for a mode at k.
        """
        size, inside = len(self.places), self.in_openings

        def weighted(vectors: Array) -> Array:
            images = np.zeros_like(vectors)
            images[:inside] = self.split(self.whitened(electric @ self.fields(vectors)))[1]
            return images

        count, available = _TRIAL_MODES, inside - self.gradients.shape[1]
        while available:
            trial = np.random.default_rng(0).standard_normal((size, min(count, available)))
            trial = np.linalg.qr(weighted(weighted(weighted(trial))))[0]
            images = weighted(trial)
            values, mixtures = np.linalg.eigh(trial.T @ images)
            kept = values > _RESONANT
            self.resonances = images @ mixtures[:, kept] / values[kept]
            if kept.sum() < count - 1:
                return
            count *= 2


def _cholesky(matrix: Array) -> Array:
    factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        raise SolverError("A sheet's static matrix is not positive definite.")
    return np.asarray(factor)
