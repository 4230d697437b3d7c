"""The few dozen real fields on which one sheet is solved."""

from __future__ import annotations

import copy

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.sheets.kronecker import PlaneClass
from femqnm.fem.sheets.sheet import Sheet
from femqnm.solve.sheets.block import Block
from femqnm.solve.sheets.fields import Fields
from femqnm.solve.sheets.preconditioner import Preconditioner

_ROUNDING = 1e-9


class Group:
    """One kind of field of one block: gradients, other fields in the openings, or those on metal.

    T is negative on the first kind and mostly positive on the second. A field that mixed them
    could have no energy by accident, and so give a false resonance. On the third T is complex.
    `vectors` are orthonormal in the block's whitened coordinates, of which they fill the `rows`.
    """

    def __init__(self, block: Block, rows: slice) -> None:
        self.block, self.rows = block, rows
        self.vectors = np.zeros((rows.stop - rows.start, 0))
        self.fields = np.zeros((len(block.places), 0))
        self.resonances = 0  # how many of the first vectors are rough modes

    def outside(self, part: Array) -> Array:
        """What the vectors do not span of part[row, column]."""
        return np.asarray(part - self.vectors @ (self.vectors.T @ part))

    def extend(self, missing: Array, threshold: float) -> None:
        """Add vectors until no column of `missing` has more than this squared length left."""
        added: list[Array] = []
        while len(added) + self.vectors.shape[1] < len(missing):
            sizes = np.einsum("ij,ij->j", missing, missing)
            if not sizes.max(initial=0.0) > threshold:
                break
            # One step of the power method turns the longest column toward the others.
            vector = missing @ (missing[:, sizes.argmax()] @ missing)
            vector /= np.linalg.norm(vector)
            missing = missing - np.outer(vector, vector @ missing)
            added.append(vector)
        if added:
            whitened = np.zeros((len(self.fields), len(added)))
            whitened[self.rows] = np.transpose(added)
            self.vectors = np.hstack([self.vectors, whitened[self.rows]])
            self.fields = np.hstack([self.fields, self.block.fields(whitened)])


class SheetBasis:
    """The groups of one sheet. They stay in the terms of the preconditioner's `sheet`."""

    def __init__(self, preconditioner: Preconditioner) -> None:
        self.preconditioner, self.sheet = preconditioner, preconditioner.sheet
        self._stretch = np.ones(self.sheet.status.shape)
        self._groups: dict[tuple[int, PlaneClass], list[Group]] = {}

    @property
    def count(self) -> int:
        """The number of fields."""
        return sum(group.fields.shape[1] for groups in self._groups.values() for group in groups)

    def carried(self, sheet: Sheet, with_fields: bool = True) -> SheetBasis:
        """A copy for a sheet of slightly other widths, which shares the preconditioner."""
        other = copy.copy(self)
        other._stretch = sheet.stretch_from(self.sheet)
        kept = self._groups if with_fields else {}
        other._groups = {key: list(map(copy.copy, groups)) for key, groups in kept.items()}
        return other

    def _wake(self, plane_class: PlaneClass) -> None:
        """Start on a class that the light has reached, with its resonances."""
        for parity, block in enumerate(self.preconditioner.blocks(plane_class)):
            inside, on_metal = (
                slice(0, block.in_openings),
                slice(block.in_openings, len(block.places)),
            )
            groups = [Group(block, rows) for rows in (inside, inside, on_metal)]
            groups[1].extend(block.resonances[inside], 1e-2)
            groups[1].resonances = groups[1].vectors.shape[1]
            if len(block.places):
                self._groups[parity, plane_class] = groups

    def missing(self, residuals: Array, k: Array) -> list[tuple[Group, Array]]:
        """What each group lacks of the correction to complex residuals[component, x, y, column].

        The real and the imaginary part of each column come out as two columns side by side.
        """
        flat = (residuals * self._stretch[..., None]).reshape(-1, residuals.shape[-1]).view(float)
        sizes = np.abs(flat).max(axis=1).reshape(self.sheet.status.shape)
        for plane_class in self.sheet.classes:
            if (0, plane_class) not in self._groups:
                x, y = (self.sheet.window(families, plane_class) for families in ("dc", "cd"))
                reached = max(sizes[0][x].max(initial=0.0), sizes[1][y].max(initial=0.0))
                if reached > _ROUNDING * sizes.max():
                    self._wake(plane_class)
        found = []
        for groups in self._groups.values():
            block = groups[0].block
            gradients, *others = block.split(block.whitened(flat[block.places]))
            # The energy of a gradient goes as k^2, and the preconditioner has it at k0.
            parts = gradients * np.repeat(self.preconditioner.k / k, 2), *others
            found += [
                (group, group.outside(part)) for group, part in zip(groups, parts, strict=True)
            ]
        return found

    def fields(self) -> Fields:
        """All of them, the even ones first."""
        columns: dict[PlaneClass, list[int]] = {key: [] for key in self.sheet.classes}
        resonant: list[int] = []
        placed, count, even = [], 0, 0
        for (odd, plane_class), groups in sorted(self._groups.items()):
            fields = np.hstack([group.fields for group in groups])
            placed.append((groups[0].block.places, len(columns[plane_class]), fields))
            columns[plane_class] += range(count, count + fields.shape[1])
            first = count + groups[0].vectors.shape[1]
            resonant += range(first, first + groups[1].resonances)
            count += fields.shape[1]
            even = even if odd else count
        width = max(map(len, columns.values()))
        values = np.zeros((self.sheet.status.size, width))
        for places, first, fields in placed:
            values[places, first : first + fields.shape[1]] = fields
        numbers = {key: np.array(row + [-1] * (width - len(row))) for key, row in columns.items()}
        values = values.reshape(*self.sheet.status.shape, width) * self._stretch[..., None]
        return Fields(values, numbers, count, even, np.array(resonant, int))
