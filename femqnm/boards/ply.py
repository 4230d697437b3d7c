"""What a board is laid up from: dielectric plies, and sheets of copper or resistive film."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from femqnm.cells.laminates import Laminate
from femqnm.cells.laminates.laminate import of_thickness
from femqnm.cells.materials import Material, Triple

FILM_TOLERANCE = 0.1  # of a film's resistance


@dataclass(frozen=True)
class Ply:
    """One dielectric layer as it is bought, with the plus-or-minus limit of its thickness.

    `role` is the laminate's own, "core", "bondply" or "spacer", unless the ply serves as the
    "adhesive" beside foam or is a "given" layer, which the board house does not supply. Only a
    given layer can be anisotropic: `principal` then has its permittivities along x, y and z.
    """

    laminate: Laminate
    thickness: float
    tolerance: float
    role: str = ""
    principal: Triple | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "role", self.role or self.laminate.role)

    @classmethod
    def stock(cls, laminate: Laminate) -> list[Ply]:
        """One for each standard thickness of a laminate, the thinnest first."""
        standard = [pair for pair in laminate.thicknesses if pair[0] not in laminate.special_order]
        return [
            cls(of_thickness(laminate, thickness), thickness, tolerance)
            for thickness, tolerance in standard or laminate.thicknesses
        ]

    @cached_property
    def material(self) -> Material:
        """The dielectric, with its loss tangent."""
        return Material(self.principal or self.laminate.permittivity, self.laminate.loss_tangent)

    @property
    def is_core(self) -> bool:
        """Whether it is bought clad, and so carries copper or film."""
        return self.role == "core"

    @property
    def flows(self) -> bool:
        """Whether its resin fills the openings of the copper that it is pressed on."""
        return self.role in ("bondply", "adhesive")

    @property
    def is_foam(self) -> bool:
        """Whether it is a spacer that needs glue, which is any but air."""
        return self.role == "spacer" and self.laminate.permittivity != 1

    def __str__(self) -> str:
        mils = self.thickness / 0.0254
        if self.role != "spacer" and abs(mils - round(mils, 1)) < 1e-6:
            return f"{self.laminate.name} {mils:.10g} mil"
        return f"{self.laminate.name} {self.thickness:.6g} mm"


@dataclass(frozen=True)
class Foil:
    """A conducting layer: copper, or a film of `resistance` ohms per square."""

    resistance: float | None = None

    def __str__(self) -> str:
        return f"film {self.resistance:g} ohm" if self.resistance else "copper"


Spacer = tuple[Ply, ...]  # all that lies between two sheets, or outside the first or the last
LayUp = tuple[Ply | Foil, ...]  # a board's layers from the front


def depth(plies: Iterable[Ply]) -> float:
    """The plies' thickness as they are bought."""
    return sum(ply.thickness for ply in plies)
