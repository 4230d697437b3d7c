"""The operator T(k^2) of a whole stack between given walls.

T u = 0 at a mode. The vector u holds the meshed unknowns, then those of each gap's lines. T is
the sum of a part that is smooth in k, and the exact admittances of the half-spaces' lines.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from femqnm.fem.arrays import Array, Sparse, times
from femqnm.fem.layered.patterned_run import Numbering, PatternedRun
from femqnm.fem.layered.uniform import admittance
from femqnm.fem.layered.uniform.admittance import Medium
from femqnm.fem.layered.uniform.condensed import Condensed
from femqnm.fem.layered.uniform.uniform_run import End, HalfSpace, UniformPlan, UniformRun
from femqnm.fem.layered.walls import Walls
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.slices import RunMesh


@dataclass(frozen=True, eq=False)
class Opening:
    """Where a gap's lines meet a half-space: at their unknown `vertex`, or nowhere if -1."""

    side: str
    epsilon: float
    gap: UniformRun
    vertex: int


class StackOperator:
    """`top` is the highest wave number for which the condensation must hold."""

    def __init__(
        self,
        layout: Layout,
        meshes: dict[LayerRun, RunMesh],
        walls: tuple[Walls, Walls],
        top: float,
    ) -> None:
        self.layout, self.walls, self.top = layout, walls, top
        self.conductivity = layout.stack.conductivity
        self.groups: list[PatternedRun] = []
        self.gaps: list[UniformRun] = []
        numbering = Numbering()
        self._walk(meshes, numbering)
        self.meshed = numbering.size
        for gap in self.gaps:
            gap.unknowns = numbering.take(gap.lines * (gap.chain.size - len(gap.faces)))
        self.size = numbering.size
        self.slabs = [slab for group in self.groups for slab in group.slabs]
        self.openings = [
            Opening(end.side, end.epsilon, gap, vertex)
            for gap in self.gaps
            for end, vertex in zip(gap.ends, gap.vertices, strict=True)
            if isinstance(end, HalfSpace)
        ]
        self.symmetric = walls[0].standing and walls[1].standing
        self.lossless = not any(np.iscomplexobj(p.epsilon) for p in layout.patterns) and not (
            self.conductivity
        )

    def _walk(self, meshes: dict[LayerRun, RunMesh], numbering: Numbering) -> None:
        """Go from front to back, closing a gap at each group or wall."""
        layout, stack = self.layout, self.layout.stack
        last: End = HalfSpace("front", stack.front)
        media: list[Medium] = []
        kinds = [run.kind for run in layout.runs] + ["wall" if stack.back is None else "open"]
        for index, run in enumerate(layout.runs):
            if run.kind == "gap":
                patterns = (layout.patterns[layer] for layer in run.layers)
                media = [(pattern.thickness, pattern.dielectrics[0]) for pattern in patterns]
                continue
            ends: tuple[End, End] = None, None
            if run.kind == "group":
                walled = index > 0 and kinds[index - 1] == "wall", kinds[index + 1] == "wall"
                group = PatternedRun(
                    layout, run, meshes[run], self.walls, walled, numbering, self.top
                )
                self.groups.append(group)
                ends = group.faces[0], group.faces[-1]
            self._add_gap(media, (last, ends[0]))
            last, media = ends[1], []
        self._add_gap(media, (last, None if stack.back is None else HalfSpace("back", stack.back)))

    def _add_gap(self, media: list[Medium], ends: tuple[End, End]) -> None:
        if media or any(isinstance(end, HalfSpace) for end in ends):
            key = "gap", len(self.gaps), tuple(walls.electric for walls in self.walls)
            choose = partial(UniformPlan.choose, media, ends, self.walls, self.top)
            plan = self.layout.plan.keep(key, choose)
            self.gaps.append(UniformRun(media, ends, self.walls, plan, self.conductivity))

    @cached_property
    def condensed(self) -> list[Condensed]:
        """The terms of all uniform layers and guides."""
        guides = [guide for group in self.groups for guide in group.guides]
        return guides + [term for gap in self.gaps for term in gap.condensed()]

    @cached_property
    def surfaces(self) -> list[tuple[slice, Sparse]]:
        """The mass matrices of lossy metal in the meshed faces."""
        return [surface for group in self.groups for surface in group.surfaces()]

    def coefficients(self, eigenvalue: complex) -> tuple[complex, complex, complex]:
        """The weights of K, M and the metal surface's R in T."""
        if self.conductivity:
            return 1.0, -eigenvalue, admittance.metal_admittance(eigenvalue, self.conductivity)
        return 1.0, -eigenvalue, 0.0

    def slopes(self, eigenvalue: complex) -> tuple[complex, complex, complex]:
        """Their derivatives by k^2. The surface admittance goes as its fourth root."""
        return 0.0, -1.0, self.coefficients(eigenvalue)[2] / (4 * eigenvalue)

    def affine_products(self, vectors: Array, stiffness: bool = True) -> list[Array | None]:
        """K u, M u and R u, of the slabs and lines. None stands for one that is left out."""
        real = self.symmetric and self.lossless and not np.iscomplexobj(vectors)
        results = [
            np.zeros(vectors.shape, float if real else complex) if wanted else None
            for wanted in (stiffness, True, self.conductivity)
        ]
        for slab in self.slabs:
            slab.add_products(vectors, results)
        for gap in self.gaps:
            values = gap.gather(vectors, gap.inside(vectors))
            for result, matrix in zip(results, gap.matrices, strict=True):
                if result is not None:
                    self._scatter(gap, matrix @ values, result)
        if results[2] is not None:
            for unknowns, matrix in self.surfaces:
                results[2][unknowns] += times(matrix, vectors[unknowns])
        return results

    @staticmethod
    def _scatter(gap: UniformRun, currents: Array, result: Array) -> None:
        gap.scatter_ends(currents, result)
        gap.inside(result)[:] += currents[:, len(gap.faces) :]

    @cached_property
    def channels(self) -> tuple[Array, Array, Array]:
        """eps, kappa^2 and whether it is TE, for the front opening's lines, then the back's."""
        parts = [
            (np.full(opening.gap.lines, opening.epsilon), opening.gap.line_cutoffs, opening.gap.te)
            for opening in self.openings
        ]
        epsilon, cutoffs, te = map(np.concatenate, zip(*parts, strict=True))
        return epsilon, cutoffs, te

    def channel_admittances(self, k: complex | Array) -> Array:
        """i y of each channel, along the last axis."""
        return admittance.wave_admittance(k, *self.channels)

    def channel_amplitudes(self, vectors: Array) -> Array:
        """C u: the tangential field of each channel on the stack's outer faces."""
        parts = []
        for opening in self.openings:
            gap = opening.gap
            if opening.vertex < 0:
                parts.append(np.zeros((gap.lines, vectors.shape[1])))
            else:
                parts.append(gap.gather(vectors, gap.inside(vectors)[:, :2])[:, opening.vertex])
        return np.concatenate(parts)

    def channel_sources(self, currents: Array) -> Array:
        """C^H j: the right-hand sides of currents in the channels."""
        result, start = np.zeros((self.size, currents.shape[1]), complex), 0
        for opening in self.openings:
            gap = opening.gap
            if opening.vertex >= 0:
                lines = np.zeros((gap.lines, gap.chain.size, currents.shape[1]), complex)
                lines[:, opening.vertex] = currents[start : start + gap.lines]
                self._scatter(gap, lines, result)
            start += gap.lines
        return result
