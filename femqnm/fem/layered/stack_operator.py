"""The operator T(k^2) of a whole stack between given walls.

T u = 0 at a mode. The vector u holds the meshed unknowns, then those of each gap's lines. T is

    K - k^2 M + sum of y_s(k) R_s + sum of condensed terms + C^H diag(y_c(k)) C.

K, M and the conductors' R_s are fixed matrices on the slabs and the lines: the *affine* part. The
condensed terms are smooth in k. C gives the amplitude of each *channel*, a line's wave in a
half-space, whose exact admittance y_c has a branch point where the wave opens.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from femqnm.fem.arrays import Array, Sparse, scattered_sum, times
from femqnm.fem.layered.conductor_terms import conductor_terms
from femqnm.fem.layered.part_terms import part_terms
from femqnm.fem.layered.patterned_run import Numbering, PatternedRun
from femqnm.fem.layered.thin_sheet import medium_of
from femqnm.fem.layered.uniform import admittance
from femqnm.fem.layered.uniform.admittance import Medium
from femqnm.fem.layered.uniform.condensed import Condensed
from femqnm.fem.layered.uniform.floquet_lines import GROUND, line_product
from femqnm.fem.layered.uniform.uniform_plan import Tilt, UniformPlan
from femqnm.fem.layered.uniform.uniform_run import End, HalfSpace, MeshedFace, UniformRun
from femqnm.fem.layered.walls import Walls
from femqnm.mesh.conductors import Conductor, Surface
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.slices import RunMesh

_LONG_LINE = 100  # unknowns


@dataclass(frozen=True, eq=False)
class Opening:
    """Where a gap's lines meet a half-space: at their unknown `vertex`, which may be GROUND."""

    side: str
    epsilon: float
    gap: UniformRun
    vertex: int


class StackOperator:
    """`top` is the highest wave number for which the condensation must hold.

    Making one only numbers the unknowns: `meshed` of them, and `size` with the lines. Its matrices
    are made when they are first used, so that a cell can be refused before that.
    """

    def __init__(
        self,
        layout: Layout,
        meshes: dict[LayerRun, RunMesh],
        walls: tuple[Walls, Walls],
        top: float,
        tilt: Tilt,
    ) -> None:
        self.layout, self.walls, self.top = layout, walls, top
        self.tilt = tilt
        self.groups: list[PatternedRun] = []
        self.gaps: list[UniformRun] = []
        numbering = Numbering()
        self._walk(meshes, numbering)
        self.meshed = numbering.size
        firsts = (run.layers.start for run in layout.runs if run.kind == "gap")
        self.gap_of = dict(zip(firsts, (gap for gap in self.gaps if gap.media), strict=True))
        for gap in self.gaps:
            gap.unknowns = numbering.take(gap.lines * (gap.line_size - len(gap.faces)))
        self.size = numbering.size
        self.slabs = [slab for group in self.groups for slab in group.slabs]
        self.openings = [
            Opening(end.side, end.epsilon, gap, vertex)
            for gap in self.gaps
            for end, vertex in zip(gap.ends, gap.vertices, strict=True)
            if isinstance(end, HalfSpace)
        ]
        self.standing = walls[0].standing and walls[1].standing  # T is symmetric on the meshes
        self.symmetric = walls[0].real and walls[1].real  # and on the lines as well
        lossy_ends = any(isinstance(end, Conductor) for gap in self.gaps for end in gap.ends)
        lossy_layers = any(np.iscomplexobj(p.epsilon) or p.lossy_metal for p in layout.patterns)
        self.has_parts = any(pattern.parts for pattern in layout.patterns)
        self.lossless = not (lossy_ends or lossy_layers or self.has_parts or self.hard.any())

    def _walk(self, meshes: dict[LayerRun, RunMesh], numbering: Numbering) -> None:
        """Go from front to back, closing a gap at each group or wall."""
        layout, stack = self.layout, self.layout.stack
        last: End = HalfSpace("front", stack.front)
        media: list[Medium] = []
        kinds = ["open", *(run.kind for run in layout.runs), "open" if stack.back else "wall"]
        tilted = any(self.tilt.axes)
        for before, run, after in zip(kinds, layout.runs, kinds[2:], strict=False):
            if run.kind == "gap":
                media = [medium_of(layout.patterns[layer]) for layer in run.layers]
                continue
            ends: tuple[End, End]
            if run.kind == "group":
                covers = (
                    run.layers.start - 1 if before == "wall" else None,
                    run.layers.stop if after == "wall" else None,
                )
                group = PatternedRun(
                    layout, run, meshes[run], self.walls, covers, numbering, self.top, tilted
                )
                self.groups.append(group)
                ends = group.faces[0], group.faces[-1]
            else:
                ends = layout.backing(run.layers[0]), layout.backing(run.layers[-1])
            self._add_gap(media, (last, ends[0]))
            last, media = ends[1], []
        if stack.back is None:
            self._add_gap(media, (last, layout.backing(len(layout.patterns))))
        else:
            self._add_gap(media, (last, HalfSpace("back", stack.back)))

    def _add_gap(self, media: list[Medium], ends: tuple[End, End]) -> None:
        """A half-space always has a gap, if need be without layers, to carry its channels."""
        outside = [end.epsilon for end in ends if isinstance(end, HalfSpace)]
        if media or outside:
            faces = sum(isinstance(end, MeshedFace) for end in ends)
            key = "gap", len(self.gaps), tuple(walls.electric for walls in self.walls)
            choose = partial(
                UniformPlan.choose, media, outside, faces, self.walls, self.top, self.tilt
            )
            plan = self.layout.plan.keep(key, choose)
            self.gaps.append(UniformRun(media, ends, self.walls, plan))

    @property
    def dense_faces(self) -> list[MeshedFace]:
        """The faces that look into a gap, from front to back. Their matrices are dense."""
        return list(dict.fromkeys(face for gap in self.gaps for face in gap.faces))

    @property
    def long_lines(self) -> bool:
        """Whether some gap is so thick that its lines are worth avoiding."""
        return any(gap.line_size > _LONG_LINE for gap in self.gaps)

    @property
    def swept_size(self) -> int:
        """The unknowns that a sweep's factors stand for."""
        return self.meshed if self.long_lines else self.size

    @cached_property
    def condensed(self) -> list[Condensed]:
        """The terms of all uniform layers and guides."""
        guides = [guide for group in self.groups for guide in group.guides]
        # By face: a sheet without thickness has two gaps on one.
        screened: dict[MeshedFace, Condensed] = {}
        for gap in self.gaps:
            for face, term in gap.screened_terms():
                screened[face] = screened[face].plus(term) if face in screened else term
        remainders = [gap.remainder_term() for gap in self.gaps if gap.faces]
        return [*guides, *screened.values(), *remainders]

    @cached_property
    def metal(self) -> dict[Surface, Sparse]:
        """The matrix on the meshed unknowns that each admittance of metal or a part multiplies."""
        parts: dict[Surface, list[tuple[Array, Sparse]]] = {}
        for group in self.groups:
            for key, numbers, matrix in (*conductor_terms(group), *part_terms(group)):
                parts.setdefault(key, []).append((numbers, matrix))
        return {key: scattered_sum(blocks, self.meshed) for key, blocks in parts.items()}

    @cached_property
    def surfaces(self) -> list[Surface]:
        """The admittances of all lossy metal, on the meshes and on the lines."""
        return list(
            dict.fromkeys([*self.metal, *(key for gap in self.gaps for key in gap.surfaces)])
        )

    @cached_property
    def hard(self) -> Array:
        """Which meshed unknowns lie on metal that is nearly perfect."""
        marks = np.zeros(self.meshed, bool)
        for group in self.groups:
            for numbers in group.hard:
                marks[numbers] = True
        return marks

    def coefficients(self, eigenvalue: complex) -> list[complex]:
        """The weights in T of K, M and the matrix of each of the `surfaces`."""
        k = complex(admittance.wavenumber(eigenvalue)) if self.surfaces else 0
        admittances = [complex(conductor.admittance(role, k)) for conductor, role in self.surfaces]
        return [1.0, -eigenvalue, *admittances]

    def slopes(self, eigenvalue: complex) -> list[complex]:
        """Their derivatives by k^2."""
        step = 1e-4 * eigenvalue
        above = self.coefficients(eigenvalue + step)[2:]
        below = self.coefficients(eigenvalue - step)[2:]
        return [0.0, -1.0, *((a - b) / (2 * step) for a, b in zip(above, below, strict=True))]

    def line_matrices(self, gap: UniformRun) -> list[Sparse | None]:
        """The matrices of a gap's lines that the `coefficients` multiply; None for zero."""
        return [*gap.matrices, *map(gap.metal.get, self.surfaces)]

    def affine_products(self, vectors: Array, stiffness: bool = True) -> list[Array | None]:
        """K u, M u and each surface's R u, of the slabs and lines. K u may be left out."""
        real = self.symmetric and self.lossless and not np.iscomplexobj(vectors)
        results = [
            np.zeros(vectors.shape, float if real else complex) if wanted else None
            for wanted in (stiffness, True, *self.surfaces)
        ]
        for slab in self.slabs:
            slab.add_products(vectors, results)
        for gap in self.gaps:
            values = gap.gather(vectors, gap.inside(vectors))
            for result, matrix in zip(results, self.line_matrices(gap), strict=True):
                if result is not None and matrix is not None:
                    self._scatter(gap, line_product(matrix, values), result)
        for result, key in zip(results[2:], self.surfaces, strict=True):
            if result is not None and key in self.metal:
                result[: self.meshed] += times(self.metal[key], vectors[: self.meshed])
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
            if opening.vertex == GROUND:
                parts.append(np.zeros((gap.lines, vectors.shape[1])))
            else:
                ends = gap.gather(vectors, gap.inside(vectors)[:, :2])  # they are numbered first
                parts.append(ends[:, opening.vertex])
        return np.concatenate(parts)

    def channel_sources(self, currents: Array) -> Array:
        """C^H j: the right-hand sides of currents in the channels."""
        result, start = np.zeros((self.size, currents.shape[1]), complex), 0
        for opening in self.openings:
            gap = opening.gap
            if opening.vertex != GROUND:
                lines = np.zeros((gap.lines, gap.line_size, currents.shape[1]), complex)
                lines[:, opening.vertex] = currents[start : start + gap.lines]
                self._scatter(gap, lines, result)
            start += gap.lines
        return result
