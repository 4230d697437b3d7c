"""The few points at which a loop watches a mask.

A row is one requirement under one incidence and one incident polarization, at one frequency.
`parts` is an array [3, ..., row] of the measures' v, g and c, with any axes between.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femqnm.cells.stack import Incidence
from femqnm.masks.exposure import Exposure
from femqnm.masks.limit import Requirement
from femqnm.masks.mask import Mask
from femqnm.masks.scattering import Scattering
from femqnm.measures.measure import size_of
from femqnm.qnmt.expansion import Complex, Real

Spot = Sequence[float]  # theta, phi and frequency
_MOST_PER_BAND = 15


def band_points(requirement: Requirement, density: float = 1.0) -> Real:
    """Frequencies that crowd toward the band's edges, where its response bends."""
    share = requirement.measure.power_share
    is_a_stopband = share is not None and share.fate == "transmitted" and share.most < 1
    least = 8 if is_a_stopband else 11  # ripples need more
    ratio = requirement.stop_ghz / requirement.start_ghz
    count = round(density * int(np.clip(10 * math.log2(ratio), least, _MOST_PER_BAND)))
    even = np.linspace(0, 1, count)
    crowded = (even + np.sin(np.pi / 2 * even) ** 2) / 2
    inner = requirement.start_ghz * ratio ** crowded[1:-1]
    return np.r_[requirement.start_ghz, inner, requirement.stop_ghz]


@dataclass(frozen=True, eq=False)
class Block:
    """The rows of one requirement: [incident, light, frequency], the last two by their index."""

    requirement: Requirement
    incidents: tuple[str, ...]
    lights: np.ndarray
    frequencies: np.ndarray

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of its rows."""
        return len(self.incidents), len(self.lights), len(self.frequencies)

    def parts(self, scattering: Scattering) -> Complex:
        """[3, ..., incident, light, frequency]."""
        local = scattering.at(self.lights, self.frequencies)
        found = np.empty((3, *local.reflected.shape[2:-2], *self.shape), complex)
        for index, incident in enumerate(self.incidents):
            waves = local.waves(incident, self.requirement.outgoing, self.requirement.state)
            for part, values in zip(found, self.requirement.measure.parts(waves), strict=True):
                part[..., index, :, :] = values
        return found


@dataclass(frozen=True, eq=False)
class Samples:
    """The rows of a mask. A solver gives S at all the `frequencies` under all the `lights`."""

    exposure: Exposure
    lights: tuple[Incidence, ...]
    frequencies: Real
    blocks: tuple[Block, ...]

    @classmethod
    def of(cls, exposure: Exposure, watched: Sequence[Spot] = (), density: float = 1.0) -> Samples:
        """The extremes of each requirement, and the `watched` spots where a verdict was worse."""
        requirements = exposure.mask.requirements
        lit, points = [], []
        for requirement in requirements:
            spots = [spot for spot in watched if _holds_at(exposure, requirement, spot)]
            extra = [exposure.at(theta, phi) for theta, phi, _ in spots]
            lit.append(dict.fromkeys([*exposure.extremes(requirement), *extra]))
            points.append(np.union1d(band_points(requirement, density), [s[2] for s in spots]))
        lights = tuple(dict.fromkeys(light for each in lit for light in each))
        frequencies = np.unique(np.concatenate(points))
        blocks = tuple(
            Block(
                requirement,
                exposure.incidents_of(requirement),
                np.array([lights.index(light) for light in its_lights]),
                np.searchsorted(frequencies, its_points),
            )
            for requirement, its_lights, its_points in zip(requirements, lit, points, strict=True)
        )
        return cls(exposure, lights, frequencies, blocks)

    @property
    def mask(self) -> Mask:
        """The one that is sampled."""
        return self.exposure.mask

    def relit(self, change: Callable[[Incidence], Incidence]) -> Samples:
        """The same rows, each under a stand-in for its light."""
        changed = [change(light) for light in self.lights]
        lights = tuple(dict.fromkeys(changed))
        index = np.array([lights.index(light) for light in changed])
        blocks = tuple(replace(block, lights=index[block.lights]) for block in self.blocks)
        return replace(self, lights=lights, blocks=blocks)

    def without_repeats(self) -> Samples:
        """With each light only once in each requirement."""
        blocks = tuple(replace(block, lights=np.unique(block.lights)) for block in self.blocks)
        return replace(self, blocks=blocks)

    def first_light_only(self) -> Samples:
        """Each requirement under the first light alone."""
        blocks = tuple(replace(block, lights=np.zeros(1, int)) for block in self.blocks)
        return replace(self, lights=self.lights[:1], blocks=blocks)

    @cached_property
    def room(self) -> Real:
        """The largest size that each row may have."""
        rooms = [block.requirement.measure.room for block in self.blocks]
        return np.repeat(rooms, [math.prod(block.shape) for block in self.blocks])

    def parts(self, scattering: Scattering) -> Complex:
        """[3, ..., row], from S at the samples' lights and frequencies."""
        blocks = [block.parts(scattering) for block in self.blocks]
        return np.concatenate([part.reshape(*part.shape[:-3], -1) for part in blocks], axis=-1)

    def excess(self, parts: Complex) -> Real:
        """By what share each row's unwanted amplitude is over its limit. Inside, it is negative."""
        return np.asarray(np.sqrt(size_of(parts) / self.room) - 1)

    def margins(self, parts: Complex) -> Real:
        """Each requirement's least margin in its own unit, along the last axis."""
        margins = []
        for block, rows in self._split(parts):
            measure, largest = block.requirement.measure, size_of(rows).argmax(axis=-1)
            worst = np.take_along_axis(rows, largest[None, ..., None], axis=-1)[..., 0]
            margins.append(measure.margin(measure.level(worst)))
        return np.asarray(np.stack(margins, axis=-1))

    def amplitudes(self, parts: Complex) -> Real:
        """The worst magnitude of each limited wave, at each of `amplitude_frequencies`."""
        columns = []
        for block, rows in self._split(parts):
            sizes = size_of(rows).reshape(*rows.shape[1:-1], -1, len(block.frequencies))
            columns.append(block.requirement.measure.amplitude(sizes.max(axis=-2)))
        return np.concatenate(columns, axis=-1)

    @property
    def amplitude_frequencies(self) -> Real:
        """The frequencies of each requirement in turn."""
        return np.concatenate([self.frequencies[block.frequencies] for block in self.blocks])

    def _split(self, parts: Complex) -> list[tuple[Block, Complex]]:
        ends = np.cumsum([math.prod(block.shape) for block in self.blocks])
        return list(zip(self.blocks, np.split(parts, ends[:-1], axis=-1), strict=True))


def _holds_at(exposure: Exposure, requirement: Requirement, spot: Spot) -> bool:
    theta, phi, frequency = spot
    in_band = requirement.start_ghz <= frequency <= requirement.stop_ghz
    return in_band and exposure.includes(requirement, exposure.at(theta, phi))
