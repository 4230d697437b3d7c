"""The frequencies and lights at which a board is solved, and the exact waves and ports there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.fem.arrays import Array
from femqnm.fem.layered.uniform.admittance import wave_admittance
from femqnm.fem.sheets.drawing import lattice_direction
from femqnm.fem.sheets.spacer import Spacer
from femqnm.solve.ports import field_directions, port_medium, wave_vectors


@dataclass(frozen=True, eq=False)
class Points:
    """Every array has the point as its first axis. x and y are those of the drawing."""

    k: Array
    tilts: Array  # [point, x or y]: the incident wave vector in the plane
    port_cutoffs: Array  # [point, port]: the squared wave number in the plane
    port_fields: Array  # [point, port, x or y]: the direction of tangential E
    port_roots: Array  # [point, port]: the root of the wave admittance, or 0 if the port is closed

    @classmethod
    def of(
        cls, stack: Stack, ports: tuple[Port, ...], lights: Sequence[Incidence], k: Array
    ) -> Points:
        """Each of the wave numbers under the first light, then under the second, and so on."""
        media = np.array([port_medium(stack, port) for port in ports])
        te = np.array([port.polarization == "TE" for port in ports])
        along = lattice_direction(stack)
        turn = np.array([[along.real, -along.imag], [along.imag, along.real]])
        rows = []
        for light in lights:
            lit = replace(stack, incidence=light)
            vectors = wave_vectors(lit, (Port("front"), *ports), k)
            tilts, vectors = vectors[:, 0], vectors[:, 1:]
            cutoffs = (vectors**2).sum(axis=-1)
            admittances = wave_admittance(k[:, None], media, cutoffs, te)
            is_open = np.abs(admittances.real) > np.abs(admittances.imag)
            roots = np.sqrt(np.abs(admittances)) * is_open
            directions = field_directions(lit, ports, vectors)
            rows.append((k, tilts @ turn, cutoffs, directions @ turn, roots))
        return cls(*(np.concatenate(column) for column in zip(*rows, strict=True)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Points) and all(
            map(np.array_equal, vars(self).values(), vars(other).values())
        )

    def __len__(self) -> int:
        return len(self.k)

    def __getitem__(self, chosen: Array | slice) -> Points:
        return Points(*(getattr(self, field.name)[chosen] for field in fields(self)))


class ExactWaves:
    """The exact Floquet waves at some points, from their untilted wave `vectors`[wave, x or y]."""

    def __init__(self, vectors: Array, points: Points) -> None:
        self.points = points
        tilted = vectors + points.tilts[:, None]
        self.cutoffs = (tilted**2).sum(axis=-1)  # [point, wave]
        lengths = np.sqrt(self.cutoffs)
        safe = np.where(lengths > 0, lengths, 1.0)
        self.cos = np.where(lengths > 0, tilted[..., 0] / safe, 1.0)[..., None]
        self.sin = (tilted[..., 1] / safe)[..., None]
        self._admittances: dict[Spacer, Array] = {}

    def admittances(self, spacer: Spacer) -> Array:
        """y[face, face, point, TM waves and then TE waves, 1]."""
        if spacer not in self._admittances:
            if spacer.end == "sheet" and spacer.reversed() in self._admittances:
                return self._admittances[spacer.reversed()][::-1, ::-1]
            y = spacer.admittances(self.points.k[:, None], self.cutoffs)
            self._admittances[spacer] = np.concatenate([y[:, :, 0], y[:, :, 1]], axis=-1)[..., None]
        return self._admittances[spacer]

    def polarized(self, x: Array, y: Array) -> Array:
        """[point, TM waves and then TE waves, column] from components [point, wave, column]."""
        return np.concatenate([self.cos * x + self.sin * y, self.cos * y - self.sin * x], axis=1)

    def cartesian(self, waves: Array) -> Array:
        """The inverse of `polarized`, as [x or y, point, wave, column]."""
        tm, te = np.split(waves, 2, axis=1)
        return np.array([self.cos * tm - self.sin * te, self.sin * tm + self.cos * te])


class PortSide:
    """The ports in the half-space beyond one outer spacer.

    S = `bare` - 2i D^T C inverse(T) C^H D, where C gives the exact waves on the face that the
    spacer touches, and D is `drives`[point, x or y, port], on each port's own wave.
    """

    def __init__(
        self, spacer: Spacer, side: str, ports: tuple[Port, ...], orders: Array, points: Points
    ) -> None:
        self.numbers = [number for number, port in enumerate(ports) if port.side == side]
        mine = [ports[number] for number in self.numbers]
        self.waves = [int(np.flatnonzero((orders == p.order).all(axis=1))[0]) for p in mine]
        te = np.array([port.polarization == "TE" for port in mine], bool)
        shorted, reach = (
            np.where(te, both[1], both[0])
            for both in spacer.port_response(
                points.k[:, None], points.port_cutoffs[:, self.numbers]
            )
        )
        roots = points.port_roots[:, self.numbers]
        self.bare = (-1 - 2j * roots**2 * shorted) * (roots > 0)  # [point, port]: the diagonal
        self.drives = points.port_fields[:, self.numbers].swapaxes(1, 2) * (roots * reach)[:, None]

    def rows(self, amplitudes: Array) -> Array:
        """D^T times amplitudes[x or y, wave, column], or [x or y, point, wave, column]."""
        x, y = amplitudes[..., self.waves, :]
        return np.asarray(self.drives[:, 0, :, None] * x + self.drives[:, 1, :, None] * y)
