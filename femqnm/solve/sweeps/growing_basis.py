"""Growing a band's basis from the preconditioned residuals of the driven problem.

S is stationary in the fields. So with the residuals r of two ports, and factors P that are near
inverse(T), the error of their entry of S is about r^H P r. The corrections P r that would mend the
largest errors join the basis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from femqnm.fem.arrays import Array, adjoint
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.sweeps.band_nodes import condensed_nodes
from femqnm.solve.sweeps.projected_operator import ProjectedOperator
from femqnm.solve.sweeps.reduced_model import ReducedModel
from femqnm.solve.sweeps.subspace import enlarged
from femqnm.solve.sweeps.tilted_light import TiltedLight

_STEPS = 14
_WIDE = 1.7  # a band is wide if its ends are farther apart than this
# A direction is added only if it mends these shares of the tolerance and of the present error.
_SHARE_OF_TOLERANCE, _SHARE_OF_ERROR = 0.2, 3e-3
# Below this size a transmission keeps its relative error, down to this share of the tolerance.
_SMALL_TRANSMISSION, _LEAST_SHARE = 0.03, 0.01
_CORRECTION_ERROR = 0.1  # vectors that were added at a smaller error than this are corrections
Request = tuple[TiltedLight, Array]  # a light, and the wave numbers wanted under it


class _Columns(NamedTuple):
    """The reduced solution of one request, with a column for each point and open port."""

    points: Array  # the point of each column
    weights: Array  # [column, term] of the fixed matrices
    states: Array  # [vector, column]
    currents: list[Array]  # for each gap, [wave, face and component, column]; then vias'
    shares: list[Array]  # for each point, [port, port]: its entries' share of the tolerance


class GrowingBasis:
    """`operator` is T on the basis, for wave numbers from `low` to `high`."""

    def __init__(
        self, mesh: Discretisation, sectors: tuple[SymmetryClass, ...], low: float, high: float
    ) -> None:
        self.mesh, self.sectors, self.low, self.high = mesh, sectors, low, high
        self.tolerance = mesh.accuracy.sweep
        self.centre = (low + high) / 2
        self.wide = high > _WIDE * low
        nodes = condensed_nodes(mesh, mesh.model(sectors[0]), low, high)
        self.operator = ProjectedOperator(mesh, sectors, nodes)
        self._main: list[int] = []  # how many vectors of each sector are not corrections
        self._before = [0] * len(sectors)  # how many it had before the last step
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
        count = len(tests)
        if self._needs_adjoints(tests[0][0]):
            tests = tests + [(light.reversed(), k) for light, k in tests]
        first_excess, self.error = np.zeros(count), 0.0
        for step in range(_STEPS):
            ends = np.cumsum([len(k) for _, k in tests])
            errors, excess = self._step(tests, ends[-1])
            by_test = np.split(excess, ends[:-1])
            if step == 0:
                worst = np.array([part.max() for part in by_test])
                first_excess = worst.reshape(-1, count).max(axis=0)
            finished = (excess < 1) | (step == _STEPS - 1)
            self.error = max(self.error, errors[finished].max(initial=0))
            tests = [
                (light, k[part >= 1])
                for (light, k), part in zip(tests, by_test, strict=True)
                if part.max() >= 1
            ]
            if not tests:
                break
        return first_excess

    def _needs_adjoints(self, light: TiltedLight) -> bool:
        """Whether the fields at the opposite tilt must be trained on too.

        A mirror turns one into the other, and so does time reversal if all ports are driven.
        """
        axes = zip(self.mesh.tilt.axes, self.mesh.layout.spans, strict=True)
        unmirrored = any(tilted and not span.mirrored for tilted, span in axes)
        reversible = self.operator.model.lossless and light.stack.ports is None
        return unmirrored and not reversible

    def _step(self, tests: list[Request], count: int) -> tuple[Array, Array]:
        """The error at each of the `count` points, and its excess: that over what is allowed.

        The basis grows if any excess is 1 or more.
        """
        if not any(light.is_open(k).any() for light, k in tests):  # a high order, solved alone
            return np.zeros(count), np.zeros(count)
        residuals, points, shares = self._residuals(tests)
        # A port that lies in other sectors leaves nothing here.
        sizes = np.sum([np.linalg.norm(sector, axis=0) for sector in residuals], axis=0)
        used = np.flatnonzero(sizes > 1e-13 * sizes.max(initial=0))
        residuals, points = [sector[:, used] for sector in residuals], points[used]
        errors, excess = np.zeros((2, count))
        if not len(used):
            return errors, excess

        pairs = list(zip(residuals, map(self._precondition, self.sectors, residuals), strict=True))
        products = sum(np.abs(adjoint(residual) @ correction) for residual, correction in pairs)
        entries = products * (points[:, None] == points)  # the error of each entry of S
        allowed = self.tolerance * shares[np.ix_(used, used)]
        if not self.operator.size:  # however little gets in, a first step gives it its right size
            allowed = np.minimum(allowed, 1e-3 * entries.max() + 1e-30)
        np.maximum.at(errors, points, entries.max(axis=0))
        np.maximum.at(excess, points, (entries / allowed).max(axis=0))

        failing = excess[points] >= 1
        if failing.any():
            self._before = [basis.shape[1] for basis in self.operator.bases]
            if not self._main and self.operator.size and errors.max() < _CORRECTION_ERROR:
                self._main = self._before
            least = _SHARE_OF_TOLERANCE * min(self.tolerance, entries[entries >= allowed].min())
            pairs = [(residual[:, failing], change[:, failing]) for residual, change in pairs]
            self._enlarge(pairs, max(least, _SHARE_OF_ERROR * errors.max()))
        return errors, excess

    def _residuals(self, tests: list[Request]) -> tuple[list[Array], Array, Array]:
        """Each sector's residuals[unknown, column], with a column for each point and open port.

        Also the point of each column, and each pair of columns' share of the tolerance.
        """
        solved = [self._columns(light, k) for light, k in tests]
        firsts = np.cumsum([0, *(len(k) for _, k in tests)])
        points = [first + part.points for first, part in zip(firsts, solved, strict=False)]
        by_gap = zip(*(part.currents for part in solved), strict=True)
        residuals = self.operator.residuals(
            np.vstack([part.weights for part in solved]),
            np.hstack([part.states for part in solved]),
            [np.concatenate(currents, axis=-1) for currents in by_gap],
        )
        shares = scipy.linalg.block_diag(*(share for part in solved for share in part.shares))
        return residuals, np.concatenate(points), np.where(shares > 0, shares, 1.0)

    def _columns(self, light: TiltedLight, k: Array) -> _Columns:
        model = ReducedModel.pointwise(self.operator, light)
        # Away from the factors' frequency, they understate the error of an electric field.
        scale = np.maximum(self.centre / np.abs(k), 1)[:, None] * light.is_open(k)
        s, states = model.solve(k)
        states = states * scale[:, None]

        currents = []
        for y, amplitudes in zip(model.admittances(k, model.exact), model.amplitudes, strict=True):
            waves, components, vectors = amplitudes.shape
            fields = amplitudes.reshape(waves * components, vectors) @ states
            currents.append(-y @ fields.reshape(len(k), waves, components, len(light.ports)))
        drives = -2j * model.drives(k) * scale[..., None]
        for number, gap, wave in model.port_waves:
            currents[gap][:, wave, :, number] += drives[:, number]

        point, port = np.nonzero(scale)
        return _Columns(
            point,
            self.operator.coefficients(k, light)[point],
            states[point, :, port].T,
            [current[point, :, :, port].transpose(1, 2, 0) for current in currents]
            + [current[point, :, port].T for current in model.via_currents(k, states)],
            _tolerance_shares(light, s, scale > 0),
        )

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
                parts = gradients, useful - gradients
                useful = np.hstack([_useful(residuals, part, least) for part in parts])
            if useful.size:
                basis = enlarged(basis, useful / np.linalg.norm(useful, axis=0), False, 1e-6)
            bases.append(basis)
        if sum(basis.shape[1] for basis in bases) > self.operator.size:
            self.operator.extend(bases)
        elif least > 1e-3 * self.tolerance:
            self._enlarge(pairs, least / 30)  # the error is spread over many directions


def _tolerance_shares(light: TiltedLight, s: Array, is_open: Array) -> list[Array]:
    """At each point, [open port, open port]: 1, or less for a transmission in a deep stopband."""
    front = np.array([port.side == "front" for port in light.ports])
    crosses = front[:, None] != front
    through = np.linalg.norm(s * crosses * is_open[..., None], axis=1, keepdims=True)
    shares = np.where(crosses, through / _SMALL_TRANSMISSION, 1).clip(_LEAST_SHARE, 1)
    return [share[np.ix_(used, used)] for share, used in zip(shares, is_open, strict=True)]


def _useful(residuals: Array, vectors: Array, least: float) -> Array:
    """The combinations of the vectors that change S by more than `least`, to first order."""
    _, gains, directions = np.linalg.svd(residuals.T @ vectors, full_matrices=False)
    return np.asarray(vectors @ directions[gains > least].T)
