"""The solids of a STEP file."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from femqnm.cells.keys import inside
from femqnm.cells.solids.solid import Solid
from femqnm.errors import InputError
from femqnm.mesh.unstructured.gmsh_session import gmsh_model
from femqnm.mesh.volume.bodies import Body, Entities, Reals
from femqnm.mesh.volume.cad.printing import caught_output

_SIMPLE_SURFACES = ("Plane", "Cylinder", "Cone", "Sphere", "Torus")
_REMEDY = "Export closed solids from the CAD program, after its own check of the model."


@dataclass(frozen=True, eq=False)
class StepBody(Body):
    """All the solids of one file. `scale` is a magnification at which they are of modest size."""

    solid: Solid
    scale: float

    def _survey(self) -> tuple[Reals, Reals, float]:
        with inside(f"{self.name}."):
            return _surveyed(self.solid.file, self.solid.digest, self.solid.angle, self.scale)

    @property
    def bounds(self) -> Reals:
        return self._survey()[0] + self.solid.center

    @property
    def landmarks(self) -> Reals:
        return self._survey()[1] + self.solid.center

    @property
    def thinnest(self) -> float:
        return self._survey()[2]

    def add_to(self, gmsh: Any, scale: float, low: float, high: float) -> Entities:
        volumes = _imported(gmsh, self.solid.file, self.solid.angle, scale)
        shift = np.add(self.solid.center, [0, 0, low - self.bounds[0, 2]])
        gmsh.model.occ.translate(volumes, *(scale * shift))
        return volumes


def _imported(gmsh: Any, path: str, angle: float, scale: float) -> Entities:
    # Scaling afterwards would turn every surface into a spline.
    gmsh.option.setNumber("Geometry.OCCScaling", scale)
    try:
        with caught_output() as faults:
            entities = gmsh.model.occ.importShapes(path, highestDimOnly=True, format="step")
    except Exception as error:  # gmsh raises nothing more specific
        faults.append(str(error))
    finally:
        gmsh.option.setNumber("Geometry.OCCScaling", 1)
    if faults:
        raise InputError(f"file {path!r} is broken: {faults[0][:200]!r}. {_REMEDY}")
    if not entities or entities[0][0] < 3:
        held = "only open surfaces or curves" if entities else "no geometry that can be read"
        raise InputError(f"file {path!r} holds {held}, and no solid. {_REMEDY}")
    if angle:
        gmsh.model.occ.rotate(entities, 0, 0, 0, 0, 0, 1, math.radians(angle))
    return list(entities)


@lru_cache(maxsize=16)
def _surveyed(path: str, digest: str, angle: float, scale: float) -> tuple[Reals, Reals, float]:
    """The bounds, the landmarks and the least thickness, in mm."""
    with gmsh_model() as gmsh:
        model, volumes = gmsh.model, _imported(gmsh, path, angle, scale)
        model.occ.synchronize()
        points, thicknesses, extremes = [], [], []
        for volume in volumes:
            faces = model.getBoundary([volume], oriented=False)
            size, area = model.occ.getMass(*volume), sum(model.occ.getMass(*f) for f in faces)
            rims = [model.getBoundary([face], combined=False, oriented=False) for face in faces]
            curves = Counter(c for rim in rims for c in rim if model.occ.getMass(*c) > 1e-9)
            if size <= 1e-9 * area**1.5 or 1 in curves.values():
                raise InputError(f"file {path!r} has a solid that is not closed. {_REMEDY}")
            thicknesses.append(2 * size / area)
            for face, rim in zip(faces, rims, strict=True):
                points += _face_marks(model, face[1], [c for c in rim if rim.count(c) == 1])
                extremes.append(np.reshape(model.occ.getBoundingBox(*face), (2, 3)))
        box = np.array([np.min(extremes, axis=(0, 1)), np.max(extremes, axis=(0, 1))])
    return box / scale, np.array(points) / scale, min(thicknesses) / scale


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
