"""The PML behind each end of the mesh, which makes the half-spaces linear in k^2.

It is uniform in the plane, so its field is a Floquet series and each wave is a line along z. The
line's elements have complex lengths, and it ends on a perfect conductor.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre

from femqnm.fem.arrays import Array

# At 45 degrees the PML's own modes lie along the branch cuts, below every threshold.
_STRETCH = np.exp(0.25j * np.pi)
_FIRST = 1.2  # radians of the fastest wave
_TOTAL = 12.0  # radians of the slowest
_SLOWEST = 0.3  # of the medium's wave number


@cache
def _line_element(order: int) -> tuple[Array, Array]:
    """On [0, 1]: v's mass matrix, and v' in orthonormal Legendre polynomials. The ends come
    first and last."""
    x, weights = legendre.leggauss(order + 1)
    bubbles = [legendre.legint(np.eye(order)[n], lbnd=-1) for n in range(1, order)]
    shapes = [np.array([0.5, -0.5]), *bubbles, np.array([0.5, 0.5])]
    values = np.array([legendre.legval(x, shape) for shape in shapes])
    slopes = np.array([2 * legendre.legval(x, legendre.legder(shape)) for shape in shapes])
    modal = legendre.legvander(x, order - 1).T * np.sqrt(2 * np.arange(order) + 1)[:, None]
    return (values * weights / 2) @ values.T, (modal * weights / 2) @ slopes.T


def absorbing_line(
    k: complex, epsilon: float, cutoff: float, te: bool, order: int, count: int
) -> tuple[Array, Array]:
    """K and M of one wave's line, tuned to `k`. The first unknown is its amplitude at the mesh."""
    in_medium = k * epsilon**0.5
    normal = abs(in_medium**2 - cutoff**2) ** 0.5
    first, total = (
        _FIRST / max(normal, abs(in_medium)),
        _TOTAL / max(normal, _SLOWEST * abs(in_medium)),
    )
    growth = np.roots([*np.ones(count - 1), 1 - total / first]).real.max()  # to fill the total
    lengths, (unit_mass, unit_slope) = (
        _STRETCH * first * growth ** np.arange(count),
        _line_element(order),
    )
    mass = np.zeros((order * count + 1,) * 2, complex)
    slope = np.zeros((order * count, order * count + 1), complex)
    for index, length in enumerate(lengths):
        here = slice(order * index, order * (index + 1) + 1)
        mass[here, here] += length * unit_mass
        slope[here.start : here.stop - 1, here] = unit_slope / length
    mass, slope, measure = mass[:-1, :-1], slope[:, :-1], np.repeat(lengths, order)
    if te or not cutoff:
        return slope.T * measure @ slope + cutoff**2 * mass, epsilon * mass
    curl = np.hstack([slope, -cutoff * np.eye(len(slope))])  # of E_t and E_z
    return curl.T * measure @ curl, epsilon * scipy.linalg.block_diag(mass, np.diag(measure))
