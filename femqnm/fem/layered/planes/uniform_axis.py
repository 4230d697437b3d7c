"""An axis along which the whole cell is uniform, so that it needs no elements.

Each Floquet order along such an axis is a two-dimensional problem of its own, which feeds no other.
So the spaces are those waves themselves, and only the orders that can be ports are kept. Mostly
that is the zero order alone: between mirrors it is then either the field along the axis, or the
field in the plane across it, and a tilt along the axis couples the two.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.layered.planes.axis import Axis, AxisWaves
from femqnm.fem.layered.walls import Walls, Waves


class UniformAxis(Axis):
    """One element, whose nodal functions are the waves' f and whose broken ones are their h.

    Sample n is the coefficient of the nth cosine, sine or exponential, whichever the function's
    symmetry allows. A tilt therefore finds the same samples in the sectors that it couples.
    """

    def __init__(self, points: Array, walls: Walls) -> None:
        super().__init__(points, walls)
        self._waves = walls.waves(walls.orders(0.0))
        self._has_f, self._has_h = self._waves.exist
        unit = np.eye(len(self._waves.alpha))
        # With f' = alpha h, a sine's h is the cosine, and a cosine's is minus the sine.
        h_factor = 1j if not walls.real else 1.0 if walls.electric else -1.0
        self.broken = h_factor * unit[:, self._has_h]
        self.nodal = unit[:, self._has_f].astype(self.broken.dtype)
        self.lower = np.ones(len(unit), bool)
        self.derivative = np.diag(self._waves.alpha)[np.ix_(self._has_h, self._has_f)]
        self.at_starts = self.values(points[:1])[0]

    @cached_property
    def touches(self) -> tuple[Array, Array]:
        broken, nodal = self.derivative.shape
        return np.ones((nodal, 1), bool), np.ones((broken, 1), bool)

    def extents(self) -> tuple[Array, Array]:
        """The orders are not coupled, so each is given an interval of its own."""
        intervals = np.arange(len(self.lower))[:, None] + [0.0, 1.0]
        return intervals[self._has_f], intervals[self._has_h]

    def values(self, x: Array) -> tuple[Array, Array]:
        f, h = self._waves.values(x)
        return f[:, self._has_f], h[:, self._has_h]

    def interpolate(self, coarse: Axis) -> tuple[Array, Array]:
        broken, nodal = self.derivative.shape
        return np.eye(nodal), np.eye(broken)

    def fourier(self, waves: Waves) -> AxisWaves:
        same = (waves.alpha[:, None] == self._waves.alpha).astype(self.nodal.dtype)
        return AxisWaves(waves.alpha, same[:, self._has_f], same[:, self._has_h])

    def discrete_waves(self, fine_points: Array) -> AxisWaves:
        return self.fourier(self._waves)
