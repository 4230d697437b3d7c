"""Poles of a reduced model's S, their residues, and how both change, from small contours."""

from __future__ import annotations

import warnings

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.solve.eigen.couplings import ratio_ports
from femqnm.solve.sweeps.reduced_model import ReducedModel

_RING = np.exp(2j * np.pi * (np.arange(6) + 0.25) / 6)
_RADIUS = 0.02  # of the pole's distance from the real axis
_SAMPLES = 121
_SAME = 1e-5


def scattering(model: ReducedModel, k: Array) -> Array:
    """S + I of the model's sectors, with the outer gaps' own part, at complex wave numbers too."""
    return np.asarray(model.solve(k)[0] + model.light.through(model.operator.model, k)[0])


def refined(model: ReducedModel, k: complex) -> complex | None:
    """The pole that Newton's method reaches from k, if it settles nearby."""
    start, step = k, 1e-2 * abs(k.imag) + 1e-9 * abs(k)
    for _ in range(12):
        # Three values of one entry fix a pole on a constant background.
        points = k + step * np.array([1, -0.5 + 0.8j, -0.5 - 0.8j])
        values = scattering(model, points).reshape(3, -1)
        a, b, c = values[:, np.abs(values[0] - values[1]).argmax()]
        ratio = (a - b) / (b - c) * (points[2] - points[1]) / (points[1] - points[0])
        move = (points[2] - ratio * points[0]) / (1 - ratio) - k
        k += complex(move)
        if not abs(k - start) < 0.1 * abs(start):
            return None
        if abs(move) < 1e-4 * step + 1e-12 * abs(k):
            return k
        step = min(step, max(abs(move), 1e-4 * abs(k.imag), 1e-10 * abs(k)))
    return None


def poles_between(model: ReducedModel, low: float, high: float) -> list[complex]:
    """The poles that show in S between two real wave numbers."""
    from scipy.interpolate import AAA

    k = (high + low) / 2 - (high - low) / 2 * np.cos(np.linspace(0, np.pi, _SAMPLES))
    s = scattering(model, k)
    mixture = np.exp(2.4j * np.arange(s[0].size) ** 2)  # phases under which no entry cancels
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        fit = AAA(k, s.reshape(len(k), -1) @ mixture, rtol=1e-9, max_terms=45, clean_up=False)
    found: list[complex] = []
    for guess in fit.poles():
        if not (low < guess.real < high and -0.5 * (high - low) < guess.imag < 1e-6 * high):
            continue
        pole = refined(model, complex(guess))
        if pole and pole.imag < 0 and all(abs(pole - old) > _SAME * abs(pole) for old in found):
            found.append(pole)
    return found


class Residue:
    """S = `matrix` / (k - `pole`) + the rest. `points` is the ring on which changes are wanted."""

    def __init__(self, model: ReducedModel, pole: complex) -> None:
        self.pole, self._ports = pole, model.light.ports
        self._steps = _RING * _RADIUS * abs(pole.imag)
        self.points = pole + self._steps
        self.matrix = self._moment(scattering(model, self.points), 1)
        self._entry = np.unravel_index(np.abs(self.matrix).argmax(), self.matrix.shape)
        is_open = model.light.is_open(np.array([pole.real]))[0]
        self.couplings = self.matrix[:, self._entry[1]] * is_open

    def _moment(self, values: Array, power: int) -> Array:
        """The coefficient of (k - pole)^-power, from values on the ring."""
        return np.asarray(np.tensordot(self._steps**power, values, 1) / len(values))

    def changes(self, change: Array) -> tuple[complex, complex]:
        """Those of the pole and of sigma, from that of S on the ring."""
        first, second = ratio_ports(self.couplings, self._ports)
        waves = self._moment(change, 1)[:, self._entry[1]]
        at_first, at_second = self.couplings[first], self.couplings[second]
        with np.errstate(all="ignore"):  # a mode may miss port 1 altogether
            ratio = (waves[second] - waves[first] * at_second / at_first) / at_first
        return self._moment(change, 2)[self._entry] / self.matrix[self._entry], ratio
