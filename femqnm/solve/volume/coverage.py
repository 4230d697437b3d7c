"""Which part of the complex plane of k a search has seen, and where it should look next."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.mesh.dispersive_media import DispersiveMedium, tangent_radius

LOWEST_Q = 0.75
_LOWEST = 0.1  # of the centre
_SHORT_OF_PML = 0.88
_BESIDE_CUT = 0.02
_PROBES = np.outer(np.linspace(0, 1, 41), np.exp(-1j * np.pi * np.linspace(0, 1, 41))).ravel()


class Coverage:
    """A shift sees a disc in the plane of k^2.

    There, the PML's own modes lie on rays straight down from 0 and from each threshold's square.
    Resonances close to a ray are hidden among them, and are not looked for.
    """

    def __init__(
        self, center: float, thresholds: Array, dispersive: Sequence[DispersiveMedium] = ()
    ) -> None:
        self._dispersive = dispersive
        self.center, self._thresholds = center, np.unique(thresholds[thresholds > 0])
        self.discs: dict[complex, float] = {}  # the radius for each shift

    def largest(self, shift: Array | complex) -> Array:
        """The radius that keeps clear of the gradients, the ray from 0 and materials' poles."""
        clear = _SHORT_OF_PML * np.real(np.square(shift))
        return np.asarray(np.minimum(clear, tangent_radius(self._dispersive, shift)))

    def probes(self, radius: float) -> Array:
        """Points that stand for all within `radius` of the centre, the nearest first."""
        k = self.center + radius * _PROBES
        k = k[(k.real > _LOWEST * self.center) & (k.real > -2 * LOWEST_Q * k.imag)]
        past_cut = k.real[:, None] > self._thresholds * (1 - _BESIDE_CUT)
        short_of_ray = (k**2).real[:, None] < (self._thresholds * (1 + _BESIDE_CUT)) ** 2
        return np.asarray(k[~(past_cut & short_of_ray).any(axis=1)])

    def is_seen(self, k: Array, margin: float = 1.0) -> Array:
        """Whether each point lies in a disc, which `margin` shrinks."""
        squares, radii = np.square(list(self.discs)), np.array(list(self.discs.values()))
        return np.asarray((abs(k[:, None] ** 2 - squares) <= margin * radii).any(axis=1))

    def unseen(self, radius: float) -> Array:
        """The probes that are in no disc."""
        probes = self.probes(radius)
        return np.asarray(probes[~self.is_seen(probes)])

    def next_shift(self, unseen: Array) -> complex:
        """The one that promises to see most, and the nearest unseen point among it."""
        shifts = unseen[:: 1 + len(unseen) // 300]
        to_rays = abs((shifts**2).real[:, None] - self._thresholds**2).min(axis=1, initial=np.inf)
        radii = np.minimum(self.largest(shifts), to_rays + 0.1 * abs(shifts) ** 2)
        within = abs(unseen**2 - shifts[:, None] ** 2) < radii[:, None]
        return complex(
            shifts[np.argmax(within[:, 0] * (within @ (1 / np.arange(20, len(unseen) + 20))))]
        )
