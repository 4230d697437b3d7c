"""What every measure provides, and the two forms that most of them take.

Each measure writes its condition at a point as

    size = g |v|^2 + c <= room

v is complex, and g and c are real. The three `parts` are chosen to be nearly linear in a surface's
dimensions. The optimiser and the yield study extrapolate the parts and then form the size, which
holds over far longer steps than extrapolating a level in dB would.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from femqnm.cells.keys import shown
from femqnm.cells.quantities import angle, decibels, entries, is_list
from femqnm.errors import InputError
from femqnm.measures.waves import ABSENT_DB, Numbers, Waves, is_absent, power, ratio

Parts = tuple[Numbers, Numbers, Numbers]  # v, g and c
DEEPEST_DB = 150.0
NO_WAVE = "no wave leaves in the wanted polarization"
_SMALLEST_SIZE = 1e-30
_SMALLEST_DIVISOR = 0.05


class PowerShare(NamedTuple):
    """Limits on the share of the power whose `fate` is reflected, transmitted or absorbed."""

    fate: str
    least: float = 0.0
    most: float = 1.0


def size_of(parts: Numbers) -> Numbers:
    """g |v|^2 + c. Extrapolated parts may have a negative g or c, which no surface has."""
    v, g, c = parts
    return np.abs(g.real) * power(v) + np.maximum(c.real, _SMALLEST_SIZE)


@dataclass(frozen=True)
class Measure(ABC):
    """One quantity and its `bound`, both in the measure's `unit`."""

    key: ClassVar[str]
    unit: ClassVar[str] = "dB"
    at_most: ClassVar[bool] = True  # or else the level must be at least the bound
    needs_transmission: ClassVar[bool] = False
    needs_thickness: ClassVar[bool] = False  # it reads `Waves.air_phase`
    compares_states: ClassVar[bool] = False  # it reads `Waves.in_second_state`

    bound: Any

    @classmethod
    def read(cls, value: object, key: str) -> Self:
        """The measure with the bound that a user typed. `key` names it in errors."""
        bound = decibels(value, key)
        if not 0 < bound <= DEEPEST_DB:
            raise InputError(
                f"{key} is a positive number of dB, at most {DEEPEST_DB:g}; got {shown(value)}. "
                'For -10 dB write "10 dB".'
            )
        return cls(bound)

    @property
    @abstractmethod
    def room(self) -> float:
        """The largest size that the bound allows."""

    @abstractmethod
    def parts(self, waves: Waves) -> Parts:
        """v, g and c at each point."""

    @abstractmethod
    def level(self, parts: Numbers) -> Numbers:
        """The quantity in its unit, from the parts along the first axis."""

    def margin(self, level: Numbers) -> Numbers:
        """How far a level is on the right side of the bound, in its unit. A miss is negative."""
        return self.bound - level if self.at_most else level - self.bound

    def excess(self, level: float) -> float:
        """By what share the limited wave is over its limit, at this level."""
        return math.sqrt(max(replace(self, bound=level).room, 0) / self.room) - 1

    def amplitude(self, size: Numbers) -> Numbers:
        """The magnitude of the wave that this measure limits."""
        return np.sqrt(size)

    @property
    def label(self) -> str:
        """Its name in a sentence."""
        return self.key.replace("_", " ")

    @property
    def allowed(self) -> tuple[float, float]:
        """The lowest and the highest level that hold."""
        return (-math.inf, self.bound) if self.at_most else (self.bound, math.inf)

    @property
    def typed(self) -> Any:
        """The bound as a value that `read` gives back unchanged."""
        return self.bound

    @property
    def power_share(self) -> PowerShare | None:
        """What the bound implies for the balance of power, if anything."""
        return None

    @property
    def least_purity(self) -> float:
        """The least share of the leaving wave that the bound puts in one polarization."""
        return 0.0

    def remark(self, level: float) -> str:
        """What a reader must know about a level that the number does not say."""
        return ""

    def refusal(self, incident: str, outgoing: str | None) -> str:
        """Why the measure cannot apply to these polarizations, with the remedy; or nothing."""
        return ""

    def excludes(self, other: Measure) -> bool:
        """Whether no wave can hold both this and another measure, apart from their power."""
        return False


class Loss(Measure):
    """A wanted amplitude `a` may be at most so many dB down. The size is 1 / |a|^2 - 1."""

    @property
    def room(self) -> float:
        return float(10 ** (self.bound / 10) - 1)

    @staticmethod
    def loss_parts(wanted: Numbers, rival: Numbers) -> Parts:
        """v is the `rival` wave, which takes most of the lost power, over the `wanted` one.

        The surface's poles cancel in that ratio. c is what is lost in other ways.
        """
        v = ratio(rival, wanted)
        size = 1 / np.maximum(power(wanted), _SMALLEST_SIZE**2) - 1
        return v, 1.0, size - power(v)

    def level(self, parts: Numbers) -> Numbers:
        return 10 * np.log10(1 + size_of(parts))

    def remark(self, level: float) -> str:
        return NO_WAVE if level > max(ABSENT_DB, self.bound) else ""

    def amplitude(self, size: Numbers) -> Numbers:
        return 1 / np.sqrt(1 + size)


class Suppression(Measure):
    """An unwanted power must be at least so many dB down. The size is that power."""

    at_most = False

    @property
    def room(self) -> float:
        return float(10 ** (-self.bound / 10))

    @staticmethod
    def suppression_parts(total: Numbers, copolar: Numbers, rival: Numbers) -> Parts:
        """v is the `copolar` part of the `total` power over the `rival` wave on the other side.

        The surface's poles cancel in that ratio. An absorber has no rival to speak of, so the
        divisor keeps the rival's phase but is never let near 0.
        """
        g = power(rival) + _SMALLEST_DIVISOR**2
        size = np.abs(rival)
        turn = np.where(size == 0, 1, ratio(np.conj(rival), size))
        return copolar * turn / np.sqrt(g), g, total - power(copolar)

    def level(self, parts: Numbers) -> Numbers:
        return -10 * np.log10(size_of(parts))


class PhaseWindow(Measure):
    """A phase must lie between two angles, modulo 360. v is its distance from their middle."""

    unit = "degrees"

    @classmethod
    def read(cls, value: object, key: str) -> Self:
        ends = [angle(end, key) for end in entries(value, key, 2)] if is_list(value) else []
        if len(ends) != 2 or not 0 < ends[1] - ends[0] < 360:
            raise InputError(
                f"{key} takes [low, high] in degrees, rising and under 360 apart, not "
                f"{shown(value)}. For a window round 180 write [170, 190]."
            )
        return cls((ends[0], ends[1]))

    @property
    def middle(self) -> float:
        """Of the window, in degrees."""
        return float(self.bound[0] + self.bound[1]) / 2

    @property
    def half_width(self) -> float:
        """Of the window, in degrees."""
        return float(self.bound[1] - self.bound[0]) / 2

    @property
    def room(self) -> float:
        return math.radians(self.half_width) ** 2

    def phase_parts(self, phasor: Numbers) -> Parts:
        """The parts for a complex number whose angle is the phase that is limited.

        A wave that is absent counts as the worst, half a turn from the middle.
        """
        distance = np.angle(phasor * np.exp(-1j * math.radians(self.middle)))
        return np.where(is_absent(phasor), math.pi, distance), 1.0, 0.0

    def remark(self, level: float) -> str:
        is_opposite = abs(level - self.middle) > 180 - 1e-9
        return "there is no such wave, or it has the opposite phase" if is_opposite else ""

    def level(self, parts: Numbers) -> Numbers:
        return self.middle + np.degrees(parts[0].real)

    def margin(self, level: Numbers) -> Numbers:
        return self.half_width - np.abs(level - self.middle)

    def excess(self, level: float) -> float:
        return abs(level - self.middle) / self.half_width - 1

    @property
    def allowed(self) -> tuple[float, float]:
        return self.bound[0], self.bound[1]

    @property
    def typed(self) -> Any:
        return list(self.bound)

    def excludes(self, other: Measure) -> bool:
        if not isinstance(other, type(self)):
            return False
        apart = abs((self.middle - other.middle + 180) % 360 - 180)
        return apart >= self.half_width + other.half_width
