"""The names of a table's columns, found among the titles and comments above it."""

from __future__ import annotations

import re
from collections.abc import Iterator

from femqnm.spectra.column_names import ENTRY_FORMS, LONGEST_NAME, meaning
from femqnm.spectra.numerals import is_numeral
from femqnm.spectra.separators import split_fields

COMMENT = re.compile(r'\s*(?:"(?=[#!%]))?(?:[#!%]+|//) ?')
_NEAREST_LINES = 12
_QUALIFIER = r"[(\[/]|(?:in|[kmgt]?hz|db|deg|log|lin|mag|magnitude|phase|loss)\b(?![(_:])"
_UNIT_FIELD = re.compile(r"[(\[]?(?:in )?(?:[^\W\d_]{0,9}|[-1%°])[)\]]?")


def find_names(above: list[str], separator: str, width: int) -> list[str] | None:
    """A name for each of `width` columns, with its unit or group if a row of those is there."""
    lines = [line for line in above if re.search(r"\w", line)][-_NEAREST_LINES:]
    rows = [_fields(line, separator, width) for line in lines]
    found = [place for place, row in enumerate(rows) if row and _is_header(row, lines[place])]
    if not found:
        return None
    place = max(found, key=lambda place: (_rank(rows[place]), place))
    names = rows[place]
    for row in rows[place + 1 : place + 3]:
        if row and all(_UNIT_FIELD.fullmatch(one) or meaning(one).says_something for one in row):
            names = [f"{name} {unit}".strip() for name, unit in zip(names, row, strict=True)]
    if place and not any(meaning(name).entry for name in names):
        names = _grouped(names, split_fields(lines[place - 1], separator))
    return _with_traces(names, above)


def _rank(row: list[str]) -> int:
    return max(2 if meaning(name).frequency else meaning(name).is_axis for name in row)


def _is_header(row: list[str], line: str) -> bool:
    """A title or a remark may have as many words as the table has columns."""
    first, known = meaning(row[0]), sum(meaning(name).says_something for name in row)
    if any(map(is_numeral, row)):  # a setting, such as "IF bandwidth (Hz),10"
        return False
    if first.is_axis or known >= 2:
        return True
    if first.entry or not all(row[1:]):
        return False
    if COMMENT.match(line) or not re.search('[,;\t"]', line):
        return first.part == "other" or len(row[0]) < 2 and known > 0
    return True


def _fields(line: str, separator: str, width: int) -> list[str]:
    """The first way of cutting the line that gives a field for each column."""
    if len(line) > LONGEST_NAME * width:
        return []
    if mark := COMMENT.match(line):
        line = line[mark.end() :]
    for fields in _cuts(line, separator):
        if len(fields) >= width and not any(map(_has_text, fields[width:])):
            return [field.replace("\1", ",").strip(' "') for field in fields[:width]]
    return []


def _has_text(field: str) -> bool:
    return bool(field.strip(' "'))


def _cuts(line: str, separator: str) -> Iterator[list[str]]:
    for form in ENTRY_FORMS:  # the comma of S2,1 separates nothing
        line = form.sub(lambda match: match[0].replace(",", "\1"), line)
    if separator != " " or '"' in line:
        yield split_fields(line, separator)
    yield split_fields(line, "\t")
    line = re.sub(r"\s{2,}", "  ", line.strip())
    yield re.split(r"  |\t", line)
    yield re.split(r"(?<=[)\]])\s+(?![\s(\[])|  (?![(\[])", line)
    yield split_fields(line, ";")
    yield split_fields(line, ",")
    yield re.split(r",(?![^()\[\],]*[)\]])", line)
    yield re.split(rf"(?<![/\s])\s+(?!\s|{_QUALIFIER})", line, flags=re.I)
    yield line.split()
    if prose := re.fullmatch(r"(.*?hz\S*)\s(.+)", line[:LONGEST_NAME], re.I):
        yield list(prose.groups()) if meaning(prose[1]).frequency else []


def _grouped(names: list[str], groups: list[str]) -> list[str]:
    """A spreadsheet may have S11 and S21 in merged cells, over columns named dB and deg."""
    if len(groups) != len(names) or not any(meaning(group).entry for group in groups[1:]):
        return names
    spread = groups.copy()
    for place in range(1, len(spread)):
        spread[place] = spread[place] or spread[place - 1]
    return [
        name if meaning(name).is_axis else f"{group} {name}"
        for group, name in zip(spread, names, strict=True)
    ]


def _with_traces(names: list[str], above: list[str]) -> list[str]:
    """Anritsu numbers its columns, as in LOGMAG3, and lists their entries in a comment."""
    listed = next((line for line in above if re.match(r"\W*PARAMETER:", line, re.I)), "")
    traces = dict(enumerate(re.findall(r"\bS\d\d\b", listed, re.I), 1))
    numbers = [re.fullmatch(r"(?!FREQ)[A-Z]+(\d\d?)(\.\w+)?", name.upper()) for name in names]
    return [
        f"{name} {traces[int(number[1])]}" if number and int(number[1]) in traces else name
        for name, number in zip(names, numbers, strict=True)
    ]
