"""What a `Panel` asks of the method that solves it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.fem.arrays import Array

Builder = Callable[[Array], Stack]


@dataclass(frozen=True)
class PanelProblem:
    """A stack, the range of lights and frequencies that it must serve, and how well."""

    stack: Stack
    lights: tuple[Incidence, ...]
    ports: tuple[Port, ...]
    top_ghz: float
    accuracy: str
    memory_gb: float | None


class Method(Protocol):
    """One way to solve a `PanelProblem`. Frequencies are in GHz."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know about the geometry, or about the solves so far."""

    def s(self, frequencies: Array, lights: Sequence[Incidence]) -> Array:
        """S[light, frequency, out, in]."""

    def slopes(self, build: Builder, x: Array, frequencies: Array) -> Array:
        """dS/dx[light, frequency, out, in, parameter], under the problem's own lights."""
