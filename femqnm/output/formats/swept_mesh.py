"""One conforming mesh of a whole cell, to look at or to hand to another solver.

The solver itself meshes each sheet apart and needs no elements in uniform layers. This mesh has
the same grading: one plane mesh that holds every pattern, swept through all the layers.
"""

from __future__ import annotations

import meshio
import numpy as np

from femqnm.cells.contours import Points
from femqnm.errors import InputError
from femqnm.fem.polynomials import gauss
from femqnm.mesh.curve_sets import Floats, Ints, wedge
from femqnm.mesh.interpolation import element_map, shape_tables
from femqnm.mesh.layout import LayerRun, Layout, Span
from femqnm.mesh.pattern import COINCIDENT
from femqnm.mesh.run_meshes import mesh_runs
from femqnm.mesh.slices import QuadMesh, TensorGrid
from femqnm.mesh.spacing import depth_fractions

MAX_ELEMENTS = 3_000_000


def volume_mesh(layout: Layout) -> meshio.Mesh:
    """Hexahedra and wedges in mm, with the cell data "permittivity" and "metal".

    Metal without thickness, a metal back included, is quadrilaterals and triangles.
    """
    whole = LayerRun("group", range(len(layout.patterns)))
    if layout.aligned(whole):
        points, quads = _aligned_plane(layout)
        centres = points[quads].mean(axis=1) @ [1, 1j]
    else:
        points, quads, centres = _slanted_plane(layout, whole)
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
        labels = pattern.labels(centres)
        epsilon = pattern.epsilon[labels, 0].real  # 0 in metal
        epsilon[np.isin(labels, [n for n in pattern.volumes if pattern.materials[n].metal])] = 0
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
    positions = np.concatenate(lines or [np.linspace(-0.5, 0.5, 5) * span.period])
    positions = np.append(positions, 2 * span.origin - positions) if span.mirrored else positions
    turns = np.sort(np.append((positions / span.period + 0.5) % 1, [0.0, 1.0]))
    distinct = turns[np.append(True, np.diff(turns) > 100 * COINCIDENT)]
    return np.asarray((np.append(distinct[:-1], 1.0) - 0.5) * span.period)


def _slanted_plane(layout: Layout, whole: LayerRun) -> tuple[Floats, Ints, Points]:
    """gmsh's mesh of all the patterns, unfolded at the mirrors, and a point in each element."""
    from femqnm.mesh.unstructured.slanted import slanted_mesh

    mesh = slanted_mesh(layout, whole).faces[0].mesh
    assert isinstance(mesh, QuadMesh)
    points, quads, half = mesh.points, mesh.quads, np.array([0.5])
    centres = element_map(mesh.nodes, half, half)[0][:, 0]
    if mesh.nodes.shape[1] > 2:
        points, quads, centres = *_quartered(mesh), np.tile(centres, 4)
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
            centres = np.tile(centres, 2)
    return points, quads, centres


def _quartered(mesh: QuadMesh) -> tuple[Floats, Ints]:
    """Each curved element as four straight ones, whose sides enclose the same areas."""
    corners, (t, weights) = mesh.points @ [1, 1j], gauss(5)
    values, slopes = shape_tables(mesh.nodes.shape[1], t)
    rims = [mesh.nodes[:, :, 0], mesh.nodes[:, -1], mesh.nodes[:, ::-1, -1], mesh.nodes[:, 0, ::-1]]
    sides = np.stack(rims, axis=1)
    start, chord = sides[..., :1], sides[..., -1] - sides[..., 0]
    bulge = wedge((sides - start) @ values.T, sides @ slopes.T) @ weights  # twice the area
    middles = start[..., 0] + chord * (0.5 - 1j * bulge / np.maximum(np.abs(chord) ** 2, 1e-300))
    pairs = np.sort([mesh.quads, np.roll(mesh.quads, -1, axis=1)], axis=0).reshape(2, -1)
    _, first, number = np.unique(pairs, axis=1, return_index=True, return_inverse=True)
    halves = np.where(pairs[0] == pairs[1], pairs[0], len(corners) + number.ravel()).reshape(-1, 4)
    inner = middles.sum(axis=1) / 2 - corners[mesh.quads].sum(axis=1) / 4
    centre = len(corners) + len(first) + np.arange(len(inner))
    (a, b, c, d), (ab, bc, cd, da) = mesh.quads.T, halves.T
    parts = (a, ab, centre, da), (ab, b, bc, centre), (centre, bc, c, cd), (da, centre, cd, d)
    points = np.concatenate([corners, middles.ravel()[first], inner])
    return np.column_stack([points.real, points.imag]), np.hstack(parts).T
