"""The widths of slots and metal in any patterned sheet."""

from __future__ import annotations

import numpy as np

from femqnm.cells.artwork import has_metal, panel, polygons, regions
from femqnm.cells.shapes import METAL
from femqnm.cells.stack import Layer
from femqnm.qnmt.expansion import Complex

PLACES = 4
_FACING = -0.7  # edges face each other if the cosine between their directions is below this


def narrow_places(layer: Layer, period: tuple[float, float]) -> list[float]:
    """The `PLACES` smallest distinct distances between facing edges of metal, in mm.

    Edges that meet in a sharp corner do not count. A layer without metal has no places.
    """
    if not has_metal(layer) or not layer.shapes:
        return []
    widths = np.array([])
    if (metal := regions(layer, period).get(METAL)) is not None:
        rings = [
            ring @ [1, 1j] for piece in polygons(panel(metal, period, (3, 3))) for ring in piece
        ]
        tails = np.concatenate(rings)
        heads = np.concatenate([np.roll(ring, -1) for ring in rings])
        widths = _facing_distances(tails, heads, period)
    return [*widths.tolist(), *[max(period)] * PLACES][:PLACES]


def _facing_distances(tails: Complex, heads: Complex, period: tuple[float, float]) -> np.ndarray:
    along = heads - tails
    direction = along / np.abs(along)
    # The panel's rim is no real edge, so measure from corners of the middle cell only.
    found = []
    for corners in (tails, heads):
        central = (abs(corners.real) < 0.51 * period[0]) & (abs(corners.imag) < 0.51 * period[1])
        found.append(_distances(corners[central], direction[central], tails, along))
    # An edge that runs through the whole panel has no corner there, so use its nearest point.
    nearest = tails + along * np.clip(-(tails / along).real, 0, 1)
    central = (abs(nearest.real) < 0.51 * period[0]) & (abs(nearest.imag) < 0.51 * period[1])
    found.append(_distances(nearest[central], direction[central], tails, along))
    distances = np.sort(np.concatenate(found))
    distances = distances[(distances > 1e-6) & (distances < min(period))]
    return np.asarray(distances[np.diff(distances, prepend=0) > 1e-6 * min(period)])


def _distances(points: Complex, direction: Complex, tails: Complex, along: Complex) -> np.ndarray:
    """From each point of an edge to every edge that faces it."""
    offset = points[:, None] - tails
    distance = np.abs(offset - along * np.clip((offset / along).real, 0, 1))
    turn = (direction[:, None] * along.conj()).real / np.abs(along)
    return np.asarray(distance[turn < _FACING])
