"""Conics and splines as strokes of circular arcs.

A stroke is like a contour, but open: its last row is its end.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from femqnm.cells.contours import Contour, Points
from femqnm.cells.overlay.side_arrays import Reals, SideArray, rows_of
from femqnm.cells.shapes.ellipse_arcs import TOLERANCE, ellipse_arcs

Stroke = Contour
Curve = Callable[[Reals], tuple[Points, Points]]  # points and derivatives at parameters
_DEEPEST = 10
_STRAIGHT = 1e-4  # of a chord: a smaller sag may be the rounding of its control points
_STATIONS = np.linspace(0, 1, 33)


def conic(center: complex, u: complex, v: complex, first: float, span: float) -> Stroke:
    """The points center + u cos t + v sin t, from t = first over a positive `span`."""

    def curve(t: Reals) -> tuple[Points, Points]:
        return center + u * np.cos(t) + v * np.sin(t), v * np.cos(t) - u * np.sin(t)

    # It is the sum of two circles, run in opposite senses.
    forward, backward = (u - 1j * v) / 2, (u + 1j * v) / 2
    large, small = abs(forward) + abs(backward), abs(abs(forward) - abs(backward))
    whole = span > 2 * math.pi - 1e-6
    if small > large * (1 - 1e-9):
        count, span = 1 + (span > math.pi + 1e-9), 2 * math.pi if whole else span
        turn = math.copysign(span / count, abs(forward) - abs(backward))
        points = curve(np.linspace(first, first + span, count + 1))[0]
        points[-1] = points[0] if whole else points[-1]
        return rows_of(points, np.full(count + 1, turn))
    if whole and small > 1e-3 * large:
        corners, turns = ellipse_arcs(small / large)
        axis = large * np.exp(0.5j * np.angle(forward * backward))
        return rows_of(center + axis * np.r_[corners, corners[0]], np.r_[turns, 0])
    return fitted(curve, np.array([first, first + span]), TOLERANCE * large)


def spline(points: Points, weights: Any, knots: Any, degree: int) -> Stroke:
    """A rational B-spline.

    It may have a corner where a knot is repeated `degree` times, and where repeated control
    points bring it to a halt.
    """
    from scipy.interpolate import BSpline

    scale = np.asarray(weights, dtype=float) if len(weights) else np.ones(len(points))
    origin, points = points[0], points - points[0]  # far from the origin, tangents lose digits
    homogeneous = np.column_stack([points.real, points.imag, np.ones(len(points))])
    basis = BSpline(knots, homogeneous * scale[:, None], degree)

    def curve(t: Reals) -> tuple[Points, Points]:
        (x, y, w), (dx, dy, dw) = basis(t).T, basis(t, 1).T
        return (x + 1j * y) / w, dx + 1j * dy - (x + 1j * y) * dw / w

    values, counts = np.unique(knots, return_counts=True)
    ends = knots[degree], knots[-degree - 1]
    size = float(max(np.ptp(points.real), np.ptp(points.imag))) / 2
    halts = abs(curve(values)[1]) * (ends[1] - ends[0]) < 1e-9 * size
    corners = values[((counts >= degree) | halts) & (values > ends[0]) & (values < ends[1])]
    stroke = fitted(curve, np.unique([*ends, *corners]), TOLERANCE * size, values)
    return stroke + [origin.real, origin.imag, 0]


def through_points(points: Reals, tangents: list[Reals], closed: bool) -> tuple[Reals, Reals]:
    """The control points and knots of the cubic that CAD programs pass through fit points.

    `points` has shape (n, 3), and the parameter is the length along their chords. An end with a
    zero tangent is free and has no curvature. A closed curve with free ends is periodic.
    """
    from scipy.interpolate import make_interp_spline

    near = 1e-9 * np.ptp(points, axis=0).max()
    points = np.vstack([points, points[:1]]) if closed else points
    points = points[np.r_[True, np.linalg.norm(np.diff(points, axis=0), axis=1) > near]]
    lengths = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    conditions: Any = [
        [(1, tangent / np.linalg.norm(tangent)) if tangent.any() else (2, tangent)]
        for tangent in tangents
    ]
    if closed:
        points[-1] = points[0]
        conditions = conditions if np.any(tangents) else "periodic"
    cubic = make_interp_spline(lengths, points, k=3, bc_type=conditions)
    return cubic.c, cubic.t


def fitted(curve: Curve, breaks: Reals, tolerance: float, knots: Any = ()) -> Stroke:
    """Arcs that follow a curve and its tangent. It is smooth between `breaks`."""
    inner = np.asarray(knots, dtype=float)

    def between(low: float, high: float, depth: int) -> list[Stroke]:
        # Beside the knots too, or a small feature between two of them could pass unseen.
        near = inner[(inner > low) & (inner < high)]
        t = np.unique(np.r_[low + (high - low) * _STATIONS, near, (near[1:] + near[:-1]) / 2])
        points = curve(t)[0]
        if abs(points - points[0]).max() < 1e-6 * tolerance:
            return []
        if _is_straight(points, tolerance / 10):
            return [rows_of(points[:1], np.zeros(1))]
        arcs = _arcs(points[0], points[-1], *_end_tangents(curve, low, high))
        if arcs is not None and len(t) < 2000:
            misses = [arcs[[arc] * len(t)].distance(points) for arc in range(len(arcs))]
            if np.min(misses, axis=0).max() <= tolerance:
                return [rows_of(arcs.start, arcs.turn)]
        if depth > _DEEPEST + math.log2(1 + len(inner)):
            if abs(points - points[0]).max() > tolerance:
                raise ValueError("a curve cannot be followed by arcs")
            return [rows_of(points[:1], np.zeros(1))]  # a cusp
        middle = (low + high) / 2
        return between(low, middle, depth + 1) + between(middle, high, depth + 1)

    parts = [part for pair in zip(breaks, breaks[1:], strict=False) for part in between(*pair, 0)]
    return np.concatenate([*parts, rows_of(curve(breaks[-1:])[0], np.zeros(1))])


def _is_straight(points: Points, tolerance: float) -> bool:
    """Whether they all lie on the line from the first to the last."""
    if not (length := abs(points[-1] - points[0])):
        return False
    chord = SideArray(points[:1], points[-1:], np.zeros(1), np.zeros(1, dtype=np.intp))
    return bool(chord.distance(points).max() < min(tolerance, _STRAIGHT * length))


def _end_tangents(curve: Curve, low: float, high: float) -> Points:
    """Taken just within the ends, which may be corners; and further in if the curve halts there."""
    ends, inward = np.array([low, high]), np.array([high - low, low - high])
    close, further = (curve(ends + share * inward)[1] for share in (1e-9, 1e-5))
    return np.where(abs(close) > abs(further) / 2, close, further)


def _arcs(start: complex, end: complex, leaving: complex, arriving: complex) -> SideArray | None:
    """One arc with these ends and directions if there is one, or else two with equal chords."""
    chord = end - start
    if not (chord and leaving and arriving):
        return None
    first, last = np.angle([leaving / chord, arriving / chord])
    if max(abs(first), abs(last)) > math.pi / 2 + 1e-6:
        return None
    corners, turns = [start, end], [last - first if abs(last - first) > 1e-7 else 0.0]
    if abs(first + last) > 1e-6:
        lean = (first - last) / 4
        corners.insert(1, start + chord / 2 * (1 + 1j * math.tan(lean)))
        turns = [2 * (lean - first), 2 * (last + lean)]
    points = np.array(corners)
    return SideArray(points[:-1], points[1:], np.array(turns), np.arange(len(turns)))
