"""The poles, ratios and background behind a sampled |S21|."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from femqnm.errors import AccuracyWarning, InputError
from femqnm.qnmt.expansion import Model, Real, matched_background, resonant_part
from femqnm.qnmt.phase_fit import (
    PhaseFit,
    excess_of,
    is_seen,
    noise_of,
    polished,
    search_fits,
    with_a_pole_less,
)

MAX_FIT_ORDER = 8
_MOST_SEARCHED, _MOST_POLISHED = 800, 20_000  # samples
_MOST_RIVALS = 6
_LEAST_NOISE = 1e-7
_NEAR = 2e-4  # a fit that is this near needs no further pole, unless that makes it exact
_WIDEST_SPREAD = 0.15  # a pole's standard error, over its Gamma
_NOTABLE_MISFIT = 0.025


def fit_transmission(frequencies: ArrayLike, transmission: ArrayLike, order: int) -> Model:
    """The lossless model of `order` modes whose |S21| is nearest to `transmission`.

    It is an `InputError` if the spectrum does not determine that many poles, as when it is too
    noisy. A model that is further from the spectrum than noise explains comes with a warning.
    """
    f, magnitude = _samples(frequencies, transmission, order)
    few = _thinned(f, magnitude, _MOST_SEARCHED)
    many = _thinned(f, magnitude, _MOST_POLISHED)
    found = search_fits(*few, order)[:_MOST_RIVALS]
    fit, *rivals = sorted(
        (polished(one, *many) for one in found),
        key=lambda one: (not is_seen(one.poles, f).all(), one.rms),
    )
    _check_poles(fit, rivals, *many)
    model, excess = fit.model(), fit.excess
    # Peaks below 1 need unequal couplings to the ports. Equal ones are a saddle, so push off it.
    for push in (np.ones(order), fit.model().sigma.real, np.eye(order)[0]):
        if excess > 0.005:
            general = _with_free_ratios(fit.model(), 0.1 * push, *few)
            left = excess_of(general.transmission(many[0]) - many[1])
            if left < min(0.5 * fit.excess, excess):
                model, excess = general, left
    distance = misfit(model, f, magnitude)
    if distance.max() > _NOTABLE_MISFIT:
        warnings.warn(
            f"The best lossless fit of order {order} is {distance.max():.2g} from the spectrum's "
            f"|S21| at {f[distance.argmax()]:g} GHz. It may have loss, or more resonances.",
            AccuracyWarning,
            stacklevel=2,
        )
    return model


def misfit(model: Model, f: Real, magnitude: Real) -> Real:
    """How far the model is from |S21| at each of the rising `f`, beyond the spectrum's noise."""
    from scipy.ndimage import uniform_filter1d

    errors = model.transmission(f) - magnitude
    noise = noise_of(errors)
    # Noise is averaged out, but over no more than the narrowest resonance.
    across = min(np.count_nonzero(abs(f - pole.real) < -pole.imag) for pole in model.poles)
    count = max(min(round((noise / 0.003) ** 2), across), 1)
    allowed = noise * (1 + 3 / np.sqrt(count))  # on a magnitude near 0, noise has a mean too
    return np.asarray((np.abs(uniform_filter1d(errors, count)) - allowed).clip(0))


def _samples(frequencies: ArrayLike, transmission: ArrayLike, order: int) -> tuple[Real, Real]:
    if isinstance(order, bool) or order not in range(1, MAX_FIT_ORDER + 1):
        raise InputError(f"target.order must be from 1 to {MAX_FIT_ORDER}; got {order!r}.")
    f, magnitude = np.asarray(frequencies, dtype=float), np.abs(np.asarray(transmission))
    if f.ndim != 1 or f.shape != magnitude.shape or np.unique(f).size < 8 * order:
        raise InputError(
            f"A fit of order {order} needs |S21| at {8 * order} frequencies or more; "
            f"got {magnitude.size} values at {np.unique(f).size} frequencies."
        )
    kept = np.unique(f, return_index=True)[1]
    finite = np.isfinite(f).all() and np.isfinite(magnitude).all()
    highest = 1.05 + min(5 * noise_of(magnitude[kept]), 0.3) if finite else 0
    if not (finite and f.min() >= 0 and magnitude.max() <= highest):
        raise InputError(
            "A spectrum needs frequencies from 0 up and |S21| from 0 to 1, not in dB; "
            f"got frequencies from {f.min():g} and |S21| up to {magnitude.max():g}."
        )
    kept = kept[f[kept] > 0]  # solvers extrapolate to 0 Hz, where the model does not hold
    return f[kept], magnitude[kept].astype(float)


def _thinned(f: Real, magnitude: Real, most: int) -> tuple[Real, Real]:
    """At most so many samples: half of them spread evenly, and half where the curve moves."""
    from scipy.ndimage import gaussian_filter1d

    if f.size <= most:
        return f, magnitude
    reach = f.size / 400
    moves = gaussian_filter1d(abs(gaussian_filter1d(magnitude, reach, order=1)), reach) + 1e-30
    shares = np.cumsum(1 + moves / moves.mean())
    kept = np.unique(np.searchsorted(shares, np.linspace(0, shares[-1], most)))
    return f[kept], magnitude[kept]


def _check_poles(fit: PhaseFit, rivals: list[PhaseFit], f: Real, magnitude: Real) -> None:
    """Each pole must be needed, be pinned down, and be shared by every fit that is as good."""
    noise = noise_of(fit.errors)

    def as_good(rms: float, deviations: float) -> bool:
        return (rms**2 - fit.rms**2) * f.size < (deviations * noise) ** 2

    sure = is_seen(fit.poles, f) & (fit.spreads(f, max(noise, _LEAST_NOISE)) < _WIDEST_SPREAD)
    if fit.rms > 1e-6:  # only exact data can place a resonance that falls between its samples
        sure &= np.interp(fit.poles.real, f, np.gradient(f)) < -3 * fit.poles.imag
    for rival in rivals:
        if as_good(rival.rms, 3):
            sure &= fit.distances(rival) < 3 * _WIDEST_SPREAD
    if sure.all():
        fewer = with_a_pole_less(fit, f, magnitude)
        if fewer > np.clip(_NEAR, 1.02 * fit.rms, 100 * fit.rms) and not as_good(fewer, 6):
            return
        sure[0] = False
    cause = f"target.order is {sure.size}, but the spectrum determines {sure.sum()} resonances"
    if noise > 0.002:
        raise InputError(
            f"{cause} through its noise of {noise:.1g} in |S21|. Lower the order, or give more "
            "points with less noise."
        )
    raise InputError(f"{cause}. Lower the order, or give a wider and finer sweep.")


def _with_free_ratios(guess: Model, push: Real, f: Real, magnitude: Real) -> Model:
    from scipy.optimize import least_squares

    gamma = -guess.poles.imag
    angle = np.arcsin(guess.background[1, 0].real)

    def model(x: Real) -> Model:
        shift, widen, grow, turn = x[1:].reshape(4, -1)
        poles = guess.poles.real + gamma * (shift - 1j * np.exp(widen))
        sigma = guess.sigma * np.exp(grow + 1j * turn)
        return Model(poles, sigma, matched_background(np.sin(angle + x[0]), 1), False)

    def errors(x: Real) -> Real:
        trial = model(x)  # its `s` would warn if two poles met on the way
        s = resonant_part(f, trial.poles, trial.sigma, mirrored=False) @ trial.background
        asymmetry = s[:, 1, 0] - s[:, 0, 1]
        return np.concatenate([abs(s[:, 1, 0]) - magnitude, asymmetry.real, asymmetry.imag])

    start = np.r_[np.zeros(1 + 2 * gamma.size), push, push]
    return model(least_squares(errors, start, bounds=(-5, 5), max_nfev=60).x)
