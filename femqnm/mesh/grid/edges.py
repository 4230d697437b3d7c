"""The edges of axis-aligned layers along one axis, and how finely each must be meshed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.mesh.curve_sets import Floats
from femqnm.mesh.grid.slivers import corner_grid
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.pattern import COINCIDENT


@dataclass(frozen=True)
class Edges:
    """Where a layer's material changes along an axis, within one period."""

    position: Floats
    feature: Floats  # the distance to the next edge
    open_left: Floats  # 1 where metal lies to the right of an opening
    open_right: Floats
    quiet: Floats  # at least 1: by how much a mirror wall weakens the edge's singularity
    scale: float  # the largest feature: a quarter of the period or wavelength

    @classmethod
    def of(cls, layout: Layout, layer: int, axis: int, magnetic: tuple[bool, bool] | None) -> Edges:
        """Find the edges by comparing the cells of the grid through every corner."""
        pattern = layout.patterns[layer]
        if pattern.uniform:
            none = np.empty(0)
            return cls(none, none, none, none, none, 0.0)
        lines, labels = corner_grid(pattern)
        right = np.moveaxis(labels, axis, 0)
        left = np.roll(right, 1, axis=0)
        real = (left != right).any(axis=1)
        position, period = lines[axis][:-1][real], pattern.period[axis]
        gaps = np.diff(position, append=position[:1] + period)
        scale = min(period, layout.wavelength(range(layer, layer + 1))) / 4
        feature = np.minimum(np.minimum(gaps, np.roll(gaps, 1)), scale)
        left, right = pattern.rank[left[real]], pattern.rank[right[real]]
        open_left, open_right = (right > left).any(axis=1), (left > right).any(axis=1)
        # A narrow slot along a magnetic wall holds almost no field, and a narrow strip along an
        # electric wall almost no current.
        quiet, span = np.ones(len(position)), layout.spans[axis]
        for wall, is_magnetic in enumerate(magnetic if magnetic and span.mirrored else ()):
            offset = (
                position - span.origin - wall * span.length + period / 2
            ) % period - period / 2
            facing = np.abs(offset) <= np.abs(offset).min(initial=period) + COINCIDENT * period
            loud = np.where((offset > 0) == is_magnetic, open_right, open_left)
            width = np.maximum(2 * np.abs(offset), COINCIDENT * period)
            quiet = np.where(facing & ~loud, np.maximum(quiet, 2 * scale / width), quiet)
        return cls(position, feature, open_left, open_right, quiet, scale)

    def sources(self, layout: Layout, run: LayerRun, layer: int) -> Floats:
        """Rows (position, first element on the left, on the right) in the layer's own plane."""
        grading = layout.grading(run)
        quiet = np.minimum(self.quiet, layout.clearance(layer) / self.feature).clip(min=1)
        feature = np.minimum(self.feature, 4 * layout.clearance(layer))
        sharp = grading.first_element(feature, self.scale) * quiet
        soft = grading.soft_edge * self.feature
        sharp = np.minimum(sharp, np.maximum(soft, self.feature))
        left, right = self.open_left, self.open_right
        if layout.patterns[layer].lossy_metal or not layout.lone_sheet(run):
            # A lone, perfect sheet has no unknowns on its metal side; other layers do.
            left = right = np.logical_or(left, right)
        skin = layout.skin_element(run, [layer])
        sizes = [np.where(side, sharp, soft).clip(max=skin) for side in (left, right)]
        return np.column_stack([self.position, *sizes])
