"""The quasinormal-mode expansion of a lossless two-port: S = Sbar C (the paper's Eq. 1)."""

from __future__ import annotations

import warnings
from dataclasses import KW_ONLY, InitVar, dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from femqnm.errors import AccuracyWarning, InputError
from femqnm.qnmt.sampled_background import SampledBackground

# The names say what an array holds. NumPy's stubs infer dtypes differently in each release.
Complex: TypeAlias = NDArray[Any]
Real: TypeAlias = NDArray[Any]

# A pole this close to the imaginary axis, relative to its size, is its own mirror image.
_ON_AXIS = 1e-6
_TWINS = 0.02  # of Gamma: modes this close, with ratios as close, are taken for degenerate ones
_GAIN = 1e-6  # in amplitude: less is rounding


def with_mirror_images(poles: Complex, sigma: Complex) -> tuple[Complex, Complex]:
    """Append the negative-frequency modes -conj(pole), whose ratios are conj(sigma)."""
    paired = np.abs(poles.real) > _ON_AXIS * np.abs(poles)
    return np.append(poles, -poles[paired].conj()), np.append(sigma, sigma[paired].conj())


def coupled_residues(poles: Complex, couplings: Complex) -> Complex:
    """The matrices R[mode, out, in] of Sbar = I + sum R[n] / (i f - i pole[n]).

    `couplings[mode, port]` is D, on any scale. R[n] = D[n] times row n of inverse(M) conj(D), where
    M[n, l] = conj(D[n]) . D[l] / (i pole[l] - i conj(pole[n])). That makes Sbar unitary.
    """
    couplings = couplings / np.linalg.norm(couplings, axis=1, keepdims=True)
    gram = couplings.conj() @ couplings.T / (1j * (poles[None, :] - poles.conj()[:, None]))
    weights = np.linalg.solve(gram, couplings.conj())
    return np.asarray(couplings[:, :, None] * weights[:, None, :], dtype=complex)


def residues(poles: Complex, sigma: Complex) -> Complex:
    """The same for two ports, whose couplings are (1, sigma)."""
    return coupled_residues(poles, np.stack([np.ones_like(sigma), sigma], axis=1))


def pole_sum(frequencies: ArrayLike, poles: Complex, matrices: Complex) -> Complex:
    """Sbar[frequency, out, in], from the residues `matrices`."""
    lines = 1 / (1j * (np.atleast_1d(frequencies)[:, None] - poles))
    return np.asarray(np.eye(matrices.shape[1]) + np.einsum("fn,npq->fpq", lines, matrices))


def resonant_part(
    frequencies: ArrayLike, poles: ArrayLike, sigma: ArrayLike, *, mirrored: bool = True
) -> Complex:
    """Sbar[frequency, out, in]. Without `mirrored` it is the rotating-wave approximation."""
    pole, ratio = _checked(poles, sigma)
    if mirrored:
        pole, ratio = with_mirror_images(pole, ratio)
    return pole_sum(frequencies, pole, residues(pole, ratio))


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
        raise InputError(
            f"poles lists one mode twice in {pole}; move or remove the copy. For a stack's "
            "degenerate TE and TM modes, use Modes.model()."
        )
    return pole, ratio


def _checked_background(background: ArrayLike) -> Complex:
    matrices = np.asarray(background, dtype=complex)
    if matrices.ndim not in (2, 3) or matrices.shape[-2:] != (2, 2) or not matrices.size:
        raise InputError(
            "background must be a 2 x 2 matrix, or one for each frequency; got the shape "
            f"{matrices.shape}. For more than two ports, use Modes.model()."
        )
    if not np.isfinite(matrices).all():
        raise InputError("background must be finite, but holds NaN or infinity.")
    return matrices


@dataclass(frozen=True, eq=False)
class Model:
    """A lossless two-port, from poles in GHz, their ratios D2/D1 and a background.

    `background` is a 2 x 2 matrix, a function from frequencies to C[frequency, 2, 2], or such an
    array. An array is interpolated if its `frequencies` are given; otherwise `s` must be asked for
    the very frequencies of the array. `mirrored` includes the negative-frequency partner of each
    pole. For a cell with more ports or with loss, use `Modes.model`.
    """

    poles: Complex
    sigma: Complex
    background: Any = field(default_factory=lambda: -np.eye(2, dtype=complex))
    mirrored: bool = True
    _: KW_ONLY
    frequencies: InitVar[ArrayLike | None] = None

    def __post_init__(self, frequencies: ArrayLike | None) -> None:
        poles, sigma = _checked(self.poles, self.sigma)
        background = self.background
        if not callable(background):
            background = _checked_background(background)
        if frequencies is not None and not callable(background):
            background = SampledBackground(frequencies, background)
        order = np.argsort(poles.real, kind="stable")
        object.__setattr__(self, "poles", poles[order])
        object.__setattr__(self, "sigma", sigma[order])
        object.__setattr__(self, "background", background)

    @property
    def is_constant(self) -> bool:
        """Whether the background is the same at every frequency."""
        return not callable(self.background) and self.background.ndim == 2

    def s(self, frequencies: ArrayLike) -> Complex:
        """S[frequency, out, in] at frequencies in GHz. It warns of gain, and of twin modes."""
        s = self._unchecked_s(frequencies)
        if not np.iscomplexobj(frequencies) and (doubt := self._doubt(s)):
            warnings.warn(doubt, AccuracyWarning, stacklevel=2)
        return s

    def _unchecked_s(self, frequencies: ArrayLike) -> Complex:
        resonant = resonant_part(frequencies, self.poles, self.sigma, mirrored=self.mirrored)
        background = self.background
        if callable(background):
            background = _checked_background(background(np.atleast_1d(frequencies)))
        if background.ndim == 3 and len(background) != len(resonant):
            raise InputError(
                f"The background has {len(background)} matrices for {len(resonant)} frequencies. "
                "Give the Model the background's frequencies too, and it will interpolate."
            )
        return np.asarray(resonant @ background)

    def _doubt(self, s: Complex) -> str | None:
        """Why this S of the model cannot be that of a passive two-port, if it cannot."""
        widths = -self.poles.imag
        twins = np.abs(self.poles[:, None] - self.poles) < _TWINS * widths
        twins &= np.abs(self.sigma[:, None] - self.sigma) < _TWINS * np.hypot(1, abs(self.sigma))
        gain = np.linalg.svd(s, compute_uv=False).max(initial=0.0)
        faults = []
        if gain > 1 + _GAIN:
            faults.append(f"has a gain of {20 * np.log10(gain):.2g} dB, which no passive cell has")
        if twins.sum() > len(twins):
            faults.append("has two modes with nearly the same pole and ratio")
        if not faults:
            return None
        return (
            f"this Model {', and '.join(faults)}. Its modes must all belong to the same two ports, "
            "and its background must be passive. A stack's TE and TM modes have different ports: "
            "use Modes.model()"
        )

    def transmission(self, frequencies: ArrayLike) -> Real:
        """|S21| at frequencies in GHz."""
        return np.asarray(np.abs(self.s(frequencies)[:, 1, 0]))

    def zeros(self, out: int = 1) -> Complex:
        """The finite zeros of S21, or of S11 for `out` = 0, with a positive real part."""
        from scipy.linalg import eigvals

        if not self.is_constant:
            raise InputError("zeros needs a constant background; give the Model one 2 x 2 matrix.")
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
