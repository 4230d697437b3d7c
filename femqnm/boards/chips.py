"""Chip resistors: their sizes, their pads and parasitics, and the values that are stocked."""

from __future__ import annotations

import math
from dataclasses import dataclass

from femqnm.cells.keys import shown
from femqnm.cells.part_sites import PartSite
from femqnm.cells.parts import Part
from femqnm.cells.shapes import Rectangle
from femqnm.errors import InputError

TOLERANCE = 0.01
OHMS = 1.0, 10_000.0  # the least and the most that a design may choose
_E24 = (
    10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91,
)  # fmt: skip


@dataclass(frozen=True)
class Chip:
    """One size, in mm. The `gap` lies between two pads, and `capacitance` (pF) across the chip.

    These are typical figures, of no one maker.
    """

    name: str
    width: float
    gap: float
    pad_length: float
    pad_width: float
    capacitance: float

    def resistor(self, ohms: float, center: tuple[float, float], angle: float) -> Rectangle:
        """The part that bridges the gap, with its current at `angle` degrees from x."""
        part = Part(resistance=ohms, capacitance=self.capacitance, circuit="parallel", along="x")
        return Rectangle((self.gap, self.width), part, center, angle)


CHIPS = {
    "0201": Chip("0201", 0.3, 0.3, 0.3, 0.4, 0.02),
    "0402": Chip("0402", 0.5, 0.4, 0.5, 0.6, 0.03),
    "0603": Chip("0603", 0.8, 0.8, 0.8, 0.9, 0.04),
}


def read_chip_size(value: object, key: str) -> str:
    """The name of a size in inches, with or without its first 0."""
    name = str(value).strip().zfill(4)
    if name not in CHIPS:
        sizes = ", ".join(f'"{size}"' for size in CHIPS)
        raise InputError(f"{key} must be one of the chip sizes {sizes}; got {shown(value)}.")
    return name


def chip_at(site: PartSite) -> Chip | None:
    """The size whose gap and width a part's rectangle has, if any."""
    fits = (
        c for c in CHIPS.values() if math.dist((c.gap, c.width), (site.length, site.width)) < 1e-6
    )
    return next(fits, None)


def nearest_stocked(ohms: float) -> float:
    """The nearest value of the E24 series."""
    stocked = (round(value * 10.0**power, 1) for power in range(-1, 4) for value in _E24)
    return min(stocked, key=lambda value: abs(math.log(value / ohms)))
