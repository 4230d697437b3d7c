"""Estimates of a layered solve's peak memory, in bytes: before meshing, and from its unknowns."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.fem.layered.planes.tensor_plane import TensorPlane
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.uniform_plan import LINE_REACH
from femqnm.mesh.grid.slivers import corner_grid
from femqnm.mesh.layout import Layout
from femqnm.mesh.pattern import Pattern
from femqnm.solve.factors.rough_pencil import has_mild_loss

_DENSE = 64  # bytes for each entry of a dense face: the block, its parts and its factors
_PER_CORNER = 8  # unknowns of a face, at the very least
_DISCRETE_WAVES = 8  # entries for an unstructured plane, over the square of its nodes
_BESIDE_METAL, _BESIDE_DIELECTRIC = 8, 2  # its elements for each one along an outline
_STRAIGHT = 0.6  # of those, along a straight side that may be one of a smooth polygon
_FILL = 700  # entries of the factors for each unknown between the faces, at the very least
_BASES = 2000  # bytes for each unknown, in a sweep's or an eigensolver's vectors
_PER_LINE_UNKNOWN = 3500  # the same with its sparse matrices and factors


class CellBytes(NamedTuple):
    """Lower bounds from the Floquet waves that must be kept, and from the shapes' corners."""

    waves: float
    corners: float


def corner_count(stack: Stack) -> int:
    """The most corners in one layer."""
    return max(
        sum(len(contour) for shape in layer.shapes for contour in shape.contours())
        for layer in stack.layers
    )


def cell_bytes(stack: Stack, top: float) -> CellBytes:
    """What the cell needs at any accuracy, up to the wave number `top`."""
    materials = (material for layer in stack.layers for material in layer.materials)
    media = [material.densest for material in materials if not material.metal]
    reach = LINE_REACH * top * math.sqrt(max([*media, stack.front, stack.back or 1.0]))
    waves = math.prod(1 + reach * period / (2 * math.pi) for period in stack.period)
    corners = corner_count(stack)
    # Even a bare slab has a port, and a column of S, for every open order.
    columns = 2 * waves if corners else waves / 2
    return CellBytes(_DENSE * columns**2, _DENSE * (_PER_CORNER * corners) ** 2)


def layer_bytes(layout: Layout) -> dict[int, float]:
    """A lower bound for each layer that has elements, from its size in wavelengths alone."""
    found = {}
    for run in layout.groups:
        order = layout.grading(run).order
        across = math.prod(
            order * max(round(span.length / layout.largest_element(run, span.period)), 1)
            for span in layout.spans
            if not span.uniform
        )
        for layer in run.layers:
            pattern = layout.patterns[layer]
            along = order * pattern.thickness / layout.longest_slice(run, layer)
            # Metal has no unknowns, and may fill nearly all of its layer.
            components = 0.1 if pattern.has_metal else 1 if layout.is_two_dimensional else 3
            found[layer] = components * across * along * (8 * _FILL + _BASES)
    return found


def outline_bytes(layout: Layout) -> float:
    """A lower bound from the outlines, for cells so intricate that meshing them would be slow."""
    meshed = math.prod(span.length / span.period for span in layout.spans if not span.uniform)
    total = 0.0
    for run in layout.groups:
        patterns = [p for layer in run.layers if not (p := layout.patterns[layer]).uniform]
        functions = layout.grading(run).order ** (1 if layout.is_two_dimensional else 2)
        if layout.aligned(run):
            # Each open cell between the lines through the corners has at least one element.
            cells = max((_open_cells(pattern) for pattern in patterns), default=0)
            total += _DENSE * (2 * functions * cells * meshed) ** 2
        else:
            arc = math.radians(layout.accuracy.arc_degrees)
            cells = max((_outline_cells(pattern, arc) for pattern in patterns), default=0)
            total += 8 * _DISCRETE_WAVES * (functions * cells * meshed) ** 2
    return total


def _open_cells(pattern: Pattern) -> int:
    labels = corner_grid(pattern)[1]
    # The corners of hidden or abutting shapes give no lines.
    for axis in (0, 1):
        labels = labels.compress((labels != np.roll(labels, 1, axis)).any(axis=1 - axis), axis)
    return int((pattern.rank[labels] < 2).sum())


def _outline_cells(pattern: Pattern, arc: float) -> int:
    """The fewest elements round the sides that show, if none may turn by more than `arc`."""
    side, _, share = pattern.pieces
    segments = np.maximum(np.abs(pattern.curves.turn[side]) * share / arc, _STRAIGHT * share)
    per_segment = _BESIDE_METAL if pattern.conducts else _BESIDE_DIELECTRIC
    return int(per_segment * segments[pattern.visible].sum())


def line_bytes(model: StackOperator) -> float:
    """What the elements in uniform layers add. Modes and fields have them, but no sweep."""
    return float(_PER_LINE_UNKNOWN * (model.size - model.meshed))


def model_bytes(model: StackOperator, sectors: int = 1, rough: bool = False) -> float:
    """For the factors and bases of so many sectors, good to about a factor of 2.

    `rough` factors leave out hard metal and mild loss.
    """
    real = has_mild_loss(model, model.top) if rough else model.lossless
    entry = 8 if real and model.standing else 16
    factorised = ~model.hard if rough else np.ones(model.meshed, bool)
    faces = model.dense_faces
    sizes = np.array([factorised[face.unknowns].sum() for face in faces], dtype=float)

    # Entries that each sector keeps, and those that last only while one is factorised.
    kept = 3 * (sizes**2).sum()
    passing = 3 * (sizes**2).sum() + 8 * sizes.max(initial=0) ** 2
    for gap in model.gaps:
        for face in gap.faces:
            # A tensor grid's map to the Floquet waves is never formed.
            width = 0 if isinstance(face.plane, TensorPlane) else face.free.sum()
            kept += 2 * gap.cutoffs.size * (120 / sectors + 3 * width)
    for plane in {face.plane for face in faces}:
        if not isinstance(plane, TensorPlane):  # its discrete waves are dense
            kept += _DISCRETE_WAVES * (plane.cells * plane.order**2) ** 2
    widest = max((len(slab.matrices.edges) for slab in model.slabs), default=0)
    kept += (factorised.sum() - sizes.sum()) * (_FILL + 0.35 * widest)
    return float(entry * (sectors * kept + passing) + _BASES * sectors * model.meshed)
