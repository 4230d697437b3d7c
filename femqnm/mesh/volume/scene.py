"""Any cell as a list of bodies, of which later ones cover earlier ones."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femqnm.cells.materials import AIR, METAL, Material
from femqnm.cells.part_sites import sites_in
from femqnm.cells.parts import Part
from femqnm.cells.shapes import Circle, Rectangle, Shape
from femqnm.cells.solids.solid import AXES, Solid
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.solids.tensor_material import Filling
from femqnm.cells.stack import CHECK_UNIT, FARTHEST_REACH, Stack, check_width
from femqnm.errors import InputError
from femqnm.mesh.volume.bodies import Ball, Body, Frustum, Prism, Reals
from femqnm.mesh.volume.cad.step_body import step_bodies
from femqnm.mesh.volume.contacts import with_clear_contacts
from femqnm.mesh.volume.part_films import PartFilm

MODEL_PERIOD = 10.0  # in gmsh's units, whose tolerances are absolute
_SAME = 1e-8  # periods


@dataclass(frozen=True, eq=False)
class Scene:
    """`filling` is wherever no body is, from z = 0 to the cell's thickness."""

    cell: Stack
    filling: Filling
    bodies: tuple[Body, ...]
    notes: tuple[str, ...] = ()

    @property
    def period(self) -> float:
        """The cell's larger side in mm."""
        return max(self.cell.period)

    @property
    def tolerance(self) -> float:
        """Coordinates that are closer than this are the same."""
        return _SAME * self.period

    @property
    def half_spaces(self) -> tuple[Material, Material]:
        """The front's material and the back's."""
        back = self.cell.back
        return Material(self.cell.front), _with_defaults(
            METAL, self.cell
        ) if back is None else Material(back)

    @property
    def materials(self) -> tuple[Filling, ...]:
        """Each material once, with the filling first. A mesh refers to them by their places."""
        of_bodies = (body.material for body in self.bodies)
        return tuple(dict.fromkeys([self.filling, *self.half_spaces, *of_bodies]))


def scene_of(cell: Stack) -> Scene:
    """The bodies of layers or of solids, with the cell's conductivity put into its metals."""
    if isinstance(cell, SolidCell):
        filling, (bodies, notes) = cell.material, _solid_bodies(cell)
    else:
        filling, bodies, notes = AIR, _layer_bodies(cell), []
    bodies = [
        replace(body, material=_with_defaults(body.material, cell))
        if isinstance(body.material, Material)
        else body
        for body in bodies
    ]
    if isinstance(filling, Material):
        filling = _with_defaults(filling, cell)
    return Scene(cell, filling, tuple(bodies), tuple(notes))


def _with_defaults(material: Material, cell: Stack) -> Material:
    conductivity = material.conductivity or cell.conductivity
    if not material.metal or material.sheet_resistance or not conductivity:
        return material
    roughness = cell.roughness if material.roughness is None else material.roughness
    return Material(conductivity=conductivity, roughness=roughness or None)


def _layer_bodies(stack: Stack) -> list[Body]:
    bodies: list[Body] = []
    low = 0.0
    for number, layer in enumerate(stack.layers):
        name, high = f"layer[{number}]", low + layer.thickness
        bodies.append(Prism(name, layer.material, (), low, high, sheet=number))
        sites = {site.index: site for site in sites_in(layer, number)}
        fill = next((m for m in layer.materials if not (m.metal or isinstance(m, Part))), AIR)
        for index, shape in enumerate(layer.shapes):
            spans: list[tuple[Material, float, float]] = [(shape.material, low, high)]
            if index in sites:  # an opening, with a film on each of the sheet's faces
                film = PartFilm(sites[index], len({low, high}))
                spans = [(fill, low, high)] * (high > low) + [(film, z, z) for z in {low, high}]
            prisms = (_prism(f"{name}.shapes[{index}]", shape, *span) for span in spans)
            bodies += [replace(prism, sheet=number) for prism in prisms]
        low = high
    return bodies


def _prism(name: str, shape: Shape, material: Filling, low: float, high: float) -> Prism:
    return Prism(name, material, shape.contours(), low, high, shape.extent()[0])


def _solid_bodies(cell: SolidCell) -> tuple[list[Body], list[str]]:
    """The bodies that lie in the cell, and notes on whatever differs from what was given."""
    bodies, notes = [], []
    for number, solid in enumerate(cell.solids):
        name = f"solid[{number}]"
        if solid.form == "file":
            parts, left_out = step_bodies(solid, name, MODEL_PERIOD / max(cell.period))
            _check_reach(_bounds(parts), name, max(cell.period))
            notes += left_out
        else:
            parts = [_solid_body(solid, name)]
        notes += _placement_notes(parts, name, cell)
        bodies += [part for part in parts if not _is_outside(part, cell)]
    bodies, resized = with_clear_contacts(bodies, np.array(cell.vectors))
    return bodies, notes + resized


def _solid_body(solid: Solid, name: str) -> Body:
    center, sizes, material = np.array(solid.center), solid.sizes, solid.material
    if solid.form == "sphere":
        return Ball(name, material, center, sizes[0])
    if solid.form != "cone" and solid.axis == "z":
        shape: Shape = Circle(sizes[0], center=center[:2])
        if solid.form == "box":
            shape = Rectangle(sizes[:2], center=center[:2], angle=solid.angle)
        return _prism(name, shape, material, center[2] - sizes[2] / 2, center[2] + sizes[2] / 2)
    x, y, z = sizes[2] * np.eye(3)[AXES.index(solid.axis)]
    turned = complex(x, y) * np.exp(1j * np.radians(solid.angle))
    axis = np.array([turned.real, turned.imag, z])
    return Frustum(name, material, center - axis / 2, axis, (sizes[0], sizes[1]))


def _bounds(bodies: list[Body]) -> Reals:
    corners = np.vstack([body.bounds for body in bodies])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _check_reach(bounds: Reals, name: str, period: float) -> None:
    check_width(float(np.ptp(bounds, axis=0).max()), f"{name}.file", period)
    if (reach := abs(bounds[:, :2]).max()) > FARTHEST_REACH * period:
        raise InputError(
            f"{name}.file reaches {reach:g} mm from the cell's center, over "
            f"{FARTHEST_REACH:g} times the period of {period:g} mm. Check the file's unit."
        )


def _is_outside(body: Body, cell: Stack) -> bool:
    """A sheet on one of the cell's faces is inside, and a solid that only touches it is not."""
    low, high = body.bounds[:, 2]
    touch = _SAME * max(cell.period) * (1 if low < high else -1)
    return bool(high < touch or low > cell.thickness - touch)


def _placement_notes(parts: list[Body], name: str, cell: Stack) -> list[str]:
    """For the parts of one solid."""
    low, high = _bounds(parts)[:, 2]
    where = f"{name} spans z = {low:z.6g} to {high:z.6g} mm"
    outside = [_is_outside(part, cell) for part in parts]
    if all(outside):
        raise InputError(
            f"{where}, outside the cell's 0 to {cell.thickness:g} mm. Move its center, or raise "
            f"the cell's height. {CHECK_UNIT}"
        )
    slack = 1e-5 * max(cell.period)
    if any(outside) or low < -slack or high > cell.thickness + slack:
        return [f"{where}, and is cut off at the cell's faces, 0 and {cell.thickness:g} mm"]
    return []
