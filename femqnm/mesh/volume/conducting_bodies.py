"""Which bodies of metal get tetrahedra inside them, because a surface impedance would be wrong."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from femqnm.cells.materials import Material
from femqnm.cells.solids.tensor_material import TensorMaterial
from femqnm.mesh import penetration
from femqnm.mesh.conductors import Conductor
from femqnm.mesh.dispersive_media import DispersiveMedium, unresolved_note
from femqnm.mesh.volume.bodies import Ball, Body, Frustum, Prism
from femqnm.mesh.volume.scene import Scene

SKIN_DEPTHS = 3.0  # thinner metal lets the field through, which one surface cannot show
_ELEMENT = 1.4  # about the size of the elements inside, in skin depths
_MOST_CUBES = 4000  # of that size in a body. Six tetrahedra each make some 500,000 unknowns.
_UNIT = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class ConductingVolume(TensorMaterial):
    """Air that carries a current. Its loss tangent is that at `wavenumber`, and goes as 1 / k."""

    wavenumber: float = 1.0


@dataclass(frozen=True, kw_only=True)
class DispersiveVolume(TensorMaterial):
    """A dispersive `medium`. `permittivity` is only what it is meshed for: its extreme value."""

    medium: DispersiveMedium
    metallic: bool

    @classmethod
    def meshed_for(cls, material: Material, k: float) -> DispersiveVolume:
        """For the frequencies that a mesh for the wave number k serves."""
        medium = DispersiveMedium.of_material(material)
        extremes = medium.extremes(k)
        size = max(extremes.any_field, abs(medium.constant))
        metallic = medium.is_metallic(k)
        value = -size if extremes.negative and metallic else size
        tensor = tuple(tuple(value * entry for entry in row) for row in _UNIT)
        return cls(tensor, medium=medium, metallic=metallic)


def is_plasmonic(material: object) -> bool:
    """Whether it is a dispersive material that acts as a metal."""
    return isinstance(material, DispersiveVolume) and material.metallic


def whole_cell(scene: Scene) -> Prism:
    """The scene's filling as a body."""
    return Prism("material", scene.filling, (), 0, scene.cell.thickness)


def conductor_of(body: Body, scene: Scene) -> Conductor | None:
    """None for a dielectric, for perfect metal and for a film without thickness."""
    material = body.material
    if not isinstance(material, Material):
        return None
    if material.sheet_resistance:
        height = float(np.ptp(body.bounds[:, 2])) if isinstance(body, Prism) else body.thinnest
        return Conductor.of(material, height, scene.cell) if body.thinnest else None
    return Conductor.of(material, body.thinnest, scene.cell)


def surface_fails(body: Body, scene: Scene, k: float) -> bool:
    """Whether an opaque surface would be a wrong model of the body."""
    if not (conductor := conductor_of(body, scene)):
        return False
    if body.thinnest < SKIN_DEPTHS * conductor.skin_depth(k):
        return True
    width = np.array(min(_width(body), scene.period))
    error = penetration.surface_error(conductor.opaque(), k, width, scene.period)
    return bool(error > penetration.TOLERANCE)


def _width(body: Body) -> float:
    """Across the body, or across the face of a plate."""
    if isinstance(body, Prism):
        return body.width
    if isinstance(body, Frustum):
        return 2 * max(body.radii)
    return (
        body.thinnest if isinstance(body, Ball) else float(np.median(np.ptp(body.bounds, axis=0)))
    )


def _is_affordable(body: Body, scene: Scene, depth: float) -> bool:
    extents = np.minimum(np.ptp(body.bounds, axis=0), [*scene.cell.period, math.inf])
    if isinstance(body, Prism) and not body.contours:
        extents[:2] = scene.cell.period
    cubes = np.maximum(extents / (_ELEMENT * depth), 1).prod()
    return bool(body.thinnest > 0 and cubes < _MOST_CUBES)


def choose_volumes(scene: Scene, k: float) -> list[bool]:
    """For the filling and then each body: whether it must be, and can be, solved inside."""
    chosen = []
    for body in (whole_cell(scene), *scene.bodies):
        conductor = conductor_of(body, scene)
        chosen.append(
            conductor is not None
            and surface_fails(body, scene, penetration.USUAL_BAND * k)
            and _is_affordable(body, scene, conductor.skin_depth(k))
        )
    return chosen


def with_volumes(scene: Scene, chosen: list[bool], k: float) -> Scene:
    """The scene with the `chosen` conductors as lossy dielectrics, and its dispersive media."""
    bodies, notes = [], list(scene.notes)
    for body, inside in zip((whole_cell(scene), *scene.bodies), chosen, strict=True):
        if inside and (conductor := conductor_of(body, scene)):
            tangent = float(abs(conductor.admittance("volume", k))) / k**2
            body = body.made_of(ConductingVolume(_UNIT, loss_tangent=tangent, wavenumber=k))
        elif isinstance(body.material, Material) and body.material.is_dispersive:
            volume = DispersiveVolume.meshed_for(body.material, k)
            body = body.made_of(volume)
            notes += [] if volume.medium.extremes(k).resolved else [unresolved_note(body.name)]
        bodies.append(body)
    return replace(scene, filling=bodies[0].material, bodies=tuple(bodies[1:]), notes=tuple(notes))
