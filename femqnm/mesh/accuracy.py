"""The mesh settings behind draft, normal and fine. All are relative, so they scale with a cell."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace

import numpy as np

from femqnm.errors import InputError
from femqnm.mesh.curve_sets import Floats


@dataclass(frozen=True)
class Grading:
    """How one kind of patterned layer is meshed."""

    order: int
    edge: float  # first element at a metal edge, see first_element
    ratio: float  # growth from one element to the next
    per_wavelength: float  # elements per wavelength in the densest nearby material
    per_period: float
    soft_edge: float = 0.5  # as `edge`, where the field is only weakly singular

    def first_element(self, feature: Floats, scale: float) -> Floats:
        """The element at a metal edge. The error grows with its size against both lengths."""
        return np.asarray(self.edge * np.minimum(np.sqrt(feature * scale), 12 * feature))

    def refined(self, orders: int) -> Grading:
        """Closer to the edges, and higher in order or else with more elements."""
        if orders:
            return replace(self, order=self.order + orders, edge=self.edge / 2)
        return replace(
            self, edge=self.edge / 3, ratio=0.7 * self.ratio, soft_edge=self.soft_edge / 2
        )


@dataclass(frozen=True)
class Accuracy:
    """Gradings for lone sheets, thicker runs with metal, slanted metal and runs without metal."""

    name: str
    sheet: Grading
    volume: Grading
    slanted: Grading
    dielectric: Grading
    arc_degrees: float  # the most that one element turns along an arc
    sweep: float  # how near a fast sweep must come to point-by-point solves, in S
    tilt_reach: float  # waves up to this many times the incident wave vector feel it exactly
    join: float = 9e-5  # of the period: edges that miss each other by less are joined
    pml_elements: int = 6
    pml_order: int = 4
    largest_guide: int = 3000  # unknowns in a thin sheet's openings, up to which it needs no slabs

    def reference(self) -> Accuracy:
        """The finer setting against which this one's error is estimated."""
        # Draft and normal share their order, so they can agree by accident.
        if self in (LEVELS["draft"], LEVELS["normal"]):
            return LEVELS["fine"]
        return replace(
            self,
            name=f"{self.name}+",
            sheet=self.sheet.refined(1),
            volume=self.volume.refined(0),
            slanted=self.slanted.refined(0),
            dielectric=self.dielectric.refined(1),
            arc_degrees=self.arc_degrees / 1.5,
            tilt_reach=1.3 * self.tilt_reach,
            largest_guide=3 * self.largest_guide,
        )


LEVELS = {
    "draft": Accuracy(
        "draft",
        sheet=Grading(2, 0.025, 8, 4, 4, 2.0),
        volume=Grading(2, 0.04, 8, 3.5, 3, 2.0),
        slanted=Grading(2, 0.05, 8, 3, 3),
        dielectric=Grading(2, 1.0, 4, 6, 4, 1.0),
        arc_degrees=45,
        sweep=1e-3,
        tilt_reach=12,
    ),
    "normal": Accuracy(
        "normal",
        sheet=Grading(2, 0.008, 8, 4, 4, 1.0),
        volume=Grading(3, 0.03, 12, 2.8, 2, 3.0),
        slanted=Grading(2, 0.01, 7, 5, 5),
        dielectric=Grading(3, 1.0, 6, 3.5, 3, 0.7),
        arc_degrees=24,
        sweep=1e-4,
        tilt_reach=18,
    ),
    "fine": Accuracy(
        "fine",
        sheet=Grading(3, 0.004, 8, 3, 3, 1.0),
        volume=Grading(3, 0.01, 10, 3.5, 2.5, 2.0),
        slanted=Grading(3, 0.008, 8, 3.5, 3.5),
        dielectric=Grading(4, 1.0, 6, 3.5, 3, 0.4),
        arc_degrees=30,
        sweep=1e-6,
        tilt_reach=28,
    ),
}

TOLERANCES = (1e-9, 0.5)


def read_tolerance(accuracy: object) -> float | None:
    """The error that a numeric accuracy allows, as in 1e-4 or "1e-4"; None if it is no number."""
    if isinstance(accuracy, bool) or not isinstance(accuracy, str | numbers.Real):
        return None
    try:
        tolerance = float(accuracy)
    except ValueError:
        return None
    low, high = TOLERANCES
    if not low <= tolerance <= high:
        raise InputError(
            f"A numeric accuracy is the largest error allowed, from {low:g} to {high:g}, such as "
            f"1e-4; got {accuracy!r}."
        )
    return tolerance


def resolve_accuracy(accuracy: str | float | Accuracy) -> Accuracy:
    """The settings of a named level."""
    if isinstance(accuracy, Accuracy):
        return accuracy
    try:
        return LEVELS[str(accuracy).strip().lower()]
    except KeyError:
        raise InputError(
            f"accuracy must be draft, normal or fine; got {accuracy!r}. For modes and sweeps it "
            "may also be a number, such as 1e-4."
        ) from None
