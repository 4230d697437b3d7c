"""The conditions on a cell's walls, and the Floquet waves that obey them."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.mesh.frame import Frame
from femqnm.mesh.layout import Span


@dataclass(frozen=True)
class Walls:
    """The two walls across one axis.

    `turns` is the Bloch wave number in units of 2 pi / period. `standing` says that it is
    fixed at a multiple of 1/2, where the fields can be real. On a mirrored span `electric`
    is the kind of the low wall.
    """

    span: Span
    turns: float
    standing: bool
    electric: bool = False

    @property
    def zone_edge(self) -> bool:
        """Whether standing fields change sign from one cell to the next."""
        return round(2 * self.turns) % 2 == 1

    @property
    def phase(self) -> complex:
        """The factor by which the field changes over one period."""
        if self.standing:
            return -1.0 if self.zone_edge else 1.0
        return cmath.exp(2j * math.pi * self.turns)

    @property
    def grounded(self) -> tuple[bool, bool]:
        """Whether tangential E vanishes on the low and on the high wall."""
        if not self.span.mirrored:
            return False, False
        return self.electric, self.electric != self.zone_edge

    @property
    def magnetic(self) -> tuple[bool, bool]:
        """Whether the low and the high wall is a magnetic mirror."""
        low, high = self.grounded
        return self.span.mirrored and not low, self.span.mirrored and not high

    @property
    def real(self) -> bool:
        """Whether the waves are sines and cosines. On a skew lattice these would not be modes."""
        return self.standing and self.span.frame is None

    def orders(self, cutoff: float) -> Array:
        """Labels of the waves up to wave number `cutoff`. A uniform axis has a fixed set."""
        # On a skew lattice, a wave's order along one axis may be high though the wave is low.
        stretch = max(map(abs, self.span.frame.axes)) if self.span.frame else 1.0
        count = int(cutoff * stretch * self.span.period / (2 * math.pi)) + 1
        first = 0
        if self.span.orders is not None:
            first, count = self.span.orders[0], self.span.orders[-1]
        if self.span.mirrored:
            return np.arange(first, count + 1)
        if self.real:
            return np.arange(-count - 1, count + 1)
        if self.standing:
            return np.arange(-count - self.zone_edge, count + 1) - math.floor(self.turns + 0.25)
        return np.arange(-count, count + 1) - round(self.turns)

    def waves(self, orders: Array) -> Waves:
        """The waves with these labels. Negative labels of standing waves are the sines."""
        step = 2 * math.pi / self.span.period
        scale = np.full(len(orders), 1 / math.sqrt(self.span.length))
        if not self.real:
            alpha = (self.turns + orders) * step
            return Waves(self, alpha, scale * np.exp(1j * alpha * self.span.origin), 0 * scale)
        alpha = (np.maximum(orders, -1 - orders) + self.zone_edge / 2) * step
        sine = np.full(len(orders), self.electric) if self.span.mirrored else orders < 0
        # f is twice the real part of the forward wave. A constant has twice a cosine's mean square.
        forward = scale * np.where(sine, -1j, 1) / np.where(alpha > 0, math.sqrt(2), 2)
        return Waves(self, alpha, forward, forward.conj())


@dataclass(frozen=True, eq=False)
class Waves:
    """Orthonormal f = forward e^(i alpha x) + backward e^(-i alpha x), and h with f' = alpha h.

    A field component along the walls expands in f, and the one across them in h.
    """

    walls: Walls
    alpha: Array
    forward: Array
    backward: Array

    def values(self, x: Array) -> tuple[Array, Array]:
        """f and h at x, along a new last axis."""
        wave = self.forward * np.exp(1j * self.alpha * (x[..., None] - self.walls.span.origin))
        if self.walls.real:
            return 2 * wave.real, -2 * wave.imag
        return wave, 1j * wave

    def overlaps(self, wavenumber: float | Array) -> tuple[Array, Array]:
        """The coefficients on f and on h, along a new last axis, of the unit e^(i wavenumber x)."""
        span, wavenumber = self.walls.span, np.asarray(wavenumber)[..., None]
        close = 1e-7 / span.period
        # Over a whole period, the wave overlaps only with the part that has its own wave number.
        along = self.forward.conj() * (np.abs(self.alpha - wavenumber) < close)
        against = self.backward.conj() * (np.abs(self.alpha + wavenumber) < close)
        scale = math.sqrt(span.length) * np.exp(1j * wavenumber * span.origin)
        return scale * (along + against), -1j * scale * (along - against)

    @property
    def exist(self) -> tuple[Array, Array]:
        """Which f and which h are not identically zero."""
        moving = self.alpha != 0
        return moving | (self.forward != -self.backward), moving | (self.forward != self.backward)


def directions(alpha: Array, beta: Array, frame: Frame | None = None) -> tuple[Array, Array, Array]:
    """kappa^2 and the unit vector of the TM field on the grid alpha x beta; x where kappa = 0."""
    duals = frame.duals if frame else (1, 1j)
    vector = (alpha[:, None] * duals[0] + beta * duals[1]).ravel()
    kappa = np.abs(vector)
    unit = np.where(kappa > 0, vector / np.where(kappa > 0, kappa, 1.0), 1.0)
    return kappa**2, unit.real.copy(), unit.imag.copy()


def directions_of(waves: tuple[Waves, Waves]) -> tuple[Array, Array, Array]:
    """The same for the products of two axes' waves."""
    return directions(waves[0].alpha, waves[1].alpha, waves[0].walls.span.frame)


def on_lattice(waves: tuple[Waves, Waves]) -> Array:
    """Which products of the waves belong to the lattice: half of a centred rectangle's do not."""
    m, n = (np.rint(axis.alpha * axis.walls.span.period / (2 * math.pi)) for axis in waves)
    even = ((m[:, None] + n) % 2 == 0).ravel()
    return np.asarray(even if waves[1].walls.span.glued else np.ones_like(even))
