"""The mesh settings behind draft, normal and fine. All are relative, so they scale with a cell."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femqnm.errors import InputError
from femqnm.mesh.pattern import Floats


@dataclass(frozen=True)
class Grading:
    """How one kind of patterned layer is meshed."""

    order: int
    edge: float  # first element at a metal edge, see first_element
    ratio: float  # growth from one element to the next
    per_wavelength: float  # elements per wavelength in the densest nearby material
    per_period: float
    soft_edge: float = 0.5  # as `edge`, where the field is only weakly singular
    circle_segments: int = 24

    def first_element(self, feature: Floats, scale: float) -> Floats:
        """The element at a metal edge. The error grows with its size against both lengths."""
        return np.asarray(self.edge * np.minimum(np.sqrt(feature * scale), 12 * feature))

    def refined(self) -> Grading:
        """One order higher and closer to the edges."""
        return replace(
            self,
            order=self.order + 1,
            edge=self.edge / 2,
            circle_segments=self.circle_segments * 3 // 2 // 4 * 4,
        )


@dataclass(frozen=True)
class Accuracy:
    """Gradings for lone sheets, for runs of patterned layers and for slanted shapes."""

    name: str
    sheet: Grading
    volume: Grading
    slanted: Grading
    pml_elements: int = 6
    pml_order: int = 4

    def reference(self) -> Accuracy:
        """The next finer setting, against which this one's error is estimated."""
        finer = {"draft": "normal", "normal": "fine"}.get(self.name)
        if finer and self == LEVELS[self.name]:
            return LEVELS[finer]
        return replace(
            self,
            name=f"{self.name}+",
            sheet=self.sheet.refined(),
            volume=replace(self.volume, edge=self.volume.edge / 4),
            slanted=replace(self.slanted, edge=self.slanted.edge / 4),
        )


LEVELS = {
    "draft": Accuracy(
        "draft",
        sheet=Grading(2, 0.025, 8, 4, 4, 2.0),
        volume=Grading(2, 0.04, 8, 3, 3, 2.0),
        slanted=Grading(2, 0.05, 8, 3, 3, circle_segments=16),
    ),
    "normal": Accuracy(
        "normal",
        sheet=Grading(2, 0.008, 8, 4, 4, 1.0),
        volume=Grading(3, 0.03, 12, 2, 2, 3.0),
        slanted=Grading(2, 0.01, 6, 5, 5),
    ),
    "fine": Accuracy(
        "fine",
        sheet=Grading(3, 0.004, 8, 3, 3, 1.0),
        volume=Grading(3, 0.01, 10, 2.5, 2.5, 2.0),
        slanted=Grading(3, 0.008, 8, 3.5, 3.5, circle_segments=36),
    ),
}


def resolve_accuracy(accuracy: str | Accuracy) -> Accuracy:
    """The settings of a named level."""
    if isinstance(accuracy, Accuracy):
        return accuracy
    try:
        return LEVELS[str(accuracy).strip().lower()]
    except KeyError:
        raise InputError(f"accuracy must be draft, normal or fine; got {accuracy!r}") from None
