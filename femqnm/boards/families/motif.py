"""What a family provides: the pattern of each sheet, and first guesses for a mask."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from femqnm.boards.sheet_site import Numbers, Site
from femqnm.cells.materials import METAL, Material
from femqnm.cells.shapes import Rectangle
from femqnm.cells.stack import Layer

Span = tuple[float, float]  # of wave numbers, in 1/mm


class Motif(ABC):
    """One sheet with the symmetry of a square. Its `sizes` are widths of copper or of gaps."""

    names: tuple[str, ...]
    etch_rates: tuple[float, ...]  # 1 for a gap, which etching widens, and -1 for copper
    connected: bool  # whether the copper joins from cell to cell

    @abstractmethod
    def layer(self, period: float, sizes: Sequence[float], copper: float, fill: Material) -> Layer:
        """The sheet."""

    @abstractmethod
    def remainder(self, period: Numbers, sizes: Sequence[Numbers]) -> Numbers:
        """The width that the sizes leave over, which must be etched too."""

    @abstractmethod
    def admittance(self, site: Site, sizes: Sequence[Numbers]) -> Numbers:
        """Its circuit, with factors fitted to full solves. The finite elements mend the rest."""

    def cover(self, period: Numbers, sizes: Sequence[Numbers]) -> Numbers:
        """How far, from 0 to under 1, it reflects the near field of its neighbours."""
        return 0.0

    def dark(self, site: Site, sizes: Sequence[Numbers]) -> Numbers:
        """The wave number of the first resonance that only an oblique wave excites."""
        return 1e3 / site.period

    def ripple(self, period: Numbers, sizes: Sequence[Numbers]) -> Numbers:
        """The first harmonic of its electric field over the mean, with the cell's centre as 0."""
        return 0.0


class Squares(Motif):
    """Concentric squares. The sizes are bands from the cell's wall inward, by turns open."""

    def layer(self, period: float, sizes: Sequence[float], copper: float, fill: Material) -> Layer:
        turns = (METAL, fill) if self.connected else (fill, METAL)
        sides = [self.remainder(period, sizes[:count]) for count in range(1, len(sizes) + 1)]
        shapes = [Rectangle((side, side), turns[n % 2]) for n, side in enumerate(sides, 1)]
        return Layer(copper, turns[0], shapes)

    def remainder(self, period: Numbers, sizes: Sequence[Numbers]) -> Numbers:
        return period - sizes[0] - 2 * sum(sizes[1:])


@dataclass(frozen=True)
class Need:
    """A mask as a first guess sees it, with the laminate's permittivity and the limits in mm."""

    passes: tuple[Span, ...]
    stops: tuple[Span, ...]
    permittivity: float
    max_thickness: float


@dataclass(frozen=True)
class Guess:
    """`sizes` are by sheet. `depths` has one more, with 0 for an outer spacer that is absent."""

    period: float
    sizes: Sequence[Sequence[float]]
    depths: Sequence[float]


class Family(ABC):
    """Sheets on a square lattice. `spacing` is the least spacer, over the period."""

    name: str
    motifs: tuple[Motif, ...]
    spacing = 0.0
    doubt = 0.0  # added to the circuit's score for each sheet after the first

    @abstractmethod
    def guesses(self, need: Need, longest: float) -> list[Guess]:
        """Starts for the circuit's search, with periods of at most `longest`."""

    def guide_index(self, permittivity: Numbers, phase: Numbers) -> Numbers:
        """That of the slowest wave along a board whose thickness is `phase` over k."""
        if len(self.motifs) > 2 or sum(motif.connected for motif in self.motifs) > 1:
            return math.sqrt(permittivity)
        bound = 0.15 + (permittivity - 1) * phase**2 / 4
        return (1 + (permittivity - 1) * bound / (1 + bound)) ** 0.5

    def spaced(self, need: Need, k: float, share: float = 1.0) -> list[float]:
        """Depths of that share of a quarter wave, or one core behind a single sheet."""
        quarter = math.pi / (2 * k * math.sqrt(need.permittivity))
        if (gaps := len(self.motifs) - 1) == 0:
            return [0.0, min(0.15 * quarter, 0.4 * need.max_thickness)]
        return [0.0, *[min(share * quarter, 0.9 * need.max_thickness / gaps)] * gaps, 0.0]


def middle(spans: Sequence[Span]) -> float:
    """The geometric middle of some bands together."""
    return math.sqrt(spans[0][0] * spans[-1][1])
