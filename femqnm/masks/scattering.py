"""A surface's S, arranged as the waves that leave it. Circuits and solvers both give this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.masks.exposure import Exposure, has_metal_back
from femqnm.masks.limit import LINEAR_PAIR
from femqnm.measures.waves import Numbers, Wave, Waves, component, jones, power
from femqnm.qnmt.expansion import Complex, Real
from femqnm.solve.ports import wave_vectors


@dataclass(frozen=True, eq=False)
class Scattering:
    """`reflected` and `transmitted` are [in, out, ..., light, frequency].

    The inputs are TM and TE from the front. The outputs are TM and TE of order 0, and then those
    of any other orders. `air_phase[..., light, frequency]` is the delay of as much air.
    A tunable surface has one of these for each of its `states`, and is itself the first.
    """

    reflected: Complex
    transmitted: Complex
    air_phase: Real
    metal_back: bool
    states: dict[str, Scattering] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        s: Complex,
        ports: Sequence[Port],
        stack: Stack,
        exposure: Exposure,
        lights: Sequence[Incidence],
        frequencies: Real,
    ) -> Scattering:
        """From a solver's s[..., light, frequency, out, in] on `ports`, with any states in turn."""
        if stack.states:
            pairs = zip(np.split(s, len(stack.states), axis=-1), stack.each_state(), strict=True)
            each = [cls.of(part, ports, one, exposure, lights, frequencies) for part, one in pairs]
            return replace(each[0], states=dict(zip(stack.state_names, each, strict=True)))
        by_port = np.moveaxis(s, (-1, -2), (0, 1))
        nothing = np.zeros((2, 2, *by_port.shape[2:]), complex)
        air_phase = stack.thickness * _wavenumbers_in_air(stack, lights, frequencies)
        if exposure.ports:  # its input stands for either polarization, and its output is "behind"
            same = np.eye(2).reshape(2, 2, *[1] * (by_port.ndim - 2))
            return cls(same * by_port[0, 0], same * by_port[0, 1], air_phase, metal_back=False)
        inputs = by_port[[ports.index(Port("front", (0, 0), name)) for name in LINEAR_PAIR]]
        reflected = inputs[:, _side_ports(ports, "front")]
        if has_metal_back(stack):
            return cls(reflected, nothing, air_phase, metal_back=True)
        return cls(reflected, inputs[:, _side_ports(ports, "back")], air_phase, metal_back=False)

    def at(self, lights: Numbers, frequencies: Numbers) -> Scattering:
        """The part under some of the lights at some of the frequencies, both given by index."""

        def part(values: Numbers) -> Numbers:
            return values[..., frequencies][..., lights, :]

        return replace(
            self,
            reflected=part(self.reflected),
            transmitted=part(self.transmitted),
            air_phase=part(self.air_phase),
            states={name: each.at(lights, frequencies) for name, each in self.states.items()},
        )

    def of_candidate(self, index: int) -> Scattering:
        """One of the candidates that lie along the axis before the lights."""
        parts = self.reflected[:, :, index], self.transmitted[:, :, index], self.air_phase[index]
        return Scattering(*parts, self.metal_back)

    def waves(self, incident: str, outgoing: str | None = None, state: Sequence[str] = ()) -> Waves:
        """What leaves for one incident polarization, as arrays [..., light, frequency].

        `state` names one state of a tunable surface, or two that are compared.
        """
        if state:
            first, *second = (self.states[name].waves(incident, outgoing) for name in state)
            return replace(first, in_second_state=second[0]) if second else first
        tm, te = jones(incident)
        arriving = complex(tm).conjugate(), complex(te).conjugate()  # `component` conjugates

        def wave(matrix: Complex, backward: bool) -> Wave:
            leaving = component(matrix, arriving)
            diffracted = power(leaving[2:]).sum(axis=0) if len(leaving) > 2 else 0.0
            return Wave(leaving[:2], diffracted, incident, outgoing, backward)

        reflected, transmitted = wave(self.reflected, True), wave(self.transmitted, False)
        return Waves(reflected, transmitted, self.metal_back, self.air_phase)


def normal_wavenumbers(lights: Sequence[Incidence], frequencies: Real) -> Real:
    """k cos(theta) in air, in 1/mm, as [light, frequency]."""
    cosines = np.cos(np.radians([light.theta for light in lights]))
    return np.asarray(np.outer(cosines, frequencies * WAVENUMBER_PER_GHZ))


def _wavenumbers_in_air(stack: Stack, lights: Sequence[Incidence], frequencies: Real) -> Real:
    """The same for a cell's own waves, which may come from a denser medium or have a fixed bloch.

    A wave that cannot travel in air is not delayed by it.
    """
    k = frequencies * WAVENUMBER_PER_GHZ
    if lights[0].bloch is None:
        sines = np.sin(np.radians([light.theta for light in lights]))
        along_squared = stack.front * np.outer(sines, k) ** 2
    else:
        vector = wave_vectors(stack, (Port("front"),), k[0])
        along_squared = np.full((len(lights), 1), (vector**2).sum())
    return np.asarray(np.sqrt(np.maximum(k**2 - along_squared, 0)))


def _side_ports(ports: Sequence[Port], side: str) -> list[int]:
    """The numbers of one side's ports, with TM and TE of order 0 first."""
    first = [ports.index(Port(side, (0, 0), name)) for name in LINEAR_PAIR]
    return first + [n for n, port in enumerate(ports) if port.side == side and n not in first]
