"""Discretisation errors, from the changes between solves on different meshes.

`benchmarks/estimates.py` checks the constants here against far finer solves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.solve.eigen.polish import TOLERANCE
from femqnm.solve.results import Modes, Spectrum

Result = TypeVar("Result", Modes, Spectrum)

# The next named level has an error of its own, of at most about half the coarser one's.
_SAFETY = 2.0
# From one graded level to the next, the error is trusted to fall to this share and no lower.
_FASTEST = 1 / 3
# Tetrahedra round an edge cannot be made ever thinner, so from level 4 on the order alone may help.
_FASTEST_ON_FINE_TETRAHEDRA = 1 / 2
_SLOWEST = 0.8  # taken where the changes fall more slowly than this, or not at all
_LUCKY = 0.05  # a change below this share of the one before may be an accident
_FIRST_STEP = 1 / 3  # levels 1 and 2 share their order, so they differ by less than a full step
_NEIGHBOURS = 0.1  # the share of a sweep's points on each side whose errors a point takes on


def aligned(result: Modes | Spectrum, reference: Modes | Spectrum) -> Array:
    """The values of `result` in the order of `reference`: S[frequency, out, in], or poles[mode].

    Modes that are nearly degenerate can swap places between meshes, so they are paired by distance.
    """
    if isinstance(result, Spectrum):
        return result.s
    from scipy.optimize import linear_sum_assignment

    assert isinstance(reference, Modes)
    distances = np.abs(reference.poles[:, None] - result.poles)
    return result.poles[linear_sum_assignment(distances**2)[1]]


def distance(result: Modes | Spectrum, reference: Modes | Spectrum) -> Array:
    """At each frequency the largest difference of an entry of S, or each pole's relative one."""
    if isinstance(reference, Spectrum):
        return np.asarray(np.abs(aligned(result, reference) - reference.s).max(axis=(1, 2)))
    return np.asarray(np.abs(aligned(result, reference) / reference.poles - 1))


def against_finer(coarse: Result, fine: Result) -> Result:
    """`coarse` with its error, from one solve at a finer named level."""
    sweep_error = fine.sweep_error if isinstance(fine, Spectrum) else 0.0
    return with_errors(coarse, _SAFETY * distance(fine, coarse) + sweep_error)


def remaining_errors(results: Sequence[Result], tetrahedra: bool = False) -> Array:
    """The mesh's error in the last of two or more graded levels, measured as `distance` is.

    If each change is the share r of the one before, those still to come add up to r / (1 - r)
    times the last. The last two changes give r.
    """
    change = distance(results[-2], results[-1])
    if len(results) == 2:
        return np.asarray(change * _SLOWEST / (1 - _SLOWEST))
    earlier = distance(results[-3], results[-2])
    share = change.max() / max(earlier.max(), 1e-300) * (_FIRST_STEP if len(results) == 3 else 1)
    fastest = _FASTEST_ON_FINE_TETRAHEDRA if tetrahedra and len(results) > 3 else _FASTEST
    share = np.clip(share, fastest, _SLOWEST)
    return np.asarray(np.maximum(change, _LUCKY * earlier) * share / (1 - share))


def with_errors(result: Result, errors: Array) -> Result:
    """`result` with these errors of its mesh, and those of its iterative solves on top."""
    add_errors: Any = _with_pole_errors if isinstance(result, Modes) else _with_s_errors
    return add_errors(result, errors)


def _with_s_errors(result: Spectrum, errors: Array) -> Spectrum:
    # A change passes through zero at some frequencies, where the error itself does not.
    from scipy.ndimage import maximum_filter1d

    order, reach = np.argsort(result.frequency_ghz), math.ceil(_NEIGHBOURS * len(errors))
    envelope = np.empty(len(errors))
    envelope[order] = maximum_filter1d(errors[order], 2 * reach + 1, mode="nearest")
    return replace(result, error=envelope + result.sweep_error)


def _with_pole_errors(result: Modes, errors: Array) -> Modes:
    # One pole can stay put by accident, while its neighbours show that the mesh matters.
    errors = np.maximum(errors, 0.5 * errors.max()) + TOLERANCE
    in_ghz = (errors * np.abs(result.poles)).tolist()
    modes = (replace(mode, error_ghz=error) for mode, error in zip(result, in_ghz, strict=True))
    return replace(result, modes=tuple(modes))


def largest_error(result: Modes | Spectrum) -> float:
    """The one that a numeric accuracy bounds: of complex S, or of a pole relative to its size."""
    if isinstance(result, Spectrum):
        return np.inf if result.error is None else float(result.error.max())
    return max(
        np.inf if mode.error_ghz is None else mode.error_ghz / abs(mode.frequency_ghz)
        for mode in result
    )
