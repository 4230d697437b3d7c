"""Independent solves on local processes or a Dask cluster, behind one standard executor."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any

from femqnm.errors import InputError, SolverError

MAX_WORKERS = 256
DEFAULT_WORKERS = 8  # each may hold gigabytes, so a large machine is not filled unasked
CONNECT_SECONDS = 10.0
WORKER_SECONDS = 30.0

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
_MPI_PREFIXES = ("OMPI_", "PMIX_", "PMI_", "HYDRA_")
_one_task = threading.Lock()


@contextmanager
def open_executor(
    workers: int | None = None, scheduler: str | None = None, *, tasks: int | None = None
) -> Iterator[Executor]:
    """An executor on `workers` local processes, or on the Dask cluster at `scheduler`.

    Tasks may be closures, and a script needs no `__main__` guard. By default there is one
    process per core, at most 8 and at most `tasks`. Leaving the block drops unfinished tasks.
    """
    check_workers(workers, scheduler)
    with _local(workers, tasks) if scheduler is None else _cluster(scheduler) as executor:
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


@contextmanager
def _local(workers: int | None, tasks: int | None) -> Iterator[Executor]:
    # loky starts fresh interpreters without importing the user's script; a fork after
    # MPI_Init or gmsh would be unsafe.
    import loky

    count = int(workers or min(loky.cpu_count(), DEFAULT_WORKERS))
    earlier = set(threading.enumerate())
    executor = loky.ProcessPoolExecutor(
        max_workers=max(1, min(count, tasks or count)),
        initializer=_prepare_worker,
        initargs=(os.getpid(),),
        env={f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES}
        | {"VECLIB_MAXIMUM_THREADS": "1"}
        | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e12"},  # or a large solve is taken for a leak
    )
    try:
        yield executor
    except BrokenExecutor as error:
        raise SolverError(
            "A worker process died, most often for lack of memory. Try fewer workers."
        ) from error
    finally:
        executor.shutdown(wait=True, kill_workers=True)
        # loky leaves this thread to free its semaphores; an exit meanwhile warns of a leak.
        for thread in set(threading.enumerate()) - earlier:
            if thread.name == "QueueFeederThread":
                thread.join(timeout=1)


def _prepare_worker(parent: int) -> None:
    # A worker that inherited the parent's MPI rank would try to join the parent's job.
    for name in [name for name in os.environ if name.startswith(_MPI_PREFIXES)]:
        if not name.startswith("OMPI_MCA_") or "ess" in name or "orte" in name:
            del os.environ[name]
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if os.name == "posix":
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            f"scheduler = {address!r} needs Dask, which is not installed. "
            'Run `pip install "dask[distributed]"`, or leave it out to use local processes.'
        ) from error
    with _connect(distributed, address.strip()) as client:
        executor = _ClusterExecutor(client)
        try:
            yield executor
        except distributed.KilledWorker as error:
            raise SolverError(
                "One task killed several Dask workers in turn, most often for lack of memory. "
                "Raise their --memory-limit."
            ) from error
        finally:
            executor.shutdown(wait=False)


def _connect(distributed: Any, address: str) -> Any:
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at scheduler = {address!r} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from error
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError as error:
        client.close()
        raise InputError(
            f"The Dask scheduler at {address!r} has no workers. "
            f"Start some with `dask worker {address} --nthreads 1`."
        ) from error
    return client


class _ClusterExecutor(Executor):
    """Dask's executor, without its habit of reading a task's arguments as its own options."""

    def __init__(self, client: Any) -> None:
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(_alone, partial(function, *args, **kwargs))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._executor.shutdown(wait=wait and not cancel_futures)


def _alone(task: Callable[[], Any]) -> Any:
    # Dask workers may run several threads, and PETSc is not thread-safe.
    with _one_task:
        return task()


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
