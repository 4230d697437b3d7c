"""The solver's public functions: `modes` and `sweep`."""

from __future__ import annotations

import numbers
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from femqnm.cells import quantities
from femqnm.cells.files.loading import load_cell
from femqnm.cells.keys import choice
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Stack, Structure
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import AccuracyWarning, InputError, SolverError
from femqnm.fem.arrays import Array
from femqnm.mesh.accuracy import Accuracy, resolve_accuracy
from femqnm.solve.analysis import listed_modes
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.eigen.backend import choose_backend
from femqnm.solve.eigen.mode_search import search_modes
from femqnm.solve.estimates import with_pole_errors, with_s_errors
from femqnm.solve.limits import check_points
from femqnm.solve.ports import at_fixed_angle, open_ports, pinned, ports_of
from femqnm.solve.results import Modes, Spectrum
from femqnm.solve.sweeps.sweeper import SWEEP_TOP, layered_spectra
from femqnm.threads import tuned_threads

CellLike = Structure | str | os.PathLike[str]
Frequency = float | str
METHODS = ("auto", "fast", "full")
_MOST_MODES = 100


def as_stack(cell: CellLike) -> Stack:
    """The stack of a cell, a file or a bundled cell's name."""
    if isinstance(cell, str | os.PathLike):
        return load_cell(cell).stack()
    if not hasattr(cell, "stack"):
        raise InputError(f"cell must be a Cell, a Stack or a file's name; got {cell!r}")
    return cell.stack()


def takes_full_path(stack: Stack, method: str) -> bool:
    """Whether tetrahedra solve the cell: "auto" keeps them for solids."""
    method, solid = choice(method, METHODS, "method"), isinstance(stack, SolidCell)
    if method == "fast" and solid:
        raise InputError('method "fast" is for layered cells. A cell of solids needs "full".')
    return solid or method == "full"


def _whole(value: object, key: str) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{key} must be a whole number of at least 1; got {value!r}")
    return int(value)


def _announce(notes: Sequence[str]) -> None:
    for note in notes:
        warnings.warn(note, AccuracyWarning, stacklevel=3)


def modes(
    cell: CellLike,
    near: Frequency,
    count: int = 3,
    *,
    accuracy: str | Accuracy = "normal",
    estimate_error: bool = False,
    backend: str = "auto",
    method: str = "auto",
    max_memory_gb: float | None = None,
) -> Modes:
    """The `count` physical modes nearest to `near` (GHz) that couple to the ports.

    At a fixed angle these are the modes of the wave vector that the angle gives at `near`.
    Raises SolverError if fewer are found. `method` "full" solves a layered cell as solids are.
    """
    stack = as_stack(cell)
    level: Any = resolve_accuracy(accuracy)
    near, count = quantities.frequency(near, "near"), _whole(count, "count")
    if count > _MOST_MODES:
        raise InputError(f"count must be at most {_MOST_MODES}; got {count}")
    k, fixed, notes = near * WAVENUMBER_PER_GHZ, pinned(stack, near), []
    if at_fixed_angle(stack) and fixed.incidence.bloch:
        x, y = fixed.incidence.bloch
        notes.append(
            f"these are the modes at the fixed wave vector bloch = [{x:.6g}, {y:.6g}], which "
            f"theta = {stack.incidence.theta:g} gives at {near:g} GHz, not at a fixed angle"
        )

    full = takes_full_path(stack, method)
    if full:
        from femqnm.solve.volume import full_solver

        level = full_solver.full_settings(level, backend, max_memory_gb)

    def solve(level: Any, wanted: int) -> Modes:
        if full:
            return full_solver.full_modes(fixed, k, wanted, level, notes)
        mesh = Discretisation(fixed, k, level, max_memory_gb)
        name = choose_backend(backend)
        with tuned_threads():
            search = search_modes(mesh, wanted, ports_of(fixed, np.array([k])), name)
        return listed_modes(search, mesh, notes + search.warnings())

    # The finer solve comes first, since it is the one that may be refused.
    finer = solve(level.reference(), count) if estimate_error else None
    result = solve(level, count)
    if len(result) < count:
        found = ", ".join(f"{pole:.5g}" for pole in result.poles) or "none"
        raise SolverError(
            f"{count} modes were asked for, but only {len(result)} that couple to the ports were "
            f"found round {near:g} GHz ({found}); lower the count or move `near`"
        )
    if finer is not None:
        result = with_pole_errors(result, finer)
    _announce(result.warnings)
    return result


def sweep_frequencies(
    start: Frequency | Sequence[Frequency] | Array, stop: Frequency | None, points: int
) -> Array:
    """Evenly spaced frequencies in GHz, or the given ones if there is no `stop`."""
    if stop is None:
        values = np.ravel(np.array(start, dtype=object))
        check_points(_whole(len(values), "the number of frequencies"), 1, None)
        return np.array([quantities.frequency(value, "frequencies") for value in values])
    low, high = quantities.frequency(start, "start"), quantities.frequency(stop, "stop")
    check_points(_whole(points, "points"), 1, None)
    if high < low:
        raise InputError(f"a sweep must rise; got from {low:g} to {high:g} GHz")
    return np.linspace(low, high, points)


def sweep(
    cell: CellLike,
    start: Frequency | Sequence[Frequency] | Array,
    stop: Frequency | None = None,
    points: int = 201,
    *,
    accuracy: str | Accuracy = "normal",
    all_ports: bool = False,
    estimate_error: bool = False,
    method: str = "auto",
    max_memory_gb: float | None = None,
) -> Spectrum:
    """The directly solved S from `start` to `stop` (GHz), or at the frequencies in `start`.

    `all_ports` lists every open channel instead of a named kind's two ports. `method` "full"
    solves a layered cell as solids are.
    """
    stack = as_stack(cell)
    level: Any = resolve_accuracy(accuracy)
    frequencies = sweep_frequencies(start, stop, points)
    if all_ports:
        stack = replace(stack, ports=None)

    full = takes_full_path(stack, method)
    if full:
        from femqnm.solve.volume import full_solver

        level = full_solver.full_settings(level, "auto", max_memory_gb)

    def solve(level: Any) -> Spectrum:
        if full:
            k = frequencies.max() * WAVENUMBER_PER_GHZ / SWEEP_TOP
            return full_solver.full_sweep(stack, frequencies, k, level)
        return layered_spectra([stack], frequencies, level, max_memory_gb)[0]

    finer = solve(level.reference()) if estimate_error else None
    result = solve(level) if finer is None else with_s_errors(solve(level), finer)
    result = replace(result, warnings=result.warnings + unlisted_power(result))
    _announce(result.warnings)
    return result


def unlisted_power(result: Spectrum) -> tuple[str, ...]:
    """A note if power can leave by diffraction orders that the result does not list."""
    listed = {port.order for port in result.ports}
    ports = open_ports(result.stack, result.frequency_ghz * WAVENUMBER_PER_GHZ)
    others = sorted({port.order for port in ports} - listed)
    if not others:
        return ()
    return (
        f"the diffraction orders {', '.join(map(str, others[:6]))} are open in part of this sweep "
        "and are not among its ports; ask for all ports to list them",
    )
