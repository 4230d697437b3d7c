"""A multifrontal LU of a sparse matrix plus dense blocks, in real arithmetic where it can be.

With faces alone this is block-tridiagonal elimination. General sparse solvers would have to
store the dense blocks entry by entry, and the complex builds of PETSc have no real arithmetic.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from femqnm.errors import SolverError
from femqnm.fem.arrays import Array, Sparse, times
from femqnm.threads import threads_for

Block = tuple[slice, slice, Array]
_RUN_COST = 150  # entries that can be gathered in the time of one slice operation
_PANEL = 160


@dataclass(frozen=True)
class _Front:
    """Eliminated unknowns `own`, and the later ones, `rest`, that they couple to."""

    eliminated: slice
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


def _add(front: Array, rows: Array, columns: Array, values: Array, upper: bool) -> None:
    """front[rows, columns] += values; with `upper`, what lies below the diagonal may be left."""
    if not values.size:
        return
    row_runs, column_runs = _runs(rows), _runs(columns)
    if _RUN_COST * len(row_runs) * len(column_runs) < values.size:
        for source, target in row_runs:
            for across, onto in column_runs:
                if not upper or onto.stop > target.start:
                    front[target, onto] += values[source, across]
    else:
        for across, onto in column_runs:
            count = np.searchsorted(rows, onto.stop) if upper else len(rows)
            front[rows[:count], onto] += values[:count, across]


def _schur(left: Array, right: Array, upper: bool) -> Array:
    """left @ right; with `upper`, only as much of it as covers the upper triangle."""
    if not upper or len(left) < 2 * _PANEL:
        return np.asarray(left @ right)
    product = np.zeros((len(left), len(left)), right.dtype)
    edges = np.linspace(0, len(left), min(len(left) // _PANEL, 8) + 1).astype(int).tolist()
    for low, high in itertools.pairwise(edges):
        np.matmul(left[low:high], right[:, low:], out=product[low:high, low:])
    return product


class MultifrontalLU:
    """Factors of `sparse` + `blocks`, eliminating `sets` in turn and pivoting within each.

    A block's rows and columns must each be in the order of elimination. Of a `symmetric`
    matrix only the upper triangle is read.
    """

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
            by_column = None if symmetric else by_row.T.tocsr()
        self._fronts = [self._eliminate(index, by_row, by_column) for index in range(len(sets))]

    def _defer(self, rows: Array, columns: Array, values: Array) -> None:
        """Hand a block to the first set that it touches."""
        if values.size and not (self._symmetric and rows[0] > columns[-1]):
            first = np.searchsorted(self._starts, min(rows[0], columns[0]), "right") - 1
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
        rest, symmetric = members[size:], self._symmetric
        top = np.zeros((size, len(members)), self.dtype)
        lower = None if symmetric else np.zeros((len(rest), size), self.dtype)
        if entries:
            rows, columns, values = entries[0]
            top[rows, local[columns]] = values
        if entries and lower is not None:
            columns, rows, values = entries[1]
            lower[local[rows[rows >= stop]] - size, columns[rows >= stop]] = values[rows >= stop]
        later = []
        for rows, columns, values in pending:
            i, j = np.searchsorted(rows, stop), np.searchsorted(columns, stop)
            rows, columns = local[rows], local[columns]
            _add(top, rows[:i], columns, values[:i], symmetric)
            if lower is not None:
                _add(lower, rows[i:] - size, columns[:j], values[i:, :j], False)
            later.append((rows[i:] - size, columns[j:] - size, values[i:, j:]))
        pivot = (
            np.where(np.tri(size, dtype=bool), top[:, :size].T, top[:, :size])
            if symmetric
            else top[:, :size]
        )
        with threads_for(size**3):
            *factors, singular = self._getrf(pivot)
        if singular:
            raise SolverError("the finite-element matrix is singular at this frequency")
        upper = np.empty((size, 0), self.dtype)
        if len(rest):
            with threads_for(size * len(rest) * len(members)):
                upper = self._getrs(*factors, top[:, size:])[0]
                update = _schur(-(top[:, size:].T if lower is None else lower), upper, symmetric)
            for block in later:
                _add(update, *block, symmetric)
            self._defer(rest, rest, update)
        return _Front(slice(start, stop), rest, (factors[0], factors[1]), upper, lower)

    def solve(self, right: Array) -> Array:
        """The solutions for complex right-hand sides, shape (unknowns, vectors)."""
        work: Any = np.ascontiguousarray(right[self.order], complex).view(self.dtype)
        for front in self._fronts:
            solved = self._getrs(*front.factors, work[front.eliminated])[0]
            if front.lower is None:
                work[front.rest] -= times(front.upper.T, work[front.eliminated])
            else:
                work[front.rest] -= times(front.lower, solved)
            work[front.eliminated] = solved
        for front in reversed(self._fronts):
            work[front.eliminated] -= times(front.upper, work[front.rest])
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
