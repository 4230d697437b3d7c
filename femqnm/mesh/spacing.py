"""Points on a line whose spacing grows geometrically away from given sources."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from femqnm.mesh.curve_sets import Floats

_SAMPLES = np.geomspace(1e-2, 1e7, 64)


@dataclass(frozen=True)
class Spacing:
    """Sources are rows (position, first element to its left, first element to its right)."""

    sources: Floats
    ratio: float
    largest: float

    def counter(self, start: float, stop: float) -> tuple[Floats, Floats]:
        """Sample points, and the number of elements wanted from `start` up to each."""
        position, left, right = self.sources.T
        reach = np.minimum(left, right)[:, None] * _SAMPLES / self.ratio
        around = position[:, None] + np.hstack([-reach, 0 * reach[:, :1], reach])
        inside = around[(around > start) & (around < stop)]
        x = np.sort(np.concatenate([inside, np.linspace(start, stop, 33)]))
        offset = (x[1:] + x[:-1])[:, None] / 2 - position
        first = np.where(offset < 0, left, right)
        size = math.log(self.ratio) * (first / (self.ratio - 1) + np.abs(offset))
        wanted = np.diff(x) / size.min(axis=1, initial=self.largest)
        return x, np.concatenate([[0.0], np.cumsum(wanted)])

    def divide(self, anchors: Floats) -> list[Floats]:
        """For each interval between anchors, the fractions at which its elements start."""
        x, count = self.counter(anchors[0], anchors[-1])
        marks = np.interp(anchors, x, count)
        fractions = []
        for index in range(len(anchors) - 1):
            elements = max(1, math.ceil(marks[index + 1] - marks[index] - 0.15))
            steps = np.linspace(marks[index], marks[index + 1], elements + 1)[1:-1]
            inner = np.interp(steps, count, x) - anchors[index]
            fractions.append(np.append(0.0, inner / (anchors[index + 1] - anchors[index])))
        return fractions

    def coarsen(self, points: Floats, kept: list[int], fixed: set[int]) -> list[int]:
        """Drop indices from `kept`, but none in `fixed`, while the spacing allows."""
        marks = np.interp(points, *self.counter(points[0], points[-1]))
        kept = list(kept)
        while True:
            merged = [
                (marks[after] - marks[before], index)
                for before, index, after in zip(kept, kept[1:], kept[2:], strict=False)
                if index not in fixed
            ]
            if not merged or min(merged)[0] > 1.15:
                return kept
            kept.remove(min(merged)[1])


def depth_fractions(
    thickness: float, first: tuple[float, float], ratio: float, largest: float
) -> Floats:
    """Element ends through a layer, from 0 to 1, with the given first element at each face."""
    sources = np.array([[0, first[0], first[0]], [thickness, first[1], first[1]]])
    return np.append(Spacing(sources, ratio, largest).divide(np.array([0, thickness]))[0], 1.0)
