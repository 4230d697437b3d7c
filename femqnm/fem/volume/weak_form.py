"""The terms of the weak form within the mesh, each a real symmetric matrix times a weight."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from femqnm.cells.materials import Material
from femqnm.cells.solids.tensor_material import tensors_of
from femqnm.constants import VACUUM_IMPEDANCE
from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.volume.forms import volume_matrices
from femqnm.fem.volume.space import NedelecSpace
from femqnm.fem.volume.traces import surface_integral, surface_mass
from femqnm.mesh.volume.conducting_bodies import ConductingVolume, DispersiveVolume
from femqnm.mesh.volume.part_films import PartFilm


class FormTerm(NamedTuple):
    """`weight` takes the wave number in vacuum."""

    matrix: Sparse
    weight: Callable[[Array], Array]


def form_terms(space: NedelecSpace) -> list[FormTerm]:
    """The curl-curl term, the mass term, and then those of loss and dispersion."""
    mesh = space.mesh
    epsilon, mu = map(np.array, zip(*map(tensors_of, mesh.materials), strict=True))
    reluctivity, terms = np.linalg.inv(mu), []
    dispersive = {
        number: material.medium
        for number, material in enumerate(mesh.materials)
        if isinstance(material, DispersiveVolume)
    }
    for number, medium in dispersive.items():
        epsilon = epsilon.astype(np.result_type(epsilon, medium.constant))
        epsilon[number] = medium.constant * np.eye(3)
    # In a conductor the imaginary part goes as 1 / k, so it makes a term of its own.
    tuned_at = [m.wavenumber if isinstance(m, ConductingVolume) else 0.0 for m in mesh.materials]
    conduction = epsilon.imag * np.reshape(tuned_at, (-1, 1, 1))
    epsilon = np.where(conduction != 0, epsilon.real, epsilon)
    for unit, part in ((1, np.real), (1j, np.imag)):
        if part(reluctivity).any() or part(epsilon).any():
            curls, mass = volume_matrices(space, part(reluctivity), part(epsilon))
            terms += [
                FormTerm(curls, partial(_power, unit, 0)),
                FormTerm(mass, partial(_power, -unit, 2)),
            ]
    if conduction.any():
        currents = volume_matrices(space, 0 * conduction, conduction)[1]
        terms.append(FormTerm(currents, partial(_power, -1j, 1)))
    for number, medium in dispersive.items():
        region = np.zeros(epsilon.shape)
        region[number] = np.eye(3)
        currents = volume_matrices(space, 0 * region, region)[1]
        terms.append(FormTerm(currents, partial(medium.admittance, "volume")))
    for number, metal in enumerate(mesh.materials):
        if isinstance(metal, PartFilm):
            terms.append(_part_term(space, metal, mesh.surfaces == number))
        elif isinstance(metal, Material) and (metal.conductivity or metal.sheet_resistance):
            terms.append(
                FormTerm(surface_mass(space, mesh.surfaces == number), partial(_admittance, metal))
            )
    return terms[:2] + [term for term in terms[2:] if term.matrix.nnz]


def _part_term(space: NedelecSpace, film: PartFilm, faces: Array) -> FormTerm:
    """The square of a part's voltage. Each of its `faces` is listed by two elements."""
    site = film.site
    direction = np.array([site.direction.real, site.direction.imag, 0.0])
    voltage = surface_integral(space, faces, direction) / (2 * film.sides * site.width)
    return FormTerm((voltage.T @ voltage).tocsr(), partial(site.admittance, "part"))


def _power(factor: complex, exponent: int, k: Array) -> Array:
    return np.asarray(factor * k**exponent)


def skin_depth(conductivity: float, k: Array | float) -> Array:
    """In mm, for S/m and a wave number in 1/mm."""
    return np.asarray(np.sqrt(2e3 / (k * VACUUM_IMPEDANCE * conductivity)))


def _admittance(metal: Material, k: Array) -> Array:
    """-i k Z0 over the surface impedance, for each side of the metal."""
    if metal.sheet_resistance or not metal.conductivity:
        return np.asarray(-0.5j * k * VACUUM_IMPEDANCE / metal.sheet_resistance)
    depth = skin_depth(metal.conductivity, k)
    rough = 1 + 2 / np.pi * np.arctan(1.4 * ((metal.roughness or 0) / depth) ** 2)
    impedance = rough * (1 - 1j) * 1e3 / (metal.conductivity * depth)
    return np.asarray(-1j * k * VACUUM_IMPEDANCE / impedance)
