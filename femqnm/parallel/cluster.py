"""Workers on a Dask cluster, which may vanish in the middle of a run."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from femqnm.errors import InputError, SolverError

CONNECT_SECONDS = 10.0
WORKER_SECONDS = 30.0  # how long a cluster may be without workers, or its scheduler silent
_LOOKS = 30  # at the cluster in that time
_RESUME = "run the same command again. A design resumes from the checkpoint in its folder."

_one_task = threading.Lock()


class _ClusterLost(BrokenExecutor):
    """No SolverError, which a design would take for the failure of one candidate."""


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """An executor on the scheduler at `address`. Losing the cluster is a `SolverError`."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            f"scheduler = {address!r} needs Dask, which is not installed. "
            'Run `pip install "dask[distributed]"`, or leave it out to use local processes.'
        ) from error
    client = _connect(distributed, address.strip())
    executor = _ClusterExecutor(client, address.strip())

    def is_worth_showing(record: logging.LogRecord) -> bool:
        """Dask logs tracebacks as a connection breaks and as it retries. We give the cause."""
        return client.status == "running" and "Comm Closed" not in str(record.msg)

    logs = [logging.getLogger(f"distributed.{part}") for part in ("client", "batched")]
    for log in logs:
        log.addFilter(is_worth_showing)
    try:
        yield executor
    except distributed.KilledWorker as error:
        raise SolverError(
            "One task killed several Dask workers in turn, most often for lack of memory. "
            f"Raise their --memory-limit, and {_RESUME}"
        ) from error
    except _ClusterLost as error:
        raise SolverError(str(error)) from None
    finally:
        executor.shutdown(wait=False)
        with suppress(OSError):  # a scheduler that has gone cannot say goodbye
            client.close(timeout=CONNECT_SECONDS)
        for log in logs:
            log.removeFilter(is_worth_showing)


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
    """Dask's executor, with futures that fail with the cause when the cluster is lost.

    Dask cancels its futures when the scheduler closes, and leaves them pending for ever when no
    worker is left. So callers get futures of ours, which a watching thread can fail.
    """

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._pending: set[Future[Any]] = set()
        self._cause = ""  # why the cluster is lost, once it is
        self._lock, self._ended = threading.Lock(), threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        with self._lock:
            if self._cause:
                raise _ClusterLost(self._cause)
            self._pending.add(future)
        try:
            # As one argument, or Dask would read the task's keywords as its own options.
            remote = self._executor.submit(_alone, partial(function, *args, **kwargs))
        except Exception:
            self._forget(future)
            if self._client.status == "running":
                raise
            self._lose_scheduler("has closed")
            raise _ClusterLost(self._cause) from None
        future.add_done_callback(self._forget)
        future.add_done_callback(partial(self._pass_cancel, remote))
        remote.add_done_callback(partial(self._pass_on, future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if wait and not cancel_futures:
            futures.wait(self._unfinished())
        self._ended.set()
        for future in self._unfinished():
            future.cancel()

    def _unfinished(self) -> list[Future[Any]]:
        with self._lock:
            return list(self._pending)

    def _forget(self, future: Future[Any]) -> None:
        with self._lock:
            self._pending.discard(future)

    def _pass_cancel(self, remote: Future[Any], future: Future[Any]) -> None:
        if future.cancelled():
            future.set_running_or_notify_cancel()  # wakes `wait` and `as_completed`
            if not self._ended.is_set():  # closing the client drops all its tasks at once
                remote.cancel()

    def _pass_on(self, future: Future[Any], remote: Future[Any]) -> None:
        with suppress(InvalidStateError):  # it was cancelled or failed meanwhile
            if not remote.cancelled():
                error = remote.exception()
                if error:
                    future.set_exception(error)
                else:
                    future.set_result(remote.result())
            elif not (future.done() or self._ended.is_set()):
                self._lose_scheduler("has closed or restarted")

    def _watch(self) -> None:
        """Looks are counted, not timed, so that a pause of this process is not held against it."""
        bad_looks = 0
        while not (self._ended.wait(WORKER_SECONDS / _LOOKS) or self._cause):
            workers = self._count_workers()
            bad_looks = 0 if workers or not self._pending else bad_looks + 1
            if self._client.status != "running":
                self._lose_scheduler("has closed")
            elif bad_looks == 2:
                logging.getLogger("femqnm").warning(
                    "femqnm: the Dask scheduler %s; waiting up to %g s.",
                    "does not answer" if workers is None else "has no workers",
                    WORKER_SECONDS,
                )
            elif bad_looks > _LOOKS and workers is None:
                self._lose_scheduler("has stopped answering")
            elif bad_looks > _LOOKS:
                self._lose(
                    f"The Dask scheduler at {self._address!r} has had no workers for "
                    f"{WORKER_SECONDS:g} s. Start some with `dask worker {self._address} "
                    f"--nthreads 1`, and {_RESUME}"
                )

    def _count_workers(self) -> int | None:
        """None if the scheduler does not answer."""
        try:
            return len(self._client.nthreads(callback_timeout=WORKER_SECONDS / _LOOKS))
        except Exception:  # a closing client fails in many ways
            return None

    def _lose_scheduler(self, what: str) -> None:
        self._lose(f"The Dask scheduler at {self._address!r} {what}. Start it, and {_RESUME}")

    def _lose(self, cause: str) -> None:
        """Fail every unfinished task, and all later ones, with the first cause found."""
        with self._lock:
            self._cause = self._cause or cause
        for future in self._unfinished():
            with suppress(InvalidStateError):
                future.set_exception(_ClusterLost(self._cause))


def _alone(task: Callable[[], Any]) -> Any:
    # Dask workers may run several threads, and PETSc is not thread-safe.
    with _one_task:
        return task()
