"""A basis for the driven fields of a whole band, grown with one factorisation."""

from __future__ import annotations

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.solve.volume.galerkin import GalerkinModel
from femqnm.solve.volume.shifted_pencil import ShiftedPencil

SWEEP_TOLERANCE = 1e-6
_PROBES = 101
_CHECKS = 4
_MOST_ROUNDS = 45


def grow_basis(model: GalerkinModel, pencil: ShiftedPencil, k: Array) -> float:
    """Extend the model until S has settled at the wave numbers. Returns the error that is left.

    The sources are all the open channels. Without loss their fields include the adjoint ones, so
    the error of S is the square of the fields'.
    """
    probes = np.unique(np.quantile(k, np.linspace(0, 1, _PROBES), method="nearest"))
    ever_open = model.operator.channels.are_open(k).any(axis=0)
    worst, before, error = [probes[len(probes) // 2]], None, np.inf
    for _ in range(_MOST_ROUNDS):
        corrections, estimates = zip(
            *(_correction(model, pencil, one, ever_open) for one in worst), strict=True
        )
        error = max(error, *estimates)
        if error < SWEEP_TOLERANCE or not model.extend(np.hstack(corrections)):
            return min(error, max(estimates)) if error >= SWEEP_TOLERANCE else error
        response = model.port_response(probes)
        changes = (
            np.ones(len(probes)) if before is None else abs(response - before).max(axis=(1, 2))
        )
        before, error, worst = response, changes.max(), [probes[changes.argmax()]]
        if error < SWEEP_TOLERANCE:  # a settled S may still be wrong, so look across the band
            spread = np.quantile(probes, np.linspace(0, 1, _CHECKS), method="nearest")
            worst = np.union1d(worst, spread).tolist()
    return max(error, SWEEP_TOLERANCE)


def _correction(
    model: GalerkinModel, pencil: ShiftedPencil, k: float, ever_open: Array
) -> tuple[Array, float]:
    """The preconditioned residuals at one wave number, and the error of S that they imply."""
    operator, here = model.operator, np.array([k])
    is_open = operator.channels.are_open(k)
    if not is_open.any():
        is_open = ever_open
    strengths = np.diag(np.sqrt(abs(operator.channels.admittances(k))))[:, is_open]
    residuals = operator.sources(k, strengths)
    if model.size:
        states = np.linalg.solve(
            model.matrices(here)[0], model.channel_rows(here)[0].conj().T @ strengths
        )
        residuals = residuals - operator.apply([k] * states.shape[1], model.basis @ states)
    corrections = pencil.precondition(residuals)
    return corrections, 2 * float(abs(residuals.conj().T @ corrections).max())
