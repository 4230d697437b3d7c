"""Designing kind "cross-aperture"."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from femqnm.cells.cell import Cell
from femqnm.cells.kinds.cross_aperture import CROSS_APERTURE
from femqnm.synthesis.optimise.design_space import Values
from femqnm.synthesis.specs.settings import family_of
from femqnm.synthesis.starts.clearances import (
    Room,
)
from femqnm.synthesis.starts.kinds.named_family import NamedStart
from femqnm.synthesis.starts.start import VANISHING


class CrossApertureStart(NamedStart):
    """Slotted sheets, with or without holes through the stack."""

    cells = CROSS_APERTURE
    kind = cells.name
    resonant_lengths = ("slot_length",)

    @classmethod
    def usual_starts(cls, cell: Cell) -> int:
        return 2 if "hole" in cell.parameters() else 5

    @classmethod
    def adapted(cls, known: Mapping[str, Any], given_cell: Cell) -> dict[str, Any]:
        table = {key: value for key, value in known.items() if key != "hole"}
        if hole := given_cell.parameters().get("hole"):
            table["hole"] = known.get("hole") or VANISHING * hole
        return table

    def needs_background(self, values: Values) -> bool:
        return "hole" in values and super().needs_background(values)  # whole sheets are opaque

    def rooms_of(self, name: str, values: Values, feature: float) -> Iterator[Room]:
        yield from super().rooms_of(name, values, feature)
        if "hole" in values and family_of(name) == "slot_width":
            taken = values["hole"] + values[name] + 2 * feature
            yield f"hole + {name} under period", values["period"], taken


FAMILY = CrossApertureStart
