"""A meshed group: plane meshes on faces, and elements along z between them."""

from __future__ import annotations

from dataclasses import dataclass

from femqnm.cells.contours import Points
from femqnm.mesh.curve_sets import Floats, Ints


@dataclass(frozen=True, eq=False)
class TensorGrid:
    """Rectangles between lines. `fine` are further lines for the half-spaces next to a sheet."""

    lines: tuple[Floats, Floats]
    fine: tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class QuadMesh:
    """Anticlockwise quadrilaterals; a triangle repeats its last corner.

    `twin[axis]` maps each point on the high wall to its image on the low one and is -1
    elsewhere; `wall[axis]` is -1, 0 or 1 for the low wall, the inside and the high wall.
    `nodes[quad, i, j]` is x + iy at the Lobatto points of each element, which give its shape.
    """

    points: Floats
    quads: Ints
    wall: Ints
    twin: Ints
    nodes: Points


PlaneMesh = TensorGrid | QuadMesh


@dataclass(frozen=True, eq=False)
class Face:
    """A plane between two slices, with the cell labels of every layer that it touches."""

    mesh: PlaneMesh
    labels: dict[int, Ints]


@dataclass(frozen=True, eq=False)
class Slice:
    """One element along z, in layer `layer`. Its mesh holds the meshes of both its faces."""

    layer: int
    thickness: complex  # complex in a PML
    mesh: PlaneMesh
    labels: Ints


@dataclass(frozen=True, eq=False)
class RunMesh:
    """Slice i lies between faces i and i + 1. A sheet without thickness has one face alone."""

    faces: list[Face]
    slices: list[Slice]
    order: int
