"""Meshes every patterned group of a stack."""

from __future__ import annotations

from femqnm.mesh.layout import Layout, Magnetic, Run
from femqnm.mesh.slices import GroupMesh
from femqnm.mesh.tensor import tensor_mesh


def mesh_groups(layout: Layout, magnetic: Magnetic) -> dict[Run, GroupMesh]:
    """Tensor grids where the shapes are axis-aligned, and gmsh's meshes elsewhere."""
    meshes = {}
    for run in layout.runs:
        if run.kind == "group" and layout.aligned(run):
            meshes[run] = tensor_mesh(layout, run, magnetic)
        elif run.kind == "group":
            from femqnm.mesh.slanted import slanted_mesh  # aligned cells skip these imports

            meshes[run] = slanted_mesh(layout, run)
    return meshes
