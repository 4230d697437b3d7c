"""Many frequencies of one reduced model, from full solves at a few of them.

One basis serves a range of angles, so at any one angle a far smaller one will do.
"""

from __future__ import annotations

import math

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.solve.sweeps.reduced_model import ReducedModel
from femqnm.solve.sweeps.subspace import enlarged

_PROBES = 48
_MARGIN = 1e-2  # of the sweep's tolerance


def condensed_sweep(
    model: ReducedModel, k: Array, watched: Array, tolerance: float
) -> tuple[Array, Array]:
    """What `model.solve(k, watched)` gives."""
    probes = k[np.unique(np.linspace(0, len(k) - 1, _PROBES).astype(int))]
    size, fresh = model.matrices.shape[1], probes[np.linspace(0, len(probes) - 1, 5).astype(int)]
    basis = np.zeros((size, 0), complex)
    for _ in range(8):
        matrix, sources, probed = model.equations(fresh)
        states = np.linalg.solve(matrix, sources)
        adjoints = np.linalg.solve(matrix.conj().swapaxes(1, 2), probed.conj().swapaxes(1, 2))
        if (
            basis.size
            and np.abs(model.restricted(basis).solve(fresh)[0] - probed @ states).max()
            < _MARGIN * tolerance
        ):
            return model.restricted(basis).solve(k, watched @ basis)
        before = basis.shape[1]
        basis = enlarged(
            basis,
            np.hstack([*states, *adjoints]),
            False,
            1e-2 * math.sqrt(tolerance) if not before else 1e-2,
        )
        if basis.shape[1] > 0.7 * size:
            break
        last = np.eye(basis.shape[1])[before or basis.shape[1] // 2 :]
        doubt = (
            model.restricted(basis)
            .solve(probes, last[: max(len(last) // 2, 1)])[1]
            .max(axis=(1, 2))
        )
        fresh = np.array(
            [
                part[own.argmax()]
                for part, own in zip(
                    np.array_split(probes, 4), np.array_split(doubt, 4), strict=True
                )
            ]
        )
    return model.solve(k, watched)
