"""The two vectors of a lattice that is not a rectangle along the axes."""

from __future__ import annotations

import math

from femqnm.cells.keys import shown
from femqnm.cells.quantities import pair
from femqnm.errors import InputError

Vectors = tuple[tuple[float, float], tuple[float, float]]
_SHARPEST = 10.0  # degrees between the vectors


def read_lattice(value: object) -> Vectors:
    """Two vectors in mm that span the plane."""
    first, second = pair(value, "lattice", pair)
    lengths = math.hypot(*first) * math.hypot(*second)
    if not cell_area((first, second)) > lengths * math.sin(math.radians(_SHARPEST)):
        raise InputError(
            f"lattice must be two vectors at least {_SHARPEST:g} degrees from parallel, such as "
            f"[[10, 0], [5, 8.66]]; got {shown(value)}."
        )
    return first, second


def cell_area(vectors: Vectors) -> float:
    """The area of one cell."""
    (ax, ay), (bx, by) = vectors
    return abs(ax * by - ay * bx)


def sides(vectors: Vectors) -> tuple[float, float]:
    """The length of the first vector, and the distance between the rows along it."""
    length = math.hypot(*vectors[0])
    upright = vectors[0][1] == 0
    return length, abs(vectors[1][1]) if upright else cell_area(vectors) / length
