"""A run of uniform layers between two ends, each a meshed face, solid metal or a half-space.

The field is a Floquet series. Its low waves are finite-element lines along z, and the rest are
condensed onto the faces. A face's own sum converges slowly, so it is split: a screened
admittance, which is local in the plane, is summed over the face's discrete waves, and the
rapidly converging remainder over exact ones. Two faces therefore need no common mesh.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.layered.planes.amplitudes import Amplitudes, CurlWaves
from femqnm.fem.layered.planes.plane import Plane
from femqnm.fem.layered.uniform import admittance
from femqnm.fem.layered.uniform.admittance import Medium
from femqnm.fem.layered.uniform.condensed import Condensed, Weights
from femqnm.fem.layered.uniform.floquet_lines import Chain, LineElement
from femqnm.fem.layered.walls import Walls, directions_of, on_lattice
from femqnm.mesh.conductors import Conductor, Surface

LINE_REACH = 2.2  # waves with kappa below this many top wave numbers keep their lines
_SCREEN_REACH = 3.2  # the remainder ends at this many screening wave numbers
_COUPLING_REACH = 10.0  # and at kappa d = 10 between two faces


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


class Tilt(NamedTuple):
    """A wave vector on top of the walls': its axes, its largest size, and how far it is felt."""

    axes: tuple[bool, bool] = (False, False)
    largest: float = 0.0
    reach: float = 0.0


@dataclass(frozen=True)
class UniformPlan:
    """The discrete choices: the waves, those of them that are lines, and the lines' elements."""

    screening: float
    is_low: Array  # the waves that are lines. They stay so when a change of period moves them.
    near: float  # waves below this feel a tilt exactly
    orders: tuple[Array, Array]
    polarization: Array
    wave: Array
    elements: list[tuple[int, int]]  # count and order in each layer

    @classmethod
    def choose(
        cls,
        media: list[Medium],
        ends: tuple[End, End],
        walls: tuple[Walls, Walls],
        top: float,
        tilt: Tilt,
    ) -> UniformPlan:
        """Choose for wave numbers up to `top`."""
        outside = [end.epsilon for end in ends if isinstance(end, HalfSpace)]
        densest = top * math.sqrt(max([medium.densest for medium in media] + outside))
        screening = LINE_REACH * densest
        faces = sum(isinstance(end, MeshedFace) for end in ends)
        # Without a face no wave feeds another, so only those that can be ports matter.
        low = screening if faces else 1.5 * densest
        near = max(low + tilt.largest, tilt.reach) if faces else low
        reach = max(_SCREEN_REACH * screening, near) if faces else low
        if faces == 2:
            depth = sum(m.thickness * math.sqrt(min(m.ratio, 1.0)) for m in media)
            reach = max(reach, _COUPLING_REACH / depth)
        orders = walls[0].orders(reach), walls[1].orders(reach)
        x, y = walls[0].waves(orders[0]), walls[1].waves(orders[1])
        cutoffs, cos, sin = directions_of((x, y))
        has_x = np.outer(x.exist[1], y.exist[0]).ravel()
        has_y = np.outer(x.exist[0], y.exist[1]).ravel()
        exist = [cos**2 * has_x + sin**2 * has_y > 0.5, sin**2 * has_x + cos**2 * has_y > 0.5]
        low *= 1 + 1.3e-6  # so that rounding cannot put a wave on both sides
        polarization, wave = np.nonzero(np.array(exist) & (cutoffs < low**2) & on_lattice((x, y)))
        elements = []
        for medium in media:
            phase = low * medium.thickness * math.sqrt(max(medium.ratio, 1.0))
            count = math.ceil(phase / 6)
            elements.append(
                (1, 0) if medium.conductor else (count, min(8, 3 + math.ceil(1.5 * phase / count)))
            )
        return cls(
            screening, cutoffs < low**2, max(near, low), orders, polarization, wave, elements
        )


class UniformRun:
    """Each line's unknowns are: its ends on meshed faces, its other ends, then its inside."""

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
        self.line_cutoffs, self.te = cutoffs[plan.wave], plan.polarization == 1
        self.faces = [end for end in ends if isinstance(end, MeshedFace)]
        self.sides = [side for side in (0, 1) if isinstance(ends[side], MeshedFace)]
        self.vertices, self.chain = self._chain()
        self.lines = len(plan.wave)
        self.unknowns = slice(0, 0)  # of the lines; the model places them

    def _chain(self) -> tuple[list[int], Chain]:
        grounded = [end is None for end in self.ends]
        elements = [
            LineElement(medium.thickness / count, medium.epsilon, order, medium.ratio)
            for medium, (count, order) in zip(self.media, self.plan.elements, strict=True)
            for _ in range(count)
        ]
        if not elements:
            return [-any(grounded)] * 2, Chain([], [], 1 - any(grounded))
        kept = [side for side in (0, 1) if not grounded[side]]
        kept.sort(key=lambda side: not isinstance(self.ends[side], MeshedFace))
        vertices = [kept.index(side) if side in kept else -1 for side in (0, 1)]
        return vertices, Chain([], [], len(kept)).extended(elements, *vertices)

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
        """Each face's map to the ends of the lines."""
        return [face.rows(self.plan.polarization, self.plan.wave) for face in self.floquet]

    @cached_property
    def matrices(self) -> tuple[Array, Array]:
        """K and M of the lines without PML."""
        return self.chain.matrices(self.line_cutoffs, self.te)

    @cached_property
    def metal(self) -> dict[Surface, Array]:
        """The matrix that each admittance of lossy metal multiplies, the same for every line."""
        found: dict[Surface, Array] = {}
        unit = np.eye(self.chain.size + 1)[:, :-1]  # vertex -1 is held at zero
        terms = [
            ((end, "surface"), unit[vertex])
            for end, vertex in zip(self.ends, self.vertices, strict=True)
            if isinstance(end, Conductor)
        ]
        media = (
            m
            for m, (count, _) in zip(self.media, self.plan.elements, strict=True)
            for _ in range(count)
        )
        for medium, numbers in zip(media, self.chain.numbers, strict=True):
            if medium.conductor:
                front, back = unit[numbers] / math.sqrt(2)
                terms += [
                    ((medium.conductor, "even"), front + back),
                    ((medium.conductor, "odd"), front - back),
                ]
        for key, row in terms:
            found[key] = found.get(key, 0) + np.outer(row, row)
        return found

    def gather(self, vectors: Array, inside: Array) -> Array:
        """The lines' values, shape (lines, unknowns, vectors), given their untied unknowns."""
        ends = [
            (tie @ vectors[face.unknowns])[:, None]
            for face, tie in zip(self.faces, self.ties, strict=True)
        ]
        return np.concatenate([*ends, inside], axis=1)

    def inside(self, vectors: Array) -> Array:
        """The lines' untied unknowns: a view, shape (lines, unknowns, vectors)."""
        untied = self.chain.size - len(self.faces)
        return vectors[self.unknowns].reshape(self.lines, untied, vectors.shape[1])

    def scatter_ends(self, currents: Array, result: Array) -> None:
        """Add to `result` the faces' share of the lines' currents."""
        for index, (face, tie) in enumerate(zip(self.faces, self.ties, strict=True)):
            result[face.unknowns] += tie.conj().T @ currents[:, index]

    def _sight(self, side: int) -> tuple[list[Medium], Medium | Conductor | None]:
        """The layers that a face looks into, and what lies beyond them.

        An opposite face is taken to reflect nothing; the exact waves make up for that.
        """
        media, far = (self.media, self.ends[1]) if side == 0 else (self.media[::-1], self.ends[0])
        if isinstance(far, MeshedFace):
            return media[:-1], media[-1]._replace(thickness=math.inf)
        return media, Medium(math.inf, far.epsilon) if isinstance(far, HalfSpace) else far

    def _static(self, side: int, cutoffs: Array, screened: bool) -> Array:
        """The static energy of a unit curl at a face. If `screened`, no other face is seen."""
        media, far = (self.media, self.ends[1]) if side == 0 else (self.media[::-1], self.ends[0])
        clear = list(itertools.takewhile(lambda medium: not medium.hard, media))
        kappa = np.sqrt(cutoffs)
        if len(clear) == len(media) and (
            isinstance(far, HalfSpace) or (screened and isinstance(far, MeshedFace))
        ):
            return np.asarray(1 / kappa)
        return np.asarray(1 / (kappa * np.tanh(kappa * sum(medium.thickness for medium in clear))))

    def static_weights(self, cutoffs: Array) -> Weights:
        """The same for exact waves: on the one face, or y11, y12 and y22 of two."""
        on_faces = [self._static(side, cutoffs, False) for side in self.sides]
        if len(on_faces) == 1:
            return on_faces
        kappa = np.sqrt(cutoffs)
        depth = np.minimum(kappa * sum(medium.thickness for medium in self.media), 50.0)
        shielded = any(medium.hard for medium in self.media)
        return [on_faces[0], (shielded - 1) / (kappa * np.sinh(depth)), on_faces[1]]

    def _seen_from(self, side: int, eigenvalue: complex, cutoffs: Array, screened: Array) -> Array:
        """The admittance at one face."""
        media, beyond = self._sight(side)
        load: Array | complex | None = None
        if isinstance(beyond, Medium):
            load = admittance.half_space(eigenvalue, beyond, cutoffs, screened)[0]
        elif beyond is not None:
            load = beyond.admittance("surface", admittance.wavenumber(eigenvalue))
        return admittance.looking_into(eigenvalue, media, load, cutoffs, screened)

    def _screened(self, cutoffs: Array) -> Array:
        scale = self.plan.screening**2
        return np.asarray(cutoffs + scale * np.exp(-np.minimum(cutoffs / scale, 50.0)))

    def _screened_term(self, side: int, face: MeshedFace) -> Condensed:
        waves = face.plane.remembered(
            ("discrete", face.free.tobytes()), partial(face.plane.discrete_waves, face.free)
        )
        screened = self._screened(waves.cutoffs)

        def magnetic() -> tuple[list[CurlWaves], Weights]:
            curls = face.plane.discrete_curls()
            return [curls], [self._static(side, self._screened(curls.cutoffs), True)]

        return Condensed(
            [(face.unknowns, waves)],
            lambda eigenvalue: [self._seen_from(side, eigenvalue, waves.cutoffs, screened)],
            self._sight(side),
            magnetic,
        )

    def screened_terms(self) -> list[tuple[MeshedFace, Condensed]]:
        """Each face, and the screened sum over its discrete waves."""
        pairs = zip(self.sides, self.faces, strict=True)
        return [(face, self._screened_term(side, face)) for side, face in pairs]

    def remainder_term(self) -> Condensed:
        """What the waves that are not lines add to those sums."""
        sides = self.sides
        high = 1.0 * ~self.plan.is_low[None]  # the others get a harmless cutoff
        cutoffs = np.where(high, self.cutoffs, self.plan.screening**2)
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
        key = "curls", *(on_faces.alpha.tobytes() for on_faces in self.waves), face.cells.tobytes()
        return face.plane.remembered(key, partial(face.plane.floquet_curls, self.waves, face.cells))
