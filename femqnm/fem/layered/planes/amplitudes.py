"""Linear maps from a face's unknowns to the amplitudes of TM and TE waves.

Amplitudes have shape (vectors, 2, waves), with TM first.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from femqnm.fem.arrays import Array, adjoint, times
from femqnm.fem.layered.walls import directions


class Amplitudes(ABC):
    """The map A. `cutoffs` holds kappa^2, shape (1 or 2, waves)."""

    cutoffs: Array
    size: int

    @abstractmethod
    def forward(self, unknowns: Array) -> Array:
        """A u."""

    @abstractmethod
    def backward(self, amplitudes: Array) -> Array:
        """A^H a."""

    @abstractmethod
    def rows(self, polarization: Array, wave: Array) -> Array:
        """Single rows of A."""

    @abstractmethod
    def gram(self, weights: Array, other: Amplitudes) -> Array:
        """A^H diag(weights) B, where B is the other face's map to the same waves."""

    def only(self, kept: Array) -> tuple[Amplitudes, Array | slice]:
        """The map from the marked unknowns alone, and where each of them then lies in it."""
        return (self, slice(None)) if kept.all() else self._only(kept)

    @abstractmethod
    def _only(self, kept: Array) -> tuple[Amplitudes, Array | slice]: ...


class DenseAmplitudes(Amplitudes):
    """A stored in full, shape (2, waves, unknowns)."""

    def __init__(self, matrix: Array, cutoffs: Array) -> None:
        self.matrix, self.cutoffs, self.size = matrix, cutoffs, matrix.shape[2]
        self._flat = matrix.reshape(2 * matrix.shape[1], self.size)

    def forward(self, unknowns: Array) -> Array:
        return times(self._flat, unknowns).T.reshape(unknowns.shape[1], *self.matrix.shape[:2])

    def backward(self, amplitudes: Array) -> Array:
        flat = amplitudes.reshape(len(amplitudes), len(self._flat)).T
        if np.iscomplexobj(self._flat):
            return np.asarray((self._flat.T @ flat.conj()).conj())
        return times(self._flat.T, flat)

    def rows(self, polarization: Array, wave: Array) -> Array:
        return np.asarray(self.matrix[polarization, wave])

    def gram(self, weights: Array, other: Amplitudes) -> Array:
        if other is self and not np.iscomplexobj(self._flat):
            if np.iscomplexobj(weights):
                return self.gram(weights.real, self) + 1j * self.gram(weights.imag, self)
            # BLAS forms a matrix times its own transpose in half the time.
            flat, total = weights.ravel(), np.zeros((self.size, self.size))
            for sign in (1, -1):
                chosen = sign * flat > 0
                rows = self._flat[chosen] * np.sqrt(sign * flat[chosen, None])
                total += sign * (rows.T @ rows)
            return total
        if isinstance(other, DenseAmplitudes):
            return times(adjoint(self._flat), weights.reshape(-1, 1) * other._flat)
        return np.asarray(adjoint(other.backward(weights.conj() * self.matrix.transpose(2, 0, 1))))

    def _only(self, kept: Array) -> tuple[Amplitudes, Array | slice]:
        return DenseAmplitudes(self.matrix.compress(kept, axis=2), self.cutoffs), slice(None)


class PartialAmplitudes(Amplitudes):
    """A map that only the unknowns marked `used` enter, as those in a lossy sheet's openings."""

    def __init__(self, part: DenseAmplitudes, used: Array) -> None:
        self._part, self._used = part, used
        self.cutoffs, self.size = part.cutoffs, len(used)

    def forward(self, unknowns: Array) -> Array:
        return self._part.forward(unknowns[self._used])

    def backward(self, amplitudes: Array) -> Array:
        return self._spread(self._part.backward(amplitudes))

    def _spread(self, rows: Array) -> Array:
        result = np.zeros((self.size, rows.shape[1]), rows.dtype)
        result[self._used] = rows
        return result

    def rows(self, polarization: Array, wave: Array) -> Array:
        return self._spread(self._part.rows(polarization, wave).T).T

    def gram(self, weights: Array, other: Amplitudes) -> Array:
        if not isinstance(other, PartialAmplitudes):
            return self._spread(self._part.gram(weights, other))
        return other._spread(self._spread(self._part.gram(weights, other._part)).T).T

    def _only(self, kept: Array) -> tuple[Amplitudes, Array | slice]:
        matrix = self._part.matrix.compress(kept[self._used], axis=2)
        part = DenseAmplitudes(matrix, self.cutoffs)
        used = self._used[kept]
        return part if used.all() else PartialAmplitudes(part, used), slice(None)


def rectangles_of(table: Array) -> list[tuple[Array, Array]]:
    """The marked entries of a table as few full products of rows and columns."""
    alike: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(table.any(axis=1)).tolist():
        alike.setdefault(table[row].tobytes(), []).append(row)
    return [(np.array(rows), np.flatnonzero(table[rows[0]])) for rows in alike.values()]


@dataclass(frozen=True)
class _Block:
    """Unknowns of one component that form a full rectangle of x and y functions."""

    component: int
    unknowns: slice
    x: Array  # (x waves, x functions)
    y: Array


class TensorAmplitudes(Amplitudes):
    """A as products of one-dimensional tables, applied by sum factorisation.

    `x` and `y` are (wave numbers, nodal table, broken table). `rectangles` lists
    (component, x functions, y functions) in the order of the face's unknowns.

    A rectangle's unknowns U[i, j] give the amplitudes X U Y^T of E_x or E_y on the grid of waves.
    Each wave's pair of those is then turned into its TM and TE directions.
    """

    def __init__(
        self,
        x: tuple[Array, Array, Array],
        y: tuple[Array, Array, Array],
        rectangles: list[tuple[int, Array, Array]],
    ) -> None:
        cutoffs, self._cos, self._sin = directions(x[0], y[0])
        self.cutoffs = cutoffs[None]
        self._shape = len(x[0]), len(y[0])
        self._recipe = x, y, rectangles
        self._blocks: list[_Block] = []
        self.size = 0
        self._dtype = np.result_type(x[1], y[1])
        for component, across, along in rectangles:
            unknowns = slice(self.size, self.size + len(across) * len(along))
            # E_x is broken along x and nodal along y, and E_y the other way round.
            tables = x[2 - component][:, across], y[1 + component][:, along]
            self._blocks.append(_Block(component, unknowns, *tables))
            self.size = unknowns.stop
        # A component's rectangles share one product along x, with their tables side by side.
        self._components = [
            (component, blocks, np.hstack([block.x for block in blocks]).astype(self._dtype))
            for component in (0, 1)
            if (blocks := [block for block in self._blocks if block.component == component])
        ]
        # (x or y, TM or TE, wave)
        self._turn = np.array([[self._cos, -self._sin], [self._sin, self._cos]])

    def forward(self, unknowns: Array) -> Array:
        count, dtype = unknowns.shape[1], np.result_type(self._dtype, unknowns)
        field = np.zeros((2, count, *self._shape), dtype)
        for component, blocks, x in self._components:
            halves = [unknowns[b.unknowns].T.reshape(-1, b.y.shape[1]) @ b.y.T for b in blocks]
            half = np.concatenate([h.reshape(count, -1, self._shape[1]) for h in halves], axis=1)
            # Viewing complex values as pairs lets a real table act on them at the real cost.
            np.matmul(x, half.view(x.dtype), out=field[component].view(x.dtype))
        along_x, along_y = field.reshape(2, count, -1)
        turned = self._turn[0] * along_x[:, None]
        turned += self._turn[1] * along_y[:, None]
        return np.asarray(turned)

    def backward(self, amplitudes: Array) -> Array:
        count, dtype = len(amplitudes), np.result_type(self._dtype, amplitudes)
        result = np.empty((self.size, count), dtype)
        for component, blocks, x in self._components:
            field = self._turn[component, 0] * amplitudes[:, 0]
            field += self._turn[component, 1] * amplitudes[:, 1]
            field = np.ascontiguousarray(field, dtype).reshape(count, *self._shape)
            half, start = (adjoint(x) @ field.view(x.dtype)).view(dtype), 0
            for block in blocks:
                part = half[:, start : start + block.x.shape[1]].reshape(-1, self._shape[1])
                result[block.unknowns] = (part @ block.y.conj()).reshape(count, -1).T
                start += block.x.shape[1]
        return result

    def rows(self, polarization: Array, wave: Array) -> Array:
        m, n = np.divmod(wave, self._shape[1])
        share = self._turn[:, polarization, wave]
        result = np.empty((len(wave), self.size), self._dtype)
        for block in self._blocks:
            outer = (share[block.component, :, None] * block.x[m])[..., None] * block.y[n, None]
            result[:, block.unknowns] = outer.reshape(len(wave), outer.shape[1] * outer.shape[2])
        return result

    def gram(self, weights: Array, other: Amplitudes) -> Array:
        if not isinstance(other, TensorAmplitudes):
            return np.asarray(adjoint(other.gram(weights.conj(), self)))
        tm, te = weights
        cos, sin = self._cos, self._sin
        # Each wave's weight between E_x and E_x, between E_x and E_y, and between E_y and E_y.
        dyadic = [cos**2 * tm + sin**2 * te, cos * sin * (tm - te), sin**2 * tm + cos**2 * te]
        dtype = np.result_type(self._dtype, weights)
        symmetric = other is self and self._dtype.kind == "f"
        result = np.empty((self.size, other.size), dtype)
        for number, left in enumerate(self._blocks):
            for right in other._blocks[number if symmetric else 0 :]:
                table = dyadic[left.component + right.component].reshape(self._shape)
                block = _summed_products(left, right, table)
                result[left.unknowns, right.unknowns] = block
                if symmetric and left is not right:
                    result[right.unknowns, left.unknowns] = block.T
        return result

    def _only(self, kept: Array) -> tuple[Amplitudes, Array | slice]:
        x, y, whole = self._recipe
        rectangles, numbers = [], [np.empty(0, int)]
        for (component, across, along), block in zip(whole, self._blocks, strict=True):
            unknowns = np.r_[block.unknowns].reshape(len(across), len(along))
            for rows, columns in rectangles_of(kept[unknowns]):
                rectangles.append((component, across[rows], along[columns]))
                numbers.append(unknowns[rows[:, None], columns].ravel())
        return TensorAmplitudes(x, y, rectangles), np.argsort(np.concatenate(numbers))


def _summed_products(left: _Block, right: _Block, table: Array) -> Array:
    """The sum over m, n of conj(x_mi y_nj) table_mn x'_mk y'_nl, as a matrix (ij, kl)."""
    x = (left.x.conj()[:, :, None] * right.x[:, None]).reshape(len(left.x), -1)
    y = (left.y.conj()[:, :, None] * right.y[:, None]).reshape(len(left.y), -1)
    product = times(x.T, table) @ y if x.shape[1] < y.shape[1] else times(x.T, table @ y)
    i, j, k, n = left.x.shape[1], left.y.shape[1], right.x.shape[1], right.y.shape[1]
    return np.asarray(product.reshape(i, k, j, n).transpose(0, 2, 1, 3).reshape(i * j, k * n))


@dataclass(frozen=True, eq=False)
class CurlWaves:
    """From a plane's curl samples to scalar waves: one table, or one for each axis of a grid."""

    tables: tuple[Array, ...]
    cutoffs: Array

    def forward(self, samples: Array) -> Array:
        """The amplitudes, shape (vectors, waves)."""
        if len(self.tables) == 1:
            return np.asarray(samples.T @ self.tables[0].T)
        x, y = self.tables
        half = np.ascontiguousarray(samples.T).reshape(-1, y.shape[1]) @ y.T
        return np.asarray(x @ half.reshape(samples.shape[1], x.shape[1], -1)).reshape(
            samples.shape[1], -1
        )

    def backward(self, amplitudes: Array) -> Array:
        """The adjoint, for amplitudes that stand for real fields."""
        if len(self.tables) == 1:
            return np.asarray((amplitudes.conj() @ self.tables[0]).real.T)
        x, y = self.tables
        half = x.T @ amplitudes.reshape(len(amplitudes), len(x), len(y))
        return np.asarray((half.reshape(-1, len(y)) @ y).reshape(len(amplitudes), -1).T)
