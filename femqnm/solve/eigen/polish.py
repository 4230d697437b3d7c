"""From the pencil's eigenpairs to modes of the exact operator T.

A physical mode hardly moves when the PML gives way to the exact radiation condition. A mode of
the PML, of a branch cut or of the null space is no root of T, and is dropped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.fem.arrays import Array, adjoint, times
from femqnm.fem.layered.projection import Projection
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.solve.factors.pencil import Pencil
from femqnm.solve.sweeps.subspace import enlarged

TOLERANCE = 1e-7
CLUSTER = 1e-3  # of k: modes this close are polished together
_DISTINCT = 0.1
_STEPS = 20
_DRIFT = 0.03  # of k


@dataclass(eq=False)
class Root:
    """A mode of one model. `energy` is |u^H dT/dk u|, which sets the scale of its couplings.

    `steps` counts the rounds of polishing that it has survived.
    """

    model: StackOperator
    k: complex
    vector: Array
    energy: float = 0.0
    residual: float = np.inf
    steps: int = 0


def thresholds(model: StackOperator) -> Array:
    """The wave numbers at which a channel opens: the branch points of T."""
    epsilon, cutoffs, _ = model.channels
    return np.unique(np.sqrt(cutoffs / epsilon))


def _choose(moves: Array, states: Array, k: complex, taken: list[Array]) -> int | None:
    """The nearest solution; among nearly equal ones, that least like the states `taken`."""
    if not taken:
        return int(np.abs(moves).argmin())
    span = np.linalg.qr(np.column_stack(taken))[0]
    fresh = np.linalg.norm(states - span @ (span.conj().T @ states), axis=0) > _DISTINCT
    fresh &= np.abs(moves) < np.abs(moves).min() + CLUSTER * abs(k)
    return int(np.where(fresh, np.abs(moves), np.inf).argmin()) if fresh.any() else None


def _newton(
    projection: Projection,
    tangent: Array,
    root: Root,
    others: list[Root],
    leash: tuple[complex, float],
) -> bool:
    """Move the root within the basis. False if it strays, or only repeats one of `others`."""
    basis, origin = projection.basis, root.k
    value, slope = projection.smooth(origin), 2 * origin * tangent
    close = [other for other in others if abs(other.k - origin) < CLUSTER * abs(origin)]
    taken = [times(adjoint(basis), other.vector[:, None])[:, 0] for other in close]
    for _ in range(6):
        k, step = root.k * (1 + 1e-7), 1e-7 * root.k  # beside the root, where T is regular
        outgoing = projection.outgoing(k)
        change = slope + (projection.outgoing(k + step) - outgoing) / step
        matrix = value + (k - origin) * slope + outgoing
        inverses, states = np.linalg.eig(np.linalg.solve(matrix, change))
        moves = step - 1 / np.where(inverses == 0, 1e-300, inverses)
        choice = _choose(moves, states, k, taken)
        if choice is None or not abs(root.k + moves[choice] - leash[0]) < leash[1]:
            return False
        root.k, state = root.k + complex(moves[choice]), states[:, choice]
        if abs(moves[choice]) < 1e-6 * abs(k):
            break
    root.vector = times(basis, state[:, None])[:, 0]
    root.energy = float(abs(np.vdot(state, slope @ state)))
    return True


def polish(pencil: Pencil, roots: list[Root], others: Array, slack: float = 0.0) -> list[Root]:
    """The roots that prove physical, converged by nonlinear Arnoldi if they can be.

    `others` are further eigenvectors of the pencil, which speed the convergence. A root may
    move farther by `slack`, a wave number, where the pencil leaves out some loss.
    """
    model = pencil.model
    branch_points = thresholds(model)
    limits = {
        root: (
            root.k,
            min(_DRIFT * abs(root.k) + slack, 0.3 * np.abs(branch_points - root.k).min()),
        )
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
        settled = [root for root in kept if root not in active]
        for root in active:
            if model.layout.dispersive:  # the slope at the shift may be far from that at the root
                tangent = projection.tangent(root.k**2)
            if _newton(projection, tangent, root, settled, limits[root]):
                settled.append(root)
                root.steps += 1
        kept, active = settled, [root for root in active if root in settled]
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
