"""One start, taken through a list of stages."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from femqnm.errors import InputError, SolverError
from femqnm.parallel import InlineExecutor
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.optimise.descent import FIRST_RADIUS, Descent, Objective
from femqnm.synthesis.optimise.design_space import Values
from femqnm.synthesis.response.counted_solver import Counts
from femqnm.synthesis.response.survey import quietly
from femqnm.synthesis.run.step import NotedStep, Step

DONE = "done"
AnyStart = TypeVar("AnyStart")


@dataclass
class AttemptState:
    """All that a start needs in order to go on, in a later run too."""

    values: Values
    stage: str = "walk"
    steps: int = 0  # taken in this stage
    rounds: int = 0  # of a verdict and the mending after it
    watched: list[Any] = field(default_factory=list)  # points where a verdict was worst
    best: Values | None = None  # the best structure that has had a verdict
    best_score: float | None = None  # lower is better, and at most 0 if all is met
    failure: str = ""
    counts: Counts = field(default_factory=Counts)
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    history: list[Step] = field(default_factory=list)
    # Of an ideal design:
    follows_target: bool = True
    matched_pole_error: float | None = None
    lost: bool = False  # it stalled far from its poles
    # Of a real surface:
    excess: float | None = None  # over the mask, as drawn
    share: float = 0.0  # the loop's estimate of the yield
    uncentred: bool = False  # so far inside the mask that the loop did not solve for its spread
    solves: int = 0
    recipe: dict[str, Any] | None = None  # rebuilds the start without a search
    hurried: bool = False  # the search that gave it had been cut short, and may have a better one

    @property
    def met(self) -> bool:
        """Whether the best structure meets the specification."""
        return self.best_score is not None and self.best_score <= 0


@dataclass(frozen=True)
class Stages:
    """Each function does one stage's work on an attempt, and returns the next stage's name.

    `after_failure` names the next stage after an error. A plan that `pauses` stops at the deadline,
    for a later run to go on; any other passes quickly through its remaining stages to a verdict.
    """

    by_name: Mapping[str, Callable[[Attempt[Any]], str]]
    after_failure: Callable[[Attempt[Any], Exception], str]
    pauses: bool = False


@dataclass(eq=False)
class Attempt(Generic[AnyStart]):
    """Start number `number` on its way from `state`, which goes to `save` after each step.

    `best` and `latest` are the verdicts that this run has made, of whichever kind the stages give.
    """

    start: AnyStart
    number: int
    state: AttemptState
    stages: Stages
    deadline: Deadline = field(default_factory=Deadline)
    save: Callable[[AttemptState], None] = lambda state: None
    executor: Executor = field(default_factory=InlineExecutor)
    best: Any = None
    latest: Any = None

    def __post_init__(self) -> None:
        self.start_clock()

    def run(self, only: tuple[str, ...] = ()) -> Attempt[AnyStart]:
        """Go through the remaining stages, or `only` some."""
        state = self.state
        self.start_clock()
        while state.stage != DONE and (not only or state.stage in only) and not self._paused:
            try:
                following = quietly(self.stages.by_name[state.stage], self)
            except (InputError, SolverError) as error:
                state.failure = str(error)
                following = self.stages.after_failure(self, error)
            state.stage, state.steps = following, 0
            self.store()
        return self

    def descend(
        self, objective: Objective, report: Callable[[Descent], None], radius: float = FIRST_RADIUS
    ) -> Descent:
        """A descent from the present values. Each step that it takes is reported and stored."""

        def accepted(descent: Descent) -> None:
            self.state.values = objective.space.values(descent.point.x)
            self.state.steps += 1
            report(descent)

        x = objective.space.point(self.state.values)
        return Descent(objective, x, accepted, radius, self.deadline)

    def keep_if_best(self, verdict: Any, values: Values, score: float) -> None:
        """Take note of a verdict on these values."""
        self.latest = verdict
        if self.state.best_score is None or score < self.state.best_score:
            self.best, self.state.best, self.state.best_score = verdict, values, score

    def record(self, stage: str, accuracy: str, error: float, note: str | None = None) -> None:
        """Add a step to the history, and store the state."""
        self._count_time()
        state = self.state
        facts = self.number, stage, accuracy, error, state.counts.eigensolves, state.seconds
        state.history.append(Step(*facts) if note is None else NotedStep(*facts, note))
        self.save(state)

    def store(self) -> None:
        """Store the state, with the time that has been spent."""
        self._count_time()
        self.save(self.state)

    def start_clock(self) -> None:
        """Count the attempt's time from now on."""
        self._clock = time.perf_counter(), time.process_time()

    @property
    def _paused(self) -> bool:
        return self.stages.pauses and self.deadline.passed

    def _count_time(self) -> None:
        wall, cpu = self._clock
        self.start_clock()
        self.state.seconds += self._clock[0] - wall
        self.state.cpu_seconds += self._clock[1] - cpu
