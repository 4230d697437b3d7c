"""Modes as the poles of a sweep's own reduced model.

They cost no eigensolve and no further factors. At a fixed angle they are the poles of S at that
angle, whose wave vector follows the complex frequency.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.solve.discretisation import SymmetryClass
from femqnm.solve.sweeps.reduced_band import ReducedBand
from femqnm.solve.sweeps.residues import Residue, poles_between
from femqnm.solve.sweeps.sweeper import Sweeper
from femqnm.solve.sweeps.tilted_light import TiltedLight

_ROUNDS = 4


@dataclass(frozen=True)
class Pole:
    """A wave number at which the S of some coupled sectors is singular."""

    sectors: tuple[SymmetryClass, ...]
    k: complex
    couplings: Array


def trained_near(k: Sequence[complex]) -> Array:
    """Points beside poles, at which a basis must hold. On a pole the driven problem is singular."""
    return np.array([pole - 0.3 * pole.imag for pole in k], complex)


def reduced_poles(sweeper: Sweeper, low: float, high: float, light: int = 0) -> list[Pole]:
    """The poles with real parts between two wave numbers, and widths less than their distance."""
    found = []
    for sectors in sweeper.families:
        k = np.linspace(low, high, 41)
        for band, chosen, _ in sweeper.cover(sectors, k):
            ends = k[np.clip([chosen.min() - 1, chosen.max()], 0, None)]
            poles = settled_poles(band, sweeper.lights[light], *ends)
            model = band.model(sweeper.lights[light], 0)
            found += [Pole(sectors, pole, Residue(model, pole).couplings) for pole in poles]
    return found


def settled_poles(band: ReducedBand, light: TiltedLight, low: float, high: float) -> list[complex]:
    """Those that stay when the basis is made to hold beside them; the others are its artefacts."""
    poles: list[complex] = []
    for _ in range(_ROUNDS):
        size, poles = band.operator.size, poles_between(band.model(light, 100), low, high)
        # One under the light line meets no open port, so nothing could be trained there.
        poles = [pole for pole in poles if light.is_open(trained_near([pole])).any()]
        if poles:
            band.train([(light, trained_near(poles))])
        if band.operator.size == size:
            break
    return poles
