"""From a cell to its mesh of tetrahedra, step by step."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from femqnm.cells.solids.tensor_material import is_negative, refractive_index
from femqnm.errors import SolverError
from femqnm.mesh.volume.bodies import Prism, Reals
from femqnm.mesh.volume.cad.generation import ALGORITHMS, Check, Generated, cell_model, generate
from femqnm.mesh.volume.conducting_bodies import is_plasmonic
from femqnm.mesh.volume.domain import Domain
from femqnm.mesh.volume.edge_layers import EdgeLayers
from femqnm.mesh.volume.fineness import Fineness
from femqnm.mesh.volume.opened_seams import OpenedSeams
from femqnm.mesh.volume.placement import place_domain
from femqnm.mesh.volume.scene import Scene
from femqnm.mesh.volume.seams import Seam, find_seams
from femqnm.mesh.volume.sharp_edges import bluntness, sharp_edges
from femqnm.mesh.volume.tet_mesh import EDGES, FLATTEST, TetMesh, openness

_THIN = 1 / 6  # of the smallest of the materials' sizes
_SOFT_RATIO = 0.25
_PLASMONIC_EDGE = (
    0.25  # of the first layer at other metal: a negative permittivity is more singular
)


@dataclass(frozen=True, eq=False)
class MeshRecipe:
    """A mesh, with every discrete choice that led to it.

    `coarse` is the mesh before its layers were cut, `first` the same before it was ever moved, and
    `swept` the lengths that chose the seams.
    """

    mesh: TetMesh
    coarse: TetMesh
    first: TetMesh
    notes: tuple[str, ...]
    swept: tuple[float, float]
    seams: tuple[Seam, ...]
    generated: Generated
    opened: OpenedSeams
    layers: EdgeLayers


def element_sizes(scene: Scene, wavelength: float, fineness: Fineness) -> Reals:
    """In mm, for each of the scene's materials."""
    indices = np.array([refractive_index(material) for material in scene.materials])
    return 1 / np.maximum(
        indices * fineness.per_wavelength / wavelength, fineness.per_period / scene.period
    )


def domain_for(
    scene: Scene, wavelength: float, fineness: Fineness, standing: tuple[bool, ...]
) -> Domain:
    """The walls, and buffers that are short against both the period and the wavelength."""
    index = max(map(refractive_index, scene.half_spaces))
    return place_domain(
        scene, standing, fineness.buffer * min(scene.period, 1.5 * wavelength / index)
    )


def mesh_scene(
    scene: Scene, domain: Domain, wavelength: float, fineness: Fineness, check: Check
) -> MeshRecipe:
    """Mesh for a wavelength in vacuum. `check` may refuse a low estimate of the count."""
    check(_fewest_elements(scene) / 2 ** sum(domain.mirrored))
    sizes = element_sizes(scene, wavelength, fineness)
    shortest = wavelength / max(map(refractive_index, scene.materials))
    swept = _THIN * sizes.min(), 0.6 * shortest / fineness.per_wavelength
    seams = find_seams(scene, *swept)
    generated, opened, coarse = _first_mesh(scene, domain, seams, sizes, fineness, check)
    notes, bulges, points = list(scene.notes), coarse.bulges, generated.mesh.points
    while len(bad := coarse.distorted()):
        points[:] = domain.snapped(opened.straightened(points, bad))
        coarse = opened.mesh(points, scene, domain, seams)
    if (moved := abs(bulges - coarse.bulges).max(initial=0)) > 1e-4 * scene.period:
        notes.append(
            f"a curved surface was flattened by up to {moved:.2g} mm, at a tip or where it nearly "
            "touches another"
        )
    metal, soft = sharp_edges(coarse)
    if len(soft) + len(metal) and any(is_negative(scene.materials[r]) for r in set(coarse.regions)):
        notes.append(
            "a negative permittivity or permeability has sharp edges here. They can hold spurious "
            "modes that change with the mesh, so compare two accuracies"
        )

    if any(map(is_plasmonic, scene.materials)):
        fineness = replace(fineness, edge=_PLASMONIC_EDGE * fineness.edge)
    layers = EdgeLayers(coarse)
    if len(metal) and np.isfinite(fineness.edge):
        widths = generated.widths[KDTree(generated.widths[:, :3]).query(points)[1], 3]
        features, scale = (
            opened.at_points(widths)[metal].mean(axis=1),
            min(scene.period, wavelength) / 4,
        )
        layers.add(
            metal, fineness.first_layer(features, scale, bluntness(coarse, metal)), fineness.ratio
        )
    elif len(soft) and fineness.soft_layers:  # beside metal, their error would be slight
        lengths = np.linalg.norm(np.diff(coarse.points[soft], axis=1)[:, 0], axis=1)
        layers.add(soft, lengths * _SOFT_RATIO**fineness.soft_layers, _SOFT_RATIO)
    layers.finish()
    return MeshRecipe(
        layers.mesh(coarse), coarse, coarse, tuple(notes), swept, seams, generated, opened, layers
    )


def _fewest_elements(scene: Scene) -> float:
    """A low count from the corners and the round bodies, for a refusal before gmsh starts."""
    corners = sum(len(c) for body in scene.bodies if isinstance(body, Prism) for c in body.contours)
    rounded = sum(not isinstance(body, Prism) for body in scene.bodies)
    return (
        corners * (40 if any(material.metal for material in scene.materials) else 8) + 150 * rounded
    )


def _first_mesh(
    scene: Scene,
    domain: Domain,
    seams: tuple[Seam, ...],
    sizes: Reals,
    fineness: Fineness,
    check: Check,
) -> tuple[Generated, OpenedSeams, TetMesh]:
    """The least distorted of several tries, each finer where the last one was distorted."""
    extra, usable = np.empty((0, 4)), []
    failure = SolverError(
        "gmsh made only meshes with flat elements. Move bodies that nearly touch."
    )
    for algorithms in ALGORITHMS:
        try:
            with cell_model(scene, domain, seams, algorithms) as model:
                generated = generate(model, sizes, fineness, extra, check)
            opened, points = OpenedSeams(generated, scene, domain, seams), generated.mesh.points
        except SolverError as error:
            # The usual cause is that the chords of two curved surfaces cross.
            failure, fineness = error, replace(fineness, per_turn=1.3 * fineness.per_turn)
            continue
        points[:] = opened.untangled(
            points, generated.freedom, opened.mesh(points, scene, domain, seams)
        )
        coarse = opened.mesh(points, scene, domain, seams)
        if not len(bad := coarse.distorted()):
            return generated, opened, coarse
        corners = coarse.points[coarse.tets[bad]]
        if openness(corners).min() >= FLATTEST:
            usable.append((abs(coarse.bulges[bad]).max(), (generated, opened, coarse)))
        else:
            fineness = replace(fineness, strip=fineness.strip / 2)
        sides = np.linalg.norm(np.diff(corners[:, EDGES], axis=2), axis=-1)
        extra = np.vstack([extra, np.c_[opened.centers(points, bad), 0.4 * sides.max(axis=(1, 2))]])
    if not usable:
        raise failure
    return min(usable, key=lambda pair: pair[0])[1]
