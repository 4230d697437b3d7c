"""|S21| from a user's file: Touchstone, or columns of text."""

from __future__ import annotations

import io
import re
from pathlib import Path

import numpy as np

from femqnm.cells.files.text import read_text
from femqnm.cells.quantities import FREQUENCY_UNITS, number
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real

LARGEST_SPECTRUM = 20_000_000  # bytes


def read_transmission(path: Path) -> tuple[Real, Real]:
    """Frequencies in GHz, and |S21| at each."""
    text = read_text(path, LARGEST_SPECTRUM)
    if re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()):
        return _touchstone(text, path)
    return _columns(text, path)


def _touchstone(text: str, path: Path) -> tuple[Real, Real]:
    # skrf.Network would first try to unpickle the file; this reader only parses it.
    from skrf.io.touchstone import Touchstone

    stream = io.StringIO(text)
    stream.name = path.name.lower()
    try:
        frequencies, s = Touchstone(stream).get_sparameter_arrays()
        return frequencies / 1e9, np.abs(s[:, 1, 0])
    except (ValueError, IndexError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a two-port Touchstone file: {error}") from None


def _columns(text: str, path: Path) -> tuple[Real, Real]:
    """Two columns: the frequency, and |S21| as a magnitude or, if none is positive, in dB."""
    lines = [line.strip() for line in text.splitlines() if line.strip()[:1] not in "#!%"]
    header = lines.pop(0) if lines and re.match(r'"?[^\W\d]', lines[0]) else ""
    rows = []
    for line in lines:
        separator = ";" if ";" in line else "\t" if "\t" in line else r"\s*,\s*|\s+"
        fields = [field.strip(' "') for field in re.split(separator, line)]
        if len(fields) != 2:
            raise InputError(
                f"{path} must have two columns, the frequency and |S21|, but a line has "
                f"{len(fields)}. A Touchstone file (.s2p) serves too."
            )
        # Between semicolons or tabs a comma can only be a decimal one.
        rows.append([number(field.replace(",", "."), f"{path}: each value") for field in fields])
    if not rows:
        raise InputError(f"{path} holds no values. Give rows of a frequency and |S21|.")
    frequencies, values = np.array(rows).T
    unit = re.search("[kmgt]?hz", header.lower())
    sizes = {name.lower(): size for name, size in FREQUENCY_UNITS.items()}
    in_db = "db" in header.lower() or values.max() <= 0
    return frequencies * sizes[unit[0] if unit else "ghz"], 10 ** (values / 20) if in_db else values
