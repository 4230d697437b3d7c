"""The functions along one axis of a sheet, over a whole period.

There are two families of equal size: continuous functions "c", and their derivatives "d". E along
x is a sum of d(x) c(y), E along y of c(x) d(y), the curl of d(x) d(y), and E along z of c(x) c(y).
So the curl of a gradient vanishes exactly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.sheets.interval import interval

Functions = tuple[int, tuple[float, ...]]  # the number of polynomials, and the rates of decay


@dataclass(frozen=True)
class AxisPlan:
    """The discrete choices of an axis. They stay as they are while its edges move a little.

    `functions` has those of each interval. From about the Floquet order `resolving` on, a wave is
    short enough to see each edge alone.
    """

    functions: tuple[Functions, ...]
    mirrored: bool
    resolving: int


class SheetAxis:
    """Intervals of these `widths` in a row, with the middle of the first at 0.

    Node j is the left end of interval j. If the axis is mirrored, each family is sorted into two
    `classes`: first the even c and the odd d, and then the others. The d are orthonormal.
    """

    def __init__(self, widths: tuple[float, ...], plan: AxisPlan) -> None:
        self.widths, self.plan, self.period = np.array(widths), plan, math.fsum(widths)
        self.nodes = np.cumsum(self.widths) - self.widths - widths[0] / 2
        self._intervals = [interval(*functions) for functions in plan.functions]
        sizes = [part.size for part in self._intervals]
        self.size, self._starts = sum(sizes), np.cumsum([0, *sizes])
        self._d_mix, self._c_mix, self.classes = self._symmetric_combinations()

        # Interval j's first slot holds the constant in family d, and node j's hat in family c.
        owner, count = np.repeat(np.arange(len(sizes)), sizes), len(sizes)
        self.d_interval = owner[np.abs(self._d_mix).argmax(axis=0)]
        slot = np.abs(self._c_mix).argmax(axis=0)
        is_hat = np.isin(slot, self._starts)
        self.c_intervals = np.array([(owner[slot] - is_hat) % count, owner[slot]])  # left, right

        self.derivative, self.overlap = np.zeros((2, self.size, self.size))  # each [d, c]
        self.masses = {kind: np.zeros((count, self.size, self.size)) for kind in "cd"}
        for index in range(count):
            self._add_interval(index)
        in_first = {kind: np.arange(self.size) < self.classes[kind][0].stop for kind in "cd"}
        self.derivative *= in_first["d"][:, None] == in_first["c"]
        if plan.mirrored:
            self.overlap *= in_first["d"][:, None] != in_first["c"]
        at_nodes = self._c_mix[self._starts[:-1]]
        self.node_masses = at_nodes[:, :, None] * at_nodes[:, None]  # [node, c, c]
        self._amplitudes = {kind: np.zeros((0, self.size)) for kind in "cd"}

    def _add_interval(self, index: int) -> None:
        part, root = self._intervals[index], math.sqrt(self.widths[index])
        slots = np.arange(self._starts[index], self._starts[index + 1] + 1) % self.size
        d, c = self._d_mix[slots[:-1]], self._c_mix[slots]
        self.derivative += (np.outer(d[0], c[-1] - c[0]) + d[1:].T @ c[1:-1]) / root
        self.overlap += root * d.T @ part.overlap @ c
        self.masses["c"][index] = root**2 * c.T @ part.mass @ c
        self.masses["d"][index] = d.T @ d

    def _symmetric_combinations(self) -> tuple[Array, Array, dict[str, list[slice]]]:
        """Each family's functions as columns over the intervals' own, and the classes."""
        identity = np.eye(self.size)
        if not self.plan.mirrored:
            return identity, identity, {kind: [slice(0, self.size)] for kind in "cd"}
        starts, count = self._starts, len(self._intervals)
        d_image = np.concatenate(
            [starts[-j % count] + np.arange(part.size) for j, part in enumerate(self._intervals)]
        )
        d_sign = np.concatenate([part.parity for part in self._intervals])
        c_image, c_sign = d_image.copy(), -d_sign
        c_image[starts[:-1]], c_sign[starts[:-1]] = starts[(1 - np.arange(count)) % count], 1.0
        mixes, classes = {}, {}
        for kind, image, sign in (("d", d_image, -d_sign), ("c", c_image, c_sign)):
            reflected, once = identity[:, image] * sign, np.arange(self.size) <= image
            halves = [(identity + parity * reflected)[:, once] for parity in (1, -1)]
            halves = [half[:, half.any(axis=0)] for half in halves]
            mix, split = np.hstack(halves), halves[0].shape[1]
            mixes[kind] = mix / np.linalg.norm(mix, axis=0)
            classes[kind] = [slice(0, split), slice(split, self.size)]
        return mixes["d"], mixes["c"], classes

    def amplitudes(self, count: int) -> dict[str, Array]:
        """Each family's Fourier coefficients [order, function], for the orders 0 to count - 1."""
        if count > len(self._amplitudes["d"]):
            self._amplitudes = self._transformed(count)
        return {kind: table[:count] for kind, table in self._amplitudes.items()}

    def _transformed(self, count: int) -> dict[str, Array]:
        kappa = 2 * np.pi / self.period * np.arange(count)
        parts = [
            part.transforms(kappa * width)
            * (math.sqrt(width / self.period) * np.exp(-1j * kappa * node))[:, None]
            for part, width, node in zip(self._intervals, self.widths, self.nodes, strict=True)
        ]
        d = np.hstack(parts) @ self._d_mix
        c = d[1:] @ self.derivative / (1j * kappa[1:, None])
        return {"d": d, "c": np.vstack([d[0] @ self.overlap, c])}

    def edge_amplitudes(self, orders: Array) -> dict[str, Array]:
        """The part of those from each node, without its phase: [order, node, function]."""
        kappa, count = 2 * np.pi / self.period * orders, len(self._intervals)
        d = np.zeros((len(orders), count, self.size), complex)
        for index, (part, width) in enumerate(zip(self._intervals, self.widths, strict=True)):
            left, right = part.end_transforms(kappa * width)
            slots, scale = slice(*self._starts[index : index + 2]), math.sqrt(width / self.period)
            d[:, index, slots] += scale * left
            d[:, (index + 1) % count, slots] += scale * right
        d = d.reshape(-1, self.size) @ self._d_mix
        c = d @ self.derivative / (1j * np.repeat(kappa, count)[:, None])
        return {"d": d.reshape(-1, count, self.size), "c": c.reshape(-1, count, self.size)}
