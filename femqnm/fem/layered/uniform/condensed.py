"""Uniform layers reduced to their faces: sums over modes of admittance times amplitudes.

A face's map A takes its unknowns to the amplitudes of some waves, shape (vectors, 2, waves). Each
wave draws the current y times its amplitude, and A^H takes the currents back to the unknowns.
Between two faces, y is a symmetric 2 x 2 matrix for each wave.
"""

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


def _currents(weights: Weights, amplitudes: list[Array]) -> list[Array]:
    currents = [weights[0] * amplitudes[0]]
    if len(amplitudes) == 2:
        currents[0] += weights[1] * amplitudes[1]
        currents.append(weights[1] * amplitudes[0] + weights[2] * amplitudes[1])
    return currents


class Condensed:
    """The term sum_ab A_a^H diag(y_ab(k^2)) A_b on one face or between two.

    `settings` holds all that the admittances depend on, apart from the waves, so two terms with
    the same `identity` are equal. `magnetic` gives the term's static energy as a function of the
    faces' curls, which is what a tilt acts on: each face's map from its curl samples, and weights.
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

        def admittances(eigenvalue: complex) -> Weights:
            return added(self._admittances(eigenvalue), other._admittances(eigenvalue))

        def magnetic() -> tuple[list[CurlWaves], Weights]:
            assert self._magnetic is not None and other._magnetic is not None
            curls, weights = self._magnetic()
            return curls, added(weights, other._magnetic()[1])

        return Condensed(self.faces, admittances, (self.identity[1], other.identity[1]), magnetic)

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
        return [waves.forward(vectors[unknowns]) for unknowns, waves in self.faces]

    def add_product(self, weights: Weights, amplitudes: list[Array], result: Array) -> None:
        """Add the term's product to `result`. Weights may have a first axis over the vectors."""
        currents = _currents(weights, amplitudes)
        for (unknowns, waves), current in zip(self.faces, currents, strict=True):
            result[unknowns] += waves.backward(current)

    def add_products(self, eigenvalues: Sequence[float], vectors: Array, results: Array) -> None:
        """Add the term times the vectors at several k^2 to `results[k^2, unknown, vector]`."""
        amplitudes = self.amplitudes(vectors)
        step = max(1, _BATCH // amplitudes[0].size)
        for first in range(0, len(eigenvalues), step):
            batch = slice(first, first + step)
            by_entry = zip(*map(self.weights, eigenvalues[batch]), strict=True)
            weights = [np.stack(entry)[:, None] for entry in by_entry]
            currents = _currents(weights, amplitudes)  # each (k^2, vector, 2, wave)
            for (unknowns, waves), current in zip(self.faces, currents, strict=True):
                product = waves.backward(current.reshape(-1, *current.shape[2:]))
                product = product.reshape(len(product), *current.shape[:2])
                results[batch, unknowns] += product.swapaxes(0, 1)

    def magnetic_product(self, curls: list[Array]) -> list[Array]:
        """The static energy's matrix times the curl samples of each face."""
        assert self._magnetic is not None
        maps, weights = self._magnetic()
        amplitudes = [waves.forward(samples) for waves, samples in zip(maps, curls, strict=True)]
        currents = _currents(weights, amplitudes)
        return [waves.backward(current) for waves, current in zip(maps, currents, strict=True)]

    def projected(self, admittances: Weights, amplitudes: list[Array]) -> Array:
        """V^H (the term) V, from the amplitudes of V."""
        flat = [part.reshape(len(part), -1) for part in amplitudes]
        weights = [weight.ravel() for weight in admittances]
        real = not np.iscomplexobj(flat[0])

        def summed(left: int, right: int, weight: Array) -> Array:
            if real and np.iscomplexobj(weight):  # two real products cost half a complex one
                return summed(left, right, weight.real) + 1j * summed(left, right, weight.imag)
            return np.asarray((np.ascontiguousarray(weight) * flat[left].conj()) @ flat[right].T)

        total = summed(0, 0, weights[0])
        if len(flat) == 2:
            across = summed(0, 1, weights[1])
            back = across.T if real else summed(1, 0, weights[1])
            total = total + across + back + summed(1, 1, weights[2])
        return total

    def blocks(
        self, eigenvalue: complex, symmetric: bool, real: bool, kept: Array
    ) -> Iterator[tuple[slice, slice, Array]]:
        """The term as dense blocks: the unknowns of two faces, and the values between them.

        The values cover only the unknowns that `kept` marks, and may be cut to their `real` part.
        """
        weights = self.weights(eigenvalue)
        # The two faces of a sheet share their waves and y11 = y22, so one block serves twice.
        keys = [(id(waves), kept[unknowns].tobytes()) for unknowns, waves in self.faces]
        distinct = dict(zip(keys, self.faces, strict=True))
        maps = {key: waves.only(kept[unknowns]) for key, (unknowns, waves) in distinct.items()}
        made: dict[tuple[object, ...], Array] = {}
        for left, right in np.ndindex(len(keys), len(keys)):
            weight = weights[left + right]
            key = keys[left], keys[right], id(weight)
            transposed = keys[right], keys[left], id(weight)
            if key not in made and symmetric and transposed in made:
                made[key] = made[transposed].T
            elif key not in made:
                (one, rows), (other, columns) = maps[keys[left]], maps[keys[right]]
                values = one.gram(np.ascontiguousarray(weight.real) if real else weight, other)
                made[key] = (values.real if real else values)[rows][:, columns]
            yield self.faces[left][0], self.faces[right][0], made[key]
