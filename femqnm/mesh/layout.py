"""How a stack divides into uniform gaps and patterned groups, and which mirrors it has."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from femqnm.cells.contours import Points
from femqnm.cells.materials import METAL
from femqnm.cells.part_sites import part_sites
from femqnm.cells.stack import Layer, Stack
from femqnm.mesh.accuracy import LEVELS, Accuracy, Grading
from femqnm.mesh.conductors import Conductor
from femqnm.mesh.dispersive_media import DispersiveMedium, unresolved_note
from femqnm.mesh.frame import Frame
from femqnm.mesh.grid.slivers import closing_steps, varies_along
from femqnm.mesh.pattern import LEAST_METALLIC, Pattern
from femqnm.mesh.penetration import (
    STRICT_TOLERANCE,
    TOLERANCE,
    USUAL_BAND,
    check_opaque_sheet,
    height_of,
    plain_surface_fails,
    volume_labels,
)
from femqnm.mesh.plan import MeshPlan, TopologyError
from femqnm.mesh.vias import ViaLayer, via_layer

# Across a thinner gap (over the period) too many Floquet orders would couple two sheets.
# Each mirror halves their number.
_THIN_GAP_ALIGNED = 1 / 150
_THIN_GAP_SLANTED = 1 / 30
_DEEP = 4.0  # wavelengths. A thicker layer is sliced so that it gathers no more phase error.
_BACK_SKIN = 8.0  # the e-foldings of a metal back that are solved, if it is a poor conductor

# Per axis: whether the low and the high wall is magnetic, or None if the mesh must suit both.
Magnetic = tuple[tuple[bool, bool] | None, ...]


@dataclass(frozen=True)
class Span:
    """The meshed part of one axis: half a period from a mirror at `origin`, or a whole one.

    A centred lattice with both mirrors also has a half turn, which halves the y span again. Its
    high wall is then `glued` to itself, end to end.

    If the whole cell is uniform along the axis, the axis has no elements. The field is then a sum
    of the Floquet waves whose orders, without their signs, are in `orders`.
    """

    period: float
    mirrored: bool
    origin: float = 0.0
    frame: Frame | None = None  # if it is skew
    glued: bool = False
    orders: range | None = None

    @property
    def uniform(self) -> bool:
        """Whether Floquet waves stand in for elements."""
        return self.orders is not None

    @property
    def length(self) -> float:
        """The meshed length."""
        return self.period / 2 ** (self.mirrored + self.glued)


@dataclass(frozen=True)
class LayerRun:
    """Consecutive layers: a "gap" of uniform ones, an opaque "wall" or a meshed "group"."""

    kind: str
    layers: range


class Layout:
    """A stack as runs of layers. `may_mirror` says per axis whether the incidence allows it.

    `port_orders` has, for each axis, the Floquet orders that can be ports. They are used where the
    cell is uniform along that axis. Without them, both axes get elements in any case.
    The model of each conductor holds down to the wave number `lowest`.

    `unmeshed` has the vias that are taken out of their layers, by the layer's number in the stack.
    `vias` then has them by pattern, each beside those for which the plan was made.
    """

    def __init__(
        self,
        stack: Stack,
        wavenumber: float,
        accuracy: Accuracy,
        may_mirror: tuple[bool, bool],
        plan: MeshPlan,
        frame: Frame,
        port_orders: tuple[range, ...] | None = None,
        lowest: float | None = None,
        unmeshed: Mapping[int, ViaLayer] | None = None,
    ) -> None:
        self.stack, self.wavenumber, self.accuracy, self.plan = stack, wavenumber, accuracy, plan
        self.frame = frame
        self.size = max(Frame.of(stack).period)
        self.notes: list[str] = plan.keep("notes", list)
        self.layer_names: list[str] = []
        # A nearby cell keeps the band, as it does every choice that follows from it.
        low = min(lowest or USUAL_BAND * wavenumber, wavenumber)
        self._band = plan.keep("band", lambda: (low, wavenumber))
        self.layer_numbers: list[int] = []  # each pattern's place in the stack
        self.vias: dict[int, tuple[ViaLayer, ViaLayer]] = {}
        self._via_patterns: list[Pattern] = []  # which still limit the symmetry
        self.patterns = self._patterns(unmeshed or {})
        # Lossy sheets without thickness are given a little, which moves the faces behind them.
        self.swelling = max(sum(p.thickness for p in self.patterns) - stack.thickness, 0.0)
        uniform = [bool(port_orders) and self._is_uniform(axis) for axis in (0, 1)]
        self._choose_volumes(STRICT_TOLERANCE if any(uniform) else TOLERANCE)
        self._add_dispersion()
        self.depths = np.cumsum([0.0, *(pattern.thickness for pattern in self.patterns)])
        plan.require(
            "layers",
            [
                (p.thickness > 0, p.present, p.aligned, p.metal.tolist(), p.names.tolist())
                for p in self.patterns
                if not p.uniform
            ]
            + [
                (p.uniform, p.has_metal, p.mixes_polarizations, len(p.curves), p.perfect.tolist())
                for p in self.patterns
            ]
            + [
                stack.back is None,
                stack.conductivity is None,
                self.frame.skew,
                len(self.frame.copies),
            ],
        )
        spans = [self._span(axis, may_mirror[axis]) for axis in (0, 1)]
        for axis, orders in enumerate(port_orders or ()):
            if uniform[axis]:
                spans[axis] = replace(spans[axis], orders=orders)
        self.spans = spans[0], spans[1]
        self.runs = plan.keep("runs", self._runs)

    def _patterns(self, unmeshed: Mapping[int, ViaLayer]) -> list[Pattern]:
        """The layers that are not empty, with their slivers closed."""
        patterns: list[Pattern] = []
        for index, layer in enumerate(self.stack.layers):
            pattern = Pattern(layer, self.stack, self.frame, self.wavenumber)
            if planned := unmeshed.get(index):
                vias = via_layer(self.stack, index, self.wavenumber)
                if (
                    not vias
                    or vias.clear < 0.85 * planned.clear
                    or len(vias.posts) != len(planned.posts)
                ):
                    raise TopologyError("a via has come too near an edge")
                self.vias[len(patterns)] = vias, planned
                self._via_patterns.append(pattern)
                plain = Layer(layer.thickness, layer.material)
                pattern = Pattern(plain, self.stack, self.frame, self.wavenumber)
            if not (pattern.thickness or pattern.has_metal or pattern.parts):
                continue
            name = f"layer[{index}]"
            self.plan.require(("corners", index), len(pattern.curves))
            steps = self.plan.keep(("joins", index), partial(self._joins, pattern, name))
            patterns.append(pattern.nudged(steps) if steps.any() else pattern)
            self.layer_names.append(name)
            self.layer_numbers.append(index)
        return patterns

    def _choose_volumes(self, tolerance: float) -> None:
        """Give elements to the conductors that a surface impedance would get wrong."""

        def labels(pattern: Pattern, index: int) -> list[int]:
            if not self.stack.layers[index].thickness:
                check_opaque_sheet(pattern, self._band, f"layer[{index}]")
                return []
            return volume_labels(pattern, height_of(self.stack, index), self._band, tolerance)

        for place, (pattern, index) in enumerate(
            zip(self.patterns, self.layer_numbers, strict=True)
        ):
            if volumes := self.plan.keep(("volumes", index), partial(labels, pattern, index)):
                self.patterns[place] = pattern.with_volumes(volumes, self.wavenumber)

        back = None if self.stack.back else Conductor.of(METAL, math.inf, self.stack)
        if back and self.plan.keep(
            "skin of the back", partial(plain_surface_fails, back, self._band, self.size)
        ):
            # Its skin becomes a last layer. No field is left behind that, so any end will do.
            skin = Layer(_BACK_SKIN / back.decay(self._band[0]).real, METAL)
            pattern = Pattern(skin, self.stack, self.frame, self.wavenumber)
            self.patterns.append(pattern.with_volumes([0], self.wavenumber))
            self.layer_names.append("back")

    def _add_dispersion(self) -> None:
        """Give each dispersive material its term. A layer without thickness has no dielectric."""
        for place, index in enumerate(self.layer_numbers):
            pattern, labels = self.patterns[place], []
            if self.stack.layers[index].thickness:
                labels = [n for n in pattern.present if pattern.materials[n].is_dispersive]
            self.plan.require(("dispersive", index), labels)
            if not labels:
                continue
            self.patterns[place] = pattern = pattern.with_dispersion(labels, self.wavenumber)
            resolved = all(each.extremes(self.wavenumber).resolved for each in pattern.dispersive)
            if not (resolved or pattern.uniform):
                self.note([unresolved_note(f"layer[{index}]")])

    @property
    def dispersive(self) -> list[DispersiveMedium]:
        """The dispersive media of all layers."""
        return [medium for pattern in self.patterns for medium in pattern.dispersive]

    def _joins(self, pattern: Pattern, name: str) -> Points:
        """Close the slivers of an axis-aligned layer. gmsh's meshes see to their own."""
        if pattern.uniform or not pattern.aligned:
            return np.zeros(len(pattern.curves), complex)
        steps, notes = closing_steps(pattern, self.join_distance([pattern]), name)
        self.note(notes)
        return steps

    def join_distance(self, patterns: list[Pattern]) -> float:
        """Edges nearer than this are one. It is never much of a shape that was drawn."""
        return min(
            self.accuracy.join * max(self.stack.period), *(p.narrowest / 5 for p in patterns)
        )

    def note(self, texts: list[str]) -> None:
        """Keep warnings about the geometry, each once."""
        self.notes += [text for text in texts if text not in self.notes]

    def transmits(self, layer: int) -> bool:
        """Whether the layer has metal that is thin against its skin depth."""
        pattern = self.patterns[layer]
        conductors = (pattern.conductors[label] for label in pattern.present)
        return self.plan.keep(
            ("transmits", layer),
            lambda: any(c and c.transmits(self.wavenumber) for c in conductors),
        )

    def _kinds(self) -> list[str]:
        kinds = []
        for pattern in self.patterns:
            conductor = pattern.conductors[pattern.present[0]]
            solid = pattern.has_metal and not (conductor and math.isfinite(conductor.thickness))
            meshed = not pattern.uniform or pattern.mixes_polarizations or pattern.parts
            kinds.append("group" if meshed else "wall" if solid else "gap")
        # Uniform metal that touches a mesh needs that mesh for its currents.
        for order in (range(len(kinds)), range(len(kinds))[::-1]):
            for before, layer in itertools.pairwise(order):
                if (
                    kinds[before] == "group"
                    and kinds[layer] == "gap"
                    and self.patterns[layer].has_metal
                ):
                    kinds[layer] = "group" if self.transmits(layer) else "wall"
        return kinds

    def _runs(self) -> list[LayerRun]:
        kinds = self._kinds()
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
        period = self.frame.period[axis]
        if self.frame.skew:
            return Span(period, False, -period / 2, self.frame)
        number, centre = (
            _mirror(self.patterns + self._via_patterns, axis) if allowed else (None, 0.0)
        )
        self.plan.require(("mirror", axis), number)
        if number is None:
            return Span(period, False, -period / 2)
        return Span(period, True, centre, glued=axis == 1 and len(self.frame.copies) > 1)

    def _is_uniform(self, axis: int) -> bool:
        def uniform() -> bool:
            patterns = self.patterns + self._via_patterns
            return not any(p.parts or varies_along(p, axis) for p in patterns)

        # A mesh with elements along the axis can follow a cell that happens to become uniform.
        if not self.plan.keep(("uniform", axis), uniform):
            return False
        self.plan.require(("uniform", axis), uniform())
        return True

    @property
    def is_two_dimensional(self) -> bool:
        """Whether some axis has no elements."""
        return any(span.uniform for span in self.spans)

    def stands_alone(self, layer: int) -> bool:
        """Whether a pattern is a gap by itself, between meshed sheets or opaque metal."""
        return LayerRun("gap", range(layer, layer + 1)) in self.runs

    @property
    def groups(self) -> list[LayerRun]:
        """The runs that are meshed."""
        return [run for run in self.runs if run.kind == "group"]

    def backing(self, layer: int) -> Conductor | None:
        """The metal of a wall at this layer, or of the back just past the last; None if perfect."""
        if layer == len(self.patterns):
            return Conductor.of(METAL, math.inf, self.stack)
        conductor = self.patterns[layer].conductors[self.patterns[layer].present[0]]
        return conductor and conductor.opaque()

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
            and not pattern.volumes
            and len(pattern.dielectrics) <= 1
            and not pattern.mixes_polarizations
            and pattern.thickness < self.size / 20
        )

    def grading(self, run: LayerRun) -> Grading:
        """The settings that apply to a group."""
        if not any(self.patterns[layer].conducts for layer in run.layers):
            return self.accuracy.dielectric
        if not self.aligned(run):
            return self.accuracy.slanted
        if self.is_two_dimensional and any(self.patterns[layer].volumes for layer in run.layers):
            # Elements are cheap here, and a slower growth follows the skin's exponential better.
            return replace(self.accuracy.volume, ratio=max(self.accuracy.volume.ratio / 2, 2.0))
        return self.accuracy.sheet if self.lone_sheet(run) else self.accuracy.volume

    def skin_element(self, run: LayerRun, layers: Iterable[int]) -> float:
        """The first element at the surface of a conducting volume in these layers, if any."""
        conductors = (each for layer in layers for each in self.patterns[layer].volumes.values())
        depth = min((each.skin_depth(self.wavenumber) for each in conductors), default=math.inf)
        # It follows the elements at edges, so that a finer accuracy also resolves the skin better.
        fineness = math.sqrt(self.accuracy.volume.edge / LEVELS["normal"].volume.edge)
        return depth * fineness * self.grading(run).order / 3

    def wavelength(self, layers: range) -> float:
        """The shortest wavelength in these layers and the ones that they touch."""
        near = self.patterns[max(layers.start - 1, 0) : layers.stop + 1]
        media = [abs(epsilon) for pattern in near for epsilon in pattern.dielectrics.flat]
        # A better conductor confines the wave to its skin, which is meshed by itself.
        volumes = (each for pattern in near for each in pattern.volumes.values())
        contrasts = (each.contrast(self.wavenumber) for each in volumes)
        media += [contrast for contrast in contrasts if contrast < LEAST_METALLIC]
        dispersive = (each for pattern in near for each in pattern.dispersive)
        media += [each.extremes(self.wavenumber).waves for each in dispersive]
        media += [self.stack.front] * (layers.start == 0)
        media += [self.stack.back or 1.0] * (layers.stop == len(self.patterns))
        return 2 * math.pi / self.wavenumber / math.sqrt(max(media, default=1.0))

    def largest_element(self, run: LayerRun, period: float) -> float:
        """The size of the elements that are far from every edge."""
        grading, wavelength = self.grading(run), self.wavelength(run.layers)
        if self.lone_sheet(run) and len(self.patterns) == 2 and self.stack.back is not None:
            # On one thin board, a wave along the sheet has at least half its field outside.
            board = self.patterns[1 - run.layers[0]]
            if board.uniform and not board.has_metal and board.thickness < wavelength / 12:
                free, outside = (
                    2 * math.pi / self.wavenumber,
                    max(self.stack.front, self.stack.back),
                )
                wavelength = free / math.sqrt(((free / wavelength) ** 2 + outside) / 2)
        return min(wavelength / grading.per_wavelength, period / grading.per_period)

    def longest_slice(self, run: LayerRun, layer: int) -> float:
        """The same along z, where a wave gathers its phase error over the whole layer."""
        wavelength, grading = self.wavelength(range(layer, layer + 1)), self.grading(run)
        # The error per wavelength goes as the length of an element to the power 2 p.
        excess = max(self.patterns[layer].thickness / wavelength / _DEEP, 1.0)
        return wavelength / (1.4 * grading.per_wavelength) / excess ** (0.5 / grading.order)

    def distance(self, layer: int, depth: float) -> float:
        """How far a layer is from the plane z = depth."""
        return float(max(self.depths[layer] - depth, depth - self.depths[layer + 1], 0.0))

    def touching(self, run: LayerRun, depth: float) -> list[int]:
        """The run's layers that reach the plane z = depth."""
        rounding = 1e-12 * self.size + 1e-14 * depth
        return [layer for layer in run.layers if self.distance(layer, depth) < rounding]

    def clearance(self, layer: int) -> float:
        """The distance along z to the next metal that the layer does not touch."""
        top, bottom = self.depths[layer], self.depths[layer + 1]
        gaps = [
            min(self.distance(other, top), self.distance(other, bottom))
            for other, pattern in enumerate(self.patterns)
            if pattern.conducts
        ]
        gaps += [float(self.depths[-1] - bottom)] * (self.stack.back is None)
        return min((gap for gap in gaps if gap > 0), default=math.inf)


def _mirror(patterns: list[Pattern], axis: int) -> tuple[int | None, float]:
    """Which of the origin and the shapes' centres has a mirror across an axis, and where it is."""
    patterned = [pattern for pattern in patterns if not pattern.uniform]
    centres = [0.0] + [
        float(np.mean(pattern.bounds(outline), axis=0)[axis])
        for pattern in patterned[:1]
        for outline in pattern.outlines[:8]
    ]
    for number, centre in enumerate(centres):
        if all(pattern.mirrors(axis, centre) for pattern in patterned):
            return number, centre
    return None, 0.0


def choose_frame(stack: Stack, k: float, unphased: bool) -> Frame:
    """One cell, or a centred rectangle if its walls are `unphased` and it has both mirrors."""
    frame = Frame.of(stack)
    if unphased and not part_sites(stack) and (centred := frame.centred()):
        patterns = [Pattern(layer, stack, centred, k) for layer in stack.layers]
        if all(_mirror(patterns, axis)[0] is not None for axis in (0, 1)):
            return centred
    return frame


def _consecutive(kinds: list[str]) -> list[LayerRun]:
    runs, start = [], 0
    for kind, members in itertools.groupby(kinds):
        stop = start + len(list(members))
        runs.append(LayerRun(kind, range(start, stop)))
        start = stop
    return runs
