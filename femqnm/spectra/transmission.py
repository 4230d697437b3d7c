"""`read_transmission`: which reader a file goes to, and what every result must hold."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from femqnm.cells.files.text import read_text
from femqnm.cells.keys import inside, shown
from femqnm.cells.stack import Port
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real
from femqnm.spectra.column_choice import from_tables
from femqnm.spectra.curves import one_curve
from femqnm.spectra.hints import LARGEST_SPECTRUM, ReadingHints, read_hints
from femqnm.spectra.numerals import plain_text
from femqnm.spectra.stored_arrays import from_json, from_numpy
from femqnm.spectra.text_tables import find_tables
from femqnm.spectra.touchstone_reader import from_touchstone, is_touchstone

_MOST_LINES = 1_000_000
_LOWEST_GHZ, _HIGHEST_GHZ = 1e-6, 1e7  # from 1 kHz to the ultraviolet
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")


def read_transmission(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    scale: str | None = None,
    column: int | str | Sequence[int | str] | None = None,
    frequency_column: int | str | None = None,
    ports: Sequence[int | str | Port] | None = None,
    curve: int | None = None,
) -> tuple[Real, Real]:
    """Rising frequencies in GHz, and |S21| at each, from Touchstone, a table, JSON or NumPy.

    Where a file is ambiguous, an `InputError` names the keyword that settles it. Numbers count
    from 1.

    unit: that of the frequencies, such as "MHz".
    scale: what a table's values are: "magnitude", "dB", "power" or "loss" (positive dB).
    column: the name or number of the values' column, or those of a real and an imaginary part.
    frequency_column: the name or number of the frequencies' column.
    ports: the input and the output, by number or name; (1, 3) reads S31.
    curve: which one, where the frequencies are swept several times.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A spectrum must be a file's path, not {shown(path)}.")
    hints = read_hints(unit, scale, column, frequency_column, ports, curve)
    path = Path(path)
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path} is a workbook. Save its sheet as CSV.")
    binary = path.suffix.lower() in (".npy", ".npz")
    text = "" if binary else read_text(path, LARGEST_SPECTRUM)
    with inside(f"{path}: "), np.errstate(all="ignore"):
        f, magnitude = from_numpy(path, hints) if binary else _from_text(text, path, hints)
        _check(f, magnitude)
        return one_curve(f, magnitude, hints.curve)


def _from_text(text: str, path: Path, hints: ReadingHints) -> tuple[Real, Real]:
    if not text.strip():
        raise InputError("the file is empty. Export it again.")
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', text) or path.suffix.lower() == ".json":
        return from_json(text, hints)
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"it is over the limit of {_MOST_LINES:,} lines. Export fewer points.")
    text = plain_text(text)
    if is_touchstone(text, path.suffix):
        return from_touchstone(text, path.suffix, hints)
    if re.search(r"^CITIFILE |^BEGIN ACDATA", text[:10_000], re.M):
        raise InputError("CITIfile and MDIF are not read. Save it as Touchstone or CSV.")
    return from_tables(find_tables(text), hints)


def _check(f: Real, magnitude: Real) -> None:
    if not (finite := np.isfinite(f) & np.isfinite(magnitude)).all():
        raise InputError(f"point {finite.argmin() + 1} is not finite. Correct or delete it.")
    if f.min() < 0:
        raise InputError(
            f"a frequency is negative, {f.min():g} GHz. Delete it or, if the frequencies are in "
            "another column, give frequency_column."
        )
    if not _LOWEST_GHZ < f.max() < _HIGHEST_GHZ:
        raise InputError(
            f'its frequencies would end at {f.max():g} GHz. Give the right unit, as in unit = "Hz".'
        )
