"""One line of text, cut into its fields."""

from __future__ import annotations

import csv
import re

from femqnm.spectra.numerals import UNITS, is_numeral

_BEFORE_A_UNIT = re.compile(rf"(?<=\d) (?=(?:{UNITS})(?:\s|$))", re.I)


def split_fields(line: str, separator: str) -> list[str]:
    """Fields without their quotes. The separator " " stands for any run of spaces and tabs."""
    if separator == " ":
        line = _BEFORE_A_UNIT.sub("", " ".join(line.split()))
    fields = line.split(separator)
    if '"' in line:
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a field of enormous length
            return [line]
    return [field.strip() for field in fields]


def split_row(line: str) -> tuple[str, list[str]] | None:
    """The separator and the fields of a line that holds two numbers or more."""
    mixed = None
    for separator in (";", "\t", " ", ","):  # a comma comes last, since it may mark decimals
        if separator == " ":
            if len(line.split(None, 1)) < 2 or ", " in line or " ," in line:
                continue
        elif separator not in line:
            continue
        fields = split_fields(line, separator)
        filled = len(fields) - fields.count("")
        numbers = sum(map(is_numeral, fields))
        if numbers == filled >= 2:
            return separator, fields
        if not mixed and numbers >= max(2, filled / 2 if separator == " " else 0):
            mixed = separator, fields
    return mixed
