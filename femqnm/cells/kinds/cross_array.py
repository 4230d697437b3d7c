"""The geometry of kind "cross-array"."""

from __future__ import annotations

from femqnm.cells.kinds.named import NamedKind
from femqnm.cells.kinds.shared_parts import (
    Dimensions,
    checked_cross,
    crosses,
    dielectrics,
    transmissive_stack,
)
from femqnm.cells.materials import AIR, METAL
from femqnm.cells.stack import Incidence, Layer, Stack


def array_stack(values: Dimensions, incidence: Incidence) -> Stack:
    """Metal crosses between dielectric crosses, in air."""
    length, width = values["support_length"], values["support_width"]
    sheets = [Layer(values["metal_thickness"], AIR, arm) for arm in crosses(values, "arm", METAL)]
    slabs = [
        Layer(depth, AIR, checked_cross(length, width, "support_{}", values["period"], material))
        for depth, material in dielectrics(values)
    ]
    return transmissive_stack(values, slabs, sheets, incidence)


CROSS_ARRAY = NamedKind(
    "cross-array", array_stack, ("support_width", "support_length"), ("arm_width", "arm_length")
)
