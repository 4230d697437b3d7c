"""Finite-element lines along z for the low Floquet waves of a gap, with their PML.

A wave of cutoff kappa has the tangential field e(z) and, if it is TM, the axial field e_z(z). All
the lines of a gap have the same elements. Their values are held as (line, unknown, vector), and
their matrices are sparse, with one diagonal block for each line.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from femqnm.fem import polynomials
from femqnm.fem.arrays import Array, Sparse, times
from femqnm.fem.layered.uniform.admittance import normal_wavenumber

_PML_FIRST = 0.3  # in decay lengths
_PML_LAST = 25.0
GROUND = -1  # the number of a vertex that is held at zero


@dataclass(frozen=True)
class LineElement:
    """One element of every line. A PML's length is complex, and differs from line to line."""

    length: float | Array
    epsilon: complex
    order: int  # 0 for a film or good conductor, which only links its two vertices
    ratio: float = 1.0  # of the permittivity in the plane to that along z

    def masses(self) -> tuple[Array, Array]:
        """The integrals of |e|^2 and of |e_z|^2, shape (1 or lines, unknown, unknown)."""
        order, length = self.order, np.reshape(self.length, (-1, 1, 1))
        tangential = np.zeros((2 * order + 1, 2 * order + 1))
        tangential[: order + 1, : order + 1] = polynomials.nodal_mass(order)
        axial = np.diag(1.0 * (np.arange(2 * order + 1) > order))
        return length * tangential, axial / length

    def matrices(self, cutoffs: Array, te: Array) -> tuple[Array, Array]:
        """K and M, shape (1 or lines, unknown, unknown).

        K integrates |e'|^2 + kappa^2 |e|^2 for TE, and |e' - kappa e_z|^2 for TM.
        """
        order, length = self.order, np.reshape(self.length, (-1, 1, 1))
        tangential_mass, axial_mass = self.masses()
        slope = np.hstack([polynomials.derivative(order), np.zeros((order, order))])
        axial = np.eye(order, 2 * order + 1, order + 1)
        curl = slope - np.sqrt(cutoffs * ~te)[:, None, None] * axial
        stiffness = curl.transpose(0, 2, 1) @ curl / length
        stiffness = stiffness + (cutoffs * te)[:, None, None] * tangential_mass
        return stiffness, self.epsilon * (tangential_mass + axial_mass / self.ratio)


def inner_unknowns(order: int) -> int:
    """Those of one element that belong to neither vertex."""
    return max(2 * order - 1, 0)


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
    numbers: list[Array]  # two vertices, the bubbles of e, then e_z
    size: int

    def extended(self, elements: list[LineElement], start: int, stop: int | None = None) -> Chain:
        """With more elements from vertex `start`, ending on vertex `stop` or on a new one."""
        numbers, size = list(self.numbers), self.size
        for index, element in enumerate(elements):
            if index == len(elements) - 1 and stop is not None:
                end = stop
            else:
                end, size = size, size + 1
            inner = inner_unknowns(element.order)
            numbers.append(np.array([start, end, *range(size, size + inner)]))
            start, size = end, size + inner
        return Chain(self.elements + elements, numbers, size)

    def matrices(self, cutoffs: Array, te: Array) -> tuple[Sparse, Sparse]:
        """K and M of the lines with these cutoffs and polarizations."""
        stiffness, mass, previous = [], [], None
        for element, numbers in zip(self.elements, self.numbers, strict=True):
            if not element.order:
                continue
            if element is not previous:  # a thick layer repeats one element many times
                blocks, previous = element.matrices(cutoffs, te), element
            stiffness.append((numbers, blocks[0]))
            mass.append((numbers, blocks[1]))
        return self.assembled(stiffness, len(cutoffs)), self.assembled(mass, len(cutoffs))

    def assembled(self, blocks: Iterable[tuple[Array, Array]], lines: int) -> Sparse:
        """The sum of blocks, each of shape (1 or lines, n, n) on n unknowns of every line."""
        starts = self.size * np.arange(lines, dtype=np.int32)[:, None]
        entries = [(np.empty(0), np.empty(0, np.int32), np.empty(0, np.int32))]
        for numbers, block in blocks:
            free = numbers != GROUND
            rows, columns = np.nonzero(block.any(axis=0) & free[:, None] & free)
            values = np.broadcast_to(block[:, rows, columns], (lines, len(rows)))
            numbers = numbers.astype(np.int32)
            entries.append(
                (
                    values.ravel(),
                    (starts + numbers[rows]).ravel(),
                    (starts + numbers[columns]).ravel(),
                )
            )
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return scipy.sparse.csr_matrix((values, (rows, columns)), (lines * self.size,) * 2)


def line_product(matrix: Sparse, values: Array) -> Array:
    """The lines' matrix times their values, in the shape of the values."""
    return times(matrix, values.reshape(matrix.shape[1], values.shape[2])).reshape(values.shape)
