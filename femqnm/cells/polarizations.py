"""The polarization of an arriving wave, as people name it."""

from __future__ import annotations

import math

from femqnm.cells.keys import find_name, shown
from femqnm.cells.quantities import angle
from femqnm.errors import InputError

HANDS = ("RHCP", "LHCP")
_ROOT = math.sqrt(0.5)
_NAMED = {"RHCP": (_ROOT, 1j * _ROOT), "LHCP": (_ROOT, -1j * _ROOT), "TM": (1, 0), "TE": (0, 1)}
_SPELLINGS = {"right": "RHCP", "left": "LHCP"}


def read_polarization(value: object, key: str) -> tuple[str, tuple[complex, complex]]:
    """Its name, and its TM and TE amplitudes if it travels towards +z."""
    if name := find_name(value, [*_NAMED, *_SPELLINGS]):
        name = _SPELLINGS.get(name, name)
        return name, _NAMED[name]
    try:
        tilt = angle(value, key)
    except InputError:
        raise InputError(
            f"{key} must be {', '.join(_NAMED)}, or a linear wave's angle from TM towards TE, "
            f"such as 45; got {shown(value)}."
        ) from None
    return f"{tilt:.10g} deg", (math.cos(math.radians(tilt)), math.sin(math.radians(tilt)))
