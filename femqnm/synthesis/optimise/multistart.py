"""Try the starts until one meets the specification: the first here, the rest on an executor."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Generator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from typing import Any

from femqnm.errors import AccuracyWarning
from femqnm.synthesis.design_result import Step
from femqnm.synthesis.optimise.attempt import Attempt, AttemptState
from femqnm.synthesis.optimise.checkpoint import Checkpoint
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.optimise.start import Start
from femqnm.synthesis.optimise.verification import Verification

Progress = Callable[[Step], None]
Executors = Callable[[], AbstractContextManager[Executor]]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished start. `best` is None if it was verified in an earlier run, or never."""

    number: int
    state: AttemptState
    best: Verification | None


def reporter(
    shown: int, checkpoint: Checkpoint | None, number: int, progress: Progress | None
) -> Callable[[Any], None]:
    """The function that stores a start's state, and shows its steps after the first `shown`."""

    def save(state: Any) -> None:
        nonlocal shown
        if checkpoint:
            checkpoint.save(number, state)
        fresh, shown = state.history[shown:], len(state.history)
        for step in fresh if progress else ():
            progress(step)  # type: ignore[misc]

    return save


def run_start(
    start: Start,
    number: int,
    state: AttemptState,
    deadline: Deadline,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Take one start from its state to the end."""
    attempt = Attempt(
        start, number, state, reporter(len(state.history), checkpoint, number, progress), deadline
    )
    # Trial structures may be odd; the warnings that matter come back with the verdict.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        attempt.run()
    return Outcome(number, state, attempt.best)


def search(
    starts: list[Start],
    checkpoint: Checkpoint | None,
    progress: Progress | None,
    executors: Executors | None,
    deadline: Deadline,
) -> list[Outcome]:
    """The outcome of each start up to the first that is met, and of any others that had ended.

    The winner is the same with any number of workers, since results are taken in order.
    """
    states = [
        (checkpoint and checkpoint.load(number)) or AttemptState(start.first_values())
        for number, start in enumerate(starts, 1)
    ]
    outcomes: list[Outcome] = []
    for number, (start, state) in enumerate(zip(starts, states, strict=True), 1):
        if executors and number > 1 and state.stage != "done" and number < len(starts):
            remaining = list(enumerate(zip(starts, states, strict=True), 1))[number - 1 :]
            with closing(
                _in_parallel(remaining, checkpoint, progress, executors, deadline)
            ) as more:
                for outcome in more:
                    outcomes.append(outcome)
                    if _ended(outcomes, deadline):
                        break
            break
        outcomes.append(run_start(start, number, state, deadline, checkpoint, progress))
        if _ended(outcomes, deadline):
            break
    return outcomes


def _ended(outcomes: list[Outcome], deadline: Deadline) -> bool:
    """If the two nearest starts were both lost, the request is out of this kind's reach."""
    out_of_reach = len(outcomes) == 2 and all(outcome.state.lost for outcome in outcomes)
    return outcomes[-1].state.met or out_of_reach or deadline.passed


def _in_parallel(
    remaining: list[tuple[int, tuple[Start, AttemptState]]],
    checkpoint: Checkpoint | None,
    progress: Progress | None,
    executors: Executors,
    deadline: Deadline,
) -> Generator[Outcome, None, None]:
    with executors() as executor:
        futures = [
            executor.submit(run_start, start, number, state, deadline, checkpoint)
            for number, (start, state) in remaining
        ]
        try:
            for future in futures:
                outcome = future.result()
                if checkpoint:  # a worker on another machine could not
                    checkpoint.save(outcome.number, outcome.state)
                if progress and outcome.state.history:
                    progress(outcome.state.history[-1])
                yield outcome
        finally:
            for future in futures:
                future.cancel()
