"""Uniform layers reduced to their faces: sums over modes of admittance times amplitudes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.layered.planes.amplitudes import Amplitudes, CurlWaves
from femqnm.mesh.plan import RecentCache

# One array (2, waves) for a single face; (y11, y12, y22) for a pair.
Weights = Sequence[Array]
_BATCH = 150_000  # amplitudes at once: enough for BLAS, and few enough for the cache
_PAIRS = {1: [(0, 0, 0)], 2: [(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 2)]}


def _currents(weights: Weights, amplitudes: list[Array]) -> list[Array]:
    currents = [weights[0] * amplitudes[0]]
    if len(amplitudes) == 2:
        currents[0] += weights[1] * amplitudes[1]
        currents.append(weights[1] * amplitudes[0] + weights[2] * amplitudes[1])
    return currents


class Condensed:
    """The term sum_ab A_a^H diag(y_ab(k^2)) A_b on one face or between two.

    `settings` holds all that the admittances depend on, apart from the waves. `magnetic` gives
    the term's static energy as a function of the faces' curls, which is what a tilt acts on.
    """

    def __init__(
        self,
        faces: list[tuple[slice, Amplitudes]],
        admittances: Callable[[complex], Weights],
        settings: object,
        magnetic: Callable[[], tuple[list[CurlWaves], Weights]] | None = None,
    ) -> None:
        self.identity = faces, settings
        self.faces, self._admittances = faces, admittances
        self._magnetic = magnetic and cache(magnetic)
        self._known = RecentCache(12)
        self._slopes: tuple[complex, Weights] | None = None

    def plus(self, other: Condensed) -> Condensed:
        """The sum with a term on the same faces and the same waves."""

        def added(first: Weights, second: Weights) -> Weights:
            return [a + b for a, b in zip(first, second, strict=True)]

        def magnetic() -> tuple[list[CurlWaves], Weights]:
            assert self._magnetic is not None and other._magnetic is not None
            curls, weights = self._magnetic()
            return curls, added(weights, other._magnetic()[1])

        return Condensed(
            self.faces,
            lambda eigenvalue: added(self._admittances(eigenvalue), other._admittances(eigenvalue)),
            (self.identity[1], other.identity[1]),
            magnetic,
        )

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
        for (unknowns, face), current in zip(
            self.faces, _currents(weights, amplitudes), strict=True
        ):
            result[unknowns] += face.backward(current)

    def add_products(self, eigenvalues: Sequence[float], vectors: Array, results: Array) -> None:
        """Add the term times the vectors at several k^2 to `results[eigenvalue]`."""
        amplitudes, count = self.amplitudes(vectors), vectors.shape[1]
        step = max(1, _BATCH // amplitudes[0].size)
        for first in range(0, len(eigenvalues), step):
            columns = zip(*map(self.weights, eigenvalues[first : first + step]), strict=True)
            currents = _currents([np.stack(column)[:, None] for column in columns], amplitudes)
            for (unknowns, face), current in zip(self.faces, currents, strict=True):
                product = face.backward(current.reshape(-1, *current.shape[2:]))
                results[first : first + step, unknowns] += product.reshape(
                    len(product), -1, count
                ).swapaxes(0, 1)

    def magnetic_product(self, curls: list[Array]) -> list[Array]:
        """The static energy's matrix times the curl samples of each face."""
        assert self._magnetic is not None
        maps, weights = self._magnetic()
        amplitudes = [waves.forward(samples) for waves, samples in zip(maps, curls, strict=True)]
        return [
            waves.backward(current)
            for waves, current in zip(maps, _currents(weights, amplitudes), strict=True)
        ]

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

    def blocks(
        self, eigenvalue: complex, symmetric: bool, real: bool, kept: Array
    ) -> Iterator[tuple[slice, slice, Array]]:
        """The dense blocks (rows, columns, values): the `kept` rows only, and perhaps `real`."""
        weights = self.weights(eigenvalue)
        if real:
            parts = {id(weight): np.ascontiguousarray(weight.real) for weight in weights}
            weights = [parts[id(weight)] for weight in weights]
        made: dict[tuple[int, int, int], Array] = {}
        whole = all(kept[unknowns].all() for unknowns, _ in self.faces)
        for left, right, which in _PAIRS[len(self.faces)]:
            (rows, one), (columns, other) = self.faces[left], self.faces[right]
            key = id(one), id(other), id(weights[which])
            mirror = key[1], key[0], key[2]
            if not whole and (key not in made or (kept[rows] != kept[self.faces[0][0]]).any()):
                part, places = one.only(kept[rows])
                made[key] = part.gram(weights[which], other)[places]
            elif key not in made:
                flipped = symmetric and mirror in made
                made[key] = made[mirror].T if flipped else one.gram(weights[which], other)
            yield rows, columns, made[key].real if real else made[key]
