"""The poles, ratios and background behind a sampled |S21|."""

from __future__ import annotations

import itertools
import warnings

import numpy as np
from numpy.typing import ArrayLike

from femqnm.errors import InputError
from femqnm.qnmt.expansion import Complex, Model, Real, matched_background

MAX_FIT_ORDER = 8
_MOST_SAMPLES = 800


def fit_transmission(frequencies: ArrayLike, transmission: ArrayLike, order: int) -> Model:
    """The lossless model of `order` modes whose |S21| is nearest to `transmission`.

    SciPy's AAA fit of |S21|^2 places the poles. The signs of the ratios and the background
    come from a search, and least squares refines them all.
    """
    f, magnitude = _samples(frequencies, transmission, order)
    poles = _strongest_poles(f, magnitude, order)
    guesses = [
        Model(poles, np.array([1, *signs], dtype=complex), matched_background(t, 1), False)
        for signs in itertools.product((1, -1), repeat=order - 1)
        for t in np.sin(np.linspace(-1.5, 1.5, 21))
    ]
    guesses.sort(key=lambda model: _misfit(model, f, magnitude))
    fits = [_refined(guess, f, magnitude, free_ratios=False) for guess in guesses[:4]]
    best = min(fits, key=lambda model: _misfit(model, f, magnitude))
    if _misfit(best, f, magnitude) > 0.005:  # peaks below 1 need unequal couplings to the ports
        general = _refined(best, f, magnitude, free_ratios=True)
        if _misfit(general, f, magnitude) < 0.5 * _misfit(best, f, magnitude):
            return general
    return best


def _samples(frequencies: ArrayLike, transmission: ArrayLike, order: int) -> tuple[Real, Real]:
    if isinstance(order, bool) or order not in range(1, MAX_FIT_ORDER + 1):
        raise InputError(f"target.order must be from 1 to {MAX_FIT_ORDER}; got {order!r}.")
    f, magnitude = np.asarray(frequencies, dtype=float), np.abs(np.asarray(transmission))
    if f.ndim != 1 or f.shape != magnitude.shape or np.unique(f).size < 8 * order:
        raise InputError(
            f"A fit of order {order} needs |S21| at {8 * order} frequencies or more; "
            f"got {magnitude.size} values at {np.unique(f).size} frequencies."
        )
    if not (np.isfinite(f).all() and f.min() > 0 and magnitude.max() <= 1.05):
        raise InputError(
            "A spectrum needs positive frequencies and |S21| from 0 to 1, not in dB; "
            f"got frequencies from {f.min():g} and |S21| up to {magnitude.max():g}."
        )
    kept = np.unique(f, return_index=True)[1][:: -(-f.size // _MOST_SAMPLES)]
    return f[kept], magnitude[kept]


def _strongest_poles(f: Real, magnitude: Real, order: int) -> Complex:
    from scipy.interpolate import AAA

    found = np.array([], dtype=complex)
    # Spare terms absorb noise and a sloping background, but may split a true pole.
    for spare in (2, 4, 8, 16):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            fit = AAA(f, magnitude**2, rtol=1e-6, max_terms=2 * order + 1 + spare)
        poles, heights = fit.poles(), np.abs(fit.residues())
        inside = (poles.imag < -1e-9 * f[0]) & (poles.real > f[0]) & (poles.real < f[-1])
        found = poles[inside][np.argsort(heights[inside] / poles[inside].imag)]
        if found.size >= order:
            return np.asarray(found[:order])
    raise InputError(
        f"target.order is {order}, but the spectrum shows {found.size} resonances. Lower the order."
    )


def _misfit(model: Model, f: Real, magnitude: Real) -> float:
    return float(np.sqrt(np.mean((model.transmission(f) - magnitude) ** 2)))


def _refined(guess: Model, f: Real, magnitude: Real, *, free_ratios: bool) -> Model:
    from scipy.optimize import least_squares

    rows, gamma = 4 if free_ratios else 2, -guess.poles.imag
    angle = np.arcsin(guess.background[1, 0].real)

    def model(x: Real) -> Model:
        shift, widen, *ratio = x[1:].reshape(rows, -1)
        poles = guess.poles.real + gamma * (shift - 1j * np.exp(widen))
        sigma = guess.sigma * (np.exp(ratio[0] + 1j * ratio[1]) if ratio else 1)
        return Model(poles, sigma, matched_background(np.sin(angle + x[0]), 1), False)

    def errors(x: Real) -> Real:
        s = model(x).s(f)
        asymmetry = s[:, 1, 0] - s[:, 0, 1]
        return np.concatenate([abs(s[:, 1, 0]) - magnitude, asymmetry.real, asymmetry.imag])

    start = np.full(1 + rows * gamma.size, 0.1 if free_ratios else 0.0)
    return model(least_squares(errors, start, bounds=(-5, 5), max_nfev=60).x)
