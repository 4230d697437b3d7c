"""One blueprint, taken through its stages: match the modes, reach the mask, and centre."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from femqnm.boards.stack_up import StackUp
from femqnm.cells.stack import Stack
from femqnm.errors import InputError, SolverError
from femqnm.synthesis.board_design.blueprint import Blueprint
from femqnm.synthesis.board_design.board_request import BoardRequest
from femqnm.synthesis.board_design.board_result import BoardStep
from femqnm.synthesis.board_design.centring import UNKNOWN_SPREAD, Centring
from femqnm.synthesis.optimise.counted_solver import CountedSolver, Counts
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.optimise.descent import FIRST_RADIUS, Descent, Objective
from femqnm.synthesis.optimise.design_space import Values
from femqnm.synthesis.optimise.matching import Matching
from femqnm.synthesis.panels.samples import Samples
from femqnm.synthesis.panels.spread_model import SpreadModel
from femqnm.synthesis.tolerance.process import Process, plan_process

_NEAR = 0.12  # the excess from which the spread is worth solving for
_FAIR, _ALL = 0.7, 0.997  # yields
_SAFE = 4.0  # standard deviations
_MATCHED = 0.3  # linewidths; the mask does the rest


@dataclass
class BoardState:
    """`excess` is the drawn board's over the mask, and `share` the loop's estimate of the yield.

    An `uncentred` board lay so far inside the mask that the loop did not solve for its spread.
    """

    values: Values
    stage: str = "poles"
    rounds: int = 0
    watched: list[list[float]] = field(default_factory=list)
    excess: float | None = None
    share: float = 0.0
    uncentred: bool = False
    failure: str = ""
    solves: int = 0
    counts: Counts = field(default_factory=Counts)
    seconds: float = 0.0
    history: list[BoardStep] = field(default_factory=list)


def accuracies(request: BoardRequest, blueprint: Blueprint) -> tuple[str, str, str]:
    """That of the loop, the one that corrects it, and the verdict's.

    One light alone can afford a finer loop.
    """
    chosen = request.settings.accuracy
    if chosen == "fine" or (chosen != "draft" and len(blueprint.exposure.grid()) == 1):
        return "draft", "normal", chosen or "normal"
    return "sketch", "draft", "normal"


def board_process(stack: Stack, stack_up: StackUp) -> Process:
    """Each sheet's etch, and each ply's thickness and permittivity."""
    plies = list(stack_up.in_order())
    thickness = [ply.tolerance if ply else 0.0 for ply in plies]
    permittivity = [ply.laminate.spread if ply else 0.0 for ply in plies]
    return plan_process(stack, stack_up.rules.etch, list(thickness), list(permittivity))


@dataclass(eq=False)
class BoardAttempt:
    """Runs candidate `number` from `state`, and hands the state to `save` after each step."""

    request: BoardRequest
    blueprint: Blueprint
    number: int
    state: BoardState
    deadline: Deadline
    save: Callable[[BoardState], None] = lambda state: None
    _clock: float = 0.0
    _spread: SpreadModel | None = None  # it changes little as the thicknesses are rounded

    def run(self) -> BoardState:
        """Go on until the board is "centred", or has "failed"."""
        state, self._clock = self.state, time.perf_counter()
        try:
            if state.stage == "poles":
                self._match()
                self._reach("mask")
            if state.stage == "mask":
                self._centre()
                self._reach("centred")
        except (InputError, SolverError) as error:
            state.failure = str(error)
            self._reach("failed")
        return state

    def _reach(self, stage: str) -> None:
        if not self.deadline.passed:  # or else a later run goes on with this stage
            self.state.stage = stage
        self._record(None, "", 0.0)

    @property
    def _steps(self) -> int:
        return self.request.settings.steps

    def _match(self) -> None:
        blueprint, state = self.blueprint, self.state
        while (values := blueprint.nearer_stock(state.values)) is not None:
            if self.deadline.passed:
                return
            state.values = values
            self._match_here(3, 3 * _MATCHED)
        self._match_here(8, _MATCHED)

    def _match_here(self, steps: int, enough: float) -> None:
        blueprint, state, goal = self.blueprint, self.state, self.blueprint.goal
        space = blueprint.space(state.values, ideal=True)
        state.values = space.values(space.nearest_allowed(space.point(state.values)))
        if goal and space.variables and self._steps and not self.deadline.passed:
            probe = CountedSolver(goal.center, "draft", state.counts)
            with suppress(SolverError):  # the modes were lost, and S alone may still lead there
                matching = Matching(goal, space, probe, blueprint.criteria(state.values))
                descent = self._descent(matching, "poles", lambda own: own.error)
                descent.run(min(steps, self._steps), enough, patience=1, pace=0.8)

    def _centre(self) -> None:
        state = self.state
        while not self._centre_here() and (values := self.blueprint.rounded(state.values)):
            state.values = values

    def _centre_here(self) -> bool:
        """Whether time has run out."""
        blueprint, state = self.blueprint, self.state
        loop, better, best = accuracies(self.request, blueprint)
        samples = Samples.of(self.request.mask, blueprint.exposure, state.watched)
        space = blueprint.space(state.values)
        state.values = space.values(space.nearest_allowed(space.point(state.values)))
        steps = self._steps if space.variables else 0
        if len(samples.lights) > 1 and not samples.lights[0].theta and state.excess is None:
            # The normal costs a fifth as much as the tilted waves, so it does the rough work.
            upright = Centring(space, replace(samples, lights=samples.lights[:1]), loop)
            descent = self._descent(upright, "normal", lambda own: upright.nominal(own.point))
            descent.run(steps, 0.0, patience=1, pace=0.9)
        centring = Centring(space, samples, loop)
        seen: list[tuple[float, float, Values]] = []

        def measured(descent: Descent) -> float:
            state.excess = centring.nominal(descent.point)
            state.share = centring.weigh(descent.point)
            seen.append((state.share, -state.excess, state.values))
            return state.excess

        descent = self._descent(centring, "mask", measured)
        if measured(descent) > _NEAR and not state.rounds:
            descent.run(steps, _NEAR / 2 / UNKNOWN_SPREAD, patience=2, pace=0.9)
        if measured(descent) + _SAFE * blueprint.deviation < 0 and not state.rounds:
            state.share, state.uncentred = 1.0, True
        elif (measured(descent) <= 2 * _NEAR or state.rounds) and not self.deadline.passed:
            last, state.uncentred = blueprint.rounded(state.values) is None, False
            if last:
                centring.calibrate(descent.point, best if state.rounds else better)
            process = board_process(blueprint.stack(state.values), blueprint.stack_up(state.values))
            known = None if last else self._spread
            centring.spread = known or SpreadModel.of(descent.point.analysis, process)
            seen.clear()
            self._record("mask", loop, measured(descent))
            descent.radius = max(descent.radius, FIRST_RADIUS / 2)
            if last or self._spread is None or state.share < _FAIR:
                descent.run(steps, patience=1 + last, pace=0.9, done=lambda: state.share > _ALL)
            self._spread = centring.spread
            # The least margin can rise while the yield falls, if others come down to meet it.
            state.share, spare, state.values = max(seen, key=lambda own: own[:2])
            state.excess = -spare
        state.solves += centring.solves
        return self.deadline.passed

    def _descent(
        self, objective: Objective, stage: str, measured: Callable[[Descent], float]
    ) -> Descent:
        accuracy = "draft" if stage == "poles" else accuracies(self.request, self.blueprint)[0]

        def accepted(descent: Descent) -> None:
            self.state.values = objective.space.values(descent.point.x)
            self._record(stage, accuracy, measured(descent))

        x = objective.space.point(self.state.values)
        descent = Descent(objective, np.asarray(x), accepted, FIRST_RADIUS, self.deadline)
        accepted(descent)
        return descent

    def _record(self, stage: str | None, accuracy: str, error: float) -> None:
        state, now = self.state, time.perf_counter()
        state.seconds, self._clock = state.seconds + now - self._clock, now
        if stage:
            note = f"yield about {100 * state.share:.0f} %" if state.share else ""
            step = self.number, stage, accuracy, error, state.counts.eigensolves, state.seconds
            state.history.append(BoardStep(*step, note))
        self.save(state)
