"""Square patches and wire grids, which are shunt capacitors and inductors.

By turns, 2N - 1 of them make a bandpass filter of order N on a period far under the wavelength
(Al-Joumayly and Behdad, IEEE Trans. Antennas Propag. 58, 4033, 2010). Patches alone make a
low-pass filter, and grids alone a high-pass one.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from femqnm.boards.families.motif import Family, Guess, Motif, Need, Squares, middle
from femqnm.boards.sheet_site import Numbers, Site, strip_log


class Patch(Squares):
    """Square patches."""

    names, etch_rates, connected = ("gap",), (1.0,), False

    def admittance(self, site: Site, sizes: Sequence[Numbers]) -> Numbers:
        (gap,), period, rays = sizes, site.period, site.rays
        epsilon = site.permittivity(gap)
        per_side = epsilon * 2 / np.pi * strip_log(gap, period) + site.fill * site.copper / gap
        capacitance = per_side * period * (1 - 0.6 * rays.te * rays.sine2 / epsilon.real)
        inductance = 0.011 * period + 3.6j * site.skin
        return 1 / (1j / (rays.k * capacitance) - 1j * rays.k * inductance)

    def cover(self, period: Numbers, sizes: Sequence[Numbers]) -> Numbers:
        return 0.98 * np.clip(1 - sizes[0] / period, 1e-9, 1) ** 0.7

    def ripple(self, period: Numbers, sizes: Sequence[Numbers]) -> Numbers:
        return -np.cos(2.2 * np.minimum(sizes[0] / period, 1))


class Grid(Squares):
    """A mesh of wires, or a sheet with square holes."""

    names, etch_rates, connected = ("wire",), (-1.0,), True

    def admittance(self, site: Site, sizes: Sequence[Numbers]) -> Numbers:
        period, rays = site.period, site.rays
        wire, epsilon = sizes[0] + 1.5 * site.copper, site.permittivity(period)
        hole = np.clip(1 - wire / period, 0.01, 1)
        # Small holes follow their magnetic polarizability, and thin wires the law of strips.
        inductance = period / (2 * np.pi) * strip_log(wire, period) * 1.26 * hole
        inductance = inductance / (1 + 0.32 * hole**2) * site.permeability(9 * wire)
        inductance = inductance * (1 - 0.13 * ~rays.te * rays.sine2 / epsilon.real)
        inductance = inductance + 1j * site.skin * hole * period / wire
        capacitance = 0.73 * epsilon * period * (1 - hole) ** 1.36 / hole**2.1
        return 1j / (rays.k * inductance) - 1j * rays.k * capacitance

    def cover(self, period: Numbers, sizes: Sequence[Numbers]) -> Numbers:
        return np.minimum(sizes[0] / period, 0.9) ** 0.024

    def ripple(self, period: Numbers, sizes: Sequence[Numbers]) -> Numbers:
        return 2 * np.minimum(sizes[0] / period, 1) ** 1.47


def _width(logarithm: float, period: float) -> float:
    """The inverse of `strip_log`."""
    return 2 * period / math.pi * math.asin(math.exp(-min(max(logarithm, 0.03), 6)))


def _gap(capacitance: float, permittivity: float, period: float) -> float:
    return _width(capacitance * math.pi / (2 * period * permittivity), period)


def _wire(inductance: float, period: float) -> float:
    return _width(1.3 * inductance * 2 * math.pi / period, period)


class PatchGrid(Family):
    """Capacitors that resonate with the lines beside them, coupled through the grids."""

    def __init__(self, sheets: int) -> None:
        self.name = "patches and grids"
        self.motifs = tuple(itertools.islice(itertools.cycle([Patch(), Grid()]), sheets))

    def guesses(self, need: Need, longest: float) -> list[Guess]:
        (low, high), k = need.passes[0], middle(need.passes)
        edges = [abs(edge / k - k / edge) for span in need.stops for edge in span]
        inner, outer = (high - low) / k, min(edges, default=1.0)
        widths = [min(inner ** (1 - share) * outer**share, 0.9) for share in (0.25, 0.55)]
        return [self._butterworth(need, k, width, 0.9 * longest) for width in widths]

    def _butterworth(self, need: Need, k: float, width: float, period: float) -> Guess:
        count, epsilon = len(self.motifs), need.permittivity
        order = (count + 1) // 2
        g = [2 * math.sin((2 * n + 1) * math.pi / (2 * order)) for n in range(order)]
        # An outer resonator closes through one line and grid, and an inner one through two.
        loop = width / (k * g[0])
        shared = [0.3 * loop] if order == 1 else []
        for n in range(order - 1):
            inner = (n > 0) + (n < order - 2)
            shared.append(min(width / math.sqrt(g[n] * g[n + 1]) * 2 ** (inner / 2), 0.6) * loop)
        depths = [min(loop - own, 0.9 * need.max_thickness / (count - 1)) for own in shared]
        sizes: list[list[float]] = []
        for n in range(order):
            beside = range(max(n - 1, 0), min(n + 1, len(shared)))
            total = sum(
                1 / (k**2 * (depths[m] + shared[m])) - epsilon * depths[m] / 3 for m in beside
            )
            sizes.append([_gap(total, epsilon if len(beside) > 1 else (epsilon + 1) / 2, period)])
            sizes += [[_wire(own, period)] for own in shared[n : n + 1]]
        return Guess(period, sizes, [0.0, *np.repeat(depths, 2)[: count - 1], 0.0])


class OneSided(Family):
    """Patches that pass below a corner, or grids that pass above it."""

    spacing = 0.1

    def __init__(self, motif: Motif, sheets: int) -> None:
        self.name, self.motifs = "grids" if motif.connected else "patches", (motif,) * sheets

    def guesses(self, need: Need, longest: float) -> list[Guess]:
        period, spans = 0.7 * longest, need.passes or need.stops
        if self.motifs[0].connected:
            k = spans[0][0] * (1 if need.passes else 10)
            size = _wire(1 / k, period)
        else:
            k = spans[-1][1]
            size = _gap(1 / k, need.permittivity, period)
        return [Guess(period, [[size]] * len(self.motifs), self.spaced(need, k, 0.5))]


def families(need: Need, sheets: int) -> Iterator[Family]:
    """Those of so many sheets that may suit the mask."""
    passes, stops = need.passes, need.stops
    if len(passes) == 1 and stops and (sheets == 2 or sheets in (3, 5, 7)):
        yield PatchGrid(sheets)
    if sheets <= 4:
        if passes and (not stops or passes[-1] < stops[0]):
            yield OneSided(Patch(), sheets)
        elif not passes or stops[-1] < passes[0]:
            yield OneSided(Grid(), sheets)
