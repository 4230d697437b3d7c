"""Growing a band's basis from the preconditioned residuals of the driven problem."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from femqnm.fem.arrays import Array, adjoint
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.sweeps.band_nodes import band_nodes
from femqnm.solve.sweeps.projected_operator import ProjectedOperator
from femqnm.solve.sweeps.reduced_model import ReducedModel
from femqnm.solve.sweeps.subspace import enlarged
from femqnm.solve.sweeps.tilted_light import TiltedLight

_STEPS = 14
_WIDE = 1.7  # a band's ends are farther apart than this
# A direction is added only if it mends this much of the tolerance, and of the present error.
_WEAKEST, _FAINTEST = 0.2, 3e-3
# Below this size a transmission keeps its relative error, down to this share of the tolerance.
_SMALL, _DEEPEST = 0.03, 0.01
_DETAIL = 0.1  # vectors that were added at a smaller error than this are corrections
Request = tuple[TiltedLight, Array]  # and wave numbers


class GrowingBasis:
    """`operator` is T on the basis, for wave numbers from `low` to `high`."""

    def __init__(
        self, mesh: Discretisation, sectors: tuple[SymmetryClass, ...], low: float, high: float
    ) -> None:
        self.mesh, self.sectors, self.low, self.high = mesh, sectors, low, high
        self.tolerance, self.centre, self.wide = (
            mesh.accuracy.sweep,
            (low + high) / 2,
            high > _WIDE * low,
        )
        nodes = band_nodes(mesh, mesh.model(sectors[0]), low, high, 1.0)
        self.operator = ProjectedOperator(mesh, sectors, nodes)
        self._main: list[int] = []  # how many vectors of each sector are not corrections
        self._before = [0] * len(sectors)
        self.error = 0.0

    @property
    def corrections(self) -> Array:
        """Which vectors came late. A solution that leans on them is the least sure."""
        pairs = zip(self.operator.bases, self._main or self._before, strict=True)
        return np.concatenate([np.arange(basis.shape[1]) >= count for basis, count in pairs])

    def train(self, tests: list[Request]) -> Array:
        """Grow the basis until S has the tolerance at these points.

        It gives, for each test, the largest error over its tolerance before the first step. The
        error after the last is then `error`.
        """
        count, spans = len(tests), self.mesh.layout.spans
        unmirrored = any(
            t and not s.mirrored for t, s in zip(self.mesh.tilt.axes, spans, strict=True)
        )
        if unmirrored and not (self.operator.model.lossless and tests[0][0].stack.ports is None):
            tests = tests + [(light.reversed(), k) for light, k in tests]  # for the adjoints
        first, self.error = np.zeros(count), 0.0
        for step in range(_STEPS):
            ends = np.cumsum([len(k) for _, k in tests])
            errors, excess = self._step(tests, ends[-1])
            parts = np.split(excess, ends[:-1])
            if not step:
                first = np.array([part.max() for part in parts]).reshape(-1, count).max(axis=0)
            self.error = max(self.error, errors[(excess < 1) | (step == _STEPS - 1)].max(initial=0))
            tests = [
                (light, k[e >= 1])
                for (light, k), e in zip(tests, parts, strict=True)
                if e.max() >= 1
            ]
            if not tests:
                break
        return first

    def _step(self, tests: list[Request], points: int) -> tuple[Array, Array]:
        """Each point's error, and that over what it is allowed. The basis grows if one is over."""
        residuals, owners, shares = self._residuals(tests)
        # A port that lies in other sectors leaves nothing here.
        sizes = np.sum([np.linalg.norm(own, axis=0) for own in residuals], axis=0)
        used = np.flatnonzero(sizes > 1e-13 * sizes.max(initial=0))
        residuals, owners = [own[:, used] for own in residuals], owners[used]
        errors, excess = np.zeros((2, points))
        if not len(used):
            return errors, excess
        pairs = list(zip(residuals, map(self._precondition, self.sectors, residuals), strict=True))
        entries = sum(np.abs(adjoint(r) @ c) for r, c in pairs) * (owners[:, None] == owners)
        allowed = self.tolerance * shares[np.ix_(used, used)]
        if not self.operator.size:  # however little gets in, a first step gives it its right size
            allowed = np.minimum(allowed, 1e-3 * entries.max() + 1e-30)
        np.maximum.at(errors, owners, entries.max(axis=0))
        np.maximum.at(excess, owners, (entries / allowed).max(axis=0))
        if (kept := excess[owners] >= 1).any():
            self._before = [basis.shape[1] for basis in self.operator.bases]
            if not self._main and self.operator.size and errors.max() < _DETAIL:
                self._main = self._before
            least = _WEAKEST * min(self.tolerance, entries[entries >= allowed].min())
            self._enlarge(
                [(r[:, kept], c[:, kept]) for r, c in pairs], max(least, _FAINTEST * errors.max())
            )
        return errors, excess

    def _residuals(self, tests: list[Request]) -> tuple[list[Array], Array, Array]:
        """Each sector's, with a column for each point and port, and the point of each column.

        Last, each pair of columns' share of the tolerance, which is less in a deep stopband.
        """
        levels = []
        operator, weights, states, currents, owners, count = self.operator, [], [], [], [], 0
        for light, k in tests:
            model, ports = ReducedModel.pointwise(operator, light), len(light.ports)
            # Away from the factors' frequency, they understate the error of an electric field.
            scale = np.maximum(self.centre / np.abs(k), 1)[:, None] * light.is_open(k)
            s, own = model.solve(k)
            own = own * scale[:, None]
            front = np.array([port.side == "front" for port in light.ports])
            crosses = front[:, None] != front
            through = np.linalg.norm(s * crosses * (scale > 0)[..., None], axis=1, keepdims=True)
            size = np.where(crosses, through / _SMALL, 1).clip(_DEEPEST, 1)
            levels += [each[np.ix_(used, used)] for each, used in zip(size, scale > 0, strict=True)]
            loads = [
                -y
                @ (a.reshape(a.shape[0] * a.shape[1], -1) @ own).reshape(
                    len(k), *a.shape[:2], ports
                )
                if a.size
                else np.zeros((len(k), *a.shape[:2], ports), complex)
                for y, a in zip(model.admittances(k, model.exact), model.amplitudes, strict=True)
            ]
            drives = -2j * model.drives(k) * scale[..., None]
            for number, gap, wave in model.port_waves:
                loads[gap][:, wave, :, number] += drives[:, number]
            point, port = np.nonzero(scale)
            weights.append(operator.coefficients(k, light.tilt(k))[point])
            states.append(own[point, :, port].T)
            currents.append([load[point, :, :, port].transpose(1, 2, 0) for load in loads])
            owners.append(count + point)
            count += len(k)
        joined = [np.concatenate(parts, axis=2) for parts in zip(*currents, strict=True)]
        residuals = operator.residuals(np.vstack(weights), np.hstack(states), joined)
        shares = scipy.linalg.block_diag(*levels)
        return residuals, np.concatenate(owners), np.where(shares > 0, shares, 1.0)

    def _precondition(self, sector: SymmetryClass, residuals: Array) -> Array:
        within = 0.7 * (self.high - self.low) / (self.high + self.low) + 0.02
        return self.mesh.pencil(sector, self.centre, within, rough=True).respond(residuals)

    def _enlarge(self, pairs: list[tuple[Array, Array]], least: float) -> None:
        """Add the real directions of the corrections that would mend some residual."""
        bases = []
        for source, (basis, pair) in enumerate(zip(self.operator.bases, pairs, strict=True)):
            residuals, corrections = (np.ascontiguousarray(part).view(float) for part in pair)
            useful = _useful(residuals, corrections, least)
            if useful.size and (any(self.mesh.tilt.axes) or self.wide):
                # A vector whose electric and magnetic energies are alike would resonate by itself.
                electric = self.operator.electric(source, useful, self.centre)
                gradients = self._precondition(self.sectors[source], electric).real
                parts = (
                    _useful(residuals, part, least) for part in (gradients, useful - gradients)
                )
                useful = np.hstack(list(parts))
            bases.append(
                enlarged(basis, useful / np.linalg.norm(useful, axis=0), False, 1e-6)
                if useful.size
                else basis
            )
        if sum(basis.shape[1] for basis in bases) > self.operator.size:
            self.operator.extend(bases)
        elif least > 1e-3 * self.tolerance:
            self._enlarge(pairs, least / 30)  # the error is spread over many directions


def _useful(residuals: Array, vectors: Array, least: float) -> Array:
    """The combinations of the vectors that change S by more than `least`, to first order."""
    _, gains, directions = np.linalg.svd(residuals.T @ vectors, full_matrices=False)
    return np.asarray(vectors @ directions[gains > least].T)
