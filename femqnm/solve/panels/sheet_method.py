"""Thin sheets with axis-parallel edges between uniform layers, by the sheet model."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from femqnm.cells.stack import Incidence, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.fem.sheets.board import Board
from femqnm.fem.sheets.drawing import Drawing, NotCovered, read_stack
from femqnm.fem.sheets.plan import RESOLUTIONS, Resolution, SheetsPlan, check_covered, make_plan
from femqnm.mesh.penetration import USUAL_BAND, needs_volumes
from femqnm.parallel import claim_memory
from femqnm.solve.derivatives import small_steps
from femqnm.solve.limits import check_cell, memory_limit
from femqnm.solve.panels.layered_method import LayeredMethod
from femqnm.solve.panels.method import Builder, PanelProblem
from femqnm.solve.sheets.dense_sweep import dense_sweep
from femqnm.solve.sheets.equations import Solution
from femqnm.solve.sheets.points import Points
from femqnm.solve.sheets.reduced_board import ReducedBoard
from femqnm.solve.sheets.slopes import Linearisation
from femqnm.solve.sheets.training import TrainedBoard

_DENSE = 60  # frequencies, from which on S is interpolated between solves
_NEARBY = 1.05  # a small step changes no length by this factor, unless the cells are renumbered
_SAME_RANGE = 1.02  # a plan serves this far past its own top wave number and tilt


class SheetMethod:
    """Raises NotCovered for a stack that needs the layered method. It shares parts with `like`.

    Should its bases fail to converge, or a slope need another mesh, the layered method stands in.
    """

    def __init__(
        self,
        problem: PanelProblem,
        like: SheetMethod | None = None,
        resolution: Resolution | None = None,
    ) -> None:
        self._resolution = resolution or RESOLUTIONS[problem.accuracy]
        self.problem, drawing = problem, read_stack(problem.stack)
        top = problem.top_ghz * WAVENUMBER_PER_GHZ
        check_covered(drawing, top)
        tilts = self._points(problem.stack, problem.lights, np.array([top])).tilts
        tilt = float(np.hypot(*tilts.T).max())
        lender = like.trained.board if like else None
        plan = self._plan(drawing, top, tilt, lender.plan if lender else None)
        board = Board(drawing, plan, lender)
        self.trained: TrainedBoard = TrainedBoard(
            board, problem.ports, like.trained if like else None
        )
        self._layered: LayeredMethod | None = None
        self._last: tuple[Points, ReducedBoard, Solution] | None = None

    def _plan(
        self, drawing: Drawing, top: float, tilt: float, earlier: SheetsPlan | None
    ) -> SheetsPlan:
        problem, resolution = self.problem, self._resolution
        if (
            earlier
            and earlier.resolution is resolution
            and earlier.top / _SAME_RANGE < top < earlier.top * _SAME_RANGE
            and tilt <= earlier.tilt * _SAME_RANGE
            and earlier.suits(drawing)
        ):
            plan = earlier
        else:
            check_cell(problem.stack, top, top, problem.memory_gb)
            if needs_volumes(problem.stack, USUAL_BAND * top, top):
                raise NotCovered("a conductor is too narrow or poor for a surface impedance")
            plan = make_plan(drawing, resolution, top, tilt)
        if not {port.order for port in problem.ports} <= set(map(tuple, plan.orders.tolist())):
            raise NotCovered("a port's order is far from opening")
        share = plan.bytes_needed / (memory_limit(problem.memory_gb) * 1e9)
        if share > 1:
            raise NotCovered("it would pass the memory limit")
        claim_memory(share)
        return plan

    @property
    def warnings(self) -> tuple[str, ...]:
        """The sheet model changes no geometry, so only its stand-in has any."""
        return self._layered.warnings if self._layered else ()

    def _stand_in(self) -> LayeredMethod:
        self._layered = self._layered or LayeredMethod(self.problem)
        return self._layered

    def _points(self, stack: Stack, lights: Sequence[Incidence], k: Array) -> Points:
        return Points.of(stack, self.problem.ports, lights, k)

    def _solution(self, points: Points) -> Solution:
        """With its adjoints. The last is kept, since slopes are usually wanted where S just was."""
        if (
            self._last is None
            or self._last[0] != points
            or self._last[1] is not self.trained.reduced
        ):
            solution = self.trained.solve(points, adjoint=True)
            self._last = points, self.trained.reduced, solution
        return self._last[2]

    def s(self, frequencies: Array, lights: Sequence[Incidence]) -> Array:
        """S[light, frequency, out, in]."""
        k, places = np.unique(frequencies * WAVENUMBER_PER_GHZ, return_inverse=True)
        points = self._points(self.problem.stack, lights, k)
        try:
            if len(k) < _DENSE:
                s = self._solution(points).s
            else:
                s = dense_sweep(self.trained, points, len(lights))
        except (SolverError, np.linalg.LinAlgError):
            return self._stand_in().s(frequencies, lights)
        return s.reshape(len(lights), len(k), *s.shape[1:])[:, places]

    def slopes(self, build: Builder, x: Array, frequencies: Array) -> Array:
        """dS/dx[light, frequency, out, in, parameter]."""
        stack, lights = self.problem.stack, self.problem.lights
        k, ports = frequencies * WAVENUMBER_PER_GHZ, len(self.problem.ports)
        points = self._points(stack, lights, k)
        try:
            solution = self._solution(points)
        except (SolverError, np.linalg.LinAlgError):
            return self._stand_in().slopes(build, x, frequencies)
        linearisation = Linearisation(self.trained.reduced, points, solution)
        slopes, awkward = np.zeros((len(points), ports, ports, len(x)), complex), []
        for index, direction in enumerate(np.eye(len(x))):
            for step in small_steps(build, x, index, stack)[:1]:
                moved = build(x + step * direction)
                if drawing := self._nearby(moved):
                    there = (
                        points
                        if _seen_by_light(moved) == _seen_by_light(stack)
                        else self._points(moved, lights, k)
                    )
                    slopes[..., index] = linearisation.change(drawing, there) / step
                else:
                    awkward.append(index)
        slopes = slopes.reshape(len(lights), len(k), ports, ports, len(x))
        if awkward:
            slopes[..., awkward] = self._awkward_slopes(build, x, awkward, frequencies)
        return slopes

    def _nearby(self, stack: Stack) -> Drawing | None:
        """The drawing of a stack, if it has the same unknowns."""
        here = self.trained.board.drawing
        with suppress(NotCovered):
            there = read_stack(stack)
            if there.topology == here.topology and there.stretch_from(here) < _NEARBY:
                return there
        return None

    def _awkward_slopes(
        self, build: Builder, x: Array, indices: list[int], frequencies: Array
    ) -> Array:
        """Those of parameters that part two edges in line, or break a sheet's mirror."""

        def partly(values: Array) -> Stack:
            every = x.copy()
            every[indices] = values
            return build(every)

        return self._stand_in().slopes(partly, x[indices], frequencies)


def _seen_by_light(stack: Stack) -> object:
    """All of a stack that its `Points` depend on."""
    return stack.vectors, stack.front, stack.back
