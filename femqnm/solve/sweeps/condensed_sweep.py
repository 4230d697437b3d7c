"""Many frequencies of one reduced model, from full solves at a few of them.

One basis serves a range of angles, so at any one angle a far smaller one will do.
"""

from __future__ import annotations

import math

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.solve.sweeps.reduced_model import ReducedModel
from femqnm.solve.sweeps.subspace import enlarged

_CANDIDATES = 48  # frequencies, among which those for full solves are chosen
_ROUNDS = 8
_MARGIN = 1e-2  # of the sweep's tolerance
_WORTHWHILE = 0.7  # of the model's size: a larger basis saves nothing


def condensed_sweep(
    model: ReducedModel, k: Array, watched: Array, tolerance: float
) -> tuple[Array, Array]:
    """What `model.solve(k, watched)` gives.

    Each round solves a few frequencies in full. If the small basis has predicted their S, it serves
    for all. Otherwise their fields and adjoints join it.
    """
    candidates = k[np.unique(np.linspace(0, len(k) - 1, _CANDIDATES).astype(int))]
    fresh = candidates[np.linspace(0, len(candidates) - 1, 5).astype(int)]
    size = model.matrices.shape[1]
    basis = np.zeros((size, 0), complex)
    for _ in range(_ROUNDS):
        matrix, sources, probes = model.equations(fresh)
        states = np.linalg.solve(matrix, sources)
        if before := basis.shape[1]:
            small = model.restricted(basis)
            if np.abs(small.solve(fresh)[0] - probes @ states).max() < _MARGIN * tolerance:
                return small.solve(k, watched @ basis)
        adjoints = np.linalg.solve(matrix.conj().swapaxes(1, 2), probes.conj().swapaxes(1, 2))
        weakest = 1e-2 if before else 1e-2 * math.sqrt(tolerance)
        basis = enlarged(basis, np.hstack([*states, *adjoints]), False, weakest)
        if basis.shape[1] > _WORTHWHILE * size:
            break
        fresh = _least_sure(model.restricted(basis), candidates, before or basis.shape[1] // 2)
    return model.solve(k, watched)


def _least_sure(model: ReducedModel, k: Array, first_new: int) -> Array:
    """In each quarter of `k`, where the solution leans most on the newer vectors."""
    new = np.eye(model.matrices.shape[1])[first_new:]
    leaning = model.solve(k, new[: max(len(new) // 2, 1)])[1].max(axis=(1, 2))
    quarters = zip(np.array_split(k, 4), np.array_split(leaning, 4), strict=True)
    return np.array([quarter[sizes.argmax()] for quarter, sizes in quarters])
