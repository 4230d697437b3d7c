"""Growing an orthonormal basis."""

from __future__ import annotations

import numpy as np

from femqnm.fem.arrays import Array, adjoint


def enlarged(basis: Array, vectors: Array, real: bool, tolerance: float) -> Array:
    """`basis` with the new directions of `vectors`, down to `tolerance` of the strongest.

    A real basis keeps a complex symmetric operator symmetric, which squares the error.
    """
    if real:
        vectors = np.hstack([vectors.real, vectors.imag])
    floor = 1e-26 * float(np.vdot(vectors, vectors).real)
    for relative in (tolerance**2, 1e-2):
        vectors = vectors - basis @ (adjoint(basis) @ vectors)
        strengths, directions = np.linalg.eigh(adjoint(vectors) @ vectors)
        kept = strengths > max(relative * strengths.max(initial=0.0), floor)
        vectors, floor = vectors @ (directions[:, kept] / np.sqrt(strengths[kept])), 1e-2
    return np.hstack([basis, vectors])
