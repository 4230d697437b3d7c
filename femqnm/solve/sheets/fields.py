"""A sheet's basis fields, packed so that the symmetry classes share columns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.sheets.kronecker import PlaneClass, product
from femqnm.fem.sheets.sheet import Sheet

Numbers = dict[PlaneClass, Array]  # for each class and column, the number of its field, or -1


@dataclass(frozen=True, eq=False)
class Fields:
    """`count` real fields, of which the first `even` are even across the sheet's thickness.

    Each lies in one symmetry class, and the classes fill separate rectangles of an array. So each
    column of `values`[component, x, y, column] holds one field of every class, as `numbers` says.
    `resonant` has the numbers of those that are rough modes of the sheet.
    """

    values: Array
    numbers: Numbers
    count: int
    even: int
    resonant: Array

    def signs(self, side: int) -> Array:
        """What multiplies each field on the face where odd fields have this sign."""
        return np.where(np.arange(self.count) < self.even, 1.0, side)

    def scaled(self, factors: Array) -> Fields:
        """With every unknown multiplied by its factor."""
        return replace(self, values=self.values * factors[..., None])

    def combined(self, sheet: Sheet, states: Array) -> Array:
        """The sums [component, x, y, point] with the coefficients states[point, field]."""
        flat = self.values.reshape(sheet.status.size, -1)
        total = np.zeros((len(flat), len(states)), complex)
        for plane_class, rows in sheet.field_rows.items():
            total[rows] = product(flat[rows], states.T[self.numbers[plane_class]])
        return total.reshape(*sheet.status.shape, len(states))

    def flux_numbers(self, tilted: bool) -> Numbers:
        """Those of the parts of the flux side by side, where part p of field n is p count + n.

        The part that multiplies the tilt along an axis has the other symmetry across that axis.
        """
        if not tilted:
            return self.numbers
        last_x, last_y = max(self.numbers)
        found = {}
        for x, y in self.numbers:
            sources = [self.numbers[key] for key in ((x, y), (last_x - x, y), (x, last_y - y))]
            parts = [np.where(n < 0, -1, p * self.count + n) for p, n in enumerate(sources)]
            found[x, y] = np.concatenate(parts)
        return found


def unpacked(
    products: Iterable[tuple[PlaneClass, PlaneClass, Array]],
    rows: Numbers,
    columns: Numbers,
    shape: tuple[int, int],
) -> Array:
    """The matrix between two sets of fields, from the products of their classes' columns."""
    total = np.zeros((shape[0] + 1, shape[1] + 1), complex)  # the last of each takes the -1s
    for row_class, column_class, part in products:
        total[rows[row_class][:, None], columns[column_class]] += part
    return total[:-1, :-1]
