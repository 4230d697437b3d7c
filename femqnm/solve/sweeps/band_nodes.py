"""Where the smooth parts of T are sampled over a band, so that polynomials can stand for them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.uniform_run import LINE_REACH
from femqnm.mesh.interpolation import lagrange
from femqnm.solve.discretisation import Discretisation

# The polynomials' error over the sweep's. A resonance magnifies it, unless loss blunts that.
_MARGINS = {True: 1e-3, False: 0.02}


@dataclass(frozen=True, eq=False)
class BandNodes:
    """Chebyshev points in k^`power`."""

    values: Array
    power: int

    @classmethod
    def between(
        cls, low: float, high: float, power: int, poles: Sequence[float], tolerance: float
    ) -> BandNodes:
        """Enough of them for a function that is analytic up to these wave numbers."""
        first, last = low**power, high**power
        if last - first < 1e-12 * last:
            return cls(np.array([last]), power)
        away = min(abs(2 * pole**power - first - last) / (last - first) for pole in poles)
        rate = math.log(away + math.sqrt(away**2 - 1))
        count = max(math.ceil(math.log(high / low / tolerance) / rate), 3)
        return cls(
            (last + first) / 2 - (last - first) / 2 * np.cos(np.linspace(0, np.pi, count)), power
        )

    @property
    def k(self) -> Array:
        """Their wave numbers."""
        return np.asarray(self.values ** (1 / self.power))

    @property
    def eigenvalues(self) -> list[float]:
        """Their k^2."""
        return list((self.values ** (2 // self.power)).tolist())

    def weights(self, k: Array) -> Array:
        """The interpolation weights, shape (k, node)."""
        return lagrange(self.values, k**self.power)


def band_nodes(
    mesh: Discretisation, model: StackOperator, low: float, high: float, share: float
) -> BandNodes:
    """For the condensed terms if `share` is 1, and else for the plane waves that stay evanescent.

    The first are singular where the lowest condensed wave propagates. A conducting layer also makes
    either go as the root of k.
    """
    films = any(m.conductor and not m.hard for gap in model.gaps for m in gap.media)
    metal = any(medium.conductor for gap in model.gaps for medium in gap.media)
    guides = any(group.guides and not group.slabs for group in model.groups)
    pole = (1.7 if guides else LINE_REACH) * mesh.top if share == 1 else 1.45 * high
    poles = [pole, *[0.0] * films, *[-high] * metal]
    tolerance = _MARGINS[not model.hard.any()] * mesh.accuracy.sweep / share
    return BandNodes.between(low, high, 2 if share == 1 and not metal else 1, poles, tolerance)
