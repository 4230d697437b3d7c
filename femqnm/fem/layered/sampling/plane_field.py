"""Plane finite-element fields at points of any cell, and as Floquet series."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.layered.planes.plane import Plane
from femqnm.fem.layered.planes.tensor_plane import TensorPlane
from femqnm.fem.layered.uniform.uniform_run import MeshedFace
from femqnm.fem.layered.walls import Walls, Waves

if TYPE_CHECKING:
    from femqnm.fem.layered.planes.quad_plane import QuadPlane
    from femqnm.fem.layered.sampling.quad_field import OnQuads


@dataclass(frozen=True)
class Folded:
    """Points' images in the meshed span, and the factors on E along and across the walls."""

    points: Array
    along: Array
    across: Array


def fold(walls: Walls, x: Array, low: float) -> Folded:
    """Undo whole periods, then the mirror. The meshed span starts at `low`."""
    span = walls.span
    cells = np.floor((x - low) / span.period + span.mirrored / 2)
    offset, phase = x - low - cells * span.period, complex(walls.phase) ** cells
    flipped = (offset < 0) & span.mirrored
    along = np.where(flipped & walls.electric, -phase, phase)
    return Folded(low + abs(offset), along, np.where(flipped, -along, along))


def _into_skew_cell(walls: tuple[Walls, Walls], x: Array, y: Array) -> tuple[Array, Array]:
    """The images of a grid's points in the meshed parallelogram, and their Bloch phases."""
    frame = walls[0].span.frame
    assert frame is not None
    places = np.moveaxis(frame.coordinates(x[:, None] + 1j * y), -1, 0)
    u, v = map(fold, walls, places, (axis.span.origin for axis in walls))
    return frame.points(np.stack([u.points, v.points], axis=-1)), u.along * v.along


def _across_glue(walls: tuple[Walls, Walls], points: Array) -> tuple[Array, Array]:
    """Points beyond a glued wall turned half round into the mesh, and the factors on E."""
    x, y = (axis.span for axis in walls)
    pivot = complex(x.origin + x.length / 2, y.origin + y.length)
    beyond = (points.imag > pivot.imag) & y.glued
    sign = -1 if walls[0].electric != walls[1].electric else 1
    factors = np.where(beyond[..., None], sign * np.array([-1, -1, 1]), 1)
    return np.where(beyond, 2 * pivot - points, points), factors


def on_plane(face: MeshedFace, unknowns: Array) -> Array:
    """A face's unknowns among all of its plane's edge unknowns."""
    edges = np.zeros(len(face.free), complex)
    edges[face.plane.ordered(face.free)] = unknowns
    return edges


def floquet_coefficients(
    plane: Plane, edges: Array, waves: tuple[Waves, Waves]
) -> tuple[Array, Array]:
    """The coefficients of E_x on h f and of E_y on f h, with the y waves running fastest."""
    if not isinstance(plane, TensorPlane):
        from femqnm.fem.layered.sampling.quad_field import (
            quad_coefficients,  # scikit-fem is slow to import
        )

        along_x, along_y = quad_coefficients(cast("QuadPlane", plane), edges, waves)
        return along_x, along_y
    x, y = plane.x.fourier(waves[0]), plane.y.fourier(waves[1])
    along_x, along_y = plane.tables(edges)
    return (x.broken @ along_x @ y.nodal.T).ravel(), (x.nodal @ along_y @ y.broken.T).ravel()


class _OnTensor:
    def __init__(self, plane: TensorPlane, x: Array, y: Array) -> None:
        self.plane = plane
        self.tables = plane.x.values(x), plane.y.values(y)
        column, row = (
            np.searchsorted(lines[1:-1], points, "right")
            for lines, points in zip(plane.grid.lines, (x, y), strict=True)
        )
        self.cell = column[:, None] * plane.shape[1] + row

    def values(self, edges: Array, nodes: Array | None) -> list[Array]:
        (fx, hx), (fy, hy) = self.tables
        along_x, along_y = self.plane.tables(edges)
        axial = [] if nodes is None else [fx @ nodes.reshape(fx.shape[1], fy.shape[1]) @ fy.T]
        return [hx @ along_x @ fy.T, fx @ along_y @ hy.T, *axial]


class PlaneSampler:
    """Evaluates the fields of any of a model's planes on one grid of x and y."""

    def __init__(self, walls: tuple[Walls, Walls], x: Array, y: Array) -> None:
        self.walls, self.axes = walls, (x, y)
        self._located: dict[Plane, tuple[_OnTensor | OnQuads, Array]] = {}

    def _locate(self, plane: Plane) -> tuple[_OnTensor | OnQuads, Array]:
        if plane not in self._located:
            located: _OnTensor | OnQuads
            turned = np.ones(3)
            if isinstance(plane, TensorPlane):
                x, y = map(fold, self.walls, self.axes, (lines[0] for lines in plane.grid.lines))
                located = _OnTensor(plane, x.points, y.points)
            else:
                from femqnm.fem.layered.sampling import quad_field

                quads = cast("QuadPlane", plane)
                if self.walls[0].span.frame:
                    points, phases = _into_skew_cell(self.walls, *self.axes)
                    self._located = {
                        plane: (quad_field.OnQuads(quads, points), np.stack([phases] * 3, -1))
                    }
                    return self._located[plane]
                x, y = map(fold, self.walls, self.axes, quads.mesh.p.min(axis=1))
                points, turned = _across_glue(self.walls, x.points[:, None] + 1j * y.points)
                located = quad_field.OnQuads(quads, points)
            pairs = (x.across, y.along), (x.along, y.across), (x.along, y.along)
            factors = np.stack([np.outer(*pair) for pair in pairs], axis=-1)
            self._located = {plane: (located, factors * turned)}
        return self._located[plane]

    def tangential(self, plane: Plane, edges: Array) -> Array:
        """E_x and E_y, shape (x, y, 2)."""
        located, factors = self._locate(plane)
        return np.asarray(np.stack(located.values(edges, None), axis=-1) * factors[..., :2])

    def field(self, plane: Plane, edges: Array, nodes: Array, metal: Array) -> Array:
        """All of E, shape (x, y, 3), and 0 in the `metal` cells."""
        located, factors = self._locate(plane)
        values = np.stack(located.values(edges, nodes), axis=-1) * factors
        return np.asarray(values * ~metal[located.cell][..., None])
