"""Geometric refinement of a coarse mesh: thin rows along metal edges, and rings at corners.

Whether and where a mesh edge is cut depends on that edge alone, so the mesh stays conforming,
across periodic walls too.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from femqnm.mesh.curve_sets import Floats, Ints
from femqnm.mesh.unstructured.coarse import Corners, corner_sines, cross

_LEVELS = 12
_DEEPEST_CUT = 0.3
_CORNER_SLACK = 2.0  # rings at a corner stop at this many first elements
_CORNER_RATIO = 0.72  # and grow more slowly than rows, since the field changes along them too


@dataclass
class _Corner:
    """What one vertex leaves of its polygon: inner points, and the ends of its edges' rows."""

    inner: list[int]
    incoming: tuple[int, int]  # the row's point on the metal edge, and the one off it
    outgoing: tuple[int, int]


def _height(step: Floats, rays: Floats) -> float:
    """How far a step leads from an edge. A mean tangent would not do where the edge bends."""
    return float(np.abs(cross(rays, step))[rays @ step > 0].min(initial=math.hypot(*step)))


class Rings:
    """`targets` gives the first element's size at each point on a metal edge.

    `rays` gives the directions in which the edge leaves those of them that are not corners.
    """

    def __init__(
        self,
        points: Floats,
        sharp: set[frozenset[int]],
        targets: dict[int, float],
        rays: dict[int, Floats],
        ratio: float,
    ) -> None:
        self.points, self.sharp, self.targets = list(points), set(sharp), dict(targets)
        self.rays, self.ratio = dict(rays), ratio
        self._cuts: dict[tuple[int, int], int | None] = {}

    def _add(self, parents: dict[int, float]) -> int:
        self.points.append(sum(share * self.points[parent] for parent, share in parents.items()))
        return len(self.points) - 1

    def _cut(self, vertex: int, other: int) -> int | None:
        """The new point near `vertex` on the edge to `other`, if that is too long."""
        if (vertex, other) not in self._cuts:
            along = frozenset((vertex, other)) in self.sharp
            excess = 0.0
            step = self.points[other] - self.points[vertex]
            if vertex in self.rays:
                excess = 0.0 if along else _height(step, self.rays[vertex])
            elif vertex in self.targets:
                excess = math.hypot(*step) / _CORNER_SLACK
            # Rounded, so that an edge and its periodic image are treated alike.
            excess = float(f"{excess / self.targets.get(vertex, 1.0):.6g}")
            self._cuts[vertex, other] = None
            if excess > 2:
                ratio = self.ratio * (1.0 if vertex in self.rays else _CORNER_RATIO)
                levels = max(1, math.ceil(math.log(excess, ratio) - 0.2))
                share = min(excess ** (-1 / levels), _DEEPEST_CUT)
                self._cuts[vertex, other] = self._add({vertex: 1 - share, other: share})
        return self._cuts[vertex, other]

    def _at(self, before: int, vertex: int, after: int, done: list[Corners]) -> _Corner:
        a, b = self._cut(vertex, before), self._cut(vertex, after)
        sharp_in, sharp_out = (frozenset((vertex, end)) in self.sharp for end in (before, after))
        first, second = (vertex if cut is None else cut for cut in (a, b))
        if sharp_in and sharp_out:
            top = second if a is None else first
            if a is not None and b is not None:
                top = self._add({a: 1.0, b: 1.0, vertex: -1.0})
                done.append((a, vertex, b, top))
            return _Corner([top], (first, top), (second, top))
        if a is not None and b is not None:
            done.append((a, vertex, b))
            return _Corner([a] * (not sharp_in) + [b] * (not sharp_out), (a, b), (b, a))
        if sharp_in and b is not None:
            return _Corner([b], (vertex, b), (b, b))
        if sharp_out and a is not None:
            return _Corner([a], (a, a), (vertex, a))
        return _Corner([first, vertex, second], (first, first), (second, second))

    def _split(self, polygon: Corners) -> list[Corners]:
        done: list[Corners] = []
        following = polygon[1:] + polygon[:1]
        triples = zip(polygon[-1:] + polygon[:-1], polygon, following, strict=True)
        corners = [self._at(*triple, done) for triple in triples]
        for index, pair in enumerate(zip(polygon, following, strict=True)):
            if frozenset(pair) in self.sharp:
                start, end = corners[index].outgoing, corners[(index + 1) % len(polygon)].incoming
                done.append((start[0], end[0], end[1], start[1]))
        done.append(tuple(point for corner in corners for point in corner.inner))
        shapes = (tuple(dict.fromkeys(shape)) for shape in done)
        divided = [self._convex(shape) for shape in shapes if len(shape) > 2]
        if all(math.isfinite(cost) for cost, _ in divided):
            return [part for _, parts in divided for part in parts]
        # In a very skewed polygon the rows overlap; a fan from its centre is always valid.
        centre = self._add(dict.fromkeys(polygon, 1 / len(polygon)))
        rim = [
            point
            for one, other in zip(polygon, following, strict=True)
            for point in (one, self._cut(one, other), self._cut(other, one))
            if point is not None
        ]
        return [(*pair, centre) for pair in zip(rim, rim[1:] + rim[:1], strict=True)]

    def _convex(self, polygon: Corners) -> tuple[float, list[Corners]]:
        """The cheapest division into triangles and quadrilaterals; flat angles cost most."""
        if len(polygon) <= 4:
            corners = np.array([self.points[index] for index in polygon])
            sines = corner_sines(corners)
            ahead = np.roll(corners, -1, axis=0) - corners
            obtuse = (ahead * np.roll(ahead, 1, axis=0)).sum(axis=1) > 0
            cost = 1 + 0.1 / sines[obtuse].min(initial=1.0) if sines.min() > 1e-7 else math.inf
            if len(polygon) == 3 or cost < 6:
                return cost, [polygon]
        options = []
        for i, j in itertools.combinations(range(len(polygon)), 2):
            if 1 < j - i < len(polygon) - 1:
                one, other = (
                    self._convex(polygon[i : j + 1]),
                    self._convex(polygon[j:] + polygon[: i + 1]),
                )
                options.append((one[0] + other[0], one[1] + other[1]))
        if len(polygon) == 4:
            options.append((cost, [polygon]))
        return min(options)

    def refine(self, polygons: list[Corners]) -> tuple[list[Corners], Ints]:
        """Cut until every edge at the metal is short enough. Also each part's coarse polygon."""
        parents = np.arange(len(polygons))
        for _ in range(_LEVELS):
            self._cuts, count = {}, len(self.points)
            refined = []
            for polygon in polygons:
                pairs = zip(polygon, polygon[1:] + polygon[:1], strict=True)
                cuts = [self._cut(*ends) for pair in pairs for ends in (pair, pair[::-1])]
                refined.append(
                    [polygon] if all(cut is None for cut in cuts) else self._split(polygon)
                )
            if len(self.points) == count:
                break
            polygons = [part for parts in refined for part in parts]
            parents = parents.repeat([len(parts) for parts in refined])
            for edge in list(self.sharp):
                self._carry_over(*edge)
        return polygons, parents

    def _carry_over(self, first: int, second: int) -> None:
        """Make the pieces of a cut metal edge metal edges in turn."""
        chain = [first]
        for vertex, other in ((first, second), (second, first)):
            cut = self._cuts.get((vertex, other))
            if cut is not None:
                chain.append(cut)
                self.targets[cut] = self.targets[vertex]
                step = self.points[other] - self.points[vertex]
                self.rays[cut] = np.array([step, -step]) / math.hypot(*step)
        self.sharp.discard(frozenset((first, second)))
        self.sharp.update(map(frozenset, itertools.pairwise([*chain, second])))
