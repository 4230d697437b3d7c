"""Physical constants in the package's units: mm and GHz."""

import math

LIGHT_SPEED = 299.792458  # mm GHz
VACUUM_IMPEDANCE = 376.730313668  # ohm
WAVENUMBER_PER_GHZ = 2 * math.pi / LIGHT_SPEED  # 1/mm


COPPER = 5.8e7  # S/m
