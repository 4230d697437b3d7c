"""The material at any points of a cell, for drawings and field files."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.mesh.volume.bodies import Indices, Reals
from femqnm.mesh.volume.fineness import FINENESS
from femqnm.mesh.volume.locator import PointLocator
from femqnm.mesh.volume.mesher import domain_for, mesh_scene
from femqnm.mesh.volume.scene import scene_of
from femqnm.mesh.volume.tet_mesh import NO_SURFACE

MOST_DRAWN = 200_000  # tetrahedra
IN_METAL = -1


class MaterialMap:
    """It looks the points up in a coarse mesh, which treats every sort of solid alike."""

    def __init__(self, cell: Stack) -> None:
        self.scene, coarsest = scene_of(cell), replace(FINENESS["draft"], edge=np.inf)
        wavelength = 1e4 * self.scene.period
        domain = domain_for(self.scene, wavelength, coarsest, (True, True))
        self._recipe = mesh_scene(self.scene, domain, wavelength, coarsest, _check_count)
        self._locator = PointLocator(self._recipe)

    def __call__(self, x: Reals | float, y: Reals | float, z: Reals | float) -> Indices:
        """[x, y, z] on a grid: places in the scene's materials, or IN_METAL, sheets included."""
        mesh, grid = (
            self._recipe.mesh,
            np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1).astype(float),
        )
        points, buffer = grid.reshape(-1, 3), mesh.domain.buffer
        points[:, 2] = np.clip(
            points[:, 2] + 1e-9 * buffer, -buffer / 2, mesh.domain.thickness + buffer / 2
        )
        parts = []
        for chunk in np.array_split(points, 1 + len(points) // 20_000):
            place, numbers = self._locator(chunk), np.full(len(chunk), IN_METAL)
            on_metal = (mesh.surfaces[place.elements] != NO_SURFACE) & (
                place.weights[:, ::-1] < 1e-6
            )
            numbers[place.found] = np.where(
                on_metal.any(axis=1), IN_METAL, mesh.regions[place.elements]
            )
            parts.append(numbers)
        return np.concatenate(parts).reshape(grid.shape[:3])


def _check_count(count: float) -> None:
    if count > MOST_DRAWN:
        raise InputError(
            f"Drawing this cell would take at least {count:,.0f} tetrahedra, above the limit of "
            f"{MOST_DRAWN:,}. Simplify it."
        )
