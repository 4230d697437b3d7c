"""One mesh and one factorisation of a cell, serving modes, S and derivatives to a design loop."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from femqnm.cells.stack import Stack, Structure
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError
from femqnm.fem.arrays import Array
from femqnm.mesh.accuracy import Accuracy, resolve_accuracy
from femqnm.mesh.plan import MeshPlan, TopologyError
from femqnm.solve.derivatives import Wanted, differentiate
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.eigen.backend import choose_backend
from femqnm.solve.eigen.couplings import as_mode, coupled_mode
from femqnm.solve.eigen.mode_search import ModeSearch
from femqnm.solve.ports import ports_of
from femqnm.solve.results import Derivatives, Modes, Spectrum
from femqnm.solve.sweeps.reduced_modes import Pole, reduced_poles
from femqnm.solve.sweeps.sweeper import Sweeper
from femqnm.threads import tuned_threads

_REACH = 0.3  # of `near`: the default for modes
_HIGHEST = 1.55  # of `near`; S above it takes a mesh of its own


def listed_modes(search: ModeSearch, mesh: Discretisation, notes: Iterable[str] = ()) -> Modes:
    """The search's nearest modes, by rising frequency."""
    roots = sorted(search.roots[: search.count], key=lambda root: root.k.real)
    return Modes(
        tuple(as_mode(root, search.ports) for root in roots),
        search.ports,
        mesh.stack,
        search.backend,
        mesh.accuracy.name,
        search.unknowns,
        (*mesh.layout.notes, *notes),
    )


class Analysis:
    """A cell meshed for the frequency `near`, in GHz.

    With `like`, that analysis's mesh is moved onto this cell if it can be, which makes results
    vary smoothly between the two. At a fixed angle, modes are the poles of S at that angle.
    """

    def __init__(
        self,
        cell: Structure,
        near: float,
        accuracy: str | Accuracy = "normal",
        like: Analysis | None = None,
        *,
        backend: str = "auto",
        max_memory_gb: float | None = None,
    ) -> None:
        self.stack, self.near, self.accuracy = cell.stack(), near, resolve_accuracy(accuracy)
        self._k, self._backend, self._memory = near * WAVENUMBER_PER_GHZ, backend, max_memory_gb
        self.ports = ports_of(self.stack, np.array([self._k]))
        self._sweepers: dict[float, Sweeper] = {}
        self._reduced: dict[float, list[Pole]] = {}
        self._poles: list[tuple[tuple[SymmetryClass, ...], complex]] = []
        similar = like and like.accuracy == self.accuracy and abs(like.near / near - 1) < 0.1
        # Only the plans are held, so that a chain of analyses frees its factors.
        self._plans: dict[float, tuple[MeshPlan, float]] = {}
        if like and similar:
            self._plans.update(like._plans)

    def _sweeper(self, highest: float = 0.0) -> Sweeper:
        """The mesh for wave numbers up to `highest`."""
        key = float(1.25 ** np.ceil(np.log(max(highest / self._k / _HIGHEST, 1)) / np.log(1.25)))
        if key not in self._sweepers:
            meshed = partial(
                Discretisation,
                self.stack,
                accuracy=self.accuracy,
                memory_gb=self._memory,
                lights=[self.stack.incidence],
            )
            mesh = None
            if key in self._plans:
                with suppress(TopologyError):
                    mesh = meshed(k=self._plans[key][1], plan=self._plans[key][0])
            mesh = mesh or meshed(k=self._k * key)
            self._sweepers[key], self._plans[key] = Sweeper(mesh, self.ports), (mesh.plan, mesh.k)
        return self._sweepers[key]

    def modes(self, count: int, reach: float | None = None) -> Modes:
        """One eigensolve: up to `count` nearest port-coupled modes within `reach` GHz of `near`."""
        sweeper, radius = self._sweeper(), self._k * (reach / self.near if reach else _REACH)
        mesh = sweeper.mesh
        with tuned_threads():
            is_loaded = sweeper.model.has_parts or mesh.layout.vias
            if any(mesh.tilt.axes) or sweeper.model.hard.any() or is_loaded:
                return self._reduced_modes(sweeper, count, radius)
            search = ModeSearch(self._k, count, self.ports, choose_backend(self._backend))
            search.look(mesh, self._k, count + 1, radius)
        self._poles = [
            ((tuple(w.electric for w in root.model.walls),), root.k) for root in search.roots
        ]
        return listed_modes(search, mesh)

    def _reduced_modes(self, sweeper: Sweeper, count: int, radius: float) -> Modes:
        """With a tilt or lossy metal, the sweep's own factors are far cheaper than the pencil's."""
        if radius not in self._reduced:
            low = max(self._k - radius, 0.1 * self._k)
            self._reduced[radius] = reduced_poles(sweeper, low, self._k + radius)
        found = self._reduced[radius]
        found = sorted(
            (p for p in found if abs(p.k - self._k) < radius), key=lambda p: abs(p.k - self._k)
        )
        self._poles = [(pole.sectors, pole.k) for pole in found]
        nearest = sorted(found[:count], key=lambda pole: pole.k.real)
        modes = tuple(
            coupled_mode(p.k, p.couplings, self.ports, self.accuracy.sweep) for p in nearest
        )
        notes = tuple(sweeper.mesh.layout.notes)
        return Modes(
            modes,
            self.ports,
            self.stack,
            "reduced basis",
            self.accuracy.name,
            sweeper.model.size,
            notes,
        )

    def spectrum(self, frequencies: ArrayLike) -> Spectrum:
        """The directly solved S."""
        values = np.array(frequencies, dtype=float, ndmin=1)
        with tuned_threads():
            return self._sweeper(values.max() * WAVENUMBER_PER_GHZ).spectrum(values)

    def _located(self, pole: complex) -> tuple[tuple[SymmetryClass, ...], complex]:
        k = pole * WAVENUMBER_PER_GHZ
        found = min(self._poles, key=lambda known: abs(known[1] - k), default=None)
        if found is None or abs(found[1] - k) > 1e-3 * abs(k):
            raise InputError(f"{pole} GHz is not among this analysis's modes; call modes() first")
        return found

    def derivatives(
        self,
        build: Callable[[Array], Structure],
        x: ArrayLike,
        poles: Iterable[complex] = (),
        frequencies: ArrayLike = (),
    ) -> Derivatives:
        """Derivatives by x of `poles`, their ratios, and S; `build(x)` is this analysis's cell."""
        x, located = np.array(x, dtype=float, ndmin=1), [self._located(pole) for pole in poles]
        k = np.array(frequencies, dtype=float, ndmin=1) * WAVENUMBER_PER_GHZ
        driven, free = self._sweeper(k.max(initial=0.0)), self._sweeper()

        def stack(values: Array) -> Stack:
            return build(values).stack()

        with tuned_threads():
            found = differentiate(free, stack, x, Wanted(located, k if driven is free else k[:0]))
            of_s = found if driven is free else differentiate(driven, stack, x, Wanted([], k))
            return Derivatives(found[0], found[1], of_s[2][0])
