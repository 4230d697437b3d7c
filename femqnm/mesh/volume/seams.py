"""Thin layers, sheets and long uniform stretches, which gmsh sees as planes.

Unstructured tetrahedra in a layer far thinner than they are wide would be flat, and ruin the
accuracy. Those that are swept out afterwards are right-angled, however thin or long.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from femqnm.mesh.volume.bodies import Prism
from femqnm.mesh.volume.scene import Scene


@dataclass(frozen=True)
class Seam:
    """Neighbouring layers between the `levels` in mm, or one level that holds a sheet."""

    levels: tuple[float, ...]

    @property
    def thickness(self) -> float:
        """What gmsh's model lacks here."""
        return self.levels[-1] - self.levels[0]


def find_seams(scene: Scene, thin: float, step: float) -> tuple[Seam, ...]:
    """The sheets, and the intervals of z under `thin` mm in which nothing changes along z.

    With them come the middles of such intervals that are many periods long, in layers of `step` mm.
    """
    height, tolerance = scene.cell.thickness, scene.tolerance
    prisms = [body for body in scene.bodies if isinstance(body, Prism)]
    others = [body.bounds[:, 2] for body in scene.bodies if not isinstance(body, Prism)]
    ends = np.clip(sorted([0.0, height, *(z for prism in prisms for z in prism.span)]), 0, height)
    levels = ends[np.diff(ends, prepend=-np.inf) > tolerance].tolist()
    sheets = np.array([prism.low for prism in prisms if prism.high - prism.low < tolerance])
    slack = 1e-5 * scene.period  # the heights in a STEP file may be this far off
    groups = [[levels[0]]]
    for low, high in itertools.pairwise(levels):
        crossed = any(
            a < high - min(slack, (high - low) / 2) and b > low + min(slack, (high - low) / 2)
            for a, b in others
        )
        if high - low < thin and not crossed:
            groups[-1].append(high)
        else:
            middle = high - low - scene.period
            if middle > scene.period and step > scene.period / 2 and not crossed:
                count = math.ceil(middle / step)
                groups.append((low + scene.period / 2 + np.linspace(0, middle, count + 1)).tolist())
            groups.append([high])
    return tuple(
        Seam(tuple(group))
        for group in groups
        if len(group) > 1 or (abs(sheets - group[0]) < 2 * tolerance).any()
    )


def collapsed(seams: tuple[Seam, ...], z: float) -> float:
    """A height in mm, with the seams before it taken out."""
    return z - sum(min(max(z - seam.levels[0], 0.0), seam.thickness) for seam in seams)
