"""The solver's public functions: `modes` and `sweep`."""

from __future__ import annotations

import numbers
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femqnm.cells import quantities
from femqnm.cells.files.loading import load_cell
from femqnm.cells.keys import choice
from femqnm.cells.part_sites import check_models_cover
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Stack, Structure
from femqnm.errors import AccuracyWarning, InputError
from femqnm.fem.arrays import Array
from femqnm.mesh.accuracy import Accuracy, read_tolerance, resolve_accuracy
from femqnm.solve.convergence.refinement import solved_within
from femqnm.solve.estimates import Result, against_finer
from femqnm.solve.limits import check_points
from femqnm.solve.problems import ModeProblem, Problem, SweepProblem
from femqnm.solve.results import Modes, Spectrum

CellLike = Structure | str | os.PathLike[str]
Frequency = float | str
METHODS = ("auto", "fast", "full")
_MOST_MODES = 100


def modes(
    cell: CellLike,
    near: Frequency,
    count: int = 3,
    *,
    accuracy: str | float | Accuracy = "normal",
    estimate_error: bool = False,
    backend: str = "auto",
    method: str = "auto",
    max_memory_gb: float | None = None,
) -> Modes:
    """The `count` physical modes nearest to `near` (GHz) that couple to the ports.

    `accuracy` is "draft", "normal", "fine", or the largest relative error of a pole, such as 1e-4.
    At a fixed angle these are the modes of the wave vector that the angle gives at `near`.
    Raises SolverError if fewer are found. `method` "full" solves a layered cell as solids are.
    """
    problem = mode_problem(cell, near, count, backend, method, max_memory_gb)
    result = _solved(problem, accuracy, estimate_error)
    announce(result.warnings)
    return result


def sweep(
    cell: CellLike,
    start: Frequency | Sequence[Frequency] | Array,
    stop: Frequency | None = None,
    points: int = 201,
    *,
    accuracy: str | float | Accuracy = "normal",
    all_ports: bool = False,
    estimate_error: bool = False,
    method: str = "auto",
    max_memory_gb: float | None = None,
) -> Spectrum:
    """The directly solved S from `start` to `stop` (GHz), or at the frequencies in `start`.

    `accuracy` is "draft", "normal", "fine", or the largest error of complex S, such as 1e-4.
    `all_ports` lists every open channel instead of a named kind's two ports. `method` "full"
    solves a layered cell as solids are.
    """
    problem = sweep_problem(cell, start, stop, points, all_ports, method, max_memory_gb)
    result = _solved(problem, accuracy, estimate_error)
    announce(result.warnings)
    return result


def _solved(
    problem: Problem[Result], accuracy: str | float | Accuracy, estimate_error: bool
) -> Result:
    """Refined to a numeric accuracy, which always brings an estimate, or at a named level."""
    if (tolerance := read_tolerance(accuracy)) is not None:
        return solved_within(problem, tolerance)
    level = problem.named_level(resolve_accuracy(accuracy))
    if not estimate_error:
        return problem.solve(level)
    finer = problem.solve(level.reference())  # first, since it is the one that may be refused
    return against_finer(problem.solve(level), finer)


def mode_problem(
    cell: CellLike,
    near: Frequency,
    count: int,
    backend: str,
    method: str,
    memory_gb: float | None,
    all_ports: bool = False,
) -> ModeProblem:
    """The arguments of `modes`, checked."""
    stack = replace(as_stack(cell), ports=None) if all_ports else as_stack(cell)
    near, count = quantities.frequency(near, "near"), whole_number(count, "count")
    if count > _MOST_MODES:
        raise InputError(f"count must be at most {_MOST_MODES}; got {count}")
    check_models_cover(stack, near, near)
    full = takes_full_path(stack, method)
    return ModeProblem(
        stack=stack, full=full, memory_gb=memory_gb, near=near, count=count, backend=backend
    )


def sweep_problem(
    cell: CellLike,
    start: Frequency | Sequence[Frequency] | Array,
    stop: Frequency | None,
    points: int,
    all_ports: bool,
    method: str,
    memory_gb: float | None,
) -> SweepProblem:
    """The arguments of `sweep`, checked."""
    stack = replace(as_stack(cell), ports=None) if all_ports else as_stack(cell)
    frequencies, full = sweep_frequencies(start, stop, points), takes_full_path(stack, method)
    check_models_cover(stack, frequencies.min(), frequencies.max())
    return SweepProblem(
        stack=stack,
        full=full,
        memory_gb=memory_gb,
        frequencies=frequencies,
        films_as_sheets=choice(method, METHODS, "method") == "auto",
    )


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


def sweep_frequencies(
    start: Frequency | Sequence[Frequency] | Array, stop: Frequency | None, points: int
) -> Array:
    """Evenly spaced frequencies in GHz, or the given ones if there is no `stop`."""
    if stop is None:
        values = np.ravel(np.array(start, dtype=object))
        check_points(whole_number(len(values), "the number of frequencies"), 1, None)
        return np.array([quantities.frequency(value, "frequencies") for value in values])
    low, high = quantities.frequency(start, "start"), quantities.frequency(stop, "stop")
    check_points(whole_number(points, "points"), 1, None)
    if high < low:
        raise InputError(f"a sweep must rise; got from {low:g} to {high:g} GHz")
    return np.linspace(low, high, points)


def whole_number(value: object, key: str) -> int:
    """An integer argument of at least 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{key} must be a whole number of at least 1; got {value!r}")
    return int(value)


def announce(notes: Sequence[str]) -> None:
    """Warn of each note, at the line that called the public function."""
    for note in notes:
        warnings.warn(note, AccuracyWarning, stacklevel=3)
