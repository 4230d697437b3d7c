"""Copies of a cell's contours, merged across its walls into a panel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from femqnm.cells.contours import Contour, Points, area_and_length
from femqnm.cells.lattice import Vectors
from femqnm.cells.overlay.overpaint import CONTACT
from femqnm.cells.overlay.side_arrays import Indices, SideArray, clusters, spread
from femqnm.cells.overlay.side_chains import cycles, joined
from femqnm.cells.overlay.side_cuts import CutSides, cut_sides


@dataclass(frozen=True)
class Repeated:
    """A contour, and the shifts at which a panel holds it."""

    contour: Contour
    shifts: Points

    def __iter__(self) -> Iterator[Contour]:
        return (self.contour + [shift.real, shift.imag, 0] for shift in self.shifts)


def tiled(contours: Sequence[Contour], vectors: Vectors, counts: tuple[int, int]) -> list[Repeated]:
    """The contours of a panel that is centred on the origin. None comes before one around it."""
    if not contours:
        return []
    steps = np.array(vectors) @ [1, 1j]
    tolerance = CONTACT * abs(steps).max()
    cells = np.column_stack(np.divmod(np.arange(counts[0] * counts[1]), counts[1]))
    shifts = (cells - np.subtract(counts, 1) / 2) @ steps
    sides = SideArray.of(contours)
    walled = np.unique(sides.owner[_on_walls(sides.start, steps, tolerance).any(axis=1)])
    found = [Repeated(contours[i], shifts) for i in np.setdiff1d(sides.owner, walled)]
    if len(walled):
        seams = _Seams(sides[np.isin(sides.owner, walled)], steps, tolerance)
        found += [Repeated(loop, shifts[at]) for loop, at in seams.closed(cells, counts)]
    return sorted(found, key=lambda repeated: -abs(area_and_length(repeated.contour)[0]))


def _on_walls(points: Points, steps: Points, tolerance: float) -> Indices:
    """For each point and vector: 1 on the wall that the vector points to, -1 opposite, else 0."""
    normals = 1j * steps[::-1] / abs(steps[::-1])
    half = (steps / normals).real / 2
    height = (points[:, None] / normals).real * np.sign(half)
    return np.where(abs(height) > abs(half) - 4 * tolerance, np.sign(height), 0).astype(np.intp)


class _Seams:
    """Contours that reach the walls, as paths from one corner where they may fork to the next."""

    def __init__(self, sides: SideArray, steps: Points, tolerance: float) -> None:
        # Opposite walls get the same corners, so that what lies along them cancels side by side.
        walls = _on_walls(sides.start, steps, tolerance)
        images = sides.start[:, None] - walls * steps
        self.cut: CutSides = cut_sides(sides, tolerance, images[walls != 0])
        self.tolerance, tail = tolerance, self.cut.tail
        self.walls = _on_walls(self.cut.points, steps, tolerance)
        self.carry = (self.walls > 0).astype(
            np.intp
        )  # to the cell where the point is on a low wall
        self.kind = clusters(self.cut.points - self.carry @ steps, 8 * tolerance)[1]
        forks = self.walls[tail].any(axis=1) | (np.bincount(tail)[tail] > 1)
        self.paths: list[Indices] = []
        for loop in np.split(
            np.arange(len(tail)), np.flatnonzero(np.diff(self.cut.pieces.owner)) + 1
        ):
            at = np.flatnonzero(forks[loop])
            self.paths += np.split(np.roll(loop, -at[0]), at[1:] - at[0])
        self.first, self.last = (np.array([path[i] for path in self.paths]) for i in (0, -1))
        self.steps = steps

    def _neighbours(self) -> Indices:
        """For each path, the step to the cell whose own path cancels it, or (0, 0)."""
        tail, head = self.cut.tail[self.first], self.cut.head[self.last]
        wall = np.where(self.walls[tail] == self.walls[head], self.walls[tail], 0)
        wall[(self.first != self.last) | (self.cut.pieces.turn[self.first] != 0)] = 0
        along = np.flatnonzero(wall.any(axis=1))
        keys = {(self.kind[tail[i]], self.kind[head[i]], *wall[i]) for i in along}
        for i in along:
            if (self.kind[head[i]], self.kind[tail[i]], *-wall[i]) not in keys:
                wall[i] = 0
        return wall

    def closed(
        self, cells: Indices, counts: tuple[int, int]
    ) -> Iterator[tuple[Contour, list[int]]]:
        """Each distinct loop of the panel, and the cells from which it is drawn."""
        step = self._neighbours()
        beyond = cells[:, None] + step
        cancelled = step.any(axis=1) & ((beyond >= 0) & (beyond < counts)).all(axis=2)
        cell, path = np.nonzero(~cancelled)

        def corners(points: Indices) -> Indices:
            place = (cells[cell] + self.carry[points]) @ [counts[1] + 1, 1]
            return np.asarray(place * len(self.kind) + self.kind[points])

        first, last = self.first[path], self.last[path]
        ends = np.r_[corners(self.cut.tail[first]), corners(self.cut.head[last])]
        tail, head = np.unique(ends, return_inverse=True)[1].reshape(2, -1)
        shared = np.bincount(tail)[tail] > 1
        marks, alike = (2 * path + shared).tolist(), dict[tuple[int, ...], list[list[int]]]()
        for cycle in cycles(self.cut.pieces[first], self.cut.pieces[last], tail, head):
            begin = cycle.index(min(cycle))
            cycle = cycle[begin:] + cycle[:begin]
            alike.setdefault(tuple(marks[index] for index in cycle), []).append(cycle)
        for cycle, *others in alike.values():
            paths = [self.paths[index] for index in path[cycle]]
            part, rank = spread(np.array([len(each) for each in paths]))
            sides = self.cut.pieces[np.concatenate(paths)]
            start = sides.start + ((cells[cell[cycle]] - cells[cell[cycle[0]]]) @ self.steps)[part]
            loop = SideArray(start, np.roll(start, -1), sides.turn, sides.owner)
            contour = joined(loop, shared[cycle][part] & (rank == 0), self.tolerance)
            yield contour, [cell[each[0]] for each in (cycle, *others)]
