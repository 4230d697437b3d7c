"""The operator projected on a small basis, which serves sweeps, polishing and derivatives."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from femqnm.fem.arrays import Array
from femqnm.fem.volume.wave_operator import WaveOperator, along

_ANGLE_NODES = 6
_NEW = 1e-10  # a vector with less than this outside the basis adds nothing


class GalerkinModel:
    """V^H T(k) V for k in `band`. At a fixed angle, it is interpolated between wave vectors."""

    def __init__(self, operator: WaveOperator, band: Array) -> None:
        self.operator, low, high = operator, band.min(), band.max()
        self.band = np.array([low, high])
        moving = not operator.ports.light.fixed and high > low * (1 + 1e-9)
        turns = (
            np.cos(np.pi * (np.arange(_ANGLE_NODES) + 0.5) / _ANGLE_NODES)
            if moving
            else np.zeros(1)
        )
        self._nodes = (high + low) / 2 + (high - low) / 2 * turns
        self._snapshots = [operator.at(k) for k in self._nodes]
        self._rows = np.empty((0, operator.size), complex)  # V^T, with room to grow
        self.size, count = 0, len(self._nodes)
        self._terms = np.empty((count, len(operator.terms), 0, 0), complex)
        self._channels = np.empty((count, len(operator.channels), 2, 0), complex)
        self._ports = np.empty((count, len(operator.ports), 2, 0), complex)

    @property
    def basis(self) -> Array:
        """Orthonormal columns."""
        return self._rows[: self.size].T

    def coordinates(self, vectors: Array) -> Array:
        """V^H times the columns."""
        return np.asarray(self._rows[: self.size] @ vectors.conj()).conj()

    def extend(self, vectors: Array) -> int:
        """Add what is new in the columns; returns how much that is."""
        vectors = vectors / np.maximum(np.linalg.norm(vectors, axis=0), 1e-300)
        for _ in range(2):  # once is not enough in rounded arithmetic
            vectors = vectors - self.basis @ self.coordinates(vectors)
            vectors, upper, _ = scipy.linalg.qr(
                vectors, mode="economic", pivoting=True, check_finite=False
            )
            vectors = vectors[:, abs(np.diag(upper)) > _NEW]
            if not vectors.size:
                return 0
        self.append(vectors)
        return vectors.shape[1]

    def append(self, vectors: Array) -> None:
        """Add columns that are orthonormal already."""
        old, size = self.size, self.size + vectors.shape[1]
        if size > len(self._rows):
            self._rows, rows = np.empty((2 * size, self.operator.size), complex), self._rows
            self._rows[:old] = rows[:old]
        self._rows[old:size], self.size = vectors.T, size
        self._terms = np.pad(self._terms, ((0, 0), (0, 0), (0, size - old), (0, size - old)))
        for terms, here in zip(self._terms, self._snapshots, strict=True):
            for term, product in zip(
                terms, self.operator.term_products(here, vectors), strict=True
            ):
                term[:, old:] = self.coordinates(product)
                term[old:, :old] = term[:old, old:].conj().T
        channels, ports = (
            np.array([getattr(here, name) @ (here.to_ends @ vectors) for here in self._snapshots])
            for name in ("channels", "ports")
        )
        self._channels = np.concatenate([self._channels, channels], axis=-1)
        self._ports = np.concatenate([self._ports, ports], axis=-1)

    def _shares(self, k: Array) -> Array:
        """Lagrange's weight of each node, at each wave number."""
        nodes, others = self._nodes, ~np.eye(len(self._nodes), dtype=bool)
        ratios = (k.real[:, None, None] - nodes) / np.where(others, nodes[:, None] - nodes, 1)
        return np.asarray(np.where(others, ratios, 1).prod(axis=-1))

    def channel_rows(self, k: Array) -> Array:
        """C V, shape (k, channel, basis)."""
        return along(
            self.operator.channels.directions(k.real),
            np.tensordot(self._shares(k), self._channels, 1),
        )

    def port_rows(self, k: Array) -> Array:
        """The same for the ports."""
        return along(
            self.operator.ports.directions(k.real), np.tensordot(self._shares(k), self._ports, 1)
        )

    def matrices(self, k: Array) -> Array:
        """Shape (k, basis, basis)."""
        weights = self._shares(k)[:, :, None] * self.operator.weights(k)[:, None]
        rows, loads = self.channel_rows(k), -1j * self.operator.channels.admittances(k)
        return (
            np.tensordot(weights, self._terms, 2)
            + rows.conj().swapaxes(1, 2) * loads[:, None] @ rows
        )

    def port_response(self, k: Array) -> Array:
        """This sector's part of S[k, out, in]."""
        parts = []
        size = self.size * (self.size + 2 * len(self.operator.channels)) + 1
        for chunk in np.array_split(k, 1 + len(k) * size // 2_000_000):
            rows, scales = self.port_rows(chunk), self.operator.port_scales(chunk)
            fields = np.linalg.solve(self.matrices(chunk), rows.conj().swapaxes(1, 2))
            parts.append(-2j * scales[:, :, None] * (rows @ fields) * scales[:, None])
        return np.concatenate(parts)

    def root(self, k: complex, state: Array) -> tuple[complex, Array]:
        """The root nearest to an approximate one, by Newton's method, with its coordinates."""
        for _ in range(30):
            below, here, above = self.matrices(k * np.array([1 - 1e-5, 1, 1 + 1e-5]))
            steps, states = scipy.linalg.eig(here, (below - above) / (2e-5 * k))
            # Of degenerate roots, keep to the same one.
            near = abs(steps) <= 3 * abs(steps).min() + 1e-4 * abs(k)
            best = np.argmax(abs(state.conj() @ states) * near)
            k, state = k + steps[best], states[:, best]
            if abs(steps[best]) < 1e-11 * abs(k):
                break
        return complex(k), state
