"""Where a pattern's sides cross, come close or enclose a point. Points are complex: x + iy."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.arcs import Arcs
from femqnm.cells.contours import Contour, Points, sides_of

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]


def wedge(first: Any, second: Any) -> Any:
    """The z component of the cross product."""
    return (np.conj(first) * second).imag


class Curves(Arcs):
    """Arcs, with the searches among them that a mesh needs."""

    @classmethod
    def of(cls, contours: Iterable[Contour]) -> Curves:
        """The sides of some contours."""
        return cls.joined(cls(*sides_of(contour)) for contour in contours)

    @classmethod
    def joined(cls, parts: Iterable[Curves]) -> Curves:
        """Several sets as one."""
        none = np.empty(0, complex)
        columns = zip(
            (none, none, none.real), *((p.start, p.end, p.turn) for p in parts), strict=True
        )
        return cls(*map(np.concatenate, columns))

    def shifted(self, step: Any) -> Curves:
        """The curves moved by a step."""
        return Curves(self.start + step, self.end + step, self.turn)

    def extent(self, direction: complex) -> tuple[Floats, Floats]:
        """The least and the greatest component of each curve along a direction."""
        ends = (np.array([self.start, self.end]) * np.conj(direction)).real
        normal = 1j * self.tangent(0.5) * np.sign(self.turn) / direction  # towards the centre
        centre = (self.center * np.conj(direction)).real
        radius = abs(direction) / np.maximum(np.abs(self.curvature), 1e-300)
        low, high = (self.bent & (abs(np.angle(s * normal)) < abs(self.turn) / 2) for s in (1, -1))
        return (
            np.where(low, centre - radius, ends.min(axis=0)),
            np.where(high, centre + radius, ends.max(axis=0)),
        )

    def encloses(self, points: Points) -> Flags:
        """Whether each point lies within an odd number of the closed contours."""
        relative, step = points[:, None] - self.start, self.end - self.start
        # A point on an arc's chord must fall on the same side in both tests.
        side = wedge(step, relative)
        side = np.where(side == 0, np.where(step.imag == 0, step.real, -step.imag), side)
        spans = (relative.imag < 0) != (points.imag[:, None] < self.end.imag)
        count = np.count_nonzero(spans & ((side > 0) == (step.imag > 0)), axis=1)
        if self.bent.any():
            arcs = self[self.bent]
            within = arcs.offset(points[:, None])[1] * arcs.turn > 0
            count += np.count_nonzero(within & (side[:, self.bent] * arcs.turn < 0), axis=1)
        return np.asarray(count % 2 == 1)

    def neighbours(self, reach: float, others: Curves | None = None) -> tuple[Curves, Curves]:
        """The pairs whose boxes come within `reach`: among these, or of these with `others`.

        Where only one of a pair is an arc, it comes second.
        """
        near = np.ones((len(self), len(others or self)), bool)
        for axis in (1, 1j):
            (low, high), (least, most) = self.extent(axis), (others or self).extent(axis)
            near &= (low[:, None] < most + reach) & (high[:, None] > least - reach)
        first, second = np.nonzero(near if others else np.triu(near, 1))
        both, second = Curves.joined([self, others or self]), second + len(self)
        swap = both.bent[first]
        return both[np.where(swap, second, first)], both[np.where(swap, first, second)]

    def crossings(self, close: float, others: Curves | None = None) -> Points:
        """Where two of the curves cross, or one of them crosses one of `others`."""
        one, other = self.neighbours(close, others)
        with np.errstate(all="ignore"):
            # Two circles meet on their radical axis, which then stands in for the first.
            apart = other.center - one.center
            reach = (one.curvature**-2 - other.curvature**-2) / np.abs(apart) ** 2 / 2 + 0.5
            apart = np.where(np.abs(apart) > close, apart, np.nan)
            base = np.where(one.bent, one.center + reach * apart, one.start)
            ray = np.where(one.bent, 1j * apart / np.abs(apart), one.tangent(0.5))
            local = (other.center - base) / ray
            half = np.sqrt(other.curvature**-2 - local.imag**2)
            sine = wedge(ray, other.tangent(0.5))
            run = wedge(other.start - base, other.tangent(0.5)) / np.where(
                abs(sine) > 1e-7, sine, np.nan
            )
            found = base + ray * np.where(
                other.bent, local.real + np.array([[1], [-1]]) * half, run
            )
            on_both = np.maximum(one.nearest(found)[1], other.nearest(found)[1]) < close
        return np.asarray(found[on_both])

    def approaches(self, reach: float) -> tuple[Points, Points, Floats]:
        """Where an arc comes within `reach` of another curve and turns away again.

        The nearest point of each, and the curvature of the gap between them.
        """
        other, arc = self.neighbours(reach)
        other, arc = other[arc.bent], arc[arc.bent]
        normal = other.offset(arc.center)[2]
        points = arc.center + np.array([[1], [-1]]) * normal / np.abs(arc.curvature)
        (arc_fraction, _, ours), (fraction, left, theirs) = arc.offset(points), other.offset(points)
        bend = ((arc.curvature * ours - other.curvature * theirs) / theirs).real
        inside = np.maximum(np.abs(arc_fraction - 0.5), np.abs(fraction - 0.5)) < 0.5 + 1e-9
        parts = (np.abs(bend) > 1e-4 * np.abs(arc.curvature)) & (bend * left > -1e-9)
        found = inside & parts & (np.abs(left) < reach)
        return points[found], (points - left * theirs)[found], np.abs(bend)[found]
