"""Nested dissection from the boxes round the basis functions."""

from __future__ import annotations

import numpy as np

from femqnm.fem.arrays import Array

_LEAF = 220
_CANDIDATES = 24


def _best_cut(boxes: Array) -> tuple[Array, Array] | None:
    """The two sides of the plane that the fewest functions cross, for the size of its sides."""
    best, choice = np.inf, None
    for axis in range(3):
        low, high = np.sort(boxes[:, 0, axis]), np.sort(boxes[:, 1, axis])
        cuts = np.unique(high[np.linspace(0, len(high) - 1, _CANDIDATES).astype(int)])
        slack = 1e-9 * (high[-1] - low[0])
        before = np.searchsorted(high, cuts + slack, "right")
        after = len(low) - np.searchsorted(low, cuts - slack, "left")
        cost = (len(low) - before - after + 1) / np.maximum(before * after, 1e-9)
        if cost.min() < min(best, 1e8):
            best, choice = cost.min(), (axis, cuts[cost.argmin()], slack)
    if choice is None:
        return None
    axis, cut, slack = choice
    return boxes[:, 1, axis] <= cut + slack, boxes[:, 0, axis] >= cut - slack


def dissect(unknowns: Array, boxes: Array) -> list[Array]:
    """Sets of unknowns in the order of elimination. Boxes are (unknown, low or high, axis)."""
    sides = _best_cut(boxes) if len(unknowns) > _LEAF else None
    if sides is None:
        return [unknowns]
    first, second = sides[0], sides[1] & ~sides[0]
    return [
        *dissect(unknowns[first], boxes[first]),
        *dissect(unknowns[second], boxes[second]),
        unknowns[~(first | second)],
    ]
