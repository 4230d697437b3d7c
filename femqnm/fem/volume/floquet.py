"""Floquet waves: their admittances, and their amplitudes on the two ends of the mesh."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, times
from femqnm.fem.volume.space import NedelecSpace, Sector
from femqnm.fem.volume.traces import traces
from femqnm.mesh.volume.domain import Domain
from femqnm.mesh.volume.tet_mesh import FACES

_GRAZING = 1e-7


@dataclass(frozen=True, eq=False)
class Illumination:
    """`turns` gives the zero order's wave vector in reciprocal vectors, at real wave numbers."""

    lattice: Array
    turns: Callable[[Array], Array]
    fixed: bool  # the same at every frequency
    azimuth: Array

    def wave_vectors(self, k: Array | float, orders: Array) -> Array:
        """Shape (..., order, 2)."""
        turns = self.turns(np.real(k))[..., None, :] + orders
        return np.asarray(2 * np.pi * turns @ np.linalg.inv(self.lattice).T)

    @property
    def standing(self) -> tuple[bool, ...]:
        """Per axis, whether the wave vector stays at the centre or the edge of the zone."""
        doubled = 2 * self.turns(np.array(1.0))
        return tuple((abs(doubled - (np.round(doubled) if self.fixed else 0)) < 1e-13).tolist())

    def orders_within(self, reach: float, k: Array) -> Array:
        """The orders whose wave vectors are shorter than `reach` at any of the wave numbers."""
        turns, most = self.turns(k), reach * np.linalg.norm(self.lattice, axis=1) / (2 * np.pi)
        lows, highs = np.floor(-turns.max(axis=0) - most), np.ceil(most - turns.min(axis=0))
        orders = np.array(list(itertools.product(*map(np.arange, lows, highs + 1))))
        return orders[np.linalg.norm(self.wave_vectors(k, orders), axis=-1).min(axis=0) < reach]


def normal_wavenumbers(k: Array, epsilon: Array, cutoffs: Array) -> Array:
    """k_z of outgoing waves. Each branch cut runs straight down from its threshold."""
    in_medium = k * np.sqrt(epsilon)
    normal = np.sqrt(1j) * np.sqrt(-1j * (in_medium - cutoffs)) * np.sqrt(in_medium + cutoffs + 0j)
    return np.where(abs(normal) < _GRAZING * abs(in_medium), 1j * _GRAZING * in_medium, normal)


def admittances(k: Array, epsilon: Array, normal: Array, te: Array) -> Array:
    """Y = k Z0 over the wave impedance, which is positive for a wave that propagates."""
    return np.where(te, normal, k**2 * epsilon / normal)


def field_directions(vectors: Array, te: Array, azimuth: Array) -> Array:
    """Tangential E: along the wave vector for TM, in the sense that leans toward the azimuth."""
    sizes = np.linalg.norm(vectors, axis=-1, keepdims=True)
    along = np.where(sizes > 1e-12, vectors / np.maximum(sizes, 1e-12), azimuth)
    lean, turned = along @ azimuth, along @ [-azimuth[1], azimuth[0]]
    along = along * np.sign(np.where(abs(lean) > 1e-9, lean, turned))[..., None]
    return np.where(te[:, None], along[..., ::-1] * [-1, 1], along)


class EndFace:
    """One end of the mesh, in a half-space. `dofs` are the unknowns on it."""

    def __init__(self, space: NedelecSpace, back: bool) -> None:
        mesh, domain = space.mesh, space.mesh.domain
        z = domain.thickness + domain.buffer if back else -domain.buffer
        chosen = (abs(mesh.points[:, 2] - z) < 1e-6 * domain.buffer)[mesh.tets[:, FACES]].all(
            axis=2
        )
        parts = zip(*traces(space, chosen, space.element.maxdeg + 4), strict=True)
        dofs, points, weights, values = map(np.concatenate, parts)
        self.dofs, places = np.unique(dofs, return_inverse=True)
        self._domain, self._points = domain, points[..., :2].reshape(-1, 2) - domain.origin
        rows = np.arange(0, values[..., 0, :].size + 1, dofs.shape[1])
        columns = np.repeat(places.reshape(dofs.shape), weights.shape[1], axis=0).ravel()
        self._weighted = [
            scipy.sparse.csr_matrix(
                ((weights[..., None] * values[..., axis, :]).ravel(), columns, rows)
            ).T
            for axis in (0, 1)
        ]

    def amplitudes(self, vectors: Array, sector: Sector) -> Array:
        """[wave, x or y, dof]: integrals against plane waves of phase 0 at the domain's origin.

        They are over the whole cell, for the field of unit norm that the mirrors extend.
        """
        domain, parts = self._domain, []
        phases = np.exp(-1j * self._points[:, None] * vectors)  # [point, wave, axis]
        for component, weighted in enumerate(self._weighted):
            factors = phases.copy()
            for axis in np.flatnonzero(domain.mirrored):
                sign = 1 if sector[axis] == (axis == component) else -1
                factors[..., axis] += sign * phases[..., axis].conj()
            parts.append(times(weighted, factors.prod(axis=-1)).T)
        return np.stack(parts, axis=1) / np.sqrt(area_of(domain) * 2 ** sum(domain.mirrored))


def area_of(domain: Domain) -> float:
    """Of the whole cell."""
    return abs(float(np.linalg.det(domain.lattice)))
