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
    """A rational B-spline. It may have a corner wherever a knot is repeated `degree` times."""
    from scipy.interpolate import BSpline

    scale = np.asarray(weights, dtype=float) if len(weights) else np.ones(len(points))
    basis = BSpline(
        knots, np.column_stack([points.real, points.imag, 1 + 0 * scale]) * scale[:, None], degree
    )

    def curve(t: Reals) -> tuple[Points, Points]:
        (x, y, w), (dx, dy, dw) = basis(t).T, basis(t, 1).T
        return (x + 1j * y) / w, dx + 1j * dy - (x + 1j * y) * dw / w

    values, counts = np.unique(knots, return_counts=True)
    ends = knots[degree], knots[-degree - 1]
    breaks = np.unique(
        [*ends, *values[(counts >= degree) & (values > ends[0]) & (values < ends[1])]]
    )
    size = max(np.ptp(points.real), np.ptp(points.imag)) / 2
    return fitted(curve, breaks, TOLERANCE * float(size), values)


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
        nudge = 1e-9 * (high - low)  # to this side of a corner
        arcs = _arcs(points[0], points[-1], *curve(np.array([low + nudge, high - nudge]))[1])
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
