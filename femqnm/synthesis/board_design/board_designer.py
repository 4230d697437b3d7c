"""From a board request to the first candidate that is proved, or else the best."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from typing import Any

from femqnm.cells.cell import Cell
from femqnm.errors import InputError, SolverError
from femqnm.synthesis.board_design.blueprint import Blueprint
from femqnm.synthesis.board_design.board_attempt import BoardAttempt, BoardState, accuracies
from femqnm.synthesis.board_design.board_proof import BoardProof, prove
from femqnm.synthesis.board_design.board_request import BoardRequest
from femqnm.synthesis.board_design.board_result import BoardResult, BoardStep
from femqnm.synthesis.board_design.circuit_search import CircuitSearch
from femqnm.synthesis.board_design.fitted_blueprint import fitted_blueprints
from femqnm.synthesis.board_design.shortfall import beyond_reach, what_must_give
from femqnm.synthesis.optimise.checkpoint import Checkpoint
from femqnm.synthesis.optimise.counted_solver import Counts
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.optimise.multistart import Progress, reporter
from femqnm.synthesis.panels.panel_study import quietly
from femqnm.synthesis.panels.samples import Samples

_MOST_STARTS = 6
_MOST_ROUNDS = 3
_AHEAD = 2  # candidates that are centred side by side, once the first has failed
_YIELD_DOUBT = 0.04  # the loop's estimate may be this much too low
_UNSEEN = 0.02  # dB


@dataclass(eq=False)
class Candidate:
    """A blueprint, how far it has come, and the best proof of it with the values proved."""

    number: int
    blueprint: Blueprint
    state: BoardState
    save: Callable[[BoardState], None]
    proof: BoardProof | None = None
    proved: dict[str, float] = field(default_factory=dict)
    pending: Future[BoardState] | None = None


@dataclass(eq=False)
class BoardDesigner:
    """The result is the same with any number of workers, since candidates are taken in order."""

    request: BoardRequest
    executor: Executor
    deadline: Deadline
    checkpoint: Checkpoint | None = None
    progress: Progress | None = None
    _earlier: float = 0.0

    def run(self) -> BoardResult:
        """Design the board."""
        request = self.request
        search = None if "cell" in request.tables else CircuitSearch(request)
        blueprints = (
            map(search.blueprint, search)
            if search
            else fitted_blueprints(request, self.deadline, self.progress)
        )
        tried: list[Candidate] = []
        for candidate in self._centred(blueprints):
            tried.append(candidate)
            self._prove_and_mend(candidate)
            if (candidate.proof and not candidate.proof.faults) or self.deadline.passed:
                break
        if search and not tried:
            return replace(beyond_reach(search), seconds=self.deadline.elapsed)
        best = self._best(tried)
        advice = what_must_give(search) if search and best.proof and best.proof.faults else ()
        return self._result(best, tried, advice)

    def _centred(self, blueprints: Iterator[Blueprint]) -> Iterator[Candidate]:
        most = self.request.settings.starts or _MOST_STARTS
        candidates = itertools.starmap(
            self._candidate, enumerate(itertools.islice(blueprints, most), 1)
        )
        for first in itertools.islice(candidates, 1):
            self._centre(first)
            yield first
        while batch := list(itertools.islice(candidates, _AHEAD)):
            for own in batch[1:]:
                attempt = self._attempt(own, reporter(0, self.checkpoint, own.number, None))
                own.pending = self.executor.submit(quietly, attempt.run)
            for own in batch:
                self._centre(own)
                yield own

    def _candidate(self, number: int, blueprint: Blueprint) -> Candidate:
        state = self.checkpoint and self.checkpoint.load(number, _stored_state)
        if not state or state.history[0].note != blueprint.name:
            first = BoardStep(number, "circuit", "", 0.0, 0, 0.0, blueprint.name)
            state = BoardState(blueprint.values, history=[first])
        self._earlier += state.seconds
        save = reporter(len(state.history) - 1, self.checkpoint, number, self.progress)
        return Candidate(number, blueprint, state, save)

    def _attempt(self, own: Candidate, save: Callable[[BoardState], None]) -> BoardAttempt:
        return BoardAttempt(self.request, own.blueprint, own.number, own.state, self.deadline, save)

    def _centre(self, own: Candidate) -> None:
        own.save(own.state)
        if own.pending:
            own.state, own.pending = own.pending.result(), None
        else:
            quietly(self._attempt(own, own.save).run)
        own.save(own.state)

    def _hopeful(self, state: BoardState) -> bool:
        enough = state.share >= (self.request.rules.least_yield or 0) - _YIELD_DOUBT
        return state.excess is not None and state.excess < 0 and enough

    def _prove_and_mend(self, own: Candidate) -> None:
        """Another round can only mend what the loop got wrong, not what it knew it had missed."""
        while own.state.stage == "centred" and self._hopeful(own.state):
            proof, state = self._prove(own), own.state
            if proof is None or self.deadline.passed:
                return
            misled = proof.share < state.share - _YIELD_DOUBT * (0.5 if state.uncentred else 2)
            if not (proof.faults or misled):
                return
            state.rounds += 1
            for margin, unseen in zip(proof.verdict.margins, proof.unseen, strict=True):
                state.watched += [[margin.theta, margin.phi, margin.at_ghz]] * int(unseen > _UNSEEN)
            if state.rounds >= (_MOST_ROUNDS if proof.faults else 2):
                return
            state.stage = "mask"
            self._centre(own)

    def _prove(self, own: Candidate) -> BoardProof | None:
        blueprint, state = own.blueprint, own.state
        samples = Samples.of(self.request.mask, blueprint.exposure, state.watched)
        values = blueprint.finished(state.values)
        level, board = accuracies(self.request, blueprint)[2], blueprint.stack_up(values)
        began = self.deadline.elapsed
        try:
            stack = blueprint.stack(values)
            proof = prove(stack, board, samples, level, self.executor, self._hopeful(state))
        except (InputError, SolverError) as error:
            state.failure, state.stage = str(error), "failed"
            return None
        if own.proof is None or proof.rank < own.proof.rank:
            own.proof, own.proved = proof, values
        state.seconds += self.deadline.elapsed - began
        excess = float(samples.excess(proof.verdict.parts).max())  # type: ignore[arg-type]
        note = f"yield {100 * proof.share:.1f} %" if proof.study else "misses"
        counted = state.counts.eigensolves, state.seconds
        state.history.append(BoardStep(own.number, "verify", level, excess, *counted, note))
        own.save(own.state)
        return proof

    def _best(self, tried: list[Candidate]) -> Candidate:
        """The best that is proved, once the best that the loop saw is among them."""
        if not any(own.proof and not own.proof.faults for own in tried):
            for own in sorted(
                tried, key=lambda own: (-own.state.share, own.state.excess or math.inf)
            ):
                if own.proof or (own.state.stage != "failed" and self._prove(own)):
                    break
        proved = [own for own in tried if own.proof]
        if not proved:
            raise SolverError(f"No board could be solved. {tried[0].state.failure}")
        return min(proved, key=lambda own: own.proof.rank)  # type: ignore[union-attr]

    def _result(
        self, best: Candidate, tried: list[Candidate], advice: tuple[str, ...]
    ) -> BoardResult:
        proof, blueprint = best.proof, best.blueprint
        assert proof
        space, title = blueprint.space(best.proved), self.request.title
        notes = [*proof.verdict.warnings, *(proof.study.warnings if proof.study else ())]
        cut_short = self.deadline.passed and (proof.faults or best.state.stage != "centred")
        return BoardResult(
            cell=Cell.from_stack(proof.stack, title),
            parameters=blueprint.dimensions(best.proved),
            stack_up=proof.stack_up,
            response=proof.verdict,
            study=proof.study,
            faults=tuple(proof.faults),
            origin=blueprint.described(best.proved),
            narrowest=proof.narrowest,
            advice=advice,
            binding=space.binding(space.point(best.proved)) if space.variables else (),
            history=tuple(step for own in tried for step in own.state.history),
            starts=len(tried),
            seconds=self._earlier + self.deadline.elapsed,
            warnings=(*notes, *[self.deadline.warning] * bool(cut_short)),
            inputs=self.request.tables,
            title=title,
        )


def _stored_state(stored: Any) -> BoardState:
    history = [BoardStep(**step) for step in stored["history"]]
    return BoardState(**{**stored, "counts": Counts(**stored["counts"]), "history": history})
