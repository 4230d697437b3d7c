"""Square loops, which stop one band each, and slots of that shape, which pass one.

A loop is two wires that carry its current and two that hold its charge, so its inductance and
capacitance follow from the logarithms of a grating of wires. Slots follow by Babinet's principle.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from femqnm.boards.families.motif import Family, Guess, Need, Span, Squares, middle
from femqnm.boards.sheet_site import Numbers, Site

MOST_RINGS = 3
WIDEST_BAND = 3.0  # of its ends, that resonators can cover


class Loops(Squares):
    """Concentric loops of copper, or if `connected` slots in a sheet of it."""

    def __init__(self, rings: int, connected: bool) -> None:
        pair, self.connected = ("wire", "slot") if connected else ("gap", "line"), connected
        self.names = tuple(f"{name}{n + 1 if n else ''}" for n in range(rings) for name in pair)
        self.etch_rates = ((-1.0, 1.0) if connected else (1.0, -1.0)) * rings

    def admittance(self, site: Site, sizes: Sequence[Numbers]) -> Numbers:
        k, skin, period = site.rays.k[:, None, None], site.skin[:, None, None], site.period
        thick = -0.5 * site.copper if self.connected else 0.5 * site.copper
        widths = [np.maximum(own + thick, own / 3) for own in sizes[1::2]]
        gaps = [np.maximum(own - thick, own / 3) for own in sizes[::2]]
        sides = [self._side(period, sizes, ring) for ring in range(len(widths))]
        side, width, gap = (np.stack(own, -1) / period[..., None] for own in (sides, widths, gaps))
        inductance, elastance = _air_matrices(side, width, gap)
        scale, rings = period[..., None, None], np.eye(len(widths))
        inductance, elastance = inductance * scale, elastance / scale
        if self.connected:
            inductance = inductance * site.permittivity(0.86 * sizes[1])[..., None, None]
            narrowest = scale * np.minimum(width, gap)[..., None]
            elastance = elastance / (1 + 0.53j * skin * rings / narrowest)
        else:
            inductance = inductance + 1.05j * skin * rings * (side / width)[..., None]
            across = 0.2 * np.minimum(sizes[0], sizes[1]) + 0.3 * sizes[0]
            elastance = elastance / site.permittivity(across)[..., None, None]
        impedance = 1j * elastance / k - 1j * k * inductance
        moments = np.broadcast_to(side**0.76, impedance.shape[:-1])
        if len(widths) == 1:
            loops = moments[..., 0] ** 2 / impedance[..., 0, 0]
        else:
            loops = (moments * np.linalg.solve(impedance, moments[..., None])[..., 0]).sum(-1)
        return 4 / loops if self.connected else loops

    def dark(self, site: Site, sizes: Sequence[Numbers]) -> Numbers:
        """Where a side is half a wave long."""
        index = np.sqrt(site.permittivity(sizes[1]).real)
        return np.pi / (index * self._side(site.period, sizes, 0))

    def _side(self, period: Numbers, sizes: Sequence[Numbers], ring: int) -> Numbers:
        """Along the middle of the line."""
        outer = self.remainder(period, sizes[: 2 * ring + 1])
        return np.maximum(outer - sizes[2 * ring + 1], 0.02 * period)


def _air_matrices(side: Numbers, width: Numbers, gap: Numbers) -> tuple[Numbers, Numbers]:
    """The rings' inductances and inverse capacitances, with all lengths over the period."""

    def log(distance: Numbers) -> Numbers:
        return -np.log(2 * np.abs(np.sin(np.pi * distance)) + 1e-9)

    rings, row, column = np.eye(side.shape[-1]), side[..., None], side[..., None, :]
    near = log(np.abs(row - column) / 2 + rings * width[..., None] / 4)
    far = log(np.minimum((row + column) / 2, 0.999))
    # Across a narrow gap the charge gathers at the edges, as on coplanar strips.
    crowding = 1.8 * np.log1p(0.023 * width / gap)
    own = np.maximum(np.diagonal(near - far, 0, -2, -1), 0.1) * crowding / (1 + crowding)
    current, charge = near + far + 0.14 * rings + 0.09, near - far - rings * own[..., None] + 0.48
    shorter, longer = np.minimum(row, column), np.maximum(row, column)
    return 0.083 * shorter**0.28 * current, 0.24 / longer**1.3 * charge


class Resonators(Family):
    """Sheets that resonate in the middle of each of some bands."""

    spacing = 0.12  # any nearer, their fields couple in ways that the circuit does not know

    def __init__(self, bands: Sequence[Span], sheets: int, connected: bool) -> None:
        self.centres = [middle([band]) for band in bands]
        name = "loop slots" if connected else "loops"
        self.name = f"concentric {name}" if len(bands) > 1 else name
        self.doubt = 0.03 + 0.15 * (len(bands) - 1)
        self.motifs = (Loops(len(bands), connected),) * sheets

    def guesses(self, need: Need, longest: float) -> list[Guess]:
        epsilon = need.permittivity if len(self.motifs) > 2 else (need.permittivity + 1.5) / 2.5
        found = []
        for gap, width, shortening in ((0.04, 0.06, 0.7), (0.25, 0.04, 1.0)):
            # A loop resonates when it is a wavelength round, and sooner beside its neighbours.
            quarter = [math.pi / (2 * k * math.sqrt(epsilon)) for k in self.centres]
            period = min(shortening * quarter[0] / (1 - gap - width), longest)
            sizes, left = [gap * period, width * period], (1 - gap - 2 * width) * period
            for side in quarter[1:]:
                side = min(side, 0.85 * left)
                sizes += [(left - side) / 2 - width * side / 2, width * side]
                left = side * (1 - width)
            depths = self.spaced(need, self.centres[0])
            found.append(Guess(period, [sizes] * len(self.motifs), depths))
        return found


def resonant_bands(need: Need, connected: bool) -> list[list[Span]]:
    """The ways to cover the pass or the stop bands with resonances: all with one, or each."""
    own, others = (need.passes, need.stops) if connected else (need.stops, need.passes)
    if not own:
        return []
    whole = own[0][0], own[-1][1]
    ways = [[whole]] * (not any(whole[0] < low < whole[1] for low, _ in others))
    ways += [list(own)] * (1 < len(own) <= MOST_RINGS)
    return [way for way in ways if all(high < WIDEST_BAND * low for low, high in way)]


def families(need: Need, sheets: int) -> Iterator[Family]:
    """Those of so many sheets that may suit the mask."""
    for connected in (False, True):
        for bands in resonant_bands(need, connected):
            if sheets * len(bands) <= 4:
                yield Resonators(bands, sheets, connected)
