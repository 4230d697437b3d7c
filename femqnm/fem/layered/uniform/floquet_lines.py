"""Finite-element lines along z for the low Floquet waves of a gap, with their PML."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.fem import polynomials
from femqnm.fem.arrays import Array
from femqnm.fem.layered.uniform.admittance import normal_wavenumber

_PML_FIRST = 0.3  # in decay lengths
_PML_LAST = 25.0


@dataclass(frozen=True)
class LineElement:
    """One element of every line. A PML's length is complex, and differs from line to line."""

    length: float | Array
    epsilon: complex
    order: int  # 0 for a conductor, which only links its two vertices
    ratio: float = 1.0


def pml(k: complex, epsilon: float, cutoffs: Array, count: int, order: int) -> list[LineElement]:
    """Growing elements of complex length, outward from a face, tuned to wave number k."""
    size = abs(k) * np.sqrt(epsilon)
    rate = np.maximum(np.abs(normal_wavenumber(k, epsilon, cutoffs)), 0.05 * size)
    # 45 degrees turns each branch cut straight down. A normal wave has none, and a longer
    # turn uncovers its modes as far as the imaginary axis.
    turn = np.exp(1j * np.where(cutoffs > (0.02 * size) ** 2, np.pi / 4, 2 * np.pi / 3))
    lengths = np.geomspace(_PML_FIRST, _PML_LAST, count) if count > 1 else [3.0]
    return [LineElement(length * turn / rate, epsilon, order) for length in lengths]


@dataclass(frozen=True)
class Chain:
    """Elements between numbered vertices. `numbers` gives each element's unknowns."""

    elements: list[LineElement]
    numbers: list[Array]  # two vertices, the bubbles of E_t, then E_z
    size: int

    def extended(self, elements: list[LineElement], start: int, stop: int | None = None) -> Chain:
        """With more elements from vertex `start`, ending on vertex `stop` or on a new one."""
        numbers, size = list(self.numbers), self.size
        for index, element in enumerate(elements):
            if index == len(elements) - 1 and stop is not None:
                end = stop
            else:
                end, size = size, size + 1
            inner = max(2 * element.order - 1, 0)
            numbers.append(np.array([start, end, *range(size, size + inner)]))
            start, size = end, size + inner
        return Chain(self.elements + elements, numbers, size)

    def matrices(self, cutoffs: Array, te: Array) -> tuple[Array, Array]:
        """K and M of each line, shape (lines, size, size). Vertex -1 is held at zero.

        K integrates |e'|^2 + kappa^2 |e|^2 for TE, and |e' - kappa e_z|^2 for TM.
        """
        dtype = np.result_type(float, *(v for e in self.elements for v in (e.length, e.epsilon)))
        stiffness = np.zeros((len(cutoffs), self.size + 1, self.size + 1), dtype)
        mass = np.zeros_like(stiffness)
        te_cutoff = (cutoffs * te)[:, None, None]
        tm_kappa = np.sqrt(cutoffs * ~te)[:, None, None]
        for element, numbers in zip(self.elements, self.numbers, strict=True):
            order, length = element.order, np.reshape(element.length, (-1, 1, 1))
            if not order:
                continue
            tangential = np.zeros((2 * order + 1, 2 * order + 1))
            tangential[: order + 1, : order + 1] = polynomials.nodal_mass(order)
            axial = np.eye(order, 2 * order + 1, order + 1)
            curl = np.hstack([polynomials.derivative(order), 0 * np.eye(order)]) - tm_kappa * axial
            block = (slice(None), numbers[:, None], numbers)
            stiffness[block] += (
                curl.transpose(0, 2, 1) @ curl / length + te_cutoff * length * tangential
            )
            mass[block] += element.epsilon * (
                length * tangential + axial.T @ axial / (length * element.ratio)
            )
        return stiffness[:, :-1, :-1], mass[:, :-1, :-1]
