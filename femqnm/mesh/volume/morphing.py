"""A mesh moved onto a nearby cell, so that results change smoothly from one to the other."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from femqnm.cells.materials import METAL
from femqnm.errors import SolverError
from femqnm.mesh.volume.bodies import Indices, Reals
from femqnm.mesh.volume.cad.generation import Generated, cell_model
from femqnm.mesh.volume.domain import Domain
from femqnm.mesh.volume.mesher import MeshRecipe
from femqnm.mesh.volume.placement import place_domain
from femqnm.mesh.volume.scene import Scene
from femqnm.mesh.volume.seams import find_seams
from femqnm.mesh.volume.tet_mesh import EDGES, TetMesh

_STRETCH = 2.0  # the most by which an element's volume may change


def moved_recipe(recipe: MeshRecipe, scene: Scene, standing: tuple[bool, ...]) -> MeshRecipe | None:
    """The same topology for another scene, or None if that has other parts or lies too far off."""
    old, seams = recipe.first.domain, find_seams(scene, *recipe.swept)
    domain = place_domain(scene, standing, old.buffer)
    # A Bloch wall may lie anywhere, so it stays where it was in the cell.
    starts = np.where(
        old.mirrored, *(one.origin @ np.linalg.inv(one.lattice) for one in (domain, old))
    )
    domain = replace(domain, origin=starts @ domain.lattice)
    if (
        domain.mirrored != old.mirrored
        or [len(seam.levels) for seam in seams] != [len(seam.levels) for seam in recipe.seams]
        or [m.metal for m in scene.materials] != [m.metal for m in recipe.first.materials]
        or [m == METAL for m in scene.materials] != [m == METAL for m in recipe.first.materials]
    ):
        return None
    try:
        with cell_model(scene, domain, seams) as cell:
            if (cell.parts, cell.outline()) != (recipe.generated.parts, recipe.generated.outline):
                return None
            points = _followed(recipe.generated, old, domain, cell.gmsh.model, cell.scale)
        coarse = recipe.opened.mesh(domain.snapped(points), scene, domain, seams)
    except SolverError:
        return None
    growth = _volumes(coarse) / _volumes(recipe.first)
    if growth.min() < 1 / _STRETCH or growth.max() > _STRETCH or len(coarse.distorted()):
        return None
    return replace(recipe, mesh=recipe.layers.mesh(coarse), coarse=coarse)


def _volumes(mesh: TetMesh) -> Reals:
    return np.asarray(np.linalg.det(np.diff(mesh.points[mesh.tets], axis=1)))


def _followed(generated: Generated, old: Domain, new: Domain, model: Any, scale: float) -> Reals:
    """Corners and curves go to their new places. Surfaces and then volumes follow like rubber."""
    points, (dimensions, tags) = generated.mesh.points, generated.entities.T
    start = np.c_[new.origin + old.fractions(points) @ new.sides, points[:, 2]]
    nodes = generated.mesh.cells[0].data
    links = np.unique(
        np.stack([nodes[:, EDGES], np.repeat(nodes[:, 4:, None], 2, axis=2)], axis=-1).reshape(
            -1, 2
        ),
        axis=0,
    )
    moved = start.copy()
    for dimension in range(4):
        on_dimension = dimensions == dimension
        if dimension >= 2 and on_dimension.any():
            moved[on_dimension] += _harmonic(
                links[(dimensions[links] <= dimension).all(axis=1)], on_dimension, moved - start
            )
        for tag in np.unique(tags[on_dimension]).tolist() if dimension < 3 else ():
            here = on_dimension & (tags == tag)
            if dimension == 2:
                found = model.getClosestPoint(2, tag, scale * moved[here].ravel())[0]
            elif dimension == 1:
                ends = np.ravel(model.getParametrizationBounds(1, tag))
                found = model.getValue(1, tag, np.interp(generated.shares[here], [0, 1], ends))
            else:
                found = model.getValue(0, tag, [])
            moved[here] = np.reshape(found, (-1, 3)) / scale
    return moved


def _harmonic(links: Indices, free: Indices, shifts: Reals) -> Reals:
    """The shifts of the `free` points that make each the mean of its neighbours'."""
    graph = scipy.sparse.csr_matrix((np.ones(len(links)), tuple(links.T)), (len(free),) * 2)
    graph = (graph + graph.T)[free]
    laplacian = scipy.sparse.diags(np.ravel(graph.sum(axis=1))) - graph[:, free]
    return np.asarray(
        splu(laplacian.tocsc(), "MMD_AT_PLUS_A").solve(graph[:, ~free] @ shifts[~free])
    )
