"""The waves that leave a surface, in the terms that measures are written in.

A Jones vector holds the TM and the TE amplitude of one plane wave, normalised to power, along its
first axis. Both are counted by their tangential electric field, so a metal plate reflects -1
times the incident vector, and the same vector has the other hand once it travels backward.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femqnm.cells.polarizations import HANDS, read_polarization

Numbers = Any  # one number for each point that is judged, in an array of any shape
Jones = tuple[complex, complex]
CROSS = "cross"
_TINY = 1e-30
ABSENT_DB = 120.0  # a weaker wave may be rounding alone, so it has no phase or polarization
_FAINTEST = 10 ** (-ABSENT_DB / 20)


def jones(name: str) -> Jones:
    """The vector of a named polarization that travels forward, toward +z."""
    return read_polarization(name, "polarization")[1]


def orthogonal(vector: Jones) -> Jones:
    """The polarization that shares no power with this one."""
    tm, te = vector
    return -complex(te).conjugate(), complex(tm).conjugate()


def wanted_vector(incident: str, outgoing: str | None, *, backward: bool) -> Jones:
    """The polarization that counts: by default what air transmits, or a metal plate reflects."""
    if outgoing is None:
        return jones(incident)
    if outgoing == CROSS:
        return orthogonal(jones(incident))
    tm, te = jones(outgoing)
    if backward and outgoing in HANDS:
        return tm, -te
    return tm, te


def component(wave: Numbers, polarization: Jones) -> Numbers:
    """The amplitude of one polarization in a Jones vector."""
    tm, te = polarization
    if te == 0 and tm == 1:
        return wave[0]
    if tm == 0 and te == 1:
        return wave[1]
    return np.conj(tm) * wave[0] + np.conj(te) * wave[1]


def power(amplitude: Numbers) -> Numbers:
    """The squared size of a complex amplitude."""
    return amplitude.real**2 + amplitude.imag**2


def ratio(above: Numbers, below: Numbers) -> Numbers:
    """One amplitude over another, which stays finite where the second vanishes."""
    return above / np.where(below == 0, _TINY, below)


def is_absent(amplitude: Numbers) -> Numbers:
    """Where a wave is too faint to have a phase or a polarization."""
    return power(amplitude) < _FAINTEST**2


def impurity(unwanted: Numbers, wanted: Numbers) -> Numbers:
    """The unwanted amplitude over the wanted one. It is large wherever the wanted is absent."""
    return np.where(is_absent(wanted), 1 / _FAINTEST, ratio(unwanted, wanted))


@dataclass(frozen=True, eq=False)
class Wave:
    """What leaves on one side: the Jones vector of order 0, and the power in the other orders."""

    vector: Numbers
    diffracted: Numbers
    incident: str
    outgoing: str | None
    backward: bool

    @cached_property
    def wanted(self) -> Numbers:
        """The amplitude in the polarization that the limit counts."""
        return component(self.vector, self._wanted_vector)

    @cached_property
    def unwanted(self) -> Numbers:
        """The amplitude in the polarization orthogonal to the wanted one."""
        return component(self.vector, orthogonal(self._wanted_vector))

    @cached_property
    def copolar(self) -> Numbers:
        """The amplitude in the polarization that an isotropic surface would send out."""
        return component(self.vector, jones(self.incident))

    @cached_property
    def total(self) -> Numbers:
        """All the power on this side, in every order and polarization."""
        return power(self.vector[0]) + power(self.vector[1]) + self.diffracted

    @property
    def _wanted_vector(self) -> Jones:
        return wanted_vector(self.incident, self.outgoing, backward=self.backward)


@dataclass(frozen=True, eq=False)
class Waves:
    """The answer to one incident wave of unit power. Phases are for exp(-iwt), at the faces.

    `air_phase` is the delay, in radians, of as much air as the surface is thick.
    """

    reflected: Wave
    transmitted: Wave
    metal_back: bool
    air_phase: Numbers
    in_second_state: Waves | None = None  # of a tunable surface, if two states are compared

    @property
    def leaving(self) -> Wave:
        """The transmitted wave, or on a metal back the reflected one."""
        return self.reflected if self.metal_back else self.transmitted
