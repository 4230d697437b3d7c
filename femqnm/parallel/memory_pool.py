"""One memory limit for all the local workers together.

An equal share for each worker would refuse, on a machine of many cores, a cell that fits on a
machine of few. So a solve claims its estimate from a common pool, and waits until that much is
free. Small solves run side by side and large ones take turns.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

_TOKENS = 256  # the limit is handed out in so many equal parts


class MemoryPool:
    """A semaphore of tokens. Each worker has a copy of this object, which counts what it holds."""

    joined: MemoryPool | None = None  # this process's copy, if it is a worker

    def __init__(self, context: Any) -> None:
        self._free = context.Semaphore(_TOKENS)
        self._turn = context.Lock()
        self._held = 0

    def claim(self, fraction: float) -> None:
        """Hold at least this fraction of the limit, waiting for it if need be."""
        wanted = min(math.ceil(fraction * _TOKENS), _TOKENS)
        if wanted <= self._held:
            return
        # Two workers that each kept a part while waiting for more could wait for ever. So a
        # worker first gives back what it holds, and only one at a time collects tokens.
        self.release()
        with self._turn:
            while self._held < wanted:
                self._free.acquire()
                self._held += 1

    def release(self) -> None:
        """Give back all that this worker holds."""
        while self._held:
            self._free.release()
            self._held -= 1


def claim_memory(fraction: float) -> None:
    """In a local worker, wait for this fraction of the limit, and keep it until the task ends.

    In any other process this does nothing.
    """
    if MemoryPool.joined:
        MemoryPool.joined.claim(fraction)


def run_and_release(task: Callable[[], Any]) -> Any:
    """Run a task in a worker, and then give back the memory that it claimed."""
    try:
        return task()
    finally:
        if MemoryPool.joined:
            MemoryPool.joined.release()
