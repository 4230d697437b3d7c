"""Sums over all the Floquet orders of one axis, as a few matrices.

A layer's admittance is smooth in the logarithm of the order m. So it is interpolated between some
twenty `nodes`, and the sum of admittance(m) conj(a_i(m)) b_j(m) over every m, of either sign,
becomes the sum over the nodes p of admittance(node p) W[p, i, j]. W does not depend on the layers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.sheets.axis import SheetAxis
from femqnm.fem.sheets.kronecker import AxisFactors

NODE_STEP = 0.75  # in the logarithm of the order
_STENCIL = 6  # nodes in each polynomial
_ORDERS_AT_ONCE = 256
_EDGE_STEP = 0.2  # of the quadrature over short waves, in the logarithm of the order


@dataclass(frozen=True)
class OrderNodes:
    """The orders 0 to `whole` - 1 themselves, and then `spaced` nodes in a geometric series."""

    whole: int
    spaced: int

    @property
    def orders(self) -> Array:
        """Those of the nodes."""
        return np.r_[: self.whole, self.whole * np.exp(NODE_STEP * np.arange(self.spaced))]

    def interpolation(self, orders: Array) -> Array:
        """Weights [node, order] that give a function at `orders` from its values at the nodes."""
        weights = np.zeros((self.whole + self.spaced, len(orders)))
        low, high = np.flatnonzero(orders < self.whole), np.flatnonzero(orders >= self.whole)
        weights[orders[low].astype(int), low] = 1
        place = np.log(orders[high] / self.whole) / NODE_STEP
        first = np.clip(place.astype(int) - _STENCIL // 2 + 1, 0, self.spaced - _STENCIL)
        for j in range(_STENCIL):
            others = [(place - first - i) / (j - i) for i in range(_STENCIL) if i != j]
            # Admittances go as m^0 or 1/m, so it is their product with sqrt(m) that is fitted.
            tilt = np.exp(NODE_STEP * (first + j - place) / 2)
            weights[self.whole + first + j, high] = np.prod(others, axis=0) * tilt
        return weights


@lru_cache(maxsize=128)
def _whole_weights(nodes: OrderNodes, count: int) -> Array:
    """For the orders 0 to count - 1, each counted with its negative."""
    orders = np.arange(count, dtype=float)
    return nodes.interpolation(orders) * np.where(orders > 0, 2, 1)


@lru_cache(maxsize=128)
def _split_weights(nodes: OrderNodes, resolving: int) -> tuple[Array, Array, Array]:
    """The weights of the long waves, then the orders and the weights of the short ones.

    Between two edges, short waves oscillate with the order and cancel in a smooth sum. What is
    left is each edge's sum with itself, which is smooth and so is an integral over the order.
    """
    erfc = np.vectorize(math.erfc)
    middle, spread = nodes.whole + 2.7 * resolving, resolving
    count = int(middle + 2.7 * spread)
    long_share = erfc((np.arange(count) - middle) / spread) / 2
    long_share[: nodes.whole] = 1
    steps = np.arange(math.log(nodes.whole), math.log(nodes.orders[-1]), _EDGE_STEP)
    short_share = erfc((middle - np.exp(steps)) / spread) / 2
    # Too long a wave has no parts that belong to one edge alone.
    kept = short_share > 1e-3
    orders = np.exp(steps[kept])
    short = nodes.interpolation(orders) * (2 * _EDGE_STEP * orders * short_share[kept])
    return _whole_weights(nodes, count) * long_share, orders, short


def _weighted_products(left: Array, weights: Array, right: Array) -> Array:
    """W[p] = Re(left^H diag(weights[p]) right)."""
    rows, columns = (np.stack([side.real, side.imag], axis=1) for side in (left, right))
    sums = np.zeros((len(weights), left.shape[1] * right.shape[1]))
    for start in range(0, len(left), _ORDERS_AT_ONCE):
        some = slice(start, start + _ORDERS_AT_ONCE)
        products = rows[some].swapaxes(1, 2) @ columns[some]
        sums += weights[:, some] @ products.reshape(len(products), -1)
    return sums.reshape(len(weights), left.shape[1], right.shape[1])


def self_sums(axis: SheetAxis, nodes: OrderNodes) -> dict[str, AxisFactors]:
    """W of each family with itself."""
    long_weights, orders, short_weights = _split_weights(nodes, axis.plan.resolving)
    long_waves, short_waves = axis.amplitudes(long_weights.shape[1]), axis.edge_amplitudes(orders)
    short_weights = np.repeat(short_weights, len(axis.nodes), axis=1)
    sums = {}
    for kind, classes in axis.classes.items():
        long, short = long_waves[kind], short_waves[kind].reshape(-1, axis.size)
        matrices = _weighted_products(long, long_weights, long)
        matrices += _weighted_products(short, short_weights, short)
        sums[kind] = AxisFactors(matrices, classes, classes)
    return sums


def mutual_sums(
    first: SheetAxis, second: SheetAxis, shift: float, nodes: OrderNodes, count: int
) -> dict[str, AxisFactors]:
    """W between two sheets, the second moved by `shift`, over the orders below `count`."""
    weights = _whole_weights(nodes, count)
    weights = weights[: np.flatnonzero(weights.any(axis=1))[-1] + 1]
    phases = np.exp(-2j * np.pi * shift / first.period * np.arange(count))[:, None]
    left, right = first.amplitudes(count), second.amplitudes(count)
    return {
        kind: AxisFactors(
            _weighted_products(left[kind], weights, phases * right[kind]),
            first.classes[kind],
            second.classes[kind],
        )
        for kind in "cd"
    }
