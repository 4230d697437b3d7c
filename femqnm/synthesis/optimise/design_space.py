"""The optimiser's coordinates: which parameters move, on what scale, and within which limits."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real

Values = dict[str, float]
INSIDE = 1e-5  # aim this far inside each limit, so that rounding cannot cross it
_DIFFERENCE = 1e-4
_BINDING = 2e-3
_GAP_WEIGHT = 0.02  # fitted to the paper's cells, against 1 for the length itself
_SMALLEST_GAP = 1e-4  # of the period


@dataclass(frozen=True)
class Variable:
    """Parameters that share one value, on the scale log(value) / unit, or value / unit.

    A slot's resonance also follows the logarithm of the gap to its neighbour, so the coordinate
    of a length that stays `within_period` includes that term. It makes long steps far more exact.
    """

    names: tuple[str, ...]
    low: float
    high: float
    unit: float = 1.0
    logarithmic: bool = True
    within_period: bool = False

    def scaled(self, value: float) -> float:
        """A value on this variable's scale."""
        return (math.log(value) if self.logarithmic else value) / self.unit

    def coordinate(self, values: Mapping[str, float]) -> float:
        """Where some values lie on this variable's axis."""
        value = values[self.names[0]]
        if not self.within_period:
            return self.scaled(value)
        gap = max(1 - value / values["period"], _SMALLEST_GAP)
        return math.log(values["period"] * (1 - gap)) - _GAP_WEIGHT * math.log(gap)

    def value(self, coordinate: float, values: Mapping[str, float]) -> float:
        """The value at a coordinate, given the period among `values`."""
        if not self.within_period:
            return math.exp(coordinate * self.unit) if self.logarithmic else coordinate * self.unit
        wanted, odds = coordinate - math.log(values["period"]), 0.0
        for _ in range(50):  # Newton's method on log(length / gap); the function is concave
            share = 1 / (1 + math.exp(-odds))
            error = (1 - _GAP_WEIGHT) * math.log(share) + _GAP_WEIGHT * odds - wanted
            if abs(error) < 1e-15:
                break
            odds -= error / (1 - (1 - _GAP_WEIGHT) * share)
        return values["period"] / (1 + math.exp(-odds))


@dataclass(frozen=True, eq=False)
class DesignSpace:
    """`held` has a value for every parameter; the variables overwrite theirs."""

    variables: tuple[Variable, ...]
    held: Values
    build: Callable[[Values], Stack]
    clearances: Callable[[Values], dict[str, float]]

    def point(self, values: Mapping[str, float]) -> Real:
        """The coordinates of some values."""
        return np.array([v.coordinate(values) for v in self.variables])

    def values(self, x: Real) -> Values:
        """Every parameter's value at the coordinates x."""
        values = dict(self.held)
        pairs = sorted(zip(self.variables, x, strict=True), key=lambda pair: pair[0].within_period)
        for variable, coordinate in pairs:
            values |= dict.fromkeys(variable.names, variable.value(float(coordinate), values))
        return values

    def stack(self, x: Real) -> Stack:
        """The structure that is solved at x."""
        return self.build(self.values(x))

    def limits(self, x: Real) -> dict[str, float]:
        """The room left before each limit, which is negative past it."""
        room, values = {}, self.values(x)
        for variable in self.variables:
            coordinate = variable.scaled(values[variable.names[0]])
            name = " = ".join(variable.names)
            low, high = variable.scaled(variable.low), variable.scaled(variable.high)
            if high - low < 4 * INSIDE:  # a value to walk to; the solver needs some interior
                low, high = low - 20 * INSIDE, high + 20 * INSIDE
            room[f"{name} at least {variable.low:.6g}"] = coordinate - low
            room[f"{name} at most {variable.high:.6g}"] = high - coordinate
        return room | self.clearances(values)

    def room(self, x: Real) -> Real:
        """The limits as an array."""
        return np.array(list(self.limits(x).values()))

    def room_slopes(self, x: Real) -> Real:
        """d room / dx, by differences on whichever side the shape exists."""
        here, columns = self.room(x), []
        for step in _DIFFERENCE * np.eye(x.size):
            try:
                columns.append((self.room(x + step) - here) / _DIFFERENCE)
            except InputError:
                columns.append((here - self.room(x - step)) / _DIFFERENCE)
        return np.array(columns).T

    def binding(self, x: Real) -> tuple[str, ...]:
        """The limits that x has reached, among those that a variable can move."""
        limits = zip(self.limits(x).items(), self._steepness(x), strict=True)
        return tuple(label for (label, room), slope in limits if 0 < slope > room / _BINDING)

    def distance(self, x: Real) -> float:
        """About how far x must move to be within every limit."""
        broken = np.minimum(self.room(x), 0)
        if not (self.variables and broken.any()):
            return 0.0
        slopes = self._steepness(x)
        return float(np.linalg.norm(broken[slopes > 0] / slopes[slopes > 0]))

    def _steepness(self, x: Real) -> Real:
        return np.asarray(np.linalg.norm(self.room_slopes(x), axis=1))

    def allowed(self, values: Values) -> Values:
        """The values that are nearest to these within every limit."""
        return self.values(self.nearest_allowed(self.point(values)))

    def nearest_allowed(self, x: Real) -> Real:
        """The nearest point within every limit, found without a solve."""
        from scipy.optimize import minimize

        if self.room(x).min() >= 0:
            return x
        point = x
        for _ in range(12):
            room, slopes, here = self.room(point), self.room_slopes(point), point
            needed = np.where(np.abs(slopes).max(axis=1) > 0, 2 * INSIDE, -np.inf)
            kept = np.isfinite(needed)
            limit = {
                "type": "ineq",
                "fun": lambda y, r=room - needed, a=slopes, h=here, k=kept: r[k] + a[k] @ (y - h),
                "jac": lambda y, a=slopes, k=kept: a[k],
            }
            found = minimize(
                lambda y: ((y - x) @ (y - x), 2 * (y - x)),
                point, jac=True, method="SLSQP", constraints=limit, options={"ftol": 1e-12},
            )  # fmt: skip
            point = self._buildable(point, found.x)
            if self.room(point).min() >= 0:
                return point
        broken = [label for label, room in self.limits(point).items() if room < 0]
        raise InputError(
            f"No structure can have {' and '.join(broken[:3])}, given the other limits. "
            "Check design.fixed, design.bounds and design.min_feature against [cell]."
        )

    def _buildable(self, start: Real, end: Real) -> Real:
        for share in (1, 0.5, 0.25, 0.1):
            try:
                self.room(point := start + share * (end - start))
            except InputError:
                continue
            return point
        return start
