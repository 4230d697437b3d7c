"""What a user may say about a spectrum file, where the file itself does not."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from femqnm.cells.keys import check_keys, choice, require_keys, shown
from femqnm.cells.quantities import FREQUENCY_UNITS, entries, is_list
from femqnm.cells.stack import Port
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real

LARGEST_SPECTRUM = 20_000_000  # bytes
SCALES = ("magnitude", "dB", "power", "loss")

Label = int | str  # a column or a port: its number from 1, or its name


@dataclass(frozen=True)
class ReadingHints:
    """The checked keywords of `read_transmission`."""

    unit: str | None
    scale: str | None
    column: tuple[Label, ...] | None
    frequency_column: Label | None
    ports: tuple[Label, Label] | None
    curve: int | None

    def refuse_table_keys(self) -> None:
        """For a file that holds a whole S matrix, in a stated form."""
        for key in ("scale", "column", "frequency_column"):
            if getattr(self, key) is not None:
                raise InputError(f"{key} is for tables, and this is an S matrix. Give ports.")


HINT_KEYS = tuple(field.name for field in fields(ReadingHints))


def read_hints(
    unit: object, scale: object, column: object, axis: object, ports: object, curve: object
) -> ReadingHints:
    """Hints from a caller's values, of which any may be None."""
    if column is not None and ports is not None:
        raise InputError("column and ports both choose what is read. Give one.")
    columns = None
    if column is not None:
        given = entries(column, "column", 2) if is_list(column) else [column]
        columns = tuple(_label(one, "column") for one in given or [column])
    if curve is not None and not isinstance(curve := _label(curve, "curve"), int):
        raise InputError(f"curve must be a number from 1, not {shown(curve)}.")
    return ReadingHints(
        None if unit is None else choice(unit, FREQUENCY_UNITS, "unit"),
        None if scale is None else choice(scale, SCALES, "scale"),
        columns,
        None if axis is None else _label(axis, "frequency_column"),
        None if ports is None else _ports(ports),
        curve,
    )


def _label(value: object, key: str) -> Label:
    if isinstance(value, str) and value.strip():
        if not (value.strip().isdecimal() and len(value) < 10):
            return value.strip()
        value = int(value)
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and 1 <= value < 10**9:
        return int(value)
    raise InputError(f"{key} takes a name or a number from 1, not {shown(value)}.")


def _ports(value: object) -> tuple[Label, Label]:
    given = entries(value, "ports", 2) if is_list(value) else []
    if len(given) != 2:
        raise InputError(f"ports must be [input, output], such as [1, 3], not {shown(value)}.")
    into, out = (_label(wave_name(port), "ports") for port in given)
    return into, out


def wave_name(port: object) -> object:
    """A `Port`, or a table of its keys, by its name in femqnm's files. Anything else is kept."""
    if isinstance(port, Mapping):
        require_keys(
            check_keys(port, ("side", "order", "polarization"), "ports"), ["side"], "ports"
        )
        port = Port(**port)
    if not isinstance(port, Port):
        return port
    order = f" {port.order}" if any(port.order) else ""
    return f"{port.side}{order} {port.polarization}"


def in_ghz(frequencies: Real, unit: str) -> Real:
    """Dividing by a whole number makes 9100 MHz the very same float as 9.1."""
    size = FREQUENCY_UNITS[choice(unit, FREQUENCY_UNITS, "unit")]
    return frequencies * size if size >= 1 else frequencies / round(1 / size)
