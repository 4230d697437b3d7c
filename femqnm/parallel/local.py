"""Workers as fresh processes on this machine."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from functools import partial
from typing import Any

from femqnm.errors import SolverError
from femqnm.parallel.memory_pool import MemoryPool, run_and_release

DEFAULT_WORKERS = 8  # a large machine is not filled unasked

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
_MPI_PREFIXES = ("OMPI_", "PMIX_", "PMI_", "HYDRA_")


@contextmanager
def local_executor(workers: int | None, tasks: int | None) -> Iterator[Executor]:
    """So many processes, or one for each core, but no more than there are `tasks`."""
    # loky starts fresh interpreters without importing the user's script; a fork after
    # MPI_Init or gmsh would be unsafe.
    import loky
    from loky.backend import get_context

    count = int(workers or min(loky.cpu_count(), DEFAULT_WORKERS))
    earlier = set(threading.enumerate())
    processes = loky.ProcessPoolExecutor(
        max_workers=max(1, min(count, tasks or count)),
        initializer=_prepare_worker,
        initargs=(os.getpid(), MemoryPool(get_context())),
        env={f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES}
        | {"VECLIB_MAXIMUM_THREADS": "1"}
        | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e12"},  # or a large solve is taken for a leak
    )
    try:
        yield _LocalExecutor(processes)
    except BrokenExecutor as error:
        raise SolverError(
            "A worker process died, most often for lack of memory. Try fewer workers."
        ) from error
    finally:
        processes.shutdown(wait=True, kill_workers=True)
        # loky leaves this thread to free its semaphores; an exit meanwhile warns of a leak.
        for thread in set(threading.enumerate()) - earlier:
            if thread.name == "QueueFeederThread":
                thread.join(timeout=1)


class _LocalExecutor(Executor):
    """loky's executor, with each task giving back its memory when it ends."""

    def __init__(self, processes: Any) -> None:
        self._processes = processes

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        task = partial(function, *args, **kwargs)
        future: Future[Any] = self._processes.submit(run_and_release, task)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._processes.shutdown(wait=wait, kill_workers=cancel_futures)


def _prepare_worker(parent: int, memory: MemoryPool) -> None:
    MemoryPool.joined = memory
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
