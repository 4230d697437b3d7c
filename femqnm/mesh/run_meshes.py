"""Meshes every patterned group of a stack."""

from __future__ import annotations

from femqnm.mesh.grid.tensor_grids import tensor_mesh
from femqnm.mesh.layout import LayerRun, Layout, Magnetic
from femqnm.mesh.slices import RunMesh


def mesh_runs(layout: Layout, magnetic: Magnetic) -> dict[LayerRun, RunMesh]:
    """Tensor grids where the shapes are axis-aligned, and gmsh's meshes elsewhere."""
    meshes = {}
    for run in layout.runs:
        if run.kind == "group" and layout.aligned(run):
            meshes[run] = tensor_mesh(layout, run, magnetic)
        elif run.kind == "group":
            from femqnm.mesh.unstructured.slanted import (
                slanted_mesh,  # aligned cells skip these imports
            )

            meshes[run] = slanted_mesh(layout, run)
    return meshes
