"""One unstructured mesh for a group of layers whose shapes are not all axis-aligned."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from femqnm.errors import SolverError
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.pattern import Floats, Ints
from femqnm.mesh.plan import TopologyError
from femqnm.mesh.slices import Face, QuadMesh, RunMesh, Slice
from femqnm.mesh.spacing import depth_fractions
from femqnm.mesh.unstructured.arrangement import (
    Arrangement,
    Box,
    cross,
    nearest_on,
    pieces,
    placed_sides,
    wrapped_sides,
)
from femqnm.mesh.unstructured.coarse import SizeField, coarse_mesh
from femqnm.mesh.unstructured.morph import Morph
from femqnm.mesh.unstructured.rings import Rings

_CORNER = 0.45  # the sine of the least turn that is refined as a corner
_NEIGHBOUR = 1.5  # the element size at another layer's edge, over the distance to that layer


def twins(points: Floats, box: Box) -> Ints:
    """Per axis, the image of each point of the high periodic wall on the low one; else -1."""
    twin, wall, tree = np.full((2, len(points)), -1), box.walls_of(points), KDTree(points)
    for axis, span in enumerate(box.spans):
        high = np.flatnonzero((wall[axis] > 0) & (not span.mirrored))
        distance, twin[axis, high] = tree.query(points[high] - span.length * np.eye(2)[axis])
        if (distance > 10 * box.close).any():
            raise SolverError("the mesh does not match across the cell's walls")
    return twin


def _jacobians(points: Floats, quads: Ints) -> Floats:
    ahead = np.roll(points[quads], -1, axis=1) - points[quads]
    return cross(np.roll(ahead, 1, axis=1), ahead)


class _Planned:
    """The group's mesh, in terms that a nearby cell can reuse."""

    def __init__(self, layout: Layout, run: LayerRun) -> None:
        self.layout, self.run, self.grading = layout, run, layout.grading(run)
        box, patterns = Box(layout.spans), [layout.patterns[layer] for layer in run.layers]
        self.wrapped = wrapped_sides(patterns, box)
        sides = placed_sides(patterns, box, self.wrapped)
        arrangement = Arrangement.of(patterns, box, sides)
        coarse, polygons = coarse_mesh(arrangement, box, self._size_field(box))
        sharp = arrangement.segments[arrangement.sharp]
        targets, rays = self._targets(coarse, box.images(sharp), box)
        edges = set(map(frozenset, pieces(coarse, sharp, box.close).tolist()))
        rings = Rings(coarse, edges, targets, rays, self.grading.ratio)
        refined = rings.refine(polygons)
        self.weights = rings.weights()
        points = self.weights @ coarse
        self.quads = np.array([_as_quad(polygon, points) for polygon in refined])
        self.jacobians = _jacobians(points, self.quads)
        if self.jacobians.min() < 0 or not np.isclose(self.jacobians.sum() / 4, box.size.prod()):
            raise SolverError("the refined mesh is tangled; shapes may lie too close together")
        self.wall, self.twin = box.walls_of(points), twins(points, box)
        master = np.arange(len(coarse))
        for twin in twins(coarse, box):
            master = np.where(twin[master] >= 0, twin[master], master)
        self.morph = Morph(
            (coarse - box.low) / box.size,
            polygons,
            (sides - box.low) / box.size,
            box.walls_of(coarse),
            master,
        )
        centres = points[self.quads].mean(axis=1)
        self.labels = {layer: layout.patterns[layer].labels(centres) for layer in run.layers}
        self.ends = {layer: self._ends(layer, targets, box) for layer in run.layers}

    def _size_field(self, box: Box) -> SizeField:
        layout, run = self.layout, self.run
        largest = layout.largest_element(run, layout.size)
        nearby = []
        for layer, pattern in enumerate(layout.patterns):
            ends = layout.depths[[run.layers.start, run.layers.stop]]
            size = _NEIGHBOUR * min(layout.distance(layer, depth) for depth in ends)
            if layer not in run.layers and not pattern.uniform and 0 < size < largest:
                sides = placed_sides([pattern], box, wrapped_sides([pattern], box))
                nearby.append((box.images(sides), size))  # so that opposite walls divide alike

        def field(points: Floats) -> Floats:
            sizes = [size + nearest_on(points, sides)[1].min(axis=1) for sides, size in nearby]
            return np.asarray(np.min([np.full(len(points), largest), *sizes], axis=0))

        return field

    def _targets(
        self, points: Floats, sharp: Floats, box: Box
    ) -> tuple[dict[int, float], dict[int, Floats]]:
        """The first element at each point on a metal edge, and the edge's rays if smooth."""
        layout, targets, rays = self.layout, {}, {}
        scale = min(layout.size, layout.wavelength(self.run.layers)) / 4
        clearance = min(layout.clearance(layer) for layer in self.run.layers)
        direction = sharp[:, 1] - sharp[:, 0]
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        for index, point in enumerate(points):
            distance = nearest_on(point[None], sharp)[1][0]
            on = distance < 3 * box.close
            own = direction[on]
            if len(own):
                # The point's own edge goes on, straight or gently curved, without being a feature.
                aside = np.abs(cross(direction, point - sharp[:, 0])) > _CORNER * distance
                feature = distance[aside & (distance > 3 * box.close)].min(initial=scale)
                size = self.grading.first_element(np.array(min(feature, 4 * clearance)), scale)
                targets[index] = float(f"{size:.4g}")
                if np.abs(cross(own[:, None], own)).max() < _CORNER:
                    ends = sharp[on].reshape(-1, 2) - point
                    reach = np.linalg.norm(ends, axis=1)
                    rays[index] = ends[reach > 3 * box.close] / reach[reach > 3 * box.close, None]
        return targets, rays

    def _ends(self, layer: int, targets: dict[int, float], box: Box) -> Floats:
        """The ends of a layer's elements along z, as fractions of its thickness."""
        layout, grading = self.layout, self.grading
        largest = layout.longest_slice(self.run, layer)
        soft = min(largest, 0.3 * layout.largest_element(self.run, layout.size))
        first = []
        for beside in (layer - 1, layer + 1):
            touching = [layout.patterns[i] for i in (layer, beside) if i in self.run.layers]
            sharp = any(pattern.has_metal for pattern in touching)
            first.append(min(targets.values(), default=soft) if sharp else soft)
        thickness = layout.patterns[layer].thickness or 1.0
        return depth_fractions(thickness, (first[0], first[1]), grading.ratio, largest)


def _as_quad(polygon: tuple[int, ...], points: Floats) -> tuple[int, ...]:
    """A triangle becomes a quadrilateral that collapses at the corner facing its shortest side."""
    if len(polygon) == 4:
        return polygon
    corners = points[list(polygon)]
    start = int(np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1).argmin())
    turned = polygon[start:] + polygon[:start]
    return (*turned, turned[2])


def slanted_mesh(layout: Layout, run: LayerRun) -> RunMesh:
    """Mesh a group with gmsh, or move the plan's mesh onto it."""
    planned = layout.plan.keep(("mesh", run), lambda: _Planned(layout, run))
    box = Box(layout.spans)
    sides = placed_sides([layout.patterns[layer] for layer in run.layers], box, planned.wrapped)
    points = (
        box.low + planned.weights @ planned.morph.moved((sides - box.low) / box.size) * box.size
    )
    if (_jacobians(points, planned.quads) < 0.2 * planned.jacobians).any():
        raise TopologyError("the mesh is too distorted")
    mesh = QuadMesh(points, planned.quads, planned.wall, planned.twin)
    slices = [
        Slice(layer, share * layout.patterns[layer].thickness, mesh, planned.labels[layer])
        for layer in run.layers
        if layout.patterns[layer].thickness
        for share in np.diff(planned.ends[layer])
    ]
    depths = layout.depths[run.layers.start] + np.cumsum([0, *(s.thickness for s in slices)])
    faces = [
        Face(mesh, {layer: planned.labels[layer] for layer in layout.touching(run, depth)})
        for depth in depths
    ]
    return RunMesh(faces, slices, planned.grading.order)
