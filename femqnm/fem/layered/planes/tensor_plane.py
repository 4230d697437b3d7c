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
from femqnm.fem.layered.planes.axis import Axis, AxisWaves, ElementAxis
from femqnm.fem.layered.planes.plane import Plane, SampledField
from femqnm.fem.layered.planes.uniform_axis import UniformAxis
from femqnm.fem.layered.walls import Walls, Waves, directions
from femqnm.mesh.slices import TensorGrid

Factors = tuple[Array, Array]  # the tables along x and y of a Kronecker product


def _products(blocks: list[list[Factors | None]]) -> Sparse:
    """A sparse block matrix of Kronecker products of small dense tables; None is a zero block."""
    heights, widths = [0] * len(blocks), [0] * len(blocks[0])
    given = [(i, j, pair) for i, row in enumerate(blocks) for j, pair in enumerate(row) if pair]
    for i, j, (x, y) in given:
        heights[i] = x.shape[0] * y.shape[0]
        widths[j] = x.shape[1] * y.shape[1]
    entries = []
    for i, j, (x, y) in given:
        x_rows, x_columns = x.nonzero()
        y_rows, y_columns = y.nonzero()
        values = np.outer(x[x_rows, x_columns], y[y_rows, y_columns])
        rows = sum(heights[:i]) + x_rows[:, None] * y.shape[0] + y_rows
        columns = sum(widths[:j]) + x_columns[:, None] * y.shape[1] + y_columns
        entries.append((values.ravel(), rows.ravel(), columns.ravel()))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return scipy.sparse.csr_matrix((values, (rows, columns)), shape=(sum(heights), sum(widths)))


def _axis(points: Array, order: int, walls: Walls) -> Axis:
    return UniformAxis(points, walls) if walls.span.uniform else ElementAxis(points, order, walls)


class TensorPlane(Plane):
    """Edge unknowns are E_x (broken x nodal), then E_y (nodal x broken); y runs fastest."""

    def __init__(self, grid: TensorGrid, order: int, walls: tuple[Walls, Walls]) -> None:
        self.grid, self.order, self.walls = grid, order, walls
        self.x = _axis(grid.lines[0], order, walls[0])
        self.y = _axis(grid.lines[1], order, walls[1])
        self.shape = len(self.x.sizes), len(self.y.sizes)
        self.cells = self.shape[0] * self.shape[1]

    @cached_property
    def _cell_of_sample(self) -> Array:
        """The cell of each product of two axes' samples, shape (x sample, y sample)."""
        cell = np.arange(self.cells).reshape(self.shape)
        cell = cell.repeat(self.x.samples_per_element, axis=0)
        return cell.repeat(self.y.samples_per_element, axis=1)

    @cached_property
    def edges(self) -> SampledField:
        x, y = self.x, self.y
        matrix = _products([[(x.broken, y.nodal), None], [None, (x.nodal, y.broken)]])
        return SampledField(matrix, np.tile(self._cell_of_sample.ravel(), 2))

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
        x = self.x.broken[self.x.lower]
        y = self.y.broken[self.y.lower]
        matrix = _products([[(-x, y @ self.y.derivative), (x @ self.x.derivative, y)]])
        cell = self._cell_of_sample[np.ix_(self.x.lower, self.y.lower)]
        return SampledField(matrix, cell.ravel())

    @cached_property
    def nodes(self) -> SampledField:
        matrix = _products([[(self.x.nodal, self.y.nodal)]])
        return SampledField(matrix, self._cell_of_sample.ravel())

    @cached_property
    def gradient(self) -> Sparse:
        x, y = self.x.derivative, self.y.derivative
        return _products([[(x, np.eye(y.shape[1]))], [(np.eye(x.shape[1]), y)]])

    @cached_property
    def boxes(self) -> tuple[Array, Array]:
        def product(x: Array, y: Array) -> Array:
            return np.stack([np.repeat(x, len(y), axis=0), np.tile(y, (len(x), 1))], axis=2)

        nodal_x, broken_x = self.x.extents()
        nodal_y, broken_y = self.y.extents()
        edges = np.concatenate([product(broken_x, nodal_y), product(nodal_x, broken_y)])
        return edges, product(nodal_x, nodal_y)

    def touching(self, cells: Array) -> tuple[Array, Array]:
        marked = cells.reshape(self.shape).astype(np.float32)  # BLAS has no product of flags
        nodal_x, broken_x = self.x.touches
        nodal_y, broken_y = self.y.touches
        along_x = broken_x @ marked @ nodal_y.T
        along_y = nodal_x @ marked @ broken_y.T
        nodes = nodal_x @ marked @ nodal_y.T
        return np.concatenate([along_x.ravel(), along_y.ravel()]) > 0, nodes.ravel() > 0

    def outline_masses(self, metal: Array, filled: Array) -> tuple[Sparse, Sparse]:
        x, y = self.x, self.y
        signs = (1 * metal - filled).reshape(self.shape)
        # Whether the outline runs along a cell's low side. A mirror has the same cell behind it.
        at_low_x = signs * np.roll(signs, 1, axis=0) < 0
        at_low_y = signs * np.roll(signs, 1, axis=1) < 0
        at_low_x[0] &= not x.walls.span.mirrored
        at_low_y[:, 0] &= not y.walls.span.mirrored
        along_x = at_low_y.repeat(x.samples_per_element, axis=0)
        along_y = at_low_x.repeat(y.samples_per_element, axis=1)
        on_outline = np.concatenate([along_x.ravel(), along_y.ravel()]).astype(float)

        edges = _products([[(x.broken, y.at_starts), None], [None, (x.at_starts, y.broken)]])
        nodes = _products([[(x.nodal, y.at_starts)], [(x.at_starts, y.nodal)]])
        rows = np.arange(len(on_outline))
        edge_mass = SampledField(edges, rows).gram(on_outline)
        node_mass = SampledField(nodes, rows).gram(on_outline)
        return edge_mass, node_mass

    @property
    def centers(self) -> Array:
        x, y = ((axis.points[1:] + axis.points[:-1]) / 2 for axis in (self.x, self.y))
        return np.asarray(x[:, None] + 1j * y).ravel()

    def integral(self, along_x: Array, along_y: Array) -> Array:
        def by_element(axis: Axis, samples: Array) -> Array:
            """An element's first sample is the function's mean, times the root of its size."""
            return np.asarray(np.sqrt(axis.sizes)[:, None] * samples[:: axis.samples_per_element])

        x, y = self.x, self.y
        of_x = by_element(x, x.broken).T @ along_x.reshape(self.shape) @ by_element(y, y.nodal)
        of_y = by_element(x, x.nodal).T @ along_y.reshape(self.shape) @ by_element(y, y.broken)
        return np.concatenate([of_x.ravel(), of_y.ravel()])

    def tables(self, edges: Array) -> tuple[Array, Array]:
        """A vector over the edge unknowns as its E_x and E_y parts: (x function, y function)."""
        broken_x, nodal_x = self.x.derivative.shape
        broken_y, nodal_y = self.y.derivative.shape
        along_x, along_y = np.split(edges, [broken_x * nodal_y])
        return along_x.reshape(broken_x, nodal_y), along_y.reshape(nodal_x, broken_y)

    def _rectangles(self, free: Array) -> list[tuple[int, Array, Array]]:
        """The free unknowns as few full products: (component, x functions, y functions)."""
        return [
            (component, *rectangle)
            for component, table in enumerate(self.tables(free))
            for rectangle in rectangles_of(table)
        ]

    def ordered(self, free: Array) -> Array:
        numbers = self.tables(np.arange(len(free)))
        parts = [
            numbers[component][np.ix_(x, y)].ravel() for component, x, y in self._rectangles(free)
        ]
        return np.concatenate([np.empty(0, dtype=int), *parts])

    def floquet(self, free: Array, waves: tuple[Waves, Waves]) -> Amplitudes:
        x, y = self.x.fourier(waves[0]), self.y.fourier(waves[1])
        return TensorAmplitudes(x, y, self._rectangles(free))

    @cached_property
    def _discrete(self) -> tuple[AxisWaves, AxisWaves]:
        # One-dimensional modes are cheap, so the space beside a sheet is finer than the sheet's.
        return self.x.discrete_waves(self.grid.fine[0]), self.y.discrete_waves(self.grid.fine[1])

    def discrete_waves(self, free: Array) -> Amplitudes:
        return TensorAmplitudes(*self._discrete, self._rectangles(free))

    def _curl_waves(self, x: AxisWaves, y: AxisWaves) -> CurlWaves:
        tables = self.x.on_lower_samples(x.broken), self.y.on_lower_samples(y.broken)
        return CurlWaves(tables, directions(x.alpha, y.alpha)[0])

    def floquet_curls(self, waves: tuple[Waves, Waves], cells: Array) -> CurlWaves:
        return self._curl_waves(self.x.fourier(waves[0]), self.y.fourier(waves[1]))

    def discrete_curls(self) -> CurlWaves:
        return self._curl_waves(*self._discrete)

    def embed(self, coarse: Plane) -> Sparse | None:
        assert isinstance(coarse, TensorPlane)
        if all(map(np.array_equal, self.grid.lines, coarse.grid.lines)):
            return None
        nodal_x, broken_x = self.x.interpolate(coarse.x)
        nodal_y, broken_y = self.y.interpolate(coarse.y)
        return _products([[(broken_x, nodal_y), None], [None, (nodal_x, broken_y)]])
