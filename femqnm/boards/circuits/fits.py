"""The circuit values of an element at any sizes: polynomials that a script has fitted to solves.

A sheet has, for each axis, one branch of L, C and R for each resonance (or one, if it has none),
and a `rest` that stands for all the higher resonances. Each value below is a polynomial in the
element's coordinates. Most are logarithms, and lengths are over the period along x.
"""

from __future__ import annotations

import itertools
import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from femqnm.boards import elements
from femqnm.boards.elements.element import Element, Numbers

FOLDER = Path(elements.__file__).parent / "fits"
_OVERREACH = 1.15  # past this a polynomial is held, since it would soon run wild
_MAIN_DEGREES = {1: 6, 2: 5, 3: 4, 4: 3}  # by the number of coordinates; 2 for any more


@dataclass(frozen=True)
class Layout:
    """Where each circuit value lies along the first axis of an array of them."""

    element: Element

    @property
    def branches(self) -> int:
        """For each axis."""
        return max(self.element.resonances, 1) + self.element.overtones

    @cached_property
    def slices(self) -> dict[str, slice]:
        """By name."""
        counts = {
            "inductance": self.branches,  # log
            "capacitance": self.branches,  # log, in air
            "squares": self.branches,  # log of the resistance over that of one square
            "electric_reach": self.branches,  # log of how far the field spreads from the sheet
            "magnetic_reach": 1,
            "rest": 1,  # log of its capacitance, or inductance if connected, over the first's
            "rest_squares": 1,
            "thickness": 2 * len(self.element.sizes),  # what thick metal adds to log L and log C
            "harmonics": 4,  # the shares in L and C of the first harmonics, along and across
            "tilt": 4,  # the static change of L and C with the angle, in TM and in TE
            "ripple": 2,  # the field's first harmonics, along it and across it, over its mean
            "cover": 2,  # logits of how much of a neighbour's electric and magnetic field it turns
        }
        ends = list(itertools.accumulate(counts.values(), initial=0))
        return {
            name: slice(*pair) for name, pair in zip(counts, itertools.pairwise(ends), strict=True)
        }

    @property
    def size(self) -> int:
        """The number of values."""
        return self.slices["cover"].stop

    @cached_property
    def exponents(self) -> Numbers:
        """[term, coordinate]: the degree of each factor of each term, the lowest terms first."""
        count = len(self.element.sizes) + (not self.element.is_square)
        top = _MAIN_DEGREES.get(count, 2)
        every = itertools.product(range(top + 1), repeat=count)
        return np.array(sorted((term for term in every if sum(term) <= top), key=sum))

    def terms(self, coordinates: Numbers) -> Numbers:
        """[..., term]: products of Legendre polynomials in coordinates[..., coordinate]."""
        held = np.clip(coordinates, -_OVERREACH, _OVERREACH)
        factors = np.polynomial.legendre.legvander(held, self.exponents.max())
        return factors[..., np.arange(held.shape[-1]), self.exponents].prod(axis=-1)


@cache
def layout_of(element: Element) -> Layout:
    """The one layout of an element."""
    return Layout(element)


def has_a_fit(element: Element) -> bool:
    """Whether its circuit is known. A new element has none until the script has been run."""
    return not element.sizes or (FOLDER / f"{element.key}.json").exists()


@cache
def coefficients(element: Element) -> Numbers:
    """[value, axis, term]. A square element has one axis."""
    stored = json.loads((FOLDER / f"{element.key}.json").read_text(encoding="utf-8"))
    layout = layout_of(element)
    found = np.zeros((layout.size, 1 if element.is_square else 2, len(layout.exponents)))
    for name, place in layout.slices.items():
        values = np.array(stored["coefficients"][name])
        found[place, :, : values.shape[-1]] = values
    return found


def circuit_values(element: Element, coordinates: Numbers) -> Numbers:
    """[value, axis, candidate], from coordinates[candidate, coordinate]."""
    if not element.sizes:
        return np.empty((0, 1, len(coordinates)))
    return coefficients(element) @ layout_of(element).terms(coordinates).T
