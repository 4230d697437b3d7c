"""One element along z of a patterned layer: sums of products of z and plane matrices.

The curl has two parts: its z component curl E_t, and the *shear* dE_t/dz - grad E_z, which is its
part in the plane, turned by 90 degrees. So

    u^H K u = integral of |curl E_t|^2 + |dE_t/dz - grad E_z|^2,
    u^H M u = integral of eps_t |E_t|^2 + eps_z |E_z|^2.

The unknowns of E_z are those of E_z times the thickness. The shear is then a difference of unknowns
over the thickness, and a gradient has no curl whatever the mesh.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from femqnm.fem import polynomials
from femqnm.fem.arrays import Array, Sparse, adjoint, times
from femqnm.fem.layered.planes.plane import Plane
from femqnm.mesh.pattern import Pattern


class PlaneMatrices:
    """The plane's matrices over the open cells of a layer whose cells have these labels."""

    def __init__(self, plane: Plane, pattern: Pattern, labels: Array) -> None:
        self.plane = plane
        self.epsilon = pattern.epsilon[labels]  # (cell, axis)
        self.metal = pattern.metal[labels]
        edges, nodes = plane.free(pattern.perfect[labels], ~self.metal)
        self.edges, self.nodes = np.flatnonzero(edges), np.flatnonzero(nodes)
        self._labels = labels
        self._outlines: dict[int, tuple[Sparse, Sparse]] = {}

    @cached_property
    def integrals(self) -> dict[str, Sparse]:
        """The matrices by name, on the free unknowns."""
        plane, edges, nodes = self.plane, self.edges, self.nodes
        filled = 1.0 - self.metal
        x, y, z = self.epsilon.T
        weighted = plane.edges.gram(y)
        if (x != y).any():
            weighted = weighted + plane.along_x.gram(x - y)
        return {
            "curl": plane.curls.gram(filled)[edges][:, edges],
            "edge": plane.edges.gram(filled)[edges][:, edges],
            "edge_epsilon": weighted[edges][:, edges],
            "node_epsilon": plane.nodes.gram(z)[nodes][:, nodes],
            "gradient": plane.gradient[edges][:, nodes],
        }

    def outline(self, label: int) -> tuple[Sparse, Sparse]:
        """The integrals of E_t and of E_z round the metal with this label."""
        if label not in self._outlines:
            along, upright = self.plane.outline_masses(self._labels == label, ~self.metal)
            self._outlines[label] = (
                along[self.edges][:, self.edges],
                upright[self.nodes][:, self.nodes],
            )
        return self._outlines[label]

    def masses(self, label: int) -> tuple[Sparse, Sparse]:
        """The integrals of |E_t|^2 and of |E_z|^2 over the cells with this label."""
        cells = 1.0 * (self._labels == label)
        tangential = self.plane.edges.gram(cells)[self.edges][:, self.edges]
        axial = self.plane.nodes.gram(cells)[self.nodes][:, self.nodes]
        return tangential, axial

    @cached_property
    def tilt(self) -> list[tuple[Sparse, Sparse | None, Sparse]]:
        """Samples of the curl: its z part from E_t, and its shear from E_t' and from E_z.

        The first entry is the curl itself, and the others its parts in i kx and i ky.
        """
        plane, edges, nodes = self.plane, self.edges, self.nodes
        curl_rows = np.flatnonzero(~self.metal[plane.curls.cell])
        field_rows = np.flatnonzero(~self.metal[plane.edges.cell])
        curl = plane.curls.matrix[curl_rows][:, edges]
        field = plane.edges.matrix[field_rows][:, edges]
        e_x, e_y = (component[curl_rows][:, edges] for component in plane.components)
        along_x, along_y = (lift[field_rows][:, nodes] for lift in plane.lifts)
        # With grad -> grad + i k, the z part gains i (kx E_y - ky E_x), and the shear -i k E_z.
        return [
            (curl, field, -field @ self.integrals["gradient"]),
            (e_y, None, -along_x),
            (-e_x, None, -along_y),
        ]


@dataclass(frozen=True, eq=False)
class Slab:
    """E_t is nodal along z and E_z broken. `ends` map each face's unknowns onto this plane.

    `inside` holds the bubbles of E_t, then E_z, each with the plane's unknowns running fastest.
    """

    matrices: PlaneMatrices
    thickness: complex
    ends: tuple[tuple[slice, Sparse], tuple[slice, Sparse]]
    inside: slice
    order: int  # along z

    @staticmethod
    def inner_size(matrices: PlaneMatrices, order: int) -> int:
        """The number of unknowns that belong to no face."""
        return (order - 1) * len(matrices.edges) + order * len(matrices.nodes)

    def fields(self, vectors: Array) -> tuple[Array, Array]:
        """E_t and E_z, each of shape (plane unknowns, z functions, vectors)."""
        order, count = self.order, vectors.shape[1]
        edges, nodes = len(self.matrices.edges), len(self.matrices.nodes)
        bubbles, axial = np.split(vectors[self.inside], [(order - 1) * edges])
        ends = [times(embed, vectors[unknowns]) for unknowns, embed in self.ends]
        tangential = np.stack([*ends, *bubbles.reshape(order - 1, edges, count)], axis=1)
        return tangential, np.stack(list(axial.reshape(order, nodes, count)), axis=1)

    def add_products(self, vectors: Array, results: list[Array | None]) -> None:
        """Add K u and M u to those of `results` that are given."""
        order, tables = self.order, self.matrices.integrals
        along_z = self.thickness * polynomials.nodal_mass(order)
        slope = polynomials.derivative(order)
        tangential, axial = self.fields(vectors)

        def plane(matrix: Sparse, field: Array) -> Array:
            """A plane matrix times every z function of every vector."""
            flat = field.reshape(len(field), field.shape[1] * field.shape[2])
            return times(matrix, flat).reshape(matrix.shape[0], *field.shape[1:])

        def add(result: Array, edge_part: Array, node_part: Array) -> None:
            """The adjoint of `fields`."""
            for end, (unknowns, embed) in enumerate(self.ends):
                result[unknowns] += times(adjoint(embed), edge_part[:, end])
            parts = [*edge_part.transpose(1, 0, 2)[2:], *node_part.transpose(1, 0, 2)]
            result[self.inside] += np.concatenate(parts)

        stiffness, mass = results[:2]
        if stiffness is not None:
            shear = times(slope, tangential) - plane(tables["gradient"], axial)
            shear = plane(tables["edge"], shear) / self.thickness
            edge_part = times(along_z, plane(tables["curl"], tangential)) + times(slope.T, shear)
            add(stiffness, edge_part, -plane(adjoint(tables["gradient"]), shear))
        if mass is not None:
            edge_part = times(along_z, plane(tables["edge_epsilon"], tangential))
            add(mass, edge_part, plane(tables["node_epsilon"], axial) / self.thickness)

    @cached_property
    def numbers(self) -> Array:
        """Its unknowns: those of both faces, then its own."""
        return np.asarray(np.r_[self.ends[0][0], self.ends[1][0], self.inside])

    @cached_property
    def _embed(self) -> Sparse:
        """From its `numbers` to the products of its z functions and its plane's functions."""
        inner = scipy.sparse.identity(self.inside.stop - self.inside.start)
        return scipy.sparse.block_diag([self.ends[0][1], self.ends[1][1], inner], format="csr")

    def _matrix(self, blocks: list[list[Sparse]]) -> Sparse:
        return adjoint(self._embed).tocsr() @ scipy.sparse.bmat(blocks, format="csr") @ self._embed

    def assemble(self, eigenvalue: complex) -> Sparse:
        """K - eigenvalue M on its `numbers`."""
        order, tables, kron = self.order, self.matrices.integrals, scipy.sparse.kron
        slope, gradient = polynomials.derivative(order), tables["gradient"]
        along_z = self.thickness * polynomials.nodal_mass(order)
        shear_mass = tables["edge"] / self.thickness

        in_plane = tables["curl"] - eigenvalue * tables["edge_epsilon"]
        tangential = kron(along_z, in_plane, "csr") + kron(slope.T @ slope, shear_mass, "csr")
        nodal = adjoint(gradient) @ shear_mass @ gradient
        nodal = nodal - eigenvalue / self.thickness * tables["node_epsilon"]
        axial = kron(np.eye(order), nodal, "csr")
        from_axial = kron(-slope.T, shear_mass @ gradient, "csr")
        from_tangential = kron(-slope, adjoint(gradient) @ shear_mass, "csr")
        return self._matrix([[tangential, from_axial], [from_tangential, axial]])

    def side_walls(self, label: int) -> tuple[Sparse, Sparse]:
        """The integrals of |E_t|^2 and of |E_z|^2 over the walls of one metal, on its `numbers`."""
        return self._swept(*self.matrices.outline(label))

    def volume(self, label: int) -> Sparse:
        """The integral of |E|^2 through one material, on its `numbers`."""
        tangential, axial = self._swept(*self.matrices.masses(label))
        return tangential + axial

    def _swept(self, along: Sparse, upright: Sparse) -> tuple[Sparse, Sparse]:
        """Integrals of |E_t|^2 and of |E_z|^2 in the plane, taken through the thickness too."""
        along = scipy.sparse.kron(self.thickness * polynomials.nodal_mass(self.order), along, "csr")
        upright = scipy.sparse.kron(np.eye(self.order) / self.thickness, upright, "csr")
        tangential, axial = self._embed[: along.shape[0]], self._embed[along.shape[0] :]
        return adjoint(tangential) @ along @ tangential, adjoint(axial) @ upright @ axial

    def curl_samples(self) -> list[Sparse]:
        """B0, Bx and By on its `numbers`: |(B0 + i kx Bx + i ky By) u|^2 is the curl's energy."""
        kron, root = scipy.sparse.kron, math.sqrt(abs(self.thickness))
        along_z = root * polynomials.nodal_coefficients(self.order)
        slope = polynomials.derivative(self.order)
        found = []
        for curl, shear, axial in self.matrices.tilt:
            blocks = [
                [kron(along_z, curl, "coo"), None],
                [
                    None if shear is None else kron(slope / root, shear, "coo"),
                    kron(np.eye(self.order) / root, axial, "coo"),
                ],
            ]
            found.append(scipy.sparse.bmat(blocks, format="csr") @ self._embed)
        return found
