"""One line of a design's progress."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

_MODE_STAGES = ("walk", "poles")
_FAR_OVER = 9.99


@dataclass(frozen=True)
class Step:
    """One accepted step, or one verification.

    `stage` is "walk" or "poles", where `error` is the size of the residual in linewidths, or
    "mask" or "verify", where it is the worst relative excess over a limit (negative is inside).
    `eigensolves` and `seconds` count from the beginning of start number `start`.
    """

    start: int
    stage: str
    accuracy: str
    error: float
    eigensolves: int
    seconds: float

    def __str__(self) -> str:
        return self._line(f"{self.eigensolves:3d} eigensolves ")

    def _line(self, remark: str) -> str:
        if self.stage in _MODE_STAGES:
            distance = f"{self.error:7.3f} linewidths off"
        elif self.error > _FAR_OVER:
            distance = "    far over the limit"
        else:
            side = "over" if self.error > 0 else "under"
            distance = f"{100 * abs(self.error):7.1f} % {side} the limit"
        head = f"start {self.start}  {self.stage:<7}{self.accuracy:<7}"
        return f"{head}{distance:<26}{remark}{self.seconds:6.1f} s"


@dataclass(frozen=True)
class NotedStep(Step):
    """A `Step` in the design of a real surface, which has more stages.

    "search" and "circuit" only tell, in their `note`, what is searched and which candidate begins.
    "align" corrects a circuit by a solve, and "normal" is "mask" at 0 degrees alone.
    """

    note: str = ""

    def __str__(self) -> str:
        if self.stage == "search":
            return f"search   {self.note}"
        if self.stage == "circuit":
            return f"start {self.start}  {self.note}"
        return self._line(f"{self.note:<18}")


Progress = Callable[[Step], None]
