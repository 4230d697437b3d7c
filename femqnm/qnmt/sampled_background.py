"""A background C that varies with frequency, given by samples."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from femqnm.errors import AccuracyWarning, InputError

_UNITARY = 1e-6


class SampledBackground:
    """C[frequency, out, in] at any frequencies, by a cubic spline through `matrices`.

    If the samples are lossless, so is every value between them, and none has more gain than they
    have. Past the first and last sample it stays constant, with a warning.
    """

    def __init__(self, frequencies: ArrayLike, matrices: NDArray[Any]) -> None:
        given = np.atleast_1d(np.asarray(frequencies, dtype=float))
        if matrices.ndim != 3 or given.shape != matrices.shape[:1] or not np.isfinite(given).all():
            raise InputError(
                "frequencies must list one finite frequency for each matrix of the background; got "
                f"the shape {given.shape} for a background of shape {matrices.shape}."
            )
        self.frequencies, first = np.unique(given, return_index=True)
        self.matrices = matrices[first]
        gains = np.linalg.svd(self.matrices, compute_uv=False)
        lossless = np.abs(gains - 1).max() < _UNITARY
        self._gains = (1.0, 1.0) if lossless else (0.0, float(gains.max()))

    def __call__(self, frequencies: ArrayLike) -> NDArray[Any]:
        from scipy.interpolate import CubicSpline

        asked = np.atleast_1d(np.asarray(frequencies, dtype=float))
        low, high = self.frequencies[[0, -1]]
        inside = np.clip(asked, low, high)
        if not np.allclose(inside, asked, rtol=1e-9, atol=0):
            warnings.warn(
                f"the background is known from {low:.6g} to {high:.6g} GHz only, and is held "
                "constant beyond; make the model for a wider band",
                AccuracyWarning,
                stacklevel=3,
            )
        if low == high:
            return self.matrices.repeat(len(asked), axis=0)
        return with_gains(CubicSpline(self.frequencies, self.matrices)(inside), *self._gains)


def with_gains(matrices: NDArray[Any], lowest: float, highest: float) -> NDArray[Any]:
    """The nearest matrices whose singular values lie in a range: unitary ones for 1 to 1."""
    left, gains, right = np.linalg.svd(matrices)
    return np.asarray((left * np.clip(gains, lowest, highest)[:, None]) @ right)
