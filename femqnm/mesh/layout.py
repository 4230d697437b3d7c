"""How a stack divides into uniform gaps and patterned groups, and which mirrors it has."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.mesh.accuracy import Accuracy, Grading
from femqnm.mesh.pattern import Pattern
from femqnm.mesh.plan import MeshPlan

# Across a thinner gap (over the period) too many Floquet orders would couple two sheets.
# Each mirror halves their number.
_THIN_GAP_ALIGNED = 1 / 150
_THIN_GAP_SLANTED = 1 / 30
# Lossy metal needs two faces for its currents, so a sheet without thickness gets this one.
_LOSSY_SHEET = 1e-6

Magnetic = tuple[tuple[bool, bool], ...]  # per axis: whether the low and the high wall is magnetic


@dataclass(frozen=True)
class Span:
    """The meshed part of one axis: half a period from a mirror at `origin`, or a whole one."""

    period: float
    mirrored: bool
    origin: float = 0.0

    @property
    def length(self) -> float:
        """The meshed length."""
        return self.period / 2 if self.mirrored else self.period


@dataclass(frozen=True)
class LayerRun:
    """Consecutive layers: a "gap" of uniform dielectrics, a solid "wall" or a meshed "group"."""

    kind: str
    layers: range


class Layout:
    """A stack as runs of layers. `may_mirror` says per axis whether the incidence allows it."""

    def __init__(
        self,
        stack: Stack,
        wavenumber: float,
        accuracy: Accuracy,
        may_mirror: tuple[bool, bool],
        plan: MeshPlan,
    ) -> None:
        self.stack, self.wavenumber, self.accuracy, self.plan = stack, wavenumber, accuracy, plan
        self.size = max(stack.period)
        self.patterns = self._patterns()
        self.depths = np.cumsum([0.0, *(pattern.thickness for pattern in self.patterns)])
        plan.require(
            "layers",
            [
                (p.thickness > 0, p.present, p.aligned, p.metal.tolist(), p.names.tolist())
                for p in self.patterns
                if not p.uniform
            ]
            + [(p.uniform, p.has_metal, len(p.segments)) for p in self.patterns]
            + [stack.back is None, stack.conductivity is None],
        )
        self.spans = (self._span(0, may_mirror[0]), self._span(1, may_mirror[1]))
        self.runs = plan.keep("runs", self._runs)

    def _patterns(self) -> list[Pattern]:
        patterns = []
        for layer in self.stack.layers:
            pattern = Pattern(layer, self.stack.period, self.accuracy.circle_segments)
            if not pattern.thickness and pattern.has_metal and self.stack.conductivity:
                thick = replace(layer, thickness=_LOSSY_SHEET * self.size)
                pattern = Pattern(thick, self.stack.period, self.accuracy.circle_segments)
            if pattern.thickness or pattern.has_metal:
                patterns.append(pattern)
        return patterns

    def _runs(self) -> list[LayerRun]:
        kinds = [
            "group" if not p.uniform else "wall" if p.has_metal else "gap" for p in self.patterns
        ]
        runs = _consecutive(kinds)
        for before, run, after in zip(runs, runs[1:], runs[2:], strict=False):
            if run.kind == "gap" and before.kind == after.kind == "group":
                aligned = self.aligned(before) and self.aligned(after)
                limit = _THIN_GAP_ALIGNED if aligned else _THIN_GAP_SLANTED
                limit /= math.sqrt(2) ** sum(span.mirrored for span in self.spans)
                if self.thickness(run) < limit * self.size:
                    kinds[run.layers.start : run.layers.stop] = ["group"] * len(run.layers)
        return _consecutive(kinds)

    def _span(self, axis: int, allowed: bool) -> Span:
        period = self.stack.period[axis]
        patterned = [pattern for pattern in self.patterns if not pattern.uniform]
        centres = [0.0] + [
            float(outline[:, axis].min() + outline[:, axis].max()) / 2
            for pattern in patterned[:1]
            for outline in pattern.outlines[:8]
        ]
        for number, centre in enumerate(centres if allowed else []):
            if all(pattern.mirrors(axis, centre) for pattern in patterned):
                self.plan.require(("mirror", axis), number)
                return Span(period, True, centre)
        self.plan.require(("mirror", axis), None)
        return Span(period, False, -period / 2)

    def thickness(self, run: LayerRun) -> float:
        """The run's extent along z."""
        return float(self.depths[run.layers.stop] - self.depths[run.layers.start])

    def aligned(self, run: LayerRun) -> bool:
        """Whether a tensor grid can mesh the run."""
        return all(self.patterns[index].aligned for index in run.layers)

    def lone_sheet(self, run: LayerRun) -> bool:
        """Whether the run is one thin sheet of metal with one dielectric in its openings."""
        pattern = self.patterns[run.layers[0]]
        return (
            len(run.layers) == 1
            and pattern.has_metal
            and len(pattern.dielectrics) == 1
            and pattern.thickness < self.size / 20
        )

    def grading(self, run: LayerRun) -> Grading:
        """The settings that apply to a group."""
        if not any(self.patterns[layer].has_metal for layer in run.layers):
            return self.accuracy.dielectric
        if not self.aligned(run):
            return self.accuracy.slanted
        return self.accuracy.sheet if self.lone_sheet(run) else self.accuracy.volume

    def wavelength(self, layers: range) -> float:
        """The shortest wavelength in these layers and the ones that they touch."""
        near = self.patterns[max(layers.start - 1, 0) : layers.stop + 1]
        media = [abs(epsilon) for pattern in near for epsilon in pattern.dielectrics]
        media += [self.stack.front] * (layers.start == 0)
        media += [self.stack.back or 1.0] * (layers.stop == len(self.patterns))
        return 2 * math.pi / self.wavenumber / math.sqrt(max(media, default=1.0))

    def largest_element(self, run: LayerRun, period: float) -> float:
        """The size of the elements that are far from every edge."""
        grading = self.grading(run)
        return min(
            self.wavelength(run.layers) / grading.per_wavelength, period / grading.per_period
        )

    def longest_slice(self, run: LayerRun, layer: int) -> float:
        """The same along z, where a wave gathers its phase error over the whole layer."""
        return self.wavelength(range(layer, layer + 1)) / (1.4 * self.grading(run).per_wavelength)

    def distance(self, layer: int, depth: float) -> float:
        """How far a layer is from the plane z = depth."""
        return float(max(self.depths[layer] - depth, depth - self.depths[layer + 1], 0.0))

    def touching(self, run: LayerRun, depth: float) -> list[int]:
        """The run's layers that reach the plane z = depth."""
        return [layer for layer in run.layers if self.distance(layer, depth) < 1e-12 * self.size]

    def clearance(self, layer: int) -> float:
        """The distance along z to the next metal that the layer does not touch."""
        top, bottom = self.depths[layer], self.depths[layer + 1]
        gaps = [
            min(self.distance(other, top), self.distance(other, bottom))
            for other, pattern in enumerate(self.patterns)
            if pattern.has_metal
        ]
        gaps += [float(self.depths[-1] - bottom)] * (self.stack.back is None)
        return min((gap for gap in gaps if gap > 0), default=math.inf)


def _consecutive(kinds: list[str]) -> list[LayerRun]:
    runs, start = [], 0
    for kind, members in itertools.groupby(kinds):
        stop = start + len(list(members))
        runs.append(LayerRun(kind, range(start, stop)))
        start = stop
    return runs
