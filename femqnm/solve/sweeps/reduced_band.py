"""The driven problem of one sector over a band, on a basis grown from its own residuals."""

from __future__ import annotations

import numpy as np

from femqnm.cells.stack import Port
from femqnm.fem.arrays import Array
from femqnm.fem.layered.projection import Projection
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.factors.pencil import Pencil
from femqnm.solve.ports import channel_shares
from femqnm.solve.sweeps.reduced_model import ReducedModel
from femqnm.solve.sweeps.subspace import enlarged

TOLERANCE = 2e-7  # on S
NODES = 7
_STEPS = 16
_PATIENCE = 7
_PROBES = 240


class ReducedBand:
    """Wave numbers from `low` to `high`. `error` estimates the distance of S from full solves."""

    def __init__(
        self,
        mesh: Discretisation,
        sector: SymmetryClass,
        ports: tuple[Port, ...],
        low: float,
        high: float,
    ) -> None:
        self.mesh, self.sector, self.ports, self.low, self.high = mesh, sector, ports, low, high
        turn = np.linspace(0, np.pi, NODES if high > low else 1)
        self.nodes = (high + low) / 2 - (high - low) / 2 * np.cos(turn)
        self.centre, self.error = (high + low) / 2, np.inf
        models = [mesh.model(sector, k) for k in self.nodes.tolist()]
        projections = {model: Projection(model) for model in models}
        self._projections = [projections[model] for model in models]
        self._checked = np.empty(0, complex)
        model, at_nodes = models[0], list(zip(self._projections, self.nodes.tolist(), strict=True))
        shares = [channel_shares(p.model, ports, k) for p, k in at_nodes]
        self._shares = shares[0]
        # An order that passes through the normal turns its TE and TM fields round.
        self.smooth = all(np.abs(other - shares[0]).max() < 1e-9 for other in shares)
        driven = np.abs(shares[0]).max(axis=1) > 1e-9
        if not model.symmetric:
            # With every open channel driven, the basis also holds the adjoint solutions.
            for projection, k in at_nodes:
                driven |= projection.model.channel_admittances(k).real > 1e-6 * k
        self._drives = np.eye(len(driven))[:, driven]
        self._basis = np.zeros((model.size, 0))
        sources = mesh.model(sector, self.centre).channel_sources(self._drives)
        self._enlarge(self._precondition(sources) if sources.any() else sources, True)

    def _precondition(self, residuals: Array) -> Array:
        within = 0.7 * (self.high - self.low) / (self.high + self.low) + 0.02
        return self.mesh.pencil(self.sector, self.centre, within).precondition(residuals)

    def _enlarge(self, vectors: Array, whole: bool) -> None:
        real = self._projections[0].model.symmetric
        self._basis = enlarged(self._basis, vectors, real, 1e-7 if whole else 1e-3)
        for projection in set(self._projections):
            projection.extend(self._basis)
        self.tables = ReducedModel.of(self.nodes, self._projections, self._shares)

    def moved(self, mesh: Discretisation) -> ReducedModel:
        """The tables of a nearby cell on the same basis."""
        # A small change needs fewer nodes than the whole.
        nodes, olds = self.nodes[::2], self._projections[::2]
        moved = {
            old: old.moved(mesh.model(self.sector, k))
            for old, k in dict(zip(olds, nodes.tolist(), strict=True)).items()
        }
        projections = [moved[old] for old in olds]
        shares = channel_shares(projections[0].model, self.ports, nodes[0])
        return self.tables.changed(
            ReducedModel.of(nodes, olds, self._shares), ReducedModel.of(nodes, projections, shares)
        )

    def _residuals(self, k: Array, exact: bool) -> tuple[Array, float, float]:
        """Corrections to the solutions at k, and the errors in S of interpolation and basis.

        With `exact`, each wave number gets factors of its own.
        """
        currents, states, _ = self.tables.respond(k, self._drives)
        count = states.shape[2]
        groups = [[i] for i in range(len(k))] if self.mesh.moving else [list(range(len(k)))]
        parts = []
        for group in groups:
            projection = self._projection_at(abs(k[group[0]]))
            product = projection.apply(
                np.repeat(k[group], count).tolist(), np.hstack(list(states[group]))
            )
            parts.append(
                projection.model.channel_sources(np.hstack(list(currents[group]))) - product
            )
        residuals = np.hstack(parts)
        if exact:
            pencils = (self.mesh.pencil(self.sector, abs(k[group[0]])) for group in groups)
            corrections = np.hstack(list(map(Pencil.precondition, pencils, parts)))
        else:
            corrections = self._precondition(residuals)
        tested = self._basis.conj().T @ residuals
        interpolation, basis = (
            float(np.abs(np.sum(left.conj() * right, axis=0)).max(initial=0.0)) / 2
            for left, right in ((np.hstack(list(states)), tested), (residuals, corrections))
        )
        return corrections, interpolation, basis

    def _projection_at(self, k: float) -> Projection:
        model = self.mesh.model(self.sector, k)
        known = [projection for projection in self._projections if projection.model is model]
        if known:
            return known[0]
        projection = Projection(model)
        projection.extend(self._basis)
        return projection

    def converge(self, k: Array) -> bool:
        """Grow the basis until S at k has settled and the worst residuals agree."""
        if not self._basis.size:  # nothing gets in
            self.error = 0.0
        if not self._basis.size or np.isin(k, self._checked).all():
            return True
        probes = k[np.linspace(0, len(k) - 1, min(len(k), _PROBES)).astype(int)]
        probes = np.union1d(probes, k[k.imag != 0])
        before, change = None, np.zeros(len(probes))
        for step in range(_STEPS):
            _, states, scattered = self.tables.respond(probes, self._drives)
            if before is not None:
                change = np.abs(scattered - before).max(axis=(1, 2))
            before, settled = scattered, change.max() < 300 * TOLERANCE
            worst = probes[[np.linalg.norm(states, axis=(1, 2)).argmax(), change.argmax()]]
            if self.mesh.moving:  # each further frequency needs a model of its own
                worst = worst[: int(settled and (change.any() or self.error < np.inf))]
            # The centre's factors serve badly where a changing Bloch phase crosses small elements.
            exact = self.mesh.moving and step == _PATIENCE and self.error > 1e3 * TOLERANCE
            tests = np.union1d(self.nodes if exact else self.nodes[::2], worst)
            corrections, interpolation, basis = self._residuals(tests, exact)
            basis = max(basis, self._first_order_error(corrections, states))
            self.error = interpolation + basis
            if settled and self.error < TOLERANCE and len(worst):
                self._checked = np.union1d(self._checked, k)
                return True
            if settled and basis < TOLERANCE < interpolation:
                return False  # only a narrower band can mend the interpolation
            self._enlarge(corrections, exact)
        return False

    def _first_order_error(self, corrections: Array, states: Array) -> float:
        """With both loss and a Bloch phase the basis lacks the adjoints that square the error."""
        model = self._projections[0].model
        if model.symmetric or model.lossless:
            return 0.0
        return 1e-2 * float(np.linalg.norm(corrections, axis=0).max() / np.abs(states).max())
