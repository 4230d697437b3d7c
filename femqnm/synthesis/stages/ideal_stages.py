"""The stages of a lossless filter at one incidence: walk, match the poles, shape, and verify."""

from __future__ import annotations

import numpy as np

from femqnm.errors import InputError
from femqnm.qnmt.expansion import Real
from femqnm.synthesis.optimise.descent import FIRST_RADIUS, Descent, Objective
from femqnm.synthesis.optimise.design_space import DesignSpace, Values
from femqnm.synthesis.response.counted_solver import CountedSolver
from femqnm.synthesis.response.ideal_verdict import Verification, verify
from femqnm.synthesis.run.attempt import DONE, Attempt, Stages
from femqnm.synthesis.stages.matching import Matching
from femqnm.synthesis.stages.shaping import Shaping, sample_frequencies
from femqnm.synthesis.starts.start import Start

# For each setting of `accuracy`: that of the walk and the poles, of the mask, and of the verdict.
_ACCURACIES = {
    "draft": ("draft", "draft", "normal"),
    "normal": ("draft", "normal", "fine"),
    "fine": ("normal", "normal", "fine"),
}
_STRIDE = 0.12
_ARRIVED = 2e-3
_MOST_STRIDES = 25
_MOST_ROUNDS = 4
_NEARLY_MATCHED = 0.4
_HOPEFUL = 3.0
_LOST = 30.0  # linewidths; a start that stalls this far off is dropped
_LONG_WALK = 25  # eigensolves, after which a walk must be holding its poles
_OUT_OF_TUNE = 0.05
_CLOSE = 0.03


def accuracies(start: Start) -> tuple[str, str, str]:
    """Those of a start's modes, of its shaping, and of its verdict."""
    return _ACCURACIES[start.settings.accuracy or start.usual_accuracy]


def verified(attempt: Attempt[Start], values: Values) -> Verification:
    """The verdict on some values. A miss by far needs no fine mesh."""
    start = attempt.start
    coarse, _, fine = accuracies(start)
    for accuracy in (coarse, fine) if attempt.state.lost else (fine,):
        solver = _solver(attempt, accuracy)
        found = verify(start.goal, start.two_port(values), solver, _frequencies(attempt))
        if found.excess > _HOPEFUL:
            break
    return found


def _walk(attempt: Attempt[Start]) -> str:
    """Bring fixed values and broken limits in by strides, and mend the poles after each."""
    start, state = attempt.start, attempt.state
    if start.scalable and not state.history and _steps_left(attempt):
        _scale_to_the_frequency(attempt)
    space = start.space(state.values, walking=True)
    if space.distance(space.point(state.values)) > _ARRIVED:
        descent = _descent(attempt, _matching(attempt, space))
        for _ in range(_MOST_STRIDES if _steps_left(attempt) else 0):
            before = descent.error
            if not descent.tighten(_STRIDE) or space.distance(descent.point.x) <= _ARRIVED:
                break
            descent.run(3, enough=max(0.7, 0.8 * before))
            descent.run(start.settings.steps, _LOST, patience=2, pace=0.7)
            weary = state.counts.eigensolves > _LONG_WALK and descent.error > _HOPEFUL
            if descent.error > _LOST or weary or attempt.deadline.passed:
                state.lost = True
                break
    _arrive(attempt)
    return "verify" if state.lost else "poles"


def _scale_to_the_frequency(attempt: Attempt[Start]) -> None:
    """Bring the user's cell to the right frequency by scaling every length."""
    start, values = attempt.start, attempt.state.values
    matching = _matching(attempt, start.space(values, walking=True))
    poles = matching.evaluate(matching.space.point(values), None).detail.poles
    factor = float(poles.real.mean() / start.goal.target.poles.real.mean())
    if abs(factor - 1) > _OUT_OF_TUNE:
        lengths = (name for name in values if not name.startswith("permittivity"))
        attempt.state.values = values | {name: factor * values[name] for name in lengths}


def _arrive(attempt: Attempt[Start]) -> None:
    """Jump what is left of the way to the wanted values and into the limits."""
    values = attempt.state.values | attempt.start.wanted
    attempt.state.values = attempt.start.space(values).allowed(values)


def _match(attempt: Attempt[Start]) -> str:
    """Move the poles and their ratios onto the target's."""
    start, state = attempt.start, attempt.state
    descent = _descent(attempt, _matching(attempt, start.space(state.values)))
    descent.run(_steps_left(attempt), enough=_NEARLY_MATCHED)
    if descent.error <= _NEARLY_MATCHED:  # a crawl from here on is the mask stage's work
        descent.run(_steps_left(attempt), patience=2, pace=0.6)
    pole_errors = descent.point.values[: start.goal.target.poles.size]
    state.matched_pole_error = float(np.abs(pole_errors).max())
    state.lost = descent.error > _LOST
    # A draft mesh is too far from the verdict's to be shaped without calibration.
    return "verify" if accuracies(start)[1] == "draft" or state.lost else "rough"


def _shape(attempt: Attempt[Start]) -> str:
    """Shape S on the coarse mesh ("rough"), and on the finer one ("mask") if that came close."""
    start, state = attempt.start, attempt.state
    if state.rounds and attempt.latest is None:  # resumed: the calibration is gone
        attempt.latest = verified(attempt, state.values)
    solver = _solver(attempt, _stage_accuracy(attempt))
    shaping = Shaping(start.goal, start.space(state.values), solver, _frequencies(attempt))
    shaping.follows_target &= state.follows_target
    descent = _descent(attempt, shaping, FIRST_RADIUS / 2)
    if attempt.latest:
        descent.point = shaping.calibrate(descent.point, attempt.latest.spectrum)
    target_is_optional = shaping.follows_target and bool(start.goal.mask.bands)
    descent.run(_steps_left(attempt), pace=0.75 if target_is_optional else 0.88)
    if target_is_optional:
        shaping.follows_target = False  # the mask comes first, if both cannot be had
        if descent.error > -0.02:
            state.follows_target = False
            descent.radius = max(descent.radius, FIRST_RADIUS / 2)
            descent.run(_steps_left(attempt), patience=4)
    if attempt.latest and not state.steps:
        return DONE  # nothing has moved since the last verdict
    return "mask" if state.stage == "rough" and descent.error < _CLOSE else "verify"


def _verify(attempt: Attempt[Start]) -> str:
    """Judge on a finer mesh, and shape again if that shows something which the loop did not see."""
    state = attempt.state
    found = verified(attempt, state.values)
    attempt.keep_if_best(found, state.values, found.score)
    state.rounds += 1
    state.watched += [margin.at_ghz for margin in found.margins if margin.margin < 0]
    shaped = [step.error for step in state.history if step.stage == "mask"]
    # Another round can only mend what the loop got wrong, not what it knew it had missed.
    expected = min(0.7 * found.excess, found.excess - 0.01)
    surprise = not found.secure and (not shaped or shaped[-1] < expected)
    can_mend = found.poles.size and not state.lost and attempt.start.settings.steps > 0
    attempt.record("verify", found.spectrum.accuracy, found.excess)
    return "mask" if surprise and can_mend and state.rounds < _MOST_ROUNDS else DONE


def _after_failure(attempt: Attempt[Start], error: Exception) -> str:
    """If the modes were lost near the target, S alone may still lead there."""
    state = attempt.state
    if isinstance(error, InputError) and attempt.number == 1:
        raise error  # the request's own fault, such as a cell too large to solve
    if state.stage == "walk":
        _arrive(attempt)
    came_near = state.history and state.history[-1].error < _HOPEFUL
    if state.stage in ("walk", "poles") and came_near:
        return "rough"
    return DONE if state.stage == "verify" else "verify"


def _matching(attempt: Attempt[Start], space: DesignSpace) -> Matching:
    start = attempt.start
    solver = _solver(attempt, accuracies(start)[0])
    return Matching(start.goal, space, solver, start.criteria(attempt.state.values))


def _descent(
    attempt: Attempt[Start], objective: Objective, radius: float = FIRST_RADIUS
) -> Descent:
    stage, accuracy = attempt.state.stage.replace("rough", "mask"), _stage_accuracy(attempt)

    def report(descent: Descent) -> None:
        attempt.record(stage, accuracy, descent.error)

    descent = attempt.descend(objective, report, radius)
    if attempt.latest is None:
        report(descent)
    return descent


def _stage_accuracy(attempt: Attempt[Start]) -> str:
    coarse, finer, _ = accuracies(attempt.start)
    return finer if attempt.state.stage == "mask" else coarse


def _solver(attempt: Attempt[Start], accuracy: str) -> CountedSolver:
    return CountedSolver(attempt.start.goal.center, accuracy, attempt.state.counts)


def _frequencies(attempt: Attempt[Start]) -> Real:
    return np.union1d(sample_frequencies(attempt.start.goal), attempt.state.watched)


def _steps_left(attempt: Attempt[Start]) -> int:
    return max(attempt.start.settings.steps - attempt.state.steps, 0)


IDEAL_STAGES = Stages(
    {"walk": _walk, "poles": _match, "rough": _shape, "mask": _shape, "verify": _verify},
    _after_failure,
)
