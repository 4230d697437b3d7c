"""Lowpass prototypes whose 3 dB points are at -1 and 1, with poles in the lower half plane."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from femqnm.errors import InputError
from femqnm.qnmt.expansion import Complex


def reflection_ratio(loss_db: float) -> float:
    """|S11 / S21| of a lossless two-port that loses `loss_db` in transmission."""
    return math.sqrt(math.expm1(loss_db * math.log(10) / 10))


@dataclass(frozen=True, eq=False)
class Prototype:
    """|S21(x)| = factor |prod(x - zeros) / prod(x - poles)|, with the poles ordered by angle."""

    zeros: Complex
    poles: Complex
    factor: float

    @property
    def at_infinity(self) -> float:
        """|S21| far from the band."""
        return self.factor if self.zeros.size == self.poles.size else 0.0

    def gain(self, x: float) -> float:
        """|S21| at the real frequency x."""
        return float(self.factor * abs(np.prod(x - self.zeros) / np.prod(x - self.poles)))

    def crossings(self, loss_db: float) -> tuple[float, float]:
        """Where the lower and the upper transition pass through `loss_db`."""
        return self._crossing(loss_db, -1), self._crossing(loss_db, 1)

    def _crossing(self, loss_db: float, side: int) -> float:
        from scipy.optimize import brentq

        # Equal ripples touch the level; a level moved slightly into the transition misses them.
        level = 10 ** (-loss_db / 20) * (1 - 1e-10 if loss_db < 3.005 else 1 + 1e-10)
        end = side * min((side * z for z in self.zeros.real if side * z > 0), default=1e9)
        return float(brentq(lambda x: self.gain(x) - level, 0, end, xtol=1e-15, maxiter=500))

    def normalised(self) -> Prototype:
        """The same shape, moved and stretched to put the 3 dB points at -1 and 1."""
        low, high = self.crossings(10 * math.log10(2) + 20 * math.log10(1 + 1e-10))
        middle, half = (high + low) / 2, (high - low) / 2
        poles = (self.poles - middle) / half
        factor = self.factor * half ** (self.zeros.size - poles.size)
        return Prototype((self.zeros - middle) / half, poles[np.argsort(np.angle(poles))], factor)


def textbook_prototype(family: str, order: int, ripple: float, attenuation: float) -> Prototype:
    """SciPy's analog prototype, turned from s to the frequency x = i s."""
    from scipy import signal

    zeros, poles, factor = {
        "butterworth": lambda: signal.buttap(order),
        "chebyshev": lambda: signal.cheb1ap(order, ripple),
        "inverse-chebyshev": lambda: signal.cheb2ap(order, attenuation),
        "elliptic": lambda: signal.ellipap(order, ripple, attenuation),
    }[family]()
    turned = Prototype(1j * np.atleast_1d(zeros), 1j * np.atleast_1d(poles), abs(float(factor)))
    return turned.normalised()


def one_zero_prototype(ripple: float, attenuation: float, above: bool) -> Prototype:
    """The equal-ripple second-order function with one zero, and one lobe at `attenuation`."""
    from scipy.optimize import brentq

    epsilon = reflection_ratio(ripple)

    def numerator(zero: float) -> np.ndarray:
        """S11 / S21 is this polynomial over (1 - x / zero), and ripples on -1 < x < 1."""
        root = math.sqrt(1 - zero**-2)
        return epsilon * np.array([1 + root, -1 / zero, -root])

    def lobe(zero: float) -> float:
        top = numerator(zero)
        peak = zero + math.sqrt(np.polyval(top, zero) / top[0])
        return float(np.polyval(top, peak) / (peak / zero - 1)) - reflection_ratio(attenuation)

    if lobe(1 + 1e-9) >= 0:
        raise InputError(
            f"filter.attenuation = {attenuation:g} dB is too near the ripple; raise it."
        )
    zero = brentq(lobe, 1 + 1e-9, 1e5, xtol=1e-14) * (1 if above else -1)
    top = numerator(zero)
    roots = np.roots(top + 1j * np.array([0, -1 / zero, 1]))
    poles = roots.real - 1j * np.abs(roots.imag)
    return Prototype(np.array([zero + 0j]), poles, 1 / abs(zero * top[0])).normalised()
