"""A periodic cell of solids, between the same two half-spaces as a stack."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NoReturn

from femqnm.cells.keys import shown
from femqnm.cells.materials import AIR, Material, MaterialLike
from femqnm.cells.quantities import Quantity, entries, size
from femqnm.cells.solids.solid import Solid
from femqnm.cells.solids.tensor_material import Filling, as_filling
from femqnm.cells.stack import (
    CHECK_UNIT,
    FARTHEST_REACH,
    Incidence,
    Layer,
    Port,
    Stack,
    check_thickness,
    check_width,
)
from femqnm.errors import InputError

MOST_SOLIDS = 200


class _NoLayers:
    """Refuses whatever needs layers, so that nothing mistakes solids for an empty slab."""

    def __get__(self, cell: object, owner: type) -> Any:
        return self if cell is None else self._refuse()

    def _refuse(self) -> NoReturn:
        raise InputError(
            'This needs a layered cell, but the kind is "solid". Solids serve for modes, sweeps, '
            "angles, fields, meshes and designs."
        )


@dataclass(frozen=True, init=False)
class SolidCell(Stack):
    """Solids between z = 0 and `height`; later ones cover earlier ones, and all wrap round.

    `material` fills what no solid covers. The other arguments are those of a `Stack`.
    """

    layers: ClassVar[Any] = _NoLayers()  # type: ignore[misc]
    states: ClassVar[Any] = ()  # type: ignore[misc]
    height: float = 0.0
    solids: tuple[Solid, ...] = ()
    material: Filling = AIR

    def __init__(
        self,
        period: Quantity | Iterable[Quantity] | None = None,
        height: Quantity = 0.0,
        solids: Iterable[Solid] | Solid = (),
        material: MaterialLike | Filling = AIR,
        *,
        front: MaterialLike = 1.0,
        back: MaterialLike | None = 1.0,
        conductivity: Quantity | None = None,
        incidence: Incidence | None = None,
        ports: Iterable[Port] | None = None,
        roughness: Quantity | None = None,
        lattice: Iterable[Iterable[Quantity]] | None = None,
    ) -> None:
        height, filling = size(height, "height"), as_filling(material)
        listed = [solids] if isinstance(solids, Solid) else entries(solids, "solids", MOST_SOLIDS)
        for index, solid in enumerate(listed):
            if not isinstance(solid, Solid):
                raise InputError(f"solids[{index}] must be a Solid, not {shown(solid)}.")
        # A stack of the same metals checks everything that the two have in common.
        materials = dict.fromkeys([filling, *(solid.material for solid in listed)])
        metals = [Layer(0, one) for one in materials if isinstance(one, Material) and one.metal]
        frame = Stack(
            period, metals or Layer(0), front, back, conductivity, incidence, ports,
            roughness=roughness, lattice=lattice,
        )  # fmt: skip
        vars(self).update(vars(frame), height=height, solids=tuple(listed), material=filling)
        del vars(self)["layers"]
        check_thickness(height, "height", max(self.period))
        for index, solid in enumerate(listed):
            _check_solid(solid, f"solid[{index}] ({solid.form})", max(self.period), height)

    @property
    def thickness(self) -> float:
        """The distance between the outer faces, in mm."""
        return self.height

    @property
    def materials(self) -> tuple[Filling, ...]:
        """What fills the cell, and then each solid."""
        return (self.material, *(solid.material for solid in self.solids))

    @property
    def has_metal(self) -> bool:
        """Whether any material is metal, or the back is."""
        return self.back is None or any(material.metal for material in self.materials)

    def lossless(self) -> SolidCell:
        """The same cell with perfect metal and no loss tangents."""
        solids = tuple(solid.made_of(solid.material.lossless()) for solid in self.solids)
        material = self.material.lossless()
        return replace(self, solids=solids, material=material, conductivity=None, roughness=None)


def _check_solid(solid: Solid, name: str, period: float, height: float) -> None:
    across, depth = solid.sizes, 0.0
    if solid.form in ("box", "cylinder") and solid.axis == "z":
        *across, depth = solid.sizes  # type: ignore[assignment]
        check_thickness(depth, f"the height of {name}", period)
    elif solid.form == "cylinder" and not solid.sizes[2]:
        raise InputError(f"{name} has height 0, but a sheet must lie across z. Give it a height.")
    for width in filter(None, across):
        check_width(width, name, period)
    wide = solid.sizes[:2] if solid.axis == "z" else solid.sizes
    if (
        reach := math.hypot(*solid.center[:2]) + max(wide, default=0) / 2
    ) > FARTHEST_REACH * period:
        raise InputError(
            f"{name} reaches {reach:g} mm from the cell's center, over {FARTHEST_REACH:g} "
            f"times the period of {period:g} mm. {CHECK_UNIT}"
        )
