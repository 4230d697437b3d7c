"""The discrete choices of a mesh, kept so that a nearby cell gets the same unknowns."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")
_RECENT = 24


class TopologyError(Exception):
    """The cell has changed too much for the kept mesh to follow it."""


class Plan:
    """Choices are made by the first cell that asks, and repeated for every later one."""

    def __init__(self) -> None:
        self._choices: dict[Hashable, Any] = {}
        self._recent: dict[Hashable, Any] = {}

    def keep(self, key: Hashable, choose: Callable[[], T]) -> T:
        """The choice made under `key`, made now if this is the first time."""
        if key not in self._choices:
            self._choices[key] = choose()
        choice: T = self._choices[key]
        return choice

    def require(self, key: Hashable, value: object) -> None:
        """Insist that `value` is what it was the first time."""
        if self.keep(key, lambda: value) != value:
            raise TopologyError(str(key))

    def reuse(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A cache of the last few costly results: most parameters leave most sheets alone."""
        result: T = self._recent.pop(key) if key in self._recent else compute()
        self._recent[key] = result
        if len(self._recent) > _RECENT:
            del self._recent[next(iter(self._recent))]
        return result
