"""The unknowns of a mesh, and how metal, mirrors and Bloch walls tie them."""

from __future__ import annotations

import copy

import numpy as np
import scipy.sparse
from skfem import ElementTetP2, MeshTet2
from skfem.assembly import Dofs
from skfem.mapping import MappingIsoparametric

from femqnm.cells.materials import METAL
from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.volume.nedelec import ElementTetNedelec
from femqnm.mesh.volume.tet_mesh import EDGES_OF_FACE, TetMesh

Sector = tuple[bool, ...]  # for each axis, whether its low mirror is an electric wall


class NedelecSpace:
    """Each wall still has unknowns of its own; `prolongation` ties them.

    `dofs[element, function]` is the function's unknown, or `size` if perfect metal leaves it none.
    """

    def __init__(self, mesh: TetMesh, order: int) -> None:
        self.element = element = ElementTetNedelec(order)
        self.topology = topology = MeshTet2(mesh.points.T.copy(), mesh.tets.T.copy())
        numbering = Dofs(topology, element)
        dofs, twins = numbering.element_dofs.T, np.arange(numbering.N)
        for shared, corners in (
            (numbering.edge_dofs, topology.edges),
            (numbering.facet_dofs, topology.facets),
        ):
            if shared.size:
                twins[shared] = shared[:, mesh.domain.twins(mesh.points[corners].mean(axis=0))]
        dropped = np.zeros(dofs.shape, bool)
        metals = [number for number, material in enumerate(mesh.materials) if material == METAL]
        for face in range(4):
            dropped |= np.isin(mesh.surfaces[:, face], metals)[:, None] & self.on_face(face)
        kept = np.ones(numbering.N, bool)
        kept[twins[dofs[dropped]]] = False
        kept = kept[twins]
        self.size = int(kept.sum())
        numbers = np.where(kept, np.cumsum(kept) - 1, self.size).astype(np.int32)
        self.dofs, self.twins = numbers[dofs], numbers[twins[kept]]
        self._place(mesh)
        self._walls = mesh.domain.on_walls(self.positions)

    def _place(self, mesh: TetMesh) -> None:
        self.mesh, reference = mesh, self.element.doflocs
        corners = mesh.points[mesh.tets][..., :2]
        positions = np.empty((self.size + 1, 2))
        positions[self.dofs] = np.c_[1 - reference.sum(axis=1), reference] @ corners
        self.positions = positions[:-1]
        middles = mesh.points[self.topology.edges].mean(axis=0)
        bulges = np.empty_like(middles)
        bulges[self.topology.t2e.T] = mesh.bulges
        self._curved = copy.copy(self.topology)
        self._curved.doflocs = np.vstack([mesh.points, middles + bulges]).T.copy()

    def moved(self, mesh: TetMesh) -> NedelecSpace:
        """The same unknowns on a mesh of the same topology."""
        other = copy.copy(self)
        other._place(mesh)
        return other

    def mapping(self) -> MappingIsoparametric:
        """From the reference tetrahedron. It remembers all that it is asked, so drop it soon."""
        return MappingIsoparametric(self._curved, ElementTetP2())

    def on_face(self, face: int) -> Array:
        """Whether each function has a tangential part on one of the element's faces."""
        return np.isin(self.element.entities, [*EDGES_OF_FACE[face], 6 + face])

    def prolongation(self, electric: Array, wave_vector: Array, standing: bool) -> Sparse:
        """From the free unknowns to all. `electric[axis, end]` marks the electric walls.

        A `standing` wave has real Bloch factors. Any other has its phase at every unknown, which
        leaves free unknowns that change only slowly with the wave vector.
        """
        free = ~(self._walls & electric).any(axis=(1, 2))
        columns = np.cumsum(free & (self.twins == np.arange(self.size))) - 1
        if standing:
            phases = np.round(np.cos((self.positions - self.positions[self.twins]) @ wave_vector))
        else:
            phases = np.exp(1j * self.positions @ wave_vector)
        entries = phases[free], columns[self.twins[free]], np.append(0, np.cumsum(free))
        return scipy.sparse.csr_matrix(entries, shape=(self.size, columns[-1] + 1))
