"""Every family that a board request may be given. A new module is one more entry here."""

from __future__ import annotations

from femqnm.boards.families import crosses, loops, patch_grid
from femqnm.boards.families.motif import Family, Need

_MODULES = (patch_grid, loops, crosses)


def families_for(need: Need, sheets: int) -> list[Family]:
    """Those of so many sheets that may suit the mask."""
    return [family for module in _MODULES for family in module.families(need, sheets)]
