"""The edges of a mesh at which the field is singular, found from the angles round them."""

from __future__ import annotations

import numpy as np

from femqnm.cells.solids.tensor_material import tensors_of
from femqnm.mesh.volume.bodies import Indices, Reals
from femqnm.mesh.volume.conducting_bodies import is_plasmonic
from femqnm.mesh.volume.tet_mesh import (
    EDGES,
    EDGES_OF_FACE,
    FACES,
    NO_SURFACE,
    TetMesh,
    distinct_rows,
)

_KINK = np.radians(20)  # less may be the mesh's own, on a smooth surface
_CONTRAST = 1.5


def sharp_edges(mesh: TetMesh) -> tuple[Indices, Indices]:
    """Pairs of points: the edges of metal, and the edges between dielectrics."""
    numbers = mesh.periodic_sets(EDGES)
    middles = mesh.points[mesh.tets[:, EDGES]].mean(axis=2)
    mirrors = mesh.domain.on_walls(middles)[..., list(mesh.domain.mirrored), :].sum(axis=(2, 3))
    copies, size = 2.0**mirrors, numbers.max() + 1
    by_material = np.zeros((size, len(mesh.materials)))
    np.add.at(by_material, (numbers, mesh.regions[:, None]), copies * _dihedral_angles(mesh))
    opening = by_material.sum(axis=1)

    elements, faces = np.nonzero(mesh.surfaces != NO_SURFACE)
    rims = elements[:, None], EDGES_OF_FACE[faces]
    sides = np.zeros((size, len(mesh.materials)))  # a sheet has two, and a solid's face one
    np.add.at(sides, (numbers[rims], mesh.surfaces[elements, faces, None]), copies[rims])
    metal = (sides.sum(axis=1) == 2) & (opening > np.pi + _KINK)
    metal |= (sides > 0).sum(axis=1) > 1  # where one metal ends on another

    strengths = np.array([[abs(t).max() for t in tensors_of(m)] for m in mesh.materials])
    signs = np.array([np.sign(np.trace(tensors_of(m)[0].real)) for m in mesh.materials])
    logs = np.where(by_material[..., None] > 0, np.c_[np.log(strengths), signs], np.nan)
    logs[opening == 0] = 0
    contrast = (np.nanmax(logs, axis=1) - np.nanmin(logs, axis=1)).max(axis=1)
    wedge = (abs(np.sin(by_material)) > np.sin(_KINK)).any(axis=1)
    soft = wedge & (contrast > np.log(_CONTRAST)) & ~sides.any(axis=1)
    # A plasmonic metal has elements inside it, but its edges are as singular as any metal's.
    plasmonic = [is_plasmonic(material) for material in mesh.materials]
    metal |= soft & by_material[:, plasmonic].any(axis=1)
    soft &= ~metal
    pairs = np.sort(mesh.tets[:, EDGES], axis=-1)
    return np.unique(pairs[metal[numbers]], axis=0), np.unique(pairs[soft[numbers]], axis=0)


def bluntness(mesh: TetMesh, lines: Indices) -> Reals:
    """About the thickness of the metal at each of its sharp edges; 0 for a sheet."""
    edges = distinct_rows(mesh.tets[:, EDGES])[0]
    lengths = np.linalg.norm(np.diff(mesh.points[edges], axis=1)[:, 0], axis=1)
    between, shortest = np.isin(edges, lines).all(axis=1), np.full(len(mesh.points), np.inf)
    np.minimum.at(shortest, edges[between], lengths[between, None])
    faces, elements = mesh.periodic_sets(FACES), mesh.surfaces != NO_SURFACE
    two_sided = (np.bincount(faces.ravel())[faces] == 2) & elements
    shortest[mesh.tets[:, FACES][two_sided]] = 0
    return np.asarray(shortest[lines].max(axis=1))


def _dihedral_angles(mesh: TetMesh) -> Reals:
    """At the middle of each element's edges."""
    angles, elements = np.empty((len(mesh.tets), 6)), np.arange(len(mesh.tets))
    for edge, ends in enumerate(EDGES):
        normals = mesh.barycentric_gradients(elements, np.eye(4)[ends].mean(axis=0))
        first, second = np.delete(normals, ends, axis=1).swapaxes(0, 1)
        sines = np.linalg.norm(np.cross(first, second), axis=1)
        angles[:, edge] = np.arctan2(sines, -(first * second).sum(axis=1))
    return angles
