"""An ellipse as a chain of circular arcs with a continuous tangent.

A convex curve is known by its support function h(t): how far it reaches in the direction t. Its
radius of curvature is h + h'', and two curves are as far apart as their h differ. For arcs that
meet at given directions, h is linear in their radii, so the radii follow from a linear fit.
"""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.contours import Points

TOLERANCE = 2e-4  # of the larger radius
_SLENDER = 0.01  # and of the smaller one
_SAMPLES = 200


@lru_cache(maxsize=64)
def ellipse_arcs(ratio: float) -> tuple[Points, NDArray[np.float64]]:
    """The corners and turns of the fewest arcs for radii of 1 along x and `ratio` along y.

    The chain passes through the four ends of the axes, and has both mirrors.
    """
    if ratio == 1:
        return np.array([1 + 0j, -1]), np.full(2, np.pi)
    for count in itertools.count(2):
        joints, radii, error = _quadrant(ratio, count)
        if error <= min(TOLERANCE, _SLENDER * ratio):
            break
    corners = 1 + np.cumsum(radii * np.diff(np.exp(1j * joints)))[:-1]
    turns = np.diff(joints)
    half = np.r_[turns[1:-1], 2 * turns[-1], turns[-2:0:-1], 2 * turns[0]]
    upper = np.r_[corners, -corners[::-1].conj()]
    return np.r_[upper, -upper], np.tile(half, 2)


def _quadrant(ratio: float, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    """The directions that bound `count` arcs from 0 to 90 degrees, their radii, and the error."""
    anomaly = np.pi * np.sin(np.linspace(0, np.pi / 2, _SAMPLES) / 2) ** 2
    t = np.arctan2(np.sin(anomaly), ratio * np.cos(anomaly))
    exact = np.hypot(np.cos(t), ratio * np.sin(t))
    # An arc's error is the change of the radius along it, times the square of its angle.
    shares = np.r_[0, np.cumsum(np.cbrt(np.abs(np.diff(exact**-3)) * np.diff(t) ** 2))]
    ends = np.r_[0, np.arange(count - 1) + 0.6, count - 0.8] / (count - 0.8)
    joints = np.interp(ends * shares[-1], shares, t)
    low, high = (np.minimum(t[:, None], bound) for bound in (joints[:-1], joints[1:]))
    reach, wanted = np.cos(t[:, None] - high) - np.cos(t[:, None] - low), exact - np.cos(t)
    closing = np.array([np.diff(np.cos(joints)), np.diff(np.sin(joints))])
    scale = np.linalg.norm(reach, axis=0)
    basis, ties = reach / scale, closing / scale
    system = np.block([[basis.T @ basis, ties.T], [ties, np.zeros((2, 2))]])
    radii = np.linalg.solve(system, np.r_[basis.T @ wanted, -1, ratio])[:count] / scale
    error = np.abs(reach @ radii - wanted).max()
    return joints, radii, float(error) if radii.min() > 0 else np.inf
