"""The quasinormal-mode expansion of a lossless two-port: S = Sbar C (the paper's Eq. 1)."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from femqnm.errors import InputError

# The names say what an array holds. NumPy's stubs infer dtypes differently in each release.
Complex: TypeAlias = NDArray[Any]
Real: TypeAlias = NDArray[Any]

# A pole this close to the imaginary axis, relative to its size, is its own mirror image.
_ON_AXIS = 1e-6


def with_mirror_images(poles: Complex, sigma: Complex) -> tuple[Complex, Complex]:
    """Append the negative-frequency modes -conj(pole), whose ratios are conj(sigma)."""
    paired = np.abs(poles.real) > _ON_AXIS * np.abs(poles)
    return np.append(poles, -poles[paired].conj()), np.append(sigma, sigma[paired].conj())


def residues(poles: Complex, sigma: Complex) -> Complex:
    """The matrices R[n] of Sbar = I + sum R[n] / (i f - i pole[n]), with shape (modes, 2, 2)."""
    couplings = np.stack([np.ones_like(sigma), sigma], axis=1) / np.hypot(1, abs(sigma))[:, None]
    gram = couplings.conj() @ couplings.T / (1j * (poles[None, :] - poles.conj()[:, None]))
    weights = np.linalg.solve(gram, couplings.conj())
    return np.asarray(couplings[:, :, None] * weights[:, None, :], dtype=complex)


def resonant_part(
    frequencies: ArrayLike, poles: ArrayLike, sigma: ArrayLike, *, mirrored: bool = True
) -> Complex:
    """Sbar[frequency, out, in]. Without `mirrored` it is the rotating-wave approximation."""
    pole, ratio = _checked(poles, sigma)
    if mirrored:
        pole, ratio = with_mirror_images(pole, ratio)
    lines = 1 / (1j * (np.atleast_1d(frequencies)[:, None] - pole))
    return np.asarray(np.eye(2) + np.einsum("fn,npq->fpq", lines, residues(pole, ratio)))


def _checked(poles: ArrayLike, sigma: ArrayLike) -> tuple[Complex, Complex]:
    pole = np.atleast_1d(np.asarray(poles, dtype=complex))
    ratio = np.atleast_1d(np.asarray(sigma, dtype=complex))
    if pole.ndim != 1 or pole.shape != ratio.shape:
        raise InputError(f"Give one ratio for each pole; got {ratio.size} for {pole.size} poles.")
    if not (np.isfinite(pole).all() and np.isfinite(ratio).all() and (pole.imag < 0).all()):
        raise InputError(
            f"poles must be Omega - i Gamma with Gamma > 0, and their ratios finite; got {pole} "
            f"and {ratio}. Time goes as exp(-iwt): conjugate values written for exp(+jwt)."
        )
    if len(set(zip(pole, ratio, strict=True))) < pole.size:
        raise InputError(f"poles lists one mode twice in {pole}; move or remove the copy.")
    return pole, ratio


@dataclass(frozen=True, eq=False)
class Model:
    """Poles in GHz, their ratios D2/D1 and a constant 2 x 2 background.

    `mirrored` includes the negative-frequency partner of each pole.
    """

    poles: Complex
    sigma: Complex
    background: Complex = field(default_factory=lambda: -np.eye(2, dtype=complex))
    mirrored: bool = True

    def __post_init__(self) -> None:
        poles, sigma = _checked(self.poles, self.sigma)
        background = np.asarray(self.background, dtype=complex)
        if background.shape != (2, 2) or not np.isfinite(background).all():
            raise InputError(f"background must be a 2 x 2 matrix; got {background.tolist()}.")
        order = np.argsort(poles.real, kind="stable")
        object.__setattr__(self, "poles", poles[order])
        object.__setattr__(self, "sigma", sigma[order])
        object.__setattr__(self, "background", background)

    def s(self, frequencies: ArrayLike) -> Complex:
        """S[frequency, out, in] at frequencies in GHz."""
        resonant = resonant_part(frequencies, self.poles, self.sigma, mirrored=self.mirrored)
        return resonant @ self.background

    def transmission(self, frequencies: ArrayLike) -> Real:
        """|S21| at frequencies in GHz."""
        return np.asarray(np.abs(self.s(frequencies)[:, 1, 0]))

    def zeros(self, out: int = 1) -> Complex:
        """The finite zeros of S21, or of S11 for `out` = 0, with a positive real part."""
        from scipy.linalg import eigvals

        poles, sigma = self.poles, self.sigma
        if self.mirrored:
            poles, sigma = with_mirror_images(poles, sigma)
        pencil = np.diag(np.append(poles, -self.background[out, 0]))
        pencil[-1, :-1] = 1j * (residues(poles, sigma) @ self.background)[:, out, 0]
        pencil[:-1, -1] = 1
        roots = eigvals(pencil, np.diag(np.append(np.ones(poles.size), 0)))
        size = np.abs(poles).max()
        return np.sort_complex(roots[(abs(roots) < 10 * size) & (roots.real > 0.1 * size)])


def constant_background(transmission: float) -> Complex:
    """The real lossless background [[r, t], [t, -r]] with t = `transmission`."""
    if not 0 <= transmission <= 1:
        raise InputError(f"background is |C21|, from 0 to 1; got {transmission}.")
    reflection = np.sqrt(1 - transmission**2)
    return np.array([[reflection, transmission], [transmission, -reflection]], dtype=complex)


def matched_background(transmission: float, sigma: complex) -> Complex:
    """The lossless background with C21 = `transmission`, of either sign, for ratios +-sigma."""
    if not -1 <= transmission <= 1:
        raise InputError(f"background is C21, from -1 to 1; got {transmission}.")
    reflection, phase = 1j * np.sqrt(1 - transmission**2), sigma / abs(sigma)
    return np.array([[reflection / phase, transmission], [transmission, reflection * phase]])
