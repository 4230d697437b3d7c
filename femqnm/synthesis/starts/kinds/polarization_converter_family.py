"""Designing kind "polarization-converter"."""

from __future__ import annotations

import math
from collections.abc import Iterator

from femqnm.cells.kinds.polarization_converter import POLARIZATION_CONVERTER
from femqnm.synthesis.optimise.design_space import Values
from femqnm.synthesis.starts.clearances import (
    Room,
    feature_name,
    width_rooms,
)
from femqnm.synthesis.starts.kinds.named_family import NamedStart


class ConverterStart(NamedStart):
    """A cross slot over a slit that runs along the cell's diagonal."""

    cells = POLARIZATION_CONVERTER
    kind = cells.name
    resonant_lengths = ("cross_length",)
    resonances = 3

    def rooms_of(self, name: str, values: Values, feature: float) -> Iterator[Room]:
        yield from width_rooms(name, values, feature, within_period=name != "slit_width")
        if name == "slit_width":
            room = f"slit_length + slit_width under the cell's diagonal by {feature_name(feature)}"
            taken = values["slit_length"] + values[name] + feature
            yield room, math.sqrt(2) * values["period"], taken


FAMILY = ConverterStart
