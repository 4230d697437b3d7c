"""The nodal and broken finite-element spaces on one axis of a tensor grid."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg

from femqnm.fem import polynomials
from femqnm.fem.arrays import Array, adjoint
from femqnm.fem.layered.walls import Walls, Waves


class Axis:
    """Both spaces, as matrices from unknowns to each element's orthonormal Legendre series.

    A broken function is L_i / h, so its first unknown is the line integral over the element
    and `derivative` does not depend on the points.
    """

    def __init__(self, points: Array, order: int, walls: Walls) -> None:
        self.points, self.order, self.walls = points, order, walls
        self.sizes = np.diff(points)
        count = len(self.sizes)
        self.ties = self._ties(count * order + 1)
        starts = order * np.arange(count)[:, None]
        # Each element's unknowns: (element, local function, unknown).
        self.local = self.ties[starts + [0, order, *range(1, order)]]
        root = np.sqrt(self.sizes)[:, None, None]
        self.nodal = (root * (polynomials.nodal_coefficients(order) @ self.local)).reshape(
            count * (order + 1), -1
        )
        series = np.eye(count * order).reshape(count, order, -1) / root
        self.broken = np.pad(series, ((0, 0), (0, 1), (0, 0))).reshape(count * (order + 1), -1)
        self.lower = np.tile(np.arange(order + 1) < order, count)  # the rows of the broken space
        self.derivative = (polynomials.derivative(order) @ self.local).reshape(count * order, -1)

    def _ties(self, size: int) -> Array:
        """From free unknowns to all nodal ones: the walls drop an end, or tie it to the other."""
        ties = np.eye(size, dtype=type(self.walls.phase))
        if self.walls.span.mirrored:
            low, high = self.walls.grounded
            return ties[:, int(low) : size - int(high)]
        ties[-1, 0] = self.walls.phase
        return ties[:, :-1]

    @cached_property
    def touches(self) -> tuple[Array, Array]:
        """Which elements each nodal and each broken function lives on: (unknown, element)."""
        broken = np.repeat(np.eye(len(self.sizes), dtype=bool), self.order, axis=0)
        return (self.local != 0).any(axis=1).T, broken

    def values(self, x: Array) -> tuple[Array, Array]:
        """The nodal and the broken functions at points x of the axis: (point, unknown)."""
        element = np.clip(np.searchsorted(self.points, x, "right") - 1, 0, len(self.sizes) - 1)
        sizes = self.sizes[element]
        series = polynomials.legendre_values((x - self.points[element]) / sizes, self.order + 1)
        table = np.zeros((len(x), len(self.sizes), self.order + 1))
        table[np.arange(len(x)), element] = series / np.sqrt(sizes)[:, None]
        flat = table.reshape(len(x), -1)
        return flat @ self.nodal, flat @ self.broken

    def interpolate(self, coarse: Axis) -> tuple[Array, Array]:
        """The unknowns of a coarser axis's nodal and broken functions; exact when nested."""
        nodes, weights = polynomials.gauss(self.order)
        x = self.points[:-1, None] + self.sizes[:, None] * nodes
        sampled = coarse.values(x.ravel())[1].reshape(len(self.sizes), self.order, -1)
        moments = (polynomials.legendre_values(nodes, self.order) * weights[:, None]).T
        broken = self.sizes[:, None, None] * (moments @ sampled)
        nodal = broken @ coarse.derivative
        vertices = coarse.values(self.points)[0]
        nodal[:, 0] = vertices[:-1]
        whole = np.vstack([nodal.reshape(-1, nodal.shape[-1]), vertices[-1:]])
        low = int(self.walls.grounded[0])
        tables = whole[low : low + self.ties.shape[1]], broken.reshape(-1, broken.shape[-1])
        for table in tables:
            table[np.abs(table) < 1e-13] = 0
        return tables

    def fourier(self, waves: Waves) -> tuple[Array, Array]:
        """The integrals of conj(f) with the nodal and of conj(h) with the broken functions."""
        phase = np.abs(waves.alpha).max() * self.sizes.max()
        nodes, weights = polynomials.gauss(int(polynomials.oscillatory_count(self.order, phase)))
        moments = (polynomials.legendre_values(nodes, self.order + 1) * weights[:, None]).T
        root = np.sqrt(self.sizes)[:, None, None]
        f, h = (
            adjoint((root * (moments @ values)).reshape(-1, len(waves.alpha)))
            for values in waves.values(self.points[:-1, None] + self.sizes[:, None] * nodes)
        )
        return f @ self.nodal, h @ self.broken

    def modes(self, coarse: Axis) -> tuple[Array, Array, Array]:
        """This axis's discrete alpha, and what `coarse.fourier` gives for its discrete waves.

        The waves are singular vectors of the derivative, which keeps a small alpha accurate.
        """
        factor = scipy.linalg.cholesky(adjoint(self.nodal) @ self.nodal, check_finite=False)
        scale = np.repeat(self.sizes, self.order)[:, None] ** -0.5
        whitened = scipy.linalg.solve_triangular(
            factor, adjoint(scale * self.derivative), trans="C", check_finite=False
        )
        f, alpha, h = scipy.linalg.svd(whitened, check_finite=False)
        nodal, broken = self.interpolate(coarse)
        size = max(whitened.shape)

        def padded(table: Array) -> Array:
            return np.concatenate([table, np.zeros((size - len(table), *table.shape[1:]))])

        return padded(alpha), padded(adjoint(f) @ (factor @ nodal)), padded(h @ (scale * broken))
