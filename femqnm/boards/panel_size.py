"""The size of the panel for which a board's fabrication files are written."""

from __future__ import annotations

import numpy as np

from femqnm.boards.board_rules import BoardRules
from femqnm.cells.lattice import shortest_vectors
from femqnm.cells.stack import Stack
from femqnm.constants import LIGHT_SPEED
from femqnm.errors import InputError

_WAVELENGTHS = 10  # across the default panel, at the mask's lowest frequency
_DEFAULT_SIDES = (100.0, 400.0)  # mm


def panel_size(rules: BoardRules, stack: Stack, lowest_ghz: float) -> tuple[float, float]:
    """The size in mm that holds the whole cells and their border.

    Raises InputError if the rules give a panel that has no room for one cell.
    """
    cell = np.abs(shortest_vectors(stack.vectors) if stack.lattice else stack.vectors).sum(axis=0)
    least = cell + 2 * rules.border
    if rules.panel is None:
        side = round(_WAVELENGTHS * LIGHT_SPEED / max(lowest_ghz, 1e-3), -1)
        x, y = np.maximum(np.clip(side, *_DEFAULT_SIDES), 1.001 * least).tolist()
        return x, y
    if (least > rules.panel).any():
        border = f" and a border of {rules.border:g} mm" if rules.border else ""
        raise InputError(
            f"board.panel ({rules.panel[0]:g} by {rules.panel[1]:g} mm) has no room for one cell "
            f"of {cell[0]:.3g} by {cell[1]:.3g} mm{border}. A bare length is in mm; a panel "
            "should be several wavelengths across."
        )
    return rules.panel
