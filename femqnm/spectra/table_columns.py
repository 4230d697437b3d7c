"""One column of a table, as frequencies or as magnitudes."""

from __future__ import annotations

import cmath
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.cells.keys import shown
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Complex, Real
from femqnm.spectra.column_names import Meaning, meaning, units_in
from femqnm.spectra.hints import in_ghz
from femqnm.spectra.numerals import (
    decimal_mark,
    doubtful_mark,
    is_numeral,
    value_of,
)
from femqnm.spectra.text_tables import TextTable

# Bare frequencies are in GHz below the first, in Hz from the second on, and else unknown.
_SURELY_GHZ, _SURELY_HZ = 1e3, 1e8
_MOST_LIKELY_GHZ = 300
_MOST_GAIN = 2.0  # a poor calibration stays below this |S21|


class UnstatedUnit(InputError):
    """Bare frequencies whose size does not show their unit."""


@dataclass(eq=False)
class TableColumn:
    """`number` counts from 1 through all the tables of a file."""

    table: TextTable
    index: int
    number: int

    @property
    def name(self) -> str:
        names = self.table.names or []
        return names[self.index] if self.index < len(names) else ""

    @property
    def says(self) -> Meaning:
        return meaning(self.name)

    def __str__(self) -> str:
        return f"{self.number} {shown(self.name)}" if self.name else str(self.number)

    @cached_property
    def fields(self) -> list[str]:
        """Without the empty ones at the end, where a longer column stands beside this one."""
        fields = [row[self.index] if self.index < len(row) else "" for row in self.table.rows]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    @property
    def is_constant(self) -> bool:
        return len(set(self.fields)) == 1 and len(self.fields) > 1

    @property
    def is_count(self) -> bool:
        """Whether it numbers the rows."""
        start = int(self.fields[:1] == ["1"])
        return len(self.fields) > 2 and all(
            one == str(n) for n, one in enumerate(self.fields, start)
        )

    def read(self, thousands: str = "") -> tuple[Complex, list[str]]:
        """The numbers, and the unit written after each."""
        values, units = [], []
        for field, line in zip(self.fields or [""], self.table.lines, strict=False):
            found = value_of(field, thousands)
            if found is None or cmath.isnan(found[0]) or found[0].real == cmath.inf:
                raise InputError(
                    f"line {line} has {shown(field)} in column {self}, which is no finite number. "
                    "Correct or delete the line."
                )
            values.append(found[0])
            units.append(found[1])
        return np.array(values, dtype=complex), units

    def frequencies(self, unit: str | None) -> Real:
        """In GHz. `unit` overrides the file's."""
        stated = (unit or self.says.unit or self._noted_unit()).lower()
        thousands = self._thousands(stated)
        values, units = self.read(thousands)
        # 9,000 MHz is more likely 9 GHz than 9 MHz, even where other commas mark decimals.
        commas = not thousands and all(doubtful_mark(field) == "," for field in self.fields)
        if commas and stated == "mhz" and not unit and values.real.max() < _MOST_LIKELY_GHZ:
            raise InputError(
                f"the comma in {shown(self.fields[0])} MHz could mark decimals or thousands. "
                'Give unit = "MHz" for decimals, or unit = "GHz" for thousands.'
            )
        if values.imag.any() or not all(one.endswith("hz") for one in set(units) - {""}):
            raise InputError(f"column {self} holds no frequencies. Give frequency_column.")
        f = values.real.copy()
        for name in set(units):
            alike = np.array(units) == name
            f[alike] = in_ghz(f[alike], name or stated or self._bare_unit(f[alike], units))
        return f

    def _noted_unit(self) -> str:
        """From a line such as "! FREQ UNIT Hz". One with a number gives a setting instead."""
        notes = [re.sub(r"(?i)s\(?\d,\d|\(1\)", "", n[:200]) for n in self.table.above[-200:]]
        units = units_in("\n".join(note for note in notes if not re.search(r"\b\d", note)))
        if len(units) > 1:
            raise InputError(f"the lines above the table name {len(units)} units. Give unit.")
        return units.pop() if units else ""

    def _bare_unit(self, values: Real, units: list[str]) -> str:
        if bare := self.says.part != "other" and not any(units):
            if values.max() < _SURELY_GHZ:
                return "GHz"
            if np.median(values) >= _SURELY_HZ:
                return "Hz"
        raise (UnstatedUnit if bare else InputError)(
            f"column {self} runs from {values.min():g} to {values.max():g}, and names no unit of "
            'frequency. Give it, as in unit = "MHz".'
        )

    def _thousands(self, unit: str) -> str:
        """The mark that groups thousands, if the column has numbers such as 9,000."""
        marks = set(map(doubtful_mark, self.fields)) - {""}
        if not marks:
            return ""
        proofs = list(filter(None, map(decimal_mark, filter(is_numeral, self.fields))))
        proved = set(proofs)
        if unit in ("ghz", "thz") and len(marks | proved) == 1:
            return ""
        if 4 * len(proofs) < len(self.fields):  # a few may be slips
            others = (one for row in self.table.rows for one in row if is_numeral(one))
            proved = set(map(decimal_mark, others)) - {""}
        if len(proved) == 1:
            return "" if marks == proved else "".join(marks - proved)
        if marks == {"."} and not proved:
            return ""
        example = next(filter(doubtful_mark, self.fields))
        raise InputError(
            f"the mark in {shown(example)} could be for decimals or for thousands. Save the file "
            "with one kind of decimal mark, and none for thousands."
        )

    def magnitudes(self, scale: str | None) -> Real:
        """Linear ones. `scale` overrides the file's."""
        values, units = self.read()
        if values.imag.any():
            if scale not in (None, "magnitude"):
                raise InputError(f"column {self} is complex, which {scale} is not. Omit scale.")
            return np.abs(values)
        percent = "%" in self.name or "%" in units
        real = values.real / (100 if percent else 1)
        said = "dB" if "db" in units and self.says.part != "loss" else self.says.part
        scale = scale or _evident_scale(said, real, percent)
        if scale is None or (scale in ("magnitude", "power") and real.min() < -0.05):
            raise InputError(
                f"column {self} runs from {values.real.min():g} to {values.real.max():g}, which "
                f"{f'is no {scale}' if scale else 'does not show what it holds'}. Give scale = "
                '"magnitude", "dB", "power" or "loss" (positive dB), or another column.'
            )
        if scale in ("dB", "loss"):
            return np.asarray(10 ** (real / (20 if scale == "dB" else -20)))
        return np.sqrt(real.clip(0)) if scale == "power" else np.abs(real)


def _evident_scale(said: str, values: Real, percent: bool) -> str | None:
    """The scale on which both the name and the values are those of a passive S21."""
    low, high = values.min(), values.max()
    gain = 20 * np.log10(_MOST_GAIN)
    if said == "loss" and high > 0:
        return "loss" if low > -gain and high > -low else None
    if said in ("dB", "loss"):
        return "dB" if high < gain and (low < 0 or high < 0.5) else None
    if said not in ("", "magnitude", "power") or (percent and not said):
        return None
    if low > -0.05 and (0 < high < _MOST_GAIN or (said and low == high == 0)):
        return (said or "magnitude") if low >= 0 or high > 0.3 else None
    # CST and others head their dB with "Magnitude". No linear value is much below -1.
    return "dB" if not percent and (low < high <= 0 or (low < -1.5 and high < 1)) else None
