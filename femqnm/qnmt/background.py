"""The slowly varying background C, by either route, and ratios tuned to be reciprocal with it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from femqnm.errors import InputError, SolverError
from femqnm.qnmt.expansion import Complex, Model, Real, residues, resonant_part


def background_from_modes(frequencies: ArrayLike, poles: ArrayLike, sigma: ArrayLike) -> Complex:
    """C[frequency] = -Sbar of the low-Q modes. A mode on the imaginary axis counts once."""
    return -resonant_part(frequencies, poles, sigma)


def background_from_spectrum(
    frequencies: ArrayLike, s: ArrayLike, poles: ArrayLike, sigma: ArrayLike
) -> Complex:
    """C[frequency] = Sbar^-1 S, from a direct S[frequency, 2, 2] and the high-Q modes.

    Errors in the modes make it ripple next to them, so sample outside their band. `Model`
    takes the result as its background.
    """
    resonant = resonant_part(frequencies, poles, sigma)
    direct = np.asarray(s, dtype=complex)
    if direct.shape != resonant.shape:
        raise InputError(
            f"s must have the shape {resonant.shape}; got {direct.shape}. For more "
            "than two ports, use Modes.model()."
        )
    return np.asarray(np.linalg.solve(resonant, direct), dtype=complex)


def smooth_background(frequencies: Real, background: Complex, at: ArrayLike) -> Complex:
    """A quadratic through samples of C, evaluated `at` other frequencies and made lossless."""
    middle, scale = frequencies.mean(), np.ptp(frequencies)
    powers = np.vander((frequencies - middle) / scale, 3)
    coefficients = np.linalg.lstsq(powers, background.reshape(-1, 4), rcond=None)[0]
    fitted = (np.vander((np.atleast_1d(at) - middle) / scale, 3) @ coefficients).reshape(-1, 2, 2)
    left, _, right = np.linalg.svd(fitted + fitted.transpose(0, 2, 1))
    return np.asarray(left @ right, dtype=complex)


def tune_ratios(model: Model) -> Model:
    """The model with the nearest ratios that make S symmetric (the paper's Eq. 2).

    A constant complex C has no consistent negative-frequency half, so the result is a
    rotating-wave model, and for that S21 = S12 holds to rounding.
    """

    if not model.is_constant:
        raise InputError("tune_ratios needs a Model with a constant background.")

    def asymmetry(change: Real) -> Real:
        terms = residues(model.poles, _moved(model.sigma, change)) @ model.background
        mismatch = (terms[:, 1, 0] - terms[:, 0, 1]) / model.poles.imag
        return np.concatenate([mismatch.real, mismatch.imag])

    change = np.zeros(2 * model.poles.size)
    for _ in range(100):
        steps = 1e-6 * np.eye(change.size)
        slope = np.array([asymmetry(change + h) - asymmetry(change - h) for h in steps]).T / 2e-6
        # Only N of the 2N real equations are independent: take the shortest solution of those.
        left, singular, right = np.linalg.svd(slope)
        rank = model.poles.size
        wanted = left[:, :rank].T @ (slope @ change - asymmetry(change))
        step = right[:rank].T @ (wanted / singular[:rank]) - change
        change += step * min(1.0, 0.3 / max(float(np.abs(step).max()), 1e-300))
        if np.abs(step).max() < 1e-8:
            break
    if np.abs(asymmetry(change)).max() > 1e-6:
        raise SolverError(f"No ratios near {model.sigma} are reciprocal with this background.")
    return Model(model.poles, _moved(model.sigma, change), model.background, mirrored=False)


def _moved(sigma: Complex, change: Real) -> Complex:
    return np.asarray(sigma * np.exp(change[: sigma.size] + 1j * change[sigma.size :]))
