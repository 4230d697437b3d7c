"""Array types, and products of real matrices with complex vectors at the real cost."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[Any]  # real where the problem is, complex otherwise
Sparse = Any  # a SciPy sparse matrix


def adjoint(matrix: Array | Sparse) -> Any:
    """The conjugate transpose; a view when real."""
    return matrix.conj().T if np.iscomplexobj(matrix) else matrix.T


def times(matrix: Array | Sparse, vectors: Array) -> Array:
    """matrix @ vectors, without promoting a real matrix to complex."""
    if np.iscomplexobj(vectors) and not np.iscomplexobj(matrix):
        product = times(matrix, np.ascontiguousarray(vectors).view(np.float64))
        return np.ascontiguousarray(product).view(np.complex128)
    if isinstance(matrix, np.ndarray) and matrix.size > 8000 and 1 < vectors.shape[1] <= 2:
        # BLAS would repack the whole matrix for a product with several columns.
        return np.stack([matrix @ column for column in vectors.T.copy()], axis=-1)
    return np.asarray(matrix @ vectors)


def real_if_exact(value: complex) -> complex:
    """A float when there is no imaginary part, so that real problems stay real."""
    return float(value.real) if value.imag == 0 else complex(value)


def scattered_sum(parts: list[tuple[Array, Sparse]], size: int) -> Sparse:
    """The sum of sparse matrices, each on its own unknowns."""
    entries = []
    for numbers, matrix in parts:
        part, numbers = matrix.tocoo(), numbers.astype(np.int32)
        entries.append((part.data, numbers[part.row], numbers[part.col]))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return scipy.sparse.csr_matrix((values, (rows, columns)), shape=(size, size))
