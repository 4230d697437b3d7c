"""The discrete choices of a mesh, kept so that a nearby cell gets the same unknowns."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class TopologyError(Exception):
    """The cell has changed too much for the kept mesh to follow it."""


class RecentCache:
    """A cache of the last `size` results that were asked for."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._results: dict[Hashable, Any] = {}

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result under `key`, computed if it is not held."""
        result: T = self._results.pop(key) if key in self._results else compute()
        self._results[key] = result
        if len(self._results) > self._size:
            del self._results[next(iter(self._results))]
        return result


class MeshPlan:
    """Choices are made by the first cell that asks, and repeated for every later one."""

    def __init__(self) -> None:
        self._choices: dict[Hashable, Any] = {}
        # Most parameters leave most sheets alone, so their elements and modes are kept too.
        self.light, self.heavy = RecentCache(80), RecentCache(10)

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
