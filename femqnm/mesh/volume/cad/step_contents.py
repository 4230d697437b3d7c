"""What a STEP file holds: solids, sheets and stray curves, each with its name."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from femqnm.errors import InputError
from femqnm.mesh.unstructured.gmsh_session import gmsh_model
from femqnm.mesh.volume.bodies import Entities, Reals
from femqnm.mesh.volume.cad.flat_outlines import Swept, as_prism, as_sheet
from femqnm.mesh.volume.cad.printing import caught_output

REMEDY = "Export closed solids from the CAD program, after its own check of the model."
_SIMPLE_SURFACES = ("Plane", "Cylinder", "Cone", "Sphere", "Torus")


@dataclass(frozen=True, eq=False)
class Piece:
    """A solid, or a face, curve or point that belongs to nothing larger. Lengths are in mm.

    `names` are those of its assemblies and then its own. `bounds` has shape (2, 3). `swept` is its
    outline, if it is a sheet across z or an upright prism. Only other solids have `landmarks` and
    `thinnest`, as a `Body` has.
    """

    dimension: int
    names: tuple[str, ...]
    bounds: Reals
    swept: Swept | None = None
    landmarks: Reals | None = None
    thinnest: float = 0.0


def imported(gmsh: Any, path: str, angle: float, scale: float, solids_only: bool) -> Entities:
    """Add a file to gmsh's model, magnified and turned about z. Its solids keep their order."""
    # Scaling afterwards would turn every surface into a spline.
    gmsh.option.setNumber("Geometry.OCCScaling", scale)
    try:
        with caught_output() as faults:
            entities = gmsh.model.occ.importShapes(path, highestDimOnly=solids_only, format="step")
    except Exception as error:  # gmsh raises nothing more specific
        faults.append(str(error))
    finally:
        gmsh.option.setNumber("Geometry.OCCScaling", 1)
    if faults:
        raise InputError(f"file {path!r} is broken: {faults[0][:200]!r}. {REMEDY}")
    if not solids_only:
        gmsh.model.occ.synchronize()
        entities = [one for one in gmsh.model.getEntities() if _is_free(gmsh.model, one)]
    if angle and entities:
        gmsh.model.occ.rotate(entities, 0, 0, 0, 0, 0, 1, math.radians(angle))
    return list(entities)


def _is_free(model: Any, entity: tuple[int, int]) -> bool:
    return not len(model.getAdjacencies(*entity)[0])


@lru_cache(maxsize=16)
def pieces_of(path: str, digest: str, angle: float, scale: float) -> tuple[Piece, ...]:
    """`scale` is a magnification to a modest size. The `digest` makes an edited file a new one."""
    with gmsh_model() as gmsh:  # gmsh forgets the names of what it magnifies
        entities = imported(gmsh, path, 0, 1, solids_only=False)
        labels = {entity: gmsh.model.getEntityName(*entity) for entity in entities}
    # Bounds from the surfaces' own data are loose: by 8 % on a torus, and always by 1e-7 mm.
    with gmsh_model({"Geometry.OCCBoundsUseStl": 1}) as gmsh:
        entities = imported(gmsh, path, angle, scale, solids_only=False)
        gmsh.model.occ.synchronize()
        return tuple(_piece(gmsh.model, one, labels.get(one, ""), path, scale) for one in entities)


def _piece(model: Any, entity: tuple[int, int], label: str, path: str, scale: float) -> Piece:
    dimension, tag = entity
    bounds = np.reshape(model.occ.getBoundingBox(*entity), (2, 3)) / scale
    facts = dimension, tuple(label.split("/")[1:]), bounds
    if dimension < 3:
        return Piece(*facts, as_sheet(model, tag, scale, path) if dimension == 2 else None)
    faces = model.getBoundary([entity], oriented=False)
    size, area = model.occ.getMass(*entity), sum(model.occ.getMass(*face) for face in faces)
    rims = [model.getBoundary([face], combined=False, oriented=False) for face in faces]
    curves = Counter(curve for rim in rims for curve in rim if model.occ.getMass(*curve) > 1e-9)
    if size <= 1e-9 * area**1.5 or 1 in curves.values():
        raise InputError(f"file {path!r} has a solid that is not closed. {REMEDY}")
    if prism := as_prism(model, tag, scale, path):
        return Piece(*facts, prism)
    marks = []
    for (_, face), rim in zip(faces, rims, strict=True):
        marks += _face_marks(model, face, [curve for curve in rim if rim.count(curve) == 1])
    return Piece(*facts, None, np.array(marks) / scale, 2 * size / area / scale)


def _face_marks(model: Any, face: int, curves: Entities) -> list[Any]:
    """Points that a mirror of the face must map to points of this kind. Seams have none."""
    marks = [model.occ.getCenterOfMass(2, face)]
    if model.getType(2, face) not in _SIMPLE_SURFACES:
        low, high = model.getParametrizationBounds(2, face)
        axes = np.linspace(low, high, 7).T
        grid = np.stack(np.meshgrid(*axes), axis=-1)
        marks += list(np.reshape(model.getValue(2, face, grid.ravel()), (-1, 3)))
    for _, curve in curves:
        if model.occ.getMass(1, curve) > 1e-9:
            (low,), (high,) = model.getParametrizationBounds(1, curve)
            places = np.linspace(low, high, 7)
            along = np.reshape(model.getValue(1, curve, places), (-1, 3))
            closed = np.allclose(along[0], along[-1], atol=1e-6)
            round_or_oval = model.getType(1, curve) in ("Circle", "Ellipse")
            if closed and round_or_oval:  # where it starts says nothing about its shape
                marks += _axis_ends(model, curve)
            else:
                marks += list(along)
    return marks


def _axis_ends(model: Any, curve: int) -> list[Any]:
    """The ends of the principal axes of a closed curve, and of a circle those of its normal."""
    center, mass = np.array(model.occ.getCenterOfMass(1, curve)), model.occ.getMass(1, curve)
    inertia = np.reshape(model.occ.getMatrixOfInertia(1, curve), (3, 3)) / mass
    moments, axes = np.linalg.eigh(inertia)
    chosen = [2] if moments[1] - moments[0] < 1e-6 * moments[2] else [0, 1, 2]
    return [center + sign * moments[i] ** 0.5 * axes[:, i] for i in chosen for sign in (-1, 1)]
