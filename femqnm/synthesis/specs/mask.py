"""The limits on |S21| that decide whether a design has met its specification."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from femqnm.cells.keys import choice
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real
from femqnm.qnmt.filters import Filter

INNER_FRACTION = 0.95
OUTER_START = 1.2
OUTER_END = 1.5
BANDWIDTHS = 2.0


@dataclass(frozen=True)
class Band:
    """A "pass" band may lose at most `limit_db`; a "stop" band must lose at least that."""

    kind: str
    start_ghz: float
    stop_ghz: float
    limit_db: float

    def __post_init__(self) -> None:
        vars(self)["kind"] = choice(self.kind, ("pass", "stop"), "A band's kind")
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


@dataclass(frozen=True)
class Margin:
    """The worst loss in one band, and where. A negative `margin_db` is a miss."""

    band: Band
    loss_db: float
    at_ghz: float

    @property
    def margin_db(self) -> float:
        """How far the worst loss is on the right side of the limit."""
        spare = self.band.limit_db - self.loss_db
        return spare if self.band.kind == "pass" else -spare


@dataclass(frozen=True)
class Mask:
    """Bands by rising frequency."""

    bands: tuple[Band, ...] = ()

    def __post_init__(self) -> None:
        bands = tuple(sorted(self.bands, key=lambda band: band.start_ghz))
        object.__setattr__(self, "bands", bands)
        for low, high in pairwise(bands):
            if low.kind != high.kind and low.stop_ghz >= high.start_ghz:
                raise InputError(
                    f"mask: the {low.kind}band reaches {low.stop_ghz:g} GHz, but the {high.kind}"
                    f"band starts at {high.start_ghz:g} GHz. Leave a transition between them."
                )

    @property
    def edges(self) -> Real:
        """Both ends of every band."""
        return np.array([f for band in self.bands for f in (band.start_ghz, band.stop_ghz)])

    def margins(self, frequencies: Real, transmission: Real) -> tuple[Margin, ...]:
        """Judge |S21|, sampled at frequencies that include the edges."""
        loss = -20 * np.log10(np.maximum(transmission, 1e-15))
        margins = []
        for band in self.bands:
            inside = np.flatnonzero(band.covers(frequencies))
            worst = inside[(np.argmax if band.kind == "pass" else np.argmin)(loss[inside])]
            margins.append(Margin(band, float(loss[worst]), float(frequencies[worst])))
        return tuple(margins)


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
