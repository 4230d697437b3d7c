"""The full path's tetrahedra, and the field in a cell of solids, as meshio meshes."""

from __future__ import annotations

from typing import Any

import meshio
import numpy as np

from femqnm.cells.solids.tensor_material import Filling, tensors_of
from femqnm.constants import LIGHT_SPEED
from femqnm.mesh.volume.material_map import IN_METAL, MaterialMap
from femqnm.mesh.volume.tet_mesh import EDGES, NO_SURFACE, TetMesh, distinct_rows
from femqnm.output.formats.mesh_files import grid_mesh
from femqnm.solve.electric_fields import Field

_MIRRORED = [1, 0, 2, 3, 4, 6, 5, 8, 7, 9]  # the nodes with the first two corners swapped
_FACE_NODES = np.array(
    [[0, 1, 2, 4, 5, 6], [0, 1, 3, 4, 8, 7], [0, 2, 3, 6, 9, 7], [1, 2, 3, 5, 9, 8]]
)
_ACROSS = 49


def _permittivities(materials: tuple[Filling, ...]) -> Any:
    """The mean of each one's principal values."""
    return np.array([np.trace(tensors_of(material)[0].real) / 3 for material in materials])


def quadratic_mesh(mesh: TetMesh) -> meshio.Mesh:
    """Ten-node tetrahedra, and six-node triangles for the surface of the metal."""
    edges, numbers = distinct_rows(mesh.tets[:, EDGES])
    middles = mesh.points[edges].mean(axis=1)
    middles[numbers] = middles[numbers] + mesh.bulges
    nodes = np.c_[mesh.tets, len(mesh.points) + numbers]
    elements, faces = np.nonzero(mesh.surfaces != NO_SURFACE)
    triangles = np.unique(nodes[elements[:, None], _FACE_NODES[faces]], axis=0)
    inverted = np.linalg.det(mesh.jacobians(np.arange(len(nodes)), np.full(4, 0.25))) < 0
    blocks = [("tetra10", np.where(inverted[:, None], nodes[:, _MIRRORED], nodes))]
    data = {
        "permittivity": [_permittivities(mesh.materials)[mesh.regions]],
        "metal": [np.zeros(len(nodes), np.int32)],
    }
    if len(triangles):
        blocks.append(("triangle6", triangles))
        data["permittivity"].append(np.ones(len(triangles)))
        data["metal"].append(np.ones(len(triangles), np.int32))
    return meshio.Mesh(np.vstack([mesh.points, middles]), blocks, cell_data=data)


def solid_field_mesh(field: Field) -> meshio.Mesh:
    """An even grid over one cell, and a quarter wave on each side."""
    cell = field.stack
    x, y = (np.linspace(-side / 2, side / 2, _ACROSS) for side in np.abs(cell.vectors).sum(axis=0))
    margin = min(LIGHT_SPEED / abs(field.frequency_ghz) / 4, max(cell.period))
    inner = np.linspace(0, cell.thickness, int(np.clip(cell.thickness / (x[1] - x[0]), 8, 100)) + 1)
    outer = np.linspace(0, margin, 9)[1:]
    axes = x, y, np.concatenate([-outer[::-1], inner, cell.thickness + outer])
    values, materials = field.sample(*axes), MaterialMap(cell)
    numbers = materials(*((axis[1:] + axis[:-1]) / 2 for axis in axes))
    parts = {"E_real": values.real, "E_imag": values.imag, "E_abs": np.linalg.norm(values, axis=-1)}
    cell_data = {
        "permittivity": np.append(_permittivities(materials.scene.materials), 1.0)[numbers],
        "metal": (numbers == IN_METAL).astype(np.int32),
    }
    return grid_mesh(axes, {key: part.astype(np.float32) for key, part in parts.items()}, cell_data)
