"""Choosing where tasks run: here, on local processes, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any

from femqnm.errors import InputError
from femqnm.parallel.cluster import cluster_executor
from femqnm.parallel.local import local_executor

MAX_WORKERS = 256


@contextmanager
def open_executor(
    workers: int | None = None, scheduler: str | None = None, *, tasks: int | None = None
) -> Iterator[Executor]:
    """An executor on `workers` local processes, or on the Dask cluster at `scheduler`.

    Tasks may be closures, and a script needs no `__main__` guard. By default there is one
    process per core, at most 8 and at most `tasks`. Local processes share one memory limit, so
    large solves take turns. Leaving the block drops unfinished tasks.
    """
    check_workers(workers, scheduler)
    opened = local_executor(workers, tasks) if scheduler is None else cluster_executor(scheduler)
    with opened as executor:
        yield executor


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Refuse a bad choice of executor, for callers that open it only after other work."""
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(
            f"scheduler must be an address such as tcp://HOST:8786, got {scheduler!r}."
        )
    if workers is None:
        return
    if scheduler is not None:
        raise InputError(
            f"workers = {workers!r} counts local processes, but a scheduler brings its own "
            "workers. Give only one of the two."
        )
    whole = isinstance(workers, Integral) and not isinstance(workers, bool)
    if not (whole and 1 <= workers <= MAX_WORKERS):
        raise InputError(
            f"workers must be a whole number from 1 to {MAX_WORKERS}, got {workers!r}. "
            "Leave it out to use every core."
        )


class InlineExecutor(Executor):
    """Runs each task in this process, when its result is first asked for."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """A future that is never run if it is never wanted."""
        return _Deferred(partial(function, *args, **kwargs))


class _Deferred(Future[Any]):
    def __init__(self, task: Callable[[], Any]) -> None:
        super().__init__()
        self._task = task

    def result(self, timeout: float | None = None) -> Any:
        if not self.done():
            self.set_result(self._task())
        return super().result(timeout)
