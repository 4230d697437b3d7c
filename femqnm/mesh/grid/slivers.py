"""Hairline gaps and point contacts between axis-aligned shapes."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from femqnm.cells.contours import Points
from femqnm.mesh.curve_sets import Floats, Ints
from femqnm.mesh.notes import contact_note, joined_note
from femqnm.mesh.pattern import COINCIDENT, Pattern

_OFF_MIDDLE = 0.4871  # of a cell. A seam between two shapes is likely to lie in the very middle.


def cell_labels(pattern: Pattern, lines: tuple[Floats, Floats]) -> Ints:
    """The label of each rectangle between lines, shape (nx, ny)."""
    x, y = (line[:-1] + _OFF_MIDDLE * np.diff(line) for line in lines)
    return pattern.labels((x[:, None] + 1j * y).ravel()).reshape(len(x), len(y))


def distinct(values: Floats, tolerance: float) -> Ints:
    """Indices that sort `values`, with one for each cluster: its earliest member."""
    order = np.argsort(values, kind="stable")
    starts = np.flatnonzero(np.diff(values[order], prepend=-np.inf) > tolerance)
    return np.asarray(np.minimum.reduceat(order, starts)) if len(order) else order


def grid_labels(pattern: Pattern, lines: tuple[Floats, Floats]) -> Ints:
    """The same for lines that follow every edge. It only looks them up in the `corner_grid`."""
    if pattern.uniform:
        return np.full((len(lines[0]) - 1, len(lines[1]) - 1), pattern.present[0])
    corner_lines, labels = corner_grid(pattern)
    places = []
    for line, corners, period in zip(lines, corner_lines, pattern.period, strict=True):
        inside = line[:-1] + _OFF_MIDDLE * np.diff(line)
        wrapped = corners[0] + (inside - corners[0]) % period
        places.append(np.searchsorted(corners[1:-1], wrapped, "right"))
    return np.asarray(labels[np.ix_(*places)])


@lru_cache(maxsize=16)
def corner_grid(pattern: Pattern) -> tuple[tuple[Floats, Floats], Ints]:
    """Lines through every corner over one period, and the labels between them."""
    lines = []
    for corners, period in zip(pattern.corners.T, pattern.period, strict=True):
        wrapped = (corners - corners[0] + COINCIDENT * period) % period - COINCIDENT * period
        lines.append(
            corners[0] + np.append(wrapped[distinct(wrapped, COINCIDENT * period)], period)
        )
    return (lines[0], lines[1]), cell_labels(pattern, (lines[0], lines[1]))


def varies_along(pattern: Pattern, axis: int) -> bool:
    """Whether the material changes along an axis, or the sides cannot be followed by a grid."""
    if not pattern.aligned:
        return True
    return not pattern.uniform and bool(np.diff(corner_grid(pattern)[1], axis=axis).any())


def closing_steps(pattern: Pattern, tolerance: float, name: str) -> tuple[Points, list[str]]:
    """The moves of the corners that close every sliver narrower than `tolerance`, and notes."""
    lines, labels = corner_grid(pattern)
    steps, places, widest = np.zeros(len(pattern.curves), complex), [], 0.0
    for axis, unit in enumerate((1, 1j)):
        rows, widths, period = (
            np.moveaxis(labels, axis, 0),
            np.diff(lines[axis]),
            pattern.period[axis],
        )
        alone = (rows != np.roll(rows, 1, axis=0)) & (rows != np.roll(rows, -1, axis=0))
        across = (lines[1 - axis][1:] + lines[1 - axis][:-1]) / 2
        for index in np.flatnonzero((widths < tolerance) & alone.any(axis=1)):
            middle = lines[axis][index] + widths[index] / 2
            offset = (pattern.corners[:, axis] - middle + period / 2) % period - period / 2
            steps -= unit * offset * (np.abs(offset) < widths[index] / 2 + COINCIDENT * period)
            places.append(unit * middle + 1j * np.conj(unit) * across[alone[index].argmax()])
            widest = max(widest, widths[index])
    if places:
        lines, labels = corner_grid(pattern.nudged(steps))
    metal = pattern.metal[labels]
    left, below, diagonal = (np.roll(metal, 1, axis) for axis in (0, 1, (0, 1)))
    x, y = np.nonzero((metal == diagonal) & (left == below) & (metal != left))
    contacts = contact_note(name, lines[0][x] + 1j * lines[1][y])
    return steps, joined_note(name, np.array(places), widest) + contacts
