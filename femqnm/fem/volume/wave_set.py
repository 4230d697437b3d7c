"""Lists of Floquet waves on the mesh's ends: the ports, and the channels that close the mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femqnm.cells.stack import Port
from femqnm.fem.arrays import Array
from femqnm.fem.volume.floquet import (
    EndFace,
    Illumination,
    admittances,
    field_directions,
    normal_wavenumbers,
)
from femqnm.fem.volume.space import Sector
from femqnm.mesh.volume.domain import Domain


@dataclass(frozen=True, eq=False)
class WaveSet:
    """Arrays with an entry for each wave. Its amplitude is multiplied by `factors`.

    If `standing`, only the real part of that counts: a cosine or a sine stands for two opposite
    waves, which keeps the operator symmetric.
    """

    light: Illumination
    sides: Array  # 0 at the front and 1 at the back
    orders: Array
    te: Array
    epsilon: Array
    factors: Array
    standing: bool = False

    def __len__(self) -> int:
        return len(self.te)

    def only(self, kept: Array) -> WaveSet:
        """Some of the waves."""
        names = "sides", "orders", "te", "epsilon", "factors"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def vectors(self, k: Array | float) -> Array:
        """Wave vectors in the plane, shape (..., wave, 2)."""
        return self.light.wave_vectors(k, self.orders)

    def directions(self, k: Array | float) -> Array:
        """Of tangential E, shape (..., wave, 2)."""
        return field_directions(self.vectors(k), self.te, self.light.azimuth)

    def normals(self, k: Array | complex) -> Array:
        """k_z, shape (..., wave)."""
        cutoffs = np.linalg.norm(self.vectors(np.asarray(k).real), axis=-1)
        return normal_wavenumbers(np.asarray(k)[..., None], self.epsilon, cutoffs)

    def admittances(self, k: Array | complex) -> Array:
        """Y, shape (..., wave). A half-space adds -i Y |amplitude|^2 to the weak form."""
        return admittances(np.asarray(k)[..., None], self.epsilon, self.normals(k), self.te)

    def are_open(self, k: Array | float) -> Array:
        """Whether each wave carries power at real wave numbers."""
        normals = self.normals(k)
        return np.asarray(abs(normals.real) > abs(normals.imag))

    def components(self, ends: Sequence[EndFace], sector: Sector, k: float) -> Array:
        """[wave, x or y, dof], for the unknowns of the front end and then those of the back."""
        starts = np.cumsum([0, *(len(end.dofs) for end in ends)])
        rows = np.zeros((len(self), 2, starts[-1]), complex)
        for side, end in enumerate(ends):
            if (on_side := self.sides == side).any():
                orders, places = np.unique(self.orders[on_side], axis=0, return_inverse=True)
                found = end.amplitudes(self.light.wave_vectors(k, orders), sector)
                rows[on_side, :, starts[side] : starts[side + 1]] = found[places.ravel()]
        rows *= self.factors[:, None, None]
        return rows.real if self.standing else rows


def port_waves(light: Illumination, ports: Sequence[Port], media: Sequence[float]) -> WaveSet:
    """`media` are the half-spaces' permittivities."""
    sides = np.array([int(port.side == "back") for port in ports])
    te = np.array([port.polarization == "TE" for port in ports])
    orders = np.array([port.order for port in ports], float)
    return WaveSet(light, sides, orders, te, np.take(media, sides), np.ones(len(ports)))


def channel_waves(
    light: Illumination, domain: Domain, media: Sequence[float], band: Array, decay: float
) -> WaveSet:
    """All that lose under `decay` nepers in a buffer; one of each set that symmetry ties."""
    standing, parts = all(light.standing), []
    for side, epsilon in enumerate(media):
        reach = np.hypot(band.max() * np.sqrt(epsilon), decay / domain.buffer)
        orders = light.orders_within(reach, np.linspace(band.min(), band.max(), 5))
        # The sign of the wave vector along each axis that has a mirror, and then along the rest.
        turns = np.round(2 * (light.turns(band[0]) + orders))
        signs = list(np.sign(turns[:, list(domain.mirrored)]).T)
        if standing:
            free = domain.periodic_axes
            signs.append(np.sign(turns[:, free] @ [1, 1e-6][: len(free)]))
        weights = np.prod(
            [np.sqrt(1 + sign) * (sign >= 0) for sign in signs] or [np.ones(len(orders))], axis=0
        )
        for te in (False, True):
            for unit in (1, 1j) if standing else (1,):
                reached = np.flatnonzero(weights)
                constants = (np.full(len(reached), value) for value in (side, te, epsilon))
                parts.append((orders[reached], unit * weights[reached], *constants))
    orders, factors, sides, te_flags, epsilons = map(np.concatenate, zip(*parts, strict=True))
    if light.fixed:  # at normal incidence, waves along the axes suit the mirrors
        light = replace(light, azimuth=np.array([1.0, 0.0]))
    return WaveSet(light, sides, orders, te_flags, epsilons, factors, standing)
