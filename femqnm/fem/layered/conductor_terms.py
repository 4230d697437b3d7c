"""The terms that the conductors of a patterned run add to T.

Each is an admittance y(k) times a fixed, sparse matrix, which integrates |E|^2 over some surfaces
or through a volume. `Conductor.admittance` gives y for each role.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.layered.patterned_run import FaceContacts, PatternedRun
from femqnm.fem.layered.planes.plane import Plane
from femqnm.fem.layered.uniform.uniform_run import MeshedFace
from femqnm.mesh.conductors import Conductor, Surface
from femqnm.mesh.layout import Layout
from femqnm.mesh.pattern import Pattern

# Current crowds into the corners of a plate's edge, which a slab that is linear in z cannot show.
# The conformal map of that edge gives this much more loss than a uniform current has.
_BUNCHING = math.pi**2 / 8


class ConductorTerm(NamedTuple):
    """The admittance of `surface` multiplies `matrix`, which lies on the unknowns `numbers`."""

    surface: Surface
    numbers: Array
    matrix: Sparse


def conductor_terms(group: PatternedRun) -> Iterator[ConductorTerm]:
    """Those on the faces, and then those inside each layer."""
    for face, contacts in zip(group.faces, group.contacts, strict=True):
        for surface, cells in _on_face(group.layout, contacts):
            yield ConductorTerm(surface, np.r_[face.unknowns], _face_mass([face], cells))
    for layer in group.run.layers:
        if slabs := [index for index, part in enumerate(group.slices) if part.layer == layer]:
            yield from _in_layer(group, layer, slabs)


def _on_face(layout: Layout, contacts: FaceContacts) -> Iterator[tuple[Surface, Array]]:
    """Opaque metal that ends on a face, and films that lie in it, each with its cells."""
    for wall in contacts.walls:
        if wall:
            yield (wall, "surface"), contacts.exposed
    if not contacts.interface:
        return
    for layer, labels in contacts.labels.items():
        pattern = layout.patterns[layer]
        for label, conductor in _conductors(pattern):
            if not pattern.thickness:
                yield (conductor, "film"), labels == label
            elif not _links_faces(layout, layer, conductor):
                yield (conductor.opaque(), "surface"), contacts.exposed & (labels == label)


def _in_layer(group: PatternedRun, layer: int, slabs: list[int]) -> Iterator[ConductorTerm]:
    """Volumes, side walls, and the link between the two faces of metal that transmits."""
    pattern = group.layout.patterns[layer]
    for label, conductor in pattern.volumes.items():
        for slab in (group.slabs[index] for index in slabs):
            yield ConductorTerm((conductor.opaque(), "volume"), slab.numbers, slab.volume(label))
    for label, conductor in _conductors(pattern):
        linked = _links_faces(group.layout, layer, conductor)
        opaque = conductor.opaque(), "surface"
        for slab in (group.slabs[index] for index in slabs):
            along, upright = slab.side_walls(label)
            if slab.order == 1 and not linked:
                along = along / _BUNCHING
            yield ConductorTerm((conductor, "side") if linked else opaque, slab.numbers, along)
            yield ConductorTerm(opaque, slab.numbers, upright)
        if linked:
            faces = [group.faces[slabs[0]], group.faces[slabs[-1] + 1]]
            cells = group.contacts[slabs[0]].labels[layer] == label
            yield from _two_sided(conductor, faces, cells)


def _two_sided(
    conductor: Conductor, faces: list[MeshedFace], cells: Array
) -> Iterator[ConductorTerm]:
    """The integrals of |front + back|^2 / 2 and of |front - back|^2 / 2 over a thin layer."""
    front, back = (np.r_[face.unknowns] for face in faces)
    even = _face_mass(faces, cells) / 2
    signs = scipy.sparse.diags(np.repeat([1.0, -1.0], [len(front), len(back)]))
    numbers = np.concatenate([front, back])
    yield ConductorTerm((conductor, "even"), numbers, even)
    yield ConductorTerm((conductor, "odd"), numbers, signs @ even @ signs)


def _face_mass(faces: list[MeshedFace], cells: Array) -> Sparse:
    """The integral of the square of the sum of the faces' fields. They must share a plane."""
    plane: Plane = faces[0].plane
    mass = plane.remembered(("mass", cells.tobytes()), lambda: plane.edges.gram(1.0 * cells))
    edges = np.concatenate([plane.ordered(face.free) for face in faces])
    return mass[edges][:, edges]


def _conductors(pattern: Pattern) -> list[tuple[int, Conductor]]:
    return [
        (label, conductor) for label in pattern.present if (conductor := pattern.conductors[label])
    ]


def _links_faces(layout: Layout, layer: int, conductor: Conductor) -> bool:
    return layout.transmits(layer) and math.isfinite(conductor.thickness)
