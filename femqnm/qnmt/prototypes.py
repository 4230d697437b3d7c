"""Lowpass prototypes whose 3 dB points are at -1 and 1, with poles in the lower half plane."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from femqnm.errors import InputError
from femqnm.qnmt.expansion import Complex, Real


def reflection_ratio(loss_db: float) -> float:
    """|S11 / S21| of a lossless two-port that loses `loss_db` in transmission."""
    return math.sqrt(math.expm1(loss_db * math.log(10) / 10))


@dataclass(frozen=True, eq=False)
class Prototype:
    """|S21(x)| = factor |prod(x - zeros) / prod(x - poles)|, with the poles ordered by angle."""

    zeros: Complex
    poles: Complex
    factor: float
    inside: float = 0.0  # a point of the passband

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
        end = side * min(
            (side * z for z in self.zeros.real if side * (z - self.inside) > 0), default=1e9
        )
        return float(
            brentq(lambda x: self.gain(x) - level, self.inside, end, xtol=1e-15, maxiter=500)
        )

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


def one_zero_prototype(
    ripple: float, attenuation: float, bandwidth: float, above: bool
) -> Prototype:
    """The second-order bandpass with one zero, against x = (f / centre - 1) / (bandwidth / 2).

    S11/S21 is gain (f^2 - a^2)(f^2 - b^2) / (f (f^2 - zero^2)), as for two coupled shunt
    resonators. The four unknowns set the 3 dB points, the ripple and the lobe beyond the zero.
    """
    from scipy.optimize import root

    origin, side = -2 / bandwidth, 1 if above else -1
    levels = np.array([1, 1, reflection_ratio(ripple), reflection_ratio(attenuation)])

    def polynomials(unknowns: Real) -> tuple[Polynomial, Polynomial]:
        gain, a, b, zero = unknowns
        top = Polynomial.fromroots([a, b, 2 * origin - a, 2 * origin - b]) * gain / 2
        return top, Polynomial.fromroots([zero, origin, 2 * origin - zero])

    def errors(unknowns: Real) -> Real:
        top, bottom = polynomials(unknowns)
        turns = (top.deriv() * bottom - top * bottom.deriv()).roots().real
        dip = turns[np.argmin(abs(turns - unknowns[1:3].mean()))]
        lobe = turns[np.argmin(abs(turns - unknowns[3]) + 1e9 * (side * (turns - unknowns[3]) < 0))]
        x = np.array([-1, 1, dip, lobe])
        return np.asarray(np.log(abs(top(x) / bottom(x)) / levels))

    with np.errstate(all="ignore"):
        found = root(errors, _narrowband_guess(levels[2], levels[3], side), tol=1e-13)
    if not np.abs(found.fun).max() < 1e-8 or found.x[3] <= origin:
        raise InputError(
            f"No one-zero filter has filter.attenuation = {attenuation:g} dB with this ripple and "
            "bandwidth. Lower the attenuation, or narrow the band."
        )
    top, bottom = polynomials(found.x)
    roots = (top + 1j * bottom).roots()
    poles = np.sort_complex(roots.real - 1j * np.abs(roots.imag))
    return Prototype(bottom.roots().astype(complex), poles, abs(2 / found.x[0]), found.x[1])


def _narrowband_guess(ripple: float, lobe: float, side: int) -> Real:
    """The generalised Chebyshev function gain (x - a)(x - b) / (x - zero), at its 3 dB scale."""
    from scipy.optimize import brentq

    def top(zero: float) -> Polynomial:
        slope = math.sqrt(zero**2 - 1)
        return Polynomial([-slope, -1, zero + slope]) * ripple

    def excess(zero: float) -> float:
        peak = zero + math.sqrt(top(zero)(zero) / top(zero).coef[2])
        return float(top(zero)(peak) / (peak - zero)) - lobe

    zero = brentq(excess, 1 + 1e-9, 1e9)
    low, high = np.asarray((top(zero) - Polynomial([zero, -1])).roots(), dtype=float)
    roots = np.asarray(top(zero).roots(), dtype=float)
    places = (np.append(roots, zero) - (high + low) / 2) / ((high - low) / 2)
    return np.append(top(zero).coef[2] * (high - low) / 2, side * places)
