"""Operators on a sheet's plane that are short sums of products of two axes' matrices.

A plane field is an array [function of x, function of y, column]. Mirrors split it into up to four
symmetry classes, each a rectangle of that array, and most operators couple no two of them.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.fem.arrays import Array

PlaneClass = tuple[int, int]  # the class along x, and that along y
_ROUNDING = 1e-11


def product(matrix: Array, fields: Array) -> Array:
    """matrix @ fields, in real arithmetic if the matrix is real."""
    if fields.dtype.kind == "c" and matrix.dtype.kind != "c":
        return np.asarray(matrix @ np.ascontiguousarray(fields).view(float)).view(complex)
    return np.asarray(matrix @ fields)


def along_x(matrix: Array, field: Array) -> Array:
    """The matrix applied to a plane field's first index."""
    rows, columns, count = field.shape
    return product(matrix, field.reshape(rows, columns * count)).reshape(
        len(matrix), columns, count
    )


def along_y(matrix: Array, field: Array) -> Array:
    """The matrix applied to a plane field's second index."""
    return product(matrix, field)


@dataclass(frozen=True, eq=False)
class AxisFactors:
    """Real `matrices`[term, row, column] along one axis, with the classes of rows and columns."""

    matrices: Array
    rows: list[slice]
    columns: list[slice]

    @cached_property
    def coupled(self) -> list[tuple[int, int]]:
        """The pairs of classes between which some matrix is more than rounding."""
        sizes = np.abs(self.matrices).max(axis=0)
        pairs = itertools.product(enumerate(self.rows), enumerate(self.columns))
        return [
            (i, j)
            for (i, rows), (j, columns) in pairs
            if sizes[rows, columns].max(initial=0.0) > _ROUNDING * sizes.max()
        ]

    def block(self, row_class: int, column_class: int) -> Array:
        """[term, row, column] between two classes."""
        return self.matrices[:, self.rows[row_class], self.columns[column_class]]


class KroneckerSum:
    """The sum over p and q of `table`[p, q] x[p] (x) y[q]. Blocks are formed when needed."""

    def __init__(self, x: AxisFactors, table: Array, y: AxisFactors) -> None:
        self.x, self.y, self.table = x, y, table if table.imag.any() else table.real
        # For each pair of classes that it couples, the rectangles of the rows and of the columns.
        self._windows = {
            ((a, c), (b, d)): ((x.rows[a], y.rows[c]), (x.columns[b], y.columns[d]))
            for (a, b), (c, d) in itertools.product(x.coupled, y.coupled)
        }
        self._blocks: dict[tuple[PlaneClass, PlaneClass], Array] = {}

    def block(self, rows: PlaneClass, columns: PlaneClass) -> Array:
        """The dense matrix between two classes, with each one's rectangle flattened."""
        if (rows, columns) not in self._blocks:
            self._blocks[rows, columns] = self.fresh_block(rows, columns)
        return self._blocks[rows, columns]

    def fresh_block(self, rows: PlaneClass, columns: PlaneClass) -> Array:
        """The same, without keeping it."""
        x, y = self.x.block(rows[0], columns[0]), self.y.block(rows[1], columns[1])
        mixed = self.table @ y.reshape(len(y), y[0].size)
        return _dense(x, mixed.reshape(len(x), *y.shape[1:]))

    def add_product(self, total: Array, field: Array, transposed: bool = False) -> None:
        """Add this operator, or its transpose, times a plane field to `total`."""
        for pair, (rows, columns) in self._windows.items():
            source, target = (
                field[rows if transposed else columns],
                total[columns if transposed else rows],
            )
            if source.any():
                matrix = self.block(*pair).T if transposed else self.block(*pair)
                target += product(matrix, source.reshape(-1, field.shape[-1])).reshape(target.shape)

    def between(self, left: Array, right: Array) -> Iterator[tuple[PlaneClass, PlaneClass, Array]]:
        """For each pair of classes, left^T times this times right within their rectangles."""
        for pair, (rows, columns) in self._windows.items():
            tests = left[rows].reshape(-1, left.shape[-1])
            trials = right[columns].reshape(-1, right.shape[-1])
            if tests.any() and trials.any():
                yield *pair, product(trials.T, product(tests.T, self.block(*pair)).T).T


class CellMass:
    """The integral of |field|^2 over the cells or walls that `chosen`[x term, y term] marks.

    Rows of cells that are alike share a term, so there are only a few, and no block is kept.
    """

    def __init__(self, x: AxisFactors, chosen: Array, y: AxisFactors) -> None:
        alike: dict[bytes, list[int]] = {}
        for number in np.flatnonzero(chosen.any(axis=1)).tolist():
            alike.setdefault(chosen[number].tobytes(), []).append(number)
        along = (
            [x.matrices[rows].sum(axis=0) for rows in alike.values()],
            [y.matrices[chosen[rows[0]]].sum(axis=0) for rows in alike.values()],
        )
        self._x, self._y = (
            AxisFactors(np.reshape(terms, (-1, *axis.matrices.shape[1:])), axis.rows, axis.rows)
            for terms, axis in zip(along, (x, y), strict=True)
        )

    def block(self, plane_class: PlaneClass) -> Array:
        """The dense matrix of one class."""
        x, y = (axis.block(n, n) for axis, n in zip((self._x, self._y), plane_class, strict=True))
        return _dense(x, y)

    @cached_property
    def _by_function(self) -> tuple[int, Array] | None:
        """If one axis's terms are diagonal: that axis, and the other's matrix for each function."""
        for axis, (first, second) in enumerate(((self._x, self._y), (self._y, self._x))):
            diagonals = np.einsum("tii->it", first.matrices)
            if np.allclose(
                first.matrices, diagonals.T[..., None] * np.eye(len(diagonals)), 0, 1e-15
            ):
                return axis, np.tensordot(diagonals, second.matrices, 1)
        return None

    def times(self, field: Array) -> Array:
        """Its product with a plane field."""
        if self._by_function:
            axis, matrices = self._by_function
            return product(matrices, field.swapaxes(0, axis)).swapaxes(0, axis)
        total = np.zeros_like(field)
        for x, y in zip(self._x.matrices, self._y.matrices, strict=True):
            total += along_x(x, along_y(y, field))
        return total


def _dense(x: Array, y: Array) -> Array:
    """The sum over the first index of x (x) y, for a real x."""
    (count, rows_x, columns_x), (_, rows_y, columns_y) = x.shape, y.shape
    dense = product(x.reshape(count, rows_x * columns_x).T, y.reshape(count, rows_y * columns_y))
    dense = dense.reshape(rows_x, columns_x, rows_y, columns_y).transpose(0, 2, 1, 3)
    return dense.reshape(rows_x * rows_y, columns_x * columns_y)
