"""Lumped parts: a resistor, inductor and capacitor, or a maker's model, as a shape's material."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqnm.cells.keys import check_keys, choice, inside, require_keys, shown
from femqnm.cells.materials import AIR, Material
from femqnm.cells.part_models import ImpedanceTable
from femqnm.cells.quantities import Quantity, Units, quantity
from femqnm.errors import InputError

VALUE_UNITS: dict[str, Units] = {
    "resistance": {"ohm": 1, "ohms": 1, "Ω": 1, "kohm": 1e3, "kΩ": 1e3},
    "inductance": {"nH": 1, "pH": 1e-3, "uH": 1e3, "μH": 1e3},
    "capacitance": {"pF": 1, "fF": 1e-3, "nF": 1e3, "uF": 1e6, "μF": 1e6},
}
PART_KEYS = (*VALUE_UNITS, "circuit", "touchstone", "impedance", "along")
_SMALLEST_VALUE = 1e-7  # in nH or pF. Less is surely a value in H or F.
_LEAST_OHMS = 1e-6  # in series with every part, so that a short still has an admittance
_SHORT = 1e9  # siemens


def _read_value(value: object, key: str) -> float | None:
    if value is None:
        return None
    unit = next(iter(VALUE_UNITS[key]))
    result = quantity(value, key, VALUE_UNITS[key])
    if result < 0:
        raise InputError(f"{key} must be 0 or more, not {shown(value)}: a part must be passive.")
    if 0 < result < _SMALLEST_VALUE:
        raise InputError(f"{key} is {result:g} {unit}, which no part has. A bare one is in {unit}.")
    return result


@dataclass(frozen=True, init=False, repr=False)
class Part(Material):
    """A two-terminal part that fills a rectangle in a sheet, between two pieces of metal.

    `along` is the direction of its current, "x" or "y", before the rectangle is turned. The
    `resistance` (ohms), `inductance` (nH) and `capacitance` (pF) are in series, unless `circuit` is
    "parallel", and any may be left out. In their place give `touchstone`, the file of a series
    part, or `impedance`, rows of [GHz, R, X] in which an inductor has a positive X.

    To a mesh, a part is an opening in the metal. Its current is added as one port.
    """

    along: str = "x"
    resistance: float | None = None
    inductance: float | None = None
    capacitance: float | None = None
    circuit: str = "series"
    table: ImpedanceTable | None = None

    def __init__(
        self,
        *,
        along: str,
        resistance: Quantity | None = None,
        inductance: Quantity | None = None,
        capacitance: Quantity | None = None,
        circuit: str = "series",
        touchstone: str | os.PathLike[str] | None = None,
        impedance: Iterable[Iterable[float]] | None = None,
    ) -> None:
        has_values = any(value is not None for value in (resistance, inductance, capacitance))
        if has_values + (touchstone is not None) + (impedance is not None) != 1:
            raise InputError(
                "along marks a part, which takes either some of resistance, inductance and "
                "capacitance, or touchstone, or impedance. Give exactly one sort."
            )
        table = None if impedance is None else ImpedanceTable.of(impedance)
        vars(self).update(
            vars(AIR),
            along=choice(along, ("x", "y"), "along"),
            resistance=_read_value(resistance, "resistance"),
            inductance=_read_value(inductance, "inductance"),
            capacitance=_read_value(capacitance, "capacitance"),
            circuit=choice(circuit, ("series", "parallel"), "circuit"),
            table=table if touchstone is None else ImpedanceTable.from_touchstone(touchstone),
        )

    def __repr__(self) -> str:
        return f"Part({', '.join(f'{key}={value!r}' for key, value in self.entry().items())})"

    def __str__(self) -> str:
        if self.table:
            return "part from a model"
        values = {"Ω": self.resistance, "nH": self.inductance, "pF": self.capacitance}
        joint = " + " if self.circuit == "series" else " ‖ "
        return joint.join(f"{v:.4g} {unit}" for unit, v in values.items() if v is not None)

    @property
    def values(self) -> object:
        """What two parts share if they are the same but for their direction."""
        return self.resistance, self.inductance, self.capacitance, self.circuit, self.table

    def admittance(self, frequency_ghz: Any) -> Any:
        """In siemens, for exp(-iwt), at frequencies that may be complex."""
        if self.table:
            return 1 / (self.table.impedance(frequency_ghz) + _LEAST_OHMS)
        s = -2j * np.pi * np.asarray(frequency_ghz)  # times nH it gives ohms, and times nF siemens
        capacitor = s * (self.capacitance or 0.0) * 1e-3
        if self.circuit == "parallel":
            total = capacitor
            if self.resistance is not None:
                total = total + 1 / max(self.resistance, 1 / _SHORT)
            if self.inductance is not None:
                total = total + 1 / (s * self.inductance + 1 / _SHORT)
            return total / (1 + _LEAST_OHMS * total)
        rest = (self.resistance or 0.0) + _LEAST_OHMS + s * (self.inductance or 0.0)
        return 1 / rest if self.capacitance is None else capacitor / (1 + rest * capacitor)

    def lossless(self) -> Part:
        """Itself: a part's resistance belongs to the design, as a film's does."""
        return self

    def entry(self) -> dict[str, Any]:
        """The part as a cell file spells it. A model's rows are included, so it needs no file."""
        if self.table:
            return {"impedance": [list(row) for row in self.table.rows], "along": self.along}
        values = {key: value for key in VALUE_UNITS if (value := getattr(self, key)) is not None}
        circuit = {} if self.circuit == "series" else {"circuit": self.circuit}
        return values | circuit | {"along": self.along}


def names_a_part(table: Mapping[str, Any]) -> bool:
    """Whether a material's table is that of a part."""
    return any(key in table for key in PART_KEYS)


def check_part_keys(table: Mapping[str, Any], key: str) -> None:
    """Refuse keys that no part has, or a part without its direction."""
    require_keys(check_keys(table, PART_KEYS, f"{key}, a part"), ["along"], f"{key}, a part")


def as_part(table: Mapping[str, Any], key: str) -> Part:
    """The part in a material's table."""
    check_part_keys(table, key)
    with inside(f"{key}."):
        return Part(**table)
