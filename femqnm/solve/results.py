"""What the solver returns. Frequencies are in GHz, and time goes as exp(-iwt)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.stack import Port, Stack


@dataclass(frozen=True)
class Mode:
    """A quasinormal mode at Omega - i Gamma.

    `couplings` has one overlap integral per port, scaled so that the largest is 1.
    """

    frequency_ghz: complex
    sigma: complex
    couplings: tuple[complex, ...]
    residual: float
    error_ghz: float | None = None

    @property
    def q(self) -> float:
        """The quality factor Omega / (2 Gamma)."""
        gamma = -self.frequency_ghz.imag
        return self.frequency_ghz.real / (2 * gamma) if gamma > 0 else math.inf


@dataclass(frozen=True)
class Modes:
    """Modes by rising Omega, and how they were found."""

    modes: tuple[Mode, ...]
    ports: tuple[Port, ...]
    stack: Stack
    backend: str
    accuracy: str
    unknowns: int
    warnings: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[Mode]:
        return iter(self.modes)

    def __len__(self) -> int:
        return len(self.modes)

    def __getitem__(self, index: int) -> Mode:
        return self.modes[index]

    @property
    def poles(self) -> NDArray[np.complex128]:
        """The complex frequencies in GHz."""
        return np.array([mode.frequency_ghz for mode in self.modes], dtype=complex)

    @property
    def sigma(self) -> NDArray[np.complex128]:
        """The coupling ratios D2/D1."""
        return np.array([mode.sigma for mode in self.modes], dtype=complex)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Directly solved S[frequency, out, in], normalised to power, at the stack's outer faces.

    `impedance[frequency, port]` is the wave impedance in ohms; a closed port has 0 there and
    in S. `sweep_error` is the fast sweep's own estimate of its distance from point-by-point
    solves, and `error[frequency]` the discretisation error of any entry, if asked for.
    """

    frequency_ghz: NDArray[np.float64]
    s: NDArray[np.complex128]
    ports: tuple[Port, ...]
    impedance: NDArray[np.float64]
    stack: Stack
    accuracy: str
    unknowns: int
    sweep_error: float
    error: NDArray[np.float64] | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Derivatives:
    """Derivatives by each of P parameters, which is the last axis of every array."""

    poles: NDArray[np.complex128]  # (modes, P), GHz
    sigma: NDArray[np.complex128]  # (modes, P)
    s: NDArray[np.complex128]  # (frequencies, ports, ports, P)
