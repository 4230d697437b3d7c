"""One unstructured mesh for a run of layers whose shapes are not all axis-aligned."""

from __future__ import annotations

import math

import numpy as np

from femqnm.cells.contours import Points
from femqnm.errors import SolverError
from femqnm.mesh.curve_sets import Curves, Floats, Ints, wedge
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.notes import contact_note, joined_note
from femqnm.mesh.plan import TopologyError
from femqnm.mesh.slices import Face, QuadMesh, RunMesh, Slice
from femqnm.mesh.spacing import depth_fractions
from femqnm.mesh.unstructured.arrangement import Arrangement
from femqnm.mesh.unstructured.box import Box
from femqnm.mesh.unstructured.coarse import Corners
from femqnm.mesh.unstructured.curved_mesh import curved_mesh, polygon_labels
from femqnm.mesh.unstructured.curving import DEGREE, Curving, element_places, jacobians
from femqnm.mesh.unstructured.morph import Morph
from femqnm.mesh.unstructured.rings import Rings
from femqnm.mesh.unstructured.seeds import SizeField, near_passages, seeded

_CORNER = 0.45  # the sine of the least turn that is refined as a corner
_GLUED = 0.7  # the largest element in a centred lattice's rectangle, over the usual one
_NEIGHBOUR = 1.5  # the element size at another layer's edge, over the distance to that layer


class _Planned:
    """The run's mesh, in terms that a nearby cell can reuse."""

    def __init__(self, layout: Layout, run: LayerRun) -> None:
        self.layout, self.run, self.grading = layout, run, layout.grading(run)
        box, patterns = Box(layout.spans, layout.frame), [layout.patterns[i] for i in run.layers]
        outlines = Curves.joined(pattern.curves for pattern in patterns)
        self.wrapped = box.wrapped(outlines)
        sides = box.copies(outlines, self.wrapped)
        arrangement = Arrangement(patterns, box, sides, layout.join_distance(patterns))
        self._report(arrangement)
        turn = math.radians(layout.accuracy.arc_degrees)
        graph, size = near_passages(arrangement.graph, box, self._size_field(box), turn)
        graph = seeded(graph, box, size, turn)
        self.graph, polygons, curving = curved_mesh(graph, box, size, arrangement.reach)
        coarse, marked = curving.points, arrangement.sharp(self.graph)
        edges = box.images(arrangement.graph.curves[arrangement.sharp(arrangement.graph)])
        targets, rays = self._targets(edges, box.images(self.graph.curves[marked]), box)
        sharp = set(map(frozenset, self.graph.edges[marked].tolist()))
        rings = Rings(
            np.column_stack([coarse.real, coarse.imag]), sharp, targets, rays, self.grading.ratio
        )
        refined, parents = rings.refine(polygons)
        points = np.array(rings.points) @ [1, 1j]
        self.quads = np.array([_as_quad(polygon, points) for polygon in refined])
        self._bend(curving, points, parents)
        self.wall, self.twin = box.walls_of(points), box.twins(points)
        follows = sides.nearest(coarse[:, None])[1] < 10 * box.close
        drawn = self.graph.source >= 0
        follows[self.graph.edges[drawn], self.graph.source[drawn, None]] = True
        self.morph = Morph(coarse, curving.edges, sides, follows, box)
        self.labels = {
            i: polygon_labels(curving, self.graph, layout.patterns[i])[parents] for i in run.layers
        }
        self.ends = {layer: self._ends(layer, targets) for layer in run.layers}

    def _report(self, arrangement: Arrangement) -> None:
        layout = self.layout
        names = " and ".join(
            layout.layer_names[i] for i in self.run.layers if not layout.patterns[i].uniform
        )
        layout.note(joined_note(names, arrangement.joins, arrangement.widest))
        for layer in self.run.layers:
            layout.note(
                contact_note(
                    layout.layer_names[layer], arrangement.contacts(layout.patterns[layer])
                )
            )

    def _bend(self, curving: Curving, points: Points, parents: Ints) -> None:
        """Give the elements their curved shapes."""
        straight = element_places(points[self.quads], DEGREE if self.graph.turn.any() else 1)
        self.shape = straight.shape
        self.sampler = curving.sampler(straight.ravel(), parents.repeat(straight[0].size))
        self.jacobians = jacobians(
            self.sampler(curving.points, self.graph.turn).reshape(self.shape)
        )
        if self.jacobians.min() <= 0:
            raise SolverError("the refined mesh is tangled; shapes may lie too close together")

    def _size_field(self, box: Box) -> SizeField:
        layout, run = self.layout, self.run
        largest = layout.largest_element(run, layout.size)
        if len(layout.frame.copies) > 1:  # only an eighth is meshed, so it can afford more
            largest *= _GLUED
        nearby = []
        for layer, pattern in enumerate(layout.patterns):
            ends = layout.depths[[run.layers.start, run.layers.stop]]
            size = _NEIGHBOUR * min(layout.distance(layer, depth) for depth in ends)
            if layer not in run.layers and not pattern.uniform and 0 < size < largest:
                sides = box.copies(pattern.curves, box.wrapped(pattern.curves))
                nearby.append((box.images(sides), size))  # so that opposite walls divide alike

        def field(points: Points) -> Floats:
            sizes = [
                size + sides.nearest(points[:, None])[1].min(axis=1, initial=np.inf)
                for sides, size in nearby
            ]
            return np.asarray(np.min([np.full(len(points), largest), *sizes], axis=0))

        return field

    def _targets(
        self, sharp: Curves, chords: Curves, box: Box
    ) -> tuple[dict[int, float], dict[int, Floats]]:
        """The first element at each point on a metal edge, and its `chords` if it is smooth."""
        layout, targets, rays = self.layout, {}, {}
        scale = min(layout.size, layout.wavelength(self.run.layers)) / 4
        clearance = min(layout.clearance(layer) for layer in self.run.layers)
        skin = layout.skin_element(self.run, self.run.layers)
        for index, point in enumerate(self.graph.points):
            fraction, distance = sharp.nearest(point)
            direction, on = sharp.tangent(fraction), distance < 3 * box.close
            if on.any():
                # The point's own edge goes on, straight or gently curved, without being a feature.
                aside = np.abs(wedge(direction, point - sharp.at(fraction))) > _CORNER * distance
                feature = distance[aside & ~on].min(initial=scale)
                feature = min(
                    feature, 4 * clearance, 2 / np.abs(sharp.curvature[on]).max(initial=1e-300)
                )
                first = min(self.grading.first_element(np.array(feature), scale), skin)
                targets[index] = float(f"{first:.4g}")
                if np.abs(wedge(direction[on, None], direction[on])).max() < _CORNER:
                    ends = np.array([chords.start, chords.end]) - point
                    ahead = ends[::-1][np.abs(ends) < 3 * box.close]
                    ahead = ahead / np.abs(ahead)
                    if len(ahead) and (ahead * ahead[0].conj()).real.min() < 0:  # not a cusp
                        rays[index] = np.column_stack([ahead.real, ahead.imag])
        return targets, rays

    def _ends(self, layer: int, targets: dict[int, float]) -> Floats:
        """The ends of a layer's elements along z, as fractions of its thickness."""
        layout, grading = self.layout, self.grading
        largest = layout.longest_slice(self.run, layer)
        if layout.patterns[layer].conducts:  # in an opening the field decays over its width
            largest = min(largest, 0.8 * layout.largest_element(self.run, layout.size))
        soft = min(largest, 0.3 * layout.largest_element(self.run, layout.size))
        soft = min(soft, layout.skin_element(self.run, [layer]))
        first = []
        for beside in (layer - 1, layer + 1):
            touching = [layout.patterns[i] for i in (layer, beside) if i in self.run.layers]
            sharp = any(pattern.conducts for pattern in touching)
            first.append(min(targets.values(), default=soft) if sharp else soft)
        thickness = layout.patterns[layer].thickness or 1.0
        return depth_fractions(thickness, (first[0], first[1]), grading.ratio, largest)

    def placed(self, layout: Layout) -> QuadMesh:
        """The mesh on the outlines of this cell or a nearby one."""
        box, graph = Box(layout.spans, layout.frame), self.graph
        outlines = Curves.joined(layout.patterns[layer].curves for layer in self.run.layers)
        sides = box.copies(outlines, self.wrapped)
        if (sides.bent != self.morph.sides.bent).any():
            raise TopologyError("a side has become an arc, or an arc a side")
        coarse, turn = self.morph.moved(sides, box), graph.turn.copy()
        bent = graph.curves.bent
        start, end = coarse[graph.edges[bent].T]
        change = (
            sides.curvature[graph.source[bent]] / self.morph.sides.curvature[graph.source[bent]]
        )
        sine = graph.curves.curvature[bent] * change * np.abs(end - start) / 2
        turn[bent] = 2 * np.arcsin(sine.clip(-1, 1))
        nodes = self.sampler(coarse, turn).reshape(self.shape)
        if (jacobians(nodes) < 0.2 * self.jacobians).any():
            raise TopologyError("the mesh is too distorted")
        points = np.zeros(self.wall.shape[1], complex)
        points[self.quads] = nodes[:, [0, -1, -1, 0], [0, 0, -1, -1]]
        plane = np.column_stack([points.real, points.imag])
        return QuadMesh(plane, self.quads, self.wall, self.twin, nodes)


def _as_quad(polygon: Corners, points: Points) -> Corners:
    """A triangle becomes a quadrilateral that collapses at the corner facing its shortest side."""
    if len(polygon) == 4:
        return polygon
    corners = points[list(polygon)]
    start = int(np.abs(np.roll(corners, -1) - corners).argmin())
    turned = polygon[start:] + polygon[:start]
    return (*turned, turned[2])


def slanted_mesh(layout: Layout, run: LayerRun) -> RunMesh:
    """Mesh a run with gmsh, or move the plan's mesh onto it."""
    planned = layout.plan.keep(("mesh", run), lambda: _Planned(layout, run))
    mesh = planned.placed(layout)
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
