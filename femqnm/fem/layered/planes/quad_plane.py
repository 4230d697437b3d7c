"""Nedelec quadrilaterals of any order and curved shape, on scikit-fem's mesh topology.

A triangle is a quadrilateral with one side collapsed, which has no unknowns.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
import skfem

from femqnm.errors import SolverError
from femqnm.fem import polynomials
from femqnm.fem.arrays import Array, Sparse, adjoint
from femqnm.fem.layered.planes.amplitudes import Amplitudes, CurlWaves, DenseAmplitudes
from femqnm.fem.layered.planes.plane import Plane, SampledField
from femqnm.fem.layered.planes.quad_unknowns import SIDES, QuadUnknowns
from femqnm.fem.layered.planes.waveguide import TOO_THIN, GuidedModes, Waveguide
from femqnm.fem.layered.walls import Walls, Waves, directions_of, on_lattice
from femqnm.mesh.curve_sets import wedge
from femqnm.mesh.frame import Frame
from femqnm.mesh.interpolation import element_map, lagrange, lobatto
from femqnm.mesh.slices import QuadMesh

_AT_ONCE = 2**21  # products of waves and quadrature points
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
    """Each element's local functions are those of a one-element tensor grid.

    Integrals are sums over Gauss points. A QR factorisation of each element's values there gives
    samples with the same sums of squares, and only as many rows as the element has functions.
    """

    def __init__(self, mesh: QuadMesh, order: int, walls: tuple[Walls, Walls]) -> None:
        self.order, self.cells, self.walls = order, len(mesh.quads), walls
        self.mesh = skfem.MeshQuad(
            np.ascontiguousarray(mesh.points.T), np.ascontiguousarray(mesh.quads.T)
        )
        self.shapes, self.frame = mesh.nodes, walls[0].span.frame or Frame((1.0, 1.0))
        self.unknowns = QuadUnknowns(self.mesh, mesh, order, walls)
        self._corners = mesh.points[mesh.quads]

    def _rule(self, count: int) -> tuple[Array, Array, Array, Array]:
        """Points, weights, the cofactors (i, j, element, point) and the Jacobian's determinants."""
        nodes = polynomials.gauss(count)
        _, along, across = element_map(self.shapes, nodes[0], nodes[0])
        return *_product_rule(nodes, nodes), _cofactors(along, across), wedge(along, across)

    def _samples(self, local: Array, scatter: Sparse) -> SampledField:
        """From each element's rows (element, row, function), compressed to a square block."""
        if local.shape[1] > local.shape[2]:
            local = np.asarray(np.linalg.qr(local, mode="r"))
        cell = np.repeat(np.arange(self.cells), local.shape[1])
        return SampledField(self._blocks(local) @ scatter, cell)

    def _blocks(self, local: Array) -> Sparse:
        cells = np.arange(self.cells + 1)
        return scipy.sparse.bsr_matrix((local, cells[:-1], cells)).tocsr()

    def _local_fields(self, count: int) -> Array:
        """Each function's x and y at the Gauss points, times the root of their areas."""
        points, weights, cofactors, determinant = self._rule(count)
        reference = reference_functions(points, self.order)[0]
        scaled = cofactors * np.sqrt(weights / determinant)
        return np.asarray(
            scaled[:, 0, ..., None] * reference[0] + scaled[:, 1, ..., None] * reference[1]
        )

    @property
    def centers(self) -> Array:
        return np.asarray(self.shapes.mean(axis=(1, 2)))

    def integral(self, along_x: Array, along_y: Array) -> Array:
        _, weights, _, determinant = self._rule(self.order + 2)
        fields = self._local_fields(self.order + 2) * np.sqrt(weights * determinant)[..., None]
        x, y = fields.sum(axis=2)
        local = along_x[:, None] * x + along_y[:, None] * y
        return np.asarray(self.unknowns.edges.T @ local.ravel())

    @cached_property
    def _edge_blocks(self) -> Array:
        x, y = self._local_fields(self.order + 2)
        return np.asarray(np.linalg.qr(np.hstack([x, y]), mode="r"))

    @cached_property
    def edges(self) -> SampledField:
        return self._samples(self._edge_blocks, self.unknowns.edges)

    @cached_property
    def along_x(self) -> SampledField:
        return self._samples(self._local_fields(self.order + 2)[0], self.unknowns.edges)

    @cached_property
    def components(self) -> tuple[Sparse, Sparse]:
        x, y = (
            self._samples(local, self.unknowns.edges) for local in self._local_fields(self.order)
        )
        return x.matrix, y.matrix

    @cached_property
    def lifts(self) -> tuple[Sparse, Sparse]:
        """Interpolated at Gauss points along each component, and Lobatto points across it."""
        gauss, ends = polynomials.gauss(self.order)[0], lobatto(self.order + 1)
        blocks = []
        for direction, (u, v) in enumerate(((gauss, ends), (ends, gauss))):
            points = _product_rule((u, u), (v, v))[0]
            edges, nodes = reference_functions(points, self.order)
            component = np.split(edges[direction], 2, axis=1)[direction]
            tangent = element_map(self.shapes, u, v)[1 + direction]
            blocks.append(np.linalg.inv(component) @ (tangent[..., None] * nodes))
        local = self._edge_blocks @ np.hstack(blocks)
        x, y = (self._blocks(part) @ self.unknowns.nodes for part in (local.real, local.imag))
        return x, y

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
        # Neighbours give the same value to a side that they share, so their mean is that value.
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

    def outline_masses(self, metal: Array, filled: Array) -> tuple[Sparse, Sparse]:
        side = self.unknowns.sides  # (element, side), the same number across a periodic wall
        beside_metal = np.isin(side, side[metal]) & filled[:, None]
        nodes, weights = polynomials.gauss(self.order + 1)
        edge_rows, node_rows = [], []
        for number, (first, second, direction, position) in enumerate(SIDES):
            points = np.array([nodes, np.full_like(nodes, position)])[:: 1 - 2 * direction]
            edges, nodal = reference_functions(points, self.order)
            u, v = (nodes, np.array([float(position)]))[:: 1 - 2 * direction]
            whole = self.mesh.t[first] != self.mesh.t[second]
            used = (beside_metal[:, number] & whole)[:, None]
            length = np.where(used, np.abs(element_map(self.shapes, u, v)[1 + direction]), 1.0)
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
        cutoffs, cos, sin = directions_of(waves)
        dtype = float if waves[0].walls.real else complex
        field = np.zeros((2, scatter.shape[1], len(cutoffs)), dtype)  # (x or y, unknown, wave)
        for part, rule, cofactors, (fx, hx), (fy, hy) in self._quadratures(cells, waves):
            points, weights = rule
            reference = reference_functions(points, self.order)[0] * weights[:, None]
            rows = scatter[(size * part[:, None] + np.arange(size)).ravel()]
            touched = np.unique(rows.indices)
            for total, (one, other), x, y in zip(field, cofactors, (hx, fx), (fy, hy), strict=True):
                functions = one[..., None] * reference[0] + other[..., None] * reference[1]
                total[touched] += rows[:, touched].T @ _transform(functions, x, y)
        field *= on_lattice(waves)
        x, y = field[0].T, field[1].T
        cos, sin = cos[:, None], sin[:, None]
        return DenseAmplitudes(np.array([cos * x + sin * y, cos * y - sin * x]), cutoffs[None])

    def floquet_curls(self, waves: tuple[Waves, Waves], cells: Array) -> CurlWaves:
        cutoffs, size = directions_of(waves)[0], self.order**2
        # The samples are the curl at these nodes. Interpolating them gives it on any finer rule.
        nodes = polynomials.gauss(self.order)[0]
        _, node_weights, _, determinant = self._rule(self.order)
        dtype = float if waves[0].walls.real else complex
        table = np.zeros((self.cells, size, len(cutoffs)), dtype)
        for part, rule, _, (_, hx), (_, hy) in self._quadratures(np.flatnonzero(cells), waves):
            points, weights = rule
            u, v = (lagrange(nodes, along) for along in points)
            reference = (u[:, :, None] * v[:, None]).reshape(-1, size) * weights[:, None]
            functions = reference * np.sqrt(determinant[part] / node_weights)[:, None]
            table[part] = _transform(functions, hx, hy).reshape(len(part), size, -1)
        return CurlWaves(((table * on_lattice(waves)).reshape(-1, len(cutoffs)).T,), cutoffs)

    def _quadratures(self, cells: Array, waves: tuple[Waves, Waves]) -> Iterator[tuple[Any, ...]]:
        """Cells that share a rule: they, the rule, their cofactors, and f and h on each axis."""
        corners = self.frame.coordinates(self._corners @ [1, 1j])
        reach = np.array([np.abs(axis.alpha).max() for axis in waves])
        # The most by which a wave turns along each side sets the points along that direction.
        turns = np.abs(np.roll(corners, -1, axis=1) - corners) @ reach
        counts = polynomials.oscillatory_count(self.order, np.maximum(turns[:, :2], turns[:, 2:]))
        for rule in np.unique(counts[cells], axis=0):
            alike = cells[(counts[cells] == rule).all(axis=1)]
            per_cell = len(waves[0].alpha) * len(waves[1].alpha) * rule.prod()
            step = max(1, _AT_ONCE // per_cell)
            first, second = map(polynomials.gauss, rule.tolist())
            for part in np.split(alike, range(step, len(alike), step)):
                place, along, across = element_map(self.shapes[part], first[0], second[0])
                values = map(Waves.values, waves, np.moveaxis(self.frame.coordinates(place), -1, 0))
                yield part, _product_rule(first, second), _cofactors(along, across), *values

    @cached_property
    def _modes(self) -> tuple[Waveguide, GuidedModes]:
        size = max(walls.span.period for walls in self.walls)
        guide = Waveguide(self, np.zeros(self.cells, bool), size)
        modes = guide.modes()
        if modes.te_cutoffs.max() * size**2 > _STIFFEST:
            raise SolverError(TOO_THIN)
        return guide, modes

    def discrete_waves(self, free: Array) -> Amplitudes:
        return self._modes[0].amplitudes(self._modes[1], np.flatnonzero(free))

    def discrete_curls(self) -> CurlWaves:
        modes = self._modes[1]
        return CurlWaves((modes.curls.T,), modes.te_cutoffs)


def _transform(functions: Array, x: Array, y: Array) -> Array:
    """The sums over each element's points of its functions times conj(x y): (function, wave)."""
    scaled = functions.transpose(0, 2, 1)[:, :, None] * x.conj().transpose(0, 2, 1)[:, None]
    product = scaled.reshape(len(x), -1, x.shape[1]) @ y.conj()
    return np.asarray(product.reshape(-1, x.shape[2] * y.shape[2]))


def _cofactors(along: Array, across: Array) -> Array:
    """The determinant times the inverse transpose, which maps reference edge functions."""
    return np.array([[across.imag, -along.imag], [-across.real, along.real]])
