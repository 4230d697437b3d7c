"""A run of uniform layers between two ends, each a meshed face, solid metal or a half-space.

The field is a Floquet series. Its low waves are finite-element lines along z, and the rest are
condensed onto the faces. A face's own sum converges slowly, so it is split: a screened
admittance, which is local in the plane, is summed over the face's discrete waves, and the
rapidly converging remainder over exact ones. Two faces therefore need no common mesh.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.layered.planes.amplitudes import Amplitudes
from femqnm.fem.layered.planes.plane import Plane
from femqnm.fem.layered.uniform import admittance
from femqnm.fem.layered.uniform.admittance import Medium
from femqnm.fem.layered.uniform.condensed import Condensed, Weights
from femqnm.fem.layered.uniform.floquet_lines import Chain, LineElement
from femqnm.fem.layered.walls import Walls, directions

LINE_REACH = 2.2  # waves with kappa below this many top wave numbers keep their lines
_SCREEN_REACH = 3.2  # the remainder ends at this many screening wave numbers
_COUPLING_REACH = 10.0  # and at kappa d = 10 between two faces


@dataclass(frozen=True, eq=False)
class MeshedFace:
    """A face's free edge unknowns, and where they sit in the vector of all unknowns."""

    plane: Plane
    free: Array
    unknowns: slice


@dataclass(frozen=True)
class HalfSpace:
    """An open end."""

    side: str
    epsilon: float


End = MeshedFace | HalfSpace | None  # None is solid metal


@dataclass(frozen=True)
class UniformPlan:
    """The discrete choices: the waves, those of them that are lines, and the lines' elements."""

    screening: float
    orders: tuple[Array, Array]
    polarization: Array
    wave: Array
    elements: list[tuple[int, int]]  # count and order in each layer

    @classmethod
    def choose(
        cls, media: list[Medium], ends: tuple[End, End], walls: tuple[Walls, Walls], top: float
    ) -> UniformPlan:
        """Choose for wave numbers up to `top`."""
        outside = [end.epsilon for end in ends if isinstance(end, HalfSpace)]
        densest = top * math.sqrt(max([abs(epsilon) for _, epsilon in media] + outside))
        screening = LINE_REACH * densest
        faces = sum(isinstance(end, MeshedFace) for end in ends)
        # Without a face no wave feeds another, so only those that can be ports matter.
        low = screening if faces else 1.5 * densest
        reach = _SCREEN_REACH * screening if faces else low
        if faces == 2:
            reach = max(reach, _COUPLING_REACH / sum(thickness for thickness, _ in media))
        orders = walls[0].orders(reach), walls[1].orders(reach)
        x, y = walls[0].waves(orders[0]), walls[1].waves(orders[1])
        cutoffs, cos, sin = directions(x.alpha, y.alpha)
        has_x = np.outer(x.exist[1], y.exist[0]).ravel()
        has_y = np.outer(x.exist[0], y.exist[1]).ravel()
        exist = [cos**2 * has_x + sin**2 * has_y > 0.5, sin**2 * has_x + cos**2 * has_y > 0.5]
        # A wave that is low anywhere in a sweep at a fixed angle must be a line throughout.
        drift = 0 if walls[0].standing and walls[1].standing else 0.4 * top
        polarization, wave = np.nonzero(np.array(exist) & (cutoffs < (low + drift) ** 2))
        elements = []
        for thickness, _ in media:
            count = math.ceil(low * thickness / 6)
            elements.append((count, min(8, 3 + math.ceil(1.5 * low * thickness / count))))
        return cls(screening, orders, polarization, wave, elements)


class UniformRun:
    """Each line's unknowns are: its ends on meshed faces, its other ends, then its inside."""

    def __init__(
        self,
        media: list[Medium],
        ends: tuple[End, End],
        walls: tuple[Walls, Walls],
        plan: UniformPlan,
        conductivity: float | None,
    ) -> None:
        self.media, self.ends, self.plan, self.conductivity = media, ends, plan, conductivity
        self.waves = walls[0].waves(plan.orders[0]), walls[1].waves(plan.orders[1])
        cutoffs, self.cos, self.sin = directions(self.waves[0].alpha, self.waves[1].alpha)
        self.cutoffs = cutoffs[None]
        self.line_cutoffs, self.te = cutoffs[plan.wave], plan.polarization == 1
        self.faces = [end for end in ends if isinstance(end, MeshedFace)]
        self.vertices, self.chain = self._chain()
        self.lines = len(plan.wave)
        self.unknowns = slice(0, 0)  # of the lines; the model places them

    def _chain(self) -> tuple[list[int], Chain]:
        grounded = [end is None and not self.conductivity for end in self.ends]
        elements = [
            LineElement(thickness / count, epsilon, order)
            for (thickness, epsilon), (count, order) in zip(
                self.media, self.plan.elements, strict=True
            )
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
        waves = tuple(own.alpha.tobytes() for own in self.waves)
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
    def matrices(self) -> tuple[Array, Array, Array]:
        """K and M of the lines without PML, and the R that marks their ends on lossy metal."""
        surface = np.zeros((self.chain.size, self.chain.size))
        for end, vertex in zip(self.ends, self.vertices, strict=True):
            if end is None and vertex >= 0:
                surface[vertex, vertex] = 1
        return *self.chain.matrices(self.line_cutoffs, self.te), surface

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

    def _sight(self, side: int) -> tuple[list[Medium], complex | None, float | None]:
        """The layers that a face looks into, the medium beyond them, and the metal's conductivity.

        An opposite face is taken to reflect nothing; the exact waves make up for that.
        """
        media, far = (self.media, self.ends[1]) if side == 0 else (self.media[::-1], self.ends[0])
        if isinstance(far, MeshedFace):
            return media[:-1], media[-1][1], None
        return (media, None, self.conductivity) if far is None else (media, far.epsilon, None)

    def _seen_from(self, side: int, eigenvalue: complex, cutoffs: Array, screened: Array) -> Array:
        """The admittance at one face."""
        media, beyond, _ = self._sight(side)
        load: Array | complex | None = None
        if beyond is not None:
            load = admittance.half_space(eigenvalue, beyond, cutoffs, screened)[0]
        elif self.conductivity:
            load = admittance.metal_admittance(eigenvalue, self.conductivity)
        return admittance.looking_into(eigenvalue, media, load, cutoffs, screened)

    def _screened(self, cutoffs: Array) -> Array:
        scale = self.plan.screening**2
        return np.asarray(cutoffs + scale * np.exp(-np.minimum(cutoffs / scale, 50.0)))

    def _own_term(self, side: int, face: MeshedFace) -> Condensed:
        waves = face.plane.remembered(
            ("own", face.free.tobytes()), partial(face.plane.own_waves, face.free)
        )
        screened = self._screened(waves.cutoffs)
        return Condensed(
            [(face.unknowns, waves)],
            lambda eigenvalue: [self._seen_from(side, eigenvalue, waves.cutoffs, screened)],
            self._sight(side),
        )

    def _remainder_term(self, sides: list[int]) -> Condensed:
        high = np.ones_like(self.cutoffs)
        high[0, self.plan.wave] = 0
        # Lines, and waves that vanish identically, get a harmless cutoff and no weight.
        high[self.cutoffs < 0.25 * self.plan.screening**2] = 0
        cutoffs = np.where(high, self.cutoffs, self.plan.screening**2)
        screened = self._screened(self.cutoffs)

        def weights(eigenvalue: complex) -> Weights:
            local = [self._seen_from(side, eigenvalue, self.cutoffs, screened) for side in sides]
            if len(sides) == 1:
                return [high * self._seen_from(sides[0], eigenvalue, cutoffs, cutoffs) - local[0]]
            front, mutual, back = admittance.cascade(eigenvalue, self.media, cutoffs)
            return [high * front - local[0], high * mutual, high * back - local[1]]

        unknowns = [face.unknowns for face in self.faces]
        return Condensed(
            list(zip(unknowns, self.floquet, strict=True)),
            weights,
            (self.media, self._sight(sides[0])),
        )

    def condensed(self) -> list[Condensed]:
        """The terms of all waves that are not lines."""
        sides = [side for side in (0, 1) if isinstance(self.ends[side], MeshedFace)]
        if not sides:
            return []
        own = [self._own_term(side, face) for side, face in zip(sides, self.faces, strict=True)]
        return [*own, self._remainder_term(sides)]
