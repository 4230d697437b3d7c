"""The whole domain as one OpenCASCADE model, whose pieces know their materials."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from femqnm.cells.materials import AIR
from femqnm.cells.solids.tensor_material import Filling
from femqnm.errors import SolverError
from femqnm.mesh.volume.bodies import Body, Entities, Prism, Reals
from femqnm.mesh.volume.cad.painting import Painter, Span
from femqnm.mesh.volume.domain import ON_WALL, UNLIKE_WALLS, Domain
from femqnm.mesh.volume.scene import MODEL_PERIOD, Scene
from femqnm.mesh.volume.seams import Seam, collapsed

# What an entity is part of: ("volume", 0, 0), ("plane", seam, 0), ("layer", seam, index) or
# ("sheet", seam, level).
Place = tuple[str, int, int]
VOLUME: Place = ("volume", 0, 0)
_TRIANGLE = 2  # gmsh's type of element


class CellModel:
    """`parts[place][tag]` is the number of the material that a volume or a face has there."""

    def __init__(self, gmsh: Any, scene: Scene, domain: Domain, seams: tuple[Seam, ...]) -> None:
        self.gmsh, self.scene, self.domain, self.seams = gmsh, scene, domain, seams
        self.scale = MODEL_PERIOD / scene.period
        self._painter = Painter(gmsh, domain, self.scale)
        self.parts: dict[Place, dict[int, int]] = {}
        self._add_volumes()
        for number, seam in enumerate(seams):
            self._add_seam(number, seam)
        self._fragment([])
        self._trim()
        for axis in domain.periodic_axes * 2:  # the second round serves the corners
            if self._wall_pairs(axis, 1) is None:
                self._imprint(axis)

    def outline(self) -> list[Any]:
        """What bounds each entity. Two models with the same outline can share a mesh's topology."""
        model = self.gmsh.model
        return [(one, sorted(model.getAdjacencies(*one)[1])) for one in model.getEntities()]

    def _keep(self, place: Place, regions: dict[Filling, Entities]) -> None:
        numbers = self.parts.setdefault(place, {})
        for material, region in regions.items():
            numbers |= {tag: self.scene.materials.index(material) for _, tag in region}

    def _span(self, body: Body) -> Span:
        low, high = body.bounds[:, 2]
        if isinstance(body, Prism):
            low, high = np.clip([low, high], 0, self.domain.thickness)
            return collapsed(self.seams, low), collapsed(self.seams, high)
        middle = (low + high) / 2
        lift = collapsed(self.seams, middle) - middle
        return low + lift, high + lift

    def _add_volumes(self) -> None:
        scene, whole, buffer = self.scene, self._painter.whole, self.domain.buffer
        height = collapsed(self.seams, self.domain.thickness)
        self._keep(VOLUME, {scene.filling: whole(-buffer, height + buffer)})
        for material, ends in zip(
            scene.half_spaces, ((-buffer, 0), (height, height + buffer)), strict=True
        ):
            if material != scene.filling:
                self._keep(VOLUME, {material: whole(*ends)})
        for group in self._touching_bodies():
            regions = self._painter.paint(group, self._span, (0.0, height), scene.filling)
            self._keep(VOLUME, regions)

    def _touching_bodies(self) -> Iterator[list[Body]]:
        """The bodies with a volume, in groups that do not overlap along z."""
        tolerance = self.scene.tolerance
        spans = {body: self._span(body) for body in self.scene.bodies}
        thick = [body for body, (low, high) in spans.items() if high - low > tolerance]
        top, number, numbers = -np.inf, 0, {}
        for body in sorted(thick, key=spans.__getitem__):
            number += spans[body][0] > top - tolerance
            top, numbers[body] = max(top, spans[body][1]), number
        for wanted in range(1, number + 1):
            yield [body for body in thick if numbers[body] == wanted]

    def _add_seam(self, number: int, seam: Seam) -> None:
        scene, tolerance = self.scene, 2 * self.scene.tolerance
        z = collapsed(self.seams, seam.levels[0])

        def span(body: Body) -> Span:
            return (z, z) if isinstance(body, Prism) else self._span(body)

        def paint(bodies: list[Body], filling: Filling) -> dict[Filling, Entities]:
            return self._painter.paint(bodies, span, (z, z), filling)

        def across(height: float) -> list[Body]:
            ends = {body: body.bounds[:, 2] - height for body in scene.bodies}
            return [body for body, (low, high) in ends.items() if -low > tolerance < high]

        # The plane meets the walls in curves, which tell how close a sheet comes to them.
        self._keep(("plane", number, 0), {scene.filling: self._painter.whole(z, z)})
        for index, ends in enumerate(itertools.pairwise(seam.levels)):
            self._keep(("layer", number, index), {scene.filling: self._painter.whole(z, z)})
            prisms: list[Body] = [body for body in across(sum(ends) / 2) if isinstance(body, Prism)]
            self._keep(("layer", number, index), paint(prisms, scene.filling))
        for index, level in enumerate(seam.levels):
            flat: dict[Body, int] = {
                body: body.sheet
                for body in scene.bodies
                if isinstance(body, Prism) and max(abs(body.bounds[:, 2] - level)) < tolerance
            }
            for sheet in dict.fromkeys(flat.values()):
                # A body that passes through a sheet makes a hole in it, if it comes later.
                piercing = across(level)
                bodies = [
                    body if body in flat and body.material.metal else body.made_of(AIR)
                    for body in scene.bodies
                    if flat.get(body) == sheet or body in piercing
                ]
                self._keep(("sheet", number, index), paint(bodies, AIR))

    def _fragment(self, tools: Entities) -> None:
        """Make all entities conform. Where they overlap, the one that was kept later counts."""
        keys = [(place, tag) for place, numbers in self.parts.items() for tag in numbers]
        entities = list(dict.fromkeys((3 if place == VOLUME else 2, tag) for place, tag in keys))
        if len(entities + tools) > 1:
            children = dict(
                zip(entities, self.gmsh.model.occ.fragment(entities, tools)[1], strict=False)
            )
            self.parts = {
                place: {
                    child: material
                    for tag, material in numbers.items()
                    for _, child in children[3 if place == VOLUME else 2, tag]
                }
                for place, numbers in self.parts.items()
            }
        self.gmsh.model.occ.synchronize()

    def _trim(self) -> None:
        """Drop what sticks out. Clipping bodies first would leave poles that gmsh cannot mesh."""
        occ, outside = self.gmsh.model.occ, set()
        for place, numbers in self.parts.items():
            dimension = 3 if place == VOLUME else 2
            for tag in list(numbers):
                if not self._is_inside(dimension, tag):
                    outside.add((dimension, tag))
                    del numbers[tag]
        for dimension in (3, 2):
            occ.synchronize()
            left = outside.intersection(self.gmsh.model.getEntities(dimension))
            occ.remove(sorted(left), recursive=True)
        occ.synchronize()

    def _is_inside(self, dimension: int, tag: int) -> bool:
        """No piece crosses a wall. The centroid alone would not do for one that wraps round."""
        model, entities = self.gmsh.model, [(dimension, tag)]
        for _ in range(dimension - 1):
            entities = model.getBoundary(entities, combined=False, oriented=False)
        points = []
        for _, curve in set(entities):
            (low,), (high,) = model.getParametrizationBounds(1, curve)
            points.append(model.getValue(1, curve, np.linspace(low, high, 4)))
        points.append(model.occ.getCenterOfMass(dimension, tag))
        fractions = self.domain.fractions(np.concatenate(points).reshape(-1, 3) / self.scale)
        return bool(
            abs(fractions - 0.5).max() < 0.5 + 1e-5 and abs(fractions[-1] - 0.5).max() < 0.5
        )

    def _on_wall(self, axis: int, end: int, dimension: int) -> tuple[list[int], Reals]:
        """The entities in a wall, each with its centroid and its size."""
        occ, tags, marks = self.gmsh.model.occ, [], []
        for _, tag in self.gmsh.model.getEntities(dimension):
            center, size = (
                np.array(occ.getCenterOfMass(dimension, tag)),
                occ.getMass(dimension, tag),
            )
            if size > 1e-9 and self.domain.on_walls(center / self.scale, ON_WALL)[axis, end]:
                tags.append(tag)
                marks.append(
                    [
                        *(center - end * self.scale * self.domain.shift(axis)),
                        size ** (1 / dimension),
                    ]
                )
        return tags, np.array(marks)

    def _wall_pairs(self, axis: int, dimension: int) -> tuple[list[int], list[int]] | None:
        (low, low_marks), (high, high_marks) = (self._on_wall(axis, e, dimension) for e in (0, 1))
        distance, found = KDTree(low_marks).query(high_marks)
        if len(low) != len(high) or distance.max() > 1e-4:
            return None
        return high, [low[index] for index in found]

    def _imprint(self, axis: int) -> None:
        """Copy each wall's curves to the other, as a body that only touches one needs."""
        occ, copies = self.gmsh.model.occ, []
        for end, sign in ((0, 1), (1, -1)):
            wall = occ.copy([(2, tag) for tag in self._on_wall(axis, end, 2)[0]])
            wall += occ.copy([(1, tag) for tag in self._on_wall(axis, end, 1)[0]])
            occ.translate(wall, *(sign * self.scale * self.domain.shift(axis)))
            copies += wall
        self._fragment(copies)

    def repeat_walls(self) -> None:
        """Replace the triangles of each high Bloch wall by a copy of the low wall's."""
        for axis in self.domain.periodic_axes:
            if (pairs := self._wall_pairs(axis, 2)) is None:
                raise SolverError(UNLIKE_WALLS)
            for high, low in zip(*pairs, strict=True):
                _copy_triangles(self.gmsh.model, low, high, self.scale * self.domain.shift(axis))


def _copy_triangles(model: Any, source: int, target: int, shift: Reals) -> None:
    mesh = model.mesh
    mesh.clear([(2, target)])
    moved = (mesh.getNodes(2, source)[1].reshape(-1, 3) + shift).ravel()
    if len(moved):
        mesh.addNodes(2, target, [], moved, model.getParametrization(2, target, moved))
    nodes = [mesh.getNodes(2, target, includeBoundary=True)]
    nodes += [
        mesh.getNodes(*entity, includeBoundary=True) for entity in mesh.getEmbedded(2, target)
    ]
    tags, points = (np.concatenate([part[column] for part in nodes]) for column in (0, 1))
    corners = mesh.getNodesByElementType(_TRIANGLE, source)[1].reshape(-1, 3) + shift
    distances, found = KDTree(points.reshape(-1, 3)).query(corners)
    if not len(corners) or distances.max() > 1e-4:
        raise SolverError(UNLIKE_WALLS)
    mesh.addElementsByType(target, _TRIANGLE, [], tags[found])
