"""Climbing the graded levels until the estimated error is small enough, or something stops it."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Generic

from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError, SolverError
from femqnm.solve.convergence.ladder import MOST_LEVELS, full_level, layered_level
from femqnm.solve.estimates import Result, distance, largest_error, remaining_errors, with_errors
from femqnm.solve.problems import Problem

_TRUSTED = 3  # levels: two coarse ones can agree by accident
_ONE_ELEMENT_PHASE = 0.25  # k times the thickness, up to which a sheet may be one element thick


class Refinement(Generic[Result]):
    """A problem's `results` on the graded levels so far, and the CPU `seconds` that each took.

    `stopped` says why there is no further level, once that has shown.
    """

    def __init__(self, problem: Problem[Result]) -> None:
        self.problem: Problem[Result] = problem
        self.results: list[Result] = []
        self.seconds: list[float] = []
        self.stopped: str | None = None
        self._number = 0  # of the last level that was tried

    def refine(self, tolerance: float = math.inf, levels: int = _TRUSTED) -> Refinement[Result]:
        """Go on until there are so many `levels` and the error is within `tolerance`."""
        while not self.stopped and (len(self.results) < levels or self.error > tolerance):
            if len(self.results) >= levels:
                self.stopped = self._futility(tolerance)
            if not self.stopped:
                self._climb()
        return self

    def _climb(self) -> None:
        """Solve the next level. A failure is raised only if there is no result to return."""
        if self._number == MOST_LEVELS:
            self.stopped = f"level {MOST_LEVELS} is the finest"
            return
        self._number += 1
        level = (full_level if self.problem.full else layered_level)(self._number)
        start = time.process_time()
        try:
            result = self.problem.solve(level)
        except (InputError, SolverError, MemoryError) as error:
            if self._number == 1 and isinstance(error, SolverError):
                return  # the coarsest mesh may just be too coarse for this cell
            if not self.results:
                raise
            self.stopped = f"{level.name} could not be solved: {_cause(error)}"
            return
        self.results.append(result)
        self.seconds.append(time.process_time() - start)

    def _futility(self, tolerance: float) -> str | None:
        """Why finer meshes would not bring the error within `tolerance`, if they would not."""
        errors = remaining_errors(self.results, self.problem.full)
        floor = largest_error(with_errors(self.results[-1], 0 * errors))
        allowance = thin_sheet_allowance(self.problem)
        if allowance > max(tolerance, errors.max()):
            return (
                "under a tilt or with lossy metal, a thin sheet has one element across its "
                'thickness on every mesh; method "full" has no such limit'
            )
        if floor > max(tolerance, 100 * errors.max()):
            return "the mesh no longer matters, and the iterative solves are no more exact"
        changes = self.changes[-3:]
        if len(self.results) > 4 and changes[2] > 0.8 * changes[0]:
            return "the changes between levels have stopped falling"
        return None

    @property
    def changes(self) -> list[float]:
        """The largest change from each level to the next."""
        pairs = zip(self.results, self.results[1:], strict=False)
        return [float(distance(coarser, finer).max()) for coarser, finer in pairs]

    @property
    def finest(self) -> Result:
        """The last result, with its errors unless it is the only one."""
        if len(self.results) == 1:
            return self.results[0]
        errors = remaining_errors(self.results, self.problem.full) + thin_sheet_allowance(
            self.problem
        )
        return with_errors(self.results[-1], errors)

    @property
    def error(self) -> float:
        """The largest estimated error of the last result; infinite if it is the only one."""
        return largest_error(self.finest)

    def shortfall(self, tolerance: float) -> tuple[str, ...]:
        """A warning if `tolerance` was not reached: what was, and what stopped the refinement."""
        if self.error <= tolerance and len(self.results) >= _TRUSTED:
            return ()
        reached = f"about {self.error:.1e}" if len(self.results) >= _TRUSTED else "not known well"
        return (
            f"the accuracy {tolerance:g} was not reached: the error is {reached} at "
            f"{self.results[-1].accuracy}, and {self.stopped}",
        )


def _cause(error: Exception) -> str:
    """A refusal without its advice, which is for a user who chose the mesh."""
    if "--max-memory" not in str(error):
        return str(error) or "out of memory"
    return f"{str(error).split('. ')[0]}. Ask for less, or raise --max-memory (max_memory_gb)"


def solved_within(problem: Problem[Result], tolerance: float) -> Result:
    """The first level whose estimated error is within `tolerance`, or the best with a warning."""
    refinement = Refinement(problem).refine(tolerance)
    result = refinement.finest
    return replace(result, warnings=result.warnings + refinement.shortfall(tolerance))


def thin_sheet_allowance(problem: Problem[Result]) -> float:
    """The error of the fast method that no level changes, and that their changes cannot show.

    Under a tilt or with lossy metal, a thin sheet is one element along z plus a static correction.
    What that leaves out goes as the cube of the phase across the sheet. Half that cube is the
    distance of a slotted sheet's S from the one that its exact waveguide modes give.
    """
    stack = problem.stack
    if problem.full or isinstance(stack, SolidCell):
        return 0.0
    k, allowance = problem.highest_ghz * WAVENUMBER_PER_GHZ, 0.0
    for layer in stack.layers:
        metals = [material for material in layer.materials if material.metal]
        fillings = [material.densest for material in layer.materials if not material.metal]
        lossy = stack.conductivity or any(metal.conductivity for metal in metals)
        thin = layer.thickness < max(stack.period) / 20
        if metals and fillings and thin and (lossy or problem.tilted):
            phase = k * layer.thickness * math.sqrt(max(fillings))
            allowance = max(allowance, 0.5 * phase**3 if phase < _ONE_ELEMENT_PHASE else 0.0)
    return allowance
