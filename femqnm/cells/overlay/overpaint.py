"""Regions painted over one another, and how contours lie within each other."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import shapely

from femqnm.cells.contours import Contour, area_and_length
from femqnm.cells.overlay.side_arrays import Indices, SideArray, boxes
from femqnm.cells.overlay.side_chains import UnclearContact, contours_of
from femqnm.cells.overlay.side_cuts import CutSides, cut_sides, enclosing

CONTACT = 1e-8  # of a pattern's size: closer edges touch
NOTHING = -1


def painted(
    sides: SideArray,
    colors: Sequence[int],
    tolerance: float,
    window: Contour | None = None,
    ground: int = NOTHING,
) -> dict[int, list[Contour]]:
    """The contours of each colour, when each owner is filled in turn with its own, even-odd.

    Only what lies within a `window` is kept, and there `ground` is beneath everything.
    """
    for scale in (1, 3.7, 0.27):
        with suppress(UnclearContact):
            return _painted(sides, colors, scale * tolerance, window, ground)
    return _painted(sides, colors, 14 * tolerance, window, ground)


def _painted(
    sides: SideArray, colors: Sequence[int], tolerance: float, window: Contour | None, ground: int
) -> dict[int, list[Contour]]:
    frame = len(colors)
    if window is not None:  # it comes first, so that points near its corners move to them
        sides = SideArray.joined([SideArray.of([window], [frame]), sides])
    cut = cut_sides(sides, tolerance)
    if not len(cut.pieces):
        return {}
    which = np.unique(cut.twin)
    if window is not None:
        near = boxes(cut.pieces.start[which], cut.pieces.end[which], 4 * tolerance)
        which = which[shapely.intersects(near, shapely.Polygon(window[:, :2]))]
    shown = []
    for place, owner in cut.covers(which):
        top = np.full(len(which), -1)
        np.maximum.at(top, place[owner != frame], owner[owner != frame])
        inside = window is None or np.isin(np.arange(len(which)), place[owner == frame])
        shown.append(np.where(inside, np.array([*colors, ground])[top], NOTHING))
    left, right = shown
    found = {}
    for color in sorted(set(np.concatenate(shown).tolist()) - {NOTHING}):
        parts = (left == color) != (right == color)
        found[color] = _chained(cut, which[parts], left[parts] == color, tolerance)
    return found


def _chained(cut: CutSides, which: Indices, forward: np.ndarray, tolerance: float) -> list[Contour]:
    tail = np.where(forward, cut.tail[which], cut.head[which])
    head = np.where(forward, cut.head[which], cut.tail[which])
    turn = np.where(forward, 1, -1) * cut.pieces.turn[which]
    return contours_of(
        SideArray(cut.points[tail], cut.points[head], turn, which), tail, head, tolerance
    )


def nested(contours: Sequence[Contour]) -> list[list[Contour]]:
    """Each anticlockwise outline, followed by the clockwise holes that are its own."""
    areas = np.array([area_and_length(contour)[0] for contour in contours])
    pieces = {int(index): [contours[index]] for index in np.flatnonzero(areas > 0)}
    if len(holes := np.flatnonzero(areas < 0)):
        outer = SideArray.of([contours[index] for index in pieces], list(pieces))
        inner = SideArray.of([contours[index] for index in holes])
        # An odd fraction, since a hole may touch its outline at the middle of a side.
        probes = inner[np.diff(inner.owner, prepend=-1) != 0].at(0.4142)
        hole, around = enclosing(outer.quartered(0), probes)
        smallest_last = np.argsort(-areas[around])
        parents = dict(zip(hole[smallest_last], around[smallest_last], strict=True))
        for place, index in enumerate(holes):
            pieces[parents[place]].append(contours[index])
    return list(pieces.values())


def first_fault(loops: Sequence[Contour]) -> tuple[int, str, complex] | None:
    """A loop that is not simple or that crosses another, what it does, and where."""
    sides = SideArray.of(loops)
    size = max(np.ptp(sides.start.real), np.ptp(sides.start.imag), sides.length.max() / 4)
    cut = cut_sides(sides, CONTACT * float(size))
    pieces, index = cut.pieces, np.arange(len(cut.pieces))
    for lost in np.setdiff1d(sides.owner, pieces.owner):
        return int(lost), "has almost no size", complex(*loops[lost][0, :2])
    visits = np.unique(pieces.owner * len(cut.points) + cut.tail, return_index=True)[1]
    faults = {
        "crosses or touches itself": ~np.isin(index, visits),
        "overlaps a side": cut.twin != index,
    }
    if len(loops) > 1 and not any(wrong.any() for wrong in faults.values()):
        # Loops that do not cross have the same others round them all the way.
        place, owner = cut.covers(index)[0]
        weights = np.random.default_rng(0).integers(1, 2**31, len(loops))
        around = np.bincount(place, weights[owner] * (owner != pieces.owner[place]), len(index))
        first = np.searchsorted(pieces.owner, pieces.owner)
        faults["crosses another loop"] = around != around[first]
    for what, wrong in faults.items():
        for piece in np.flatnonzero(wrong):
            return int(pieces.owner[piece]), what, complex(pieces.start[piece])
    return None
