"""Nodes on the model's curves, placed opposite each other wherever two curves run close.

Long elements in a narrow strip then have right angles. Staggered nodes would give them angles near
180 degrees, and the field in them would be far off.
"""

from __future__ import annotations

import itertools
from collections import Counter
from typing import Any

import numpy as np

from femqnm.mesh.volume.bodies import Reals
from femqnm.mesh.volume.cad.model_curves import SampledCurve
from femqnm.mesh.volume.cad.size_field import SizeField
from femqnm.mesh.volume.domain import ON_WALL, Domain

_CLOSE = 0.35  # of the element's size
_POINT, _LINE = 15, 1  # gmsh's types of element


def place_nodes(
    curves: list[SampledCurve],
    field: SizeField,
    limits: dict[int, float],
    domain: Domain,
    scale: float,
) -> dict[SampledCurve, Reals]:
    """The distances of the inner nodes along each curve."""
    cloud, nodes = np.vstack([curve.points[[0, -1]] for curve in curves]), {}
    copies: dict[SampledCurve, Reals] = {}
    spans = Counter(frozenset(curve.ends) for curve in curves)
    images = scale * domain.images()
    for curve in sorted(curves, key=lambda c: (not c.curvatures.any(), -round(c.distances[-1], 6))):
        walls = domain.on_walls(curve.points / scale, ON_WALL).all(axis=0)
        if high := [axis for axis in domain.periodic_axes if walls[axis, 1]]:
            copies[curve] = scale * np.sum([domain.shift(axis) for axis in high], axis=0)
            continue
        limit = limits[curve.tag]
        others = (cloud + (images if walls.any() else np.zeros((1, 3)))[:, None]).reshape(-1, 3)
        fixed = _opposite(curve, others[curve.is_near(others, _CLOSE * limit)], field, limit)
        if len(fixed) == 2 and spans[frozenset(curve.ends)] > 1:  # a lens needs some area
            fixed = np.array([0, 0.5, 1]) * fixed[1]
        parts = [_spread(curve, *ends, field, limit) for ends in itertools.pairwise(fixed)]
        nodes[curve] = np.concatenate(parts)[1:]
        cloud = np.vstack([cloud, curve.at(nodes[curve])])
    return nodes | _copied(nodes, copies)


def _copied(
    nodes: dict[SampledCurve, Reals], shifts: dict[SampledCurve, Reals]
) -> dict[SampledCurve, Reals]:
    """The nodes of the curves on the high walls, from their twins on the low ones."""
    originals, copies = list(nodes), {}
    marks = np.array([_marks(curve) for curve in originals])
    for curve, shift in shifts.items():
        moved = _marks(curve) - shift
        misfits = [abs(marks - sense).max(axis=(1, 2)) for sense in (moved, moved[::-1])]
        backward, index = np.unravel_index(np.argmin(misfits), (2, len(marks)))
        shares = nodes[originals[index]] / originals[index].distances[-1]
        copies[curve] = curve.distances[-1] * (1 - shares[::-1] if backward else shares)
    return copies


def _marks(curve: SampledCurve) -> Reals:
    return curve.at(np.linspace(0, curve.distances[-1], 4))


def _opposite(curve: SampledCurve, others: Reals, field: SizeField, limit: float) -> Reals:
    """The curve's ends, and the places across from nodes that are close to it."""
    places, gaps = curve.project(others)
    sizes = np.minimum(field(curve.at(places)), limit)
    fixed = [0.0, curve.distances[-1]]
    for index in np.argsort(gaps):
        room = max(1.5 * gaps[index], 0.02 * sizes[index])
        if gaps[index] < _CLOSE * sizes[index] and abs(places[index] - fixed).min() > room:
            fixed.append(places[index])
    return np.sort(fixed)


def _spread(curve: SampledCurve, start: float, end: float, field: SizeField, limit: float) -> Reals:
    """Nodes from `start`, and short of `end`."""
    places = start + (end - start) * (1 - np.cos(np.linspace(0, np.pi, 200))) / 2
    sizes = np.minimum(field(curve.at((places[1:] + places[:-1]) / 2)), limit)
    counted = np.append(0, np.cumsum(np.diff(places) / sizes))
    count = max(int(counted[-1] + 0.7), 1)
    return np.interp(np.arange(count) * counted[-1] / count, counted, places)


def add_nodes(model: Any, nodes: dict[SampledCurve, Reals]) -> None:
    """Give gmsh these meshes of its curves."""
    mesh, numbers, corners = model.mesh, itertools.count(1), {}
    for point in dict.fromkeys(end for curve in nodes for end in curve.ends):
        corners[point] = next(numbers)
        mesh.addNodes(0, point, [corners[point]], model.getValue(0, point, []))
        mesh.addElementsByType(point, _POINT, [], [corners[point]])
    for curve, distances in nodes.items():
        inner = [next(numbers) for _ in distances]
        if inner:
            parameters = np.interp(distances, curve.distances, curve.parameters)
            mesh.addNodes(1, curve.tag, inner, model.getValue(1, curve.tag, parameters), parameters)
        chain = [corners[curve.ends[0]], *inner, corners[curve.ends[1]]]
        mesh.addElementsByType(curve.tag, _LINE, [], np.repeat(chain, 2)[1:-1])
