"""One curve, out of points that may sweep the frequencies several times."""

from __future__ import annotations

import numpy as np

from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real

_SHORTEST_SWEEP = 5  # points, on average; rows in no order at all have shorter runs


def one_curve(f: Real, magnitude: Real, number: int | None) -> tuple[Real, Real]:
    """The only curve or the one of this number, by rising frequency."""
    curves = _curves(f, magnitude)
    if number is None and len(curves) > 1 and not _all_equal(f, magnitude, curves):
        raise InputError(
            f"it holds {len(curves)} different curves, as a sweep of a parameter does. Give "
            f"curve = 1 to {len(curves)}, or export one."
        )
    if number is not None and number > len(curves):
        raise InputError(f"curve is {number}, but it holds only {len(curves)}.")
    rows = curves[(number or 1) - 1]
    rows = rows[np.argsort(f[rows], kind="stable")]
    return f[rows], magnitude[rows]


def _curves(f: Real, magnitude: Real) -> list[Real]:
    """The rows of each curve."""
    order, steps = np.argsort(f, kind="stable"), np.diff(f)
    _, starts, counts = np.unique(f[order], return_index=True, return_counts=True)
    turns = steps < 0 if (steps > 0).sum() >= (steps < 0).sum() else steps > 0
    repeated = 2 * (counts > 1).sum() > counts.size
    if turns.any() and f.size >= _SHORTEST_SWEEP * (turns.sum() + 1):
        sweeps = np.split(np.arange(f.size), np.flatnonzero(turns) + 1)
        # A finer sweep of the same curve adds little to its length, and another curve zigzags.
        apart = sum(_length(magnitude[rows]) for rows in sweeps)
        if not repeated:
            return sweeps if _length(magnitude[order]) > 1.05 * apart else [order]
        if all(np.diff(f[rows]).all() for rows in sweeps):
            return sweeps
    if not repeated:
        return [order]
    visit = np.arange(f.size) - np.repeat(starts, counts)
    return np.split(order[np.argsort(visit, kind="stable")], np.bincount(visit).cumsum()[:-1])


def _length(values: Real) -> float:
    return float(np.abs(np.diff(values)).sum())


def _all_equal(f: Real, magnitude: Real, curves: list[Real]) -> bool:
    first, *others = curves
    return all(
        np.array_equal(f[rows], f[first]) and np.array_equal(magnitude[rows], magnitude[first])
        for rows in others
    )
