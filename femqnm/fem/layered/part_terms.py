"""The terms that lumped parts add to T: each is an admittance times |V|^2, and so of rank 1."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from femqnm.cells.part_sites import PartSite
from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.layered.patterned_run import PatternedRun
from femqnm.fem.layered.planes.plane import Plane
from femqnm.fem.layered.walls import Walls
from femqnm.mesh.frame import Frame
from femqnm.mesh.pattern import Pattern

_BESIDE = 1e-7  # of the period


def part_terms(group: PatternedRun) -> Iterator[tuple[tuple[PartSite, str], Array, Sparse]]:
    """For each part in the meshed share of the cell: its key, its unknowns and its matrix.

    In a sheet that has a thickness, half of the current runs on each face.
    """
    for layer in group.run.layers:
        pattern = group.layout.patterns[layer]
        touching = [i for i, contacts in enumerate(group.contacts) if layer in contacts.labels]
        outer = sorted({touching[0], touching[-1]}) if pattern.parts else []
        for label, site in pattern.parts.items():
            marks = [group.contacts[index].labels[layer] == label for index in outer]
            if not marks[0].any():  # its mirror image stands for it
                continue
            faces = [group.faces[index] for index in outer]
            rows = [
                _voltage(site, face.plane, cells, pattern.frame)[face.plane.ordered(face.free)]
                for face, cells in zip(faces, marks, strict=True)
            ]
            row = scipy.sparse.csr_matrix(np.concatenate(rows) / len(faces))
            matrix = _mirror_weight(site, pattern, group.walls) * (row.conj().T @ row)
            numbers = np.concatenate([np.r_[face.unknowns] for face in faces])
            placed = PartSite(
                group.layout.layer_numbers[layer], site.index, site.rectangle, site.part
            )
            yield (placed, "part"), numbers, matrix.tocsr()


def _voltage(site: PartSite, plane: Plane, cells: Array, frame: Frame) -> Array:
    """The row on the plane's edge unknowns that gives the voltage across the part's `cells`.

    Where a periodic wall cuts the part, the piece on the far side has the next cell's phase.
    """
    periods = np.round(frame.coordinates(plane.centers - site.center) / frame.period)
    weights = cells / site.width
    for walls, count in zip(plane.walls, periods.T, strict=True):
        weights = weights * walls.phase**-count
    return plane.integral(weights * site.direction.real, weights * site.direction.imag)


def _mirror_weight(site: PartSite, pattern: Pattern, walls: tuple[Walls, Walls]) -> float:
    """2 for each axis whose mirror halves the part, or 0 if the halves' voltages cancel.

    The whole part has twice the voltage of the meshed half, so four times its energy. The mesh
    stands for half of the cell.
    """
    weight = 1.0
    for axis, unit in zip(walls, (1, 1j), strict=True):
        span = axis.span
        if not span.mirrored:
            continue
        offset = (site.center / unit).real
        mirrors = span.origin + np.array([0, span.length])
        sides = mirrors[:, None] + _BESIDE * span.period * np.array([-1, 1])
        labels = pattern.labels(site.center + unit * (sides.ravel() - offset))
        cuts = (labels.reshape(2, 2) == site.index + 1).all(axis=1)
        # E is even across an electric wall if it is normal to it, and else across a magnetic one.
        is_even = np.array(axis.grounded if site.direction == unit else axis.magnetic)
        if cuts.any():
            weight *= 2 * is_even[cuts].any()
    return weight
