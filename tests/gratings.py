"""Two modal codes for lamellar gratings in air, which share nothing with the solver.

Both are exact along z, and treat a conductor as the permittivity 1 + i sigma / (w eps0). A layer is
(thickness, width, centre, permittivity): one bar in each period, uniform along y.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from femqnm import Incidence, Layer, Rectangle, Stack, sweep
from tests.exact import C

Z0 = 376.730313668


def fourier_modal(k, period, layers, theta=0.0, phi=0.0, orders=40):
    """The zero order's r and t, each [out, in] over TM and TE, with Li's rule for E_x."""
    theta, phi = np.radians([theta, phi])
    m = np.arange(-orders, orders + 1)
    kx = np.diag(np.sin(theta) * np.cos(phi) + 2 * np.pi * m / (k * period))
    unit = np.eye(len(m))
    ky = np.sin(theta) * np.sin(phi) * unit

    def modes(width, centre, epsilon):
        """Tangential E and H of each mode that runs towards +z, and its index."""
        n = m[:, None] - m
        bar = (
            width / period * np.sinc(n * width / period) * np.exp(-2j * np.pi * n * centre / period)
        )
        direct = unit + (epsilon - 1) * bar
        across = np.linalg.inv(unit + (1 / epsilon - 1) * bar)
        inverse = np.linalg.inv(direct)
        p = np.block(
            [
                [kx @ inverse @ ky, unit - kx @ inverse @ kx],
                [ky @ inverse @ ky - unit, -ky @ inverse @ kx],
            ]
        )
        q = np.block([[-kx @ ky, kx @ kx - direct], [across - ky @ ky, ky @ kx]])
        if epsilon == 1:
            squares, e = np.diag(p @ q), np.eye(2 * len(m))
        else:
            squares, e = np.linalg.eig(p @ q)
        index = np.sqrt(squares + 0j)
        index = np.where(index.imag < -1e-9, -index, index)
        return e, q @ e / index, index

    air = modes(0.0, 0.0, 1)
    e_behind, h_behind = air[:2]
    through = np.eye(2 * len(m))
    for thickness, *bar in [*layers[::-1], (0.0, 0.0, 0.0, 1)]:
        e, h, index = modes(*bar)
        of_e, of_h = np.linalg.solve(e, e_behind), np.linalg.solve(h, h_behind)
        phase = np.exp(1j * k * index * thickness)
        onward = 2 * np.linalg.inv(of_e + of_h) * phase
        reflection = phase[:, None] * (of_e - of_h) / 2 @ onward
        through = through @ onward
        e_behind, h_behind = e + e @ reflection, h - h @ reflection
    zero = np.ix_(*[[orders, orders + len(m)]] * 2)
    axes = np.array([[np.cos(phi), -np.sin(phi)], [np.sin(phi), np.cos(phi)]])
    roots = np.cos(theta) ** np.array([-0.5, 0.5])
    return [roots[:, None] * (axes.T @ part[zero] @ axes) / roots for part in (reflection, through)]


def _graded(length, first, ratio, largest):
    """Steps that grow from both ends of an interval."""
    steps = [min(first, length / 16)]
    while sum(steps) < length / 2:
        steps.append(min(steps[-1] * ratio, largest, length / 16))
    return np.array(steps + steps[::-1]) * length / 2 / sum(steps)


def graded_modal(k, period, thickness, width, epsilon, theta, polarization, ratio=1.25):
    """r and t of one bar, by differences across it on a grid that resolves any skin depth.

    A Fourier series would need thousands of orders for that. The unknown is E_y or H_y.
    """
    depth = 1 / (k * abs(epsilon) ** 0.5)
    first = max(min(depth, width, period - width, 30 * thickness) / 60, 2e-7 * period)
    inside = _graded(width, first, ratio, period / 50)
    steps = np.concatenate([inside, _graded(period - width, first, ratio, period / 50)])
    x = np.cumsum(steps) - steps
    along = k * np.sin(np.radians(theta))
    difference = np.roll(np.eye(len(x), dtype=complex), 1, axis=1) - np.eye(len(x))
    difference[-1, 0] = np.exp(1j * along * period)

    def lumped(values):
        return (values * steps + np.roll(values * steps, 1)) / 2

    def admittances(cells, *functions):
        """The flux per field at a face, for each function of a mode's rate of decay."""
        flux, load = (cells**0, cells) if polarization == "TE" else (1 / cells, cells**0)
        matrix = difference.conj().T * (flux / steps) @ difference - np.diag(k**2 * lumped(load))
        root = np.sqrt(lumped(flux))
        squares, vectors = scipy.linalg.eig(matrix / root / root[:, None])
        decay = np.sqrt(1j * squares) / np.sqrt(1j)
        left, right = root[:, None] * vectors, np.linalg.inv(vectors) * root
        return [left * function(decay) @ right for function in functions]

    [outside] = admittances(np.ones(len(x)), lambda g: g)
    even_and_odd = admittances(
        np.where(np.arange(len(x)) < len(inside), epsilon, 1),
        lambda g: g * np.tanh(g * thickness / 2),
        lambda g: g / np.tanh(g * thickness / 2),
    )
    wave = np.exp(1j * along * x)
    mean = wave.conj() * lumped(1.0) / period
    even, odd = (mean @ np.linalg.solve(outside + y, 2 * outside @ wave) - 1 for y in even_and_odd)
    return (even + odd) / 2 * (1 if polarization == "TE" else -1), (even - odd) / 2


class Strip(NamedTuple):
    """A conducting bar in each period. Lengths are in mm, and k in 1/mm."""

    k: float
    period: float
    thickness: float
    width: float
    conductivity: float
    theta: float

    @classmethod
    def random(cls, rng):
        """From 0.01 to 100 skin depths wide and thick, from 0.1 to 1e7 S/m, and one open order."""
        while True:
            conductivity = 10 ** rng.uniform(-1, 7)
            width, thickness = 10 ** rng.uniform(-2, 2, 2)  # in skin depths, as the next two
            period = max(width, thickness / 3) * 10 ** rng.uniform(0.1, 2)
            wavelength = period * 10 ** rng.uniform(0.3, 1.7)
            depth = 1e3 * wavelength / (np.pi * conductivity * Z0)
            if 1e-4 < period * depth < 1e5 and width > 1e-4 * period:
                k, theta = 2 * np.pi / (wavelength * depth), rng.choice([0, rng.uniform(0, 60)])
                return cls(k, period * depth, thickness * depth, width * depth, conductivity, theta)

    def reference(self):
        """[r or t, TM or TE]."""
        epsilon = 1 + 1e-3j * self.conductivity * Z0 / self.k
        sizes = self.k, self.period, self.thickness, self.width
        return np.transpose([graded_modal(*sizes, epsilon, self.theta, p) for p in ("TM", "TE")])

    def stack(self):
        bar = Rectangle((self.width, self.period), {"conductivity": self.conductivity})
        return Stack(self.period, Layer(self.thickness, 1.0, bar), incidence=Incidence(self.theta))

    def solved(self):
        """What `reference` gives, by the solver."""
        s = sweep(self.stack(), [self.k * C / (2 * np.pi)]).s[0]
        return np.array([s[:2, :2].diagonal(), s[2:, :2].diagonal()])
