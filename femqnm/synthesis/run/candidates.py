"""Trying starts in order until one is good enough: the first here, and the rest side by side."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from femqnm.parallel import InlineExecutor, open_executor
from femqnm.parallel.local import DEFAULT_WORKERS
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.run.attempt import DONE, Attempt, AttemptState
from femqnm.synthesis.run.checkpoint import Checkpoint
from femqnm.synthesis.run.step import Progress


@dataclass(eq=False)
class Run:
    """The means of one call of `design`. It is a context that closes the workers that it opened.

    `tried` holds the attempts that have begun, in their order.
    """

    deadline: Deadline
    progress: Progress | None = None
    workers: int | None = None
    scheduler: str | None = None
    given_executor: Executor | None = None
    checkpoint: Checkpoint | None = None
    tried: list[Attempt[Any]] = field(default_factory=list)
    _opened: ExitStack = field(default_factory=ExitStack)

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *error: Any) -> None:
        self._opened.__exit__(*error)

    @cached_property
    def executor(self) -> Executor:
        """Where solves run side by side. Workers are only started when this is first used."""
        if self.given_executor is not None:
            return self.given_executor
        if self.workers == 1:
            return InlineExecutor()
        return self._opened.enter_context(open_executor(self.workers, self.scheduler))

    def stored_state(self, number: int) -> AttemptState | None:
        """How far an earlier run took a start."""
        return self.checkpoint.load(number) if self.checkpoint else None

    def reporter(self, number: int, shown: int) -> Callable[[AttemptState], None]:
        """The function that stores a start's state, and shows its steps after the first `shown`."""
        return Reporter(number, shown, self.checkpoint, self.progress)

    def try_in_order(
        self, attempts: Iterable[Attempt[Any]], enough: Callable[[], bool], most_at_once: int
    ) -> None:
        """Run attempts, and add each to `tried`, until there are none left or it is `enough`.

        They are taken in order however many run at once, so the number of workers changes nothing.
        """
        waiting = iter(attempts)
        batch = list(itertools.islice(waiting, 1))
        while batch:
            unfinished = [attempt for attempt in batch if attempt.state.stage != DONE]
            for _ in self._side_by_side(batch) if len(unfinished) > 1 else self._here(batch):
                if enough():
                    return
            batch = list(itertools.islice(waiting, min(self._width, most_at_once)))

    @property
    def _width(self) -> int:
        if self.given_executor or self.scheduler:
            return DEFAULT_WORKERS
        return self.workers or min(os.cpu_count() or 1, DEFAULT_WORKERS)

    def _here(self, batch: list[Attempt[Any]]) -> Iterator[None]:
        for attempt in batch:
            self.tried.append(attempt)
            attempt.save(attempt.state)
            attempt.run()
            yield

    def _side_by_side(self, batch: list[Attempt[Any]]) -> Iterator[None]:
        futures = []
        for attempt in batch:
            attempt.save(attempt.state)
            silent = Reporter(attempt.number, 0, self.checkpoint, None)
            copy = replace(attempt, save=silent, executor=InlineExecutor())
            futures.append(self.executor.submit(copy.run))
        try:
            for attempt, future in zip(batch, futures, strict=True):
                self.tried.append(attempt)
                ended = future.result()
                attempt.state, attempt.best = ended.state, ended.best
                attempt.save(attempt.state)  # a worker on another machine could not
                yield
        finally:
            for future in futures:
                future.cancel()


@dataclass
class Reporter:
    """Stores the state of start `number`, and shows its steps after the first `shown`."""

    number: int
    shown: int
    checkpoint: Checkpoint | None
    progress: Progress | None

    def __call__(self, state: AttemptState) -> None:
        if self.checkpoint:
            self.checkpoint.save(self.number, state)
        fresh, self.shown = state.history[self.shown :], len(state.history)
        if self.progress:
            for step in fresh:
                self.progress(step)
