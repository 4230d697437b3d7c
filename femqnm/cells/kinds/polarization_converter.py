"""The geometry of kind "polarization-converter"."""

from __future__ import annotations

from femqnm.cells.kinds.named import NamedKind
from femqnm.cells.kinds.shared_parts import (
    Dimensions,
    at_most,
    checked_cross,
    reflective_stack,
)
from femqnm.cells.materials import AIR, METAL
from femqnm.cells.shapes import Rectangle
from femqnm.cells.stack import Incidence, Layer, Port, Stack, check_width


def converter_stack(values: Dimensions, incidence: Incidence) -> Stack:
    """A cross slot above a diagonal slit, on a metal back."""
    period, length, width = values["period"], values["slit_length"], values["slit_width"]
    cross = checked_cross(values["cross_length"], values["cross_width"], "cross_{}", period, AIR)
    check_width(width, "slit_width", period)
    at_most(width, "slit_width", length, "slit_length")
    at_most(length + width, "slit_length + slit_width", period * 2**0.5, "the cell's diagonal")
    slit = Rectangle((length, width), AIR, angle=45)
    sheets = [Layer(values["metal_thickness"], METAL, shape) for shape in (cross, slit)]
    ports = Port("front", (0, 0), "TM"), Port("front", (0, 0), "TE")
    return reflective_stack(values, sheets, incidence, ports)


POLARIZATION_CONVERTER = NamedKind(
    "polarization-converter",
    converter_stack,
    ("cross_width", "cross_length", "slit_width", "slit_length"),
    reflective=True,
)
