"""Uniform layers reduced to their faces: sums over modes of admittance times amplitudes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.layered.planes.amplitudes import Amplitudes
from femqnm.mesh.plan import RecentCache

# One array (2, waves) for a single face; (y11, y12, y22) for a pair.
Weights = Sequence[Array]
_PAIRS = {1: [(0, 0, 0)], 2: [(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 2)]}


class Condensed:
    """The term sum_ab A_a^H diag(y_ab(k^2)) A_b on one face or between two.

    `settings` holds all that the admittances depend on, apart from the waves.
    """

    def __init__(
        self,
        faces: list[tuple[slice, Amplitudes]],
        admittances: Callable[[complex], Weights],
        settings: object,
    ) -> None:
        self.identity = faces, settings
        self.faces, self._admittances = faces, admittances
        self._known = RecentCache(12)
        self._slopes: tuple[complex, Weights] | None = None

    def weights(self, eigenvalue: complex) -> Weights:
        """The admittances at k^2."""
        return self._known.get(eigenvalue, lambda: self._admittances(eigenvalue))

    def slopes(self, eigenvalue: complex) -> Weights:
        """Their derivatives by k^2."""
        if self._slopes is None or self._slopes[0] != eigenvalue:
            step = 1e-4 * abs(eigenvalue)
            pairs = zip(self._admittances(eigenvalue + step), self.weights(eigenvalue), strict=True)
            self._slopes = eigenvalue, [(above - here) / step for above, here in pairs]
        return self._slopes[1]

    def amplitudes(self, vectors: Array) -> list[Array]:
        """A u on each face."""
        return [amplitudes.forward(vectors[unknowns]) for unknowns, amplitudes in self.faces]

    def add_product(self, weights: Weights, amplitudes: list[Array], result: Array) -> None:
        """Add the term's product to `result`. Weights may have a first axis over the vectors."""
        currents = [weights[0] * amplitudes[0]]
        if len(self.faces) == 2:
            currents[0] += weights[1] * amplitudes[1]
            currents.append(weights[1] * amplitudes[0] + weights[2] * amplitudes[1])
        for (unknowns, face), current in zip(self.faces, currents, strict=True):
            result[unknowns] += face.backward(current)

    def projected(self, admittances: Weights, amplitudes: list[Array]) -> Array:
        """V^H (the term) V, from the amplitudes of V."""
        flat = [part.reshape(len(part), -1) for part in amplitudes]
        weights = [weight.ravel() for weight in admittances]

        def summed(left: int, right: int, weight: Array) -> Array:
            if np.iscomplexobj(weight) and not np.iscomplexobj(flat[0]):
                return summed(left, right, weight.real) + 1j * summed(left, right, weight.imag)
            return np.asarray((np.ascontiguousarray(weight) * flat[left].conj()) @ flat[right].T)

        total = summed(0, 0, weights[0])
        if len(flat) == 2:
            across = summed(0, 1, weights[1])
            back = summed(1, 0, weights[1]) if np.iscomplexobj(flat[0]) else across.T
            total = total + across + back + summed(1, 1, weights[2])
        return total

    def blocks(self, eigenvalue: complex, symmetric: bool) -> Iterator[tuple[slice, slice, Array]]:
        """The dense blocks (rows, columns, values)."""
        weights = self.weights(eigenvalue)
        made: dict[tuple[int, int, int], Array] = {}
        for left, right, which in _PAIRS[len(self.faces)]:
            (rows, one), (columns, other) = self.faces[left], self.faces[right]
            key = id(one), id(other), id(weights[which])
            mirror = key[1], key[0], key[2]
            if key not in made:
                flipped = symmetric and mirror in made
                made[key] = made[mirror].T if flipped else one.gram(weights[which], other)
            yield rows, columns, made[key]
