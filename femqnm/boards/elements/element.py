"""What an element provides: its sizes, its drawing, and what sort of circuit it is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqnm.cells.materials import AIR, METAL, Material
from femqnm.cells.shapes import Shape
from femqnm.cells.stack import Layer

Numbers = Any  # floats, or arrays that broadcast
Period = tuple[Numbers, Numbers]  # along x and along y


@dataclass(frozen=True)
class Size:
    """One width of metal or of a gap, which `min_feature` bounds from below.

    The element's circuit is fitted for ratios of this size to its `remainder` within `ratios`.
    """

    name: str
    is_metal: bool
    ratios: tuple[float, float]
    remainder: int = 0


@dataclass(frozen=True)
class Element(ABC):
    """One sheet's pattern on a rectangular lattice, with its mirrors or its run along the axes."""

    key: str
    name: str  # of a sheet of them, as in "loop slots"
    sizes: tuple[Size, ...]
    connected: tuple[bool, bool]  # whether the metal runs from cell to cell, along x and along y
    resonances: int = 0  # that its sizes can place apart
    aspects: tuple[float, float] | None = None  # of the y period to the x period; None if square
    is_film: bool = False
    stands_free: bool = False  # all its metal hangs together
    overtones: int = 0  # further resonances that lie below the first diffraction order
    spacing: float = 0.12  # periods to the next sheet; any nearer, they couple in other ways

    @abstractmethod
    def shapes(self, period: Period, sizes: Sequence[float]) -> list[Shape]:
        """What is drawn on the background: metal on air, or air on connected metal."""

    @abstractmethod
    def remainders(self, period: Period, sizes: Sequence[Numbers]) -> list[Numbers]:
        """The widths that the sizes leave over, which must be etched too. They are linear."""

    def dark_length(self, period: Period, sizes: Sequence[Numbers]) -> Numbers | None:
        """Half the wavelength of the first resonance that only an oblique wave excites, if any."""
        return None

    @property
    def is_square(self) -> bool:
        """Whether it does the same to a field along x as to one along y."""
        return self.aspects is None

    @property
    def couples_by_current(self) -> bool:
        """Whether it is resonant metal, whose coupling to a near neighbour no ladder holds."""
        return self.resonances > 0 and not any(self.connected) and not self.is_film

    @property
    def background(self) -> Material:
        """What fills the sheet beneath the shapes."""
        return METAL if all(self.connected) else AIR

    @property
    def foreground(self) -> Material:
        """The other of metal and air."""
        return AIR if all(self.connected) else METAL

    def layer(self, period: Period, sizes: Sequence[float]) -> Layer:
        """The pattern, in perfect metal of no thickness."""
        return Layer(0, self.background, self.shapes(period, sizes))

    def coordinates(self, period: Period, sizes: Sequence[Numbers]) -> Numbers:
        """[..., coordinate]: the logarithm of each size's ratio, and of the lattice's aspect.

        Each is scaled to run from -1 to 1 over the range that is fitted.
        """
        remainders = self.remainders(period, sizes)
        ratios = [
            size / np.maximum(remainders[kind.remainder], 1e-9 * period[0])
            for kind, size in zip(self.sizes, sizes, strict=True)
        ]
        if self.aspects:
            ratios.append(period[1] / period[0])
        if not ratios:
            return np.empty((*np.shape(period[0]), 0))
        low, high = self._log_ranges
        return (2 * np.log(np.stack(ratios, axis=-1)) - low - high) / (high - low)

    def sizes_at(self, coordinates: Numbers, period: Period) -> Numbers:
        """[candidate, size] for the sizes' coordinates[candidate, size], on given periods."""
        count = len(self.sizes)
        low, high = self._log_ranges[:, :count]
        ratios = np.exp((coordinates * (high - low) + low + high) / 2)
        index = [kind.remainder for kind in self.sizes]
        # size = ratio x remainder, and a remainder is that of the bare cell plus slopes x sizes.
        bare = np.stack(self.remainders(period, [0.0] * count), axis=-1)[:, index]
        slopes = np.array([self.remainders((0.0, 0.0), unit) for unit in np.eye(count)]).T[index]
        matrix = np.eye(count) - ratios[..., None] * slopes
        return np.linalg.solve(matrix, (ratios * bare)[..., None])[..., 0]

    @property
    def _log_ranges(self) -> Numbers:
        ranges = [kind.ratios for kind in self.sizes] + ([self.aspects] if self.aspects else [])
        return np.log(np.reshape(ranges, (-1, 2))).T
