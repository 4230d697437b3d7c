"""Sheets of crossed slots that couple through their near fields, as the paper's cells do.

Such sheets are mostly metal, so each Floquet harmonic runs along a line that is shorted at both
ends, and the slots tap those lines. With one field profile in each slot, sheet m adds to sheet n

    Y_mn = sum over the harmonics h of F_mh F_nh Y_h,mn

where F is the profile's spectrum over its mean, and Y_h the admittance matrix of that harmonic's
lines. The TE harmonics couple two sheets inductively and the TM ones capacitively, and where the
sum cancels the direct path there is a transmission zero. A harmonic may run in a dense ply.

The first few harmonics are summed exactly. Two more stand for all the rest, with the weights that
make a bare sheet agree with its fitted circuit. The harmonics are those of normal incidence.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.boards.circuits.ladder import Ladder, Line, Section, cascaded, section_line
from femqnm.boards.circuits.sheets import HARMONICS, NearField, Rays, Sheet
from femqnm.boards.elements.element import Numbers

_ORDERS = np.array([order for order in itertools.product(range(3), repeat=2) if any(order)])
_EXACT, _RING = np.unique(np.hypot(*_ORDERS.T), return_inverse=True)
_RADII = np.r_[_EXACT, 4.2, 16]  # in units of 2 pi / period
_IN_RING = np.eye(len(_RADII))[_RING] * (2.0 ** (_ORDERS > 0).sum(axis=1))[:, None]  # +-m and +-n
_TM_SHARE = (_ORDERS[:, 0] / np.hypot(*_ORDERS.T)) ** 2  # for a field along x
_SHARES = np.array([_TM_SHARE, 1 - _TM_SHARE])[:, None]  # [TM or TE, 1, order]
_OPAQUE = 18  # nepers, past which a ply is as good as endless


@dataclass(frozen=True, eq=False)
class SlotLadder(Ladder):
    """Arrays of the harmonics are [TM or TE, candidate, radius, frequency].

    A sheet's "ripple" here is the logarithm of a correction to its TM and its TE coupling.
    """

    def couplings(self, rays: Rays) -> tuple[list[Numbers], list[Numbers]]:
        """Each sheet's shunt admittance, and the mutual one of each inner gap."""
        lines = [self._harmonic_line(gap, rays.k) for gap in self.gaps]
        air = self._admittance(1.0 + 0j, rays.k)[0]
        front, back = lines[0], lines[-1]
        before = [(front.c + front.a * air) / (front.d + front.b * air)]
        before += [line.a / line.b for line in lines[1:-1]]
        behind = [line.d / line.b for line in lines[1:-1]]
        behind += [(back.c + back.d * air) / (back.a + back.b * air)]
        shunts = []
        for index, sheet in enumerate(self.sheets):
            weights, walls = self._weights[index]
            by_wave = (weights[..., None] * (before[index] + behind[index])).sum(axis=2)
            capacitive = by_wave[0] - 1j * rays.k * walls[:, None]
            shunts.append((capacitive + by_wave[1] / _lossy(sheet, rays.k))[:, None])
        mutuals = []
        for index, line in enumerate(lines[1:-1]):
            products = self._spectra[index] * self._spectra[index + 1]
            gains = sum(sheet.value("ripple") for sheet in self.sheets[index : index + 2])
            weights = (_SHARES * products) @ _IN_RING * np.exp(gains).swapaxes(1, 2)
            mutuals.append((weights[..., None] / line.b).sum(axis=(0, 2))[:, None])
        return shunts, mutuals

    def detunings(self, k: float) -> Numbers:
        """Each sheet's susceptance with its neighbours shorted: [sheet, candidate].

        It is 0 where the sheet resonates at the wave number k, and positive if its slots are short.
        """
        rays = Rays(np.array([k]), np.zeros((1, 1)), np.zeros((1, 1, 1, 1)))
        through = Line(1.0, 0.0, 0.0, 1.0)
        lines = [cascaded([through, *(section_line(s, rays) for s in gap)]) for gap in self.gaps]
        before = [(lines[0].c + lines[0].a) / (lines[0].d + lines[0].b)]
        before += [line.a / line.b for line in lines[1:-1]]
        behind = [line.d / line.b for line in lines[1:-1]]
        behind += [(lines[-1].c + lines[-1].d) / (lines[-1].a + lines[-1].b)]
        sums = zip(self.couplings(rays)[0], before, behind, strict=True)
        return np.array([np.ravel(sum(parts)).imag for parts in sums])

    @cached_property
    def _wavenumbers(self) -> Numbers:
        """Of the harmonics along the sheets: [candidate, radius, 1]."""
        return (2 * np.pi * _RADII / self.sheets[0].period[0][:, None])[..., None]

    def _admittance(self, permittivity: Numbers, k: Numbers) -> tuple[Numbers, Numbers]:
        """That of each harmonic's waves in one medium, and their decay in 1/mm."""
        decay = np.sqrt(self._wavenumbers**2 - permittivity * k**2)
        return np.array([-1j * k * permittivity / decay, 1j * decay / k]), decay

    def _harmonic_line(self, gap: Sequence[Section], k: Numbers) -> Line:
        lines = [Line(1.0, 0.0, 0.0, 1.0)] if not gap else []
        for thickness, permittivity in gap:
            admittance, decay = self._admittance(np.reshape(permittivity, (-1, 1, 1)), k)
            phase = decay * np.reshape(thickness, (-1, 1, 1))
            growth = np.exp(phase - np.maximum(phase.real - _OPAQUE, 0))
            cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
            lines.append(Line(cosh, sinh / admittance, sinh * admittance, cosh))
        return cascaded(lines)

    @cached_property
    def _spectra(self) -> list[Numbers]:
        """Each sheet's F[candidate, order].

        The field is singular at the slot's edges, and follows a half sine between its ends.
        """
        from scipy.special import j0

        found = []
        for sheet in self.sheets:
            period, (bridge, width) = sheet.period[0], sheet.sizes
            across = np.pi * _ORDERS[:, 0] * (width / period)[:, None]
            along = np.pi * _ORDERS[:, 1] * (1 - bridge / period)[:, None]
            ends = (j0(along + np.pi / 2) + j0(along - np.pi / 2)) / (2 * j0(np.pi / 2))
            found.append(j0(across) * ends)
        return found

    @cached_property
    def _weights(self) -> list[tuple[Numbers, Numbers]]:
        """Each sheet's F^2 by [TM or TE, candidate, radius], and its walls' capacitance."""
        return [
            self._matched(sheet, (_SHARES * spectrum**2) @ _IN_RING)
            for sheet, spectrum in zip(self.sheets, self._spectra, strict=True)
        ]

    def _matched(self, sheet: Sheet, weights: Numbers) -> tuple[Numbers, Numbers]:
        """With the last two radii set, so that the bare sheet has its fitted admittance.

        That is asked for at a low frequency, which gives the TE weight, and near the resonance.
        """
        period, (bridge, width) = sheet.period[0], sheet.sizes
        resonance = np.minimum(np.pi / (period - bridge), 0.8 * 2 * np.pi / period)
        k = np.outer(resonance, [0.1, 1])[:, None]
        in_air = np.ones((len(period), len(HARMONICS)))
        bare = Sheet(sheet.element, sheet.period, sheet.sizes, sheet.values, 0.0, 0.0)
        rays = Rays(k, np.zeros((1, 1)), np.zeros((2, 1, 1, 1)))
        fitted = bare.admittance(rays, NearField(in_air, in_air))[0, :, 0].imag
        each = 2 * self._admittance(1.0 + 0j, k)[0].imag
        missing = fitted - (weights[..., None] * each).sum(axis=(0, 2))
        # A narrow slot's charge reaches to higher harmonics than a wide one's.
        far = 1 - 1 / (1 + np.log1p((0.06 * period / width) ** 2))
        tm_weights = np.stack([(1 - far) * _RADII[-2], far * _RADII[-1]], axis=-1)
        per_tm, per_te = (tm_weights[..., None] * each[0, :, -2:]).sum(axis=1), each[1, :, -2]
        tm = _cross(missing, per_te) / _cross(per_tm, per_te)  # Cramer's rule
        te = _cross(per_tm, missing) / _cross(per_tm, per_te)
        weights = weights.copy()
        weights[0, :, -2:], weights[1, :, -2] = tm[:, None] * tm_weights, te
        # The walls are parallel plates, over which the square of the half sine has this mean.
        walls = sheet.thickness / width * period**2 / (period - bridge) * np.pi**2 / 8
        return weights, walls * sheet.fill


def _lossy(sheet: Sheet, k: Numbers) -> Numbers:
    """The factor by which the metal's resistance turns the sheet's inductance."""
    per_length = np.exp(sheet.value("squares") - sheet.value("inductance"))[0, 0] / sheet.period[0]
    return 1 + 1j * per_length[:, None] * np.reshape(sheet.resistance, -1) / k


def _cross(first: Numbers, second: Numbers) -> Numbers:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
