"""One start, taken through its stages: walk, match the poles, shape to the mask, verify."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from femqnm.errors import InputError, SolverError
from femqnm.synthesis.design_result import Step
from femqnm.synthesis.optimise.counted_solver import CountedSolver, Counts
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.optimise.descent import FIRST_RADIUS, Descent, Objective
from femqnm.synthesis.optimise.design_space import DesignSpace, Values
from femqnm.synthesis.optimise.matching import Matching
from femqnm.synthesis.optimise.shaping import Shaping, sample_frequencies
from femqnm.synthesis.optimise.start import Start
from femqnm.synthesis.optimise.verification import Verification, verify

# The accuracy of the walk and the poles, of the mask stage, and of the verdict.
LEVELS = {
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


@dataclass
class AttemptState:
    """All that a start needs in order to go on. `best` is the best structure verified so far.

    A `lost` start stalled far from its poles.
    """

    values: Values
    stage: str = "walk"
    steps: int = 0
    rounds: int = 0
    follows_target: bool = True
    watched: list[float] = field(default_factory=list)
    matched_pole_error: float | None = None
    best: Values | None = None
    best_score: float | None = None
    failure: str = ""
    lost: bool = False
    counts: Counts = field(default_factory=Counts)
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    history: list[Step] = field(default_factory=list)

    @property
    def met(self) -> bool:
        """Whether the best structure meets the specification."""
        return self.best_score is not None and self.best_score <= 0


def levels(start: Start) -> tuple[str, str, str]:
    """The three accuracies that a start is designed with."""
    return LEVELS[start.settings.accuracy or start.usual_accuracy]


class Attempt:
    """Runs start number `number` from `state`, and hands the state to `save` after each step."""

    def __init__(
        self,
        start: Start,
        number: int,
        state: AttemptState,
        save: Callable[[AttemptState], None] | None = None,
        deadline: Deadline | None = None,
    ) -> None:
        self.deadline = deadline or Deadline()
        self.start, self.number, self.state, self.save = start, number, state, save
        self.goal = start.goal
        self.best: Verification | None = None
        self._latest: Verification | None = None
        self._clock = time.perf_counter(), time.process_time()

    def run(self, only: tuple[str, ...] = ()) -> None:
        """Go through the remaining stages, or `only` some."""
        stages = {
            "walk": self._walk,
            "poles": self._match,
            "rough": self._shape,
            "mask": self._shape,
        }
        while self.state.stage != "done" and (not only or self.state.stage in only):
            try:
                following = stages.get(self.state.stage, self._verify)()
            except (InputError, SolverError) as error:
                if isinstance(error, InputError) and self.number == 1:
                    raise  # the request's own fault, such as a cell too large to solve
                self.state.failure = str(error)
                following = self._after_failure()
            self.state.stage, self.state.steps = following, 0
            self._save()

    def verified(self, values: Values) -> Verification:
        """The verdict on some values. A miss by far needs no fine mesh."""
        for level in (0, 2) if self.state.lost else (2,):
            stack, probe = self.start.two_port(values), self._probe(level)
            found = verify(self.goal, stack, probe, self._frequencies())
            if found.excess > _HOPEFUL:
                break
        return found

    def _after_failure(self) -> str:
        """If the modes were lost near the target, S alone may still lead there."""
        state = self.state
        if state.stage == "walk":
            self._arrive()
        if (
            state.stage in ("walk", "poles")
            and state.history
            and state.history[-1].error < _HOPEFUL
        ):
            return "rough"
        return "done" if state.stage == "verify" else "verify"

    def _scale(self) -> None:
        """Bring the user's own cell to the right frequency by scaling every length."""
        start, values = self.start, self.state.values
        found = self._matching(start.space(values, walking=True))
        poles = found.evaluate(found.space.point(values), None).detail.poles
        factor = float(poles.real.mean() / self.goal.target.poles.real.mean())
        if abs(factor - 1) > _OUT_OF_TUNE:
            lengths = (name for name in values if not name.startswith("permittivity"))
            self.state.values = values | {name: factor * values[name] for name in lengths}

    def _walk(self) -> str:
        """Bring fixed values and broken limits in by strides, and mend the poles after each."""
        if self.start.scalable and not self.state.history and self._steps_left():
            self._scale()
        space = self.start.space(self.state.values, walking=True)
        if space.distance(space.point(self.state.values)) > _ARRIVED:
            descent = self._descent(self._matching(space))
            for _ in range(_MOST_STRIDES if self._steps_left() else 0):
                before = descent.error
                if not descent.tighten(_STRIDE) or space.distance(descent.point.x) <= _ARRIVED:
                    break
                descent.run(3, enough=max(0.7, 0.8 * before))
                descent.run(self.start.settings.steps, _LOST, patience=2, pace=0.7)
                weary = self.state.counts.eigensolves > _LONG_WALK and descent.error > _HOPEFUL
                if descent.error > _LOST or weary or self.deadline.passed:
                    self._arrive()
                    self.state.lost = True
                    return "verify"
        self._arrive()
        return "poles"

    def _arrive(self) -> None:
        values = self.state.values | self.start.wanted
        space = self.start.space(values)
        self.state.values = space.values(space.nearest_allowed(space.point(values)))

    def _match(self) -> str:
        descent = self._descent(self._matching(self.start.space(self.state.values)))
        descent.run(self._steps_left(), enough=_NEARLY_MATCHED)
        if descent.error <= _NEARLY_MATCHED:  # a crawl from here on is the mask stage's work
            descent.run(self._steps_left(), patience=2, pace=0.6)
        errors = descent.point.values[: self.goal.target.poles.size]
        self.state.matched_pole_error = float(np.abs(errors).max())
        self.state.lost = descent.error > _LOST
        # A draft mesh is too far from the verdict's to be shaped without calibration.
        return "verify" if levels(self.start)[1] == "draft" or self.state.lost else "rough"

    def _matching(self, space: DesignSpace) -> Matching:
        return Matching(self.goal, space, self._probe(0), self.start.criteria(self.state.values))

    def _shape(self) -> str:
        """Shape on the coarse mesh ("rough"), and on the finer one only if that came close."""
        state = self.state
        if state.rounds and self._latest is None:  # resumed: the calibration is gone
            self._latest = self.verified(state.values)
        space = self.start.space(state.values)
        shaping = Shaping(self.goal, space, self._probe(state.stage == "mask"), self._frequencies())
        shaping.follows_target &= state.follows_target
        descent = self._descent(shaping, FIRST_RADIUS / 2)
        if self._latest:
            descent.point = shaping.calibrate(descent.point, self._latest.spectrum)
        optional = shaping.follows_target and bool(self.goal.mask.bands)
        descent.run(self._steps_left(), pace=0.75 if optional else 0.88)
        if optional:
            shaping.follows_target = False  # the mask comes first, if both cannot be had
            if descent.error > -0.02:
                state.follows_target, descent.radius = False, max(descent.radius, FIRST_RADIUS / 2)
                descent.run(self._steps_left(), patience=4)
        if self._latest and not state.steps:
            return "done"  # nothing has moved since the last verdict
        return "mask" if state.stage == "rough" and descent.error < _CLOSE else "verify"

    def _verify(self) -> str:
        state, earlier = self.state, self.state.best_score
        found = self._latest = self.verified(state.values)
        if earlier is None or found.score < earlier:
            self.best, state.best, state.best_score = found, state.values, found.score
        state.rounds += 1
        state.watched += [margin.at_ghz for margin in found.margins if margin.margin_db < 0]
        shaped = [step.error for step in state.history if step.stage == "mask"]
        self._record("verify", found.spectrum.accuracy, found.excess)
        # Another round can only mend what the loop got wrong, not what it knew it had missed.
        expected = min(0.7 * found.excess, found.excess - 0.01)
        surprise = not found.secure and (not shaped or shaped[-1] < expected)
        again = surprise and found.poles.size and not state.lost and self.start.settings.steps > 0
        return "mask" if again and state.rounds < _MOST_ROUNDS else "done"

    def _frequencies(self) -> np.ndarray:
        return np.union1d(sample_frequencies(self.goal), self.state.watched)

    def _probe(self, level: int) -> CountedSolver:
        return CountedSolver(self.goal.center, levels(self.start)[level], self.state.counts)

    def _steps_left(self) -> int:
        return max(self.start.settings.steps - self.state.steps, 0)

    def _descent(self, objective: Objective, radius: float = FIRST_RADIUS) -> Descent:
        accuracy = levels(self.start)[self.state.stage == "mask"]
        stage = self.state.stage.replace("rough", "mask")

        def accepted(descent: Descent) -> None:
            self.state.values = objective.space.values(descent.point.x)
            self.state.steps += 1
            self._record(stage, accuracy, descent.error)
            self._save()

        descent = Descent(
            objective, objective.space.point(self.state.values), accepted, radius, self.deadline
        )
        if self._latest is None:
            self._record(stage, accuracy, descent.error)
            self._save()
        return descent

    def _record(self, stage: str, accuracy: str, error: float) -> None:
        state = self.state
        self._count_time()
        step = Step(self.number, stage, accuracy, error, state.counts.eigensolves, state.seconds)
        state.history.append(step)

    def _count_time(self) -> None:
        now = time.perf_counter(), time.process_time()
        self.state.seconds += now[0] - self._clock[0]
        self.state.cpu_seconds += now[1] - self._clock[1]
        self._clock = now

    def _save(self) -> None:
        self._count_time()
        if self.save:
            self.save(self.state)
