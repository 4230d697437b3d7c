"""The unknowns and terms of a run of patterned layers."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.layered.planes.amplitudes import DenseAmplitudes
from femqnm.fem.layered.planes.plane import Plane
from femqnm.fem.layered.planes.tensor_plane import TensorPlane
from femqnm.fem.layered.planes.waveguide import Waveguide
from femqnm.fem.layered.slab import PlaneMatrices, Slab
from femqnm.fem.layered.uniform import admittance
from femqnm.fem.layered.uniform.condensed import Condensed
from femqnm.fem.layered.uniform.uniform_run import MeshedFace
from femqnm.fem.layered.walls import Walls
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.slices import Face, PlaneMesh, RunMesh, TensorGrid

_LARGEST_GUIDE = 3000  # unknowns; beyond this its eigenproblems cost more than they save


class Numbering:
    """Hands out consecutive ranges of unknowns."""

    def __init__(self) -> None:
        self.size = 0

    def take(self, count: int) -> slice:
        """The next `count` numbers."""
        self.size += count
        return slice(self.size - count, self.size)


class PatternedRun:
    """Meshed faces with slabs between them, or with one condensed guide for a thin sheet.

    `walled` says whether solid metal covers the front and the back face.
    """

    def __init__(
        self,
        layout: Layout,
        run: LayerRun,
        mesh: RunMesh,
        walls: tuple[Walls, Walls],
        walled: tuple[bool, bool],
        numbering: Numbering,
        top: float | None,
    ) -> None:
        self.layout, self.run, self.mesh, self.walls = layout, run, mesh, walls
        self.perfect = layout.stack.conductivity is None
        self._planes: dict[PlaneMesh, Plane] = {}
        self.slabs: list[Slab] = []
        self.guides: list[Condensed] = []
        self._surfaces: list[tuple[MeshedFace, Array]] = []
        modes = None if any(walled) or top is None else self._guide_modes(top)
        faces = mesh.faces if modes is None else [mesh.faces[0], mesh.faces[-1]]
        outside = {0: [walled[0]]}
        outside.setdefault(len(faces) - 1, []).append(walled[1])
        self.faces = [
            self._face(face, outside.get(index, []), numbering) for index, face in enumerate(faces)
        ]
        if modes is None:
            self._add_slabs(numbering)
        else:
            pattern = layout.patterns[run.layers[0]]
            medium = pattern.thickness, pattern.dielectrics[0]
            weights = partial(admittance.guide, medium=medium, cutoffs=modes.cutoffs)
            self.guides.append(
                Condensed([(face.unknowns, modes) for face in self.faces], weights, medium)
            )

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
                    ("plane", mesh.points.tobytes(), order, self.walls),
                    partial(QuadPlane, mesh, order, self.walls),
                )
        return self._planes[mesh]

    def _face(self, face: Face, outside: list[bool], numbering: Numbering) -> MeshedFace:
        plane = self.plane(face.mesh)
        sides = [self.layout.patterns[layer].metal[labels] for layer, labels in face.labels.items()]
        sides += [np.full(plane.cells, solid) for solid in outside]
        some, every = np.any(sides, axis=0), np.all(sides, axis=0)
        free = plane.free(some if self.perfect else every, self.perfect)[0]
        meshed = MeshedFace(plane, free, numbering.take(int(free.sum())))
        if not self.perfect and (some != every).any():
            self._surfaces.append((meshed, 1.0 * (some != every)))
        return meshed

    def surfaces(self) -> list[tuple[slice, Sparse]]:
        """The mass matrices of the lossy metal that lies in faces."""
        found = []
        for face, cells in self._surfaces:
            unknowns = face.plane.ordered(face.free)
            found.append((face.unknowns, face.plane.edges.gram(cells)[unknowns][:, unknowns]))
        return found

    def _guide_modes(self, top: float) -> DenseAmplitudes | None:
        """The modes of a sheet's openings, if none of them can resonate up to `top`."""
        layout = self.layout
        if not self.mesh.slices or not self.perfect or not layout.lone_sheet(self.run):
            return None
        pattern, first = layout.patterns[self.run.layers[0]], self.mesh.slices[0]
        plane, metal = self.plane(first.mesh), pattern.metal[first.labels]
        k = top * math.sqrt(abs(pattern.dielectrics[0]))

        def solve() -> DenseAmplitudes:
            section = Waveguide(plane, metal)
            return layout.plan.heavy.get(section.fingerprint, lambda: section.modes(layout.size))

        def modes() -> DenseAmplitudes:
            return plane.remembered(metal.tobytes(), solve)

        def suits() -> bool:
            size = plane.free(metal, perfect=True)[0].sum()
            if not 0 < size < _LARGEST_GUIDE or k * pattern.thickness > 0.5:
                return False
            return bool(modes().cutoffs[0].min() > (1.7 * k) ** 2)

        sector = tuple(walls.electric for walls in self.walls)
        return modes() if layout.plan.keep(("guide", self.run, sector), suits) else None

    def _add_slabs(self, numbering: Numbering) -> None:
        shared: dict[tuple[int, PlaneMesh], PlaneMatrices] = {}
        for index, part in enumerate(self.mesh.slices):
            if (part.layer, part.mesh) not in shared:
                epsilon = self.layout.patterns[part.layer].epsilon[part.labels]
                plane = self.plane(part.mesh)
                shared[part.layer, part.mesh] = plane.remembered(
                    ("matrices", epsilon.tobytes()),
                    partial(PlaneMatrices, plane, epsilon, self.perfect),
                )
            matrices = shared[part.layer, part.mesh]
            front, back = (_embedded(face, matrices) for face in self.faces[index : index + 2])
            inside = numbering.take(Slab.inner_size(matrices))
            self.slabs.append(Slab(matrices, part.thickness, (front, back), inside))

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
            parts = [plane.boxes[0][slab.matrices.edges]] * (plane.order - 1)
            parts += [plane.boxes[1][slab.matrices.nodes]] * plane.order
            found.append((slab.inside, boxed(np.concatenate(parts), index, index + 1)))
        return found


def _embedded(face: MeshedFace, matrices: PlaneMatrices) -> tuple[slice, Sparse]:
    embed = matrices.plane.embed(face.plane)
    if embed is None:
        embed = scipy.sparse.identity(len(face.free), format="csr")
    return face.unknowns, embed[matrices.edges][:, face.plane.ordered(face.free)]
