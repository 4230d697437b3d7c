"""The cell that is meshed: a rectangle where the lattice allows one, and else a parallelogram."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqnm.cells.contours import Points
from femqnm.cells.stack import Stack
from femqnm.mesh.curve_sets import Floats, wedge


@dataclass(frozen=True)
class Frame:
    """A point is u `axes[0]` + v `axes[1]`, with `period` along u and v. The axes span unit area.

    `copies` are the places of the pattern: two, if the frame is a centred lattice's rectangle.
    """

    period: tuple[float, float]
    axes: tuple[complex, complex] = (1, 1j)
    copies: tuple[complex, ...] = (0,)

    @classmethod
    def of(cls, stack: Stack) -> Frame:
        """One cell of the lattice."""
        if stack.lattice is None:
            return cls(stack.period)
        first, second = _shortest(*(complex(*vector) for vector in stack.lattice))
        area, sides = abs(wedge(first, second)), _rectangle(first, second)
        if math.prod(sides) < 1.5 * area:
            return cls(sides)
        period = abs(first), area / abs(first)
        return cls(period, (first / period[0], second / period[1] * np.sign(wedge(first, second))))

    def centred(self) -> Frame | None:
        """The rectangle that holds two cells, if there is one, as for a hexagonal lattice."""
        sides = _rectangle(
            *(axis * side for axis, side in zip(self.axes, self.period, strict=True))
        )
        twice = 1.5 < math.prod(sides) / math.prod(self.period) < 2.5
        return Frame(sides, copies=(0, complex(*sides) / 2)) if twice else None

    @property
    def skew(self) -> bool:
        """Whether the axes are other than x and y."""
        return self.axes != (1, 1j)

    @property
    def duals(self) -> tuple[complex, complex]:
        """The gradients of u and v."""
        return -1j * self.axes[1], 1j * self.axes[0]

    def coordinates(self, points: Any) -> Floats:
        """u and v of complex points, along a new last axis."""
        return np.stack([(points * np.conj(dual)).real for dual in self.duals], axis=-1)

    def points(self, coordinates: Any) -> Points:
        """The complex points at u and v, which are the last axis."""
        return np.asarray(np.asarray(coordinates) @ np.array(self.axes, complex))


def _shortest(first: complex, second: complex) -> tuple[complex, complex]:
    """Gauss's reduction: the shortest two vectors of the same lattice."""
    while True:
        if abs(second) < abs(first) * (1 - 1e-3):
            first, second = second, first
        if abs(share := (second / first).real) < 0.501:
            return first, second
        second -= round(share) * first


def _rectangle(first: complex, second: complex) -> tuple[float, float]:
    """The shortest nearby lattice vectors along x and along y; infinite if there is none."""
    near = [m * first + n * second for m, n in itertools.product(range(-2, 3), repeat=2)]
    x, y = (
        min((v.real for v in turned if abs(v.imag) < 1e-9 * v.real), default=math.inf)
        for turned in (near, [-1j * v for v in near])
    )
    return x, y
