"""Nedelec's tetrahedron of the first kind, of any order, as a scikit-fem element.

The functions are hierarchical, and each is either a gradient or a polynomial times a Whitney
function w_ab = l_a grad l_b - l_b grad l_a, where l are the barycentric coordinates. A function
depends only on the order of its edge's or face's corners. So if every element lists its corners by
rising number, neighbours agree without any change of sign.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import roots_jacobi
from skfem.element import ElementHcurl
from skfem.refdom import RefTet

from femqnm.fem.arrays import Array

_GRADIENTS = np.vstack([-np.ones(3), np.eye(3)])


class EdgeFunction(NamedTuple):
    """The product of `factors` (rows of weights on l) times w of `pair`, or else its gradient."""

    factors: list[Array]
    pair: tuple[int, int] | None


def _cross(first: Array, second: Array) -> Array:
    return first[[1, 2, 0]] * second[[2, 0, 1]] - first[[2, 0, 1]] * second[[1, 2, 0]]


def _monomials(variables: list[Array], degree: int) -> Iterator[list[Array]]:
    return (
        map(list, itertools.combinations_with_replacement(variables, degree))
        if degree >= 0
        else iter(())
    )


def _on_entity(corners: list[int], order: int) -> Iterator[EdgeFunction]:
    """The functions of an edge, a face or the interior, by rising degree."""
    unit, count = np.eye(4), len(corners)
    a, b, *rest = corners
    bubble, variables = list(unit[corners]), [unit[b] - unit[a], *unit[rest]]

    def whitney(first: int, second: int, factors: list[Array]) -> EdgeFunction:
        others = [unit[corner] for corner in corners if corner not in (first, second)]
        return EdgeFunction(others + factors, (first, second))

    if count == 2:
        yield whitney(a, b, [])
    for degree in range(2, order + 1):
        for factors in _monomials(variables, degree - count):
            yield EdgeFunction(bubble + factors, None)
        # With the gradients, the last family needs only the monomials of fewer variables.
        for corner in corners[1:] if rest else ():
            free_variables = variables[:-1] if corner == corners[-1] else variables
            for factors in _monomials(free_variables, degree - count + 1):
                yield whitney(a, corner, factors)


class ElementTetNedelec(ElementHcurl):
    """Order 2 has 20 functions, order 3 has 45 and order 4 has 84."""

    refdom = RefTet

    def __init__(self, order: int) -> None:
        entities = [*RefTet.edges, *RefTet.facets, [0, 1, 2, 3]]
        self.functions = [one for corners in entities for one in _on_entity(corners, order)]
        self.maxdeg = self.edge_dofs = order
        self.facet_dofs = order * (order - 1)
        self.interior_dofs = order * (order - 1) * (order - 2) // 2
        self.dofnames = ["u^t"] * (self.edge_dofs + self.facet_dofs + self.interior_dofs)
        counts = [self.edge_dofs] * 6 + [self.facet_dofs] * 4 + [self.interior_dofs]
        self.entities = np.repeat(np.arange(11), counts)
        self.doflocs = np.array([RefTet.p[:, vertices].mean(axis=1) for vertices in entities])[
            self.entities
        ]

    def orient(self, mapping: Any, i: int, tind: Any = None) -> Array:
        """Always 1, on a mesh whose elements have sorted corners."""
        return np.ones(mapping.mesh.t.shape[1] if tind is None else len(tind))

    def lbasis(self, X: Array, i: int) -> tuple[Array, Array]:
        """Function i and its curl at the reference points X[coordinate, ...]."""
        function, shape = self.functions[i], X.shape
        X = X.reshape(3, -1)
        weights, value, slope = np.vstack([1 - X.sum(axis=0), X]), 1.0, np.zeros_like(X)
        for factor in function.factors:
            linear = factor @ weights
            value, slope = value * linear, slope * linear + value * (factor @ _GRADIENTS)[:, None]
        if function.pair is None:
            return slope.reshape(shape), np.zeros(shape)
        (a, first), (b, second) = ((weights[n], _GRADIENTS[n, :, None]) for n in function.pair)
        whitney = a * second - b * first
        curl = _cross(slope, whitney) + 2 * value * _cross(first, second)
        return (value * whitney).reshape(shape), curl.reshape(shape)

    def tabulate(self, X: Array) -> Array:
        """All functions and curls, shape (2, function, 3, point)."""
        return np.array([self.lbasis(X, i) for i in range(len(self.functions))]).swapaxes(0, 1)


@cache
def simplex_rule(dimension: int, count: int) -> tuple[Array, Array]:
    """Points (dimension, n) and weights on the unit simplex, exact to degree 2 count - 1."""
    points, weights = np.empty((0, 1)), np.ones(1)
    for power in range(dimension):
        nodes, axis_weights = roots_jacobi(count, power, 0)
        nodes = (nodes + 1) / 2
        points = np.vstack([np.kron(points, 1 - nodes), np.tile(nodes, len(weights))])
        weights = np.kron(weights, axis_weights / 2 ** (power + 1))
    return points, weights
