"""Nedelec rectangles on a tensor grid: every matrix is a product of two axes' matrices."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.layered.planes.amplitudes import (
    Amplitudes,
    CurlWaves,
    TensorAmplitudes,
    rectangles_of,
)
from femqnm.fem.layered.planes.axis import Axis
from femqnm.fem.layered.planes.plane import Plane, SampledField
from femqnm.fem.layered.walls import Walls, Waves, directions
from femqnm.mesh.slices import TensorGrid


def _products(blocks: list[list[tuple[Array, Array] | None]]) -> Sparse:
    """A sparse block matrix of Kronecker products of small dense tables."""
    heights = [next(len(p[0]) * len(p[1]) for p in row if p) for row in blocks]
    columns = zip(*blocks, strict=True)
    widths = [next(p[0].shape[1] * p[1].shape[1] for p in column if p) for column in columns]
    entries = []
    for i, row in enumerate(blocks):
        for j, pair in enumerate(row):
            if pair:
                x, y = pair
                (xi, xj), (yi, yj) = x.nonzero(), y.nonzero()
                entries.append(
                    (
                        np.outer(x[xi, xj], y[yi, yj]).ravel(),
                        (sum(heights[:i]) + xi[:, None] * y.shape[0] + yi).ravel(),
                        (sum(widths[:j]) + xj[:, None] * y.shape[1] + yj).ravel(),
                    )
                )
    values, rows, cols = map(np.concatenate, zip(*entries, strict=True))
    return scipy.sparse.csr_matrix((values, (rows, cols)), shape=(sum(heights), sum(widths)))


class TensorPlane(Plane):
    """Edge unknowns are E_x (broken x nodal), then E_y (nodal x broken); y runs fastest."""

    def __init__(self, grid: TensorGrid, order: int, walls: tuple[Walls, Walls]) -> None:
        self.grid, self.order, self.walls = grid, order, walls
        self.x, self.y = (Axis(grid.lines[axis], order, walls[axis]) for axis in (0, 1))
        self.shape = len(self.x.sizes), len(self.y.sizes)
        self.cells = self.shape[0] * self.shape[1]

    def _cell_of_row(self, per_element: int) -> Array:
        cell = np.arange(self.cells).reshape(self.shape)
        return cell.repeat(per_element, axis=0).repeat(per_element, axis=1).ravel()

    @cached_property
    def edges(self) -> SampledField:
        x, y = self.x, self.y
        matrix = _products([[(x.broken, y.nodal), None], [None, (x.nodal, y.broken)]])
        return SampledField(matrix, np.tile(self._cell_of_row(self.order + 1), 2))

    @cached_property
    def along_x(self) -> SampledField:
        rows = self.edges.matrix.shape[0] // 2
        return SampledField(self.edges.matrix[:rows], self.edges.cell[:rows])

    @cached_property
    def components(self) -> tuple[Sparse, Sparse]:
        x, y = self.x, self.y
        along_x = (x.broken[x.lower], y.nodal[y.lower])
        along_y = (x.nodal[x.lower], y.broken[y.lower])
        return (
            _products([[along_x, (0 * along_y[0], along_y[1])]]),
            _products([[(0 * along_x[0], along_x[1]), along_y]]),
        )

    @cached_property
    def lifts(self) -> tuple[Sparse, Sparse]:
        x, y = self.x, self.y
        none = 0 * x.nodal, y.nodal
        return (
            _products([[(x.nodal * x.lower[:, None], y.nodal)], [none]]),
            _products([[none], [(x.nodal, y.nodal * y.lower[:, None])]]),
        )

    @cached_property
    def curls(self) -> SampledField:
        x, y = (np.diag(np.repeat(axis.sizes, self.order) ** -0.5) for axis in (self.x, self.y))
        matrix = _products([[(-x, y @ self.y.derivative), (x @ self.x.derivative, y)]])
        return SampledField(matrix, self._cell_of_row(self.order))

    @cached_property
    def nodes(self) -> SampledField:
        matrix = _products([[(self.x.nodal, self.y.nodal)]])
        return SampledField(matrix, self._cell_of_row(self.order + 1))

    @cached_property
    def gradient(self) -> Sparse:
        x, y = self.x.derivative, self.y.derivative
        return _products([[(x, np.eye(y.shape[1]))], [(np.eye(x.shape[1]), y)]])

    @cached_property
    def boxes(self) -> tuple[Array, Array]:
        def extents(axis: Axis, touches: Array) -> Array:
            low = np.where(touches, axis.points[:-1], np.inf).min(axis=1)
            return np.column_stack([low, np.where(touches, axis.points[1:], -np.inf).max(axis=1)])

        def product(x: Array, y: Array) -> Array:
            return np.stack([np.repeat(x, len(y), axis=0), np.tile(y, (len(x), 1))], axis=2)

        x, y = ([extents(axis, touches) for touches in axis.touches] for axis in (self.x, self.y))
        return np.concatenate([product(x[1], y[0]), product(x[0], y[1])]), product(x[0], y[0])

    def touching(self, cells: Array) -> tuple[Array, Array]:
        marked, x, y = cells.reshape(self.shape), self.x.touches, self.y.touches
        along_x, along_y, nodes = (
            (x[i] @ marked @ y[j].T).ravel() for i, j in ((1, 0), (0, 1), (0, 0))
        )
        return np.concatenate([along_x, along_y]), nodes

    def outline_masses(self, metal: Array, filled: Array) -> tuple[Sparse, Sparse]:
        marked, x, y = (1 * metal - filled).reshape(self.shape), self.x, self.y
        weights = []
        for number, axis in enumerate((x, y)):
            changes = marked * np.roll(marked, 1, axis=number) < 0
            if axis.walls.span.mirrored:
                np.moveaxis(changes, number, 0)[0] = False
            weights.append(changes.repeat(self.order + 1, axis=1 - number).ravel())
        on_outline = np.concatenate(weights[::-1]).astype(float)
        at_x, at_y = x.local[:, 0], y.local[:, 0]
        edges = _products([[(x.broken, at_y), None], [None, (at_x, y.broken)]])
        nodes = _products([[(x.nodal, at_y)], [(at_x, y.nodal)]])
        rows = np.arange(len(on_outline))
        return SampledField(edges, rows).gram(on_outline), SampledField(nodes, rows).gram(
            on_outline
        )

    def _components(self, free: Array) -> list[Array]:
        broken, nodal = len(self.x.derivative), self.y.derivative.shape[1]
        return [
            free[: broken * nodal].reshape(broken, nodal),
            free[broken * nodal :].reshape(-1, len(self.y.derivative)),
        ]

    def _rectangles(self, free: Array) -> list[tuple[int, Array, Array]]:
        """The free unknowns as few full products of x and y functions."""
        tables = enumerate(self._components(free))
        return [
            (component, *rectangle)
            for component, table in tables
            for rectangle in rectangles_of(table)
        ]

    def ordered(self, free: Array) -> Array:
        numbers = self._components(np.arange(len(free)))
        parts = [numbers[c][x[:, None], y].ravel() for c, x, y in self._rectangles(free)]
        return np.concatenate([np.empty(0, dtype=int), *parts])

    def floquet(self, free: Array, waves: tuple[Waves, Waves]) -> Amplitudes:
        x, y = (
            (waves[0].alpha, *self.x.fourier(waves[0])),
            (
                waves[1].alpha,
                *self.y.fourier(waves[1]),
            ),
        )
        return TensorAmplitudes(x, y, self._rectangles(free))

    @cached_property
    def _modes(self) -> list[tuple[Array, Array, Array]]:
        # One-dimensional modes are cheap, so the space beside a sheet is finer than the sheet's.
        return [
            Axis(points, self.order + 1, axis.walls).modes(axis)
            for points, axis in zip(self.grid.fine, (self.x, self.y), strict=True)
        ]

    def discrete_waves(self, free: Array) -> Amplitudes:
        return TensorAmplitudes(self._modes[0], self._modes[1], self._rectangles(free))

    def _curl_waves(self, x: tuple[Array, ...], y: tuple[Array, ...]) -> CurlWaves:
        roots = (np.sqrt(np.repeat(axis.sizes, self.order)) for axis in (self.x, self.y))
        tables = tuple(modes[-1] * root for modes, root in zip((x, y), roots, strict=True))
        return CurlWaves(tables, directions(x[0], y[0])[0])

    def floquet_curls(self, waves: tuple[Waves, Waves], cells: Array) -> CurlWaves:
        x, y = waves
        return self._curl_waves((x.alpha, *self.x.fourier(x)), (y.alpha, *self.y.fourier(y)))

    def discrete_curls(self) -> CurlWaves:
        return self._curl_waves(*self._modes)

    def embed(self, coarse: Plane) -> Sparse | None:
        assert isinstance(coarse, TensorPlane)
        pairs = zip(self.grid.lines, coarse.grid.lines, strict=True)
        if all(np.array_equal(lines, other) for lines, other in pairs):
            return None
        x, y = self.x.interpolate(coarse.x), self.y.interpolate(coarse.y)
        return _products([[(x[1], y[0]), None], [None, (x[0], y[1])]])
