"""The region that a drawing's strokes and filled areas mean."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import shapely
from scipy import sparse

from femqnm.cells.contours import Contour
from femqnm.cells.files.drawings.curve_arcs import Stroke
from femqnm.cells.overlay.overpaint import CONTACT, NOTHING, painted
from femqnm.cells.overlay.side_arrays import Indices, SideArray, boxes, clusters
from femqnm.cells.overlay.side_cuts import cut_sides, overlapping
from femqnm.errors import InputError

_JOINS = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3)  # of the drawing's size; the last one gets a warning


def region_of(
    lines: Sequence[Stroke], areas: Sequence[Sequence[Stroke]], name: str
) -> list[Contour]:
    """The filled areas if there are any, or else what the lines enclose. `name` is the file's."""
    size = size_of([*lines, *(stroke for area in areas for stroke in area)])
    if not size:
        return []
    if areas:
        closed = [closed_figures(area, size, name) for area in areas]
        sides = SideArray.joined([each.owned_by(n) for n, each in enumerate(closed)])
        _check_on_edges(SideArray.of_strokes(lines), sides, size)
        colors = [0] * len(areas)
    else:
        sides = closed_figures(lines, size, name)
        sides, colors = _layered(sides, size, name) if len(sides) else (sides, [])
    return painted(sides, colors, CONTACT * size).get(0, []) if len(sides) else []


def size_of(strokes: Sequence[Stroke]) -> float:
    """The larger side of the box round their corners."""
    corners = np.concatenate([np.empty((0, 3)), *strokes])
    return float(np.ptp(corners[:, :2], axis=0).max()) if len(corners) else 0.0


def connected(strokes: Sequence[Stroke]) -> list[list[Stroke]]:
    """The strokes in groups that join end to end. A closed stroke is a group of its own."""
    strokes, size = [stroke for stroke in strokes if len(stroke) > 1], size_of(strokes)
    is_closed = [
        abs(stroke[0, :2] - stroke[-1, :2]).max() <= _JOINS[0] * size for stroke in strokes
    ]
    groups = [[stroke] for stroke, closed in zip(strokes, is_closed, strict=True) if closed]
    loose = [stroke for stroke, closed in zip(strokes, is_closed, strict=True) if not closed]
    if not loose:
        return groups
    tips = np.array([stroke[[0, -1], :2] @ [1, 1j] for stroke in loose])
    points, ends = clusters(tips.T.ravel(), _JOINS[-2] * size)
    figures: dict[int, list[Stroke]] = {}
    for figure, stroke in zip(_figures(ends.reshape(2, -1), len(points)), loose, strict=True):
        figures.setdefault(figure, []).append(stroke)
    return groups + list(figures.values())


def _figures(ends: Indices, points: int) -> Indices:
    """A number for each stroke, shared by those that are linked. `ends` has shape (2, strokes)."""
    links = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(points, points))
    figure = sparse.csgraph.connected_components(links, directed=False)[1][ends[0]]
    return np.unique(figure, return_inverse=True)[1]


def closed_figures(strokes: Sequence[Stroke], size: float, name: str) -> SideArray:
    """The strokes with their loose ends joined, and an owner for each figure that they make."""
    sides = SideArray.of_strokes(strokes)
    if not len(sides):
        return sides
    first = np.flatnonzero(np.diff(sides.owner, prepend=-1))
    last = np.r_[first[1:], len(sides)] - 1
    points, ends = clusters(np.r_[sides.start[first], sides.end[last]], _JOINS[0] * size)
    ends = ends.reshape(2, -1)
    # A closed stroke is a figure of its own, whatever it touches.
    ends[:, ends[0] == ends[1]] = len(points) + np.arange((ends[0] == ends[1]).sum())
    points = np.r_[points, sides.start[first][ends[0] >= len(points)]]
    # A stroke that is drawn twice counts once.
    middles = np.add.reduceat(sides.at(0.5) * sides.length, first) / np.add.reduceat(
        sides.length, first
    )
    marks = np.vstack([np.sort(ends, axis=0), clusters(middles, _JOINS[0] * size)[1]])
    once = np.sort(np.unique(marks, axis=1, return_index=True)[1])
    for reach in (*_JOINS[1:], None):
        loose = np.flatnonzero(np.bincount(ends[:, once].ravel()) % 2)
        if not len(loose):
            break
        if reach is None:
            raise InputError(
                f"a line ends, or three meet, at {_place(points[loose[0]])}. Close every outline, "
                "and keep other lines on another layer."
            )
        group = clusters(points[loose], reach * size)[1]
        renamed = np.arange(len(points))
        renamed[loose] = loose[np.unique(group, return_index=True)[1]][group]
        ends, moves = renamed[ends], abs(points[renamed] - points)
        if reach == _JOINS[-1] and moves.any():
            warnings.warn(
                f"{name}: lines that end {moves.max():.2g} mm apart at "
                f"{_place(points[moves.argmax()])} were joined.",
                stacklevel=2,
            )
    start, end = sides.start.copy(), sides.end.copy()
    start[first], end[last] = points[ends]
    stroke = np.repeat(np.arange(len(first)), last - first + 1)
    figure = _figures(ends, len(points))[stroke]
    return SideArray(start, end, sides.turn, figure)[np.isin(stroke, once) & (start != end)]


def _layered(sides: SideArray, size: float, name: str) -> tuple[SideArray, list[int]]:
    """Figures from the outside in: one within another is a hole, and one within a hole is not."""
    cut = cut_sides(sides, CONTACT * size)
    if not len(cut.pieces):
        return cut.pieces, []
    which, count = np.unique(cut.twin), int(sides.owner.max()) + 1
    faces = sparse.vstack(
        [
            sparse.csr_array((np.ones(len(cover[0])), cover), shape=(len(which), count))
            for cover in cut.covers(which)
        ]
    )
    shared = sparse.coo_array(faces.T @ faces)  # how many sides of pieces two figures both cover
    one, two, covered = shared.row, shared.col, shared.diagonal()
    within, around = shared.data == covered[one], shared.data == covered[two]
    depth: Indices = np.zeros(count, dtype=np.intp)
    inner, outer = one[within & ~around], two[within & ~around]
    while (depth[inner] <= depth[outer]).any():
        np.maximum.at(depth, inner, depth[outer] + 1)
    partly = ~within & ~around
    for pair in np.flatnonzero(partly & ((depth[one] - depth[two]) % 2 == 1))[:1]:
        places = (_place(sides.start[sides.owner == owner][0]) for owner in (one[pair], two[pair]))
        raise InputError(
            f"the outlines through {' and '.join(places)} cross, and one is a hole, so it is "
            "unclear which side is copper. Merge them, or hatch the copper."
        )
    visits, counts = np.unique(cut.pieces.owner * len(cut.points) + cut.tail, return_counts=True)
    crossings = cut.points[visits[counts > 1] % len(cut.points)]
    for point in crossings[~np.isin(crossings, np.r_[sides.start, sides.end])][:1]:
        warnings.warn(
            f"{name}: an outline crosses itself at {_place(point)}. What it goes round twice "
            "was left empty.",
            stacklevel=2,
        )
    order = np.argsort(depth, kind="stable")
    colors = [NOTHING if level % 2 else 0 for level in depth[order]]
    return sides.owned_by(np.argsort(order)[sides.owner]), colors


def _check_on_edges(lines: SideArray, edges: SideArray, size: float) -> None:
    """Beside filled areas, a line that is not one's edge could be copper or could be a note."""
    reach, edges = _JOINS[-1] * size, edges.quartered(0)
    points = np.r_[lines.at(0.25), lines.at(0.75)]
    tree = shapely.STRtree(boxes(edges.start, edges.end, reach))
    point, edge = overlapping(tree, boxes(points, points, 0))
    for stray in np.delete(points, point[edges[edge].distance(points[point]) < reach])[:1]:
        raise InputError(
            f"it has hatches, and a line through {_place(stray)} that bounds none. Hatch all of "
            "the copper or none of it, and keep other lines on another layer."
        )


def _place(point: complex) -> str:
    return f"({point.real:z.6g}, {point.imag:z.6g}) mm"
