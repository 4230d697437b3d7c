"""Lumped parts among tetrahedra: each is meshed as a film, on which its voltage is taken."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.cells.materials import Material
from femqnm.cells.part_sites import PartSite
from femqnm.errors import InputError
from femqnm.mesh.volume.domain import Domain

_MESHED_AS = 100.0  # ohms per square. It only makes the mesher keep the faces.


@dataclass(frozen=True, init=False, repr=False)
class PartFilm(Material):
    """The faces of one part. A part in a thick sheet has one film on each of its `sides`."""

    site: PartSite = None  # type: ignore[assignment]
    sides: int = 1

    def __init__(self, site: PartSite, sides: int) -> None:
        vars(self).update(vars(Material(sheet_resistance=_MESHED_AS)), site=site, sides=sides)


def refuse_cut_parts(sites: list[PartSite], domain: Domain) -> None:
    """Under a Bloch phase, the pieces of a part that a wall cuts would add in the wrong phase."""
    for site in sites:
        corners = domain.fractions(site.rectangle.outline())
        if (np.floor(corners.min(axis=0) + 1e-9) < np.floor(corners.max(axis=0) - 1e-9)).any():
            raise InputError(
                f"{site.name} is a part that lies across the walls of the full method's mesh, "
                'which needs normal incidence. Use method "auto".'
            )
