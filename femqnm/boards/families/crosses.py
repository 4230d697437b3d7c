"""Crossed dipoles, which stop a narrow band, and crossed slots, which pass one.

They are twice a loop's size, which helps where the smallest feature is the limit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from femqnm.boards.families.loops import resonant_bands
from femqnm.boards.families.motif import Family, Guess, Motif, Need, middle
from femqnm.boards.sheet_site import Numbers, Site, strip_log
from femqnm.cells.materials import METAL, Material
from femqnm.cells.shapes import Cross
from femqnm.cells.stack import Layer


class Dipoles(Motif):
    """The sizes are the distance between neighbouring tips, and the arms' width."""

    def __init__(self, connected: bool) -> None:
        self.connected = connected
        self.names = ("bridge", "slot") if connected else ("gap", "line")
        self.etch_rates = (-1.0, 1.0) if connected else (1.0, -1.0)

    def layer(self, period: float, sizes: Sequence[float], copper: float, fill: Material) -> Layer:
        around, own = (METAL, fill) if self.connected else (fill, METAL)
        return Layer(copper, around, [Cross(period - sizes[0], sizes[1], own)])

    def remainder(self, period: Numbers, sizes: Sequence[Numbers]) -> Numbers:
        return (period - sizes[0]) / 2 - sizes[1]  # so that the arms are longer than wide

    def admittance(self, site: Site, sizes: Sequence[Numbers]) -> Numbers:
        period, rays, (gap, width) = site.period, site.rays, sizes
        width = np.maximum(width + (-0.5 if self.connected else 0.5) * site.copper, width / 3)
        length = np.maximum(period - gap, 0.05 * period)
        # A half sine of current, which resonates where the arm and its end load are half a wave.
        inductance = 0.23 * period**2 / length * np.maximum(strip_log(width, period) - 0.42, 0.1)
        loaded = np.maximum(1.056 * length + width * (0.78 * np.log1p(width / gap) - 0.96), width)
        epsilon = site.permittivity(0.71 * width)
        loss = 1.32j * site.skin * period**2 / (length * width * inductance)
        tilt = rays.sine2 * np.where(rays.te != self.connected, -0.2, 0.11) / epsilon.real
        stiffness = (np.pi / loaded) ** 2 * (1 + tilt) / rays.k
        if self.connected:
            return 4j * inductance * (stiffness / (1 + loss) - rays.k * epsilon)
        return 1 / (1j * inductance * (stiffness / epsilon - rays.k * (1 + loss)))

    def dark(self, site: Site, sizes: Sequence[Numbers]) -> Numbers:
        """The current that turns from one arm into the next resonates just above the main one."""
        length = np.maximum(site.period - sizes[0], 0.05 * site.period)
        return 1.08 * np.pi / (length * np.sqrt(site.permittivity(sizes[1]).real))


class Crosses(Family):
    """Sheets that resonate in the middle of one band."""

    spacing = 0.12
    doubt = 0.08

    def __init__(self, k: float, sheets: int, connected: bool) -> None:
        self.k, self.name = k, "crossed slots" if connected else "crossed dipoles"
        self.motifs = (Dipoles(connected),) * sheets

    def guesses(self, need: Need, longest: float) -> list[Guess]:
        epsilon = need.permittivity if len(self.motifs) > 2 else (need.permittivity + 1.5) / 2.5
        period = min(1.08 * math.pi / (self.k * math.sqrt(epsilon)), longest)
        sizes = [[0.1 * period, 0.08 * period]] * len(self.motifs)
        return [Guess(period, sizes, self.spaced(need, self.k))]


def families(need: Need, sheets: int) -> Iterator[Family]:
    """Those of so many sheets that may suit the mask."""
    for connected in (False, True):
        for bands in resonant_bands(need, connected):
            if len(bands) == 1 and sheets <= 3:
                yield Crosses(middle(bands), sheets, connected)
