"""The full path's settings behind draft, normal and fine. All are relative to the cell."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femqnm.mesh.accuracy import Accuracy, resolve_accuracy
from femqnm.mesh.volume.bodies import Reals

_KNIFE = 4.0


@dataclass(frozen=True)
class Fineness:
    """How a cell is cut into tetrahedra, and how its half-spaces are closed."""

    name: str
    order: int
    per_wavelength: float  # elements, in each material
    per_period: float
    per_turn: float  # elements round a circle
    growth: float  # of the size, over the distance from a small feature
    edge: float  # the thinnest element at a metal edge, see `first_layer`
    ratio: float  # of each layer round an edge to the next
    soft_layers: int  # round an edge between dielectrics
    strip: float = 30.0  # elements in a narrow strip are 1 to 4 times this many widths long
    decay: float = 4.5  # nepers lost within a buffer by the first order that is left out
    buffer: float = 0.25  # periods or wavelengths of each half-space that are meshed
    pml_order: int = 5
    pml_elements: int = 4

    def first_layer(self, feature: Reals, scale: float, bluntness: Reals) -> Reals:
        """The error of an edge grows with this size, against both its feature and the cell.

        A knife's edge needs a thinner layer than one of metal that is as thick as the layer.
        """
        size = self.edge * np.minimum(np.sqrt(feature * scale), 10 * feature)
        return np.clip(bluntness, size / _KNIFE, size)

    def reference(self) -> Fineness:
        """The finer setting against which this one's error is estimated."""
        if self == FINENESS["draft"]:
            return FINENESS["normal"]
        if self == FINENESS["normal"]:
            return FINENESS["fine"]
        return replace(
            self,
            name=f"{self.name}+",
            per_wavelength=1.3 * self.per_wavelength,
            per_period=1.3 * self.per_period,
            per_turn=1.3 * self.per_turn,
            edge=self.edge / 3,
            soft_layers=self.soft_layers + 1,
            decay=self.decay + 1,
        )


FINENESS = {
    "draft": Fineness("draft", 2, 4.5, 3, 8, 1.0, 0.1, 0.25, 0, decay=3.5),
    "normal": Fineness("normal", 3, 3.2, 4, 10, 1.0, 0.08, 0.2, 0),
    "fine": Fineness("fine", 4, 3, 3.3, 14, 1.0, 0.08, 0.15, 1, decay=6.0),
}


def resolve_fineness(accuracy: str | Accuracy | Fineness) -> Fineness:
    """The settings of a named level."""
    if isinstance(accuracy, Fineness):
        return accuracy
    return FINENESS[resolve_accuracy(accuracy).name.rstrip("+")]
