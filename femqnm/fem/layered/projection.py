"""The operator T restricted to a few vectors, so that it is cheap at any frequency."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femqnm.fem.arrays import Array, adjoint, real_if_exact, times
from femqnm.fem.layered.stack_operator import StackOperator


class Projection:
    """V^H T V for a basis V that can grow.

    It is `smooth(k)` + `outgoing(k)`. Both come from what is kept of V: its products with the
    affine matrices, its amplitudes in each condensed term, and those in the `channels`.
    """

    def __init__(self, model: StackOperator) -> None:
        self.model = model
        self.basis = np.zeros((model.size, 0))
        self.channels = np.zeros((len(model.channels[0]), 0))
        self._products: list[Array] = []
        self._affine: list[Array] = []
        self._amplitudes: dict[int, list[Array]] = {}
        self._terms: dict[tuple[int, complex], Array] = {}

    def extend(self, basis: Array) -> None:
        """Take a basis whose first columns are the present one."""
        model = self.model
        added = np.ascontiguousarray(basis[:, self.basis.shape[1] :])
        if not added.size:
            return
        products = [part for part in model.affine_products(added) if part is not None]
        if self._products:
            products = [np.hstack(pair) for pair in zip(self._products, products, strict=True)]
        self.basis, self._products = basis, products
        self._terms = {}
        self._affine = [times(adjoint(basis), product) for product in products]
        self.channels = np.hstack([self.channels, model.channel_amplitudes(added)])
        for index, old in self._amplitudes.items():
            pairs = zip(old, model.condensed[index].amplitudes(added), strict=True)
            self._amplitudes[index] = [np.concatenate(pair) for pair in pairs]

    def moved(self, model: StackOperator) -> Projection:
        """A nearby cell's operator on the same basis. Terms that are unchanged are not redone."""
        other = Projection(model)
        other.extend(self.basis)
        pairs = zip(self.model.condensed, model.condensed, strict=True)
        same = [old.identity == new.identity for old, new in pairs]
        other._terms = {key: matrix for key, matrix in self._terms.items() if same[key[0]]}
        return other

    def _of_term(self, index: int) -> list[Array]:
        if index not in self._amplitudes:
            self._amplitudes[index] = self.model.condensed[index].amplitudes(self.basis)
        return self._amplitudes[index]

    def _affine_sum(self, weights: Sequence[complex]) -> Array:
        terms = (weight * matrix for weight, matrix in zip(weights, self._affine, strict=False))
        return sum(terms, np.zeros((self.basis.shape[1],) * 2))

    def smooth(self, k: complex) -> Array:
        """The projection of the smooth part of T."""
        eigenvalue = real_if_exact(k * k)
        total = self._affine_sum(self.model.coefficients(eigenvalue))
        for index, term in enumerate(self.model.condensed if total.size else []):
            if (index, eigenvalue) not in self._terms:
                matrix = term.projected(term.weights(eigenvalue), self._of_term(index))
                self._terms[index, eigenvalue] = matrix
            total = total + self._terms[index, eigenvalue]
        return total

    def tangent(self, eigenvalue: complex) -> Array:
        """Its derivative by k^2."""
        total = self._affine_sum(self.model.slopes(eigenvalue))
        for index, term in enumerate(self.model.condensed):
            total = total + term.projected(term.slopes(eigenvalue), self._of_term(index))
        return total

    def outgoing(self, k: complex) -> Array:
        """The projection of the rest."""
        loads = -1j * self.model.channel_admittances(k)
        return np.asarray(adjoint(self.channels) @ (loads[:, None] * self.channels))

    def apply(self, wavenumbers: Sequence[complex], states: Array) -> Array:
        """T(k^2) V y in full, with one wave number for each column y."""
        model = self.model
        eigenvalues = [real_if_exact(k * k) for k in wavenumbers]
        loads = -1j * model.channel_admittances(np.array(wavenumbers)[:, None]).T
        result = model.channel_sources(loads * (self.channels @ states))
        coefficients = np.array([model.coefficients(value) for value in eigenvalues]).T
        for weight, product in zip(coefficients, self._products, strict=False):
            result += times(product, weight * states)
        for index, term in enumerate(model.condensed):
            columns = zip(*(term.weights(value) for value in eigenvalues), strict=True)
            amplitudes = [_combined(part, states) for part in self._of_term(index)]
            term.add_product([np.stack(column) for column in columns], amplitudes, result)
        return result


def _combined(amplitudes: Array, states: Array) -> Array:
    """The amplitudes of V y from those of V."""
    flat = amplitudes.reshape(len(amplitudes), -1)
    if np.iscomplexobj(flat):
        return np.asarray(states.T @ flat).reshape(-1, *amplitudes.shape[1:])
    combined = np.empty((states.shape[1], flat.shape[1]), complex)
    combined.real = states.real.T.copy() @ flat
    combined.imag = states.imag.T.copy() @ flat
    return combined.reshape(-1, *amplitudes.shape[1:])
