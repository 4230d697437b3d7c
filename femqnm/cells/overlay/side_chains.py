"""From loose sides, each with its region on the left, to simple contours."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.contours import Contour
from femqnm.cells.overlay.side_arrays import Indices, SideArray, rows_of
from femqnm.errors import InputError


class UnclearContact(InputError):
    """Sides are so near to the tolerance apart that they seem both to touch and not to."""

    def __init__(self, *where: complex | str) -> None:
        text = where[0]
        if isinstance(text, complex):
            text = (
                f"Edges near ({text.real:.6g}, {text.imag:.6g}) are too close to tell whether "
                "they touch. Let the shapes overlap there, or part them."
            )
        super().__init__(text)


def contours_of(sides: SideArray, tail: Indices, head: Indices, tolerance: float) -> list[Contour]:
    """Outlines anticlockwise and holes clockwise. They may touch each other at corners."""
    shared = np.bincount(tail)[tail] > 1
    found = cycles(sides, sides, tail, head)
    return [joined(sides[cycle], shared[cycle], tolerance) for cycle in found]


def cycles(first: SideArray, last: SideArray, tail: Indices, head: Indices) -> Iterator[list[int]]:
    """The closed chains of paths that begin with `first` and end with `last`; none meets itself."""
    following, tails = _successors(first, last, tail, head).tolist(), tail.tolist()
    for index in range(len(following)):
        chain: list[int] = []
        places: dict[int, int] = {}
        while following[index] >= 0:
            if tails[index] in places:  # back at a corner, so what lies between is a loop
                place = places[tails[index]]
                yield chain[place:]
                for passed in chain[place:]:
                    del places[tails[passed]]
                del chain[place:]
            places[tails[index]] = len(chain)
            chain.append(index)
            following[index], index = -1, following[index]
        if chain:
            yield chain


def _successors(first: SideArray, last: SideArray, tail: Indices, head: Indices) -> Indices:
    """After each path comes the one that turns most sharply left, so that no two loops cross."""
    count, corner = len(tail), np.concatenate([tail, head])
    if not count:
        return tail
    # Tangent sides are told apart by where they are a little way out.
    reach = np.full(corner.max() + 1, np.inf)
    np.minimum.at(reach, corner, abs(np.r_[first.end - first.start, last.end - last.start]) / 2)
    bend = np.arcsin(np.r_[first.curvature, -last.curvature] * reach[corner] / 2)
    angle = np.angle(np.r_[first.tangent(0), -last.tangent(1)] * np.exp(1j * bend))
    order = np.lexsort((angle, corner))
    begins = np.flatnonzero(np.diff(corner[order], prepend=-1))
    before = np.roll(order, 1)
    before[begins] = order[np.r_[begins[1:], len(order)] - 1]
    if (wrong := (order < count) == (before < count)).any():
        raise UnclearContact(complex(np.r_[first.start, last.end][order[wrong][0]]))
    following = np.empty(count, dtype=np.intp)
    following[order[order >= count] - count] = before[order >= count]
    return following


def joined(loop: SideArray, fixed: NDArray[np.bool_], tolerance: float) -> Contour:
    """A loop with one side for each run along a line or a circle, and no arc over half a turn.

    A side's start stays a corner if it is `fixed`.
    """
    index = np.arange(len(loop))
    ahead = loop.length < loop.length[index - 1]
    longer, shorter = loop[index - ahead], loop[index - ~ahead]
    strays = (abs(longer.leftness(shorter.at(fraction))) for fraction in (0, 0.5, 1))
    corners = np.flatnonzero(fixed | (np.max(list(strays), axis=0) > 2 * tolerance))
    if len(corners) == len(loop):
        return rows_of(loop.start, loop.turn)
    first = corners[0] if len(corners) else loop.start.real.argmax()
    runs = np.split(np.roll(index, -first), corners[1:] - first)
    return np.concatenate([_merged(loop[run], tolerance) for run in runs])


def _merged(run: SideArray, tolerance: float) -> Contour:
    unmerged, turn = rows_of(run.start, run.turn), run.turn.sum()
    if len(run) == 1:
        return unmerged
    ends, part = [run.start[0], run.end[-1]], np.zeros(len(run), dtype=np.intp)
    if abs(turn) > np.pi + 1e-9:
        passed = run.turn.cumsum() / turn
        side = int(np.searchsorted(passed, 0.5))
        ends.insert(1, run[[side]].at(1 - (passed[side] - 0.5) * turn / run.turn[side])[0])
        part[passed - run.turn / turn / 2 > 0.5] = 1
    points, count = np.array(ends), len(ends) - 1
    if (points[1:] == points[:-1]).any():
        return unmerged
    merged = SideArray(points[:-1], points[1:], np.full(count, turn / count), part[:count])
    # Steps that are each too small to see can add up to a curve.
    if merged[part].distance(run.at(0.5)).max() > 4 * tolerance:
        return unmerged
    return rows_of(merged.start, merged.turn)
