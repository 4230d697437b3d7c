"""The unknowns of a run of patterned layers: meshed faces, with slabs between them."""

from __future__ import annotations

from dataclasses import dataclass, replace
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
from femqnm.mesh.conductors import Conductor
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.slices import Face, PlaneMesh, RunMesh, Slice, TensorGrid


class Numbering:
    """Hands out consecutive ranges of unknowns."""

    def __init__(self) -> None:
        self.size = 0

    def take(self, count: int) -> slice:
        """The next `count` numbers."""
        self.size += count
        return slice(self.size - count, self.size)


@dataclass(frozen=True, eq=False)
class FaceContacts:
    """What a face touches.

    `labels` has the cells' labels in each of the run's layers that reach it, and `walls` the solid
    metal that lies on it, with None for perfect metal. `exposed` marks the cells that have a field
    on some side. An `interface` is any face but one in the middle of a layer.
    """

    labels: dict[int, Array]
    walls: list[Conductor | None]
    exposed: Array
    interface: bool


class PatternedRun:
    """Slab i lies between faces i and i + 1. A thin sheet has at most one slab, beside its modes.

    `covers` has, for the front and the back face, the layer of a wall that lies on it, or None.
    `contacts` goes with `faces`, and `slices` with `slabs`.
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
        self.hard: list[Array] = []  # unknowns that perfect metal would remove

        self.sheet: ThinSheet | None = None
        if mesh.slices and covers == (None, None) and layout.lone_sheet(run):
            first = mesh.slices[0]
            plane = self.plane(first.mesh)
            self.sheet = ThinSheet.of(layout, first.layer, plane, first.labels, top, tilted)
        self.slices, faces, order = mesh.slices, mesh.faces, mesh.order
        if self.sheet:
            whole = replace(mesh.slices[0], thickness=self.sheet.medium.thickness)
            self.slices = [] if self.sheet.exact else [whole]
            faces, order = [mesh.faces[0], mesh.faces[-1]], 1

        # Without thickness, one face is both the front and the back.
        outside: list[list[int | None]] = [[] for _ in faces]
        outside[0].append(covers[0])
        outside[-1].append(covers[1])
        self.contacts = list(map(self._contacts, faces, outside))
        self.faces = [
            self._face(self.plane(face.mesh), contacts, numbering)
            for face, contacts in zip(faces, self.contacts, strict=True)
        ]
        self.slabs = [
            self._slab(part, self.faces[index : index + 2], order, numbering)
            for index, part in enumerate(self.slices)
        ]

    @cached_property
    def guides(self) -> list[Condensed]:
        """The term of a thin sheet's openings, if it has one. Their modes are found only now."""
        return self.sheet.terms(self.faces) if self.sheet else []

    def plane(self, mesh: PlaneMesh) -> Plane:
        """The finite elements on one of the group's meshes. Nearby cells share the unmoved ones."""
        if mesh not in self._planes:
            order, plan = self.mesh.order, self.layout.plan
            if isinstance(mesh, TensorGrid):
                lines = tuple(line.tobytes() for line in mesh.lines + mesh.fine)
                self._planes[mesh] = plan.light.get(
                    ("plane", lines, order, self.walls),
                    partial(TensorPlane, mesh, order, self.walls),
                )
            else:
                # scikit-fem is slow to import.
                from femqnm.fem.layered.planes.quad_plane import QuadPlane

                self._planes[mesh] = plan.heavy.get(
                    ("plane", mesh.nodes.tobytes(), order, self.walls),
                    partial(QuadPlane, mesh, order, self.walls),
                )
        return self._planes[mesh]

    def _contacts(self, face: Face, outside: list[int | None]) -> FaceContacts:
        """`outside` lists what lies beyond the run here: a wall's layer, or None for a gap."""
        layout = self.layout
        interface = len(face.labels) + len(outside) > 1
        exposed = np.full(self.plane(face.mesh).cells, None in outside)
        for layer, labels in face.labels.items():
            pattern = layout.patterns[layer]
            if pattern.thickness:
                exposed |= ~pattern.metal[labels]
            # Metal that lets a wave through needs the field on both of its faces, even if buried.
            exposed |= interface and layout.transmits(layer)
        walls = [layout.backing(layer) for layer in outside if layer is not None]
        return FaceContacts(face.labels, walls, exposed, interface)

    def _face(self, plane: Plane, contacts: FaceContacts, numbering: Numbering) -> MeshedFace:
        perfect = np.full(plane.cells, None in contacts.walls)
        hard = np.full(plane.cells, any(contacts.walls))
        for layer, labels in contacts.labels.items():
            perfect |= self.layout.patterns[layer].perfect[labels]
            hard |= self.layout.patterns[layer].hard[labels]
        free = plane.free(perfect, contacts.exposed)[0]
        face = MeshedFace(plane, free, numbering.take(int(free.sum())), ~perfect)
        if hard.any():
            on_hard_metal = plane.touching(hard)[0][plane.ordered(free)]
            self.hard.append(np.r_[face.unknowns][on_hard_metal])
        return face

    def _slab(self, part: Slice, faces: list[MeshedFace], order: int, numbering: Numbering) -> Slab:
        pattern, plane = self.layout.patterns[part.layer], self.plane(part.mesh)
        tables = part.labels, pattern.epsilon, pattern.perfect
        matrices = plane.remembered(
            ("matrices", *(table.tobytes() for table in tables)),
            partial(PlaneMatrices, plane, pattern, part.labels),
        )
        ends = _embedded(faces[0], matrices), _embedded(faces[1], matrices)
        inside = numbering.take(Slab.inner_size(matrices, order))
        if pattern.hard.any():
            edges, nodes = plane.touching(pattern.hard[part.labels])
            marks = [edges[matrices.edges]] * (order - 1) + [nodes[matrices.nodes]] * order
            self.hard.append(np.r_[inside][np.concatenate(marks)])
        return Slab(matrices, part.thickness, ends, inside, order)

    def boxes(self) -> list[tuple[slice, Array]]:
        """Ranges of unknowns, with the box round each function: (unknown, low or high, axis).

        Along z the boxes are counted in slabs. Nested dissection cuts between them.
        """

        def boxed(plane_boxes: Array, low: int, high: int) -> Array:
            z = np.broadcast_to(np.array([[low], [high]]), (len(plane_boxes), 2, 1))
            return np.concatenate([plane_boxes, z], axis=2)

        found = []
        for index, face in enumerate(self.faces):
            plane_boxes = face.plane.boxes[0][face.plane.ordered(face.free)]
            low, high = max(index - 1, 0), min(index + 1, len(self.slabs))
            found.append((face.unknowns, boxed(plane_boxes, low, high)))
        for index, slab in enumerate(self.slabs):
            edge_boxes, node_boxes = slab.matrices.plane.boxes
            parts = [edge_boxes[slab.matrices.edges]] * (slab.order - 1)
            parts += [node_boxes[slab.matrices.nodes]] * slab.order
            found.append((slab.inside, boxed(np.concatenate(parts), index, index + 1)))
        return found


def _embedded(face: MeshedFace, matrices: PlaneMatrices) -> tuple[slice, Sparse]:
    """A face's unknowns, and their map to the edge unknowns of a slab, whose grid may be finer."""

    def embedding() -> Sparse:
        embed = matrices.plane.embed(face.plane)
        if embed is None:
            embed = scipy.sparse.identity(len(face.free), format="csr")
        return embed[matrices.edges][:, face.plane.ordered(face.free)]

    # A plane that remembered itself would live until the next collection of cycles.
    other = None if face.plane is matrices.plane else face.plane
    key = "embedding", other, matrices.edges.tobytes(), face.free.tobytes()
    return face.unknowns, matrices.plane.remembered(key, embedding)
