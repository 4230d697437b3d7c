"""The [mask] table of a design file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from femqnm.cells.keys import check_keys, inside, require_keys, shown
from femqnm.cells.quantities import FREQUENCY_UNITS, decibels, entries, frequency, is_list, quantity
from femqnm.errors import InputError
from femqnm.masks.limit import FROM_ZERO, LIMIT_KEYS, Limit
from femqnm.masks.mask import MOST_LIMITS, Band, Mask, textbook_mask
from femqnm.measures import known_measures
from femqnm.measures.measure import DEEPEST_DB
from femqnm.qnmt.filters import Filter

_IDEAL_KEYS = ("passband", "stopband", "ripple", "attenuation")
_REAL_KEYS = ("insertion_loss", "theta", "phi", "incident", "limit")
_MOST_BANDS = 8


def asks_for_a_real_surface(table: object) -> bool:
    """Whether a [mask] has keys that go beyond the |S21| of a lossless two-port."""
    return isinstance(table, Mapping) and any(key in table for key in _REAL_KEYS)


def read_ideal_mask(table: object, wanted: Filter | None) -> Mask | None:
    """The mask of a lossless design, which has bands of both kinds. None if there is no table."""
    if table is None:
        return None
    given = check_keys(table, (*_IDEAL_KEYS, *_REAL_KEYS), "[mask]")
    bands = []
    for kind, level in (("pass", "ripple"), ("stop", "attenuation")):
        require_keys(given, [f"{kind}band"] if wanted else [f"{kind}band", level], "[mask]")
        bands += _bands(given, kind, level, getattr(wanted, level, None))
    return Mask(tuple(bands))


def read_mask(table: object, wanted: Filter | None = None) -> Mask:
    """The mask of a real surface. Without bands or limits, a filter's standard bands stand in."""
    given = _checked(table)
    levels = {"pass": "ripple" if "ripple" in given else "insertion_loss", "stop": "attenuation"}
    defaults = {"pass": wanted and wanted.ripple, "stop": wanted and wanted.attenuation}
    limits = _limits(given.get("limit", []))
    bands = []
    for kind, level in levels.items():
        if f"{kind}band" in given:
            bands += _bands(given, kind, level, defaults[kind])
    if wanted and not (bands or limits):
        for band in textbook_mask(wanted).bands:
            level = levels[band.kind]
            limit = decibels(given.get(level, defaults[band.kind]), f"mask.{level}")
            bands.append(replace(band, limit_db=limit))
    if not (bands or limits):
        raise InputError(
            "[mask] needs a passband or a stopband, such as passband = [9.5, 10.5], or a "
            "[[mask.limit]]."
        )
    for kind, level in levels.items():
        if level in given and all(band.kind != kind for band in bands):
            raise InputError(f"mask.{level} is given, but mask.{kind}band is not.")
        if any(band.kind == kind and band.limit_db > DEEPEST_DB for band in bands):
            raise InputError(f"mask.{level} is at most {DEEPEST_DB:g} dB.")
    return Mask(tuple(bands), limits, given.get("theta"), given.get("phi"), given.get("incident"))


def _checked(table: object) -> Mapping[str, Any]:
    keys = (*_IDEAL_KEYS, *_REAL_KEYS)
    for key in table if isinstance(table, Mapping) else ():
        if key not in keys and key in (*LIMIT_KEYS, *known_measures()):
            raise InputError(f"mask.{key} belongs in a limit. Put it under a line [[mask.limit]].")
    given = check_keys(table, keys, "[mask]")
    if "ripple" in given and "insertion_loss" in given:
        raise InputError("mask.ripple and mask.insertion_loss are the same limit. Give one.")
    return given


def _limits(value: object) -> tuple[Limit, ...]:
    """One table, as [mask.limit] gives, or a list of them."""
    single = isinstance(value, Mapping | Limit)
    limits = []
    for index, table in enumerate([value] if single else entries(value, "mask.limit", MOST_LIMITS)):
        if isinstance(table, Limit):
            limits.append(table)
            continue
        where = f"mask.limit[{index}]"
        given = check_keys(table, (*LIMIT_KEYS, *known_measures()), where)
        require_keys(given, ["band"], where)
        with inside(f"{where}."):
            limits.append(Limit(**given))
    return tuple(limits)


def _bands(given: Mapping[str, Any], kind: str, level: str, default: object) -> list[Band]:
    """Each is [from, to], or [from, to, its own limit]."""
    key, bands = f"mask.{kind}band", []
    ranges = entries(given[f"{kind}band"], key, _MOST_BANDS)
    for entry in ranges if ranges and is_list(ranges[0]) else [ranges]:
        values = entries(entry, key, 3)
        if len(values) < 2:
            raise InputError(f"{key} takes [from, to] pairs, not {shown(entry)}.")
        has_a_limit = len(values) == 3
        typed = values[2] if has_a_limit else given.get(level, default)
        if typed is None:
            raise InputError(f"{key} needs its limit: give mask.{level}, in dB.")
        name = key if has_a_limit else f"mask.{level}"
        limit = decibels(typed, name)
        if limit <= 0:
            raise InputError(f"{name}: the limit is a positive loss in dB; got {limit:g}.")
        high = frequency(values[1], key)
        from_zero = quantity(values[0], key, FREQUENCY_UNITS) == 0
        low = FROM_ZERO * high if from_zero else frequency(values[0], key)
        bands.append(Band(kind, low, high, limit))
    return bands
