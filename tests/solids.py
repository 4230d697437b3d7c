"""Cells of solids, outside values, and coarse settings that the tests and benchmarks share."""

import json
from dataclasses import replace

import numpy as np

from femqnm.cells.files.bundled import geometries_folder
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.mesh.unstructured.gmsh_session import gmsh_model
from femqnm.mesh.volume.fineness import FINENESS
from femqnm.solve.volume import full_solver

CONES = json.loads((geometries_folder() / "cones-reference.json").read_text())
CONE_POLES = np.array(CONES["poles_thz"]) @ [1e3, 1e3j]
TILTED = np.array([[4, 0.6, 0.9], [0.6, 2.5, -0.4], [0.9, -0.4, 3]])
MAGNETIC = np.array([[2, 0.3, 0], [0.3, 1.4, 0.2], [0, 0.2, 1.7]])
SLABS = {  # permittivity and permeability
    "plain": (4 * np.eye(3), np.eye(3)),
    "anisotropic": (TILTED, np.eye(3)),
    "magnetic": (2 * np.eye(3), MAGNETIC),
}


def settings(level="draft", backend="slepc", **changes):
    named = full_solver.full_settings(level, backend, None)
    return replace(named, fineness=replace(FINENESS[level], **changes))


def spectrum_with(cell, frequencies, **changes):
    values = np.array(frequencies, dtype=float, ndmin=1)
    return full_solver.full_sweep(
        cell, values, values.max() * WAVENUMBER_PER_GHZ, settings(**changes)
    )


def modes_with(cell, near, count, **changes):
    return full_solver.full_modes(cell, near * WAVENUMBER_PER_GHZ, count, settings(**changes))


def write_step(path, build):
    """A STEP file in mm of what `build` adds to gmsh's OpenCASCADE kernel."""
    with gmsh_model() as gmsh:
        build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    return path
