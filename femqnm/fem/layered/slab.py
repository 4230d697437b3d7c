"""One element along z of a patterned layer: sums of products of z and plane matrices."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from femqnm.fem import polynomials
from femqnm.fem.arrays import Array, Sparse, adjoint, times
from femqnm.fem.layered.planes.plane import Plane


class PlaneMatrices:
    """The plane's matrices over its open cells. `epsilon` is 0 in metal."""

    def __init__(self, plane: Plane, epsilon: Array, perfect: bool) -> None:
        self.plane, self.epsilon, self.metal, self.perfect = plane, epsilon, epsilon == 0, perfect
        edges, nodes = plane.free(self.metal, perfect)
        self.edges, self.nodes = np.flatnonzero(edges), np.flatnonzero(nodes)

    @cached_property
    def integrals(self) -> dict[str, Sparse]:
        """The matrices by name, on the free unknowns."""
        plane, edges, nodes, filled = self.plane, self.edges, self.nodes, 1.0 - self.metal
        tables = {
            "curl": plane.curls.gram(filled)[edges][:, edges],
            "edge": plane.edges.gram(filled)[edges][:, edges],
            "edge_epsilon": plane.edges.gram(self.epsilon)[edges][:, edges],
            "node_epsilon": plane.nodes.gram(self.epsilon)[nodes][:, nodes],
            "gradient": plane.gradient[edges][:, nodes],
        }
        if not self.perfect and self.metal.any():
            along, upright = plane.outline_masses(self.metal)
            tables["edge_outline"] = along[edges][:, edges]
            tables["node_outline"] = upright[nodes][:, nodes]
        return tables


@dataclass(frozen=True, eq=False)
class Slab:
    """E_t is nodal along z and E_z broken. `ends` map each face's unknowns onto this plane.

    `inside` holds the bubbles of E_t, then E_z, each with the plane's unknowns running fastest.
    """

    matrices: PlaneMatrices
    thickness: complex
    ends: tuple[tuple[slice, Sparse], tuple[slice, Sparse]]
    inside: slice

    @staticmethod
    def inner_size(matrices: PlaneMatrices) -> int:
        """The number of unknowns that belong to no face."""
        order = matrices.plane.order
        return (order - 1) * len(matrices.edges) + order * len(matrices.nodes)

    def fields(self, vectors: Array) -> tuple[Array, Array]:
        """E_t and E_z, each of shape (plane unknowns, z functions, vectors)."""
        order, count = self.matrices.plane.order, vectors.shape[1]
        edges, nodes = len(self.matrices.edges), len(self.matrices.nodes)
        bubbles, axial = np.split(vectors[self.inside], [(order - 1) * edges])
        ends = [times(embed, vectors[unknowns]) for unknowns, embed in self.ends]
        tangential = np.stack([*ends, *bubbles.reshape(order - 1, edges, count)], axis=1)
        return tangential, np.stack(list(axial.reshape(order, nodes, count)), axis=1)

    def add_products(self, vectors: Array, results: list[Array | None]) -> None:
        """Add K u, M u and the metal surface's R u to those of `results` that are given."""
        order, tables = self.matrices.plane.order, self.matrices.integrals
        along_z = self.thickness * polynomials.nodal_mass(order)
        slope = polynomials.derivative(order)
        tangential, axial = self.fields(vectors)

        def plane(matrix: Sparse, field: Array) -> Array:
            flat = field.reshape(len(field), field.shape[1] * field.shape[2])
            return times(matrix, flat).reshape(matrix.shape[0], *field.shape[1:])

        def add(result: Array, edge_part: Array, node_part: Array) -> None:
            for end, (unknowns, embed) in enumerate(self.ends):
                result[unknowns] += times(adjoint(embed), edge_part[:, end])
            parts = [*edge_part.transpose(1, 0, 2)[2:], *node_part.transpose(1, 0, 2)]
            result[self.inside] += np.concatenate(parts)

        stiffness, *masses = results
        if stiffness is not None:
            shear = times(slope, tangential) - plane(tables["gradient"], axial)
            shear = plane(tables["edge"], shear) / self.thickness
            edge_part = times(along_z, plane(tables["curl"], tangential)) + times(slope.T, shear)
            add(stiffness, edge_part, -plane(adjoint(tables["gradient"]), shear))
        for result, name in zip(masses, ("epsilon", "outline"), strict=True):
            if result is not None and f"edge_{name}" in tables:
                edge_part = times(along_z, plane(tables[f"edge_{name}"], tangential))
                add(result, edge_part, plane(tables[f"node_{name}"], axial) / self.thickness)

    def assemble(self, weights: tuple[complex, complex, complex]) -> tuple[Array, Sparse]:
        """The unknowns' numbers and the matrix of the weighted sum of K, M and R."""
        order, tables, kron = self.matrices.plane.order, self.matrices.integrals, scipy.sparse.kron
        slope, mass = polynomials.derivative(order), weights[0] / self.thickness * tables["edge"]
        edge = weights[0] * tables["curl"] + weights[1] * tables["edge_epsilon"]
        node = weights[1] * tables["node_epsilon"]
        if "edge_outline" in tables:
            edge = edge + weights[2] * tables["edge_outline"]
            node = node + weights[2] * tables["node_outline"]
        gradient = tables["gradient"]
        node = node / self.thickness + adjoint(gradient) @ mass @ gradient
        along_z = self.thickness * polynomials.nodal_mass(order)
        tangential = kron(along_z, edge, "csr") + kron(slope.T @ slope, mass, "csr")
        matrix = scipy.sparse.bmat(
            [
                [tangential, kron(-slope.T, mass @ gradient, "csr")],
                [kron(-slope, adjoint(gradient) @ mass, "csr"), kron(np.eye(order), node, "csr")],
            ],
            format="csr",
        )
        inner = scipy.sparse.identity(self.inside.stop - self.inside.start)
        embed = scipy.sparse.block_diag([self.ends[0][1], self.ends[1][1], inner], format="csr")
        numbers = np.r_[self.ends[0][0], self.ends[1][0], self.inside]
        return numbers, adjoint(embed).tocsr() @ matrix @ embed
