"""The plain three-dimensional K and M: every layer, the half-spaces and the PML as elements.

Nothing is condensed and every layer has the same plane mesh. It is many times slower than the
condensed model, and is the check on it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.fem.arrays import Array, Sparse, scattered_sum
from femqnm.fem.layered.patterned_run import Numbering, PatternedRun
from femqnm.fem.layered.walls import Walls
from femqnm.mesh.layout import LayerRun, Layout
from femqnm.mesh.slices import Face, QuadMesh, RunMesh, Slice
from femqnm.mesh.spacing import depth_fractions

_STRETCH = 1 + 1j


@dataclass(frozen=True, eq=False)
class PlainMatrices:
    """K u = k^2 M u. `boxes` bound the basis functions, for nested dissection."""

    stiffness: Sparse
    mass: Sparse
    boxes: Array


def plain_matrices(
    layout: Layout, mesh: QuadMesh, walls: tuple[Walls, Walls], order: int, first: float
) -> PlainMatrices:
    """For perfect metal. The first layer, and the last unless on metal, become the PML.

    `first` is the length along z of the elements that touch a patterned layer.
    """
    patterns, ratio = layout.patterns, layout.accuracy.volume.ratio
    run = LayerRun("group", range(len(patterns)))
    centres = mesh.points[mesh.quads].mean(axis=1)
    labels = [pattern.labels(centres) for pattern in patterns]
    absorbing = {0} if layout.stack.back is None else {0, len(patterns) - 1}
    slices, depths = [], [0.0]
    for layer, pattern in enumerate(patterns):
        if not pattern.thickness:
            continue
        largest = layout.wavelength(range(layer, layer + 1)) * order**2 / 56
        sizes = [
            largest if all(p.uniform for p in patterns[max(top, 0) : top + 2]) else first
            for top in (layer - 1, layer)
        ]
        ends = depth_fractions(pattern.thickness, (sizes[0], sizes[1]), ratio, largest)
        stretch = _STRETCH if layer in absorbing else 1.0
        lengths = (np.diff(ends) * pattern.thickness * stretch).tolist()
        slices += [Slice(layer, length, mesh, labels[layer]) for length in lengths]
        depths += (layout.depths[layer] + ends[1:] * pattern.thickness).tolist()
    faces = [Face(mesh, {i: labels[i] for i in layout.touching(run, z)}) for z in depths]
    numbering, walled = Numbering(), (False, layout.stack.back is None)
    group = PatternedRun(layout, run, RunMesh(faces, slices, order), walls, walled, numbering, None)
    stiffness, mass = (
        scattered_sum([slab.assemble(weights) for slab in group.slabs], numbering.size)
        for weights in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0))
    )
    return PlainMatrices(stiffness, mass, np.concatenate([boxes for _, boxes in group.boxes()]))
