"""The two function spaces on one axis of a tensor grid.

A field component along the walls, and E_z, expand in the continuous, *nodal* space. The component
across the walls expands in the *broken* space, which holds the nodal one's derivatives.

Every integral is a sum over *samples*: a function's coefficients on an orthonormal series. So the
mass matrix of a space whose samples are `A` is A^H A.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from femqnm.fem import polynomials
from femqnm.fem.arrays import Array, adjoint
from femqnm.fem.layered.walls import Walls, Waves


class AxisWaves(NamedTuple):
    """Waves along an axis: their wave numbers, and their overlaps with both spaces.

    `nodal` and `broken` have the shape (wave, unknown).
    """

    alpha: Array
    nodal: Array
    broken: Array


class Axis(ABC):
    """Both spaces on the elements between `points`."""

    nodal: Array  # (sample, nodal unknown), with each element's samples together
    broken: Array  # (sample, broken unknown)
    lower: Array  # marks the samples that a broken function can have
    derivative: Array  # (broken unknown, nodal unknown)
    at_starts: Array  # (element, nodal unknown): the values at each element's low end

    def __init__(self, points: Array, walls: Walls) -> None:
        self.points = points
        self.walls = walls
        self.sizes = np.diff(points)

    @property
    def samples_per_element(self) -> int:
        """The rows of `nodal` and `broken` that belong to one element."""
        return len(self.nodal) // len(self.sizes)

    @property
    @abstractmethod
    def touches(self) -> tuple[Array, Array]:
        """Which elements each nodal and each broken function lives on: (unknown, element)."""

    @abstractmethod
    def extents(self) -> tuple[Array, Array]:
        """An interval for each nodal and each broken function: (unknown, low or high).

        Functions whose intervals do not overlap are not coupled.
        """

    @abstractmethod
    def values(self, x: Array) -> tuple[Array, Array]:
        """The nodal and the broken functions at points x of the axis: (point, unknown)."""

    @abstractmethod
    def interpolate(self, coarse: Axis) -> tuple[Array, Array]:
        """A coarser axis's nodal and broken functions on this one: (unknown, coarse unknown)."""

    @abstractmethod
    def fourier(self, waves: Waves) -> AxisWaves:
        """The integrals of conj(f) with the nodal and of conj(h) with the broken functions."""

    @abstractmethod
    def discrete_waves(self, fine_points: Array) -> AxisWaves:
        """The same for the waves that a finer mesh of this axis can carry."""

    def on_lower_samples(self, table: Array) -> Array:
        """Turn a table (row, broken unknown) into one that acts on the `lower` samples."""
        samples = self.broken[self.lower]
        # Each broken function is one sample, so the inverse only has to undo its size.
        return np.asarray((table / (np.abs(samples) ** 2).sum(axis=0)) @ adjoint(samples))


class ElementAxis(Axis):
    """Polynomials of degree `order` on each element, sampled by their Legendre series.

    A broken function is L_i / h, so its first unknown is the line integral over the element
    and `derivative` does not depend on the points.
    """

    def __init__(self, points: Array, order: int, walls: Walls) -> None:
        super().__init__(points, walls)
        self.order = order
        count = len(self.sizes)
        samples = count * (order + 1)
        root_sizes = np.sqrt(self.sizes)[:, None, None]

        # An element's functions are those of its two ends, and then its bubbles.
        numbers = order * np.arange(count)[:, None] + [0, order, *range(1, order)]
        self._local = self._ties(count * order + 1)[numbers]  # (element, function, unknown)
        self.at_starts = self._local[:, 0]
        nodal_series = polynomials.nodal_coefficients(order) @ self._local
        self.nodal = (root_sizes * nodal_series).reshape(samples, -1)
        self.derivative = (polynomials.derivative(order) @ self._local).reshape(count * order, -1)

        broken_series = np.eye(count * order).reshape(count, order, -1) / root_sizes
        self.broken = np.pad(broken_series, ((0, 0), (0, 1), (0, 0))).reshape(samples, -1)
        self.lower = np.tile(np.arange(order + 1) < order, count)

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
        nodal = (self._local != 0).any(axis=1).T
        broken = np.repeat(np.eye(len(self.sizes), dtype=bool), self.order, axis=0)
        return nodal, broken

    def extents(self) -> tuple[Array, Array]:
        def intervals(touches: Array) -> Array:
            low = np.where(touches, self.points[:-1], np.inf).min(axis=1)
            high = np.where(touches, self.points[1:], -np.inf).max(axis=1)
            return np.column_stack([low, high])

        return intervals(self.touches[0]), intervals(self.touches[1])

    def values(self, x: Array) -> tuple[Array, Array]:
        element = np.clip(np.searchsorted(self.points, x, "right") - 1, 0, len(self.sizes) - 1)
        sizes = self.sizes[element]
        series = polynomials.legendre_values((x - self.points[element]) / sizes, self.order + 1)
        table = np.zeros((len(x), len(self.sizes), self.order + 1))
        table[np.arange(len(x)), element] = series / np.sqrt(sizes)[:, None]
        flat = table.reshape(len(x), -1)
        return flat @ self.nodal, flat @ self.broken

    def interpolate(self, coarse: Axis) -> tuple[Array, Array]:
        """Exact when the grids are nested. A nodal function's bubbles come from its derivative."""
        nodes, weights = polynomials.gauss(self.order)
        x = self.points[:-1, None] + self.sizes[:, None] * nodes
        sampled = coarse.values(x.ravel())[1].reshape(len(self.sizes), self.order, -1)
        moments = (polynomials.legendre_values(nodes, self.order) * weights[:, None]).T
        broken = self.sizes[:, None, None] * (moments @ sampled)

        nodal = broken @ coarse.derivative
        vertices = coarse.values(self.points)[0]
        nodal[:, 0] = vertices[:-1]
        with_walls = np.vstack([nodal.reshape(-1, nodal.shape[-1]), vertices[-1:]])
        first = int(self.walls.grounded[0])
        free = with_walls[first : first + self.nodal.shape[1]]

        tables = free, broken.reshape(-1, broken.shape[-1])
        for table in tables:
            table[np.abs(table) < 1e-13] = 0  # so that they stay sparse
        return tables

    def fourier(self, waves: Waves) -> AxisWaves:
        phase = np.abs(waves.alpha).max() * self.sizes.max()
        nodes, weights = polynomials.gauss(int(polynomials.oscillatory_count(self.order, phase)))
        moments = (polynomials.legendre_values(nodes, self.order + 1) * weights[:, None]).T
        root_sizes = np.sqrt(self.sizes)[:, None, None]

        def sampled(values: Array) -> Array:
            return np.asarray((root_sizes * (moments @ values)).reshape(-1, len(waves.alpha)))

        f, h = waves.values(self.points[:-1, None] + self.sizes[:, None] * nodes)
        nodal = adjoint(sampled(f)) @ self.nodal
        broken = adjoint(sampled(h)) @ self.broken
        return AxisWaves(waves.alpha, nodal, broken)

    def discrete_waves(self, fine_points: Array) -> AxisWaves:
        """They are singular vectors of the derivative, which keeps a small alpha accurate.

        With both spaces made orthonormal, f' = alpha h says just that. Where one space is the
        larger, its last wave has alpha = 0 and no partner.
        """
        fine = ElementAxis(fine_points, self.order + 1, self.walls)
        factor = scipy.linalg.cholesky(adjoint(fine.nodal) @ fine.nodal, check_finite=False)
        scale = np.repeat(fine.sizes, fine.order)[:, None] ** -0.5
        orthonormal = scipy.linalg.solve_triangular(
            factor, adjoint(scale * fine.derivative), trans="C", check_finite=False
        )
        f, alpha, h = scipy.linalg.svd(orthonormal, check_finite=False)
        nodal, broken = fine.interpolate(self)
        count = max(orthonormal.shape)

        def padded(table: Array) -> Array:
            return np.concatenate([table, np.zeros((count - len(table), *table.shape[1:]))])

        return AxisWaves(
            padded(alpha), padded(adjoint(f) @ (factor @ nodal)), padded(h @ (scale * broken))
        )
