"""The unknowns and terms of a run of patterned layers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.layered.planes.plane import Plane
from femqnm.fem.layered.planes.tensor_plane import TensorPlane
from femqnm.fem.layered.slab import PlaneMatrices, Slab
from femqnm.fem.layered.thin_sheet import ThinSheet
from femqnm.fem.layered.uniform.condensed import Condensed
from femqnm.fem.layered.uniform.uniform_run import MeshedFace
from femqnm.fem.layered.walls import Walls
from femqnm.mesh.conductors import Conductor, Surface
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.pattern import Pattern
from femqnm.mesh.slices import Face, PlaneMesh, RunMesh, TensorGrid

# Current crowds into the corners of a plate's edge, which a slab that is linear in z cannot show.
# The conformal map of that edge gives this much more loss than a uniform current has.
_BUNCHING = math.pi**2 / 8


class Numbering:
    """Hands out consecutive ranges of unknowns."""

    def __init__(self) -> None:
        self.size = 0

    def take(self, count: int) -> slice:
        """The next `count` numbers."""
        self.size += count
        return slice(self.size - count, self.size)


class PatternedRun:
    """Meshed faces with slabs between them. A thin sheet's openings are condensed instead.

    `covers` has, for the front and the back face, the layer of a wall that lies on it, or None.
    """

    def __init__(
        self,
        layout: Layout,
        run: LayerRun,
        mesh: RunMesh,
        walls: tuple[Walls, Walls],
        covers: tuple[int | None, int | None],
        numbering: Numbering,
        top: float,
        tilted: bool,
    ) -> None:
        self.layout, self.run, self.mesh, self.walls = layout, run, mesh, walls
        self._planes: dict[PlaneMesh, Plane] = {}
        self.slabs: list[Slab] = []
        self.hard: list[Array] = []  # unknowns that perfect metal would remove
        self._skins: list[tuple[Conductor, MeshedFace, Array]] = []
        sheet = None
        if mesh.slices and covers == (None, None) and layout.lone_sheet(run):
            first = mesh.slices[0]
            sheet = ThinSheet.of(
                layout, first.layer, self.plane(first.mesh), first.labels, top, tilted
            )
        self._slices, self._meshes = mesh.slices, mesh.faces
        if sheet:
            self._slices = [replace(mesh.slices[0], thickness=sheet.medium.thickness)] * (
                not sheet.exact
            )
            self._meshes = [mesh.faces[0], mesh.faces[-1]]
        outside: dict[int, list[int | None]] = {0: [covers[0]]}
        outside.setdefault(len(self._meshes) - 1, []).append(covers[1])
        self.faces = [
            self._face(face, outside.get(index, []), numbering)
            for index, face in enumerate(self._meshes)
        ]
        self._add_slabs(numbering, 1 if sheet else mesh.order)
        self.sheet = sheet

    @cached_property
    def guides(self) -> list[Condensed]:
        """The term of a thin sheet's openings, if it has one. Their modes are found only now."""
        return self.sheet.terms(self.faces) if self.sheet else []

    def plane(self, mesh: PlaneMesh) -> Plane:
        """The finite elements on one of the group's meshes."""
        if mesh not in self._planes:
            order, plan = self.mesh.order, self.layout.plan
            if isinstance(mesh, TensorGrid):
                key = tuple(line.tobytes() for line in mesh.lines + mesh.fine)
                make = partial(TensorPlane, mesh, order, self.walls)
                self._planes[mesh] = plan.light.get(("plane", key, order, self.walls), make)
            else:
                from femqnm.fem.layered.planes.quad_plane import (
                    QuadPlane,  # scikit-fem is slow to import
                )

                self._planes[mesh] = plan.heavy.get(
                    ("plane", mesh.nodes.tobytes(), order, self.walls),
                    partial(QuadPlane, mesh, order, self.walls),
                )
        return self._planes[mesh]

    def _face(self, face: Face, outside: list[int | None], numbering: Numbering) -> MeshedFace:
        layout, plane = self.layout, self.plane(face.mesh)
        walls = [layout.backing(layer) for layer in outside if layer is not None]
        nowhere, bounds = np.zeros(plane.cells, bool), len(face.labels) + len(outside) > 1
        perfect, hard, filled = (
            nowhere | (None in walls),
            nowhere | any(walls),
            nowhere | (None in outside),
        )
        for layer, labels in face.labels.items():
            pattern = layout.patterns[layer]
            perfect, hard = perfect | pattern.perfect[labels], hard | pattern.hard[labels]
            filled = (
                filled
                | (~pattern.metal[labels] & (pattern.thickness > 0))
                | (bounds and layout.transmits(layer))
            )
        free = plane.free(perfect, filled)[0]
        meshed = MeshedFace(plane, free, numbering.take(int(free.sum())), ~perfect)
        if hard.any():
            self.hard.append(np.r_[meshed.unknowns][plane.touching(hard)[0][plane.ordered(free)]])
        self._skins += [(wall, meshed, filled) for wall in walls if wall]
        for layer, labels in face.labels.items() if bounds else ():
            for label, conductor in _conductors(layout.patterns[layer]):
                if not _links_faces(layout, layer, conductor):
                    self._skins.append((conductor.opaque(), meshed, filled & (labels == label)))
        return meshed

    def _add_slabs(self, numbering: Numbering, order: int) -> None:
        for index, part in enumerate(self._slices):
            pattern, plane = self.layout.patterns[part.layer], self.plane(part.mesh)
            key = (
                "matrices",
                *(table.tobytes() for table in (part.labels, pattern.epsilon, pattern.perfect)),
            )
            matrices = plane.remembered(key, partial(PlaneMatrices, plane, pattern, part.labels))
            front, back = (_embedded(face, matrices) for face in self.faces[index : index + 2])
            inside = numbering.take(Slab.inner_size(matrices, order))
            self.slabs.append(Slab(matrices, part.thickness, (front, back), inside, order))
            if pattern.hard.any():
                edges, nodes = plane.touching(pattern.hard[part.labels])
                marks = [edges[matrices.edges]] * (order - 1) + [nodes[matrices.nodes]] * order
                self.hard.append(np.r_[inside][np.concatenate(marks)])

    def surfaces(self) -> Iterator[tuple[Surface, Array, Sparse]]:
        """Each admittance of lossy metal, with the unknowns and the matrix that it multiplies."""
        for conductor, face, cells in self._skins:
            free = face.plane.ordered(face.free)
            yield (
                (conductor, "surface"),
                np.r_[face.unknowns],
                _face_mass(face.plane, cells)[free][:, free],
            )
        for layer in self.run.layers:
            members = [index for index, part in enumerate(self._slices) if part.layer == layer]
            for label, conductor in self.layout.patterns[layer].volumes.items():
                for slab in (self.slabs[index] for index in members):
                    yield (conductor.opaque(), "volume"), slab.numbers, slab.volume(label)
            for label, conductor in _conductors(self.layout.patterns[layer]):
                linked, opaque = (
                    _links_faces(self.layout, layer, conductor),
                    (conductor.opaque(), "surface"),
                )
                for index in members:
                    along, upright = self.slabs[index].side_walls(label)
                    if self.slabs[index].order == 1 and not linked:
                        along = along / _BUNCHING
                    side: Surface = (conductor, "side") if linked else opaque
                    yield side, self.slabs[index].numbers, along
                    yield opaque, self.slabs[index].numbers, upright
                if linked:
                    yield from self._through(
                        conductor, members, self._meshes[members[0]].labels[layer] == label
                    )

    def _through(
        self, conductor: Conductor, slabs: list[int], cells: Array
    ) -> Iterator[tuple[Surface, Array, Sparse]]:
        """The two-sided impedance of a layer that is thin against its skin depth."""
        front, back = self.faces[slabs[0]], self.faces[slabs[-1] + 1]
        free = [face.plane.ordered(face.free) for face in (front, back)]
        unknowns = np.concatenate(free)
        even = _face_mass(front.plane, cells)[unknowns][:, unknowns] / 2
        signs = scipy.sparse.diags(np.repeat([1.0, -1.0], [len(part) for part in free]))
        numbers = np.r_[front.unknowns, back.unknowns]
        yield (conductor, "even"), numbers, even
        yield (conductor, "odd"), numbers, signs @ even @ signs

    def boxes(self) -> list[tuple[slice, Array]]:
        """The box round each unknown's function, with z counted in slabs."""

        def boxed(plane_boxes: Array, low: int, high: int) -> Array:
            z = np.broadcast_to(np.array([[low], [high]]), (len(plane_boxes), 2, 1))
            return np.concatenate([plane_boxes, z], axis=2)

        found = []
        for index, face in enumerate(self.faces):
            plane_boxes = face.plane.boxes[0][face.plane.ordered(face.free)]
            low, high = max(index - 1, 0), min(index + 1, len(self.slabs))
            found.append((face.unknowns, boxed(plane_boxes, low, high)))
        for index, slab in enumerate(self.slabs):
            plane = slab.matrices.plane
            parts = [plane.boxes[0][slab.matrices.edges]] * (slab.order - 1)
            parts += [plane.boxes[1][slab.matrices.nodes]] * slab.order
            found.append((slab.inside, boxed(np.concatenate(parts), index, index + 1)))
        return found


def _conductors(pattern: Pattern) -> list[tuple[int, Conductor]]:
    return [
        (label, conductor) for label in pattern.present if (conductor := pattern.conductors[label])
    ]


def _links_faces(layout: Layout, layer: int, conductor: Conductor) -> bool:
    return layout.transmits(layer) and math.isfinite(conductor.thickness)


def _face_mass(plane: Plane, cells: Array) -> Sparse:
    return plane.remembered(("mass", cells.tobytes()), lambda: plane.edges.gram(1.0 * cells))


def _embedded(face: MeshedFace, matrices: PlaneMatrices) -> tuple[slice, Sparse]:
    """A face's unknowns, and their map to the edge unknowns of a slab, whose grid may be finer."""

    def embedding() -> Sparse:
        embed = matrices.plane.embed(face.plane)
        if embed is None:
            embed = scipy.sparse.identity(len(face.free), format="csr")
        return embed[matrices.edges][:, face.plane.ordered(face.free)]

    key = "embedding", face.plane, matrices.edges.tobytes(), face.free.tobytes()
    return face.unknowns, matrices.plane.remembered(key, embedding)
