"""The geometry of kind "diffractive-reflector"."""

from __future__ import annotations

import math

from femqnm.cells.kinds.named import NamedKind
from femqnm.cells.kinds.shared_parts import (
    Dimensions,
    crosses,
    reflective_stack,
)
from femqnm.cells.materials import AIR, METAL
from femqnm.cells.shapes import Cross, Polygon, Shape
from femqnm.cells.stack import Incidence, Layer, Port, Stack, check_width
from femqnm.errors import InputError


def reflector_stack(values: Dimensions, incidence: Incidence) -> Stack:
    """A chamfered loop above two lattices of cross slots, on a metal back."""
    period, metal = values["period"], values["metal_thickness"]
    middle, other = crosses(values, "slot", AIR)
    corner = Cross(other.length, other.width, AIR, (period / 2, period / 2))
    loop = _loop(period, values["stripe_width"], values["gap"])
    sheets = [Layer(metal, AIR, loop), Layer(metal, METAL, [middle, corner])]
    ports = Port("front", (0, 0), "TE"), Port("front", (-1, 0), "TE")
    return reflective_stack(values, sheets, incidence, ports)


def _loop(period: float, stripe: float, gap: float) -> list[Shape]:
    """A metal octagon, and the square of air within it."""
    check_width(stripe, "stripe_width", period)
    check_width(gap, "gap", period)
    edge = (period - gap) / 2
    outer, inner = period / 2 + stripe / math.sqrt(2), period / 2 - stripe / math.sqrt(2)
    if inner >= edge:
        raise InputError(
            f"gap ({gap:g} mm) cuts the loop apart. It must be under 1.414 times "
            f"stripe_width ({stripe:g} mm)."
        )
    if outer >= 2 * edge:
        raise InputError(
            f"stripe_width ({stripe:g} mm) fills the cell's corners. With this gap and period "
            f"it must be under {math.sqrt(2) * (period / 2 - gap):g} mm."
        )
    turns = (1, 1j, -1, -1j)
    octagon = [turn * complex(edge, sign * (outer - edge)) for turn in turns for sign in (-1, 1)]
    square = [turn * complex(inner) for turn in turns]
    return [
        Polygon([(corner.real + 0.0, corner.imag + 0.0) for corner in corners], material)
        for corners, material in ((octagon, METAL), (square, AIR))
    ]


DIFFRACTIVE_REFLECTOR = NamedKind(
    "diffractive-reflector",
    reflector_stack,
    ("stripe_width", "gap"),
    ("slot_width", "slot_length"),
    reflective=True,
    incidence=Incidence(bloch=(0.5, 0.0), polarization="TE"),
)
