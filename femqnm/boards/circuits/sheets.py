"""One sheet as a shunt admittance, between the plies that lie before and behind it.

Admittances are over that of free space, so inductances and capacitances are lengths: with
exp(-iwt), a capacitance C has the admittance -ikC. Arrays are [axis, candidate, light, frequency],
where the axis is that of the electric field.

Where the metal is broken along the field, the branches are series L, C and R, side by side. Where
it is connected they are the duals: parallel L and C, one after the other.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.boards.circuits.fits import layout_of
from femqnm.boards.elements.element import Element, Numbers, Period
from femqnm.boards.finishes import roughness_factor, skin_depth
from femqnm.constants import WAVENUMBER_PER_GHZ

# The near field is summed over these Floquet orders, each of which stands for those round it.
HARMONICS = np.array([1, 2, 3, 4.6, 8, 15, 30, 70, 200, 700.0])
_BETWEEN = np.r_[0.5, 1.5, 2.5, np.sqrt(HARMONICS[2:-1] * HARMONICS[3:]), 1400]
_SHARES = np.diff(_BETWEEN) / HARMONICS
_NEAREST_LOBE = 0.04  # keeps the term of the first diffraction order finite


@dataclass(frozen=True, eq=False)
class Rays:
    """The waves: k[frequency] in 1/mm, and sine2[light, 1], the squared sine of theta.

    `te[axis, 1, light, 1]` is the share of TE in a wave whose field lies along that axis.
    """

    k: Numbers
    sine2: Numbers
    te: Numbers


@dataclass(frozen=True, eq=False)
class NearField:
    """The mean permittivity and permeability that each harmonic sees: [candidate, harmonic]."""

    electric: Numbers
    magnetic: Numbers


@dataclass(frozen=True, eq=False)
class Sheet:
    """An element at `sizes[size][candidate]`, with its `values[value, axis, candidate]`.

    `resistance` is that of one square of its metal over that of free space, and `fill` the
    permittivity in its openings.
    """

    element: Element
    period: Period
    sizes: Sequence[Numbers]
    values: Numbers
    thickness: Numbers
    resistance: Numbers
    fill: float = 1.0

    def value(self, name: str) -> Numbers:
        """[entry, axis, candidate]."""
        return self.values[layout_of(self.element).slices[name]]

    @cached_property
    def cover(self) -> Numbers:
        """How far it turns back a neighbour's electric and magnetic field: [2, candidate, 1]."""
        if not self.element.sizes:
            return np.zeros((2, 1, 1))
        return 1 / (1 + np.exp(-self.value("cover").mean(axis=1)[..., None]))

    @property
    def ripple(self) -> Numbers:
        """The first harmonics of its electric field over the mean: the TM one, and the TE one."""
        return self.value("ripple")[..., None, None] if self.element.sizes else np.zeros(2)

    def permittivity(self, near: NearField) -> Numbers:
        """That which each branch's field sees: [branch, axis, candidate]."""
        return _mean(near.electric, self.value("electric_reach"))

    def admittance(self, rays: Rays, near: NearField) -> Numbers:
        """At each point."""
        if not self.element.sizes:
            return 1 / self.resistance
        permittivity = self.permittivity(near)
        inductance, capacitance = self._in_air()
        inductance = inductance * _mean(near.magnetic, self.value("magnetic_reach"))
        capacitance = capacitance * permittivity
        squares, rest, rest_squares = (
            np.exp(self.value(name)) for name in ("squares", "rest", "rest_squares")
        )
        inductance, capacitance, squares, rest, rest_squares = (
            values[..., None, None]
            for values in (inductance, capacitance, squares, rest, rest_squares)
        )
        on_inductance, on_capacitance = self._dynamic(rays, near)
        ik = 1j * rays.k
        coil = self.resistance * squares - ik * (inductance * on_inductance)
        plates = -ik * (capacitance * on_capacitance)
        rest_loss = self.resistance * rest_squares[0]

        def broken(axis: slice) -> Numbers:
            resonant = (plates[:, axis] / (1 + plates[:, axis] * coil[:, axis])).sum(axis=0)
            higher = -ik * (rest[0, axis] * capacitance[0, axis])
            return resonant + higher / (1 + higher * rest_loss[axis])

        def connected(axis: slice) -> Numbers:
            resonant = (coil[:, axis] / (1 + plates[:, axis] * coil[:, axis])).sum(axis=0)
            return 1 / (resonant - ik * (rest[0, axis] * inductance[0, axis]))

        along_x, along_y = (connected if joined else broken for joined in self.element.connected)
        if along_x is along_y:
            return along_x(slice(None))
        return np.concatenate([along_x(slice(0, 1)), along_y(slice(1, 2))])

    def _in_air(self) -> tuple[Numbers, Numbers]:
        """Each branch's L and C in mm, with the metal's thickness: [branch, axis, candidate]."""
        walls = np.log1p(self.thickness / np.array(self.sizes))[:, None]
        for_l, for_c = np.split(self.value("thickness"), 2)
        inductance = np.exp(self.value("inductance") + (for_l * walls).sum(axis=0))
        capacitance = np.exp(self.value("capacitance") + (for_c * walls).sum(axis=0))
        return self.period[0] * inductance, self.period[0] * capacitance

    def _dynamic(self, rays: Rays, near: NearField) -> tuple[Numbers, Numbers]:
        """The factors on L and on C for the frequency and the angle.

        The first harmonics, along the field and across it, decay more slowly as they near their
        cut-off, and so store more energy. A static term in the angle stands for all the others.
        """
        permittivity = (near.electric[:, 0] * near.magnetic[:, 0]).real[:, None, None]
        periods = np.array(self.period)[..., None, None]
        along = _stored(periods * rays.k, permittivity, rays.sine2, 1 - rays.te)
        across = along[::-1]  # what lies across one axis's field lies along the other's
        tm, te = np.split(self.value("tilt")[..., None, None], 2)
        static = (tm * (1 - rays.te) + te * rays.te) * (rays.sine2 / permittivity)
        by_along, by_across = np.split(self.value("harmonics")[..., None, None], 2)
        on_inductance, on_capacitance = np.maximum(
            1 + static + by_along * along + by_across * across, 0.1
        )
        return on_inductance, on_capacitance


def _stored(phase: Numbers, permittivity: Numbers, sine2: Numbers, in_plane: Numbers) -> Numbers:
    """By what share the harmonics +1 and -1 of one period reach farther than static ones.

    `phase` is k times that period, and `in_plane` the squared cosine between it and the plane of
    incidence.
    """
    scaled = phase / (2 * np.pi)
    even = 1 + (sine2 - permittivity) * scaled**2
    odd = 2 * np.sqrt(sine2 * in_plane) * scaled
    slower, faster = np.maximum(even - odd, _NEAREST_LOBE), np.maximum(even + odd, _NEAREST_LOBE)
    return (1 / np.sqrt(slower) + 1 / np.sqrt(faster)) / 2 - 1


def foil_resistance(conductivity: float, roughness: float, ghz: Numbers) -> Numbers:
    """The surface resistance of metal, over the impedance of free space."""
    depth = np.vectorize(skin_depth)(conductivity, ghz)
    factor = np.vectorize(roughness_factor)(conductivity, roughness, ghz)
    return factor * depth * ghz * WAVENUMBER_PER_GHZ / 2


def _mean(by_harmonic: Numbers, log_reach: Numbers) -> Numbers:
    """The mean over the harmonics of a field whose spectrum falls off past 1 / reach."""
    weights = _SHARES / (1 + np.exp(2 * log_reach)[..., None] * HARMONICS**2)
    return (weights * by_harmonic).sum(axis=-1) / weights.sum(axis=-1)
