"""Graded tensor grids for a group of axis-aligned layers.

Each sheet has its own grid. Inside a thick layer the grid loses lines with the distance from
the sheet. Every line is a fixed combination of the shapes' corners, so that it follows them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.mesh.curve_sets import Floats, Ints
from femqnm.mesh.grid.edges import Edges
from femqnm.mesh.grid.slivers import cell_labels, distinct, grid_labels
from femqnm.mesh.layout import LayerRun, Layout, Magnetic
from femqnm.mesh.pattern import COINCIDENT
from femqnm.mesh.plan import TopologyError
from femqnm.mesh.slices import Face, RunMesh, Slice, TensorGrid
from femqnm.mesh.spacing import Spacing, depth_fractions

_FINE_RATIO = 6.0
_NEIGHBOUR = 1.5  # the first element at another layer's edge, over the distance to that layer


def _corners(layout: Layout, run: LayerRun, axis: int) -> Floats:
    """What the lines are combinations of: the origin, the period and each corner's coordinate."""
    span = layout.spans[axis]
    corners = [layout.patterns[layer].corners[:, axis] for layer in run.layers]
    return np.concatenate([[span.origin, span.period], *corners])


class _AxisPlanner:
    """Chooses a group's lines along one axis. A line is a row of weights on `_corners`."""

    def __init__(
        self, layout: Layout, run: LayerRun, axis: int, magnetic: tuple[bool, bool] | None
    ) -> None:
        self.layout, self.run, self.axis, self.span = layout, run, axis, layout.spans[axis]
        self.corners = _corners(layout, run, axis)
        self.tolerance = 2 * COINCIDENT * self.span.period
        self.edges = {layer: Edges.of(layout, layer, axis, magnetic) for layer in run.layers}
        self.owner = np.repeat(
            [-1, *run.layers], [2, *(len(layout.patterns[i].curves) for i in run.layers)]
        )
        unit = np.eye(len(self.corners))
        start = unit[0] if self.span.mirrored else self._seam(unit)
        self.ends = np.array([start, start + unit[1] * self.span.length / self.span.period])
        self.low, self.high = self.ends @ self.corners
        turns = np.floor((self.corners - self.low + self.tolerance) / self.span.period)
        self.wrapped = unit - turns[:, None] * unit[1]
        self.ties: list[Floats] = [np.zeros((0, len(self.corners)))]

    def _seam(self, unit: Floats) -> Floats:
        """Where a periodic grid starts: in solid metal, or else far from every edge.

        It moves with the pattern, so a shift changes nothing. A change of the Bloch phase across
        a small element would be stiff, and spoil the factors as a preconditioner.
        """
        period, first = self.span.period, self.layout.patterns[self.run.layers[0]]
        turns = np.floor((self.corners[2:] - self.corners[2] + self.tolerance) / period)
        rows = unit[2:] - turns[:, None] * unit[1]
        rows = np.vstack([rows[distinct(rows @ self.corners, self.tolerance)], unit[2] + unit[1]])
        lines = rows @ self.corners
        merit = np.round(np.diff(lines) / period, 6)
        if self.layout.lone_sheet(self.run):
            across = first.period[1 - self.axis]
            others = np.unique(first.corners[:, 1 - self.axis] % across)
            grid = lines, np.append(others, others[0] + across)
            labels = cell_labels(first, grid if self.axis == 0 else grid[::-1])
            merit += first.metal[labels].all(axis=1 - self.axis)
        return np.asarray(rows[merit.argmax() :][:2].mean(axis=0))

    def _on_edges(self, positions: Floats, layers: list[int]) -> Ints:
        edges = np.concatenate([self.edges[layer].position for layer in layers])
        apart = (positions[:, None] - edges + self.tolerance) % self.span.period
        return np.flatnonzero((apart < 2 * self.tolerance).any(axis=1))

    def spacing(self, sources: Floats) -> Spacing:
        """The wanted element sizes, with each source repeated in the next cells."""
        period = self.span.period
        sources = sources.copy()
        sources[:, 0] = self.low + (sources[:, 0] - self.low) % period
        images = np.concatenate([sources + [shift, 0, 0] for shift in (-period, 0, period)])
        near = (images[:, 0] > self.low - period / 4) & (images[:, 0] < self.high + period / 4)
        largest = self.layout.largest_element(self.run, period)
        return Spacing(images[near], self.layout.grading(self.run).ratio, largest)

    def edge_sources(self, layers: list[int]) -> Floats:
        """The edges of these layers."""
        return np.concatenate([self.edges[i].sources(self.layout, self.run, i) for i in layers])

    def _neighbour_sources(self, layers: list[int], depth: float) -> Floats:
        rows = [np.empty((0, 3))]
        for layer, pattern in enumerate(self.layout.patterns):
            size = _NEIGHBOUR * self.layout.distance(layer, depth)
            if layer not in layers and pattern.conducts and not pattern.uniform and size > 0:
                corners = np.unique(pattern.corners[:, self.axis].round(12))
                rows.append(np.column_stack([corners, *np.full((2, len(corners)), size)]))
        return np.concatenate(rows)

    def station(self, layers: list[int], depth: float) -> Floats:
        """The lines of a plane that touches `layers`."""
        if self.span.uniform:
            return self.ends
        rows = np.vstack([self.ends, self.wrapped[np.isin(self.owner, layers)]])
        rows = rows[rows @ self.corners < self.high + self.tolerance]
        positions = rows @ self.corners
        first = distinct(positions, self.tolerance)
        cluster = np.abs(positions[:, None] - positions[first]).argmin(axis=1)
        self.ties.append(rows - rows[first[cluster]])
        needed = np.union1d([0, len(first) - 1], self._on_edges(positions[first], layers))
        anchors = rows[first[needed]]
        sources = np.vstack([self.edge_sources(layers), self._neighbour_sources(layers, depth)])
        fractions = self.spacing(sources).divide(anchors @ self.corners)
        pieces = [
            np.outer(1 - part, left) + np.outer(part, right)
            for part, left, right in zip(fractions, anchors, anchors[1:], strict=False)
        ]
        return np.vstack([*pieces, anchors[-1]])

    def thinned(self, lines: Floats, layers: list[int], layer: int, away: Floats) -> list[Floats]:
        """A station's lines as needed at rising distances `away` inside `layer`.

        The list ends where the station's edges are no longer felt. Its last entry holds from there.
        """
        positions, edges = lines @ self.corners, self.edges[layer]
        grading = self.layout.grading(self.run)
        fixed = set(self._on_edges(positions, [layer]).tolist())
        singular = np.logical_or(edges.open_left, edges.open_right)
        soft = edges.feature * np.where(singular, 0.2, 1.0) * grading.soft_edge
        soft = soft.clip(max=self.layout.skin_element(self.run, [layer]))
        steady = np.column_stack([edges.position, soft, soft])
        station_sources = self.edge_sources(layers)
        kept, levels = list(range(len(lines))), []
        for distance in away:
            blur = 0.4 * grading.ratio * distance  # the finest detail that is left of the station
            if distance > 0:
                sources = station_sources.copy()
                sources[:, 1:] = np.maximum(sources[:, 1:], blur)
                kept = self.spacing(np.vstack([sources, steady])).coarsen(positions, kept, fixed)
            levels.append(lines[kept])
            if blur > grading.ratio * self.span.period:
                break
        return levels

    def union(self, first: Floats, second: Floats) -> Floats:
        """The lines of both grids."""
        rows = np.vstack([first, second])
        return rows[distinct(rows @ self.corners, 1e3 * self.tolerance)]

    def fine(self, lines: Floats, layers: list[int]) -> Floats:
        """The lines with more on both sides of every edge."""
        positions = lines @ self.corners
        sizes = np.diff(positions)
        beyond = (sizes[0], sizes[-1]) if self.span.mirrored else (sizes[-1], sizes[0])
        smaller = np.minimum(np.append(beyond[0], sizes), np.append(sizes, beyond[1]))
        rows = [lines]
        for index in self._on_edges(positions, layers):
            for other in {max(index - 1, 0), min(index + 1, len(sizes))} - {index}:
                fraction = smaller[index] / _FINE_RATIO / abs(positions[other] - positions[index])
                while fraction < 0.4:
                    rows.append((1 - fraction) * lines[index] + fraction * lines[other])
                    fraction *= _FINE_RATIO
        stacked = np.vstack(rows)
        return stacked[distinct(stacked @ self.corners, self.tolerance)]


@dataclass(frozen=True, eq=False)
class _GridLines:
    lines: list[Floats]
    fine: list[Floats]


class _RunPlanner:
    """Chooses every face and slice of a group, in terms that a nearby cell can reuse."""

    def __init__(self, layout: Layout, run: LayerRun, magnetic: Magnetic) -> None:
        self.layout, self.run = layout, run
        self.axes = [_AxisPlanner(layout, run, axis, magnetic[axis]) for axis in (0, 1)]
        self.faces: list[tuple[_GridLines, dict[int, Ints]]] = []
        self.slices: list[tuple[int, float, _GridLines, Ints]] = []
        stations = self._stations()
        self._add_face(stations[run.layers.start][0], layout.depths[run.layers.start])
        for layer in run.layers:
            if layout.patterns[layer].thickness:
                self._add_layer(layer, stations[layer], stations[layer + 1])
        self.ties = [np.vstack(axis.ties) for axis in self.axes]
        self.slack = [
            2 * np.abs(ties @ axis.corners) + 1e-12 * layout.size
            for ties, axis in zip(self.ties, self.axes, strict=True)
        ]

    def _stations(self) -> dict[int, tuple[_GridLines, list[int]]]:
        """The grid at each interface, with its layers. Thin layers share one between faces."""
        layout, run = self.layout, self.run
        stations: dict[int, tuple[_GridLines, list[int]]] = {}
        start = run.layers.start
        for stop in range(run.layers.start, run.layers.stop + 1):
            if stop in run.layers:
                pattern = layout.patterns[stop]
                thin = pattern.thickness < layout.size / (20 if pattern.conducts else 150)
                if thin or layout.transmits(stop):
                    continue
            layers = [layer for layer in range(start - 1, stop + 1) if layer in run.layers]
            depth = (layout.depths[start] + layout.depths[stop]) / 2
            lines = [axis.station(layers, depth) for axis in self.axes]
            fine = lines
            if any(layout.patterns[layer].conducts for layer in layers):
                fine = [
                    axis.fine(rows, layers) for axis, rows in zip(self.axes, lines, strict=True)
                ]
            stations |= dict.fromkeys(range(start, stop + 1), (_GridLines(lines, fine), layers))
            start = stop + 1
        return stations

    def _labels(self, grid: _GridLines, layer: int) -> Ints:
        x, y = (rows @ axis.corners for rows, axis in zip(grid.lines, self.axes, strict=True))
        return grid_labels(self.layout.patterns[layer], (x, y)).ravel()

    def _add_face(self, grid: _GridLines, depth: float) -> None:
        touched = self.layout.touching(self.run, depth)
        self.faces.append((grid, {layer: self._labels(grid, layer) for layer in touched}))

    def _union(self, first: _GridLines, second: _GridLines) -> _GridLines:
        if first is second:
            return first
        pairs = zip(self.axes, first.lines, second.lines, strict=True)
        lines = [axis.union(one, other) for axis, one, other in pairs]
        return _GridLines(lines, lines)

    def _thinned(
        self, station: tuple[_GridLines, list[int]], layer: int, away: Floats
    ) -> list[_GridLines]:
        grid, layers = station
        pairs = zip(self.axes, grid.lines, strict=True)
        along_x, along_y = (axis.thinned(rows, layers, layer, away) for axis, rows in pairs)
        grids = [grid]
        for level in range(1, max(len(along_x), len(along_y))):
            lines = [levels[min(level, len(levels) - 1)] for levels in (along_x, along_y)]
            grids.append(_GridLines(lines, lines))
        return grids + grids[-1:] * (len(away) - len(grids))

    def _add_layer(
        self, layer: int, front: tuple[_GridLines, list[int]], back: tuple[_GridLines, list[int]]
    ) -> None:
        layout, grading = self.layout, self.layout.grading(self.run)
        thickness = layout.patterns[layer].thickness
        largest = layout.longest_slice(self.run, layer)
        coarsest = min(largest, layout.skin_element(self.run, [layer]))
        first = [
            min(axis.edge_sources(layers)[:, 1:].min(initial=coarsest) for axis in self.axes)
            for _, layers in (front, back)
        ]
        ends = depth_fractions(thickness, (first[0], first[1]), grading.ratio, largest)
        grids = [front[0]] * len(ends)
        if front is not back:
            ahead = self._thinned(front, layer, ends * thickness)
            behind = self._thinned(back, layer, (1 - ends[::-1]) * thickness)[::-1]
            grids = [a if end < 0.5 else b for end, a, b in zip(ends, ahead, behind, strict=True)]
            if thickness < layout.size / 20:
                grids[1:-1] = map(self._union, ahead[1:-1], behind[1:-1])
        for index in range(1, len(ends)):
            grid = self._union(grids[index - 1], grids[index])
            share = ends[index] - ends[index - 1]
            self.slices.append((layer, share, grid, self._labels(grid, layer)))
            self._add_face(grids[index], layout.depths[layer] + ends[index] * thickness)


def tensor_mesh(layout: Layout, run: LayerRun, magnetic: Magnetic) -> RunMesh:
    """Mesh a group of axis-aligned layers, or move the plan's mesh onto it."""
    planned = layout.plan.keep(("grids", run, magnetic), lambda: _RunPlanner(layout, run, magnetic))
    corners = [_corners(layout, run, axis) for axis in (0, 1)]
    for ties, slack, values in zip(planned.ties, planned.slack, corners, strict=True):
        if (np.abs(ties @ values) > slack).any():
            raise TopologyError("edges that coincided have parted")
    grids: dict[_GridLines, TensorGrid] = {}

    def placed(grid: _GridLines) -> TensorGrid:
        if grid not in grids:
            x, y, fine_x, fine_y = (
                rows @ values
                for rows, values in zip(grid.lines + grid.fine, corners * 2, strict=True)
            )
            if min(np.diff(line).min() for line in (x, y, fine_x, fine_y)) <= 0:
                raise TopologyError("edges have crossed")
            grids[grid] = TensorGrid((x, y), (fine_x, fine_y))
        return grids[grid]

    return RunMesh(
        [Face(placed(grid), labels) for grid, labels in planned.faces],
        [
            Slice(layer, share * layout.patterns[layer].thickness, placed(grid), labels)
            for layer, share, grid, labels in planned.slices
        ],
        layout.grading(run).order,
    )
