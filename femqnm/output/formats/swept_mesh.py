"""One conforming mesh of a whole cell, to look at or to hand to another solver.

The solver itself meshes each sheet apart and needs no elements in uniform layers. This mesh has
the same grading: one plane mesh that holds every pattern, swept through all the layers.
"""

from __future__ import annotations

import meshio
import numpy as np

from femqnm.errors import InputError
from femqnm.mesh.layout import LayerRun, Layout, Span
from femqnm.mesh.pattern import COINCIDENT, Floats, Ints
from femqnm.mesh.run_meshes import mesh_runs
from femqnm.mesh.slices import QuadMesh, TensorGrid
from femqnm.mesh.spacing import depth_fractions

MAX_ELEMENTS = 3_000_000


def volume_mesh(layout: Layout) -> meshio.Mesh:
    """Hexahedra and wedges in mm, with the cell data "permittivity" and "metal".

    Metal without thickness, a metal back included, is quadrilaterals and triangles.
    """
    whole = LayerRun("group", range(len(layout.patterns)))
    points, quads = (
        _aligned_plane(layout) if layout.aligned(whole) else _slanted_plane(layout, whole)
    )
    centres = points[quads].mean(axis=1)
    ends = [_depths(layout, layer, points, quads) for layer in whole.layers]
    z = np.concatenate([[0.0], *ends])
    if len(quads) * len(z) > MAX_ELEMENTS:
        raise InputError(
            f"The mesh would have {len(quads) * len(z):,} elements, over the limit of "
            f"{MAX_ELEMENTS:,}. Lower the accuracy."
        )
    blocks: dict[str, list[tuple[Ints, Floats]]] = {}
    triangle, level = quads[:, 2] == quads[:, 3], 0

    def add(levels: list[int], epsilon: Floats, chosen: Ints | bool) -> None:
        names = ("quad", "triangle") if len(levels) == 1 else ("hexahedron", "wedge")
        for name, kind, corners in zip(names, (~triangle, triangle), (4, 3), strict=True):
            if (used := kind & chosen).any():
                cells = np.hstack([quads[used, :corners] + len(points) * at for at in levels])
                blocks.setdefault(name, []).append((cells, epsilon[used]))

    for pattern, depths in zip(layout.patterns, ends, strict=True):
        epsilon = pattern.epsilon[pattern.labels(centres)].real  # 0 in metal
        if not len(depths):
            add([level], epsilon, epsilon == 0)
        for _ in depths:
            add([level, level + 1], epsilon, True)
            level += 1
    if layout.stack.back is None:
        add([level], np.zeros(len(quads)), True)
    if not blocks:
        raise InputError("The cell has no thickness and no metal, so there is nothing to mesh.")
    values = [np.concatenate([epsilon for _, epsilon in parts]) for parts in blocks.values()]
    return meshio.Mesh(
        np.column_stack([np.tile(points, (len(z), 1)), np.repeat(z, len(points))]),
        [(name, np.vstack([cells for cells, _ in parts])) for name, parts in blocks.items()],
        cell_data={
            "permittivity": [np.where(epsilon == 0, 1.0, epsilon) for epsilon in values],
            "metal": [(epsilon == 0).astype(np.int32) for epsilon in values],
        },
    )


def _depths(layout: Layout, layer: int, points: Floats, quads: Ints) -> Floats:
    """The back of each element of a layer, graded toward patterned metal."""
    thickness, grading = layout.patterns[layer].thickness, layout.accuracy.volume
    if not thickness:
        return np.empty(0)
    largest = layout.wavelength(range(layer, layer + 1)) / grading.per_wavelength
    sides = np.linalg.norm(points[quads[:, 1]] - points[quads[:, 0]], axis=1)
    edge = min(max(float(np.percentile(sides, 10)), layout.size / 500), largest)
    first = [
        edge if any(p.has_metal and not p.uniform for p in touching) else largest
        for touching in (
            layout.patterns[max(layer - 1, 0) : layer + 1],
            layout.patterns[layer:][:2],
        )
    ]
    fractions = depth_fractions(thickness, (first[0], first[1]), grading.ratio, largest)
    return np.asarray(layout.depths[layer] + thickness * fractions[1:])


def _aligned_plane(layout: Layout) -> tuple[Floats, Ints]:
    """The grid lines of every face, over the cell that is centred on the origin."""
    meshes = mesh_runs(layout, ((False, False), (False, False))).values()
    grids = [f.mesh for mesh in meshes for f in mesh.faces if isinstance(f.mesh, TensorGrid)]
    x, y = (
        _whole_axis([grid.lines[axis] for grid in grids], span)
        for axis, span in enumerate(layout.spans)
    )
    number = np.arange(len(x) * len(y)).reshape(len(x), len(y))
    corners = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
    points = np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])
    return points, np.column_stack([corner.ravel() for corner in corners])


def _whole_axis(lines: list[Floats], span: Span) -> Floats:
    own = np.concatenate(lines or [np.linspace(-0.5, 0.5, 5) * span.period])
    own = np.append(own, 2 * span.origin - own) if span.mirrored else own
    turns = np.sort(np.append((own / span.period + 0.5) % 1, [0.0, 1.0]))
    distinct = turns[np.append(True, np.diff(turns) > 100 * COINCIDENT)]
    return np.asarray((np.append(distinct[:-1], 1.0) - 0.5) * span.period)


def _slanted_plane(layout: Layout, whole: LayerRun) -> tuple[Floats, Ints]:
    """gmsh's mesh of all the patterns together, unfolded at the mirrors."""
    from femqnm.mesh.unstructured.slanted import slanted_mesh

    mesh = slanted_mesh(layout, whole).faces[0].mesh
    assert isinstance(mesh, QuadMesh)
    points, quads = mesh.points, mesh.quads
    for axis, span in enumerate(layout.spans):
        if span.mirrored:
            off_mirror = abs(points[:, axis] - span.origin) > 100 * COINCIDENT * span.period
            twin = np.where(
                off_mirror, len(points) + np.cumsum(off_mirror) - 1, np.arange(len(points))
            )
            image = points[off_mirror]
            image[:, axis] = 2 * span.origin - image[:, axis]
            points, quads = (
                np.vstack([points, image]),
                np.vstack([quads, twin[quads[:, [1, 0, 3, 2]]]]),
            )
    return points, quads
