"""The cell for other solvers: its solids, or its mesh."""

from __future__ import annotations

from pathlib import Path

from femqnm.cells.files.text import replacing
from femqnm.cells.part_sites import part_sites
from femqnm.cells.quantities import frequency
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError
from femqnm.mesh.accuracy import resolve_accuracy
from femqnm.output.destination import MESH_SUFFIXES, STEP_SUFFIXES, check_destination, suffix_of
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.solver import CellLike, as_stack, takes_full_path


def export_step(cell: CellLike, path: str | Path) -> Path:
    """Write one cell in mm, as a named body for each piece of metal or dielectric."""
    from femqnm.output.formats.step_file import write_step

    path = check_destination(path, STEP_SUFFIXES)
    with replacing(path) as draft:
        write_step(as_stack(cell), draft)
    return path


def export_mesh(
    cell: CellLike,
    path: str | Path,
    near: float | str,
    *,
    accuracy: str = "normal",
    method: str = "auto",
) -> Path:
    """Write a mesh of the whole cell, graded for `near` GHz, as .msh or .vtu.

    For solids, or with `method` "full", it has curved tetrahedra and a part of each half-space.
    """
    from femqnm.output.formats.mesh_files import write_msh, write_vtu
    from femqnm.output.formats.swept_mesh import volume_mesh

    path = check_destination(path, MESH_SUFFIXES)
    stack, k = as_stack(cell), frequency(near, "near") * WAVENUMBER_PER_GHZ
    if part_sites(stack):
        raise InputError("A mesh file cannot hold lumped parts. Export STEP, which names them.")
    if takes_full_path(stack, method):
        from femqnm.output.formats.solid_files import quadratic_mesh
        from femqnm.solve.volume.full_problem import whole_cell_mesh

        mesh = quadratic_mesh(whole_cell_mesh(stack, k, accuracy))
    else:
        meshed = Discretisation(stack, k, resolve_accuracy(accuracy), reduce_uniform_axes=False)
        mesh = volume_mesh(meshed.layout)
    with replacing(path) as draft:
        (write_msh if suffix_of(path) == ".msh" else write_vtu)(mesh, draft)
    return path
