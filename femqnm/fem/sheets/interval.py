"""The functions on one interval between two edges of metal, on 0 <= s <= 1.

They are Legendre polynomials, and exponentials that decay from both ends at a geometric series of
rates. A few exponentials follow an edge's singularity over several decades, and every Fourier
transform has a closed form.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from femqnm.fem.arrays import Array


@cache
def _graded_rule() -> tuple[Array, Array]:
    """Gauss points and weights on panels that shrink toward both ends."""
    ends = np.r_[0.0, 0.25 * 3.0 ** np.arange(-13, 1), 0.5]
    points, weights = legendre.leggauss(14)
    halves = np.diff(ends)[:, None] / 2
    left, weights = (ends[:-1, None] + halves * (points + 1)).ravel(), (halves * weights).ravel()
    return np.r_[left, 1 - left], np.r_[weights, weights]


class Interval:
    """`size` orthonormal functions d_j, each even or odd about the middle. The first is 1.

    The normal field is a sum of the d_j. The tangential one is a sum of the `size` + 1 continuous
    functions c_j: the hat 1 - s, the integrals of d_1, d_2, ..., which vanish at both ends, and
    the hat s.
    """

    def __init__(self, polynomials: int, rates: tuple[float, ...]) -> None:
        self.size = polynomials + 2 * len(rates)
        self._degrees, self._rates = np.arange(polynomials), np.repeat(rates, 2)
        self._signs = np.tile([1.0, -1.0], len(rates))
        self.parity = np.r_[(-1.0) ** self._degrees, self._signs]
        s, weights = _graded_rule()
        values, integrals = self._raw_functions(s)
        triangle = np.linalg.qr(np.sqrt(weights)[:, None] * values, mode="r")
        triangle = triangle * np.sign(np.diag(triangle))[:, None]
        self._mix = np.linalg.inv(triangle) * (self.parity[:, None] == self.parity)
        continuous = np.column_stack([1 - s, (integrals @ self._mix)[:, 1:], s])
        self.mass = continuous.T @ (weights[:, None] * continuous)  # [c, c]
        self.overlap = (values @ self._mix).T @ (weights[:, None] * continuous)  # [d, c]

    def _raw_functions(self, s: Array) -> tuple[Array, Array]:
        """Their values and their integrals from 0, each [point, function]."""
        count, rates = len(self._degrees), self._rates
        table = legendre.legvander(2 * s - 1, count)
        primitives = table @ legendre.legint(np.eye(count), lbnd=-1, scl=0.5)
        falling, rising = np.exp(-rates * s[:, None]), np.exp(-rates * (1 - s[:, None]))
        areas = (1 - falling + self._signs * (rising - np.exp(-rates))) / rates
        values = np.hstack([table[:, :count], falling + self._signs * rising])
        return values, np.hstack([primitives, areas])

    def transforms(self, phases: Array) -> Array:
        """The integrals of d_j exp(-i phase s), shape (phase, j)."""
        phase, count = phases[:, None], len(self._degrees)
        turn = np.exp(-1j * phase)
        left = self._left_parts(np.maximum(phases, 1e-3))
        raw = left + turn * self.parity * left.conj()
        # Over a short stretch of a wave the two ends' parts cancel, so integrate directly.
        short = phases < max(count**2 / 4, 1.0)
        s, weighted = _polynomial_rule(count)
        raw[short, :count] = np.exp(-1j * phase[short] * s) @ weighted
        falling = (1 - np.exp(-self._rates) * turn[short]) / (self._rates + 1j * phase[short])
        raw[short, count:] = falling + self._signs * turn[short] * falling.conj()
        return np.asarray(raw @ self._mix)

    def end_transforms(self, phases: Array) -> tuple[Array, Array]:
        """`transforms` is left + exp(-i phase) right. Neither part oscillates with the phase."""
        left = self._left_parts(phases) @ self._mix
        return left, self.parity * left.conj()

    def _left_parts(self, phases: Array) -> Array:
        wave, rates, count = 1j * phases[:, None], self._rates, len(self._degrees)
        powers = np.cumprod(np.broadcast_to(1 / wave, (len(phases), count)), axis=1)
        exponentials = 1 / (wave + rates) + self._signs * np.exp(-rates) / (wave - rates)
        return np.hstack([powers @ _end_derivatives(count), exponentials])


@cache
def _end_derivatives(count: int) -> Array:
    """[r, j]: the r-th derivative of P_j(2s - 1) at s = 0."""
    return np.array(
        [
            [(-1.0) ** (j + r) * math.comb(j, r) * math.perm(j + r, r) for j in range(count)]
            for r in range(count)
        ]
    )


@cache
def _polynomial_rule(count: int) -> tuple[Array, Array]:
    """Gauss points, and the polynomials times the weights, for phases up to count^2 / 4."""
    points, weights = legendre.leggauss(8 + count + count**2 // 10)
    return (points + 1) / 2, legendre.legvander(points, count - 1) * weights[:, None] / 2


@lru_cache(maxsize=512)
def interval(polynomials: int, rates: tuple[float, ...]) -> Interval:
    """The shared `Interval` of these functions."""
    return Interval(polynomials, rates)
