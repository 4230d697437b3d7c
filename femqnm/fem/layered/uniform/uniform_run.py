"""A run of uniform layers between two ends, each a meshed face, solid metal or a half-space.

The field is a Floquet series. Its low waves are finite-element lines along z, and the rest are
condensed onto the faces: each adds its admittance y(kappa) times the square of its amplitude.

Near an edge that sum converges slowly, so it is split as in Ewald's method:

    sum of y = sum of y_screened + sum of (y - y_screened).

The screened admittance equals y for high waves and is smooth at kappa = 0, which makes it local in
the plane. So it can be summed over the face's discrete waves, of which there are only as many as
unknowns. The remainder falls like a Gaussian, and is summed over exact waves. Two faces couple
through exact waves alone, and therefore need no common mesh.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.layered.planes.amplitudes import Amplitudes, CurlWaves
from femqnm.fem.layered.planes.plane import Plane
from femqnm.fem.layered.uniform import admittance
from femqnm.fem.layered.uniform.admittance import Medium
from femqnm.fem.layered.uniform.condensed import Condensed, Weights
from femqnm.fem.layered.uniform.floquet_lines import GROUND, Chain, LineElement, inner_unknowns
from femqnm.fem.layered.uniform.uniform_plan import LINE_REACH, Tilt, UniformPlan
from femqnm.fem.layered.walls import Walls, directions_of
from femqnm.mesh.conductors import Conductor, Surface

__all__ = ["LINE_REACH", "End", "HalfSpace", "MeshedFace", "Tilt", "UniformRun"]

_EVEN = np.array([[[0.5, 0.5], [0.5, 0.5]]])  # |e1 + e2|^2 / 2 on the two faces of a film
_ODD = np.array([[[0.5, -0.5], [-0.5, 0.5]]])


@dataclass(frozen=True, eq=False)
class MeshedFace:
    """A face's free edge unknowns, and where they sit in the vector of all unknowns."""

    plane: Plane
    free: Array
    unknowns: slice
    cells: Array  # those that are not perfect metal


@dataclass(frozen=True)
class HalfSpace:
    """An open end."""

    side: str
    epsilon: float


End = MeshedFace | HalfSpace | Conductor | None  # None is perfect metal


class UniformRun:
    """Side 0 is the front end, and side 1 the back. `sides` lists those that are meshed `faces`.

    Each line's unknowns are: its ends on meshed faces, its other ends, then its inside. The first
    are *tied* to the faces' unknowns. The rest are in the vector of all unknowns, at `unknowns`.
    Only modes and fields use the lines. A sweep takes the low waves exactly, so the thickness of
    the layers costs it nothing.
    """

    def __init__(
        self,
        media: list[Medium],
        ends: tuple[End, End],
        walls: tuple[Walls, Walls],
        plan: UniformPlan,
    ) -> None:
        self.media, self.ends, self.plan = media, ends, plan
        self.waves = walls[0].waves(plan.orders[0]), walls[1].waves(plan.orders[1])
        cutoffs, self.cos, self.sin = directions_of(self.waves)
        self.cutoffs = cutoffs[None]
        self.faces = [end for end in ends if isinstance(end, MeshedFace)]
        self.sides = [side for side in (0, 1) if isinstance(ends[side], MeshedFace)]

        self.lines = len(plan.wave)
        self.line_cutoffs = cutoffs[plan.wave]
        self.te = plan.polarization == 1
        self.vertices = self._end_vertices()
        self.unknowns = slice(0, 0)  # the model places them

    def _end_vertices(self) -> list[int]:
        """The unknown of a line at each end."""
        grounded = [end is None for end in self.ends]
        if not self.media:  # both ends are one point
            return [GROUND if any(grounded) else 0] * 2
        free = [side for side in (0, 1) if not grounded[side]]
        free.sort(key=lambda side: side not in self.sides)
        return [free.index(side) if side in free else GROUND for side in (0, 1)]

    @cached_property
    def line_size(self) -> int:
        """The unknowns of one line, tied ones included."""
        divisions = self.plan.divisions
        joints = max(sum(division.repeats for division in divisions) - 1, 0)
        inner = sum(division.repeats * inner_unknowns(division.order) for division in divisions)
        return max(self.vertices) + 1 + joints + inner

    @cached_property
    def chain(self) -> Chain:
        """The elements of the lines, from front to back."""
        elements = []
        for layer, share, repeats, order in self.plan.divisions:
            medium = self.media[layer]
            element = LineElement(share * medium.thickness, medium.epsilon, order, medium.ratio)
            elements += [element] * repeats
        return Chain([], [], max(self.vertices) + 1).extended(elements, *self.vertices)

    @cached_property
    def floquet(self) -> list[Amplitudes]:
        """Each face's map to the exact waves."""
        waves = tuple(axis.alpha.tobytes() for axis in self.waves)
        return [
            face.plane.remembered(
                (waves, face.free.tobytes()), partial(face.plane.floquet, face.free, self.waves)
            )
            for face in self.faces
        ]

    @cached_property
    def ties(self) -> list[Array]:
        """Each face's map to the ends of the lines, shape (line, unknown of the face)."""
        return [face.rows(self.plan.polarization, self.plan.wave) for face in self.floquet]

    @cached_property
    def matrices(self) -> tuple[Sparse, Sparse]:
        """K and M of the lines without PML."""
        return self.chain.matrices(self.line_cutoffs, self.te)

    @cached_property
    def surfaces(self) -> list[Surface]:
        """The admittances of the conductors in the run and at its ends."""
        found = [(end, "surface") for end in self.ends if isinstance(end, Conductor)]
        for medium in self.media:
            if medium.conductor:
                roles = ["volume"] if medium.inside else ["even", "odd"]
                found += [(medium.conductor, role) for role in roles]
        return list(dict.fromkeys(found))

    @cached_property
    def metal(self) -> dict[Surface, Sparse]:
        """The matrix of the lines that each of those admittances multiplies."""
        blocks: dict[Surface, list[tuple[Array, Array]]] = {key: [] for key in self.surfaces}
        for end, vertex in zip(self.ends, self.vertices, strict=True):
            if isinstance(end, Conductor):
                blocks[end, "surface"].append((np.array([vertex]), np.ones((1, 1, 1))))
        media = [
            self.media[part.layer] for part in self.plan.divisions for _ in range(part.repeats)
        ]
        chain = self.chain
        for medium, element, numbers in zip(media, chain.elements, chain.numbers, strict=True):
            if medium.conductor and medium.inside:
                blocks[medium.conductor, "volume"].append((numbers, np.add(*element.masses())))
            elif medium.conductor:
                blocks[medium.conductor, "even"].append((numbers, _EVEN))
                blocks[medium.conductor, "odd"].append((numbers, _ODD))
        return {key: chain.assembled(parts, self.lines) for key, parts in blocks.items()}

    def gather(self, vectors: Array, inside: Array) -> Array:
        """The lines' values, shape (lines, unknowns, vectors), given their untied unknowns."""
        ends = [
            (tie @ vectors[face.unknowns])[:, None]
            for face, tie in zip(self.faces, self.ties, strict=True)
        ]
        return np.concatenate([*ends, inside], axis=1)

    def inside(self, vectors: Array) -> Array:
        """The lines' untied unknowns: a view, shape (lines, unknowns, vectors)."""
        untied = self.line_size - len(self.faces)
        return vectors[self.unknowns].reshape(self.lines, untied, vectors.shape[1])

    def scatter_ends(self, currents: Array, result: Array) -> None:
        """Add to `result` the faces' share of the lines' currents."""
        for index, (face, tie) in enumerate(zip(self.faces, self.ties, strict=True)):
            result[face.unknowns] += tie.conj().T @ currents[:, index]

    def _ahead_of(self, side: int) -> tuple[list[Medium], End]:
        """The layers in the order in which one end sees them, and the other end."""
        return (self.media, self.ends[1]) if side == 0 else (self.media[::-1], self.ends[0])

    def _sight(self, side: int) -> tuple[list[Medium], Medium | Conductor | None]:
        """The layers that a face looks into, and what lies beyond them.

        An opposite face is taken to reflect nothing; the exact waves make up for that.
        """
        media, far = self._ahead_of(side)
        if isinstance(far, MeshedFace):
            return media[:-1], media[-1]._replace(thickness=math.inf)
        return media, Medium(math.inf, far.epsilon) if isinstance(far, HalfSpace) else far

    def _static(self, side: int, cutoffs: Array, screened: bool) -> Array:
        """The static magnetic energy of waves whose curl at a face is 1.

        It is 1 / kappa in open space, and coth(kappa d) / kappa with a short at the distance d.
        If `screened`, an opposite face is not seen.
        """
        media, far = self._ahead_of(side)
        clear = list(itertools.takewhile(lambda medium: not medium.hard, media))
        kappa = np.sqrt(cutoffs)
        open_end = isinstance(far, HalfSpace) or (screened and isinstance(far, MeshedFace))
        if open_end and len(clear) == len(media):
            return np.asarray(1 / kappa)
        distance = sum(medium.thickness for medium in clear)
        return np.asarray(1 / (kappa * np.tanh(kappa * distance)))

    def static_weights(self, cutoffs: Array) -> Weights:
        """The same for exact waves: on the one face, or y11, y12 and y22 of two."""
        on_faces = [self._static(side, cutoffs, False) for side in self.sides]
        if len(on_faces) == 1:
            return on_faces
        kappa = np.sqrt(cutoffs)
        depth = np.minimum(kappa * sum(medium.thickness for medium in self.media), 50.0)
        shielded = any(medium.hard for medium in self.media)
        mutual = 0 * kappa if shielded else -1 / (kappa * np.sinh(depth))
        return [on_faces[0], mutual, on_faces[1]]

    def _seen_from(self, side: int, eigenvalue: complex, cutoffs: Array, screened: Array) -> Array:
        """The admittance at one face, of waves that decay as if their cutoffs were `screened`."""
        media, beyond = self._sight(side)
        load: Array | complex | None = None
        if isinstance(beyond, Medium):
            load = admittance.half_space(eigenvalue, beyond, cutoffs, screened)[0]
        elif beyond is not None:
            load = beyond.admittance("surface", admittance.wavenumber(eigenvalue))
        return admittance.looking_into(eigenvalue, media, load, cutoffs, screened)

    def _screened(self, cutoffs: Array) -> Array:
        """kappa^2, raised for the low waves so that none of them propagates."""
        scale = self.plan.screening**2
        return np.asarray(cutoffs + scale * np.exp(-np.minimum(cutoffs / scale, 50.0)))

    def _screened_term(self, side: int, face: MeshedFace) -> Condensed:
        waves = face.plane.remembered(
            ("discrete", face.free.tobytes()), partial(face.plane.discrete_waves, face.free)
        )
        screened = self._screened(waves.cutoffs)

        def weights(eigenvalue: complex) -> Weights:
            return [self._seen_from(side, eigenvalue, waves.cutoffs, screened)]

        def magnetic() -> tuple[list[CurlWaves], Weights]:
            curls = face.plane.discrete_curls()
            return [curls], [self._static(side, self._screened(curls.cutoffs), True)]

        return Condensed([(face.unknowns, waves)], weights, self._sight(side), magnetic)

    def screened_terms(self) -> list[tuple[MeshedFace, Condensed]]:
        """Each face, and the screened sum over its discrete waves."""
        pairs = zip(self.sides, self.faces, strict=True)
        return [(face, self._screened_term(side, face)) for side, face in pairs]

    def remainder_term(self) -> Condensed:
        """The sum over exact waves: y of those that are not lines, less y_screened of all."""
        sides = self.sides
        high = 1.0 * ~self.plan.is_low[None]
        cutoffs = np.where(high, self.cutoffs, self.plan.screening**2)  # harmless for the others
        screened = self._screened(self.cutoffs)

        def weights(eigenvalue: complex) -> Weights:
            local = [self._seen_from(side, eigenvalue, self.cutoffs, screened) for side in sides]
            if len(sides) == 1:
                return [high * self._seen_from(sides[0], eigenvalue, cutoffs, cutoffs) - local[0]]
            front, mutual, back = admittance.cascade(eigenvalue, self.media, cutoffs)
            return [high * front - local[0], high * mutual, high * back - local[1]]

        def magnetic() -> tuple[list[CurlWaves], Weights]:
            weights = [high[0] * exact for exact in self.static_weights(cutoffs[0])]
            for place, side in zip((0, -1), sides, strict=False):
                weights[place] = weights[place] - self._static(side, screened[0], True)
            return [self._curls(face) for face in self.faces], weights

        unknowns = [face.unknowns for face in self.faces]
        return Condensed(
            list(zip(unknowns, self.floquet, strict=True)),
            weights,
            (self.media, self._sight(sides[0])),
            magnetic,
        )

    def _curls(self, face: MeshedFace) -> CurlWaves:
        key = "curls", *(axis.alpha.tobytes() for axis in self.waves), face.cells.tobytes()
        return face.plane.remembered(key, partial(face.plane.floquet_curls, self.waves, face.cells))
