"""A cell on the full path: its mesh, its matrices, and the factors that are in use."""

from __future__ import annotations

import copy
import itertools
import math
import warnings
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from femqnm.cells.part_sites import part_sites
from femqnm.cells.stack import Port, Stack
from femqnm.errors import AccuracyWarning
from femqnm.fem.arrays import Array
from femqnm.fem.volume.floquet import EndFace, Illumination, area_of
from femqnm.fem.volume.space import NedelecSpace, Sector
from femqnm.fem.volume.wave_operator import WaveOperator
from femqnm.fem.volume.wave_set import channel_waves, port_waves
from femqnm.fem.volume.weak_form import FormTerm, form_terms
from femqnm.mesh.volume.conducting_bodies import choose_volumes, with_volumes
from femqnm.mesh.volume.fineness import resolve_fineness
from femqnm.mesh.volume.mesher import MeshRecipe, domain_for, mesh_scene
from femqnm.mesh.volume.morphing import moved_recipe
from femqnm.mesh.volume.part_films import refuse_cut_parts
from femqnm.mesh.volume.scene import scene_of
from femqnm.mesh.volume.tet_mesh import TetMesh
from femqnm.solve.ports import at_fixed_angle, bloch_turns
from femqnm.solve.volume.galerkin import GalerkinModel
from femqnm.solve.volume.refusals import Budget, FullSettings, check_metal
from femqnm.solve.volume.shifted_pencil import ShiftedPencil
from femqnm.threads import tuned_threads


def illumination(cell: Stack) -> Illumination:
    """The cell's incidence, as the elements need it."""
    phi = math.radians(cell.incidence.phi)
    azimuth = np.round([math.cos(phi), math.sin(phi)], 15)
    return Illumination(
        np.array(cell.vectors), partial(bloch_turns, cell), not at_fixed_angle(cell), azimuth
    )


def whole_cell_mesh(cell: Stack, k: float, accuracy: str) -> TetMesh:
    """The mesh between Bloch walls, whatever mirrors the cell has."""
    scene, fineness, wavelength = scene_of(cell), resolve_fineness(accuracy), 2 * math.pi / k
    # It is only written, so it may be larger than one that could be solved.
    budget = Budget(scene, k, FullSettings(replace(fineness, order=1), "slepc"), symmetric=True)
    domain = domain_for(scene, wavelength, fineness, (False, False))
    recipe = mesh_scene(scene, domain, wavelength, fineness, budget.check_elements)
    for note in recipe.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=3)
    return recipe.mesh


class FullProblem:
    """A cell meshed for the wave number `k`, or given the mesh of the problem that it is `like`.

    It holds one factorisation at a time. As a context manager, it frees that at the end.
    """

    def __init__(
        self, cell: Stack, k: float, settings: FullSettings, like: FullProblem | None = None
    ) -> None:
        self.cell, self.k, self.settings, self.fineness = cell, k, settings, settings.fineness
        self.light, scene = illumination(cell), scene_of(cell)
        self._volumes: list[bool] = choose_volumes(scene, k)
        if like and len(like._volumes) == len(self._volumes):
            self._volumes = like._volumes
        self.scene = with_volumes(scene, self._volumes, k)
        self.media = (cell.front,) if cell.back is None else (cell.front, cell.back)
        self._in_use = ExitStack()
        self._pencil: ShiftedPencil | None = None
        recipe = like and moved_recipe(like.recipe, self.scene, self.light.standing)
        self.is_moved = bool(recipe)
        self.recipe: MeshRecipe = recipe or self._fresh_recipe()
        if like and recipe:
            self.space: NedelecSpace = like.space.moved(recipe.mesh)
        else:
            self.space = NedelecSpace(self.recipe.mesh, self.fineness.order)

    def _fresh_recipe(self) -> MeshRecipe:
        wavelength, fineness = 2 * math.pi / self.k, self.fineness
        check_metal(self.scene, self.k)
        budget = Budget(self.scene, self.k, self.settings, all(self.light.standing))
        domain = domain_for(self.scene, wavelength, fineness, self.light.standing)
        if self.cell.incidence.theta or any(self.cell.incidence.bloch or ()):
            refuse_cut_parts(part_sites(self.cell), domain)
        recipe = mesh_scene(self.scene, domain, wavelength, fineness, budget.check_elements)
        budget.check_mesh(recipe)
        return recipe

    def __enter__(self) -> FullProblem:
        self._in_use.enter_context(tuned_threads())
        return self

    def __exit__(self, *error: object) -> None:
        with self._in_use:
            self.close()

    @cached_property
    def terms(self) -> list[FormTerm]:
        """The matrices."""
        return form_terms(self.space)

    @cached_property
    def ends(self) -> list[EndFace]:
        """The faces toward the half-spaces."""
        return [EndFace(self.space, bool(side)) for side in range(len(self.media))]

    def operators(self, ports: tuple[Port, ...], band: Array) -> list[WaveOperator]:
        """One for each symmetry sector that the ports reach, for use across the band."""
        check_metal(self.scene, band.min())
        domain, k = self.space.mesh.domain, float(band.min() + band.max()) / 2
        waves = port_waves(self.light, ports, self.media)
        channels = channel_waves(self.light, domain, self.media, band, self.fineness.decay)
        return [
            WaveOperator(self.space, self.terms, self.ends, channels, waves, sector, k)
            for sector in itertools.product(*([True, False][not m :] for m in domain.mirrored))
            if _reaches(waves.vectors(k), waves.directions(k), sector, domain.mirrored)
        ]

    @property
    def wave_size(self) -> float:
        """The amplitude of a plane wave whose tangential E is 1."""
        return math.sqrt(area_of(self.space.mesh.domain))

    def lit_as(self, cell: Stack) -> FullProblem:
        """The same mesh and matrices for this cell at a fixed wave vector, with no more mirrors."""
        if cell is self.cell:
            return self
        _ = self.terms, self.ends  # so that both share them
        other = copy.copy(self)
        other.cell, other.light, other._pencil = cell, illumination(cell), None
        return other

    def projected(self, model: GalerkinModel) -> GalerkinModel:
        """This problem on the basis of a model of the one that it is like."""
        old, media = model.operator, np.array(self.media)
        channels, ports = (
            replace(
                waves,
                light=replace(self.light, azimuth=waves.light.azimuth),
                epsilon=media[waves.sides],
            )
            for waves in (old.channels, old.ports)
        )
        operator = WaveOperator(
            self.space, self.terms, self.ends, channels, ports, old.sector, old.k
        )
        other = GalerkinModel(operator, model.band)
        other.append(model.basis)
        return other

    def pencil(self, operator: WaveOperator, k: complex) -> ShiftedPencil:
        """The factors at a shift, which replace any others."""
        if self._pencil is None or (self._pencil.operator, self._pencil.k) != (operator, k):
            self.close()
            self._pencil = ShiftedPencil(operator, k, self.fineness, self.settings.backend)
        return self._pencil

    def close(self) -> None:
        """Free the factors. They are made again if needed."""
        if self._pencil:
            self._pencil.close()
        self._pencil = None


def _reaches(vectors: Array, directions: Array, sector: Sector, mirrored: tuple[bool, ...]) -> bool:
    """A field that is constant across a mirror needs an electric wall if normal to it."""
    suits = np.array(sector) == np.eye(2, dtype=bool)  # [component, axis]
    allowed = suits | ~np.array(mirrored) | (abs(vectors[:, None]) > 1e-12)
    return bool((allowed.all(axis=-1) & (abs(directions) > 1e-12)).any())
