"""Modes, S and derivatives of a cell of solids, as a design loop asks for them."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from femqnm.cells.stack import Stack, Structure
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError, SolverError
from femqnm.fem.arrays import Array
from femqnm.solve.ports import pinned, ports_of
from femqnm.solve.results import Derivatives, Modes, Spectrum
from femqnm.solve.volume.band_basis import grow_basis
from femqnm.solve.volume.full_problem import FullProblem
from femqnm.solve.volume.full_solver import full_settings, listed
from femqnm.solve.volume.full_sweeper import band_models, bands_of, full_spectrum, scattering
from femqnm.solve.volume.galerkin import GalerkinModel
from femqnm.solve.volume.pole_search import PoleSearch
from femqnm.solve.volume.resonances import Resonance

_REACH = 0.3  # of `near`: the default for modes
_STEP = 1e-4
_REMESHED_STEP = 0.02  # large enough to stand out from the noise of a new mesh


class FullAnalysis:
    """The counterpart of `Analysis`. With `like`, that one's mesh is moved here if it can be."""

    def __init__(
        self, cell: Stack, near: float, accuracy: str, like: FullAnalysis | None = None
    ) -> None:
        self.stack, self.near, self._k = cell, near, near * WAVENUMBER_PER_GHZ
        settings = full_settings(accuracy, "auto", None)
        lender = like._driven if like and like._driven.settings == settings else None
        self._driven: FullProblem = FullProblem(cell, self._k, settings, lender)
        self._free = self._driven.lit_as(pinned(cell, near))
        self.ports = ports_of(cell, np.array([self._k]))
        self._roots: list[Resonance] = []

    def modes(self, count: int, reach: float | None = None) -> Modes:
        """Up to `count` nearest port-coupled modes within `reach` GHz of `near`."""
        radius = self._k * (reach / self.near if reach else _REACH)
        with self._free as problem:
            search = PoleSearch(problem, self.ports, self._k, count, radius)
        self._roots = search.roots
        return listed(problem, self.ports, search)

    def spectrum(self, frequencies: ArrayLike) -> Spectrum:
        """The directly solved S."""
        with self._driven as problem:
            return full_spectrum(problem, self.ports, np.array(frequencies, dtype=float, ndmin=1))

    def derivatives(
        self,
        build: Callable[[Array], Structure],
        x: ArrayLike,
        poles: Iterable[complex] = (),
        frequencies: ArrayLike = (),
    ) -> Derivatives:
        """By x, of `poles`, their ratios, and S; `build(x)` is this analysis's cell.

        A basis that holds the fields and their adjoints gives the first-order change on a moved
        mesh. A parameter that changes the geometry's topology takes a new mesh and a new solve.
        """
        x, k = np.array(x, dtype=float, ndmin=1), np.ravel(frequencies) * WAVENUMBER_PER_GHZ
        roots = [self._nearest(self._roots, pole * WAVENUMBER_PER_GHZ) for pole in poles]
        with self._free, self._driven:
            bases = [self._mode_basis(root) for root in roots]
            bands = {
                tuple(band): [model for model, _ in band_models(self._driven, self.ports, k[band])]
                for band in (bands_of(k) if len(k) else ())
            }

        def projected(problem: FullProblem) -> Array:
            free, s = (
                problem.lit_as(pinned(problem.cell, self.near)),
                np.zeros((len(k), *2 * [len(self.ports)]), complex),
            )
            moved = [
                _moved_root(root, free.projected(basis))
                for root, basis in zip(roots, bases, strict=True)
            ]
            for band, models in bands.items():
                s[list(band)] = scattering(
                    [problem.projected(model) for model in models], k[list(band)]
                )
            return self._packed(moved, s)

        here, columns = projected(self._driven), []
        for direction in np.eye(len(x)):
            cell, step = _stepped(build, x, direction, _STEP)
            problem = FullProblem(cell, self._k, self._driven.settings, self._driven)
            if problem.is_moved:
                columns.append((projected(problem) - here) / step)
            else:
                cell, step = _stepped(build, x, direction, _REMESHED_STEP)
                columns.append((self._solved(cell, roots, k) - here) / step)
        table, count = np.transpose(columns), len(roots)
        s = table[2 * count :].reshape(len(k), len(self.ports), len(self.ports), len(x))
        return Derivatives(table[:count], table[count : 2 * count], s)

    def _nearest(self, roots: list[Resonance], k: complex) -> Resonance:
        if not roots:
            raise SolverError(f"The mode at {k / WAVENUMBER_PER_GHZ:.5g} GHz was lost.")
        return min(roots, key=lambda root: abs(root.k - k))

    def _mode_basis(self, root: Resonance) -> GalerkinModel:
        """The mode, and the driven fields across it, which span its adjoint."""
        across = root.k.real + max(-root.k.imag, 1e-3 * abs(root.k)) * np.linspace(-1, 1, 21)
        across = across[across > root.k.real / 2]
        model = GalerkinModel(root.operator, across)
        model.extend(root.field[:, None])
        grow_basis(model, self._free.pencil(root.operator, self._k), across)
        return model

    def _packed(self, roots: list[Resonance], s: Array) -> Array:
        modes = [root.as_mode(self.ports) for root in roots]
        return np.r_[
            [mode.frequency_ghz for mode in modes], [mode.sigma for mode in modes], s.ravel()
        ]

    def _solved(self, cell: Stack, roots: list[Resonance], k: Array) -> Array:
        other = FullAnalysis(cell, self.near, self._driven.fineness.name)
        if roots:
            other.modes(
                len(self._roots) + 1,
                1.2 * max(abs(root.k / self._k - 1) + 0.05 for root in roots) * self.near,
            )
        s = other.spectrum(k / WAVENUMBER_PER_GHZ).s if len(k) else np.zeros(0)
        return self._packed([self._nearest(other._roots, root.k) for root in roots], s)


def _moved_root(root: Resonance, model: GalerkinModel) -> Resonance:
    k, state = model.root(root.k, model.coordinates(root.field[:, None])[:, 0])
    return Resonance(model.operator, k, model.basis @ state, root.residual)


def _stepped(
    build: Callable[[Array], Structure], x: Array, direction: Array, step: float
) -> tuple[Stack, float]:
    """The cell one step away, on whichever side it exists."""
    try:
        return build(x + step * direction).stack(), step
    except InputError:
        return build(x - step * direction).stack(), -step
