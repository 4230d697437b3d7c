"""The stages of a real surface: find the basin, reach the mask and centre in it, and prove it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from femqnm.errors import InputError, SolverError
from femqnm.masks.samples import Samples
from femqnm.synthesis.optimise.descent import FIRST_RADIUS, Descent, Objective
from femqnm.synthesis.optimise.design_space import Values
from femqnm.synthesis.response.counted_solver import CountedSolver
from femqnm.synthesis.response.survey import Survey
from femqnm.synthesis.response.verdict import grid_of
from femqnm.synthesis.run.attempt import DONE, Attempt, Stages
from femqnm.synthesis.spread import registration
from femqnm.synthesis.spread.spread_model import SpreadModel
from femqnm.synthesis.stages.aligning import Alignment
from femqnm.synthesis.stages.centring import UNKNOWN_SPREAD, Centring
from femqnm.synthesis.stages.matching import Matching
from femqnm.synthesis.stages.proof import Proof, prove
from femqnm.synthesis.starts.blueprint import Blueprint
from femqnm.synthesis.starts.circuit_blueprint import CircuitBlueprint

_MATCHED = 0.3  # linewidths; the mask does the rest
_MOST_ALIGNMENTS, _MOST_SHRINKINGS = 8, 2
_AMPLE, _CENTRED, _MISSED = -0.22, -0.12, 0.1  # scores of a corrected circuit
_WORTH_A_SOLVE = 0.03  # of score, that a corrected circuit must promise
_HOPELESS = 0.6  # a score and an excess that the last steps never make up for
_NEAR = 0.12  # the excess from which the spread is worth solving for
_FAIR, _ALL = 0.7, 0.997  # yields
_WITHIN_SIGHT = 0.4  # a yield that is worth going on with, though each step gains little
_DOGGED = 3, 0.97  # the patience and the pace of those steps
_SAFE = 4.0  # standard deviations
_YIELD_DOUBT = 0.04  # the loop's estimate may be this much too low
_MOST_ROUNDS = 3
_UNSEEN = 0.02  # of a margin's unit


def accuracies(blueprint: Blueprint) -> tuple[str, str, str]:
    """That of the loop, the one that corrects it, and the verdict's.

    One light alone can afford a finer loop.
    """
    chosen = blueprint.request.settings.accuracy
    if chosen == "fine" or (chosen != "draft" and len(grid_of(blueprint.exposure)) == 1):
        return "draft", "normal", chosen or "normal"
    return "sketch", "draft", "normal"


def is_hopeful(attempt: Attempt[Blueprint]) -> bool:
    """Whether the loop believes that the surface holds its mask and its yield."""
    state, wanted = attempt.state, attempt.start.request.least_yield
    return state.excess is not None and state.excess < 0 and state.share >= wanted - _YIELD_DOUBT


def proved(attempt: Attempt[Blueprint], values: Values) -> Proof:
    """The proof of some finished values."""
    blueprint = attempt.start
    stack, stack_up = blueprint.stack(values), blueprint.stack_up(values)
    accuracy, hopeful = accuracies(blueprint)[2], is_hopeful(attempt) or attempt.state.met
    return prove(stack, stack_up, _samples(attempt), accuracy, attempt.executor, hopeful)


def prove_as_it_stands(attempt: Attempt[Blueprint]) -> Proof:
    """Finish the present values, prove them, and record that."""
    values = attempt.start.finished(attempt.state.values)
    proof = proved(attempt, values)
    attempt.keep_if_best(proof, values, proof.score)
    note = "misses" if proof.faults else "holds"
    if proof.study:
        note = f"yield {100 * proof.share:.1f} %"
    attempt.record("verify", accuracies(attempt.start)[2], proof.excess, note)
    return proof


def _match(attempt: Attempt[Blueprint]) -> str:
    """Hold the poles while the materials stride to the stock ones, and then match them closely.

    Each stride begins by moving the dimensions as the one before had to.
    """
    blueprint, state = attempt.start, attempt.state
    before: Values | None = None
    while (values := blueprint.nearer_stock(state.values)) is not None:
        if attempt.deadline.passed:
            return "poles"
        if before:
            space = blueprint.space(values, ideal=True)
            first, last, stock = before["stock"], state.values["stock"], values["stock"]
            here, last_move = (
                space.point(state.values),
                space.point(state.values) - space.point(before),
            )
            values = space.values(here + last_move * (stock - last) / (last - first))
        before, state.values = state.values, values
        _match_here(attempt, 3, 4 * _MATCHED)
    _match_here(attempt, 8, _MATCHED)
    return "poles" if attempt.deadline.passed else "mask"


def _match_here(attempt: Attempt[Blueprint], steps: int, enough: float) -> None:
    blueprint, state = attempt.start, attempt.state
    space, steps = blueprint.space(state.values, ideal=True), min(steps, _most_steps(attempt))
    state.values = space.allowed(state.values)
    if blueprint.goal and space.variables and steps and not attempt.deadline.passed:
        solver = CountedSolver(blueprint.goal.center, "draft", state.counts)
        with suppress(SolverError):  # the modes were lost, and S alone may still lead there
            matching = Matching(blueprint.goal, space, solver, blueprint.criteria(state.values))
            descent = _descent(attempt, matching, "poles", "draft", lambda descent: descent.error)
            descent.run(steps, enough, patience=1, pace=0.8)


def _align(attempt: Attempt[CircuitBlueprint]) -> str:
    """Tune the circuit as solves correct it. If the board still misses, try a smaller cell."""
    blueprint, state = attempt.start, attempt.state
    if not _most_steps(attempt):
        return "mask"
    alignment = Alignment(blueprint, Samples.of(blueprint.exposure, state.watched))
    best = _aligned(attempt, alignment, state.values)
    for _ in range(_MOST_SHRINKINGS):
        can_shrink = any(blueprint.board.size_names) and not blueprint.board.coupled
        if best.score < _MISSED or attempt.deadline.passed or not can_shrink:
            break
        smaller = alignment.on_a_smaller_cell(state.values)
        if smaller is None:
            break
        best = min(best, _aligned(attempt, alignment, smaller), key=lambda each: each.score)
    state.values, state.excess, attempt.latest = best.values, best.excess, best.survey
    # Coupled slots vary too sharply for slopes, so their circuit centres them best.
    if blueprint.board.coupled and best.excess < 0:
        state.share, state.uncentred = blueprint.request.least_yield, False
        return "verify"
    if best.score < _CENTRED:
        state.share, state.uncentred = 1.0, True
        return "verify"
    return DONE if min(best.score, best.excess) > _HOPELESS else "mask"


class _Aligned(NamedTuple):
    """A solved board, and the worst score of the circuit that has been corrected there."""

    score: float
    excess: float
    values: Values
    survey: Survey


def _aligned(attempt: Attempt[CircuitBlueprint], alignment: Alignment, values: Values) -> _Aligned:
    """Solve, correct the circuit and tune it, for as long as that promises a gain.

    A step that the next solve finds worse is taken back, and the following one is shorter.
    """
    blueprint, state, samples = attempt.start, attempt.state, alignment.samples
    accuracy, space = accuracies(blueprint)[0], blueprint.space(values)
    reach = 0.2 if blueprint.board.coupled else 0.5
    best: _Aligned | None = None
    for _ in range(_MOST_ALIGNMENTS):
        values = space.allowed(values)
        survey = Survey(blueprint.stack(values), samples, accuracy, best.survey if best else None)
        state.solves += 1
        score = alignment.follow(values, survey).worst
        if best is None or score < best.score:
            best = _Aligned(score, float(samples.excess(survey.parts).max()), values, survey)
            state.values, state.excess = values, best.excess
            attempt.record("align", accuracy, best.excess, "")
        else:
            reach /= 3
            alignment.follow(best.values, best.survey)
        if best.score < _AMPLE:
            break
        values, promised = alignment.tuned(best.values, reach)
        gains = promised.worst < best.score - _WORTH_A_SOLVE and promised.drawn < _HOPELESS
        if not gains or attempt.deadline.passed:
            break
    assert best
    return best


def _centre(attempt: Attempt[Blueprint]) -> str:
    """Centre the surface, and again after each thickness that is rounded to stock."""
    spread = _centre_on_these_plies(attempt, None)
    while not attempt.deadline.passed:
        values = attempt.start.one_more_on_stock(attempt.state.values)
        if values is None:
            return "verify" if is_hopeful(attempt) else DONE
        attempt.state.values = values
        spread = _centre_on_these_plies(attempt, spread)
    return "mask"


def _centre_on_these_plies(
    attempt: Attempt[Blueprint], known_spread: SpreadModel | None
) -> SpreadModel | None:
    """Bring the drawn surface near its mask. If it gets there, maximise its least margin too.

    Return the model of the spread. It changes little as a thickness is rounded, so the caller
    hands it back as `known_spread`.
    """
    blueprint, state = attempt.start, attempt.state
    samples, space = _samples(attempt), blueprint.space(state.values)
    state.values = space.allowed(state.values)
    steps = _most_steps(attempt) if space.variables else 0
    if len(samples.lights) > 1 and not samples.lights[0].theta and state.excess is None:
        # The normal costs a fifth as much as the tilted waves, so it does the rough work.
        upright = Centring(space, samples.first_light_only(), accuracies(blueprint)[0])
        descent = _descent(attempt, upright, "normal", upright.accuracy, upright.excess_of)
        descent.run(steps, 0.0, patience=1, pace=0.9)
    aligned = attempt.latest if isinstance(attempt.latest, Survey) else None
    attempt.latest = None
    centring = Centring(space, samples, accuracies(blueprint)[0], aligned)
    seen: list[tuple[float, float, Values]] = []

    def measured(descent: Descent) -> float:
        state.excess, state.share = centring.excess_of(descent), centring.weigh(descent.point)
        seen.append((state.share, -state.excess, state.values))
        return state.excess

    descent = _descent(attempt, centring, "mask", centring.accuracy, measured)
    if measured(descent) > _NEAR and not state.rounds:
        descent.run(steps, _NEAR / 2 / UNKNOWN_SPREAD, *blueprint.patience)
    excess = measured(descent)
    if excess + _SAFE * blueprint.deviation < 0 and not state.rounds:
        state.share, state.uncentred = 1.0, True
    elif (excess <= 2 * _NEAR or state.rounds) and not attempt.deadline.passed:
        is_final, state.uncentred = blueprint.one_more_on_stock(state.values) is None, False
        if is_final:
            centring.calibrate(descent.point, accuracies(blueprint)[2 if state.rounds else 1])
        reused = None if is_final else known_spread
        centring.spread = reused or _spread_model(attempt, descent.point.analysis)
        seen.clear()
        attempt.record("mask", centring.accuracy, measured(descent), "")
        descent.radius = max(descent.radius, FIRST_RADIUS / 2)
        if is_final or known_spread is None or state.share < _FAIR:
            patience, pace = blueprint.patience if is_final else (1, 0.9)
            descent.run(steps, None, patience, pace, done=lambda: state.share > _ALL)
        wanted = blueprint.request.least_yield + _YIELD_DOUBT
        if is_final and _WITHIN_SIGHT < max(share for share, *_ in seen) < wanted:
            descent.radius = max(descent.radius, FIRST_RADIUS)
            descent.run(steps, None, *_DOGGED, done=lambda: state.share > wanted)
        # The least margin can rise while the yield falls, if others come down to meet it.
        state.share, spare, state.values = max(seen, key=lambda step: step[:2])
        state.excess = -spare
    state.solves += centring.solves
    return centring.spread or known_spread


def _spread_model(attempt: Attempt[Blueprint], survey: Survey) -> SpreadModel | None:
    """Once a proof has failed, its model serves. It knows the offsets between sheets too."""
    process = attempt.start.process(attempt.state.values)
    if process is None:
        return None
    proof = attempt.best if attempt.state.rounds else None
    known = proof.spread if isinstance(proof, Proof) else None
    if known and known.slopes.shape[1] == len(survey.samples.room):
        return known
    model, offset = SpreadModel.of(survey, process), attempt.start.request.board.registration
    if attempt.state.rounds and offset and registration.movable(process.stack):
        accuracy = accuracies(attempt.start)[0]
        terms = registration.offset_terms(process.stack, survey.samples, offset, accuracy, survey)
        return replace(model, offset_terms=terms)
    return model


def _verify(attempt: Attempt[Blueprint]) -> str:
    """Prove the surface. Another round can only mend what the loop got wrong."""
    state = attempt.state
    if not is_hopeful(attempt):
        return DONE
    proof = prove_as_it_stands(attempt)
    doubt = _YIELD_DOUBT * (1 if state.uncentred else 2)
    misled = proof.study is not None and proof.share < state.share - doubt
    if not (proof.faults or misled):
        return DONE
    state.rounds += 1
    for margin, unseen in zip(proof.verdict.margins, proof.unseen, strict=True):
        if unseen > _UNSEEN:
            state.watched.append([margin.theta, margin.phi, margin.at_ghz])
    can_mend = _most_steps(attempt) and state.rounds < (_MOST_ROUNDS if proof.faults else 2)
    return "mask" if can_mend else DONE


def _after_failure(attempt: Attempt[Blueprint], error: Exception) -> str:
    is_the_users_own = attempt.number == 1 and attempt.start.request.rules is None
    if isinstance(error, InputError) and is_the_users_own and attempt.state.excess is None:
        raise error  # the request's own fault, such as a cell too large to solve
    return DONE


def _descent(
    attempt: Attempt[Blueprint],
    objective: Objective,
    stage: str,
    accuracy: str,
    measured: Callable[[Descent], float],
) -> Descent:
    """A descent whose start and steps are each recorded with their `measured` error."""

    def report(descent: Descent) -> None:
        attempt.record(stage, accuracy, measured(descent), "")

    descent = attempt.descend(objective, report)
    report(descent)
    return descent


def _samples(attempt: Attempt[Blueprint]) -> Samples:
    return Samples.of(attempt.start.exposure, attempt.state.watched)


def _most_steps(attempt: Attempt[Blueprint] | Attempt[CircuitBlueprint]) -> int:
    return attempt.start.request.settings.steps


SURFACE_STAGES = Stages(
    {"poles": _match, "align": _align, "mask": _centre, "verify": _verify},
    _after_failure,
    pauses=True,
)
