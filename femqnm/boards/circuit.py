"""A board as shunt sheets on short lines: its S, and how the tolerances spread it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from femqnm.boards.families.motif import Motif
from femqnm.boards.sheet_site import HARMONICS, Numbers, Rays, Site
from femqnm.boards.stack_up import Spacer, StackUp, depth
from femqnm.constants import VACUUM_IMPEDANCE

_NUDGE = 0.02  # of a tolerance, for its slope
_CASES = np.eye(3)[:, :, None, None] * _NUDGE  # as drawn, etched, and denser


class CircuitResponse(NamedTuple):
    """`spread` is the standard deviation of log |S21| over boards; `dark` is each `Motif.dark`."""

    reflected: Numbers
    passed: Numbers
    spread: Numbers
    dark: Sequence[Numbers]


@dataclass(frozen=True, eq=False)
class Ladder:
    """`sizes` has each sheet's dimensions, and `depths` each spacer's thickness, as columns."""

    motifs: Sequence[Motif]
    stack_up: StackUp
    period: Numbers
    sizes: Sequence[Sequence[Numbers]]
    depths: Sequence[Numbers]
    lossy: bool = True

    def response(self, rays: Rays) -> CircuitResponse:
        """At each of the points."""
        cosine = np.sqrt(1 - rays.sine2)
        outside = np.where(rays.te, cosine, 1 / cosine)
        sheets, dark = zip(*self._sheets(rays), strict=True)
        pairs = zip(self.stack_up.spacers, self.depths, strict=True)
        lines = [self._line(spacer, own, rays) if spacer else None for spacer, own in pairs]
        shunts = [sheet[0] for sheet in sheets]
        for index, line in enumerate(lines[1:-1]):
            if line:
                line.bridge(-1j * rays.k * self._mutual(index))
        forward, reflected, passed = _driven(lines, shunts, outside)
        backward = _driven(lines[::-1], shunts[::-1], outside)[0][::-1]
        changes = []
        for index, sheet in enumerate(sheets):
            voltages = forward[2 * index + 1][0] * backward[2 * index + 1][0]
            changes += list(voltages * (sheet[1:] - sheet[0]) / _NUDGE)
        for index, (spacer, line) in enumerate(zip(self.stack_up.spacers, lines, strict=True)):
            if line:
                (v, i), (u, j) = forward[2 * index], backward[2 * index]
                share = np.linalg.norm([ply.tolerance for ply in spacer]) / depth(spacer)
                changes.append(share * (i * j * line.series + v * u * line.shunt))
        logs = (np.array(changes) / (2 * outside * passed)).real
        return CircuitResponse(reflected, passed, np.sqrt((logs**2).sum(axis=0) / 3), dark)

    def _mutual(self, index: int) -> Numbers:
        """The capacitance between a sheet and the next, through the first harmonic."""
        one, other = (self.motifs[n].ripple(self.period, self.sizes[n]) for n in (index, index + 1))
        decay, epsilon = (
            2 * np.pi / self.period,
            max(self._epsilon(self.stack_up.spacers[index + 1]), key=abs),
        )
        phase = np.minimum(decay * self.depths[index + 1], 30)
        return 2 * one * other * epsilon / (decay * np.sinh(phase))

    def _epsilon(self, spacer: Spacer) -> list[complex]:
        laminates = [ply.laminate for ply in spacer]
        return [own.permittivity * (1 + 1j * own.loss_tangent * self.lossy) for own in laminates]

    def _line(self, spacer: Spacer, thickness: Numbers, rays: Rays) -> LineSection:
        shares = np.array([ply.thickness for ply in spacer]) / depth(spacer)
        across, along = (
            shares @ self._epsilon(spacer),
            shares @ np.reciprocal(self._epsilon(spacer)),
        )
        length = -1j * rays.k * thickness
        series = length * np.where(rays.te, 1, 1 - rays.sine2 * along)
        return LineSection(series, length * (across - rays.te * rays.sine2))

    def _sheets(self, rays: Rays) -> list[tuple[Numbers, Numbers]]:
        """Each one's admittance for the three cases, and its first dark resonance."""
        rules, spacers = self.stack_up.rules, self.stack_up.spacers
        skin = np.sqrt(2 / (np.abs(rays.k) * VACUUM_IMPEDANCE * rules.conductivity / 1000))
        skin = skin / 2 * (1 + 2 / np.pi * np.arctan(1.4 * (rules.roughness / skin) ** 2))
        covers = [m.cover(self.period, own) for m, own in zip(self.motifs, self.sizes, strict=True)]
        before = self._seen(spacers, self.depths, covers)
        behind = self._seen([s[::-1] for s in spacers[::-1]], self.depths[::-1], covers[::-1])[::-1]
        found = []
        for index, motif in enumerate(self.motifs):
            beside = (*spacers[index][-1:], *spacers[index + 1][:1])
            spread = np.linalg.norm([p.laminate.spread / p.laminate.permittivity for p in beside])
            electric = (before[index][0] + behind[index][0]) / 2
            electric = electric * (1 + _CASES[2] * spread / len(beside))
            magnetic = 2 / (before[index][1] + behind[index][1])
            fill = self.stack_up.fill(index).densest
            site = Site(
                self.period, rays, rules.copper, skin * self.lossy, fill, electric, magnetic
            )
            rates = zip(self.sizes[index], motif.etch_rates, strict=True)
            sizes = [own + _CASES[1] * rate * rules.etch for own, rate in rates]
            dark = np.broadcast_to(motif.dark(site, sizes), sizes[0].shape)[0]
            found.append((motif.admittance(site, sizes), dark))
        return found

    def _seen(
        self, spacers: Sequence[Spacer], depths: Sequence[Numbers], covers: Sequence[Numbers]
    ) -> list[tuple[Numbers, Numbers]]:
        """The static admittances of each harmonic, looking from each sheet to the front.

        A sheet on the way reflects the share of the field that it covers.
        """
        decay = 2 * np.pi * HARMONICS / self.period
        electric, magnetic = np.ones((2, *decay.shape))
        found = []
        for spacer, thickness, cover in zip(spacers, depths, covers, strict=False):
            for ply, epsilon in zip(spacer, self._epsilon(spacer), strict=True):
                slope = np.tanh(decay * (thickness * ply.thickness / depth(spacer)))
                electric = epsilon * (electric + epsilon * slope) / (epsilon + electric * slope)
            if spacer:
                slope = np.tanh(decay * thickness)
                magnetic = (magnetic + slope) / (1 + magnetic * slope)
            found.append((electric, magnetic))
            electric, magnetic = electric / (1 - cover), magnetic / (1 - cover)
        return found


class LineSection:
    """A line, from its whole series impedance and shunt admittance."""

    def __init__(self, series: Numbers, shunt: Numbers) -> None:
        self.series, self.shunt = series, shunt
        root = np.sqrt(series * shunt)
        grown = np.exp(root)
        odd = (grown - 1 / grown) / (2 * root)
        self.a, self.b, self.c = (grown + 1 / grown) / 2, odd * series, odd * shunt

    def bridge(self, mutual: Numbers) -> None:
        """Add a mutual admittance between its ends, which leaves their own as they are."""
        own, self.b = self.a / self.b, self.b / (1 + self.b * mutual)
        self.a = own * self.b
        self.c = (self.a**2 - 1) / self.b


def _driven(
    lines: Sequence[LineSection | None], shunts: Sequence[Numbers], outside: Numbers
) -> tuple[list[tuple[Numbers, Numbers]], Numbers, Numbers]:
    """The voltage and current at both ends of each line, and S11 and S21."""
    v, i = 1.0, outside
    states = []
    for line, shunt in zip(lines[::-1], [*shunts[::-1], 0], strict=True):
        states.append((v, i))
        if line:
            v, i = line.a * v + line.b * i, line.a * i + line.c * v
        states.append((v, i))
        i = i + shunt * v
    passed = 2 / (v + i / outside)
    return [(a * passed, b * passed) for a, b in states[::-1]], v * passed - 1, passed
