"""Closed outlines of straight sides and circular arcs.

A contour has a row (x, y, bulge) for each corner. As in DXF, the bulge is the tangent of a quarter
of the angle through which the side to the next corner turns: 0 is straight, 1 an anticlockwise half
circle.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

Contour = NDArray[np.float64]
Points = NDArray[np.complex128]  # x + iy


def straight(corners: ArrayLike) -> Contour:
    """The contour of a polygon."""
    return np.pad(np.asarray(corners, dtype=float), ((0, 0), (0, 1)))


def backwards(contour: Contour) -> Contour:
    """The same contour the other way round."""
    return np.column_stack([contour[::-1, :2], 0.0 - np.roll(contour[::-1, 2], -1)])


def sides_of(contour: Contour) -> tuple[Points, Points, NDArray[np.float64]]:
    """The start, the end and the turning angle of each side."""
    start = contour[:, 0] + 1j * contour[:, 1]
    return start, np.roll(start, -1), 4 * np.arctan(contour[:, 2])


def along(start: ArrayLike, end: ArrayLike, turn: ArrayLike, fraction: ArrayLike) -> Points:
    """The points at a fraction of each side's length; the arguments broadcast."""
    half, part = np.asarray(turn) / 2, np.asarray(fraction)
    share = part * np.sinc(half * part / np.pi) / np.sinc(half / np.pi)
    return np.asarray(start + np.subtract(end, start) * share * np.exp(1j * half * (part - 1)))


def flattened(contour: Contour, segments: int) -> NDArray[np.float64]:
    """Corners on the contour, with `segments` of them for each whole turn of an arc."""
    parts = []
    for start, end, turn in zip(*sides_of(contour), strict=True):
        count = max(1, int(np.ceil(abs(turn) * segments / (2 * np.pi) - 1e-9)))
        parts.append(along(start, end, turn, np.arange(count) / count))
    points = np.concatenate(parts)
    return np.column_stack([points.real, points.imag])


def area_and_length(contour: Contour) -> tuple[float, float]:
    """The area, which is positive for an anticlockwise contour, and the perimeter."""
    start, end, turn = sides_of(contour)
    lengths = np.abs(end - start) / np.sinc(turn / (2 * np.pi))
    caps = lengths**2 * (turn - np.sin(turn)) / (2 * np.where(turn == 0, 1.0, turn) ** 2)
    return float(((start.conj() * end).imag / 2 + caps).sum()), float(lengths.sum())
