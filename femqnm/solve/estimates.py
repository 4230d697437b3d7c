"""Discretisation errors, from a second solve on a finer mesh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femqnm.errors import SolverError
from femqnm.solve.eigen.polish import TOLERANCE
from femqnm.solve.results import Modes, Spectrum

# The finer mesh has an error of its own, of at most about half the coarser one's.
_SAFETY = 2.0


def with_pole_errors(coarse: Modes, fine: Modes) -> Modes:
    """`coarse` with each pole's distance from its counterpart."""
    from scipy.optimize import linear_sum_assignment

    if len(fine) < len(coarse):
        raise SolverError(f"the finer mesh has {len(fine)} of the {len(coarse)} modes")
    distance = np.abs(coarse.poles[:, None] - fine.poles)
    moves = distance[linear_sum_assignment(distance**2)]
    # One pole can stay put by accident, while its neighbours show that the mesh matters.
    moves = np.maximum(moves, 0.5 * moves.max()) + TOLERANCE * np.abs(coarse.poles)
    modes = (replace(m, error_ghz=_SAFETY * float(d)) for m, d in zip(coarse, moves, strict=True))
    return replace(coarse, modes=tuple(modes))


def with_s_errors(coarse: Spectrum, fine: Spectrum) -> Spectrum:
    """`coarse` with the largest change of an entry at each frequency."""
    change = np.abs(coarse.s - fine.s).max(axis=(1, 2))
    return replace(coarse, error=_SAFETY * change + coarse.sweep_error + fine.sweep_error)
