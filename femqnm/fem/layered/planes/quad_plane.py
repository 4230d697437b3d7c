"""Nedelec quadrilaterals of any order on scikit-fem's unstructured mesh and mapping.

A triangle is a quadrilateral with one side collapsed, which has no unknowns.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse
import skfem

from femqnm.errors import SolverError
from femqnm.fem import polynomials
from femqnm.fem.arrays import Array, Sparse, adjoint
from femqnm.fem.layered.planes.amplitudes import Amplitudes, DenseAmplitudes
from femqnm.fem.layered.planes.plane import Plane, SampledField
from femqnm.fem.layered.planes.quad_unknowns import SIDES, QuadUnknowns
from femqnm.fem.layered.planes.waveguide import TOO_THIN, Waveguide
from femqnm.fem.layered.walls import Walls, Waves, directions
from femqnm.mesh.slices import QuadMesh

_STIFFEST = 2e13  # the largest cutoff times period^2; beyond it rounding spoils the lowest waves


def _product_rule(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    points = np.array([np.repeat(first[0], len(second[0])), np.tile(second[0], len(first[0]))])
    return points, np.outer(first[1], second[1]).ravel()


def reference_functions(points: Array, order: int) -> tuple[Array, Array]:
    """Edge functions (component, point, function) and node functions (point, function)."""
    nodal = polynomials.nodal_values(points, order)
    broken = polynomials.legendre_values(points, order)

    def product(first: Array, second: Array) -> Array:
        return np.asarray(first[:, :, None] * second[:, None]).reshape(len(first), -1)

    along, across = product(broken[0], nodal[1]), product(nodal[0], broken[1])
    edges = np.array([np.hstack([along, 0 * across]), np.hstack([0 * along, across])])
    return edges, product(nodal[0], nodal[1])


class QuadPlane(Plane):
    """Each element's local functions are those of a one-element tensor grid."""

    def __init__(self, mesh: QuadMesh, order: int, walls: tuple[Walls, Walls]) -> None:
        self.order, self.cells, self.walls = order, len(mesh.quads), walls
        self.mesh = skfem.MeshQuad(
            np.ascontiguousarray(mesh.points.T), np.ascontiguousarray(mesh.quads.T)
        )
        self.mapping = self.mesh.mapping()
        self.unknowns = QuadUnknowns(self.mesh, mesh, order, walls)
        self._corners = mesh.points[mesh.quads]

    def _rule(self, count: int) -> tuple[Array, Array, Array, Array]:
        """Points, weights, the Jacobians (i, j, element, point) and their determinants."""
        points, weights = _product_rule(polynomials.gauss(count), polynomials.gauss(count))
        jacobian = self.mapping.DF(points)
        determinant = jacobian[0, 0] * jacobian[1, 1] - jacobian[0, 1] * jacobian[1, 0]
        return points, weights, jacobian, determinant

    def _samples(self, local: Array, scatter: Sparse) -> SampledField:
        """From each element's rows (element, row, function), compressed to a square block."""
        if local.shape[1] > local.shape[2]:
            local = np.asarray(np.linalg.qr(local, mode="r"))
        cells = np.arange(self.cells + 1)
        blocks = scipy.sparse.bsr_matrix((local, cells[:-1], cells)).tocsr()
        return SampledField(blocks @ scatter, np.repeat(cells[:-1], local.shape[1]))

    @cached_property
    def edges(self) -> SampledField:
        points, weights, jacobian, determinant = self._rule(self.order + 2)
        reference = reference_functions(points, self.order)[0]
        scaled = _cofactors(jacobian) * np.sqrt(weights / determinant)
        local = np.einsum("ijeq,jqf->eiqf", scaled, reference, optimize=True)
        return self._samples(local.reshape(self.cells, -1, local.shape[3]), self.unknowns.edges)

    @cached_property
    def curls(self) -> SampledField:
        points, weights, _, determinant = self._rule(self.order)
        broken = polynomials.legendre_values(polynomials.gauss(self.order)[0], self.order)
        slope = broken @ polynomials.derivative(self.order)
        reference = np.hstack([-np.kron(broken, slope), np.kron(slope, broken)])
        local = np.sqrt(weights / determinant)[..., None] * reference
        return self._samples(local, self.unknowns.edges)

    @cached_property
    def nodes(self) -> SampledField:
        points, weights, _, determinant = self._rule(self.order + 1)
        local = (
            np.sqrt(weights * determinant)[..., None] * reference_functions(points, self.order)[1]
        )
        return self._samples(local, self.unknowns.nodes)

    @cached_property
    def gradient(self) -> Sparse:
        slope, same = polynomials.derivative(self.order), np.eye(self.order + 1)
        local = np.vstack([np.kron(slope, same), np.kron(same, slope)])
        blocks = scipy.sparse.kron(scipy.sparse.identity(self.cells), local, "csr")
        edges = self.unknowns.edges
        average = scipy.sparse.diags(1 / edges.getnnz(axis=0)) @ adjoint(edges)
        return (average @ blocks @ self.unknowns.nodes).tocsr()

    @cached_property
    def _supports(self) -> list[Sparse]:
        """Which elements each edge and each node function lives on: (unknown, element)."""
        found = []
        for scatter in (self.unknowns.edges, self.unknowns.nodes):
            entries = scatter.tocoo()
            cell = entries.row // (scatter.shape[0] // self.cells)
            shape = scatter.shape[1], self.cells
            found.append(scipy.sparse.csr_matrix((np.ones(len(cell)), (entries.col, cell)), shape))
        return found

    @cached_property
    def boxes(self) -> tuple[Array, Array]:
        low, high = self._corners.min(axis=1), self._corners.max(axis=1)
        edges, nodes = (
            np.stack(
                [
                    np.minimum.reduceat(low[support.indices], support.indptr[:-1]),
                    np.maximum.reduceat(high[support.indices], support.indptr[:-1]),
                ],
                axis=1,
            )
            for support in self._supports
        )
        return edges, nodes

    def touching(self, cells: Array) -> tuple[Array, Array]:
        return self._supports[0] @ cells > 0, self._supports[1] @ cells > 0

    def outline_masses(self, metal: Array) -> tuple[Sparse, Sparse]:
        side = self.unknowns.sides  # (element, side), the same number across a periodic wall
        beside_metal = np.isin(side, side[metal]) & ~metal[:, None]
        nodes, weights = polynomials.gauss(self.order + 1)
        edge_rows, node_rows = [], []
        for number, (first, second, direction, position) in enumerate(SIDES):
            points = np.array([nodes, np.full_like(nodes, position)])[:: 1 - 2 * direction]
            edges, nodal = reference_functions(points, self.order)
            length = np.linalg.norm(self._corners[:, first] - self._corners[:, second], axis=1)
            used = (beside_metal[:, number] & (length > 0))[:, None]
            length = np.where(length > 0, length, 1.0)[:, None]
            edge_rows.append((used * np.sqrt(weights / length))[..., None] * edges[direction])
            node_rows.append((used * np.sqrt(weights * length))[..., None] * nodal)
        every = np.ones(self.cells)
        return (
            self._samples(np.concatenate(edge_rows, axis=1), self.unknowns.edges).gram(every),
            self._samples(np.concatenate(node_rows, axis=1), self.unknowns.nodes).gram(every),
        )

    def floquet(self, free: Array, waves: tuple[Waves, Waves]) -> Amplitudes:
        scatter = self.unknowns.edges[:, np.flatnonzero(free)]
        size = 2 * self.order * (self.order + 1)
        cells = np.flatnonzero(scatter.getnnz(axis=1).reshape(self.cells, size).any(axis=1))
        cutoffs, cos, sin = directions(waves[0].alpha, waves[1].alpha)
        reach = np.array([np.abs(own.alpha).max() for own in waves])
        turns = np.abs(np.roll(self._corners, -1, axis=1) - self._corners) @ reach
        counts = polynomials.oscillatory_count(self.order, np.maximum(turns[:, :2], turns[:, 2:]))
        field = np.zeros((2, len(cutoffs), scatter.shape[1]), np.result_type(self.gradient.dtype))
        for rule in np.unique(counts[cells], axis=0):
            alike = cells[(counts[cells] == rule).all(axis=1)]
            step = max(1, 2**21 // (len(cutoffs) * rule.prod()))
            for part in np.split(alike, range(step, len(alike), step)):
                rows = scatter[(size * part[:, None] + np.arange(size)).ravel()]
                touched = np.unique(rows.indices)
                for component, local in enumerate(self._transforms(part, rule, waves)):
                    field[component][:, touched] += (rows[:, touched].T @ local).T
        cos, sin = cos[:, None], sin[:, None]
        turned = np.array([cos * field[0] + sin * field[1], cos * field[1] - sin * field[0]])
        return DenseAmplitudes(turned, cutoffs[None])

    def _transforms(self, cells: Array, rule: Array, waves: tuple[Waves, Waves]) -> list[Array]:
        """Per component, the integrals of local functions with the waves: (function, wave)."""
        points, weights = _product_rule(*map(polynomials.gauss, rule.tolist()))
        reference = reference_functions(points, self.order)[0] * weights[:, None]
        cofactors = _cofactors(self.mapping.DF(points, cells))
        (fx, hx), (fy, hy) = map(Waves.values, waves, self.mapping.F(points, cells))
        found = []
        for (one, other), x, y in zip(cofactors, (hx, fx), (fy, hy), strict=True):
            functions = one[..., None] * reference[0] + other[..., None] * reference[1]
            table = (x.conj()[..., None] * y.conj()[:, :, None]).reshape(*x.shape[:2], -1)
            found.append((functions.transpose(0, 2, 1) @ table).reshape(-1, table.shape[2]))
        return found

    @cached_property
    def _modes(self) -> DenseAmplitudes:
        size = max(walls.span.period for walls in self.walls)
        modes = Waveguide(self, np.zeros(self.cells, bool)).modes(size)
        if modes.cutoffs.max() * size**2 > _STIFFEST:
            raise SolverError(TOO_THIN)
        return modes

    def own_waves(self, free: Array) -> Amplitudes:
        return DenseAmplitudes(self._modes.matrix.compress(free, axis=2), self._modes.cutoffs)


def _cofactors(jacobian: Array) -> Array:
    """The determinant times the inverse transpose, which maps reference edge functions."""
    return np.array([[jacobian[1, 1], -jacobian[1, 0]], [-jacobian[0, 1], jacobian[0, 0]]])
