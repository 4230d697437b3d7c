"""The four named kinds from Python. Arguments are the keys of their files, units included."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from femqnm.cells.cell import Cell
from femqnm.cells.quantities import Quantity
from femqnm.cells.stack import Incidence

Quantities = Iterable[Quantity]
IncidenceLike = Incidence | Mapping[str, Any]


def _cell(kind: str, arguments: dict[str, Any]) -> Cell:
    table = {key: value for key, value in arguments.items() if value is not None}
    outer: dict[str, Any]
    outer = {key: table.pop(key) for key in ("incidence", "title") if key in table}
    return Cell.from_tables({"cell": {"kind": kind, **table}, **outer})


def cross_aperture(
    *,
    period: Quantity,
    slot_width: Quantities,
    slot_length: Quantities,
    thickness: Quantities,
    permittivity: Quantities,
    hole: Quantity | None = None,
    metal_thickness: Quantity | None = None,
    loss_tangent: Quantity | Quantities | None = None,
    conductivity: Quantity | None = None,
    roughness: Quantity | None = None,
    incidence: IncidenceLike | None = None,
    title: str = "",
) -> Cell:
    """N metal sheets with cross slots between N + 1 layers; `hole` pierces the cell's corners."""
    return _cell("cross-aperture", locals())


def cross_array(
    *,
    period: Quantity,
    support_width: Quantity,
    support_length: Quantity,
    arm_width: Quantities,
    arm_length: Quantities,
    thickness: Quantities,
    permittivity: Quantities,
    metal_thickness: Quantity | None = None,
    loss_tangent: Quantity | Quantities | None = None,
    conductivity: Quantity | None = None,
    roughness: Quantity | None = None,
    incidence: IncidenceLike | None = None,
    title: str = "",
) -> Cell:
    """N metal crosses between N + 1 dielectric crosses, in air."""
    return _cell("cross-array", locals())


def polarization_converter(
    *,
    period: Quantity,
    cross_width: Quantity,
    cross_length: Quantity,
    slit_width: Quantity,
    slit_length: Quantity,
    thickness: Quantities,
    permittivity: Quantities,
    metal_thickness: Quantity | None = None,
    loss_tangent: Quantity | Quantities | None = None,
    conductivity: Quantity | None = None,
    roughness: Quantity | None = None,
    incidence: IncidenceLike | None = None,
    title: str = "",
) -> Cell:
    """A sheet with a cross slot, a layer, a sheet with a diagonal slit, a layer, a metal back."""
    return _cell("polarization-converter", locals())


def diffractive_reflector(
    *,
    period: Quantity,
    stripe_width: Quantity,
    gap: Quantity,
    slot_width: Quantities,
    slot_length: Quantities,
    thickness: Quantities,
    permittivity: Quantities,
    metal_thickness: Quantity | None = None,
    loss_tangent: Quantity | Quantities | None = None,
    conductivity: Quantity | None = None,
    roughness: Quantity | None = None,
    incidence: IncidenceLike | None = None,
    title: str = "",
) -> Cell:
    """A metal loop, a layer, a sheet with two cross slots, a layer, a metal back."""
    return _cell("diffractive-reflector", locals())
