"""A multifrontal LU of a sparse matrix plus dense blocks, in real arithmetic where it can be.

With faces alone this is block-tridiagonal elimination. General sparse solvers would have to
store the dense blocks entry by entry, and the complex builds of PETSc have no real arithmetic.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from femqnm.errors import SolverError
from femqnm.fem.arrays import Array, Sparse, times

Block = tuple[slice, slice, Array]


@dataclass(frozen=True)
class _Front:
    """Eliminated unknowns `own`, and the later ones, `rest`, that they couple to."""

    own: slice
    rest: Array
    factors: tuple[Array, Array]
    upper: Array  # inverse(A11) A12
    lower: Array | None  # A21, unless it is the transpose of A12


def _runs(places: Array) -> list[tuple[slice, slice]]:
    """Pairs (source, target) of the stretches over which `places` is consecutive."""
    edges = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
    starts = places[edges[:-1]].tolist()
    return [
        (slice(low, high), slice(start, start + high - low))
        for low, high, start in zip(edges, edges[1:], starts, strict=False)
    ]


def _add(front: Array, rows: Array, columns: Array, values: Array) -> None:
    row_runs = _runs(rows)
    column_runs = row_runs if columns is rows else _runs(columns)
    if 300 * len(row_runs) * len(column_runs) < values.size:
        for source, target in row_runs:
            for across, onto in column_runs:
                front[target, onto] += values[source, across]
    else:
        for across, onto in column_runs:
            front[rows, onto] += values[:, across]


class Frontal:
    """Factors of `sparse` + `blocks`, eliminating `sets` in turn and pivoting within each."""

    def __init__(
        self, sets: list[Array], sparse: Sparse | None, blocks: list[Block], symmetric: bool
    ) -> None:
        sets = [members for members in sets if len(members)]
        self.order = np.concatenate([np.empty(0, int), *sets])
        place = np.empty_like(self.order)
        place[self.order] = np.arange(len(place))
        self._starts = np.cumsum([0, *map(len, sets)])
        kinds = [values.dtype for *_, values in blocks] + ([] if sparse is None else [sparse.dtype])
        self.dtype, self._symmetric = np.result_type(float, *kinds), symmetric
        self._getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), dtype=self.dtype)
        self._pending: list[list[tuple[Array, Array, Array]]] = [[] for _ in sets]
        for rows, columns, values in blocks:
            self._defer(place[rows], place[columns], values)
        by_row = by_column = None
        if sparse is not None:
            by_row = sparse[self.order]
            by_row.indices = place[by_row.indices].astype(by_row.indices.dtype)
            by_column = by_row if symmetric else by_row.T.tocsr()
        self._fronts = [self._eliminate(index, by_row, by_column) for index in range(len(sets))]

    def _defer(self, rows: Array, columns: Array, values: Array) -> None:
        """Hand a block to the first set that it touches."""
        if values.size:
            first = np.searchsorted(self._starts, min(rows.min(), columns.min()), "right") - 1
            self._pending[first].append((rows, columns, values))

    def _eliminate(self, index: int, by_row: Sparse | None, by_column: Sparse | None) -> _Front:
        start, stop = self._starts[index : index + 2]
        pending, self._pending[index] = self._pending[index], []
        entries = [_entries(m, start, stop) for m in (by_row, by_column) if m is not None]
        reached = np.zeros(len(self.order), bool)
        reached[start:stop] = True
        for numbers in [e[1] for e in entries] + [side for p in pending for side in p[:2]]:
            reached[numbers] = True
        members, size = np.flatnonzero(reached), stop - start
        local = np.empty(len(reached), int)
        local[members] = np.arange(len(members))
        front = np.zeros((len(members), len(members)), self.dtype)
        for (rows, columns, values), target in zip(entries, (front, front.T), strict=False):
            target[rows, local[columns]] = values
        while pending:
            rows, columns, values = pending.pop()
            places = local[rows]
            _add(front, places, places if columns is rows else local[columns], values)
        *factors, singular = self._getrf(front[:size, :size])
        if singular:
            raise SolverError("the finite-element matrix is singular at this frequency")
        rest, upper = members[size:], front[:size, size:]
        if len(rest):
            upper = self._getrs(*factors, upper)[0]
            update = front[size:, :size] @ upper
            self._defer(rest, rest, np.subtract(front[size:, size:], update, out=update))
        lower = None if self._symmetric else front[size:, :size].copy()
        upper = upper if len(rest) else upper.copy()
        return _Front(slice(start, stop), rest, (factors[0], factors[1]), upper, lower)

    def solve(self, right: Array) -> Array:
        """The solutions for complex right-hand sides, shape (unknowns, vectors)."""
        work: Any = np.ascontiguousarray(right[self.order], complex).view(self.dtype)
        for front in self._fronts:
            own = self._getrs(*front.factors, work[front.own])[0]
            if front.lower is None:
                work[front.rest] -= front.upper.T @ work[front.own]
            else:
                work[front.rest] -= front.lower @ own
            work[front.own] = own
        for front in reversed(self._fronts):
            work[front.own] -= times(front.upper, work[front.rest])
        result = np.empty(right.shape, complex)
        result[self.order] = work.view(complex)
        return result


def _entries(matrix: Sparse, start: int, stop: int) -> tuple[Array, Array, Array]:
    """Rows start to stop, counted from `start`, in the columns that are not yet eliminated."""
    pointers = matrix.indptr[start : stop + 1]
    rows = np.repeat(np.arange(stop - start), np.diff(pointers))
    columns, values = (part[pointers[0] : pointers[-1]] for part in (matrix.indices, matrix.data))
    kept = columns >= start
    return rows[kept], columns[kept], values[kept]
