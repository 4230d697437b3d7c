"""Many straight sides and circular arcs at once. Points are complex: x + iy.

A line is an arc of no curvature, so one formula serves both. Left is positive throughout: for
turns, for curvatures and for distances. The sides are the last axis of every result.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.contours import Points, along

Reals = NDArray[np.float64]
_STRAIGHT = 1e-6  # radians; the centre of a flatter arc is lost in rounding


@dataclass(frozen=True, eq=False)
class Arcs:
    """Each runs from `start` to `end`, and turns anticlockwise by `turn` radians on the way.

    The overlay's `SideArray` adds the region that each bounds, and the mesher's `Curves` the
    searches among them.
    """

    start: Points
    end: Points
    turn: Reals

    def __len__(self) -> int:
        return len(self.turn)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, name)[index] for name in self.__dataclass_fields__))

    def at(self, fraction: Any) -> Points:
        """The points at a fraction of each length."""
        return along(self.start, self.end, self.turn, fraction)

    def tangent(self, fraction: Any) -> Points:
        """The unit directions there."""
        chord = self.end - self.start
        return np.asarray(chord / np.abs(chord) * np.exp(1j * self.turn * (fraction - 0.5)))

    @cached_property
    def length(self) -> Reals:
        """Along each side."""
        return np.asarray(np.abs(self.end - self.start) / np.sinc(self.turn / (2 * np.pi)))

    @cached_property
    def curvature(self) -> Reals:
        """Positive where a side bends to its left."""
        return self.turn / self.length

    @cached_property
    def bent(self) -> NDArray[np.bool_]:
        """Which are arcs with a usable centre."""
        return np.abs(self.turn) > _STRAIGHT

    @cached_property
    def center(self) -> Points:
        """Of each arc's circle. A line gives its start."""
        radius = 1 / np.where(self.turn != 0, self.curvature, 1.0)
        return np.where(self.turn != 0, self.at(0.5) + 1j * self.tangent(0.5) * radius, self.start)

    def offset(self, points: Any) -> tuple[Reals, Reals, Points]:
        """Points against each side's whole line or circle.

        Returns the fraction of the side at their foot, their distance to its left, and the
        leftward unit normal at the foot.
        """
        direction = self.tangent(0.5)
        local = (points - self.at(0.5)) / direction
        radial = 1 + 1j * self.curvature * local  # from the centre, in units of the radius
        turned = np.angle(radial)
        run = np.where(self.bent, turned / np.where(self.bent, self.curvature, 1.0), local.real)
        left = (2 * local.imag - self.curvature * np.abs(local) ** 2) / (1 + np.abs(radial))
        return 0.5 + run / self.length, left, 1j * direction * np.exp(1j * turned)

    def nearest(self, points: Any) -> tuple[Reals, Reals]:
        """The fraction at which each side comes nearest to a point, and the distance."""
        fraction, left, _ = self.offset(points)
        beyond = np.abs(points - np.where(fraction < 0.5, self.start, self.end))
        return fraction.clip(0, 1), np.where(np.abs(fraction - 0.5) <= 0.5, np.abs(left), beyond)

    def distance(self, points: Any) -> Reals:
        """From each side to a point."""
        return self.nearest(points)[1]
