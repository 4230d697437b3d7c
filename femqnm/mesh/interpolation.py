"""Polynomial interpolation on [0, 1]."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from femqnm.cells.contours import Points
from femqnm.mesh.curve_sets import Floats


@cache
def lobatto(count: int) -> NDArray[Any]:
    """Lobatto points on [0, 1], the ends among them."""
    inner = legendre.Legendre.basis(count - 1).deriv().roots()
    return np.concatenate([[0.0], (inner + 1) / 2, [1.0]])


def lagrange(nodes: NDArray[Any], x: NDArray[Any]) -> NDArray[Any]:
    """The weights that interpolate from the nodes to x, shape (x, node)."""
    others = ~np.eye(len(nodes), dtype=bool)
    spread = np.where(others, nodes[:, None] - nodes, 1.0)
    return np.asarray(np.where(others, (x[:, None, None] - nodes) / spread, 1.0).prod(axis=2))


def shape_tables(count: int, x: Floats) -> tuple[Floats, Floats]:
    """The values and slopes at x of the Lagrange polynomials on `count` Lobatto points."""
    inverse = np.linalg.inv(legendre.legvander(2 * lobatto(count) - 1, count - 1))
    slopes = 2 * legendre.legvander(2 * x - 1, count - 2) @ legendre.legder(inverse)
    return legendre.legvander(2 * x - 1, count - 1) @ inverse, slopes


def element_map(nodes: Points, u: Floats, v: Floats) -> tuple[Points, Points, Points]:
    """Position, and its derivatives by u and v, on the grid u x v of every element."""
    (first, first_slope), (second, second_slope) = (shape_tables(nodes.shape[1], t) for t in (u, v))
    parts = (first, second), (first_slope, second), (first, second_slope)
    place, along_u, along_v = (
        (one @ nodes @ other.T).reshape(len(nodes), -1) for one, other in parts
    )
    return place, along_u, along_v
