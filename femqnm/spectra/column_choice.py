"""Which columns of a file's tables hold the frequency and S21."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from femqnm.cells.keys import shown
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real
from femqnm.spectra.hints import Label, ReadingHints
from femqnm.spectra.numerals import is_numeral
from femqnm.spectra.port_choice import choose_entry, squeezed
from femqnm.spectra.table_columns import TableColumn
from femqnm.spectra.text_tables import TextTable

Trace = tuple[TableColumn, ...]  # one column, or a real and an imaginary one
_SAME = 1e-3  # in |S21|, between two spellings of one curve


def from_tables(tables: list[TextTable], hints: ReadingHints) -> tuple[Real, Real]:
    """Frequencies in GHz and |S21|, in the order of the rows."""
    columns: list[TableColumn] = []
    for table in tables:
        width = max(table.width, len(table.names or ()))
        columns += [TableColumn(table, n, len(columns) + n + 1) for n in range(width)]
    axes = _axes(tables, columns, hints.frequency_column)
    others = [one for one in columns if one not in axes and not one.says.frequency]

    def read(traces: list[Trace]) -> tuple[Real, Real]:
        return _agreed(traces, axes, hints)

    if hints.column and len(hints.column) == 2:
        return read([tuple(_one(label, others, "column") for label in hints.column)])
    if hints.column:
        named = _named(hints.column[0], others, "column")
        return read(_traces(named) or [(one,) for one in named])
    traces = _traces(others)
    entries = _by_entry(traces)
    if entries and (hints.ports or any(out != into for out, into in entries)):
        names = _port_names(entries)
        places = {name: place for place, name in enumerate(names)}
        placed = {(places[out], places[into]): found for (out, into), found in entries.items()}
        waves = _stack_waves(columns, len(names)) or list(names)
        return read(placed[choose_entry(waves, placed, lambda key: read(placed[key])[1], hints)])
    if hints.ports:
        raise InputError(
            "no column is named as an entry of S, so ports cannot choose. Give column."
        )
    if likely := _likely(traces):
        return read(likely)
    raise InputError(f"no column is named as S21. Give column, from: {_listed(others or columns)}.")


def _listed(columns: Iterable[TableColumn]) -> str:
    names = [str(column) for column in columns]
    return ", ".join(names[:12] + ["..."] * (len(names) > 12))


def _named(label: Label, columns: list[TableColumn], key: str) -> list[TableColumn]:
    """By number, by the whole name, or else by a part of it."""
    if isinstance(label, int):
        found = [one for one in columns if one.number == label]
    else:
        found = [one for one in columns if squeezed(one.name) == squeezed(label)]
        found = found or [one for one in columns if squeezed(label) in squeezed(one.name)]
    if not found:
        raise InputError(f"{key} = {shown(label)} is not among its columns: {_listed(columns)}.")
    return found


def _one(label: Label, columns: list[TableColumn], key: str) -> TableColumn:
    first, *more = _named(label, columns, key)
    if more:
        raise InputError(f"{key} = {shown(label)} fits {_listed([first, *more])}. Give a number.")
    return first


def _axes(
    tables: list[TextTable], columns: list[TableColumn], label: Label | None
) -> list[TableColumn]:
    """The columns of frequencies: one or more for each table."""
    given = None if label is None else _one(label, columns, "frequency_column")
    axes = []
    for table in tables:
        in_table = [one for one in columns if one.table is table]
        if given and given.index < len(in_table):
            axes.append(in_table[given.index])
            continue
        swept = [one for one in in_table if one.says.is_axis and not one.is_constant]
        named = [one for one in swept if one.says.frequency] or swept
        axes += named or [one for one in in_table if one.says.is_axis] or [_unnamed_axis(in_table)]
    return axes


def _unnamed_axis(columns: list[TableColumn]) -> TableColumn:
    first, second = columns[:2]
    if len(columns) > 2 and first.is_count and _is_sorted(second):
        if first.fields[0] != "0" and not first.table.names:  # these may be whole GHz
            raise InputError("column 1 may only count the rows. Give frequency_column = 1 or 2.")
        first, second = columns[1:3]
    if first.says.says_something or first.is_constant or _is_sorted(second) > _is_sorted(first):
        raise InputError(
            f"no column is named as the frequency. Give frequency_column, from: {_listed(columns)}."
        )
    return first


def _is_sorted(column: TableColumn) -> bool:
    if not all(map(is_numeral, column.fields or [""])):
        return False
    steps = np.diff(column.read()[0].real)
    return bool((steps > 0).all() or (steps < 0).all())


def _traces(columns: list[TableColumn]) -> list[Trace]:
    """The columns that may give a magnitude. Complex ones come first, being the most exact."""
    imaginary = {
        (one.says.entry, one.says.stem): one for one in columns if one.says.part == "imaginary"
    }
    traces: list[Trace] = []
    for one in columns:
        if one.says.part == "real" and (twin := imaginary.get((one.says.entry, one.says.stem))):
            traces.append((one, twin))
    paired = {one for trace in traces for one in trace}
    for one in columns:
        numeric = one.says.entry or any(map(is_numeral, one.fields[:5]))
        if one not in paired and one.says.part not in ("other", "imaginary") and numeric:
            traces.append((one,))
    return traces


def _by_entry(traces: list[Trace]) -> dict[tuple[str, str], list[Trace]]:
    entries: dict[tuple[str, str], list[Trace]] = {}
    for trace in traces:
        if entry := trace[0].says.entry:
            entries.setdefault(entry, []).append(trace)
    return entries


def _port_names(entries: Iterable[tuple[str, str]]) -> list[str]:
    names = {name for entry in entries for name in entry}
    if all(re.fullmatch("[1-9][0-9]{0,2}", name) for name in names):  # each keeps its number
        return [str(number + 1) for number in range(max(map(int, names)))]
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name))


def _stack_waves(columns: list[TableColumn], ports: int) -> list[str] | None:
    """femqnm's CSV names no ports, but only those of the order (0, 0) keep their impedance."""
    z_columns = [one for one in columns if re.fullmatch(r"z\d+_ohm", one.name.lower())]
    if len(z_columns) != ports or ports < 4 or len(z_columns[0].fields) < 2:
        return None
    impedances = [one.read()[0].real for one in z_columns]
    steady = [n for n, z in enumerate(impedances) if 0 < z.max() <= z.min() * (1 + 1e-9)]
    if len(steady) != 4:
        return None
    waves = dict(zip(steady, ("front TM", "front TE", "back TM", "back TE"), strict=True))
    return [waves.get(port, str(port + 1)) for port in range(ports)]


def _likely(traces: list[Trace]) -> list[Trace]:
    """Where no name has an entry of S that is a transmission."""
    reflections = [one for one in traces if one[0].says.entry or one[0].says.reflected]
    traces = [one for one in traces if one not in reflections]
    if (transmitted := [one for one in traces if one[0].says.transmitted]) or reflections:
        return transmitted
    varied = [one for one in traces if not all(part.is_constant for part in one)] or traces
    varied = [one for one in varied if not one[0].is_count] or varied
    return [one for one in varied if one[0].says.part] or varied


def _agreed(traces: list[Trace], axes: list[TableColumn], hints: ReadingHints) -> tuple[Real, Real]:
    """The curve that all these traces give, if it is one."""
    if len(traces) == 1:
        return _curve(traces[0], axes, hints)
    if len(traces) <= 8 and all(trace[0].says.says_something for trace in traces):
        (f, first), *more = (_curve(trace, axes, hints) for trace in traces)
        if all(np.array_equal(f, x) and np.abs(y - first).max() < _SAME for x, y in more):
            return f, first
    raise InputError(
        f"S21 could be in any of the columns {_listed(one for trace in traces for one in trace)}. "
        f"Give one, as in column = {traces[0][0].number}, or a real and an imaginary one as a pair."
    )


def _curve(trace: Trace, axes: list[TableColumn], hints: ReadingHints) -> tuple[Real, Real]:
    f, *again = (_axis_of(one, axes).frequencies(hints.unit) for one in trace)
    if len(trace) == 1:
        parts = [trace[0].magnitudes(hints.scale)]
    elif hints.scale in (None, "magnitude") and np.array_equal(f, again[0]):
        parts = [np.abs(one.read()[0]) for one in trace]
    else:
        raise InputError(
            f"columns {_listed(trace)} are a real and an imaginary part, which need the same "
            "frequencies and no scale. Omit scale, or give another column."
        )
    for part, column in zip(parts, trace, strict=True):
        if part.size != f.size:
            line = column.table.lines[min(part.size, f.size)]
            raise InputError(f"line {line} lacks its frequency or its value. Correct or delete it.")
    return f, parts[0] if len(parts) == 1 else np.hypot(*parts)


def _axis_of(column: TableColumn, axes: list[TableColumn]) -> TableColumn:
    """Where each trace has its own frequencies, they stand to its left."""
    in_table = [axis for axis in axes if axis.table is column.table]
    return next((axis for axis in reversed(in_table) if axis.index < column.index), in_table[0])
