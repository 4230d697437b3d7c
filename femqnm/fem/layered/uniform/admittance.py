"""Admittances of uniform media for TM and TE waves of cutoff kappa, at eigenvalue k^2.

An admittance y adds y |E_t|^2 to the weak form. With g^2 = kappa^2 - k^2 eps, a half-space has
y = g for TE and y = -k^2 eps / g for TM. Arrays have TM first, then TE.
"""

from __future__ import annotations

import cmath
from collections.abc import Sequence

import numpy as np

from femqnm.constants import VACUUM_IMPEDANCE
from femqnm.fem.arrays import Array

Medium = tuple[float, complex]  # thickness, permittivity
TwoPort = tuple[Array, Array, Array]  # y11, y12, y22


def wavenumber(eigenvalue: complex | Array) -> Array:
    """The root of k^2 that lies in the lower right quadrant or next to it."""
    return np.asarray(np.sqrt(1j * np.asarray(eigenvalue)) * cmath.exp(-0.25j * cmath.pi))


def normal_wavenumber(k: complex | Array, epsilon: float | Array, cutoff: Array) -> Array:
    """k_z of an outgoing wave, continued to complex k with each cut running straight down."""
    k, kappa = np.asarray(k) * np.sqrt(epsilon), np.sqrt(cutoff)
    turn = cmath.exp(0.25j * cmath.pi)
    normal = np.sqrt(-1j * (k - kappa)) * turn * np.sqrt(1j * (k + kappa)) / turn
    normal = np.where(kappa == 0, k, normal)
    # At a threshold the TM admittance is infinite; just below it the answer is finite.
    return np.where(np.abs(normal) < 1e-7 * np.abs(k), 1e-7j * k, normal)


def wave_admittance(k: complex | Array, epsilon: Array, cutoff: Array, te: Array) -> Array:
    """i y of outgoing waves: k Z0 over the wave impedance, positive where they propagate."""
    normal = normal_wavenumber(k, epsilon, cutoff)
    return np.where(te, normal, np.asarray(k) ** 2 * epsilon / normal)


def metal_admittance(eigenvalue: complex, conductivity: float) -> complex:
    """y of a good conductor's surface. The conductivity is in S/m."""
    k = complex(wavenumber(eigenvalue))
    return -1j * cmath.sqrt(1j * k * conductivity * 1e-3 * VACUUM_IMPEDANCE)


def half_space(
    eigenvalue: complex, epsilon: complex, cutoffs: Array, screened: Array
) -> tuple[Array, Array]:
    """y and g of evanescent waves, whose decay rate is taken from the cutoffs `screened`."""
    load = eigenvalue * epsilon
    decay = np.sqrt(screened - load)
    return np.stack([-load / decay[0], (cutoffs[-1] - load) / decay[-1]]), decay


def layer(eigenvalue: complex, medium: Medium, cutoffs: Array, screened: Array) -> TwoPort:
    """One layer: y coth(g d) on each face, and -y / sinh(g d) between them."""
    y, decay = half_space(eigenvalue, medium[1], cutoffs, screened)
    depth = medium[0] * decay
    # Most waves never reach the far face, and their exponentials would underflow slowly.
    felt = depth.real < 30
    through = np.exp(-depth[felt])
    scale = 1 / (1 - through**2)
    coth, csch = np.ones_like(depth), np.zeros_like(depth)
    coth[felt], csch[felt] = (1 + through**2) * scale, 2 * through * scale
    own = y * coth
    return own, y * -csch, own


def guide(eigenvalue: complex, medium: Medium, cutoffs: Array) -> TwoPort:
    """A layer in which some modes may propagate; it is real all the same without loss."""
    own, across, _ = layer(complex(eigenvalue), medium, cutoffs, cutoffs)
    if not np.iscomplexobj(eigenvalue * medium[1]):
        own, across = own.real.copy(), across.real.copy()
    return own, across, own


def cascade(eigenvalue: complex, media: Sequence[Medium], cutoffs: Array) -> TwoPort:
    """Layers in a row, with their inner faces eliminated."""
    front, mutual, back = layer(eigenvalue, media[0], cutoffs, cutoffs)
    for medium in media[1:]:
        own, across, _ = layer(eigenvalue, medium, cutoffs, cutoffs)
        joint = back + own
        front, back = front - mutual**2 / joint, own - across**2 / joint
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
        own, across, _ = layer(eigenvalue, medium, cutoffs, screened)
        load = own if load is None else own - across**2 / (own + load)
    return np.asarray(load)
