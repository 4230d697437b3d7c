"""Refining the circuit values' polynomials, by Levenberg and Marquardt's method.

The unknowns x are the polynomials' coefficients. With the errors e of every board, the cost is

    the sum of STRAY^2 log(1 + (e / STRAY)^2)  +  ridge |x - anchor|^2

The first part is least squares that lets a few stray points go, such as those on a resonance that
the circuit lacks. The second holds still what the boards do not show.
"""

from typing import NamedTuple

import numpy as np

from femqnm.boards.circuits.fits import layout_of
from femqnm.boards.elements.element import Element
from fitting.first_guess import first_guess, term_count
from fitting.groups import Group

_STRAY = 0.05  # in S
_NUDGE = 1e-6
_LEAST_GAIN = 0.0005  # of the cost, for which another step is taken
_TRIES = 8  # of one step, each with more damping


class Polynomial(NamedTuple):
    """One circuit value along one axis. Its lowest `count` terms lie at `place` in x."""

    element: Element
    value: int
    axis: int
    count: int
    place: slice

    def among(self, coefficients):
        """Its own, as a view into coefficients[element][value, axis, term]."""
        return coefficients[self.element][self.value, self.axis, : self.count]


class Fit:
    """The `coefficients[element][value, axis, term]` for some solved boards[element][sort]."""

    def __init__(self, boards):
        self.groups = [
            Group(element, sort, solved)
            for element, by_sort in boards.items()
            for sort, solved in by_sort.items()
        ]
        self.coefficients = {element: first_guess(element, boards[element]) for element in boards}
        self.anchor_here()

    def anchor_here(self):
        """From now on the ridge pulls toward the present coefficients."""
        self._anchor = {element: array.copy() for element, array in self.coefficients.items()}

    def improve(self, names, steps, ridge, only_sort=None):
        """Move the values of these `names`, to suit all the boards or those of one sort."""
        polynomials = self._polynomials(names)
        groups = [group for group in self.groups if only_sort in (None, group.sort)]
        anchor = np.concatenate([each.among(self._anchor) for each in polynomials])
        x = np.concatenate([each.among(self.coefficients) for each in polynomials])
        identity = np.eye(x.size)

        def move_to(point):
            """Set the coefficients, and return their cost."""
            for polynomial in polynomials:
                polynomial.among(self.coefficients)[:] = point[polynomial.place]
            return self._misfit(groups) + ridge * ((point - anchor) ** 2).sum()

        damping, cost = 1e-2, move_to(x)
        for _ in range(steps):
            normal, gradient = ridge * identity, ridge * (x - anchor)
            for group in groups:
                slopes, errors = self._linearised(group, polynomials)
                normal = normal + slopes.T @ slopes
                gradient = gradient + slopes.T @ errors
            for _ in range(_TRIES):
                trial = x - np.linalg.solve(normal + damping * identity, gradient)
                trial_cost = move_to(trial)
                if trial_cost < cost:
                    break
                damping *= 5
            if trial_cost > (1 - _LEAST_GAIN) * cost:
                break
            x, cost = trial, trial_cost
            damping /= 5
        move_to(x)

    def held_out_errors(self, element):
        """By sort, what nine in ten of `Group.errors` stay under on the boards left out."""
        by_sort = {}
        for group in self.groups:
            if group.elements[0] is element:
                errors = group.errors(self._values(group))[group.held_out]
                by_sort[group.sort] = round(float(np.percentile(abs(errors), 90)), 4)
        return by_sort

    def _polynomials(self, names):
        """Those of the named values, laid end to end in x."""
        polynomials, start = [], 0
        for element, coefficients in self.coefficients.items():
            for name, rows in layout_of(element).slices.items():
                if name not in names:
                    continue
                count = term_count(element, name)
                for value in range(rows.start, rows.stop):
                    for axis in range(coefficients.shape[1]):
                        place = slice(start, start + count)
                        polynomials.append(Polynomial(element, value, axis, count, place))
                        start += count
        return polynomials

    def _values(self, group):
        """The circuit values[element][value, axis, board] of a group's boards."""
        return {each: self.coefficients[each] @ terms.T for each, terms in group.terms.items()}

    def _misfit(self, groups):
        """The first part of the cost."""
        total = 0.0
        for group in groups:
            errors = group.errors(self._values(group))[~group.held_out]
            total += (_STRAY**2 * np.log1p((errors / _STRAY) ** 2)).sum()
        return np.nan_to_num(total, nan=np.inf)

    def _linearised(self, group, polynomials):
        """A group's slopes[error, unknown] and errors, weighted so that stray points count less.

        A board's errors depend on a polynomial only through its value there. So one nudge of that
        value gives the slopes of all its terms.
        """
        values = self._values(group)
        errors = group.errors(values)
        unknowns = polynomials[-1].place.stop
        slopes = np.zeros((*errors.shape, unknowns))
        for element, value, axis, count, place in polynomials:
            if element in values:
                nudged = values[element].copy()
                nudged[value, axis] += _NUDGE
                by_value = (group.errors(values | {element: nudged}) - errors) / _NUDGE
                slopes[..., place] = by_value[..., None] * group.terms[element][:, None, :count]
        weights = 1 / np.sqrt(1 + (errors / _STRAY) ** 2)
        fitted = ~group.held_out
        weighted_slopes = (slopes * weights[..., None])[fitted].reshape(-1, unknowns)
        return weighted_slopes, (errors * weights)[fitted].ravel()
