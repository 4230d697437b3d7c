"""The time by which a design must end."""

from __future__ import annotations

import inspect
import math
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from femqnm.cells.keys import shown
from femqnm.cells.quantities import quantity
from femqnm.errors import InputError

DEFAULT_SECONDS = 3600.0
_LONGEST_ALARM = 1e7  # seconds; the system's timer overflows on far more
_RING_AGAIN = 0.5  # seconds; a ring is lost in a destructor, and is let pass during an import


class OutOfTime(BaseException):
    """Ends a solve that is under way. Like KeyboardInterrupt, no library swallows it."""


class Deadline:
    """So many `seconds` from now. A copy on another machine has the time that was left."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds, self._start = seconds, time.monotonic()

    @classmethod
    def read(cls, value: object) -> Deadline:
        """From a user's limit, which is bare seconds or has a unit, or is running already."""
        if isinstance(value, cls):
            return value
        if value is None:
            return cls(DEFAULT_SECONDS)
        seconds = quantity(value, "time_limit", {"s": 1, "min": 60, "h": 3600})
        if seconds <= 0:
            raise InputError(f"time_limit must be more than 0 seconds, not {shown(value)}.")
        return cls(seconds)

    def moved_to(self, seconds: float) -> Deadline:
        """Another deadline, so many seconds after this one was set."""
        return Deadline(seconds - self.elapsed)

    @property
    def passed(self) -> bool:
        """Whether the time is up."""
        return self.elapsed >= self.seconds

    @property
    def elapsed(self) -> float:
        """The seconds since it was set."""
        return time.monotonic() - self._start

    @property
    def warning(self) -> str:
        """What a result says if it was cut short."""
        return (
            f"The time limit of {self.seconds:g} s ended the search, so this is the best so far. "
            "With an output folder, the same command goes on with the unfinished starts."
        )

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Raise OutOfTime within the block when the time is up, even in the middle of a solve.

        That takes the process's alarm. Off the main thread, or if the caller has an alarm of its
        own running, the block is left to watch the clock by itself.
        """
        on_main_thread = threading.current_thread() is threading.main_thread()
        if not (on_main_thread and hasattr(signal, "setitimer")) or _alarm_is_taken():
            yield
            return

        callers_imports = _imports_under_way(inspect.currentframe())

        def ring(_: int, frame: FrameType | None) -> None:
            if _imports_under_way(frame) <= callers_imports:
                raise OutOfTime

        earlier = signal.signal(signal.SIGALRM, ring)
        left = min(max(self.seconds - self.elapsed, 1e-3), _LONGEST_ALARM)
        try:
            signal.setitimer(signal.ITIMER_REAL, left, _RING_AGAIN)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, earlier or signal.SIG_DFL)

    def __reduce__(self) -> tuple[Any, ...]:
        return Deadline, (self.seconds - self.elapsed,)


def _imports_under_way(frame: FrameType | None) -> int:
    """The frames of Python's importer. A library that is stopped halfway may never load again."""
    files = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
    return sum(file.startswith("<frozen importlib") for file in files)


def _alarm_is_taken() -> bool:
    return signal.getitimer(signal.ITIMER_REAL)[0] > 0
