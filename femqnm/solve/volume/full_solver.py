"""The full path as the public functions use it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from femqnm.cells.stack import Port, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array, adjoint
from femqnm.fem.volume.volume_field import VolumeField
from femqnm.fem.volume.wave_operator import WaveOperator
from femqnm.mesh.accuracy import Accuracy
from femqnm.mesh.volume.fineness import Fineness, resolve_fineness
from femqnm.solve.eigen.backend import choose_backend
from femqnm.solve.limits import check_points
from femqnm.solve.ports import ports_of
from femqnm.solve.results import Modes, Spectrum
from femqnm.solve.volume.full_problem import FullProblem
from femqnm.solve.volume.full_sweeper import full_spectrum
from femqnm.solve.volume.galerkin import GalerkinModel
from femqnm.solve.volume.pole_search import PoleSearch
from femqnm.solve.volume.refusals import FullSettings

_OUTGROWN = 1.3  # a mode this far above the mesh's frequency gets a finer mesh


def full_settings(
    accuracy: str | Accuracy | Fineness, backend: str, memory: float | None
) -> FullSettings:
    """The settings for the public arguments."""
    return FullSettings(
        resolve_fineness(accuracy), choose_backend(backend, factorises=True), memory
    )


def _searched(
    cell: Stack, k: float, count: int, settings: FullSettings
) -> tuple[FullProblem, tuple[Port, ...], PoleSearch]:
    with FullProblem(cell, k, settings) as problem:
        ports = ports_of(cell, np.array([k]))
        search = PoleSearch(problem, ports, k, count)
    highest = max((root.k.real for root in search.roots), default=0)
    if len(search.roots) == count and highest > _OUTGROWN * k:
        del search
        with FullProblem(cell, highest / 1.1, settings) as problem:
            search = PoleSearch(problem, ports, k, count)
    return problem, ports, search


def listed(
    problem: FullProblem, ports: tuple[Port, ...], search: PoleSearch, notes: Iterable[str] = ()
) -> Modes:
    """A search's result in public form."""
    modes = tuple(root.as_mode(ports) for root in search.roots)
    names = problem.settings.backend, problem.fineness.name
    return Modes(
        modes, ports, problem.cell, *names, search.unknowns, (*notes, *problem.recipe.notes)
    )


def full_modes(
    cell: Stack, k: float, count: int, settings: FullSettings, notes: Iterable[str] = ()
) -> Modes:
    """Up to `count` modes nearest the wave number `k`, for a cell at a fixed wave vector."""
    problem, ports, search = _searched(cell, k, count, settings)
    return listed(problem, ports, search, [*notes, *search.notes(), *_draft_notes(problem)])


def full_sweep(cell: Stack, frequencies: Array, k: float, settings: FullSettings) -> Spectrum:
    """S at frequencies in GHz, on a mesh for the wave number `k`."""
    with FullProblem(cell, k, settings) as problem:
        ports = ports_of(cell, frequencies * WAVENUMBER_PER_GHZ)
        check_points(len(frequencies), len(ports), settings.memory)
        spectrum = full_spectrum(problem, ports, frequencies)
    return replace(spectrum, warnings=spectrum.warnings + _draft_notes(problem))


def _draft_notes(problem: FullProblem) -> tuple[str, ...]:
    """A warning if draft has met sharp metal edges, which are all that it cuts layers round."""
    recipe = problem.recipe
    if problem.fineness.name != "draft" or len(recipe.mesh.tets) == len(recipe.coarse.tets):
        return ()
    return (
        "on tetrahedra, draft resolves sharp metal edges only roughly: a resonance may be about "
        "1 % off, and S near it by 0.2 or more. Give the accuracy as a number, such as 0.01",
    )


def full_mode_fields(
    cell: Stack, k: float, count: int, settings: FullSettings
) -> tuple[list[VolumeField], list[str]]:
    """The modes' fields, each with a tangential E of 1 in its strongest port, and any warnings."""
    problem, _, search = _searched(cell, k, count, settings)
    fields = []
    for root in search.roots:
        waves = root.port_amplitudes() * root.operator.port_delays(root.k)
        scale = problem.wave_size / waves[np.argmax(abs(waves) > (1 - 1e-3) * abs(waves).max())]
        fields.append(VolumeField(problem.recipe, root.k, [(root.operator, scale * root.field)]))
    return fields, [*search.notes(), *problem.recipe.notes]


def full_driven_field(
    cell: Stack, k: float, port: Port, tangential: float, settings: FullSettings
) -> tuple[VolumeField, tuple[str, ...]]:
    """The field under a wave of this `tangential` E on the outer face, and any warnings."""
    with FullProblem(cell, k, settings) as problem:
        operators = problem.operators((port,), np.array([k]))
        incident = tangential * problem.wave_size * operators[0].port_delays(k)[0]
        parts = [(operator, incident * _driven(problem, operator, k)) for operator in operators]
    return VolumeField(problem.recipe, k, parts, incident), problem.recipe.notes


def _driven(problem: FullProblem, operator: WaveOperator, k: float) -> Array:
    """For a wave of amplitude 1 on the mesh's end."""
    wave = -2j * operator.ports.admittances(k) * operator.port_rows(k).conj().T
    source, here = adjoint(operator.at(k).to_ends) @ wave, np.array([k])
    model, pencil = GalerkinModel(operator, here), problem.pencil(operator, k)
    correction = pencil.precondition(source)
    for _ in range(20):
        model.extend(correction)
        field = model.basis @ np.linalg.solve(model.matrices(here)[0], model.coordinates(source))
        correction = pencil.precondition(source - operator.apply([k], field))
        if operator.energies(correction) < 1e-12 * operator.energies(field):
            return np.asarray(field[:, 0])
    raise SolverError(
        f"The field at {k / WAVENUMBER_PER_GHZ:.6g} GHz did not converge. The frequency may be too "
        "low for this mesh, or lie on a trapped mode."
    )
