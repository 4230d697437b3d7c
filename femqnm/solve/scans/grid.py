"""The values that a scan gives to each parameter, and the cell at every point of their grid."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femqnm.cells.cell import Cell
from femqnm.cells.keys import find_name, inside, shown
from femqnm.cells.kinds.layered import read_parameter
from femqnm.cells.quantities import entries, is_list, number
from femqnm.cells.stack import Stack
from femqnm.errors import InputError

MOST_CELLS = 10_000
MOST_AXES = 8


@dataclass(frozen=True)
class Grid:
    """`axes` has each parameter's values. Points are counted with the last one running fastest."""

    axes: dict[str, tuple[float, ...]]

    @classmethod
    def read(cls, cell: Cell, vary: object) -> Grid:
        """From a table of names, each with a list of values or the text "first:last:count"."""
        if not isinstance(vary, Mapping) or not 1 <= len(vary) <= MOST_AXES:
            raise InputError(
                f"vary must name 1 to {MOST_AXES} parameters, each with its values, such as "
                f'{{"side": "2:12:41"}}; got {shown(vary)}.'
            )
        if not (known := cell.parameters()):
            raise InputError("The cell has nothing to vary. Name its dimensions in [parameters].")
        axes = {}
        for given, values in vary.items():
            name = find_name(given, known) or str(given)
            if name in axes:
                raise InputError(f"{name} is varied twice. Give all of its values at once.")
            axes[name] = _read_values(values, name, cell.stack().period[0])
        if (count := math.prod(map(len, axes.values()))) > MOST_CELLS:
            raise InputError(
                f"This scan has {count:,} cells, and the limit is {MOST_CELLS:,}. "
                "Take fewer values, or scan the range in parts."
            )
        return cls(axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of values of each parameter."""
        return tuple(map(len, self.axes.values()))

    def points(self) -> list[dict[str, float]]:
        """The parameters at each point."""
        rows = itertools.product(*self.axes.values())
        return [dict(zip(self.axes, row, strict=True)) for row in rows]

    def stacks(self, cell: Cell) -> list[Stack]:
        """The cell at each point. One that cannot be built is refused, with its parameters."""
        stacks = []
        for point in self.points():
            with inside(f"At {point_name(point)}: "):
                stacks.append(cell.with_parameters(point).stack())
        return stacks


def point_name(point: Mapping[str, float]) -> str:
    """Such as "side = 2.5, c = 1"."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())


def _read_values(given: object, name: str, period: float) -> tuple[float, ...]:
    if isinstance(given, str) and ":" in given:
        return _read_range(given, name, period)
    listed = entries(given, f"The values of {name}", MOST_CELLS) if is_list(given) else [given]
    if not listed:
        raise InputError(f"{name} has no values. Give at least one.")
    return tuple(read_parameter(value, name, period) for value in listed)


def _read_range(text: str, name: str, period: float) -> tuple[float, ...]:
    parts = text.split(":")
    count = number(parts[2], f"The count of {name}") if len(parts) == 3 else 0
    if count % 1 or not 2 <= count <= MOST_CELLS:
        raise InputError(
            f"The range of {name} must be first:last:count, such as 2:12:41, with a whole count "
            f"from 2 to {MOST_CELLS:,}; got {shown(text)}."
        )
    first, last = (read_parameter(part, name, period) for part in parts[:2])
    # Rounding makes 0.1:0.5:5 hold the very 0.3 that a user would type.
    return tuple(float(f"{value:.14g}") for value in np.linspace(first, last, int(count)))
