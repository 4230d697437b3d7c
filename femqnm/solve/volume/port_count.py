"""A guard before the ports of a cell are listed."""

from __future__ import annotations

import math

from femqnm.cells.stack import Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError

_WIDEST = 100.0  # wavelengths
_SMALLEST = 1e-3


def check_port_count(cell: Stack, k: float) -> None:
    """Refuse a cell of countless orders, or one so small that a unit must have slipped."""
    waves = max(cell.period) * k / (2 * math.pi)
    if waves * math.sqrt(max(cell.front, cell.back or 1)) > _WIDEST:
        rule = f"the most is {_WIDEST:g}"
    elif max(waves, cell.thickness * k / (2 * math.pi)) < _SMALLEST:
        rule = f"the least is {_SMALLEST:g}"
    else:
        return
    raise InputError(
        f"at {k / WAVENUMBER_PER_GHZ:.4g} GHz, period = {max(cell.period):g} mm is {waves:.2g} "
        f"wavelengths, and {rule}. Check the units: bare lengths are in mm and bare frequencies "
        "in GHz"
    )
