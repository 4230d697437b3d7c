"""The limits that decide whether a design has met its specification."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from femqnm.cells.keys import choice, shown
from femqnm.errors import InputError
from femqnm.masks.contradictions import refuse_contradictions
from femqnm.masks.limit import (
    Limit,
    Range,
    Requirement,
    optional,
    read_incident,
    read_phi,
    read_theta,
)
from femqnm.measures.attenuation import Attenuation
from femqnm.measures.insertion_loss import InsertionLoss
from femqnm.measures.measure import Measure
from femqnm.measures.waves import Numbers, Wave, Waves
from femqnm.qnmt.expansion import Real
from femqnm.qnmt.filters import Filter

INNER_FRACTION = 0.95
OUTER_START = 1.2
OUTER_END = 1.5
BANDWIDTHS = 2.0
MOST_LIMITS = 32
_BAND_MEASURES: dict[str, type[Measure]] = {"pass": InsertionLoss, "stop": Attenuation}


@dataclass(frozen=True)
class Band:
    """A "pass" band may lose at most `limit_db`; a "stop" band must lose at least that."""

    kind: str
    start_ghz: float
    stop_ghz: float
    limit_db: float

    def __post_init__(self) -> None:
        vars(self)["kind"] = choice(self.kind, _BAND_MEASURES, "A band's kind")
        if not 0 < self.start_ghz < self.stop_ghz < math.inf:
            raise InputError(
                f"mask.{self.kind}band must rise between positive frequencies; "
                f"got {self.start_ghz:g} to {self.stop_ghz:g} GHz."
            )
        if not 0 < self.limit_db < math.inf:
            raise InputError(
                f"The {self.kind}band's limit is a positive loss in dB; got {self.limit_db:g}."
            )

    def covers(self, frequencies: Real) -> np.ndarray:
        """Which of the frequencies lie in the band, its edges included."""
        return (frequencies >= self.start_ghz) & (frequencies <= self.stop_ghz)


def as_band(requirement: Requirement) -> Band | None:
    """A limit on insertion loss as a passband, and one on attenuation as a stopband."""
    for kind, measure in _BAND_MEASURES.items():
        if isinstance(requirement.measure, measure):
            edges = requirement.start_ghz, requirement.stop_ghz
            return Band(kind, *edges, requirement.measure.bound)
    return None


def requirement_json(requirement: Requirement) -> dict[str, Any]:
    """A requirement in plain values. `limit_db` is None for a measure in another unit."""
    measure, band = requirement.measure, as_band(requirement)
    return {
        "kind": band.kind if band else measure.key,
        "start_ghz": requirement.start_ghz,
        "stop_ghz": requirement.stop_ghz,
        "limit_db": measure.bound if measure.unit == "dB" else None,
        "measure": measure.key,
        "limit": measure.bound,
        "unit": measure.unit,
    } | ({"state": list(requirement.state)} if requirement.state else {})


@dataclass(frozen=True)
class Margin:
    """The worst level of one requirement, and the wave that suffers it."""

    requirement: Requirement
    level: float
    at_ghz: float
    theta: float = 0.0
    phi: float = 0.0
    polarization: str = "TM"

    @property
    def margin(self) -> float:
        """How far the level is on the right side of its bound, in its unit. A miss is negative."""
        return float(self.requirement.measure.margin(self.level))

    @property
    def margin_db(self) -> float:
        """The same as `margin`."""
        return self.margin

    @property
    def loss_db(self) -> float:
        """The same as `level`."""
        return self.level

    @property
    def band(self) -> Any:
        """The `Band` of a passband or a stopband, and else the requirement."""
        return as_band(self.requirement) or self.requirement

    def to_json(self) -> dict[str, Any]:
        """Plain values. The keys that end in _db are None for a measure in another unit."""
        in_decibels = self.requirement.measure.unit == "dB"
        return requirement_json(self.requirement) | {
            "level": self.level,
            "margin": self.margin,
            "loss_db": self.level if in_decibels else None,
            "margin_db": self.margin if in_decibels else None,
            "at_ghz": self.at_ghz,
            "theta": self.theta,
            "phi": self.phi,
            "polarization": self.polarization,
        }


@dataclass(frozen=True)
class Mask:
    """Passbands and stopbands by rising frequency, and any other `limits`.

    `theta`, `phi` and `incident` hold for the bands, and for each limit that gives none. `states`
    are the names of a tunable cell's, once the mask is applied to it.
    """

    bands: tuple[Band, ...] = ()
    limits: tuple[Limit, ...] = ()
    theta: Range | None = None
    phi: Range | None = None
    incident: str | None = None
    states: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        limits = (self.limits,) if isinstance(self.limits, Limit) else tuple(self.limits)
        if len(limits) > MOST_LIMITS or not all(isinstance(limit, Limit) for limit in limits):
            raise InputError(f"limits takes up to {MOST_LIMITS} of Limit, not {shown(limits)}.")
        if not isinstance(self.bands, Iterable) or not all(
            isinstance(band, Band) for band in self.bands
        ):
            raise InputError("A mask's bands must be a list of Band. Give a Limit under limits=.")
        vars(self).update(
            bands=tuple(sorted(self.bands, key=lambda band: band.start_ghz)),
            limits=limits,
            theta=optional(read_theta, self.theta, "mask.theta"),
            phi=optional(read_phi, self.phi, "mask.phi"),
            incident=optional(read_incident, self.incident, "mask.incident"),
        )
        for low, high in pairwise(self.bands):
            if low.kind != high.kind and low.stop_ghz >= high.start_ghz:
                raise InputError(
                    f"mask: the {low.kind}band reaches {low.stop_ghz:g} GHz, but the {high.kind}"
                    f"band starts at {high.start_ghz:g} GHz. Leave a transition between them."
                )
        for state in dict.fromkeys(each.state for each in self.requirements):
            refuse_contradictions([each for each in self.requirements if each.state == state])

    @cached_property
    def requirements(self) -> tuple[Requirement, ...]:
        """One for each band, and then one for each measure of each limit, in each state."""
        found = []
        for band in self.bands:
            name, measure = f"{band.kind}band", _BAND_MEASURES[band.kind](band.limit_db)
            bare = Requirement(f"mask.{name}", name, measure, band.start_ghz, band.stop_ghz)
            found.append(replace(bare, theta=self.theta, phi=self.phi, incident=self.incident))
        for index, limit in enumerate(self.limits):
            found += [
                Requirement(
                    f"mask.limit[{index}].{measure.key}",
                    measure.label,
                    measure,
                    *limit.band,
                    theta=limit.theta or self.theta,
                    phi=limit.phi or self.phi,
                    incident=limit.incident or self.incident,
                    outgoing=limit.outgoing,
                    state=limit.state or (),
                )
                for measure in limit.measures
            ]
        if self.states:
            found = [one for each in found for one in each.in_states(self.states)]
        return tuple(found)

    def in_states(self, names: tuple[str, ...]) -> Mask:
        """As it applies to a cell with these states. Raises InputError if it needs others."""
        if names:
            return replace(self, states=names)
        for requirement in self.requirements:
            requirement.in_states(())
        return self

    @property
    def is_two_port(self) -> bool:
        """Whether it only limits |S21|, under whatever wave the cell is lit with."""
        return self == Mask(self.bands)

    @property
    def edges(self) -> Real:
        """Both ends of the band of every requirement."""
        return np.array([f for each in self.requirements for f in (each.start_ghz, each.stop_ghz)])

    def over(self, theta: Range) -> Mask:
        """The same limits, all over this range of angles."""
        limits = tuple(Limit(**limit.to_table() | {"theta": None}) for limit in self.limits)
        return replace(self, limits=limits, theta=theta)

    def margins(self, frequencies: Real, transmission: Real) -> tuple[Margin, ...]:
        """Judge the bands on |S21|, sampled at frequencies that include their edges."""
        margins = []
        for requirement, inside, levels in self._band_levels(frequencies, transmission):
            worst = np.argmin(requirement.measure.margin(levels))
            margins.append(Margin(requirement, float(levels[worst]), float(inside[worst])))
        return tuple(margins)

    def least_margins(self, frequencies: Real, transmission: Real) -> Real:
        """The margin in dB of each band along the last axis, from |S21|[..., frequency]."""
        margins = [
            requirement.measure.margin(levels).min(axis=-1)
            for requirement, _, levels in self._band_levels(frequencies, transmission)
        ]
        return np.asarray(np.stack(margins, axis=-1))

    def _band_levels(self, frequencies: Real, transmission: Real) -> list[Any]:
        """For each band: its requirement, the frequencies inside it, and the levels there."""
        found = []
        for requirement in self.requirements[: len(self.bands)]:
            inside = requirement.covers(frequencies)
            measure = requirement.measure
            parts = measure.parts(_only_transmitted(transmission[..., inside]))
            found.append((requirement, frequencies[inside], measure.level(parts)))
        return found

    def to_table(self) -> dict[str, Any]:
        """The [mask] table that reads back as this mask."""
        table: dict[str, Any] = {}
        for band in self.bands:
            entry = [band.start_ghz, band.stop_ghz, band.limit_db]
            table.setdefault(f"{band.kind}band", []).append(entry)
        for key in ("theta", "phi", "incident"):
            if getattr(self, key) is not None:
                table[key] = getattr(self, key)
        if self.limits:
            table["limit"] = [limit.to_table() for limit in self.limits]
        return table


def _only_transmitted(amplitude: Numbers) -> Waves:
    """The waves of a surface of which nothing but S21 is known."""
    nothing = np.zeros_like(amplitude)
    reflected = Wave((nothing, nothing), 0.0, "TM", None, backward=True)
    transmitted = Wave((amplitude, nothing), 0.0, "TM", None, backward=False)
    return Waves(reflected, transmitted, metal_back=False, air_phase=0.0)


def textbook_mask(wanted: Filter) -> Mask:
    """The inner band narrowed by 5 %, and outer bands from 1.2 times their edges' distance."""
    edges = dict(zip(("pass", "stop"), wanted.edges(), strict=True))
    limits = {"pass": wanted.ripple, "stop": wanted.attenuation}
    inner, outer = ("pass", "stop") if wanted.band == "pass" else ("stop", "pass")
    center = wanted.center
    low, high = (center + INNER_FRACTION * (edge - center) for edge in edges[inner])
    bands = [Band(inner, low, high, limits[inner])]
    for edge in edges[outer]:
        distance = edge - center
        reach = max(BANDWIDTHS * wanted.bandwidth * center, OUTER_END * abs(distance))
        if reach > 0.9 * center:
            raise InputError(
                f"filter: the {outer}band of this filter begins {abs(distance):.3g} GHz from its "
                "centre, too far for the standard mask. Raise filter.order, narrow "
                "filter.bandwidth, or give the edges in [mask]."
            )
        low, high = sorted(center + d for d in (OUTER_START * distance, np.sign(distance) * reach))
        bands.append(Band(outer, float(low), float(high), limits[outer]))
    return Mask(tuple(bands))
