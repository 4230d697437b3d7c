"""The two vectors of a lattice that is not a rectangle along the axes."""

from __future__ import annotations

import math
from collections.abc import Iterable

from femqnm.cells.keys import shown
from femqnm.cells.quantities import pair
from femqnm.errors import InputError

Vectors = tuple[tuple[float, float], tuple[float, float]]
Periods = tuple[float, float] | Vectors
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


def vectors_of(period: Periods) -> Vectors:
    """The vectors of a cell that is given by its periods along x and y, or by those vectors."""
    first, second = period
    if isinstance(first, Iterable) and isinstance(second, Iterable):
        (ax, ay), (bx, by) = first, second
        return (float(ax), float(ay)), (float(bx), float(by))
    return (float(first), 0.0), (0.0, float(second))  # type: ignore[arg-type]


def shortest_vectors(vectors: Vectors) -> Vectors:
    """The same lattice by its two shortest vectors, which make the least skewed cell."""
    a, b = (complex(*vector) for vector in vectors)
    while True:
        a, b = sorted((a, b), key=abs)
        if abs(ratio := (b / a).real) <= 0.5 + 1e-9:
            return (a.real, a.imag), (b.real, b.imag)
        b -= round(ratio) * a


def upright_cell(vectors: Vectors, most: int = 8) -> Vectors | None:
    """The smallest rectangle along x and y that tiles the pattern, if a few cells make one."""
    a, b = (complex(*vector) for vector in shortest_vectors(vectors))
    points = [m * a + n * b for m in range(-most, most + 1) for n in range(-most, most + 1)]
    x, y = (
        min((p.real for p in turned if abs(p.imag) < 1e-9 * p.real), default=None)
        for turned in (points, [-1j * point for point in points])
    )
    return ((x, 0.0), (0.0, y)) if x and y else None
