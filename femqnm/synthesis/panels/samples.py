"""The points at which a panel is judged, and its response there in a form that is nearly linear.

The level at a point is g |v|^2 + c: the inverse of the wanted transmission in a passband, and all
the transmitted power in a stopband. v is S11/S21 in the first and S21/S11 in the second, which
are free of the filter's poles. The `parts` v, g and c are one array [3, light, input, frequency].
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.cells.stack import Incidence, Port
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.specs.exposure import Exposure
from femqnm.synthesis.specs.mask import Band, Mask

Spot = Sequence[float]  # theta, phi and frequency
_MOST_PER_BAND = 15


def band_points(band: Band, per_octave: float, least: int) -> Real:
    """Frequencies that crowd toward the band's edges, where its response bends."""
    ratio = band.stop_ghz / band.start_ghz
    count = int(np.clip(per_octave * math.log2(ratio), least, _MOST_PER_BAND))
    even = np.linspace(0, 1, count)
    inner = band.start_ghz * ratio ** ((even + np.sin(np.pi / 2 * even) ** 2) / 2)[1:-1]
    return np.r_[band.start_ghz, inner, band.stop_ghz]


def channels(exposure: Exposure, ports: Sequence[Port]) -> tuple[list[int], list[int], list[int]]:
    """The numbers of each input and of its wanted output, and of all that counts as transmitted."""
    if exposure.ports:
        return [0], [1], [1]
    inputs, outputs = (
        [ports.index(Port(side, (0, 0), own)) for own in exposure.polarizations]
        for side in ("front", "back")
    )
    return inputs, outputs, [n for n, port in enumerate(ports) if port.side == "back"]


def waves(exposure: Exposure, ports: Sequence[Port], s: Complex) -> tuple[Complex, Complex, Real]:
    """S11, S21 and all the transmitted power, from s[light, frequency, out, in]."""
    inputs, outputs, behind = channels(exposure, ports)
    total = (np.abs(s[:, :, behind][..., inputs]) ** 2).sum(axis=2)
    found = s[:, :, inputs, inputs], s[:, :, outputs, inputs], total
    reflected, passed, total = (own.swapaxes(1, 2) for own in found)
    return reflected, passed, total


@dataclass(frozen=True, eq=False)
class Samples:
    """Every one of the `frequencies`, which lie in the mask's bands, under each of the `lights`."""

    mask: Mask
    exposure: Exposure
    lights: tuple[Incidence, ...]
    frequencies: Real

    @classmethod
    def of(cls, mask: Mask, exposure: Exposure, watched: Sequence[Spot] = ()) -> Samples:
        """The usual ones, and those that a verdict has found worse."""
        parts = [band_points(b, 10, 11 if b.kind == "pass" else 8) for b in mask.bands]
        lights = [*exposure.extremes(), *(exposure.at(theta, phi) for theta, phi, _ in watched)]
        frequencies = np.unique(np.concatenate([*parts, [spot[2] for spot in watched]]))
        return cls(mask, exposure, tuple(dict.fromkeys(lights)), frequencies)

    @cached_property
    def passing(self) -> np.ndarray:
        """Which frequencies lie in a passband."""
        bands = [band for band in self.mask.bands if band.kind == "pass"]
        return np.any([self.frequencies < 0, *(b.covers(self.frequencies) for b in bands)], axis=0)

    @cached_property
    def room(self) -> Real:
        """How far the level may be above that of a perfect filter."""
        found = np.full(len(self.frequencies), np.inf)
        for band in self.mask.bands:
            level = 10 ** (band.limit_db / 10)
            own = level - 1 if band.kind == "pass" else 1 / level
            found = np.where(band.covers(self.frequencies), np.minimum(found, own), found)
        return found

    def parts(self, reflected: Complex, passed: Complex, total: Real) -> Complex:
        """From `waves`."""
        above, below = np.where(self.passing, [reflected, passed], [passed, reflected])
        v, power = above / np.where(below == 0, 1e-30, below), np.abs(passed) ** 2
        rest = np.where(self.passing, 1 / np.maximum(power, 1e-60) - np.abs(v) ** 2, total - power)
        return np.array([v, np.where(self.passing, 1, np.abs(reflected) ** 2), rest])

    def above(self, parts: Complex) -> Real:
        """The level less that of a perfect filter. Any axes after the first may be added."""
        v, g, c = parts
        return np.asarray(
            np.abs(g.real * (v.real**2 + v.imag**2)) + (c.real - self.passing).clip(1e-14)
        )

    def excess(self, parts: Complex) -> Real:
        """By what share the unwanted wave is over its limit."""
        return np.asarray(np.sqrt(self.above(parts) / self.room) - 1)

    def losses(self, parts: Complex) -> Real:
        """In dB, the worst over angle and polarization at each frequency."""
        level = self.above(parts).max(axis=(-3, -2)) + self.passing
        return np.asarray(np.where(self.passing, 10, -10) * np.log10(level))

    def margins(self, losses: Real) -> Real:
        """Each band's in dB, along the last axis."""
        found = []
        for band in self.mask.bands:
            spare = band.limit_db - losses[..., band.covers(self.frequencies)]
            found.append((spare if band.kind == "pass" else -spare).min(axis=-1))
        return np.asarray(np.stack(found, axis=-1))
