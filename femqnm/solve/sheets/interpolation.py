"""S at many frequencies from solves at a few, by minimal rational interpolation.

The interpolant through the solved fields u_j at k_j is sum(w_j u_j / (k - k_j)) over
sum(w_j / (k - k_j)), with the unit weights w that make |sum(w_j u_j)| least. Its poles are then
those of the board. The fields show a resonance even where S hardly does.
"""

from __future__ import annotations

import numpy as np

from femqnm.fem.arrays import Array

_FIRST_SAMPLES = 7
_MOST_SAMPLES = 60  # beyond these the weights are ill defined, and every frequency is solved
_WATCHED = 4  # mixtures of the fields whose change is measured, beside S


class Interpolant:
    """Over `points` of rising wave number, under one light and with the same open ports."""

    def __init__(self, points: Array, k: Array, tolerance: float) -> None:
        self.points, self.k, self.tolerance = points, k, tolerance
        even = np.linspace(0, 1, _FIRST_SAMPLES)
        first = np.searchsorted(k, k[0] + (k[-1] - k[0]) * even).clip(max=len(k) - 1)
        self.wanted: Array = np.unique(first)  # places in `points` to solve next; none at the end
        self.solved = np.zeros(0, int)
        self._rows: list[Array] = []
        self.values = np.zeros((len(k), 0), complex)
        self._settled = 0

    def add(self, s: Array, fields: Array) -> None:
        """Take s[point, entry] and the mixed fields[point, mixture] at the `wanted` points."""
        self.solved = np.r_[self.solved, self.wanted]
        self._rows.append(np.hstack([s, fields]))
        rows, watched = np.vstack(self._rows), s.shape[1] + _WATCHED
        before, self.values = self.values, self._through(rows, watched)
        left = np.setdiff1d(np.arange(len(self.k)), self.solved)
        if len(self.solved) >= _MOST_SAMPLES or not len(left):
            self.wanted = left
            return
        if before.size:
            scale = np.maximum(np.abs(self.values).max(axis=1), 1.0)
            change = np.abs(self.values - before).max(axis=1) / scale
        else:
            change = np.abs(self.k[:, None] - self.k[self.solved]).min(axis=1) + 1.0
        self._settled = self._settled + 1 if change.max() < self.tolerance else 0
        self.wanted = left[[change[left].argmax()]] if self._settled < 2 else left[:0]

    def _through(self, rows: Array, watched: int) -> Array:
        """The first `watched` columns of the interpolant, at every point."""
        values = np.zeros((len(self.k), watched), complex)
        if len(self.solved) < len(self.k):
            sizes = np.linalg.norm(rows, axis=1) + 1e-300
            triangle = np.linalg.qr(rows.T / sizes, mode="r")
            weights = np.linalg.svd(triangle)[2][-1].conj() / sizes
            distances = self.k[:, None] - self.k[self.solved]
            cauchy = weights / np.where(distances == 0, 1.0, distances)
            values = cauchy @ rows[:, :watched] / cauchy.sum(axis=1, keepdims=True)
        values[self.solved] = rows[:, :watched]
        return values
