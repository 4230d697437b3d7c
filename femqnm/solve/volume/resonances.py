"""Eigenpairs of the pencil, polished into roots of the exact operator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femqnm.cells.stack import Port
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.fem.arrays import Array
from femqnm.fem.volume.wave_operator import WaveOperator
from femqnm.solve.results import Mode
from femqnm.solve.volume.galerkin import GalerkinModel
from femqnm.solve.volume.shifted_pencil import ShiftedPencil

RESIDUAL = 1e-6
# A mesh lacks some of its cell's symmetry, so a dark mode radiates a little.
DARK_Q = 1e6
_STRAY = 0.05
_MOST_ROUNDS = 25


@dataclass(frozen=True, eq=False)
class Resonance:
    """`residual` is the size of the next correction to `field`, relative to it."""

    operator: WaveOperator
    k: complex
    field: Array
    residual: float

    def port_amplitudes(self) -> Array:
        """The ports' plane waves on the ends of the mesh."""
        operator = self.operator
        return np.asarray(operator.port_rows(self.k) @ (operator.at(self.k).to_ends @ self.field))

    def radiative_q(self) -> float:
        """The Q that the loss into the ports alone would give."""
        operator, k = self.operator, self.k
        loads = abs(operator.ports.admittances(k)) * operator.ports.are_open(k.real)
        power = loads @ abs(self.port_amplitudes()) ** 2
        return float(abs(k**2) * operator.energies(self.field[:, None])[0] / max(power, 1e-300))

    def is_among(self, others: Sequence[Resonance]) -> bool:
        """Whether it is one of the others, or a mixture of some that share its frequency."""
        alike = [other.field for other in others if abs(other.k / self.k - 1) < 1e-6]
        return bool(np.linalg.svd(np.array([self.field, *alike]), compute_uv=False)[-1] < 1e-3)

    def as_mode(self, ports: tuple[Port, ...]) -> Mode:
        """The public form, with the couplings on the cell's outer faces."""
        couplings = self.port_amplitudes() * self.operator.port_scales(self.k)
        sizes = abs(couplings) / abs(couplings).max()
        couplings = np.where(sizes < 1e-13, 0, couplings) / couplings[np.argmax(sizes > 1 - 1e-3)]
        first, second = couplings[list(sigma_ports(sizes, ports))]
        sigma = complex(second / first) if first else complex("inf")
        return Mode(self.k / WAVENUMBER_PER_GHZ, sigma, tuple(couplings.tolist()), self.residual)


def sigma_ports(sizes: Array, ports: tuple[Port, ...]) -> tuple[int, int]:
    """Among many ports, those of the strongest wave that has one at the front and at the back."""
    for index in np.argsort(-np.round(sizes, 6), kind="stable") if len(ports) > 2 else ():
        pair = [replace(ports[index], side=side) for side in ("front", "back")]
        if set(pair) <= set(ports):
            return ports.index(pair[0]), ports.index(pair[1])
    return 0, min(1, len(ports) - 1)


def polished(pencil: ShiftedPencil, guesses: Array, fields: Array) -> list[Resonance]:
    """By nonlinear Arnoldi, without the dark ones and those that stray. Some may not converge."""
    operator, model = pencil.operator, GalerkinModel(pencil.operator, np.array([pencil.k.real]))
    found = [Resonance(operator, k, field, 1.0) for k, field in zip(guesses, fields.T, strict=True)]
    bright = [index for index, one in enumerate(found) if one.radiative_q() < DARK_Q]
    if not bright:
        return []
    model.extend(fields)  # the dark ones too, which would otherwise be slow to leave the rest
    busy, corrections = bright, fields[:, :0]
    for _ in range(_MOST_ROUNDS):
        starts = model.coordinates(np.column_stack([found[index].field for index in busy])).T
        k, states = zip(
            *(model.root(found[i].k, s) for i, s in zip(busy, starts, strict=True)), strict=True
        )
        fields = model.basis @ np.transpose(states)
        corrections = pencil.precondition(operator.apply(k, fields))
        corrections -= fields * (fields.conj() * corrections).sum(axis=0)
        residuals = np.sqrt(operator.energies(corrections) / operator.energies(fields))
        for index, *values in zip(busy, k, fields.T, residuals.tolist(), strict=True):
            found[index] = Resonance(operator, *values)
        strayed = abs(np.array(k) / guesses[busy] - 1) > _STRAY
        bright = [index for index in bright if index not in np.compress(strayed, busy)]
        more = np.array([found[index].residual > RESIDUAL / 10 for index in busy]) & ~strayed
        busy = np.compress(more, busy).tolist()
        if not busy or not model.extend(corrections[:, more]):
            break
    return _distinct([found[index] for index in bright])


def _distinct(found: list[Resonance]) -> list[Resonance]:
    kept: list[Resonance] = []
    for one in sorted(found, key=lambda one: one.residual):
        if not one.is_among(kept):
            kept.append(one)
    return kept
