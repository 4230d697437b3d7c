"""Try the starts until one meets the specification: the first here, the rest on an executor."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from dataclasses import dataclass

from femqnm.errors import AccuracyWarning
from femqnm.synthesis.design_result import Step
from femqnm.synthesis.optimise.attempt import Attempt, AttemptState
from femqnm.synthesis.optimise.checkpoint import Checkpoint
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


def run_start(
    start: Start,
    number: int,
    state: AttemptState,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Take one start from its state to the end."""
    shown = len(state.history)

    def save(state: AttemptState) -> None:
        nonlocal shown
        if checkpoint:
            checkpoint.save(number, state)
        fresh, shown = state.history[shown:], len(state.history)
        for step in fresh if progress else ():
            progress(step)  # type: ignore[misc]

    attempt = Attempt(start, number, state, save)
    # Trial structures may be odd; the warnings that matter come back with the verdict.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        attempt.run()
    return Outcome(number, state, attempt.best)


def search(
    starts: list[Start],
    checkpoint: Checkpoint | None,
    progress: Progress | None,
    executors: Executors | None,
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
            return outcomes + list(_in_parallel(remaining, checkpoint, progress, executors))
        outcomes.append(run_start(start, number, state, checkpoint, progress))
        if state.met:
            break
    return outcomes


def _in_parallel(
    remaining: list[tuple[int, tuple[Start, AttemptState]]],
    checkpoint: Checkpoint | None,
    progress: Progress | None,
    executors: Executors,
) -> Iterator[Outcome]:
    with executors() as executor:
        futures = [
            executor.submit(run_start, start, number, state, checkpoint)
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
                if outcome.state.met:
                    return
        finally:
            for future in futures:
                future.cancel()
