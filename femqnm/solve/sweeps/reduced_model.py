"""A small model of some sectors under one illumination: S, and its change, at any frequency."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from femqnm.fem.arrays import Array, adjoint
from femqnm.fem.layered.uniform.uniform_run import LINE_REACH, HalfSpace
from femqnm.solve.sweeps.band_nodes import BandNodes
from femqnm.solve.sweeps.projected_operator import ProjectedOperator
from femqnm.solve.sweeps.tilted_light import TiltedLight

_CHUNK = 1_000_000  # numbers held at once
_SMOOTH_REACH = 1.9  # a wave beyond this many wave numbers of its gap is smooth over a band


class Equations(NamedTuple):
    """With k as the first axis: `matrix` u = `sources`, and the faces add `probes` u to S."""

    matrix: Array
    sources: Array
    probes: Array


@dataclass(frozen=True, eq=False)
class ReducedModel:
    """`matrices` are the operator's fixed ones, then the smooth plane waves' at the `nodes`.

    `exact` marks each gap's waves that are evaluated at every frequency; `amplitudes` are theirs.
    """

    operator: ProjectedOperator
    light: TiltedLight
    matrices: Array
    nodes: BandNodes | None
    exact: list[Array]
    amplitudes: list[Array]
    via_amplitudes: list[Array]

    @classmethod
    def pointwise(cls, operator: ProjectedOperator, light: TiltedLight) -> ReducedModel:
        """The model for a few frequencies, with nothing tabulated."""
        exact = [np.arange(len(waves.vectors)) for waves in operator.waves]
        return cls(
            operator,
            light,
            operator.matrices,
            None,
            exact,
            operator.amplitudes,
            operator.via_amplitudes,
        )

    @classmethod
    def over_band(
        cls, operator: ProjectedOperator, light: TiltedLight, nodes: BandNodes, count: int
    ) -> ReducedModel:
        """The model for about `count` frequencies between the nodes."""
        whole = cls.pointwise(operator, light)
        if count <= len(nodes.values) or not any(operator.mesh.tilt.axes):
            return whole
        exact, high = [], nodes.k.max()
        for waves in operator.waves:
            tilted = waves.vectors + light.tilt(nodes.k)[:, None]
            nearest = np.linalg.norm(tilted, axis=2).min(axis=0)
            index = waves.gap.plan.screening / LINE_REACH / operator.model.top
            smooth = not any(medium.dispersive for medium in waves.gap.media)
            reach = _SMOOTH_REACH * index * high if smooth else np.inf
            exact.append(np.flatnonzero(nearest < reach))
        return whole._tabulated(nodes, exact)

    def _tabulated(self, nodes: BandNodes, exact: list[Array]) -> ReducedModel:
        smooth = [np.delete(every, kept) for every, kept in zip(self.exact, exact, strict=True)]
        rest = [every[some] for every, some in zip(self.amplitudes, smooth, strict=True)]
        matrices = np.concatenate([self.matrices, self._of_waves(nodes.k, smooth, rest)])
        amplitudes = [every[kept] for every, kept in zip(self.amplitudes, exact, strict=True)]
        return replace(self, matrices=matrices, nodes=nodes, exact=exact, amplitudes=amplitudes)

    def like(self, operator: ProjectedOperator, light: TiltedLight) -> ReducedModel:
        """A nearby cell's model, tabulated as this one is."""
        whole = self.pointwise(operator, light)
        return whole._tabulated(self.nodes, self.exact) if self.nodes else whole

    def restricted(self, basis: Array) -> ReducedModel:
        """The model on a smaller basis, given in terms of this one."""
        amplitudes = [of_gap @ basis for of_gap in self.amplitudes]
        at_vias = [of_vias @ basis for of_vias in self.via_amplitudes]
        matrices = adjoint(basis) @ self.matrices @ basis
        return replace(self, matrices=matrices, amplitudes=amplitudes, via_amplitudes=at_vias)

    def admittances(self, k: Array, chosen: list[Array]) -> Iterator[Array]:
        """Those of the chosen plane waves of each gap."""
        for waves, numbers in zip(self.operator.waves, chosen, strict=True):
            yield waves.admittances(k, self.light.tilt(k), numbers)

    def _of_waves(self, k: Array, chosen: list[Array], amplitudes: list[Array]) -> Array:
        """The sum of C^H y C over the chosen waves, [k, row, column]."""
        size = self.matrices.shape[1]
        total = np.zeros((len(k), size, size), complex)
        for y, fields in zip(self.admittances(k, chosen), amplitudes, strict=True):
            rows = fields.shape[0] * fields.shape[1]
            total += adjoint(fields.reshape(rows, size)) @ (y @ fields).reshape(len(k), rows, size)
        return total

    @cached_property
    def port_waves(self) -> list[tuple[int, int, int]]:
        """For each port that reaches a face: its number, its gap, and its place among `exact`."""
        found, waves = [], self.operator.waves
        for number, port in enumerate(self.light.ports):
            gap = 0 if port.side == "front" else len(waves) - 1
            if waves and isinstance(waves[gap].gap.ends[port.side == "back"], HalfSpace):
                vectors = waves[gap].vectors[self.exact[gap]]
                apart = np.abs(vectors - self.light.vectors[number]).sum(axis=1)
                if apart.min(initial=np.inf) * self.operator.mesh.layout.size < 1e-6:
                    found.append((number, gap, int(apart.argmin())))
        return found

    def drives(self, k: Array) -> Array:
        """The weights with which each port meets x and y of its plane wave, shape (k, port, 2)."""
        reach = self.light.through(self.operator.model, k)[1]
        return np.asarray(reach[..., None] * self.light.waves(k)[1])

    def equations(self, k: Array) -> Equations:
        """The reduced equations."""
        weights = self.operator.coefficients(k, self.light)
        if self.nodes:
            weights = np.hstack([weights, self.nodes.weights(k)])
        matrix = np.tensordot(weights, self.matrices, 1)
        matrix += self._of_waves(k, self.exact, self.amplitudes)
        for vias, waves in zip(self.operator.vias, self.via_amplitudes, strict=True):
            fields, sources, impedances = vias.matrices(k, self.light.tilt(k))
            matrix += adjoint(waves) @ sources @ np.linalg.solve(impedances, fields @ waves)
        rows = np.zeros((len(self.light.ports), 2, matrix.shape[1]), complex)
        for port, gap, wave in self.port_waves:
            rows[port] = self.amplitudes[gap][wave]
        drives = self.drives(k)
        return Equations(
            matrix,
            -2j * np.einsum("kpc,pcn->knp", drives, rows.conj()),
            np.einsum("kpc,pcn->kpn", drives, rows),
        )

    def via_currents(self, k: Array, states: Array) -> list[Array]:
        """What each layer of vias drives on its waves, [k, wave and component, port]."""
        found = []
        for vias, waves in zip(self.operator.vias, self.via_amplitudes, strict=True):
            fields, sources, impedances = vias.matrices(k, self.light.tilt(k))
            found.append(-sources @ np.linalg.solve(impedances, fields @ (waves @ states)))
        return found

    def pieces(self, k: Array) -> list[Array]:
        """The wave numbers in parts that are small enough to solve at once."""
        size = self.matrices.shape[1]
        each = size**2 + max((gap.size + 40 * len(gap) for gap in self.amplitudes), default=0)
        each += sum(vias.size for vias in self.operator.vias)
        return np.array_split(k, min(1 + len(k) * each // _CHUNK, max(len(k), 1)))

    def solve(self, k: Array, watched: Array | None = None) -> tuple[Array, Array]:
        """The faces' part of S, and the states[k, vector, port].

        Given a matrix `watched`, the length of its product with each state replaces that state.
        """
        s, kept = [], []
        for part in self.pieces(k):
            matrix, sources, probes = self.equations(part)
            states = np.linalg.solve(matrix, sources)
            s.append(probes @ states)
            if watched is not None:
                states = np.linalg.norm(watched @ states, axis=1, keepdims=True)
            kept.append(states)
        return np.concatenate(s), np.concatenate(kept)

    def linearised(self, k: Array) -> Callable[[ReducedModel], Array]:
        """The function that gives, to first order, how the faces' S differs in a nearby model.

        With the states u and the adjoints v, that is d(probes) u + v^T (d(sources) - d(matrix) u).
        """
        solved = []
        for part in self.pieces(k):
            here = self.equations(part)
            states = np.linalg.solve(here.matrix, here.sources)
            adjoints = np.linalg.solve(here.matrix.swapaxes(1, 2), here.probes.swapaxes(1, 2))
            solved.append((part, here, states, adjoints.swapaxes(1, 2)))

        def change(other: ReducedModel) -> Array:
            parts = []
            for part, here, states, adjoints in solved:
                matrix, sources, probes = map(np.subtract, other.equations(part), here)
                parts.append(probes @ states + adjoints @ (sources - matrix @ states))
            return np.concatenate(parts)

        return change
