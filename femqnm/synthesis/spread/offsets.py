"""Contours whose sides have moved sideways. Lines stay parallel, and arcs keep their centres."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.contours import Contour, Points, area_and_length
from femqnm.cells.overlay.side_arrays import SideArray, rows_of
from femqnm.cells.overlay.side_cuts import enclosing
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real

_TANGENT = 1e-4  # the sine of a corner so flat that its two sides do not fix where it goes
_NEWTON_STEPS = 8


def filled_sides(contours: Sequence[Contour]) -> list[int]:
    """For each contour, 1 if the even-odd region lies on its left, and else -1."""
    sides = SideArray.of(contours)
    # An odd fraction, since a hole may touch its outline at the middle of a side.
    probes = sides[np.diff(sides.owner, prepend=-1) != 0].at(0.4142)
    probe, around = enclosing(sides.quartered(0), probes)
    depths = np.bincount(probe[probe != around], minlength=len(contours))
    turns = np.sign([area_and_length(contour)[0] for contour in contours])
    return [int(side) for side in turns * (-1) ** depths]


def smooth_corners(contour: Contour) -> NDArray[np.bool_]:
    """Whether each side goes on in the direction in which the one before it ends."""
    sides = SideArray.of([contour])
    return np.asarray(abs(sides.tangent(0) - np.roll(sides.tangent(1), 1)) < _TANGENT)


def _distance_and_normal(sides: SideArray, points: Points) -> tuple[Real, Points]:
    """How far each point is to the right of its side's line or circle, and the way further."""
    _, left, normal = sides.offset(points)
    return -left, -normal


def offset(contour: Contour, right: Real) -> Contour:
    """The contour with side i moved to its right by `right[i]`. Corners stay sharp."""
    after = SideArray.of([contour])
    before, behind = after[np.roll(np.arange(len(after)), 1)], np.roll(right, 1)
    smooth = smooth_corners(contour)
    corners = after.start - 1j * after.tangent(0) * right * smooth
    with np.errstate(all="ignore"):  # sides that no longer meet are refused below
        for _ in range(_NEWTON_STEPS):
            (first, u), (second, v) = (_distance_and_normal(s, corners) for s in (before, after))
            step = 1j * ((right - second) * u - (behind - first) * v) / (u.conj() * v).imag
            corners = corners + np.where(smooth, 0, step)
        ends = np.roll(corners, -1)
        (first, _), (second, v) = (_distance_and_normal(s, corners) for s in (before, after))
        gained = np.angle(_distance_and_normal(after, ends)[1] / (-1j * after.tangent(1)))
        turn = after.turn + gained - np.angle(v / (-1j * after.tangent(0)))
        turn = np.where(after.turn == 0, 0.0, turn)
        meet = (
            abs(first - behind) + abs(second - right)
            < 1e-6 * abs(right).max() + 1e-12 * abs(corners).max()
        )
        forward = np.where(turn == 0, ((ends - corners) / after.tangent(0)).real, turn * after.turn)
        kept = (forward > 0) & (after.curvature * right > -1) & (abs(turn) < 2 * np.pi)
    if not (meet & kept).all():
        raise InputError("a side of a shape is etched away.")
    return rows_of(corners, turn)
