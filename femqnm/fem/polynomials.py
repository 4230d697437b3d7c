"""Hierarchical polynomials on [0, 1], of which every element here is a product.

The broken family is the orthonormal Legendre polynomials L_0 .. L_(p-1). The nodal family is
1 - x, x and the integrals of L_1 .. L_(p-1), so its derivatives lie in the broken family.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from femqnm.fem.arrays import Array


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def oscillatory_count(order: int, phase: Array) -> Array:
    """Gauss points enough for a polynomial times a wave that turns by `phase` radians."""
    return np.asarray(3 * np.ceil((order / 2 + 3 + 0.25 * phase + 2.2 * np.cbrt(phase)) / 3), int)


def legendre_values(x: Array, count: int) -> Array:
    """L_0 .. L_(count-1) at x, along a new last axis."""
    return np.asarray(legendre.legvander(2 * x - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1))


@cache
def nodal_coefficients(order: int) -> Array:
    """The nodal family in terms of L_0 .. L_order, one function per column."""
    table = np.zeros((order + 1, order + 1))
    table[0, :2] = 0.5
    table[1, :2] = np.array([-0.5, 0.5]) / np.sqrt(3)
    for degree in range(1, order):
        scale = 0.5 / np.sqrt(2 * degree + 1)
        table[degree + 1, degree + 1] = scale / np.sqrt(2 * degree + 3)
        table[degree - 1, degree + 1] = -scale / np.sqrt(2 * degree - 1)
    return table


def nodal_values(x: Array, order: int) -> Array:
    """The nodal family at x, along a new last axis."""
    return np.asarray(legendre_values(x, order + 1) @ nodal_coefficients(order))


@cache
def nodal_mass(order: int) -> Array:
    """The integrals of products of nodal functions."""
    return np.asarray(nodal_coefficients(order).T @ nodal_coefficients(order))


@cache
def derivative(order: int) -> Array:
    """The nodal family's derivatives in terms of the broken one, shape (order, order + 1)."""
    table = np.eye(order, order + 1, 1)
    table[0, 0] = -1
    return table
