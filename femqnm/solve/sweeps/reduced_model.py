"""A small model of one sector over a band: T on a reduced basis, interpolated in k."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.layered.projection import Projection
from femqnm.fem.layered.uniform.admittance import wave_admittance

_CHUNK = 2_000_000  # matrix entries solved at once


def _lagrange(nodes: Array, k: Array) -> Array:
    """The interpolation weights, shape (k, node)."""
    others = ~np.eye(len(nodes), dtype=bool)
    spread = np.where(others, nodes[:, None] - nodes, 1.0)
    return np.asarray(np.where(others, (k[:, None, None] - nodes) / spread, 1.0).prod(axis=2))


@dataclass(frozen=True, eq=False)
class ReducedModel:
    """All that is smooth in k, at the nodes. Only the half-spaces' admittances are not."""

    nodes: Array
    te: Array
    epsilon: Array
    cutoffs: Array  # (node, channel)
    smooth: Array  # (node, basis, basis)
    channels: Array  # (node, channel, basis)
    shares: Array  # (channel, port)

    @classmethod
    def of(cls, nodes: Array, projections: list[Projection], shares: Array) -> ReducedModel:
        """From the projection at each node."""
        epsilon, _, te = projections[0].model.channels
        return cls(
            nodes,
            te,
            epsilon,
            np.array([projection.model.channels[1] for projection in projections]),
            np.array([p.smooth(k) for p, k in zip(projections, nodes, strict=True)]),
            np.array([projection.channels for projection in projections]),
            shares,
        )

    def changed(self, before: ReducedModel, after: ReducedModel) -> ReducedModel:
        """These tables with the change between two others, which may have other nodes."""
        weights = _lagrange(before.nodes, self.nodes)
        changes = {
            name: getattr(self, name)
            + np.tensordot(weights, getattr(after, name) - getattr(before, name), 1)
            for name in ("cutoffs", "smooth", "channels")
        }
        return replace(self, epsilon=after.epsilon, shares=after.shares, **changes)

    def towards(self, other: ReducedModel, fraction: float) -> ReducedModel:
        """The tables of a cell part of the way to another."""
        blend = {
            field.name: own + fraction * (getattr(other, field.name) - own)
            for field in fields(self)[2:]
            for own in [getattr(self, field.name)]
        }
        return replace(self, **blend)

    def at(self, k: Array) -> tuple[Array, Array, Array]:
        """T, the channels' rows C and their admittances i y, each with k as its first axis."""
        weights = _lagrange(self.nodes, k)

        def interpolated(table: Array) -> Array:
            # As an offset from the first node, what does not vary stays exact.
            offsets = weights @ (table - table[0]).reshape(len(table), table[0].size)
            return np.asarray(table[0] + offsets.reshape(len(k), *table.shape[1:]))

        cutoffs, rows = np.abs(interpolated(self.cutoffs)), interpolated(self.channels)
        admittances = wave_admittance(k[:, None], self.epsilon, cutoffs, self.te)
        outgoing = rows.conj().transpose(0, 2, 1) @ (admittances[..., None] * rows)
        return interpolated(self.smooth) - 1j * outgoing, rows, admittances

    def respond(self, k: Array, drives: Array) -> tuple[Array, Array, Array]:
        """For unit waves `drives[channel, :]`: their currents, the states, and S + I."""
        matrix, rows, admittances = self.at(k)
        waves = np.sqrt(admittances)[..., None]
        currents = -2j * waves * drives
        states = np.linalg.solve(matrix, rows.conj().transpose(0, 2, 1) @ currents)
        return currents, states, drives.conj().T @ (waves * (rows @ states))

    def scattering(self, k: Array) -> Array:
        """This sector's part of S + I among the ports, shape (k, out, in)."""
        pieces = 1 + len(k) * self.smooth[0].size // _CHUNK
        parts = np.array_split(k, min(pieces, max(len(k), 1)))
        return np.concatenate([self.respond(part, self.shares)[2] for part in parts])

    def mode(self, k: complex) -> tuple[complex, Array]:
        """The root of T nearest to k, by Newton's method, and its waves in the ports."""
        state = self.respond(np.array([k - 0.05 * k.imag]), self.shares)[1][0]
        state = state[:, np.linalg.norm(state, axis=0).argmax()]
        for _ in range(12):
            step = 1e-7 * k
            (matrix, ahead), rows, admittances = self.at(np.array([k, k + step]))
            try:
                update = np.linalg.solve(matrix, (ahead - matrix) @ state / step)
            except np.linalg.LinAlgError:  # exactly on the root
                break
            move = complex(np.vdot(update, state) / np.vdot(update, update))
            k, state = k - move, update / np.linalg.norm(update)
            if abs(move) < 1e-12 * abs(k):
                break
        return k, self.shares.conj().T @ (np.sqrt(admittances[0]) * (rows[0] @ state))
