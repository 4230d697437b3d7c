"""The geometry of kind "cross-aperture"."""

from __future__ import annotations

from femqnm.cells.kinds.named import NamedKind
from femqnm.cells.kinds.shared_parts import (
    Dimensions,
    crosses,
    dielectrics,
    transmissive_stack,
)
from femqnm.cells.materials import AIR, METAL
from femqnm.cells.shapes import Rectangle, Shape
from femqnm.cells.stack import Incidence, Layer, Stack, check_width
from femqnm.errors import InputError


def aperture_stack(values: Dimensions, incidence: Incidence) -> Stack:
    """Sheets with cross slots between dielectric layers, with a hole at the corners or not."""
    period, hole = values["period"], values.get("hole", 0.0)
    slots = crosses(values, "slot", AIR)
    holes: list[Shape] = []
    if hole:
        check_width(hole, "hole", period)
        widest = max(slot.width for slot in slots)
        if hole + widest >= period:
            raise InputError(
                f"hole ({hole:g} mm) cuts into the slots: with the largest slot_width "
                f"({widest:g} mm) it must stay under the period ({period:g} mm)."
            )
        holes = [Rectangle((hole, hole), AIR, (period / 2, period / 2))]
    sheets = [Layer(values["metal_thickness"], METAL, [slot, *holes]) for slot in slots]
    slabs = [Layer(depth, material, holes) for depth, material in dielectrics(values)]
    return transmissive_stack(values, slabs, sheets, incidence)


CROSS_APERTURE = NamedKind(
    "cross-aperture", aperture_stack, lists=("slot_width", "slot_length"), optional=("hole",)
)
