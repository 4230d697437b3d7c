"""What the solver returns. Frequencies are in GHz, and time goes as exp(-iwt)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.stack import Port, Stack
from femqnm.door import present
from femqnm.solve.circular import CircularSpectrum, in_circular
from femqnm.solve.json_values import RESULT_VERSION, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from skrf import Network

    from femqnm.solve.mode_model import ModeModel
    from femqnm.solve.problems import Level, ModeProblem

MODEL_DEGREE = 4  # of a mode model's background


@dataclass(frozen=True)
class Mode:
    """A quasinormal mode at Omega - i Gamma.

    `couplings` has one overlap integral per port, scaled so that the largest is 1. The modes of
    `Modes.model` also split their Q: 1 / q = 1 / q_radiative + 1 / q_absorptive.
    """

    frequency_ghz: complex
    sigma: complex
    couplings: tuple[complex, ...]
    residual: float
    error_ghz: float | None = None
    q_radiative: float | None = None
    q_absorptive: float | None = None

    @property
    def q(self) -> float:
        """The quality factor Omega / (2 Gamma)."""
        gamma = -self.frequency_ghz.imag
        return self.frequency_ghz.real / (2 * gamma) if gamma > 0 else math.inf

    def to_json(self) -> dict[str, Any]:
        """Plain values, with complex numbers as [real, imaginary] and None for infinity."""
        table = {
            "frequency_ghz": complex(self.frequency_ghz),
            "q": self.q,
            "sigma": complex(self.sigma),
            "couplings": np.array(self.couplings, dtype=complex),
            "residual": self.residual,
        }
        if self.error_ghz is not None:
            table["error_ghz"] = self.error_ghz
        if self.q_radiative is not None and self.q_absorptive is not None:
            table |= {"q_radiative": self.q_radiative, "q_absorptive": self.q_absorptive}
        return dict(plain(table))


@dataclass(frozen=True)
class Modes:
    """Modes by rising Omega, and how they were found. `origin` lets `model` solve alike."""

    modes: tuple[Mode, ...]
    ports: tuple[Port, ...]
    stack: Stack
    backend: str
    accuracy: str
    unknowns: int
    warnings: tuple[str, ...] = ()
    origin: tuple[ModeProblem, Level] | None = field(default=None, repr=False, compare=False)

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

    def model(
        self,
        start: float | str | None = None,
        stop: float | str | None = None,
        points: int = 201,
        *,
        degree: int = MODEL_DEGREE,
    ) -> ModeModel:
        """The quasinormal-mode model of S on all the ports, from `start` to `stop` (GHz).

        The default band reaches 5 Gamma past the modes, or 2 if the model does not hold so far. A
        direct sweep of so many `points` gives the background, a polynomial of this `degree`, and
        the model's `distance` from it. A lossy cell is also solved without its loss.
        """
        from femqnm.solve.modelling import model_of
        from femqnm.solve.solver import announce

        model = model_of(self, start, stop, points, degree)
        announce(model.warnings)
        return model

    def __str__(self) -> str:
        return str(present("text", self))

    def to_json(self) -> dict[str, Any]:
        """What `femqnm modes --json` prints."""
        modes = [mode.to_json() for mode in self.modes]
        return {"modes": modes, "backend": self.backend, **_provenance(self)}

    def plot(self) -> Figure:
        """The poles in the complex plane."""
        return present("plot", self)

    def save(self, path: str | Path) -> Path:
        """Write a .csv, .json, .png, .svg or .pdf file."""
        return Path(present("save", self, path))

    def _repr_html_(self) -> str:
        return str(present("html", self))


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

    @property
    def db(self) -> NDArray[np.float64]:
        """20 log10 |S|, never below -300."""
        return decibels(self.s)

    def circular(self, *incident: float | str, side: str = "front") -> CircularSpectrum:
        """The outgoing waves by hand, with their axial ratios, for waves that arrive at `side`.

        Each of `incident` is "RHCP", "LHCP", "TM", "TE", or a linear wave's angle from TM towards
        TE. The default is both hands.
        """
        return in_circular(self, incident, side)

    def group_delay(self, out: int = 1, into: int = 0) -> NDArray[np.float64]:
        """The delay of S[out, into] in ns, by differences; NaN where the phase is not resolved."""
        frequency, index, back = np.unique(self.frequency_ghz, True, True)
        if len(frequency) < 2:
            return np.full(len(self.frequency_ghz), np.nan)
        s = self.s[index, out, into]
        turn = s[1:] * s[:-1].conj()
        # The phase jumps by pi at a transmission zero, which is not a delay.
        slope = np.where(turn.real > 0, np.angle(turn), np.nan) / np.diff(frequency)
        delay = (np.r_[slope[0], slope] + np.r_[slope, slope[-1]]) / (4 * np.pi)
        return np.asarray(delay[back], dtype=float)

    def is_passive(self, tolerance: float = 1e-6) -> bool:
        """Whether no incident field returns more power than it brought."""
        return bool(np.all(np.linalg.svd(self.s, compute_uv=False) <= 1 + tolerance))

    def is_lossless(self, tolerance: float = 1e-6) -> bool:
        """Whether S is unitary on the open ports: nothing absorbed or sent to unlisted ones."""
        identity = (self.impedance > 0)[:, :, None] * np.eye(len(self.ports))
        return bool(np.all(abs(self.s.conj().swapaxes(1, 2) @ self.s - identity) <= tolerance))

    def is_reciprocal(self, tolerance: float = 1e-6) -> bool:
        """Whether S is symmetric.

        Reciprocity ties S at a wave vector to S at its opposite, so with oblique or
        diffracted waves S itself is symmetric only if the cell's symmetry relates the two.
        """
        return bool(np.all(abs(self.s - self.s.swapaxes(1, 2)) <= tolerance))

    def to_json(self) -> dict[str, Any]:
        """What `femqnm sweep --json` prints."""
        table = {
            "frequency_ghz": self.frequency_ghz,
            "s": np.asarray(self.s, dtype=complex),
            "impedance_ohm": self.impedance,
            "sweep_error": self.sweep_error,
        }
        if self.error is not None:
            table["error"] = self.error
        return {**plain(table), **_provenance(self)}

    def to_network(self) -> Network:
        """A scikit-rf network: time as exp(+jwt), referred to the ports' wave impedances."""
        return present("network", self)

    def plot(self) -> Figure:
        """|S| in dB against frequency."""
        return present("plot", self)

    def save(self, path: str | Path) -> Path:
        """Write a Touchstone (.s2p for two ports, or .ts), .csv, .json, .png, .svg or .pdf file."""
        return Path(present("save", self, path))

    def _repr_html_(self) -> str:
        return str(present("html", self))


@dataclass(frozen=True, eq=False)
class Derivatives:
    """Derivatives by each of P parameters, which is the last axis of every array."""

    poles: NDArray[np.complex128]  # (modes, P), GHz
    sigma: NDArray[np.complex128]  # (modes, P)
    s: NDArray[np.complex128]  # (frequencies, ports, ports, P)


def decibels(amplitude: NDArray[Any]) -> NDArray[np.float64]:
    """20 log10 of the magnitude, never below -300."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(amplitude), 1e-15)))


def _provenance(result: Modes | Spectrum) -> dict[str, Any]:
    table = {
        "ports": result.ports,
        "accuracy": result.accuracy,
        "unknowns": result.unknowns,
        "warnings": result.warnings,
        "version": RESULT_VERSION,
    }
    return dict(plain(table))
