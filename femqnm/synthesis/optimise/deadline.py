"""The time by which a design must end."""

from __future__ import annotations

import math
import time
from typing import Any

from femqnm.cells.keys import shown
from femqnm.cells.quantities import quantity
from femqnm.errors import InputError

DEFAULT_SECONDS = 3600.0


class Deadline:
    """So many `seconds` from now. A copy on another machine has the time that was left."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds, self._start = seconds, time.monotonic()

    @classmethod
    def read(cls, value: object) -> Deadline:
        """From a user's limit, which is bare seconds or has a unit."""
        if value is None:
            return cls(DEFAULT_SECONDS)
        seconds = quantity(value, "time_limit", {"s": 1, "min": 60, "h": 3600})
        if seconds <= 0:
            raise InputError(f"time_limit must be more than 0 seconds, not {shown(value)}.")
        return cls(seconds)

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

    def __reduce__(self) -> tuple[Any, ...]:
        return Deadline, (self.seconds - self.elapsed,)
