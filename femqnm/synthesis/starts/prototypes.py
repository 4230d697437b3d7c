"""The textbook filters that could hold a sharp mask, for the paper's cells to be tuned to.

Ladders of patches and grids have no transmission zeros. Slotted sheets have them, and are designed
by their poles and ratios, which an elliptic or a Chebyshev filter supplies.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from femqnm.errors import InputError
from femqnm.masks.mask import Band, Mask, as_band
from femqnm.qnmt.filters import Filter
from femqnm.synthesis.specs.request import Request

_ORDERS = (2, 3, 4, 5)
_SHARP = 0.13  # a stopband this near the middle of a passband, over its frequency, needs zeros
_WIDEST = 0.13  # of the passbands that slotted sheets can give
_DRIFT = 0.008  # about how far tolerances move a response, over its frequency
_SPARE_DB = 3.0  # of attenuation, for the loss and the spread
_USUAL_DEPTH = 25.0  # dB


def two_port_bands(mask: Mask) -> tuple[Band, ...]:
    """The mask's limits on insertion loss and attenuation, if they make one filter's bands."""
    bands = tuple(band for band in map(as_band, mask.requirements) if band)
    try:
        return Mask(bands).bands
    except InputError:  # they overlap, under different waves
        return ()


def needs_zeros(mask: Mask) -> bool:
    """Whether a stopband lies so near the passband that ladders are unlikely to hold it."""
    passband, stops = _bands(mask)
    return passband is not None and _nearest_stop(passband, stops) < _SHARP


def suitable_filters(request: Request) -> list[Filter]:
    """The user's bandpass filter if there is one, and then the mask's prototypes."""
    rules = request.board
    if rules.metal_back or rules.free_screens or _bands(request.mask)[0] is None:
        return []
    given = [request.filter] if request.filter and request.filter.band == "pass" else []
    return given + list(prototypes(request.mask))


def prototypes(mask: Mask) -> Iterator[Filter]:
    """Those that leave room for the loss and the spread, the lowest order first."""
    passband, stops = _bands(mask)
    if passband is None:
        return
    center, half = _middle(passband), (passband.stop_ghz - passband.start_ghz) / 2
    narrowest = 2 * (half / center + _DRIFT)
    # The loss falls as the filter widens, so it takes its part of the transition.
    width = max(narrowest, (2 * half / center) ** 0.6 * (2 * _nearest_stop(passband, stops)) ** 0.4)
    depth = max(_USUAL_DEPTH, max(band.limit_db for band in stops) + _SPARE_DB + 2)
    sides = {"above" if band.start_ghz > center else "below" for band in stops}
    for order in _ORDERS:
        shapes: list[dict[str, str]] = [{"family": "chebyshev"}]
        if order == 2 and len(sides) == 1:
            shapes.append({"family": "one-zero", "zero": next(iter(sides))})
        if order > 2:
            shapes.append({"family": "elliptic"})
        for shape in shapes:
            for bandwidth in np.linspace(min(width, _WIDEST), narrowest, 4).tolist():
                with suppress(InputError):
                    size = {"order": order, "center": center, "bandwidth": round(bandwidth, 4)}
                    wanted = Filter(attenuation=depth, **size, **shape)  # type: ignore[arg-type]
                    if bandwidth <= _WIDEST and _holds(wanted, stops):
                        yield wanted
                        break


def _holds(wanted: Filter, stops: list[Band]) -> bool:
    model = wanted.model()
    for band in stops:
        drifted = np.linspace(band.start_ghz * (1 - _DRIFT), band.stop_ghz * (1 + _DRIFT), 200)
        if model.transmission(drifted).max() > 10 ** (-(band.limit_db + _SPARE_DB) / 20):
            return False
    return True


def _bands(mask: Mask) -> tuple[Band | None, list[Band]]:
    """The one passband and the stopbands; no passband unless the mask is such a filter."""
    bands = two_port_bands(mask)
    passes, stops = ([band for band in bands if band.kind == kind] for kind in ("pass", "stop"))
    is_plain = all(each.outgoing is None for each in mask.requirements)
    return passes[0] if len(passes) == 1 and stops and is_plain else None, stops


def _middle(band: Band) -> float:
    return (band.start_ghz + band.stop_ghz) / 2


def _nearest_stop(passband: Band, stops: list[Band]) -> float:
    edges = [edge for band in stops for edge in (band.start_ghz, band.stop_ghz)]
    return min(abs(edge / _middle(passband) - 1) for edge in edges)
