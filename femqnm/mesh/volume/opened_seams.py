"""gmsh's mesh with its seams swept out to their thickness, and with its metal marked."""

from __future__ import annotations

import numpy as np

from femqnm.mesh.volume.bodies import Indices, Reals
from femqnm.mesh.volume.cad.generation import Generated
from femqnm.mesh.volume.domain import Domain
from femqnm.mesh.volume.scene import Scene
from femqnm.mesh.volume.seams import Seam, collapsed
from femqnm.mesh.volume.tet_mesh import EDGES, FACES, GENERIC, NO_SURFACE, TetMesh, distinct_rows
from femqnm.mesh.volume.untangling import untangling_shifts

_TRIANGLE_NODES = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])  # between each two corners
# A prism's three tetrahedra: the triangle's corners in rising order, and the end of each.
_PRISM_CORNERS = np.array([[0, 1, 2, 2], [0, 1, 1, 2], [0, 0, 1, 2]])
_PRISM_ENDS = np.array([[0, 0, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1]])


class OpenedSeams:
    """Each point is one of gmsh's, lifted to a floor. A seam's levels are consecutive floors."""

    def __init__(
        self, generated: Generated, scene: Scene, domain: Domain, seams: tuple[Seam, ...]
    ) -> None:
        points, data = generated.mesh.points, generated.mesh.cell_data["material"]
        bases = np.cumsum([0, *(len(seam.levels) - 1 for seam in seams)])
        planes, count = [collapsed(seams, seam.levels[0]) for seam in seams], bases[-1] + 1
        elements, sheets = [], [(np.empty((0, 3), int), np.empty(0, int))]
        for (sort, seam, index), block, block_labels in zip(
            generated.places, generated.mesh.cells, data, strict=True
        ):
            nodes = block.data
            if sort == "volume":
                floors = bases[np.searchsorted(planes, points[nodes[:, :4], 2].mean(axis=1))]
                elements.append((nodes, np.repeat(floors[:, None], 4, axis=1), block_labels))
            elif sort == "layer":
                floors = bases[seam] + index + np.tile(_PRISM_ENDS, (len(nodes), 1))
                elements.append((_swept(nodes, points), floors, np.repeat(block_labels, 3)))
            elif sort == "sheet":
                sheets.append((nodes[:, :3] * count + bases[seam] + index, block_labels))
        nodes, floors, regions = map(np.concatenate, zip(*elements, strict=True))
        keys, tets = np.unique(nodes[:, :4] * count + floors, return_inverse=True)
        self._sources, self._floors = np.divmod(keys, count)
        self._nodes, self._tets, self._regions = nodes, tets.reshape(-1, 4), regions
        self._surfaces = np.full(floors.shape, NO_SURFACE)
        triangles, metals = map(np.concatenate, zip(*sheets, strict=True))
        self._mark_metal(
            self.mesh(points, scene, domain, seams), np.searchsorted(keys, triangles), metals
        )

    def _mark_metal(self, mesh: TetMesh, triangles: Indices, metals: Indices) -> None:
        """Where two metals share a face, a solid one counts, and then the later sheet."""
        faces, solid = (
            mesh.periodic_sets(FACES),
            np.array([m.metal for m in mesh.materials])[mesh.regions],
        )
        numbers = distinct_rows(np.vstack([mesh.tets[:, FACES].reshape(-1, 3), triangles]))[1]
        periodic = np.zeros(numbers.max() + 1, int)
        periodic[numbers[: faces.size]] = faces.ravel()
        labels = np.full(faces.max() + 1, NO_SURFACE)
        labels[periodic[numbers[faces.size :]]] = metals
        labels[faces[solid]] = mesh.regions[solid, None]
        self._nodes, self._regions = self._nodes[~solid], self._regions[~solid]
        self._surfaces = labels[faces[~solid]]
        used, tets = np.unique(self._tets[~solid], return_inverse=True)
        self._sources, self._floors, self._tets = (
            self._sources[used],
            self._floors[used],
            tets.reshape(-1, 4),
        )

    def mesh(self, points: Reals, scene: Scene, domain: Domain, seams: tuple[Seam, ...]) -> TetMesh:
        """The mesh for gmsh's own points, or for those of a nearby cell."""
        lifts = np.cumsum([0, *(step for seam in seams for step in np.diff(seam.levels))])
        lifted = points[self._sources] + np.outer(lifts[self._floors], [0, 0, 1])
        bulges = points[self._nodes[:, 4:]] - points[self._nodes[:, EDGES]].mean(axis=2)
        bulges[abs(bulges).max(axis=-1) < 0.1 * scene.tolerance] = 0
        return TetMesh(
            lifted, self._tets, bulges, self._regions, self._surfaces, scene.materials, domain
        )

    def untangled(self, points: Reals, freedom: Reals, mesh: TetMesh) -> Reals:
        """gmsh's points, with the middles of inner edges moved to unfold the mesh's elements."""
        freedom = freedom.copy()
        freedom[self._nodes[:, :4]] = 0
        return points + untangling_shifts(mesh, self._nodes[:, 4:], freedom)

    def straightened(self, points: Reals, elements: Indices) -> Reals:
        """gmsh's points, with the edges of some elements half as bent."""
        points, nodes = points.copy(), self._nodes[elements]
        points[nodes[:, 4:]] = (points[nodes[:, 4:]] + points[nodes[:, EDGES]].mean(axis=2)) / 2
        return points

    def centers(self, points: Reals, elements: Indices) -> Reals:
        """Where some elements lie in gmsh's mesh."""
        return points[self._nodes[elements]].mean(axis=1)

    def at_points(self, values: Reals) -> Reals:
        """Values at gmsh's points, for the mesh's."""
        return values[self._sources]


def _swept(triangles: Indices, points: Reals) -> Indices:
    """The ten nodes of each tetrahedron. Neighbours agree on the diagonals, across walls too."""
    order = np.argsort(points[triangles[:, :3], :2] @ GENERIC[:2], axis=1)
    corners = order[:, _PRISM_CORNERS]
    pairs = np.vstack([np.repeat(np.arange(4), 2).reshape(4, 2), EDGES])
    local = _TRIANGLE_NODES[corners[..., pairs[:, 0]], corners[..., pairs[:, 1]]]
    return np.take_along_axis(triangles, local.reshape(len(triangles), -1), axis=1).reshape(-1, 10)
