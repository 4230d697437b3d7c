"""The [filter], [target] and [mask] tables of a design file."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femqnm.cells.keys import check_keys, require_keys, shown
from femqnm.cells.quantities import entries, is_list, number
from femqnm.errors import AccuracyWarning, InputError
from femqnm.masks.tables import read_ideal_mask
from femqnm.qnmt.expansion import Model, Real, matched_background
from femqnm.qnmt.filters import MAX_ORDER, Filter
from femqnm.qnmt.fit import fit_transmission, misfit
from femqnm.spectra.hints import HINT_KEYS
from femqnm.spectra.table_columns import UnstatedUnit
from femqnm.spectra.transmission import read_transmission
from femqnm.synthesis.specs.goal import Goal, make_goal

_FILTER_KEYS = ("family", "order", "center", "bandwidth", "band", "ripple", "attenuation", "zero")
_WORST_MISFIT = 0.1


def goal_from_tables(tables: Mapping[str, Any], folder: Path | None = None) -> Goal:
    """The goal in a file's tables. A spectrum's path is relative to `folder`."""
    if ("filter" in tables) == ("target" in tables):
        raise InputError(
            "A design file needs a [mask], or else either a [filter] or a [target] table and not "
            "both. `femqnm new design-elliptic3` writes an example."
        )
    if "filter" in tables:
        wanted = read_filter(tables["filter"])
        return make_goal(wanted, read_ideal_mask(tables.get("mask"), wanted))
    table = tables["target"]
    fitted = isinstance(table, Mapping) and "spectrum" in table
    keys = ("spectrum", "order") if fitted else ("poles", "ratios", "background")
    optional = ("tolerance", *HINT_KEYS) if fitted else ("tolerance",)
    require_keys(check_keys(table, (*keys, *optional), "[target]"), keys[:2], "[target]")
    mask, tolerance = read_ideal_mask(tables.get("mask"), None), None
    if "tolerance" in table:
        tolerance = number(table["tolerance"], "target.tolerance") or -1.0
        if mask:
            raise InputError("target.tolerance and [mask] both decide the verdict. Give one.")
    if not fitted:
        return make_goal(_read_model(table), mask, tolerance)
    model, window = _fitted_model(table, folder or Path())
    return make_goal(model, mask, tolerance, window)


def _target_spectrum(path: Path, **hints: Any) -> tuple[Real, Real]:
    """Bare frequencies are in GHz in a design file, and older ones at terahertz rely on that."""
    try:
        return read_transmission(path, **hints)
    except UnstatedUnit:
        f, magnitude = read_transmission(path, **hints, unit="GHz")
    warnings.warn(
        f"{path} names no unit of frequency, and was read as {f[0]:g} to {f[-1]:g} GHz. "
        'Give unit in [target], as in unit = "MHz", or unit = "GHz" if that is right.',
        AccuracyWarning,
        stacklevel=2,
    )
    return f, magnitude


def _fitted_model(table: Mapping[str, Any], folder: Path) -> tuple[Model, tuple[float, float]]:
    """The model of a spectrum file, and the range in which the file vouches for it."""
    if not isinstance(table["spectrum"], str):
        raise InputError(f"target.spectrum must be a file's path, not {shown(table['spectrum'])}.")
    hints = {key: table[key] for key in HINT_KEYS if key in table}
    f, magnitude = _target_spectrum(folder / os.path.expanduser(table["spectrum"]), **hints)
    model = fit_transmission(f, magnitude, whole(table["order"], "target.order"))
    f, magnitude = f[f > 0], magnitude[f > 0]
    low, high = make_goal(model).window
    distance = misfit(model, f, magnitude)[(f >= low) & (f <= high)].max(initial=0)
    if distance > _WORST_MISFIT:
        raise InputError(
            f"The best lossless fit with target.order = {table['order']} is {distance:.2g} from "
            "the spectrum's |S21|. Give the number of its resonances, and data without much loss."
        )
    return model, (max(low, f[0]), min(high, f[-1]))


def read_filter(table: object) -> Filter:
    """The filter in a [filter] table."""
    given = dict(check_keys(table, _FILTER_KEYS, "[filter]"))
    require_keys(given, _FILTER_KEYS[:4], "[filter]")
    return Filter(**{**given, "order": whole(given["order"], "filter.order")})


def whole(value: object, key: str) -> int:
    """A whole number, however it is spelled."""
    result = number(value, key)
    if result != int(result):
        raise InputError(f"{key} must be a whole number, not {shown(value)}.")
    return int(result)


def _read_model(table: Mapping[str, Any]) -> Model:
    poles, ratios = (
        np.array([_complex(v, f"target.{key}") for v in entries(table[key], key, MAX_ORDER)])
        for key in ("poles", "ratios")
    )
    if not poles.size or not ratios.size or not ratios.all():
        raise InputError("target.poles needs at least one entry, and target.ratios no zeros.")
    through = number(table.get("background", 0), "target.background")
    return Model(poles, ratios, matched_background(through, ratios[0]), mirrored=False)


def _complex(value: object, key: str) -> complex:
    parts = entries(value, key, 2) if is_list(value) else [value, 0]
    if len(parts) != 2:
        raise InputError(f"{key} takes numbers or [real, imaginary] pairs, not {shown(value)}.")
    return complex(number(parts[0], key), number(parts[1], key))
