"""Operators on a sheet's plane that are short sums of products of two axes' matrices.

A plane field is an array [function of x, function of y, column]. Mirrors split it into up to four
symmetry classes, each a rectangle of that array, and most operators couple no two of them.
"""

from __future__ import annotations

import itertools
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
    """The sum over p and q of `table`[p, q] x[p] (x) y[q]. Its blocks are formed when first used.

    With `within_classes`, the sum is known to couple no two classes, though its terms do.
    """

    def __init__(
        self, x: AxisFactors, table: Array, y: AxisFactors, within_classes: bool = False
    ) -> None:
        self.x, self.y, self.table = x, y, table if table.imag.any() else table.real
        pairs = [
            [(i, i) for i in range(len(axis.rows))] if within_classes else axis.coupled
            for axis in (x, y)
        ]
        self._pairs = [((a, c), (b, d)) for (a, b), (c, d) in itertools.product(*pairs)]
        self._blocks: dict[tuple[PlaneClass, PlaneClass], Array] = {}

    def block(self, rows: PlaneClass, columns: PlaneClass) -> Array:
        """The dense matrix between two classes, with each one's rectangle flattened."""
        x, y = self.x.block(rows[0], columns[0]), self.y.block(rows[1], columns[1])
        (_, rows_x, columns_x), (_, rows_y, columns_y) = x.shape, y.shape
        mixed = self.table @ y.reshape(len(y), rows_y * columns_y)
        dense = product(x.reshape(len(x), rows_x * columns_x).T, mixed)
        dense = dense.reshape(rows_x, columns_x, rows_y, columns_y).transpose(0, 2, 1, 3)
        return dense.reshape(rows_x * rows_y, columns_x * columns_y)

    def add_product(self, total: Array, field: Array, transposed: bool = False) -> None:
        """Add this operator, or its transpose, times a plane field to `total`."""
        x, y, count = self.x, self.y, field.shape[-1]
        for pair in self._pairs:
            (row_x, row_y), (column_x, column_y) = pair
            rows = x.rows[row_x], y.rows[row_y]
            columns = x.columns[column_x], y.columns[column_y]
            source, target = (
                (field[rows], total[columns]) if transposed else (field[columns], total[rows])
            )
            if source.any():
                if pair not in self._blocks:
                    self._blocks[pair] = self.block(*pair)
                matrix = self._blocks[pair].T if transposed else self._blocks[pair]
                target += product(matrix, source.reshape(-1, count)).reshape(target.shape)

    def between(self, left: Array, right: Array) -> Array:
        """left^T times this times right, for real plane fields with each column in one class."""
        x, y = self.x, self.y
        total = np.zeros((left.shape[-1], right.shape[-1]), self.table.dtype)
        for pair in self._pairs:
            (row_x, row_y), (column_x, column_y) = pair
            tests, rows = _used(left[x.rows[row_x], y.rows[row_y]])
            trials, columns = _used(right[x.columns[column_x], y.columns[column_y]])
            if len(rows) and len(columns):
                total[rows[:, None], columns] += product(tests.T, self._kept_block(pair)) @ trials
        return total

    def _kept_block(self, pair: tuple[PlaneClass, PlaneClass]) -> Array:
        if pair not in self._blocks:
            self._blocks[pair] = self.block(*pair)
        return self._blocks[pair]


def _used(window: Array) -> tuple[Array, Array]:
    """The columns of a class's rectangle that are not zero, flattened, and their numbers."""
    flat = window.reshape(-1, window.shape[-1])
    columns = np.flatnonzero(flat.any(axis=0))
    return flat[:, columns], columns
