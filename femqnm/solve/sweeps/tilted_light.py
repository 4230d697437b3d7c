"""One incidence and its ports, as seen from a mesh whose walls may have another wave vector."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.fem.arrays import Array
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.admittance import wave_admittance
from femqnm.fem.layered.uniform.plane_waves import GapResponse
from femqnm.fem.layered.uniform.uniform_run import HalfSpace
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.ports import field_directions, port_medium, wave_vectors


class TiltedLight:
    """The tilt at wave number k is `offset` + k `slope`.

    `loaded` is the mesh's stack with other values of its parts. Each part is one term of T, so
    those values share the mesh, the factors and the basis, as other angles do.
    """

    def __init__(
        self,
        mesh: Discretisation,
        incidence: Incidence,
        ports: tuple[Port, ...],
        loaded: Stack | None = None,
    ) -> None:
        self.stack, self.ports = replace(loaded or mesh.stack, incidence=incidence), ports
        frame = mesh.layout.frame
        walls = 2 * np.pi * mesh.turns / frame.period @ np.array(frame.duals, complex)
        at_rest, ahead = wave_vectors(self.stack, (Port("front"),), np.array([0.0, 1.0]))[:, 0]
        self.offset = (at_rest - [walls.real, walls.imag]) * mesh.tilt.axes
        self.slope = ahead - at_rest
        self.vectors = wave_vectors(self.stack, ports, 0.0) - self.offset  # each port's, untilted
        self.te = np.array([port.polarization == "TE" for port in ports])
        self.media = np.array([port_medium(self.stack, port) for port in ports])

    def tilt(self, k: Array) -> Array:
        """The tilt at each wave number, with x and y along the last axis."""
        return np.asarray(self.offset + k[:, None] * self.slope)

    def reversed(self) -> TiltedLight:
        """The opposite wave vectors, whose fields are this incidence's adjoints."""
        other = copy.copy(self)
        other.offset, other.slope, other.vectors = -self.offset, -self.slope, -self.vectors
        return other

    def waves(self, k: Array) -> tuple[Array, Array, Array]:
        """kappa^2, the tangential E and the root of the wave admittance, by k and port."""
        vectors = self.vectors + self.tilt(k)[:, None]
        cutoffs = (vectors**2).sum(axis=-1)
        roots = np.sqrt(wave_admittance(k[:, None], self.media, cutoffs, self.te))
        return cutoffs, field_directions(self.stack, self.ports, vectors), roots

    def is_open(self, k: Array) -> Array:
        """Whether each port carries power, shape (k, port)."""
        roots = self.waves(np.abs(k))[2]
        return np.asarray(np.abs(roots.imag) < 0.1 * np.abs(roots))

    def through(self, model: StackOperator, k: Array) -> tuple[Array, Array]:
        """The outer gaps' parts: S + I with the faces shorted, and each port's reach to a face."""
        cutoffs, _, roots = self.waves(k)
        count = len(self.ports)
        direct = np.zeros((len(k), count, count), complex)
        reach = np.zeros((len(k), count), complex)
        for opening in model.openings:
            numbers = np.flatnonzero([port.side == opening.side for port in self.ports])
            response = GapResponse(opening.gap, k[:, None], cutoffs[:, numbers])
            # Responses are [TM or TE, k, port], and each port has one polarization.
            pick = self.te[numbers].astype(int), slice(None), np.arange(len(numbers))
            direct[:, numbers, numbers] = response.at_opening(int(opening.side == "back"))[pick].T
            reach[:, numbers] = response.across()[pick].T
            if all(isinstance(end, HalfSpace) for end in opening.gap.ends):
                # Without any face, the wave goes straight to its partner on the other side.
                other_side = "back" if opening.side == "front" else "front"
                for number in numbers:
                    partner = replace(self.ports[number], side=other_side)
                    if partner in self.ports:
                        direct[:, self.ports.index(partner), number] = reach[:, number]
        return -2j * roots[:, :, None] * direct * roots[:, None], reach * roots
