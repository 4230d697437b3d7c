"""The [mask] table of a design file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from femqnm.cells.keys import check_keys, require_keys, shown
from femqnm.cells.quantities import decibels, entries, frequency, is_list
from femqnm.errors import InputError
from femqnm.qnmt.filters import Filter
from femqnm.synthesis.specs.mask import Band, Mask, textbook_mask

_KEYS = ("passband", "stopband", "ripple", "attenuation")
_BOARD_ONLY = ("insertion_loss", "theta")
PANEL_KEYS = (*_KEYS, *_BOARD_ONLY)
_MOST_BANDS = 8
_DEEPEST = 150.0  # dB


def read_mask(table: object, wanted: Filter | None) -> Mask | None:
    """That of a lossless design, which has bands of both kinds."""
    if table is None:
        return None
    for key in _BOARD_ONLY if isinstance(table, Mapping) else ():
        if key in table:  # type: ignore[operator]
            raise InputError(
                f"mask.{key} is for a board request. Add a [board] table with its laminates; "
                "`femqnm new satcom-ka` writes an example."
            )
    given, bands = check_keys(table, _KEYS, "[mask]"), []
    for kind, level in (("pass", "ripple"), ("stop", "attenuation")):
        require_keys(given, [f"{kind}band"] + [level] * (not wanted), "[mask]")
        bands += _bands(given, kind, level, getattr(wanted, level, None))
    return Mask(tuple(bands))


def read_panel_mask(given: Mapping[str, Any], wanted: Filter | None) -> Mask:
    """That of a board. Where it gives no band, a filter's standard ones have its limits."""
    if "ripple" in given and "insertion_loss" in given:
        raise InputError("mask.ripple and mask.insertion_loss are the same limit. Give one.")
    levels = {"pass": "ripple" if "ripple" in given else "insertion_loss", "stop": "attenuation"}
    defaults = {"pass": wanted and wanted.ripple, "stop": wanted and wanted.attenuation}
    kinds = [kind for kind in levels if f"{kind}band" in given]
    bands = [band for kind in kinds for band in _bands(given, kind, levels[kind], defaults[kind])]
    if wanted and not kinds:
        limits = {k: decibels(given.get(v, defaults[k]), f"mask.{v}") for k, v in levels.items()}
        bands = [replace(band, limit_db=limits[band.kind]) for band in textbook_mask(wanted).bands]
    if not bands:
        raise InputError("[mask] needs a passband or a stopband, such as passband = [9.5, 10.5].")
    for kind, level in levels.items():
        if level in given and all(band.kind != kind for band in bands):
            raise InputError(f"mask.{level} is given, but mask.{kind}band is not.")
        if any(band.kind == kind and band.limit_db > _DEEPEST for band in bands):
            raise InputError(f"mask.{level} is at most {_DEEPEST:g} dB.")
    return Mask(tuple(bands))


def _bands(given: Mapping[str, Any], kind: str, level: str, default: object) -> list[Band]:
    """Each is [from, to], or [from, to, its own limit]."""
    key, found = f"mask.{kind}band", []
    ranges = entries(given[f"{kind}band"], key, _MOST_BANDS)
    for own in ranges if ranges and is_list(ranges[0]) else [ranges]:
        values = entries(own, key, 3)
        if len(values) < 2:
            raise InputError(f"{key} takes [from, to] pairs, not {shown(own)}.")
        if len(values) == 2 and given.get(level, default) is None:
            raise InputError(f"{key} needs its limit: give mask.{level}, in dB.")
        name = key if values[2:] else f"mask.{level}"
        if (limit := decibels([*values, given.get(level, default)][2], name)) <= 0:
            raise InputError(f"{name}: the limit is a positive loss in dB; got {limit:g}.")
        found.append(Band(kind, frequency(values[0], key), frequency(values[1], key), limit))
    return found
