"""One reduced model under many values of its lumped parts, from a single solve at each point."""

from __future__ import annotations

import numpy as np

from femqnm.fem.arrays import Array, adjoint
from femqnm.solve.sweeps.reduced_model import ReducedModel
from femqnm.solve.sweeps.tilted_light import TiltedLight

_RANK = 1e-12  # of a part's largest eigenvalue: smaller ones are rounding


class LoadedSweep:
    """The model's states, and its answer to a source in each port, for the parts that it has.

    A part's matrix is U U^H, with a column of U for each sector that its port reaches. Other values
    change the equations by U diag(d) U^H, so Woodbury's identity gives their states.
    """

    def __init__(self, model: ReducedModel, k: Array) -> None:
        self._operator, self._k = model.operator, k
        self._terms: list[int] = []  # of each port
        columns = []
        for term in model.operator.part_terms:
            strengths, vectors = np.linalg.eigh(model.matrices[term])
            kept = strengths > _RANK * max(strengths.max(), 1e-300)
            columns.append(vectors[:, kept] * np.sqrt(strengths[kept]))
            self._terms += [term] * int(kept.sum())
        ports = np.hstack(columns)  # [vector, port]
        self._admittances = self._admittances_under(model.light)
        solved, probes = [], []
        for piece in model.pieces(k):
            equations = model.equations(piece)
            sources = equations.sources, np.broadcast_to(ports, (len(piece), *ports.shape))
            solved.append(np.linalg.solve(equations.matrix, np.concatenate(sources, axis=2)))
            probes.append(equations.probes)
        self._probes = np.concatenate(probes)
        self._states, self._answers = np.split(np.concatenate(solved), [len(model.light.ports)], 2)
        self._voltages = adjoint(ports) @ self._states
        self._impedances = adjoint(ports) @ self._answers

    def _admittances_under(self, light: TiltedLight) -> Array:
        return self._operator.coefficients(self._k, light)[:, self._terms]

    def solve(self, light: TiltedLight, watched: Array) -> tuple[Array, Array]:
        """What `ReducedModel.solve` gives for a light that differs only in the parts' values."""
        change = (self._admittances_under(light) - self._admittances)[..., None]
        matrix = np.eye(len(self._terms)) + change * self._impedances
        states = self._states - self._answers @ np.linalg.solve(matrix, change * self._voltages)
        return self._probes @ states, np.linalg.norm(watched @ states, axis=1, keepdims=True)
