"""A part's impedance as a table over frequency, such as a maker's Touchstone file gives."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.files.text import read_text
from femqnm.cells.keys import inside, shown
from femqnm.cells.quantities import entries, number
from femqnm.errors import InputError

MOST_ROWS = 5000
_FEWEST_ROWS = 4
_REFERENCE = 50.0  # ohms. The reflection against it is bounded, so that is what is interpolated.
_NOISE = 0.02  # a measured reflection may exceed 1 by this much
_OPEN = 1e12  # ohms
_MOST_TERMS = 8  # of the rational fit
_ROUNDING = 1e-9

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class ImpedanceTable:
    """`rows` of GHz, R and X by rising frequency. As in data sheets, an inductor has X > 0."""

    rows: Rows

    @classmethod
    def of(cls, given: object, key: str = "impedance") -> ImpedanceTable:
        """The table of some rows, checked. A negative R that is only noise becomes 0."""
        rows = [
            [number(v, key) for v in entries(r, key, 3)] for r in entries(given, key, MOST_ROWS)
        ]
        if len(rows) < _FEWEST_ROWS or any(len(row) != 3 for row in rows):
            raise InputError(f"{key} needs {_FEWEST_ROWS} frequencies or more, each [GHz, R, X].")
        ghz, resistance, reactance = np.array(sorted(rows)).T
        if ghz[0] <= 0 or (np.diff(ghz) <= 0).any():
            raise InputError(f"{key} must have frequencies above 0, each of them once.")
        impedance = resistance + 1j * reactance
        gains = abs(impedance - _REFERENCE) > (1 + _NOISE) * abs(impedance + _REFERENCE)
        if gains.any():
            raise InputError(
                f"{key} is not passive: its resistance is {resistance[gains][0]:.4g} ohms at "
                f"{ghz[gains][0]:g} GHz. Parts with gain are not supported."
            )
        return cls(tuple(map(tuple, np.c_[ghz, resistance.clip(min=0), reactance].tolist())))

    @classmethod
    def from_touchstone(cls, path: object) -> ImpedanceTable:
        """The series element of a two-port file, or the impedance of a one-port file."""
        from femqnm.spectra.touchstone_reader import network_of  # which needs this package

        if not isinstance(path, str | os.PathLike):
            raise InputError(f"touchstone must be the path of a file, not {shown(path)}.")
        with inside(f"touchstone: {path}: "):
            if not os.path.isfile(path):
                raise InputError("there is no such file.")
            ghz, s, ohms = network_of(read_text(Path(path)), Path(path).suffix)
            impedance = _series_impedance(s[ghz > 0], ohms)
        rows = np.c_[ghz[ghz > 0], impedance.real, impedance.imag]
        kept = np.unique(np.linspace(0, len(rows) - 1, min(len(rows), MOST_ROWS)).round())
        return cls.of(rows[kept.astype(int)].tolist(), f"touchstone: {path}")

    def check_covers(self, low_ghz: float, high_ghz: float, key: str) -> None:
        """Refuse a band that reaches beyond the table."""
        first, last = self.rows[0][0], self.rows[-1][0]
        if low_ghz < first * (1 - _ROUNDING) or high_ghz > last * (1 + _ROUNDING):
            asked = f"{low_ghz:g}" + (f" to {high_ghz:g}" if high_ghz > low_ghz else "")
            raise InputError(
                f"{key}: the part's model covers {first:g} to {last:g} GHz, but {asked} GHz is "
                "asked for. Narrow the band, or give a model that covers it."
            )

    def impedance(self, frequency_ghz: Any) -> Any:
        """In ohms, for exp(-iwt).

        A spline passes through the rows. A rational fit carries it on from there to the complex
        frequencies of poles, and past the table's ends for the shifts of a search.
        """
        spline, fit = _interpolants(self)
        ghz = np.asarray(frequency_ghz)
        nearest = np.clip(ghz.real, self.rows[0][0], self.rows[-1][0])
        reflection = spline(nearest) + fit(ghz) - fit(nearest)
        return _REFERENCE * (1 + reflection) / (1 - reflection)


@lru_cache(maxsize=32)
def _interpolants(table: ImpedanceTable) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    from scipy.interpolate import AAA, CubicSpline

    ghz, resistance, reactance = np.array(table.rows).T
    impedance = resistance - 1j * reactance
    reflection = (impedance - _REFERENCE) / (impedance + _REFERENCE)
    terms = min(_MOST_TERMS, (len(ghz) + 1) // 2)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # noise never converges
        fit = AAA(ghz, reflection, rtol=1e-5, max_terms=terms)
    return CubicSpline(ghz, reflection), fit


def _series_impedance(s: NDArray[np.complex128], ohms: NDArray[np.float64]) -> Any:
    """From s[frequency, out, in] on ports of these reference impedances.

    For two ports it is B of the chain matrix, which leaves out what the maker's pads add in shunt.
    """
    if s.shape[1] > 2:
        raise InputError(f"it has {s.shape[1]} ports, but a part has one, or two in series.")
    if s.shape[1] == 1:
        above, below = ohms[0] * (1 + s[:, 0, 0]), 1 - s[:, 0, 0]
    else:
        (s11, s12), (s21, s22) = s.transpose(1, 2, 0)
        series = (1 + s11) * (1 + s22) - s12 * s21
        shunt = (1 - s11) * (1 - s22) - s12 * s21
        if np.mean(abs(shunt) > np.maximum(abs(series), 0.2 * abs(s21))) > 0.5:
            raise InputError("it is the model of a shunt part. Give the maker's series model.")
        if (np.linalg.norm(s, 2, axis=(1, 2)) > 1 + 3 * _NOISE).any():
            raise InputError("it is not passive: it gives out more power than it takes in.")
        above, below = np.sqrt(ohms.prod()) * series, 2 * s21
    return np.where(below == 0, _OPEN, above / np.where(below == 0, 1, below))
