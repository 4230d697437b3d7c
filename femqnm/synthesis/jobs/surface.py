"""The design of a real surface: the first start that is proved, or else the best."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.search import CircuitSearch
from femqnm.boards.panel_size import panel_size
from femqnm.errors import InputError, SolverError
from femqnm.synthesis.jobs import shortfall
from femqnm.synthesis.jobs.blueprints import (
    cell_blueprints,
    coupled_blueprints,
    searched_blueprints,
)
from femqnm.synthesis.jobs.resuming import resumed, stored_blueprints
from femqnm.synthesis.optimise.deadline import OutOfTime
from femqnm.synthesis.optimise.design_space import Values
from femqnm.synthesis.response.counted_solver import CountedSolver, Counts
from femqnm.synthesis.response.survey import quietly
from femqnm.synthesis.response.tracking import SPARE_MODES, assign, reach_of, usable_modes
from femqnm.synthesis.response.verdict import Verdict
from femqnm.synthesis.results.surface_result import (
    UNPROVED,
    BoardResult,
    Resonances,
    SurfaceResult,
    TunedResult,
)
from femqnm.synthesis.run.attempt import DONE, Attempt, AttemptState
from femqnm.synthesis.run.candidates import Run
from femqnm.synthesis.run.step import NotedStep
from femqnm.synthesis.specs.request import Request
from femqnm.synthesis.stages.proof import Proof
from femqnm.synthesis.stages.surface_stages import SURFACE_STAGES, prove_as_it_stands, proved
from femqnm.synthesis.starts.blueprint import Blueprint
from femqnm.synthesis.starts.circuit_blueprint import CircuitBlueprint

SEARCH_SHARE = 0.75  # of the time limit; the rest is kept for the proof
LEAST_PROOF_SECONDS = 5.0  # that are kept for it, even if this runs past a short limit
_MOST_STARTS = 6
_AT_ONCE = 2  # candidates side by side, once the first has failed


def design_surface(request: Request, run: Run) -> SurfaceResult:
    """Try the request's starts within the run's time, and report the best."""
    job = _SurfaceJob(request, run)
    run.executor  # noqa: B018 - so that a wrong address shows before the solves
    limit = run.deadline.seconds
    end = run.deadline.moved_to(max(limit, SEARCH_SHARE * limit + LEAST_PROOF_SECONDS))
    with suppress(OutOfTime), end.enforced():
        job.work()
    return job.result()


class _SurfaceJob:
    """`work` may be ended at any moment, and `result` then reports whatever has been reached."""

    def __init__(self, request: Request, run: Run) -> None:
        self.request, self.run = request, run
        self.deadline = run.deadline.moved_to(SEARCH_SHARE * run.deadline.seconds)
        from_the_mask = request.rules and "cell" not in request.tables
        self.search = self._circuit_search() if from_the_mask else None
        self.latest_search = self.search  # that of a named kind's circuits too
        self.advice: tuple[str, ...] = ()
        self.resonances: Resonances | None = None
        self.earlier_seconds = 0.0
        self.finished = False

    def work(self) -> None:
        """Search, prove the best, and for a miss find what would have to give."""
        run = self.run
        run.try_in_order(self._attempts(), self._is_enough, _AT_ONCE)
        winner = self._proved_winner()
        if winner and winner.state.best:
            self.resonances = _resonances(winner.start, winner.state.best)
        if self.search and not (winner and winner.state.met):
            self.advice = shortfall.what_must_give(self.search)
        self.finished = True

    def _circuit_search(self) -> CircuitSearch:
        purpose = Purpose(self.request.mask, self.request.board)
        return CircuitSearch(purpose, self._tell, lambda: self.deadline.passed)

    def _tell(self, text: str) -> None:
        """Name a level of the search, unless it is too late for that level to be searched."""
        if self.run.progress and not (self.deadline.passed and self.search and self.search.tried):
            self.run.progress(NotedStep(0, "search", "", 0.0, 0, self.run.deadline.elapsed, text))

    def _is_enough(self) -> bool:
        """Past the deadline, only starts that an earlier run has finished are still looked at."""
        following = self.run.stored_state(len(self.run.tried) + 1)
        is_free = following is not None and following.stage in (DONE, "verify")
        return self.run.tried[-1].state.met or (self.deadline.passed and not is_free)

    def _attempts(self) -> Iterator[Attempt[Blueprint]]:
        """Hurried starts are not counted, so that short runs never use up a later one's."""
        left = self.request.settings.starts or _MOST_STARTS
        for number, blueprint in enumerate(self._blueprints(), 1):
            if number == 1 and self.request.rules:  # refuses a panel that holds no cell
                stack = blueprint.stack(blueprint.finished(blueprint.values))
                panel_size(self.request.rules, stack, self.request.mask.edges.min())
            blueprint, state = resumed(blueprint, number, self.run)
            if state and state.hurried and not (self.search or state.met):
                state = None  # a named kind's circuit has just been searched again
            if state is None:
                first = NotedStep(number, "circuit", "", 0.0, 0, 0.0, blueprint.name)
                state = AttemptState(blueprint.values, blueprint.first_stage, history=[first])
                state.hurried = isinstance(blueprint, CircuitBlueprint) and self.deadline.passed
            state.recipe = blueprint.recipe
            self.earlier_seconds += state.seconds
            save = self.run.reporter(number, len(state.history) - 1)
            yield Attempt(
                blueprint, number, state, SURFACE_STAGES, self.deadline, save, self.run.executor
            )
            if not state.hurried:
                left -= 1
            if not left:
                return

    def _blueprints(self) -> Iterator[Blueprint]:
        """Those that a checkpoint holds come back without a search, which then skips them."""
        request, progress = self.request, self.run.progress
        if self.search is None:
            first = self.run.stored_state(1)  # a run that began with the poles goes on with them
            if request.rules and (first is None or "board" in (first.recipe or {})):
                self.latest_search = self._circuit_search()
                yield from coupled_blueprints(request, self.latest_search)
            yield from cell_blueprints(request, self.deadline, progress)
            return
        stored = list(stored_blueprints(request, self.run))
        yield from stored
        states = map(self.run.stored_state, itertools.count(1))
        pairs = zip(stored, states, strict=False)
        known = [blueprint.name for blueprint, state in pairs if state and not state.hurried]
        for blueprint in searched_blueprints(request, self.search, self.deadline, progress):
            if blueprint.name in known:
                known.remove(blueprint.name)
            else:
                yield blueprint

    def _by_promise(self) -> list[Attempt[Blueprint]]:
        """The attempts as the loop judges them, the best first."""

        def promise(attempt: Attempt[Blueprint]) -> tuple[float, float]:
            state = attempt.state
            return -state.share, math.inf if state.excess is None else state.excess

        return sorted(self.run.tried, key=promise)

    def _winner(self) -> Attempt[Blueprint] | None:
        judged = [attempt for attempt in self.run.tried if attempt.state.best_score is not None]
        return min(judged, key=lambda attempt: attempt.state.best_score or 0.0, default=None)

    def _proved_winner(self) -> Attempt[Blueprint] | None:
        """The best that is proved, once the best that the loop saw is among them."""
        if not any(attempt.state.met for attempt in self.run.tried):
            for attempt in self._by_promise():
                if attempt.state.best is not None or self._could_prove(attempt):
                    break
        winner = self._winner()
        if winner and winner.best is None:  # it was proved in an earlier run
            winner.best = quietly(proved, winner, winner.state.best)
        return winner

    def _could_prove(self, attempt: Attempt[Blueprint]) -> bool:
        if attempt.state.failure:
            return False
        try:
            attempt.start_clock()
            quietly(prove_as_it_stands, attempt)
        except (InputError, SolverError) as error:
            attempt.state.failure = str(error)
        return not attempt.state.failure

    def result(self) -> SurfaceResult:
        """The proved winner; or else the best start as unproved, or the nearest circuit."""
        winner, tried = self._winner(), self.run.tried
        if winner and winner.best:
            cut_short = self.deadline.passed and (winner.best.faults or winner.state.stage != DONE)
            return self._described(winner.start, winner.state.best or {}, winner.best, cut_short)
        if tried and self.finished:
            raise SolverError(f"No start could be solved. {tried[0].state.failure}")
        if tried:
            best = winner or self._by_promise()[0]
            values = best.state.best or best.start.finished(best.state.values)
            return self._unproved(best.start, values, (UNPROVED,))
        search = self.latest_search
        if search is None or (self.deadline.passed and not shortfall.drawable(search)):
            raise SolverError("The time limit ended before a first start was ready. Give it more.")
        nearest = CircuitBlueprint.of(self.request, shortfall.nearest_circuit(search).board)
        return self._unproved(nearest, nearest.finished(nearest.values), ())

    def _unproved(self, start: Blueprint, values: Values, faults: tuple[str, ...]) -> SurfaceResult:
        """Without `faults`, those of its circuit are reported."""
        verdict = Verdict(start.exposure, ())
        if isinstance(start, CircuitBlueprint):
            verdict = shortfall.circuit_verdict(start.board.at(values), start.exposure)
        stack, plies, none = (
            start.stack(values),
            start.stack_up(values),
            np.zeros(len(verdict.margins)),
        )
        proof = Proof(stack, plies and plies.with_patterns(stack), verdict, None, none, none)
        faults = (
            faults or tuple(proof.faults) or ("breaks the limits on its period or its spacers",)
        )
        result: Any = self._described(start, values, proof, self.deadline.passed)
        found: SurfaceResult = replace(result, faults=faults)
        return found

    def _described(
        self, start: Blueprint, values: Values, proof: Proof, cut_short: object
    ) -> SurfaceResult:
        history = tuple(step for attempt in self.run.tried for step in attempt.state.history)
        late = [self.run.deadline.warning] if cut_short else []
        result: Any = surface_result(start, values, proof)
        changes = {
            "history": history,
            "starts": len(self.run.tried),
            "seconds": self.earlier_seconds + self.run.deadline.elapsed,
            "warnings": (*result.warnings, *late),
            "resonances": self.resonances,
        }
        if self.search and (proof.faults or not proof.verdict.accuracy):
            changes |= {"advice": self.advice, "searched": shortfall.what_was_tried(self.search)}
        found: SurfaceResult = replace(result, **changes)
        return found


def surface_result(start: Blueprint, values: Values, proof: Proof) -> SurfaceResult:
    """A start at its finished values with their proof, and as yet without the story of a run."""
    space, request = start.space(values), start.request
    notes = [*proof.verdict.warnings, *(proof.study.warnings if proof.study else ())]
    shared: dict[str, Any] = {
        "cell": start.cell(values),
        "parameters": start.dimensions(values),
        "response": proof.verdict,
        "faults": tuple(proof.faults),
        "origin": start.described(values),
        "binding": space.binding(space.point(values)) if space.variables else (),
        "inputs": request.tables,
        "title": request.title,
    }
    if proof.stack_up is None:
        return TunedResult(**shared, warnings=tuple(notes))
    return BoardResult(
        **shared,
        stack_up=proof.stack_up,
        study=proof.study,
        narrowest=proof.narrowest,
        warnings=(*notes, *proof.stack_up.warnings()),
    )


def _resonances(start: Blueprint, values: Values) -> Resonances | None:
    """The modes that answer to a start's target poles, if it has such and they are found."""
    goal = start.goal
    if goal is None:
        return None
    solver, target = CountedSolver(goal.center, "draft", Counts()), goal.target
    with suppress(InputError, SolverError):
        analysis = quietly(solver.analyse, start.space(values, ideal=True).build(values))
        count, reach = target.poles.size + SPARE_MODES, reach_of(target.poles, goal.center)
        poles, sigma = usable_modes(quietly(solver.modes, analysis, count, reach))
        order = assign(poles, sigma, target, None)
        return Resonances(poles[order], sigma[order], target)
    return None
