"""The discrete choices for a run of uniform layers: its waves, and the elements of its lines."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.layered.uniform.admittance import Medium
from femqnm.fem.layered.walls import Walls, directions_of, on_lattice

HEADROOM = 1.3  # the condensation holds up to this many times the mesh's wave number
LINE_REACH = 2.2  # waves with kappa below this many top wave numbers keep their lines
_PORT_REACH = 1.5  # the same without a face, where no wave feeds another and only ports matter
_SCREEN_REACH = 3.2  # the remainder ends at this many screening wave numbers
_COUPLING_REACH = 10.0  # and at kappa d = 10 between two faces
_ELEMENT_PHASE = 6.0  # the most that a wave turns or decays in one element of a line
_HIGHEST_ORDER = 8
_DENSEST_PLASMON = 25.0  # the permittivity that stands for the surface waves of a good metal
_SKIN_ELEMENTS = np.array([1.0, 2.0, 4.0])  # in that phase, from each face of a thick conductor


class Tilt(NamedTuple):
    """A wave vector on top of the walls': its axes, its largest size, and how far it is felt."""

    axes: tuple[bool, bool] = (False, False)
    largest: float = 0.0
    reach: float = 0.0


class Division(NamedTuple):
    """Some equal elements of a line: their layer, and the share of it that each one takes."""

    layer: int
    share: float
    repeats: int
    order: int


@dataclass(frozen=True)
class UniformPlan:
    """A wave is an index into the grid `orders[0]` x `orders[1]`, with y running fastest.

    The low waves keep their lines, also when a change of period moves them. Line i is the wave
    `wave[i]`, with `polarization[i]` 0 for TM and 1 for TE.
    """

    screening: float  # the wave number below which the screened admittance stops following kappa
    is_low: Array
    near: float  # waves below this feel a tilt exactly
    orders: tuple[Array, Array]
    polarization: Array
    wave: Array
    divisions: list[Division]

    @classmethod
    def choose(
        cls,
        media: list[Medium],
        outside: list[float],
        faces: int,
        walls: tuple[Walls, Walls],
        top: float,
        tilt: Tilt,
    ) -> UniformPlan:
        """Choose for wave numbers up to `top`.

        The run ends on so many meshed `faces`, and on half-spaces of the permittivities `outside`.
        """
        densest = top * math.sqrt(max([_densest(medium, top) for medium in media] + outside))
        screening = LINE_REACH * densest
        low = near = reach = _PORT_REACH * densest
        if faces:
            low = screening
            near = max(low + tilt.largest, tilt.reach)
            reach = max(_SCREEN_REACH * screening, near)
        if faces == 2:
            depth = sum(medium.thickness * math.sqrt(min(medium.ratio, 1.0)) for medium in media)
            reach = max(reach, _COUPLING_REACH / depth)

        orders = walls[0].orders(reach), walls[1].orders(reach)
        x, y = walls[0].waves(orders[0]), walls[1].waves(orders[1])
        cutoffs, cos, sin = directions_of((x, y))
        # Between mirrors, a wave that is constant along an axis has only one component.
        has_x = np.outer(x.exist[1], y.exist[0]).ravel()
        has_y = np.outer(x.exist[0], y.exist[1]).ravel()
        has_tm = cos**2 * has_x + sin**2 * has_y > 0.5
        has_te = sin**2 * has_x + cos**2 * has_y > 0.5

        if any(axis.span.orders and axis.span.orders[0] for axis in walls):
            # One high order of a uniform axis is solved alone. Leave the run at least one wave.
            low = max(low, math.sqrt(cutoffs.min()))
        low *= 1 + 1.3e-6  # so that rounding cannot put a wave on both sides
        is_low = cutoffs < low**2
        polarization, wave = np.nonzero(np.array([has_tm, has_te]) & is_low & on_lattice((x, y)))
        divisions = [
            division
            for layer, medium in enumerate(media)
            for division in _divided(layer, medium, low, top)
        ]
        return cls(screening, is_low, max(near, low), orders, polarization, wave, divisions)


def _densest(medium: Medium, top: float) -> float:
    """The largest permittivity at any frequency. A negative one binds slow waves to its faces."""
    if not medium.dispersive:
        return medium.densest
    extremes = medium.dispersive.extremes(top / HEADROOM)
    return max(medium.densest, extremes.waves, min(extremes.negative, _DENSEST_PLASMON))


def _divided(layer: int, medium: Medium, low: float, top: float) -> list[Division]:
    """The elements of one layer, for waves up to the cutoff `low`."""
    if medium.conductor and not medium.inside:
        return [Division(layer, 1.0, 1, 0)]
    rate = low * math.sqrt(max(medium.ratio, 1.0))
    skin_rate = float(abs(medium.conductor.decay(top))) if medium.conductor else 0.0
    if medium.dispersive:
        # Its fastest rate may lie below the top, and need not be a decay.
        k = top / HEADROOM
        fastest = k * math.sqrt(medium.dispersive.extremes(k).any_field)
        slowest = medium.dispersive.decay(np.linspace(0.3 * k, top, 50)).real.min()
        rate, skin_rate = (rate, fastest) if slowest > fastest / 2 else (max(rate, fastest), 0.0)
    phase = max(rate, skin_rate) * medium.thickness
    shares = (_SKIN_ELEMENTS * _ELEMENT_PHASE / phase).tolist()
    if skin_rate > rate and sum(shares) < 0.4:  # no field reaches the middle
        graded = [*shares, 1 - 2 * sum(shares), *shares[::-1]]
        return [Division(layer, share, 1, _HIGHEST_ORDER) for share in graded]
    count = math.ceil(phase / _ELEMENT_PHASE)
    order = min(_HIGHEST_ORDER, 3 + math.ceil(1.5 * phase / count))
    return [Division(layer, 1 / count, count, order)]
