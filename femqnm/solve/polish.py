"""From the pencil's eigenpairs to modes of the exact operator T.

A physical mode hardly moves when the PML gives way to the exact radiation condition. A mode of
the PML, of a branch cut or of the null space is no root of T, and is dropped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.fem.arrays import Array, adjoint, times
from femqnm.fem.model import Model
from femqnm.fem.projection import Projection
from femqnm.solve.pencil import Pencil
from femqnm.solve.subspace import enlarged

TOLERANCE = 1e-7
_STEPS = 30
_DRIFT = 0.03  # of k


@dataclass(eq=False)
class Root:
    """A mode of one model. `energy` is |u^H dT/dk u|, which sets the scale of its couplings."""

    model: Model
    k: complex
    vector: Array
    energy: float = 0.0
    residual: float = np.inf


def thresholds(model: Model) -> Array:
    """The wave numbers at which a channel opens: the branch points of T."""
    epsilon, cutoffs, _ = model.channels
    return np.unique(np.sqrt(cutoffs / epsilon))


def _newton(
    projection: Projection, tangent: Array, root: Root, start: complex, leash: float
) -> bool:
    """Move the root within the basis. False if it leaves the circle where it may be physical."""
    step, value, origin = 1e-7 * root.k, projection.smooth(root.k), root.k
    slope = 2 * root.k * tangent
    state = projection.basis.conj().T @ root.vector
    for _ in range(6):
        outgoing = projection.outgoing(root.k)
        change = slope + (projection.outgoing(root.k + step) - outgoing) / step
        try:
            update = np.linalg.solve(value + (root.k - origin) * slope + outgoing, change @ state)
        except np.linalg.LinAlgError:  # exactly on the root
            break
        move = np.vdot(update, state) / np.vdot(update, update)
        root.k, state = root.k - complex(move), update / np.linalg.norm(update)
        if not abs(root.k - start) < leash:
            return False
        if abs(move) < 1e-3 * TOLERANCE * abs(root.k):
            break
    root.vector = projection.basis @ state
    root.energy = float(abs(np.vdot(state, slope @ state)))
    return True


def polish(pencil: Pencil, roots: list[Root], others: Array) -> list[Root]:
    """The roots that prove physical, converged by nonlinear Arnoldi if they can be.

    `others` are further eigenvectors of the pencil, which speed the convergence.
    """
    model = pencil.model
    branch_points = thresholds(model)
    limits = {
        root: (root.k, min(_DRIFT * abs(root.k), 0.3 * np.abs(branch_points - root.k).min()))
        for root in roots
    }
    projection, active, kept = Projection(model), list(roots), list(roots)
    vectors = np.column_stack([root.vector for root in roots] + list(others.T))
    for step in range(_STEPS):
        vectors = vectors / np.linalg.norm(vectors, axis=0)
        projection.extend(
            enlarged(projection.basis, vectors, model.symmetric, 1e-3 if step else 1e-7)
        )
        tangent = projection.tangent(pencil.shift)
        lost = [root for root in active if not _newton(projection, tangent, root, *limits[root])]
        kept, active = ([root for root in part if root not in lost] for part in (kept, active))
        if not active:
            break
        states = times(adjoint(projection.basis), np.column_stack([r.vector for r in active]))
        vectors = pencil.precondition(projection.apply([root.k for root in active], states))
        for root, size in zip(active, np.linalg.norm(vectors, axis=0), strict=True):
            root.residual = float(size)
        unfinished = [root.residual > TOLERANCE for root in active]
        active, vectors = [r for r in active if r.residual > TOLERANCE], vectors[:, unfinished]
        if not active:
            break
    return kept
