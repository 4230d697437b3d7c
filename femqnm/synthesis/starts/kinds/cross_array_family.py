"""Designing kind "cross-array"."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from femqnm.cells.artwork import has_metal, regions
from femqnm.cells.kinds.cross_array import CROSS_ARRAY
from femqnm.cells.stack import Layer, Stack
from femqnm.synthesis.optimise.design_space import Values
from femqnm.synthesis.starts.clearances import (
    Room,
    width_rooms,
)
from femqnm.synthesis.starts.kinds.named_family import NamedStart


class CrossArrayStart(NamedStart):
    """Metal crosses on supports, which may join their neighbours."""

    cells = CROSS_ARRAY
    kind = cells.name
    usual_band = "stop"
    resonant_lengths = ("arm_length",)
    usual_accuracy = "draft"  # patterned layers make a solve ten times dearer; the lines are wide

    def needs_background(self, values: Values) -> bool:
        return True

    def flattened(self, stack: Stack) -> Stack:
        """Whole slabs in place of the supports, with their mean permittivity."""
        layers = []
        for layer in stack.layers:
            if layer.shapes and not has_metal(layer):
                areas = regions(layer, stack.vectors).items()
                total = sum(material.densest * region.area for material, region in areas)
                layer = Layer(layer.thickness, max(total / math.prod(stack.period), 1.01))
            layers.append(layer)
        return replace(stack, layers=tuple(layers))

    def rooms_of(self, name: str, values: Values, feature: float) -> Iterator[Room]:
        joined = name == "support_width" and values["support_length"] == values["period"]
        return width_rooms(name, values, feature, within_period=not joined)

    def leaders(self, end: Values) -> dict[str, str]:
        """A support that spans the period goes on doing so."""
        leader = super().leaders(end)
        connected = all(v.get("support_length") == v.get("period") for v in (end, self.values))
        if connected and "support_length" not in {*self.settings.fixed, *self.settings.bounds}:
            leader["support_length"] = "period"
        return leader


FAMILY = CrossArrayStart
