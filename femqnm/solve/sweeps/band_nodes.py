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
_MARGIN, _MARGIN_WITH_COPPER = 1e-3, 0.02
_MOST_TRIED = 40  # nodes. A sweep halves a band that needs far fewer.
_NEGLIGIBLE = 0.01  # of the wave number: an admittance whose relative error does not matter
_SMOOTH_WAVES_SHARE = 0.05  # of T, about, that the evanescent plane waves make up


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
        # The error falls by exp(-rate) a node, by the Bernstein ellipse of the nearest pole.
        away = min(abs(2 * pole**power - first - last) / (last - first) for pole in poles)
        rate = math.log(away + math.sqrt(away**2 - 1))
        count = max(math.ceil(math.log(high / low / tolerance) / rate), 3)
        return cls.of_count(low, high, power, count)

    @classmethod
    def of_count(cls, low: float, high: float, power: int, count: int) -> BandNodes:
        """So many of them, from one wave number to another."""
        first, last = low**power, high**power
        cosines = np.cos(np.linspace(0, np.pi, count))
        return cls((last + first) / 2 - (last - first) / 2 * cosines, power)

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


def condensed_nodes(
    mesh: Discretisation, model: StackOperator, low: float, high: float
) -> BandNodes:
    """For the condensed terms, which are singular where the lowest condensed wave propagates.

    They are functions of k^2, unless a layer conducts.
    """
    guides = any(group.guides and not group.slabs for group in model.groups)
    pole = (1.7 if guides else LINE_REACH) * mesh.top
    of_conductors = _conductor_poles(model, high)
    power = 1 if of_conductors else 2
    tolerance = _tolerance(mesh, model)
    nodes = BandNodes.between(low, high, power, [pole, *of_conductors], tolerance)
    if any(medium.dispersive for gap in model.gaps for medium in gap.media):
        # The material's poles and its surface waves may be nearer, so the fit is tried.
        while 1 < len(nodes.values) < _MOST_TRIED and _misfit(model, nodes) > tolerance:
            nodes = BandNodes.of_count(low, high, power, math.ceil(1.3 * len(nodes.values)))
    return nodes


def _misfit(model: StackOperator, nodes: BandNodes) -> float:
    """The largest relative error of any condensed wave's admittance, midway between the nodes."""
    between, worst = (nodes.k[1:] + nodes.k[:-1]) / 2, 0.0
    for term in model.condensed:
        at_nodes, exact = (
            np.array([np.concatenate(term.weights(square), axis=None) for square in squares])
            for squares in (nodes.eigenvalues, (between**2).tolist())
        )
        scale = np.abs(at_nodes).max(axis=0) + _NEGLIGIBLE * nodes.k[-1]
        errors = np.abs(nodes.weights(between) @ at_nodes - exact) / scale
        worst = max(worst, float(errors.max(initial=0.0)))
    return worst


def smooth_wave_nodes(
    mesh: Discretisation, model: StackOperator, low: float, high: float
) -> BandNodes:
    """For the plane waves that stay evanescent over the band."""
    poles = [1.45 * high, *_conductor_poles(model, high)]
    return BandNodes.between(low, high, 1, poles, _tolerance(mesh, model) / _SMOOTH_WAVES_SHARE)


def _conductor_poles(model: StackOperator, high: float) -> list[float]:
    """A conducting layer's admittance goes as the root of k. That of a good one matters less."""
    conducting = [medium for gap in model.gaps for medium in gap.media if medium.conductor]
    return [-high if medium.hard else 0.0 for medium in conducting]


def _tolerance(mesh: Discretisation, model: StackOperator) -> float:
    return (_MARGIN_WITH_COPPER if model.hard.any() else _MARGIN) * mesh.accuracy.sweep
