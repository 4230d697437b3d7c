"""What a sheet's circuit elements depend on, apart from its own dimensions.

Admittances are over that of free space, so inductances and capacitances are lengths: a
capacitance C has the admittance -ikC. The last axis of an array counts the points of frequency,
angle and polarization, or else the Floquet harmonics; those before it are alternatives.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

Numbers = Any  # floats, or arrays that broadcast
HARMONICS = np.array([1, 2, 3, 4.6, 8, 15, 30, 70, 200, 700.0])
_SHARES = np.diff(np.r_[0.5, 1.5, 2.5, np.sqrt(HARMONICS[2:-1] * HARMONICS[3:]), 1400]) / HARMONICS


@dataclass(frozen=True, eq=False)
class Rays:
    """The points: wave number, the squared sine of the angle, and whether the wave is TE."""

    k: Numbers
    sine2: Numbers
    te: Numbers


@dataclass(frozen=True, eq=False)
class Site:
    """`electric` and `magnetic` are the mean permittivity and permeability for each harmonic.

    `skin` is the surface resistance over k, and `fill` the permittivity in the openings.
    """

    period: Numbers
    rays: Rays
    copper: float
    skin: Numbers
    fill: complex
    electric: Numbers
    magnetic: Numbers

    def permittivity(self, width: Numbers) -> Numbers:
        """That which the field of a gap or a line of this width sees."""
        return self._mean(self.electric, width)

    def permeability(self, width: Numbers) -> Numbers:
        """The same for the magnetic field, which nearby sheets confine."""
        return self._mean(self.magnetic, width)

    def _mean(self, table: Numbers, width: Numbers) -> Numbers:
        weights = _SHARES / (1 + (2.6 * HARMONICS * width / self.period) ** 2)
        return (weights * table).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)


def strip_log(width: Numbers, period: Numbers) -> Numbers:
    """The logarithm in the inductance of strips, and in the capacitance of gaps."""
    return -np.log(np.sin(np.pi / 2 * np.clip(width / period, 1e-6, 0.999)))
