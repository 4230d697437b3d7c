"""A convergence study of the user's own cell: `converge`, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.door import present
from femqnm.errors import InputError, SolverError
from femqnm.fem.arrays import Array
from femqnm.mesh.accuracy import read_tolerance
from femqnm.solve.convergence.ladder import MOST_LEVELS
from femqnm.solve.convergence.refinement import Refinement
from femqnm.solve.estimates import aligned, distance
from femqnm.solve.json_values import RESULT_VERSION, plain
from femqnm.solve.problems import Problem
from femqnm.solve.results import Modes, Spectrum
from femqnm.solve.solver import (
    CellLike,
    Frequency,
    announce,
    mode_problem,
    sweep_problem,
    whole_number,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_LEVELS = 3  # that give a rate
_ROUNDING = 1e-12  # changes below this say nothing about a rate


@dataclass(frozen=True, eq=False)
class StudyLevel:
    """One solve of a study, and the CPU `seconds` that it took.

    `change` is its distance from the level before. `error` is its distance from the last level
    plus that one's estimated error. Both are the largest of complex S, or of a pole over its size.
    """

    result: Modes | Spectrum
    seconds: float
    change: float | None
    error: float

    @property
    def unknowns(self) -> int:
        """The size of the discrete problem."""
        return self.result.unknowns

    def to_json(self) -> dict[str, Any]:
        """Plain values, with `s` or `poles`."""
        result = self.result
        values = {"s": result.s} if isinstance(result, Spectrum) else {"poles": result.poles}
        costs = {"name": result.accuracy, "unknowns": self.unknowns, "seconds": self.seconds}
        return dict(plain({**costs, **values, "change": self.change, "error": self.error}))


@dataclass(frozen=True, eq=False)
class Convergence:
    """One cell's poles or S on ever finer meshes, by the `method` "fast" or "full".

    `other` is the same study by the other method, if that was asked for.
    """

    levels: tuple[StudyLevel, ...]
    method: str
    other: Convergence | None = None
    warnings: tuple[str, ...] = ()

    @property
    def result(self) -> Modes | Spectrum:
        """The last level, with its error for each pole or frequency."""
        return self.levels[-1].result

    @property
    def error(self) -> float:
        """The last level's largest estimated error, of complex S or of a pole over its size."""
        return self.levels[-1].error

    @property
    def rate(self) -> float | None:
        """The factor by which the change falls from level to level, fitted to the last four.

        It is None if there are too few levels, or if the mesh does not matter.
        """
        changes = [level.change or 0.0 for level in self.levels[1:]][-4:]
        if len(changes) < 2 or min(changes) < _ROUNDING:
            return None
        slope = np.polyfit(np.arange(len(changes)), np.log(changes), 1)[0]
        return float(np.exp(-slope))

    @property
    def extrapolated(self) -> Array:
        """The poles or S at infinitely many levels, by Aitken's rule on the last three.

        The steps are taken as a geometric series with one real ratio, which is fitted to all the
        values at once. It is a best guess: `error` is not meant for it.
        """
        values = [aligned(level.result, self.result) for level in self.levels[-3:]]
        if self.rate is None:
            return np.asarray(values[-1])
        before, step = np.diff(values, axis=0)
        ratio = np.clip(np.vdot(before, step).real / np.vdot(before, before).real, -0.5, 0.5)
        return np.asarray(values[-1] + step * ratio / (1 - ratio))

    @property
    def disagreement(self) -> float | None:
        """The distance between the two methods' last levels, measured as `error` is."""
        return float(distance(self.other.result, self.result).max()) if self.other else None

    def to_json(self) -> dict[str, Any]:
        """What `femqnm converge --json` prints."""
        table: dict[str, Any] = {
            "method": self.method,
            "levels": [level.to_json() for level in self.levels],
            "error": self.error,
            "rate": self.rate,
            "extrapolated": self.extrapolated,
            "ports": self.result.ports,
        }
        if isinstance(self.result, Spectrum):
            table["frequency_ghz"] = self.result.frequency_ghz
        if self.other:
            table |= {"other": self.other.to_json(), "disagreement": self.disagreement}
        return dict(plain(table | {"warnings": self.warnings, "version": RESULT_VERSION}))

    def __str__(self) -> str:
        return str(present("text", self))

    def plot(self) -> Figure:
        """Each level's error against its unknowns and its time."""
        return present("plot", self)

    def save(self, path: str | Path) -> Path:
        """Write a .csv, .json, .png, .svg or .pdf file."""
        return Path(present("save", self, path))

    def _repr_html_(self) -> str:
        return str(present("html", self))


def converge(
    cell: CellLike,
    start: Frequency | Sequence[Frequency] | Array | None = None,
    stop: Frequency | None = None,
    points: int = 21,
    *,
    near: Frequency | None = None,
    count: int = 3,
    levels: int = 4,
    accuracy: float | str | None = None,
    compare: bool = False,
    all_ports: bool = False,
    method: str = "auto",
    max_memory_gb: float | None = None,
) -> Convergence:
    """Solve on ever finer meshes, for S as `sweep` does or, given `near`, for `count` modes.

    It takes so many `levels`, and more until the estimated error is within a numeric `accuracy`.
    `compare` repeats the study of a layered cell by the other method. If a level cannot be solved,
    the study ends before it, with a warning.
    """
    problem: Problem[Any]
    if near is not None and start is None and stop is None:
        problem = mode_problem(cell, near, count, "auto", method, max_memory_gb, all_ports)
    elif near is None and start is not None:
        problem = sweep_problem(cell, start, stop, points, all_ports, method, max_memory_gb)
    else:
        raise InputError("Give either near, to study modes, or start and stop, to study S.")
    if not FEWEST_LEVELS <= whole_number(levels, "levels") <= MOST_LEVELS:
        raise InputError(f"levels must be from {FEWEST_LEVELS} to {MOST_LEVELS}; got {levels}")
    tolerance = None if accuracy is None else read_tolerance(accuracy)
    if accuracy is not None and tolerance is None:
        raise InputError(
            f"A study's accuracy is the error to reach, such as 1e-4; got {accuracy!r}. "
            "Leave it out to take the given number of levels."
        )
    if compare and isinstance(problem.stack, SolidCell):
        raise InputError("A cell of solids has only the full method, so leave out compare.")

    study = _studied(problem, levels, tolerance)
    if compare:
        study = _compared(study, replace(problem, full=not problem.full), levels, tolerance)
    announce(study.warnings)
    return study


def _studied(problem: Problem[Any], levels: int, tolerance: float | None) -> Convergence:
    refinement = Refinement(problem).refine(tolerance or np.inf, levels)
    finest, notes = refinement.finest, list(refinement.finest.warnings)
    if len(refinement.results) < levels:
        notes.append(
            f"the study has {len(refinement.results)} of {levels} levels: {refinement.stopped}"
        )
    if tolerance:
        notes += refinement.shortfall(tolerance)
    rows = zip(
        [*refinement.results[:-1], finest],
        refinement.seconds,
        [None, *refinement.changes],
        strict=True,
    )
    solved = tuple(
        StudyLevel(
            result, seconds, change, float(distance(result, finest).max()) + refinement.error
        )
        for result, seconds, change in rows
    )
    return Convergence(solved, "full" if problem.full else "fast", warnings=tuple(notes))


def _compared(
    study: Convergence, problem: Problem[Any], levels: int, tolerance: float | None
) -> Convergence:
    """`study` with the other method's beside it. If that one cannot run, the first is kept."""
    try:
        other = _studied(problem, levels, tolerance)
    except (InputError, SolverError) as error:
        return replace(study, warnings=(*study.warnings, f"the other method failed: {error}"))
    notes = [
        f"by the {other.method} method, {note}"
        for note in other.warnings
        if note not in study.warnings
    ]
    study = replace(study, other=other)
    if (study.disagreement or 0.0) > 2 * (study.error + other.error):
        notes.append(
            f"the two methods are {study.disagreement:.1e} apart, which is more than their "
            "estimated errors explain"
        )
    return replace(study, warnings=(*study.warnings, *notes))
