"""Spectra stored as arrays: femqnm's JSON, other JSON, and NumPy's .npy and .npz."""

from __future__ import annotations

import json
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from femqnm.cells.keys import shown
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real
from femqnm.solve.json_values import RESULT_VERSION
from femqnm.spectra.column_choice import from_tables
from femqnm.spectra.hints import LARGEST_SPECTRUM, ReadingHints, in_ghz, wave_name
from femqnm.spectra.port_choice import from_matrix
from femqnm.spectra.text_tables import MOST_COLUMNS, TextTable

_MOST_VALUES = 2_500_000
_BROKEN = (ValueError, TypeError, OverflowError, RecursionError)
_BROKEN_FILE = (
    *_BROKEN,
    *(OSError, EOFError, MemoryError, RuntimeError, SyntaxError),
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError),
)


def from_json(text: str, hints: ReadingHints) -> tuple[Real, Real]:
    """From a sweep's JSON, from named lists, or from a list of rows."""
    try:
        stored = json.loads(text)
    except _BROKEN as error:
        raise InputError(f"it is not valid JSON: {str(error)[:200]}.") from None
    if isinstance(stored, dict) and {"frequency_ghz", "s", "ports"} <= stored.keys():
        return _sweep(stored, hints)
    if isinstance(stored, dict) and {"verdict", "spectra"} & stored.keys():
        raise InputError("it is not one sweep. Give a sweep's file, or a design's spectrum.s2p.")
    if isinstance(stored, list) and stored and all(isinstance(row, dict) for row in stored):
        keys = list(stored[0])[: _MOST_VALUES // len(stored)]
        stored = {key: [row.get(key) for row in stored] for key in keys}
    if isinstance(stored, dict):
        lists = {key: value for key, value in stored.items() if isinstance(value, list)}
        return _columns({key: _array(value) for key, value in lists.items()}, hints)
    return _table(_array(stored), hints)


def _array(values: object) -> Any:
    try:
        return np.array(values, dtype=float)
    except _BROKEN:
        return np.array(0)  # no column


def _sweep(stored: dict[str, Any], hints: ReadingHints) -> tuple[Real, Real]:
    if stored.get("version", 1) not in range(1, RESULT_VERSION + 1):
        raise InputError(
            f"its version is {shown(stored['version'])}, but this femqnm reads {RESULT_VERSION}. "
            "If a newer femqnm wrote it, upgrade."
        )
    f, s, ports = _array(stored["frequency_ghz"]), _array(stored["s"]), stored["ports"]
    count = len(ports) if isinstance(ports, list) else 0
    if f.ndim != 1 or not f.size or not count or s.shape != (f.size, count, count, 2):
        raise InputError("its frequency_ghz, s and ports do not fit each other. Save it again.")
    names = [str(wave_name(port)) for port in ports]
    return in_ghz(f, hints.unit or "GHz"), from_matrix(s[..., 0] + 1j * s[..., 1], names, hints)


def from_numpy(path: Path, hints: ReadingHints) -> tuple[Real, Real]:
    """From one array of columns or rows, or from named arrays. Nothing is unpickled."""
    try:
        arrays = _loaded(path)
    except _BROKEN_FILE as error:
        cause = getattr(error, "strerror", None) or str(error)[:200].partition(".")[0]
        raise InputError(f"it cannot be read as NumPy arrays of numbers: {cause}.") from None
    if len(arrays) != 1:
        return _columns(arrays, hints)
    (array,) = arrays.values()
    if array.dtype.names:
        return _columns({name: array[name] for name in array.dtype.names}, hints)
    return _table(array, hints)


def _loaded(path: Path) -> dict[str, Any]:
    size, packed = path.stat().st_size, zipfile.is_zipfile(path)
    if packed and size <= LARGEST_SPECTRUM:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    if size > LARGEST_SPECTRUM:
        raise ValueError(f"it is over the limit of {LARGEST_SPECTRUM:,} bytes")
    with path.open("rb") as file:
        stored = np.load(file, allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return {"": stored}
        return {name: np.asarray(stored[name]) for name in stored.files}


def _table(array: Any, hints: ReadingHints) -> tuple[Real, Real]:
    if array.ndim != 2 or min(array.shape) < 2 or not _is_numeric(array):
        raise InputError("it holds no table. Give columns of frequencies and of |S21|.")
    columns = array if array.shape[0] < array.shape[1] else array.T
    return _read(None, list(columns), hints)


def _columns(arrays: dict[str, Any], hints: ReadingHints) -> tuple[Real, Real]:
    lists = {name: one for name, one in arrays.items() if one.ndim == 1 and _is_numeric(one)}
    longest = max((one.size for one in lists.values()), default=0)
    lists = {name: one for name, one in lists.items() if one.size == longest > 0}
    if len(lists) < 2:
        raise InputError("it holds no two equally long lists of numbers, for frequency and |S21|.")
    return _read(list(lists), list(lists.values()), hints)


def _is_numeric(array: Any) -> bool:
    return bool(array.dtype.kind in "iufc")


def _read(names: list[str] | None, columns: list[Any], hints: ReadingHints) -> tuple[Real, Real]:
    """As text, so that arrays follow the same rules as any other table."""
    if len(columns) > MOST_COLUMNS or len(columns) * columns[0].size > _MOST_VALUES:
        raise InputError(f"it is over the limit of {_MOST_VALUES:,} values. Save fewer.")
    texts = [[_text(value) for value in column.tolist()] for column in columns]
    rows = [list(row) for row in zip(*texts, strict=True)]
    return from_tables([TextTable(names, [], rows, list(range(1, len(rows) + 1)))], hints)


def _text(value: complex) -> str:
    return f"{value:.17g}" if value.imag or value.real % 1 == 0 else f"{value.real:.17e}"
