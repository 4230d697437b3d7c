"""The uniform layers beside a sheet, as a transmission line for each Floquet wave.

Admittances follow `fem.layered.uniform.admittance`: they have TM first and TE second, and the
`cutoffs` are the squares of the waves' wave numbers in the plane.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.layered.uniform.admittance import Medium, normal_wavenumber, transfer
from femqnm.mesh.conductors import Conductor


@dataclass(frozen=True)
class Spacer:
    """The `media` in order from a sheet's face, and what they end on.

    That `end` is "sheet", "metal" of the conductor `backing` (None if perfect), or "open": a
    half-space of permittivity `outside`.
    """

    media: tuple[Medium, ...]
    end: str = "sheet"
    outside: float = 1.0
    backing: Conductor | None = None

    @property
    def thickness(self) -> float:
        """Of all the media."""
        return sum(medium.thickness for medium in self.media)

    @property
    def decay_depth(self) -> float:
        """A short wave of wave number kappa decays across it by exp(-kappa this) at the least."""
        return sum(medium.thickness * min(medium.ratio, 1.0) ** 0.5 for medium in self.media)

    @property
    def densest(self) -> float:
        """The largest permittivity that a wave meets."""
        return max([self.outside, *(medium.densest for medium in self.media)])

    def reversed(self) -> Spacer:
        """As the sheet at its other end sees it."""
        return replace(self, media=self.media[::-1])

    def _load(self, k: Array, cutoffs: Array) -> Array:
        if self.backing:
            return np.asarray(self.backing.admittance("surface", k))
        decay = -1j * normal_wavenumber(k, self.outside, cutoffs)
        return np.stack([-(k**2) * self.outside / decay, decay])

    def admittances(self, k: Array, cutoffs: Array) -> Array:
        """y[face, face, TM or TE, ...]. There are two faces between sheets, and else one."""
        a, b, c, d, through = transfer(k, self.media, cutoffs)
        if self.end == "sheet":
            return np.asarray(np.array([[d, -through], [-through, a]]) / b)
        if self.end == "metal" and not self.backing:
            return np.asarray(d / b)[None, None]
        load = self._load(k, cutoffs)
        return np.asarray((c + d * load) / (a + b * load))[None, None]

    def port_response(self, k: Array, cutoffs: Array) -> tuple[Array, Array]:
        """For a unit current on the open end, with the sheet's face shorted.

        Returns the field at that end and the current that reaches the face, each [TM or TE, ...].
        """
        a, b, _, _, through = transfer(k, self.media, cutoffs)
        total = a + b * self._load(k, cutoffs)
        return b / total, through / total

    def kernels(self, k: float, cutoffs: Array) -> tuple[Array, Array]:
        """A and B, each [face, face, ...], such that a wave's energy is A |curl E|^2 - k^2 B |E|^2.

        For waves that decay quickly both hardly depend on k, nor on the direction of E.
        """
        y = self.admittances(np.array(k), cutoffs)
        tm, te = y[:, :, 0], y[:, :, 1]
        return (te - tm) / cutoffs, -tm / k**2
