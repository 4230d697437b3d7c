"""Mesh files, through meshio."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import meshio
import numpy as np
from numpy.typing import NDArray

_CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


def grid_mesh(
    axes: tuple[NDArray[np.float64], ...],
    point_data: dict[str, NDArray[Any]],
    cell_data: dict[str, NDArray[Any]],
) -> meshio.Mesh:
    """The hexahedra of a tensor grid, with data indexed [x, y, z, ...]."""
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    nx, ny, nz = (len(axis) - 1 for axis in axes)
    number = np.arange(points[..., 0].size).reshape(points.shape[:3])
    corners = [number[i : i + nx, j : j + ny, k : k + nz].ravel() for i, j, k in _CORNERS]
    return meshio.Mesh(
        points.reshape(-1, 3),
        [("hexahedron", np.column_stack(corners))],
        point_data={key: data.reshape(-1, *data.shape[3:]) for key, data in point_data.items()},
        cell_data={key: [data.ravel()] for key, data in cell_data.items()},
    )


def write_vtu(mesh: meshio.Mesh, path: Path) -> None:
    """For ParaView. Wedges become collapsed hexahedra: VTK's versions differ on their order."""
    cells = [
        ("hexahedron", block.data[:, [0, 1, 2, 2, 3, 4, 5, 5]]) if block.type == "wedge" else block
        for block in mesh.cells
    ]
    meshio.vtu.write(path, meshio.Mesh(mesh.points, cells, mesh.point_data, mesh.cell_data))


def write_msh(mesh: meshio.Mesh, path: Path) -> None:
    """Gmsh's format 2.2, the one most tools read, with a named physical group per material."""
    codes = [
        np.where(metal > 0, 0.0, permittivity)
        for metal, permittivity in zip(
            mesh.cell_data["metal"], mesh.cell_data["permittivity"], strict=True
        )
    ]
    blocks = list(zip(mesh.cells, codes, strict=True))
    groups = sorted({(block.dim, value) for block, code in blocks for value in np.unique(code)})
    tags = [np.zeros(len(code), dtype=np.int32) for code in codes]
    names = {}
    for tag, (dim, value) in enumerate(groups, 1):
        name = f"eps{value:.12g}" if value else "metal" if dim == 3 else "metal_sheet"
        names[name] = np.array([tag, dim])
        for (block, code), block_tags in zip(blocks, tags, strict=True):
            block_tags[(code == value) & (block.dim == dim)] = tag
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    tagged = meshio.Mesh(mesh.points, mesh.cells, cell_data=data, field_data=names)
    meshio.gmsh.write(path, tagged, fmt_version="2.2", binary=False)
