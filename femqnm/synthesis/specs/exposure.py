"""The angles and polarizations at which a panel must hold its mask."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from femqnm.cells import artwork
from femqnm.cells.keys import shown
from femqnm.cells.quantities import angle, entries, is_list
from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.errors import InputError

STEEPEST = 80.0
_THETA_STEP = 12.0
# The mirrors that let the azimuths end at 90 degrees, and then at 45.
_MIRRORS = {90.0: ([[-1, 0], [0, 1]], [[1, 0], [0, -1]]), 45.0: ([[0, 1], [1, 0]],)}


def read_theta(value: object, key: str) -> tuple[float, float]:
    """A range of angles. One angle is the range from the normal up to it."""
    ends = [angle(end, key) for end in (entries(value, key, 2) if is_list(value) else [0, value])]
    if len(ends) != 2 or ends[0] > ends[1] or max(map(abs, ends)) > STEEPEST:
        raise InputError(
            f"{key} takes [from, to] in degrees, rising and at most {STEEPEST:g}, "
            f"not {shown(value)}."
        )
    low, high = sorted(map(abs, ends))
    return 0.0 if ends[0] < 0 < ends[1] else low, high


@dataclass(frozen=True)
class Exposure:
    """Every azimuth up to `last_phi`, which by symmetry is all, in both polarizations.

    A cell that works between two `ports` of its own is lit only in its `own` plane and port.
    """

    theta: tuple[float, float] = (0.0, 0.0)
    last_phi: float = 45.0
    ports: tuple[Port, ...] | None = None
    own: Incidence = Incidence()

    @classmethod
    def of(cls, two_port: Stack, theta: tuple[float, float] | None) -> Exposure:
        """That of a stack with its input and output, by default at its own angle."""
        light, ports = two_port.incidence, two_port.ports or ()
        if light.bloch is not None and theta is not None:
            raise InputError("theta cannot be given: this cell has a fixed wave vector, bloch.")
        theta = theta or (abs(light.theta),) * 2
        through = tuple(Port(side, (0, 0), ports[0].polarization) for side in ("front", "back"))
        if ports == through and light.bloch is None:
            return cls(theta, _last_phi(two_port))
        return cls(theta, 0.0, ports, light)

    @property
    def polarizations(self) -> tuple[str, ...]:
        """The incident ones."""
        return (self.ports[0].polarization,) if self.ports else ("TM", "TE")

    def extremes(self) -> tuple[Incidence, ...]:
        """The incidences at which a response is usually worst."""
        low, high = self.theta
        return self._lights([(low, 90.0), (high, 45.0)] if low < high else [(high, 45.0)])

    def grid(self) -> tuple[Incidence, ...]:
        """The extremes, and enough between them to judge the whole range."""
        low, high = self.theta
        angles = np.linspace(low, high, 1 + math.ceil((high - low) / _THETA_STEP))
        rings = [(theta, 45.0 if theta else 90.0) for theta in angles[:-1].tolist()]
        return tuple(dict.fromkeys(self.extremes() + self._lights([*rings, (high, 22.5)])))

    def at(self, theta: float, phi: float) -> Incidence:
        """The incidence at these angles."""
        if not self.ports:
            return Incidence(theta, phi)
        sign = math.copysign(1, self.own.theta)
        return self.own if self.own.bloch else replace(self.own, theta=sign * theta)

    def _lights(self, rings: list[tuple[float, float]]) -> tuple[Incidence, ...]:
        """For each polar angle, the azimuths at its step."""
        found = []
        for theta, step in rings:
            last = min(self.last_phi, 360 - step)
            if not theta:  # the azimuth only turns the polarization, and TE is TM turned
                step, last = 45.0, 0.0 if self.last_phi <= 45 else 45.0
            found += [self.at(theta, phi) for phi in np.arange(0, last + 1, step).tolist()]
        return tuple(dict.fromkeys(found))

    def __str__(self) -> str:
        low, high = self.theta
        angles = f"from {low:g} to {high:g} degrees" if low < high else f"at {high:g} degrees"
        angles = angles if high else "at normal incidence"
        if self.ports:
            angles = "at its wave vector" if self.own.bloch else angles
            return f"between the cell's own two ports, {angles}"
        return f"{angles}, in both polarizations" + (" and at every azimuth" if high else "")


def _last_phi(stack: Stack) -> float:
    if stack.lattice:
        return 360.0
    patterned = [layer for layer in stack.layers if layer.shapes]
    regions = [r for layer in patterned for r in artwork.regions(layer, stack.period).values()]
    materials = [material for layer in stack.layers for material in layer.materials]
    square = stack.period[0] == stack.period[1] and all(
        m.metal or m.principal[0] == m.principal[1] for m in materials
    )
    last, speck = 360.0, 1e-6 * math.prod(stack.period)
    for phi, mirrors in _MIRRORS.items():
        images = [(r, shapely.transform(r, partial(np.dot, b=m))) for r in regions for m in mirrors]
        if (phi == 45 and not square) or any(
            a.symmetric_difference(b).area > speck for a, b in images
        ):
            break
        last = phi
    return last
