"""Designing kind "diffractive-reflector"."""

from __future__ import annotations

import math
from collections.abc import Iterator

from femqnm.cells.kinds.diffractive_reflector import DIFFRACTIVE_REFLECTOR
from femqnm.synthesis.optimise.design_space import Values
from femqnm.synthesis.starts.clearances import (
    Room,
    feature_name,
)
from femqnm.synthesis.starts.kinds.named_family import NamedStart


class ReflectorStart(NamedStart):
    """The period sets the angle of the reflected beam, so it moves only if it is given bounds."""

    cells = DIFFRACTIVE_REFLECTOR
    kind = cells.name
    resonant_lengths = ("slot_length",)
    resonances = 2
    may_scale = False
    stand_ins = {"stripe_width": "0.2 a"}

    def is_free(self, name: str, values: Values) -> bool:
        return super().is_free(name, values) and (name != "period" or name in self.settings.bounds)

    def rooms(self, values: Values, feature: float) -> Iterator[Room]:
        yield from super().rooms(values, feature)
        period, stripe, gap = values["period"], values["stripe_width"], values["gap"]
        corners = f"the loop's corners at least {feature_name(feature)}"
        yield corners, stripe / math.sqrt(2), gap / 2 + feature
        yield "stripe_width clear of the cell's corners", 0.6 * period, stripe + 1.5 * gap
        for first, second in ((0, 1), (1, 0)):
            arm, other = f"slot_length[{first}]", f"slot_width[{second}]"
            yield f"{arm} + {other} under period", period, values[arm] + values[other] + 2 * feature


FAMILY = ReflectorStart
