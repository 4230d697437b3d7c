"""The tables of numbers in a text, among its titles, comments and blank lines."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from femqnm.cells.keys import shown
from femqnm.errors import InputError
from femqnm.spectra.column_names import meaning
from femqnm.spectra.headers import COMMENT, find_names
from femqnm.spectra.numerals import is_numeral, value_of
from femqnm.spectra.separators import split_fields, split_row

MOST_COLUMNS = 10_000
_MOST_HEADERS = 1_000
_FEW_ROWS = 3  # fewer than these, beside a longer table, are an instrument's settings
_PANDAS = re.compile(r",0,1(,2(,3(,4)?)?)?")  # its header for unnamed columns
_REMARK = re.compile(r"[ \t][#!] .*")

Line = tuple[int, str]


@dataclass
class TextTable:
    """Rows of fields with the numbers of their lines. `names` is None without a header."""

    names: list[str] | None
    above: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    separator: str = ","

    @property
    def width(self) -> int:
        """The columns up to the last that has a number in one of the first rows."""
        return max(map(_used, self.rows[:_FEW_ROWS]))


def find_tables(text: str) -> list[TextTable]:
    """Every table. Those with the same header are joined."""
    tables: list[TextTable] = []
    between: list[Line] = []
    start: list[Line] = []  # the lines above the last table, and its first rows
    headers = 0
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip(' \t,;"\f') or (not tables and _PANDAS.fullmatch(line)):
            continue
        row = _row(line, tables[-1] if tables else None)
        if row is None:
            between.append((number, line))
            continue
        if tables and _is_setting(tables[-1], row[1]):
            tables.pop()
            between = start + between
        if (between or not tables) and _open_table(tables, between, *row):
            start, headers = between, headers + 1
            if headers > _MOST_HEADERS:
                raise InputError(f"it has over {_MOST_HEADERS:,} headers. Export one curve.")
        between = []
        if len(tables[-1].rows) < _FEW_ROWS:
            start.append((number, line))
        tables[-1].rows.append(row[1])
        tables[-1].lines.append(number)
    if not tables:
        raise InputError(
            "no line holds two numbers. Give rows of a frequency and |S21|, or a Touchstone file."
        )
    _refuse_damage(between, tables[-1])
    return _joined([_checked(_upright(table)) for table in _without_settings(tables)])


def _row(line: str, table: TextTable | None) -> tuple[str, list[str]] | None:
    if _is_comment(line):
        return None
    row = split_row(_REMARK.sub("", line))
    if row is None:
        return None
    separator, fields = row
    if table and separator != table.separator:
        # "9,5" is one number among rows that have other separators, and not two.
        lone = line if separator == "," else table.separator.join(table.rows[0])
        if "," in (separator, table.separator) and is_numeral(lone.strip()):
            raise InputError(f"the line {shown(lone)} holds one number only. Correct or delete it.")
    if table and len(table.rows) >= _FEW_ROWS and is_numeral(fields[0]):
        return row
    header = any(not is_numeral(one) and meaning(one).is_axis for one in fields[:MOST_COLUMNS])
    return None if header else row


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a value."""
    return bool(COMMENT.match(line)) and not re.match(r'"?#(N/A|[A-Z/0]+[!?])', line)


def _used(fields: list[str]) -> int:
    """The place of the last number."""
    return next((n for n in range(len(fields), 0, -1) if is_numeral(fields[n - 1])), 0)


def _is_setting(table: TextTable, fields: list[str]) -> bool:
    """Whether the table so far is only a title such as "Sweep 9 11", above rows of another form."""
    return (
        len(table.rows) < _FEW_ROWS
        and table.names is None
        and not any(is_numeral(row[0]) for row in table.rows)
        and len(fields) != len(table.rows[-1])
    )


def _open_table(
    tables: list[TextTable], between: list[Line], separator: str, fields: list[str]
) -> bool:
    """Start a new table, unless the lines `between` are mere remarks within the last one."""
    above = [line for _, line in between]
    plain = not all(map(_is_comment, above))
    last = tables[-1] if tables else None
    established = last is not None and len(last.rows) >= _FEW_ROWS
    if last and not plain and above and not re.search("(?i)freq|hz|s.?\\d", " ".join(above)):
        return False
    widths = dict.fromkeys((len(fields), _used(fields)))
    names = next(filter(None, (find_names(above, separator, width) for width in widths)), None)
    if last and above:
        said = [meaning(name) for name in names or []]
        titled = names and (plain or not established or any(one.entry or one.unit for one in said))
        if not titled and not (plain and len(fields) != len(last.rows[-1])):
            _refuse_damage(between, last)
            return False
    if last and established:
        _refuse_damage(between[:1], last)
    table = TextTable(names, above, [fields], [], separator)
    _refuse_damage([one for one in between if not _is_comment(one[1])][-1:], table, leading=True)
    table.rows.clear()
    tables.append(table)
    return True


def _refuse_damage(lines: list[Line], table: TextTable, leading: bool = False) -> None:
    """A row that has lost a number must not pass for a remark, nor a header for a title."""
    for number, line in lines:
        if _is_comment(line):
            continue
        fields = split_fields(line, table.separator)
        numbers, named = any(map(is_numeral, fields)), len(fields) - fields.count("")
        if not numbers and any(meaning(one).is_axis for one in fields[:MOST_COLUMNS]):
            if leading and table.names is None and table.separator != " " and named > 1:
                raise InputError(
                    f"line {number} names {named} columns, but the row below has {table.width}. "
                    "If commas mark decimals or thousands too, separate columns by semicolons."
                )
            continue
        alike = numbers and len(fields) == len(table.rows[-1])
        if alike or (not leading and re.match(r'[\s"]*\d', line)):
            raise InputError(
                f"line {number}, {shown(line)}, is not a row of numbers like the others. "
                "Correct or delete it."
            )


def _without_settings(tables: list[TextTable]) -> list[TextTable]:
    long = [table for table in tables if len(table.rows) >= _FEW_ROWS]
    headers = {tuple(table.names) for table in long if table.names}
    kept = [t for t in tables if len(t.rows) >= _FEW_ROWS or tuple(t.names or ()) in headers]
    return kept or [table for table in tables if table.names] or tables


def _upright(table: TextTable) -> TextTable:
    """`numpy.savetxt(path, (f, s))` writes a row of frequencies and a row of values."""
    if not (2 <= len(table.rows) <= 3 and len(table.rows[0]) > 9):
        return table
    numbers = [value_of(one) for one in table.rows[0]]
    first = [number[0].real for number in numbers if number]
    if len({*map(len, table.rows), len(first)}) > 1 or first != sorted(set(first)):
        return table
    rows = [list(row) for row in zip(*table.rows, strict=True)]
    names = find_names(table.above, table.separator, len(table.rows))
    return TextTable(names, table.above, rows, table.lines[:1] * len(rows), table.separator)


def _checked(table: TextTable) -> TextTable:
    """In a row with a field more or less, every number after that field has moved."""
    lengths = list(map(len, table.rows))
    if max(lengths) > MOST_COLUMNS:
        raise InputError(f"it is over the limit of {MOST_COLUMNS:,} columns. Export fewer.")
    if min(lengths) < max(lengths):
        for row, number in zip(table.rows, table.lines, strict=True):
            if _used(row) > min(lengths):
                short = lengths.index(min(lengths))
                raise InputError(
                    f"line {number} has {len(row)} fields, and line {table.lines[short]} has "
                    f"{lengths[short]}. Correct or delete the wrong one."
                )
    return table


def _joined(tables: list[TextTable]) -> list[TextTable]:
    first: dict[object, TextTable] = {}
    for table in tables:
        same = first.setdefault((tuple(table.names or ()), table.width), table)
        if same is not table:
            same.rows += table.rows
            same.lines += table.lines
    return list(first.values())
