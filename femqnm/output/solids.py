"""The cell for other solvers: its solids, or its mesh."""

from __future__ import annotations

from pathlib import Path

from femqnm.cells.stack import Structure
from femqnm.output.destination import check_destination, replacing, suffix_of

STEP_SUFFIXES = (".step", ".stp")
MESH_SUFFIXES = (".msh", ".vtu")


def export_step(cell: Structure, path: str | Path) -> Path:
    """Write one cell in mm, as a named body for each piece of metal or dielectric."""
    from femqnm.mesh.step import write_step

    path = check_destination(path, STEP_SUFFIXES)
    with replacing(path) as draft:
        write_step(cell.stack(), draft)
    return path


def export_mesh(
    cell: Structure, path: str | Path, near: float | str, *, accuracy: str = "normal"
) -> Path:
    """Write a mesh of the whole cell, graded for `near` GHz, as .msh or .vtu."""
    from femqnm.mesh.volume import volume_mesh
    from femqnm.mesh.writers import write_msh, write_vtu

    path = check_destination(path, MESH_SUFFIXES)
    mesh = volume_mesh(cell, near, accuracy)
    with replacing(path) as draft:
        (write_msh if suffix_of(path) == ".msh" else write_vtu)(mesh, draft)
    return path
