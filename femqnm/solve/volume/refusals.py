"""What the full path refuses: a mesh that would not fit, and metal that it would get wrong."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from femqnm.cells.lattice import cell_area
from femqnm.cells.materials import METAL
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.solids.tensor_material import refractive_index
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError
from femqnm.mesh.conductors import Conductor
from femqnm.mesh.penetration import TOLERANCE, surface_error
from femqnm.mesh.volume.conducting_bodies import conductor_of, surface_fails, whole_cell
from femqnm.mesh.volume.fineness import Fineness
from femqnm.mesh.volume.mesher import MeshRecipe, element_sizes
from femqnm.mesh.volume.scene import Scene
from femqnm.parallel import claim_memory
from femqnm.solve.limits import MEMORY_VARIABLE, memory_limit
from femqnm.solve.volume.port_count import check_port_count

# Fitted to measured peaks, and good to about a factor of 1.5.
_FILL = 14.0  # a factor's entries, over the unknowns to the power 4/3
_PER_FACTOR = {"slepc": 21.0, "scipy": 30.0}  # bytes for each of those
_PER_UNKNOWN = 3000.0  # bytes, for bases
_PER_ENTRY = 17.0  # bytes for each entry of an element's matrix
_PROGRAM = 2e8


@dataclass(frozen=True)
class FullSettings:
    """How finely to solve, on which back end ("slepc" or "scipy"), and within how many GB."""

    fineness: Fineness
    backend: str
    memory: float | None = None

    def reference(self) -> FullSettings:
        """The finer settings against which these ones' error is estimated."""
        return replace(self, fineness=self.fineness.reference())


class Budget:
    """Estimates of the peak memory, from the cell's size and later from its mesh."""

    def __init__(self, scene: Scene, k: float, settings: FullSettings, symmetric: bool) -> None:
        self.settings, self.symmetric, self._cell, self._k = settings, symmetric, scene.cell, k
        check_port_count(scene.cell, k)
        size = element_sizes(scene, 2 * math.pi / k, settings.fineness).max()
        waves = (
            scene.cell.thickness * k * max(map(refractive_index, scene.materials)) / (2 * math.pi)
        )
        self.check_elements(6 * cell_area(scene.cell.vectors) / size**2 * (1 + waves))

    def needed_bytes(self, elements: float, bulk: float) -> float:
        """Of the `elements`, `bulk` fill space. The rest lie round edges, and factorise cheaply."""
        order = self.settings.fineness.order
        functions = order * (order + 2) * (order + 3) / 2
        per_element = order * (1.25 + (order - 1) * (1.1 + order / 2))
        entries = _FILL * (elements * bulk * per_element**2) ** (2 / 3)
        triangles = 1 if self.symmetric and self.settings.backend == "slepc" else 2
        factors = _PER_FACTOR[self.settings.backend] * entries * triangles
        matrices = _PER_ENTRY * elements * functions**2 * (1 + triangles)
        return _PROGRAM + matrices + factors + _PER_UNKNOWN * elements * per_element

    def check_elements(self, count: float) -> None:
        """For a low estimate of the number of tetrahedra, before they are made."""
        self._check(self.needed_bytes(count, count / 4), f"at least {count:,.0f}")

    def check_mesh(self, recipe: MeshRecipe) -> None:
        """Before any matrix is assembled."""
        count = len(recipe.mesh.tets)
        self._check(self.needed_bytes(count, len(recipe.coarse.tets)), f"{count:,}")

    def _check(self, needed: float, count: str) -> None:
        limit = memory_limit(self.settings.memory)
        if needed > limit * 1e9:
            lacking = (
                " MUMPS needs less; see `femqnm doctor`."
                if self.settings.backend == "scipy"
                else ""
            )
            raise InputError(
                f"at {self._k / WAVENUMBER_PER_GHZ:.4g} GHz and accuracy "
                f"{self.settings.fineness.name}, this cell's {count} tetrahedra would need about "
                f"{needed / 1e9:.3g} GB, above the limit of {limit:g} GB. Check the units, lower "
                "the accuracy or simplify the cell, or raise the limit with --max-memory, "
                f"max_memory_gb or {MEMORY_VARIABLE}.{lacking}"
            )
        claim_memory(needed / (limit * 1e9))


def check_metal(scene: Scene, k: float) -> None:
    """Refuse the metal that is left as a surface, if that is wrong at this wave number."""
    back = None if scene.cell.back else Conductor.of(METAL, math.inf, scene.cell)
    if back and surface_error(back, k, np.array(scene.period), scene.period) > TOLERANCE:
        raise InputError(
            f"the metal back has a skin depth of {back.skin_depth(k):.3g} mm at "
            f"{k / WAVENUMBER_PER_GHZ:.4g} GHz, too much for a surface impedance. Put a few skin "
            "depths of that metal in the cell, in front of a perfect back."
        )
    for body in (whole_cell(scene), *scene.bodies):
        if (conductor := conductor_of(body, scene)) and surface_fails(body, scene, k):
            layers = "" if isinstance(scene.cell, SolidCell) else ' Or use method "fast".'
            raise InputError(
                f"{body.name} is {body.thinnest:g} mm across, and with conductivity = "
                f"{conductor.conductivity:.4g} its skin depth is {conductor.skin_depth(k):.3g} mm "
                f"at {k / WAVENUMBER_PER_GHZ:.4g} GHz. A surface impedance would be wrong, and "
                "it has no volume or would take too many tetrahedra. Give a film a "
                f"sheet_resistance and thickness 0, or sweep the low frequencies apart.{layers}"
            )
