"""T(k) = K - k^2 M + metal's terms - i sum of Y_c C_c^H C_c, for one symmetry sector."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, Sparse, adjoint, times
from femqnm.fem.volume.floquet import EndFace
from femqnm.fem.volume.matched_layer import absorbing_line
from femqnm.fem.volume.space import NedelecSpace, Sector
from femqnm.fem.volume.wave_set import WaveSet
from femqnm.fem.volume.weak_form import FormTerm

_STEP = 1e-4  # of k, for a weight's derivative


class Snapshot:
    """What depends on the wave vector: Bloch's factors, and the waves' rows on the ends."""

    def __init__(self, operator: WaveOperator, k: float) -> None:
        light, domain = operator.ports.light, operator.space.mesh.domain
        vector = light.wave_vectors(k, np.zeros((1, 2)))[0]
        # The wave's own sign across a period makes the high mirror the low one's opposite.
        flipped = np.cos(domain.lattice @ vector) < 0
        electric = (
            np.c_[operator.sector, operator.sector ^ flipped]
            & np.c_[domain.mirrored, domain.mirrored]
        )
        vector = np.where(domain.mirrored, 0, vector)
        self.prolongation = operator.space.prolongation(electric, vector, operator.symmetric)
        self.to_ends = self.prolongation[np.concatenate([end.dofs for end in operator.ends])]
        self.channels = operator.channels.components(operator.ends, operator.sector, k)
        self.ports = operator.ports.components(operator.ends, operator.sector, k)
        self.ports *= np.exp(-1j * operator.ports.vectors(k) @ domain.origin)[:, None, None]


def along(directions: Array, components: Array) -> Array:
    """[..., wave, x or y, n] resolved along each wave's direction [..., wave, x or y]."""
    return np.asarray((directions[..., None] * components).sum(axis=-2))


class WaveOperator:
    """Vectors are columns of free unknowns. `k` is any wave number in the band of use."""

    def __init__(
        self,
        space: NedelecSpace,
        terms: Sequence[FormTerm],
        ends: Sequence[EndFace],
        channels: WaveSet,
        ports: WaveSet,
        sector: Sector,
        k: float,
    ) -> None:
        self.space, self.terms, self.ends, self.sector, self.k = space, terms, ends, sector, k
        self.channels, self.ports, self.symmetric = channels, ports, channels.standing
        self._last = k, Snapshot(self, k)
        rows = along(channels.directions(k), self._last[1].channels) @ self._last[1].to_ends
        present = abs(rows).max(axis=1) > 1e-12 * abs(rows).max()  # the mirrors rule out the rest
        self.channels = channels.only(present)
        self._last[1].channels = self._last[1].channels[present]
        self.size = self._last[1].prolongation.shape[1]

    def at(self, k: complex) -> Snapshot:
        """The parts that follow the wave vector."""
        if not self.ports.light.fixed and self._last[0] != k.real:
            self._last = k.real, Snapshot(self, k.real)
        return self._last[1]

    def weights(self, k: Array | complex) -> Array:
        """Of the terms, along the last axis."""
        return np.stack([term.weight(np.asarray(k)) for term in self.terms], axis=-1)

    def channel_rows(self, k: complex) -> Array:
        """C on the unknowns of the ends."""
        return along(self.channels.directions(k.real), self.at(k).channels)

    def amplitudes(self, k: complex, vectors: Array) -> Array:
        """C u."""
        return np.asarray(self.channel_rows(k) @ (self.at(k).to_ends @ vectors))

    def sources(self, k: complex, strengths: Array) -> Array:
        """C^H times a column for each source."""
        return np.asarray(adjoint(self.at(k).to_ends) @ (adjoint(self.channel_rows(k)) @ strengths))

    def port_rows(self, k: complex) -> Array:
        """The ports' amplitudes, on the unknowns of the ends."""
        return along(self.ports.directions(k.real), self.at(k).ports)

    def port_delays(self, k: Array | complex) -> Array:
        """From an outgoing wave on an end back to the cell's outer face; 0 for a closed port."""
        is_open, buffer = self.ports.are_open(np.asarray(k).real), self.space.mesh.domain.buffer
        return np.asarray(np.exp(-1j * self.ports.normals(k) * buffer * is_open) * is_open)

    def port_scales(self, k: Array | complex) -> Array:
        """From an amplitude on an end to a power wave on the cell's outer face."""
        return np.asarray(np.sqrt(self.ports.admittances(k)) * self.port_delays(k))

    def bare_reflection(self, k: Array) -> Array:
        """The part of S that no sector holds: that of a conductor on the mesh's ends."""
        return np.asarray(-np.eye(len(self.ports)) * self.port_delays(k)[..., None] ** 2)

    def term_products(self, here: Snapshot, vectors: Array) -> list[Array]:
        """Each term's matrix times the vectors."""
        spread, gather = times(here.prolongation, vectors), adjoint(here.prolongation)
        return [times(gather, times(term.matrix, spread)) for term in self.terms]

    def energies(self, vectors: Array) -> Array:
        """The size of the integral of eps |E|^2 for each column, at a fixed wave vector."""
        spread = times(self.at(self.k).prolongation, vectors)
        return np.asarray(abs((spread.conj() * times(self.terms[1].matrix, spread)).sum(axis=0)))

    def apply(self, k: Sequence[complex], vectors: Array) -> Array:
        """T(k[j]) times column j. At a fixed angle, all of `k` must be the same."""
        weights, products = self.weights(np.array(k)).T, self.term_products(self.at(k[0]), vectors)
        waves = -1j * self.channels.admittances(np.array(k)).T * self.amplitudes(k[0], vectors)
        return sum(map(np.multiply, weights, products), self.sources(k[0], waves))

    def pencil(self, k: complex, order: int, count: int) -> tuple[Sparse, Sparse]:
        """A and B such that A - (z^2 - k^2) B, with a PML, stands for T(z) near `k`.

        After the free unknowns come a multiplier for each channel, which ties its amplitude to its
        line in the PML, and then those lines. The multiplier is -i Y C u / Re k.
        """
        here, channels = self.at(k), self.channels
        cutoffs = np.round(np.linalg.norm(channels.vectors(k.real), axis=-1) / k.real, 12) * k.real
        line = lru_cache(None)(absorbing_line)
        lines = [
            line(k, *wave, order, count)
            for wave in zip(channels.epsilon, cutoffs, channels.te, strict=True)
        ]
        stiffness, mass = (
            scipy.sparse.block_diag([scipy.sparse.csr_matrix(one[part]) for one in lines], "csr")
            for part in (0, 1)
        )
        starts = np.cumsum([0, *(len(one[0]) for one in lines)])
        ties = -k.real * scipy.sparse.identity(starts[-1], format="csr")[starts[:-1]]
        rows = k.real * scipy.sparse.csr_matrix(self.channel_rows(k)) @ here.to_ends
        below, above = self.weights(k * np.array([1 - _STEP, 1 + _STEP]))
        inner, ties_only = (scipy.sparse.csr_matrix((n, n)) for n in (self.size, len(lines)))
        shifted = [
            [inner, adjoint(rows), None],
            [rows, None, ties],
            [None, ties.T, stiffness - k**2 * mass],
        ]
        return (
            self._bordered(here, self.weights(k), scipy.sparse.bmat(shifted, "csr")),
            self._bordered(
                here,
                (below - above) / (4 * _STEP * k**2),
                scipy.sparse.block_diag([inner, ties_only, mass], "csr"),
            ),
        )

    def _bordered(self, here: Snapshot, weights: Array, border: Sparse) -> Sparse:
        """The weighted terms on the free unknowns, which come first among the border's."""
        spread = here.prolongation.copy()
        spread.resize(spread.shape[0], border.shape[1])
        weights = weights if weights.imag.any() else weights.real
        parts = [w * term.matrix for w, term in zip(weights, self.terms, strict=True) if w]
        return adjoint(spread).tocsr() @ (sum(parts[1:], parts[0]) @ spread) + border
