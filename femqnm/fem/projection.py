"""The operator T restricted to a few vectors, so that it is cheap at any frequency."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femqnm.fem.arrays import Array, adjoint, real_if_exact, times
from femqnm.fem.condensed import Weights
from femqnm.fem.model import Model


class Projection:
    """V^H T V for a basis V that can grow."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.basis = np.zeros((model.size, 0))
        self.channels = np.zeros((len(model.channels[0]), 0))
        self._products: list[Array] = []
        self._affine: list[Array] = []
        self._amplitudes: list[list[Array]] = []

    def extend(self, basis: Array) -> None:
        """Take a basis whose first columns are the present one."""
        model, added = self.model, np.ascontiguousarray(basis[:, self.basis.shape[1] :])
        if not added.size:
            return
        products = [part for part in model.affine_products(added) if part is not None]
        amplitudes = [term.amplitudes(added) for term in model.condensed]
        if self.basis.shape[1]:
            products = [np.hstack(pair) for pair in zip(self._products, products, strict=True)]
            amplitudes = [
                [np.concatenate(pair, axis=0) for pair in zip(old, new, strict=True)]
                for old, new in zip(self._amplitudes, amplitudes, strict=True)
            ]
        self.basis, self._products, self._amplitudes = basis, products, amplitudes
        self._affine = [times(adjoint(basis), product) for product in products]
        self.channels = np.hstack([self.channels, model.channel_amplitudes(added)])

    def smooth(self, k: complex) -> Array:
        """The projection of the smooth part of T."""
        eigenvalue = real_if_exact(k * k)
        weights = [term.weights(eigenvalue) for term in self.model.condensed]
        return self._sum(self.model.coefficients(eigenvalue), weights)

    def tangent(self, eigenvalue: complex) -> Array:
        """Its derivative by k^2."""
        slopes = [term.slopes(eigenvalue) for term in self.model.condensed]
        return self._sum(self.model.slopes(eigenvalue), slopes)

    def _sum(self, affine: Sequence[complex], weights: list[Weights]) -> Array:
        if not self.basis.size:
            return np.zeros((0, 0))
        total = sum(weight * matrix for weight, matrix in zip(affine, self._affine, strict=False))
        for term, own, parts in zip(self.model.condensed, weights, self._amplitudes, strict=True):
            total = total + term.projected(own, parts)
        return np.asarray(total)

    def outgoing(self, k: complex) -> Array:
        """The projection of the rest."""
        loads = -1j * self.model.channel_admittances(k)
        return np.asarray(adjoint(self.channels) @ (loads[:, None] * self.channels))

    def apply(self, wavenumbers: Sequence[complex], states: Array) -> Array:
        """T(k^2) V y in full, with one wave number for each column y."""
        model, eigenvalues = self.model, [real_if_exact(k * k) for k in wavenumbers]
        loads = -1j * model.channel_admittances(np.array(wavenumbers)[:, None]).T
        result = model.channel_sources(loads * (self.channels @ states))
        coefficients = np.array([model.coefficients(value) for value in eigenvalues]).T
        for weight, product in zip(coefficients, self._products, strict=False):
            result += times(product, weight * states)
        for term, amplitudes in zip(model.condensed, self._amplitudes, strict=True):
            columns = zip(*(term.weights(value) for value in eigenvalues), strict=True)
            weights = [np.stack(column) for column in columns]
            term.add_product(weights, [_combined(part, states) for part in amplitudes], result)
        return result


def _combined(amplitudes: Array, states: Array) -> Array:
    """The amplitudes of V y from those of V."""
    flat = amplitudes.reshape(len(amplitudes), -1)
    if np.iscomplexobj(flat):
        return np.asarray(states.T @ flat).reshape(-1, *amplitudes.shape[1:])
    combined = np.empty((states.shape[1], flat.shape[1]), complex)
    combined.real, combined.imag = states.real.T.copy() @ flat, states.imag.T.copy() @ flat
    return combined.reshape(-1, *amplitudes.shape[1:])
