"""gmsh's quadratic tetrahedra for a model, as a meshio mesh."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import meshio
import numpy as np

from femqnm.errors import SolverError
from femqnm.mesh.unstructured.gmsh_session import gmsh_model
from femqnm.mesh.volume.bodies import Entities, Indices, Reals
from femqnm.mesh.volume.cad.cell_model import VOLUME, CellModel, Place
from femqnm.mesh.volume.cad.curve_nodes import add_nodes, place_nodes
from femqnm.mesh.volume.cad.model_curves import SampledCurve, clearances, sample_curves
from femqnm.mesh.volume.cad.printing import caught_output
from femqnm.mesh.volume.cad.size_field import SizeField, curve_sources, surface_sources
from femqnm.mesh.volume.domain import ON_WALL, Domain
from femqnm.mesh.volume.fineness import Fineness
from femqnm.mesh.volume.scene import Scene
from femqnm.mesh.volume.seams import Seam

Check = Callable[[float], None]  # of a number of tetrahedra

_OPTIONS = {
    "Mesh.MeshOnlyEmpty": 1,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.Smoothing": 3,
    "Mesh.OptimizeThreshold": 0.2,  # thin elements count as bad, and are slow to try to mend
}
# For surfaces and volumes, in the order of trial. Frontal (6) and HXT (10) give the best elements.
# MeshAdapt (1) copes better with the poles of a surface, and Delaunay (1) with a poor surface mesh.
ALGORITHMS = ((6, 10), (1, 10), (6, 10), (1, 1), (1, 10))
_TRIANGLE6, _TETRA10 = 9, 11
_TO_MESHIO = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]
_PER_NODE = 10, 25  # few tetrahedra for a node on a curve, without metal and with it


@dataclass(frozen=True, eq=False)
class Generated:
    """In mm, with the seams still collapsed.

    Each block of `mesh` is one of the `places`, and its cell data "material" has numbers in the
    scene's materials. For each point, `entities` has gmsh's dimension and tag, and `shares` its
    place between the ends of its curve, and `freedom` projects onto the moves that would keep it
    in its volume or plane. `parts` and `outline` are the model's. `widths` has rows
    (x, y, z, the distance from that point of a curve to the next curve).
    """

    mesh: meshio.Mesh
    places: tuple[Place, ...]
    entities: Indices
    shares: Reals
    freedom: Reals
    parts: dict[Place, dict[int, int]]
    outline: list[Any]
    widths: Reals


@contextmanager
def cell_model(
    scene: Scene,
    domain: Domain,
    seams: tuple[Seam, ...],
    algorithms: tuple[int, int] = ALGORITHMS[0],
) -> Iterator[CellModel]:
    """The model in a gmsh of its own, with gmsh's failures as solver errors."""
    with gmsh_model(
        _OPTIONS | {"Mesh.Algorithm": algorithms[0], "Mesh.Algorithm3D": algorithms[1]}
    ) as gmsh:
        try:
            yield CellModel(gmsh, scene, domain, seams)
        except Exception as error:
            if type(error) is not Exception:  # gmsh raises nothing more specific
                raise
            raise SolverError(
                f"gmsh could not mesh the cell: {error}. Bodies that only just touch, or only "
                "just miss, are the usual cause; part them or let them overlap."
            ) from error


def generate(
    cell: CellModel, sizes: Reals, fineness: Fineness, extra: Reals, check: Check
) -> Generated:
    """`sizes` are in mm for each material, `extra` has further sources of the size field."""
    model, scale = cell.gmsh.model, cell.scale
    volume_sizes = {tag: scale * sizes[material] for tag, material in cell.parts[VOLUME].items()}
    outline = cell.outline()
    largest, curves = max(volume_sizes.values()), sample_curves(model)
    gaps = clearances(curves, largest)
    field = SizeField(largest)
    # The field round a small body falls off faster than that round a strip.
    field.add(surface_sources(model, fineness), fineness.growth / 2)
    field.add(
        np.vstack([curve_sources(curves, gaps, largest, fineness), scale * extra]), fineness.growth
    )
    nodes = place_nodes(
        curves, field, _curve_limits(model, curves, volume_sizes), cell.domain, scale
    )
    per_node = _PER_NODE[any(material.metal for material in cell.scene.materials)]
    count = per_node * sum(len(inner) + 1 for inner in nodes.values())
    count += sum(4 * model.occ.getMass(3, tag) / size**3 for tag, size in volume_sizes.items())
    check(count)
    add_nodes(model, nodes)
    field.install(model, volume_sizes)
    model.mesh.generate(1)
    model.mesh.generate(2)
    cell.repeat_walls()
    with caught_output():
        model.mesh.generate(3)
    model.mesh.setOrder(2)
    widths = np.c_[np.vstack([curve.points for curve in curves]), gaps.ravel()] / scale
    return Generated(
        *_extracted(cell, [entity for entity, _ in outline]), cell.parts, outline, widths
    )


def _curve_limits(
    model: Any, curves: list[SampledCurve], sizes: dict[int, float]
) -> dict[int, float]:
    limits = dict.fromkeys((curve.tag for curve in curves), max(sizes.values()))
    for volume, size in sizes.items():
        for face in model.getAdjacencies(3, volume)[1]:
            for curve in model.getAdjacencies(2, face)[1]:
                limits[curve] = min(limits.get(curve, size), size)
    return limits


def _extracted(
    cell: CellModel, mesh_entities: Entities
) -> tuple[meshio.Mesh, tuple[Place, ...], Indices, Reals, Reals]:
    model = cell.gmsh.model
    tags, coordinates, _ = model.mesh.getNodes()
    points, entities = np.zeros((int(tags.max()) + 1, 3)), np.zeros((int(tags.max()) + 1, 2), int)
    points[tags] = coordinates.reshape(-1, 3) / cell.scale
    shares, freedom = np.zeros(len(points)), np.zeros((len(points), 3, 3))
    for entity in mesh_entities:
        nodes, _, parameters = model.mesh.getNodes(*entity, returnParametricCoord=entity[0] == 1)
        entities[nodes] = entity
        if entity[0] == 3:
            freedom[nodes] = np.eye(3)
        elif entity[0] == 2 and model.getType(*entity) == "Plane":
            normal = model.getNormal(entity[1], [0, 0])
            freedom[nodes] = np.eye(3) - np.outer(normal, normal)
        elif entity[0] == 1:
            shares[nodes] = np.interp(
                parameters, np.ravel(model.getParametrizationBounds(*entity)), [0, 1]
            )
    freedom[
        cell.domain.on_walls(points, ON_WALL)[:, cell.domain.periodic_axes].any(axis=(1, 2))
    ] = 0
    places, blocks, materials = tuple(place for place, tags in cell.parts.items() if tags), [], []
    for place in places:
        kind, order = (_TETRA10, _TO_MESHIO) if place == VOLUME else (_TRIANGLE6, list(range(6)))
        parts = [
            model.mesh.getElementsByType(kind, tag)[1].reshape(-1, len(order))
            for tag in cell.parts[place]
        ]
        if not all(map(len, parts)):
            raise SolverError(
                "gmsh left a part of the cell without elements. Simplify thin slivers."
            )
        blocks.append(
            (meshio.gmsh.gmsh_to_meshio_type[kind], np.vstack(parts)[:, order].astype(int))
        )
        materials.append(np.repeat(list(cell.parts[place].values()), list(map(len, parts))))
    used = np.unique(np.concatenate([nodes.ravel() for _, nodes in blocks]))
    blocks = [(kind, np.searchsorted(used, nodes)) for kind, nodes in blocks]
    mesh = meshio.Mesh(cell.domain.snapped(points[used]), blocks, cell_data={"material": materials})
    return mesh, places, entities[used], shares[used], freedom[used]
