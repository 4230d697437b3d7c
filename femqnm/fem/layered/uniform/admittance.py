"""Admittances of uniform media for TM and TE waves of cutoff kappa, at eigenvalue k^2.

An admittance y adds y |E_t|^2 to the weak form. With g^2 = kappa^2 - k^2 eps, a half-space has
y = g for TE and y = -k^2 eps / g for TM. Arrays have TM first, then TE.
"""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.mesh.conductors import Conductor
from femqnm.mesh.dispersive_media import DispersiveMedium


class Medium(NamedTuple):
    """A uniform layer. `ratio` is the permittivity in the plane, `epsilon`, over that along z."""

    thickness: float
    epsilon: complex
    ratio: float = 1.0
    conductor: Conductor | None = None
    hard: bool = False  # a conductor that is nearly perfect
    inside: bool = False  # a conductor that needs elements inside it

    @property
    def densest(self) -> float:
        """The largest permittivity."""
        return abs(self.epsilon) / min(self.ratio, 1.0)

    @property
    def dispersive(self) -> DispersiveMedium | None:
        """What adds to `epsilon`, if that is only the constant part."""
        return self.conductor if isinstance(self.conductor, DispersiveMedium) else None

    def load(self, eigenvalue: Any) -> Any:
        """k^2 eps."""
        dielectric = eigenvalue * self.epsilon
        return (
            dielectric + self.conductor.load(wavenumber(eigenvalue))
            if self.conductor
            else dielectric
        )

    def scale(self, eigenvalue: Any) -> Any:
        """The factor of a rough conductor on its admittances."""
        return 1 / self.conductor.roughening(wavenumber(eigenvalue)) if self.conductor else 1.0


TwoPort = tuple[Array, Array, Array]  # y11, y12, y22


def wavenumber(eigenvalue: complex | Array) -> Array:
    """The root of k^2 that lies in the lower right quadrant or next to it."""
    return np.asarray(np.sqrt(1j * np.asarray(eigenvalue)) * cmath.exp(-0.25j * cmath.pi))


def normal_wavenumber(k: complex | Array, epsilon: float | Array, cutoff: Array) -> Array:
    """k_z of an outgoing wave, continued to complex k with each cut running straight down."""
    k, kappa = np.asarray(k) * np.sqrt(epsilon), np.sqrt(cutoff)
    # sqrt(k - kappa) sqrt(k + kappa), with each argument turned so as to turn its cut.
    turn = cmath.exp(0.25j * cmath.pi)
    normal = np.sqrt(-1j * (k - kappa)) * turn * np.sqrt(1j * (k + kappa)) / turn
    normal = np.where(kappa == 0, k, normal)
    # At a threshold the TM admittance is infinite; just below it the answer is finite.
    return np.where(np.abs(normal) < 1e-7 * np.abs(k), 1e-7j * k, normal)


def wave_admittance(k: complex | Array, epsilon: Array, cutoff: Array, te: Array) -> Array:
    """i y of outgoing waves: k Z0 over the wave impedance, positive where they propagate."""
    normal = normal_wavenumber(k, epsilon, cutoff)
    return np.where(te, normal, np.asarray(k) ** 2 * epsilon / normal)


def half_space(
    eigenvalue: complex, medium: Medium, cutoffs: Array, screened: Array
) -> tuple[Array, Array]:
    """y and g of evanescent waves, whose decay rate is taken from the cutoffs `screened`."""
    load = medium.load(eigenvalue)
    if medium.ratio != 1:
        screened = np.stack([screened[0] + (medium.ratio - 1) * cutoffs[0], screened[-1]])
    decay = np.sqrt(screened - load)
    y = np.stack([-load / decay[0], (cutoffs[-1] - load) / decay[-1]])
    return (y * medium.scale(eigenvalue) if medium.conductor else y), decay


def layer(eigenvalue: complex, medium: Medium, cutoffs: Array, screened: Array) -> TwoPort:
    """One layer: y coth(g d) on each face, and -y / sinh(g d) between them. Each is (2, waves)."""
    y, decay = half_space(eigenvalue, medium, cutoffs, screened)
    depth = medium.thickness * decay
    # Most waves never reach the far face, and their exponentials would underflow slowly.
    felt = depth.real < 30
    through = np.exp(-depth[felt])
    # A film is so thin that the plain difference would lose its digits.
    scale = 1 / (-np.expm1(-2 * depth[felt]) if medium.conductor else 1 - through**2)
    coth, csch = np.ones_like(depth), np.zeros_like(depth)
    coth[felt] = (1 + through**2) * scale
    csch[felt] = 2 * through * scale
    same = y * coth
    return same, y * -csch, same


def guide(eigenvalue: complex, medium: Medium, cutoffs: Array) -> TwoPort:
    """A layer in which some modes may propagate; it is real all the same without loss."""
    same, across, _ = layer(complex(eigenvalue), medium, cutoffs, cutoffs)
    if not np.iscomplexobj(eigenvalue * medium.epsilon):
        same, across = same.real.copy(), across.real.copy()
    return same, across, same


def cascade(eigenvalue: complex, media: Sequence[Medium], cutoffs: Array) -> TwoPort:
    """Layers in a row, with their inner faces eliminated."""
    front, mutual, back = layer(eigenvalue, media[0], cutoffs, cutoffs)
    for medium in media[1:]:
        same, across, _ = layer(eigenvalue, medium, cutoffs, cutoffs)
        joint = back + same
        front = front - mutual**2 / joint
        back = same - across**2 / joint
        mutual = -mutual * across / joint
    return front, mutual, back


def looking_into(
    eigenvalue: complex,
    media: Sequence[Medium],
    load: Array | complex | None,
    cutoffs: Array,
    screened: Array,
) -> Array:
    """The admittance seen through layers that end on `load`, or on perfect metal if None."""
    for medium in reversed(media):
        same, across, _ = layer(eigenvalue, medium, cutoffs, screened)
        load = same if load is None else same - across**2 / (same + load)
    return np.asarray(load)


def transfer(k: Array, media: Sequence[Medium], cutoffs: Array) -> tuple[Array, ...]:
    """A, B, C and D of the layers' chain matrix times `through`, and `through`, for any waves.

    One layer's matrix is [[cosh(gd), sinh(gd) / y], [y sinh(gd), cosh(gd)]], and `through` is the
    product of their exp(-gd). That factor keeps them finite however thick the layers are. They have
    no poles, so they also serve waves that resonate between the faces. Each has the shape
    (TM or TE, *the shape of k and `cutoffs` together).
    """
    shape = 2, *np.broadcast_shapes(k.shape, cutoffs.shape)
    a, d, through = np.ones((3, *shape), complex)
    b, c = np.zeros((2, *shape), complex)
    for medium in media:
        load, scale = medium.load(k * k), medium.scale(k * k)
        ratios = [1.0] if medium.ratio == 1 else [medium.ratio, 1.0]
        square = np.array([ratio * cutoffs - load for ratio in ratios], complex)  # g^2
        depth = np.sqrt(square) * medium.thickness + 1e-150  # never 0, for the division
        rise = np.expm1(-depth)
        sinh = -rise * (2 + rise) / (2 * depth) * medium.thickness  # times exp(-gd) / g
        cosh = 1 + rise + rise**2 / 2  # times exp(-gd)
        series = np.stack([-sinh[0] * square[0] / load, sinh[-1]]) / scale
        shunt = np.stack([-sinh[0] * load, sinh[-1] * square[-1]]) * scale
        a, b = a * cosh + b * shunt, a * series + b * cosh
        c, d = c * cosh + d * shunt, c * series + d * cosh
        through = through * np.exp(-depth)
    return a, b, c, d, through


def thin_sheet(thickness: float, cutoffs: Array) -> tuple[Array, Array]:
    """y11 and y12 of static modes in a sheet, less those of a linear field, over kappa^2.

    With x = kappa d, a static mode has d y = x coth(x) and -x / sinh(x). A field that is linear
    in z gives the first two terms of their series: 1 + x^2 / 3 and -1 + x^2 / 6.
    """
    square = cutoffs * thickness**2
    small = square < 1e-4  # where the difference is the next term
    x = np.sqrt(np.clip(square, 1e-4, None))
    same = np.where(small, -square / 45, (x / np.tanh(x) - 1) / x**2 - 1 / 3)
    sinh = np.sinh(np.minimum(x, 50))
    across = np.where(small, -7 * square / 360, (1 - x / sinh) / x**2 - 1 / 6)
    return thickness * same, thickness * across
