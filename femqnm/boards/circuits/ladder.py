"""Shunt sheets on short lines: the reflection and transmission of a board, for each axis.

Every number may be an array over candidates, so that a whole population is one calculation.
Arrays are [axis, candidate, light, frequency], as in `sheets.py`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from femqnm.boards.circuits.sheets import HARMONICS, NearField, Rays, Sheet
from femqnm.boards.elements.element import Numbers

_METAL = 1e6  # the admittance of a metal back to the near field


class Section(NamedTuple):
    """One dielectric, by candidate. Its permittivity is complex."""

    thickness: Numbers
    permittivity: Numbers


class Line(NamedTuple):
    """The chain matrix [[a, b], [c, d]] from the voltage and current behind to those in front."""

    a: Numbers
    b: Numbers
    c: Numbers
    d: Numbers


@dataclass(frozen=True, eq=False)
class Ladder:
    """`gaps` has the sections before the first sheet, between each two, and after the last."""

    sheets: Sequence[Sheet]
    gaps: Sequence[Sequence[Section]]
    metal_back: bool = False

    def response(self, rays: Rays) -> tuple[Numbers, Numbers]:
        """S11 and S21, at the outer faces."""
        air = np.sqrt((1 - rays.te * rays.sine2) / (1 - (1 - rays.te) * rays.sine2))
        voltage, current = (0.0, 1.0) if self.metal_back else (1.0, air)
        shunts, mutuals = self.couplings(rays)
        for index in reversed(range(len(self.gaps))):
            if self.gaps[index]:
                line = cascaded([section_line(section, rays) for section in self.gaps[index]])
                is_inner = 0 < index < len(self.sheets)
                a, b, c, d = _bridged(line, mutuals[index - 1]) if is_inner else line
                voltage, current = a * voltage + b * current, c * voltage + d * current
            if index:
                current = current + shunts[index - 1] * voltage
        passed = 2 / (voltage + current / air)
        reflected = voltage * passed - 1
        return reflected, 0 * passed if self.metal_back else passed

    def couplings(self, rays: Rays) -> tuple[list[Numbers], list[Numbers]]:
        """Each sheet's shunt admittance, and the mutual one of each inner gap."""
        pairs = zip(self.sheets, self.near_fields, strict=True)
        shunts = [sheet.admittance(rays, near) for sheet, near in pairs]
        return shunts, [self._mutual_admittance(gap, rays) for gap in range(1, len(self.sheets))]

    @cached_property
    def near_fields(self) -> list[NearField]:
        """What each sheet's harmonics see: the mean of the two sides."""
        before = self._looking_out(self.gaps, self.sheets, 1.0)
        turned_over = [gap[::-1] for gap in self.gaps[::-1]]
        behind = self._looking_out(turned_over, self.sheets[::-1], _METAL if self.metal_back else 1)
        return [
            NearField((front.electric + back.electric) / 2, 2 / (front.magnetic + back.magnetic))
            for front, back in zip(before, behind[::-1], strict=True)
        ]

    @cached_property
    def _decay(self) -> Numbers:
        """Of each harmonic, in 1/mm: [candidate, harmonic]."""
        along_x, along_y = self.sheets[0].period
        return 2 * np.pi * HARMONICS / np.sqrt(along_x * along_y)[:, None]

    def _looking_out(
        self, gaps: Sequence[Sequence[Section]], sheets: Sequence[Sheet], outside: float
    ) -> list[NearField]:
        """The static admittances that each sheet sees, looking toward the first of the gaps."""
        electric = magnetic = np.full(self._decay.shape, float(outside))
        found = []
        for gap, sheet in zip(gaps, sheets, strict=False):
            for thickness, permittivity in gap:
                slope = np.tanh(self._decay * np.reshape(thickness, (-1, 1)))
                medium = np.reshape(permittivity, (-1, 1))
                electric = medium * (electric + medium * slope) / (medium + electric * slope)
                magnetic = (magnetic + slope) / (1 + magnetic * slope)
            found.append(NearField(electric, magnetic))
            electric, magnetic = electric / (1 - sheet.cover[0]), magnetic / (1 - sheet.cover[1])
        return found

    def _mutual_admittance(self, index: int, rays: Rays) -> Numbers:
        """Between the sheets on either side of a gap, through the first harmonics."""
        sections = self.gaps[index]
        depth = sum(section.thickness for section in sections)
        permittivity = depth / sum(thickness / medium for thickness, medium in sections)
        static, depth, permittivity = (
            np.reshape(value, (-1, 1, 1)) for value in (self._decay[:, 0], depth, permittivity.real)
        )
        decay = np.sqrt(np.maximum(static**2 - permittivity * rays.k**2, 0.1 * static**2))
        through = 2 / np.sinh(np.minimum(decay * depth, 30))
        front, back = self.sheets[index - 1].ripple, self.sheets[index].ripple
        capacitive = front[0] * back[0] * (through * permittivity * rays.k / decay)
        inductive = front[1] * back[1] * (through * decay / rays.k)
        return 1j * (inductive - capacitive)


def cascaded(lines: Sequence[Line]) -> Line:
    """Lines one after the other, from the front."""
    a, b, c, d = lines[0]
    for e, f, g, h in lines[1:]:
        a, b, c, d = a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h
    return Line(a, b, c, d)


def _bridged(line: Line, mutual: Numbers) -> Line:
    """With its Y21 changed from -1/b to -1/b - mutual, and its Y11 and Y22 as they were."""
    a, b, c, d = line
    scale = 1 / (1 + b * mutual)
    return Line(a * scale, b * scale, (c - mutual * (2 + b * mutual)) * scale, d * scale)


def section_line(section: Section, rays: Rays) -> Line:
    """One dielectric as the line of the incident wave."""
    thickness, permittivity = (np.reshape(value, (-1, 1, 1)) for value in section)
    series = 1 - (1 - rays.te) * rays.sine2 / permittivity
    shunt = permittivity - rays.te * rays.sine2
    index = np.sqrt(permittivity - rays.sine2)  # the same for TE and TM
    forward = np.exp((1j * thickness * index) * rays.k)
    backward = 1 / forward
    cosine, minus_i_sine = (forward + backward) / 2, (backward - forward) / 2
    admittance = np.sqrt(shunt / series)
    return Line(cosine, minus_i_sine / admittance, minus_i_sine * admittance, cosine)
