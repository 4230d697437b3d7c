"""Every state of a tunable cell. Their matrices of S stand side by side, along the axis `in`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from femqnm.cells.stack import Incidence, Stack
from femqnm.fem.arrays import Array
from femqnm.solve.panels.method import Builder, Method, PanelProblem


def share_a_solve(stack: Stack) -> bool:
    """Whether its states differ only in the values of their parts."""
    first, *others = (state.unloaded() for state in stack.each_state())
    return all(other == first for other in others)


def side_by_side(by_state: Sequence[Array]) -> Array:
    """From arrays [light, frequency, out, in, ...] to one whose `in` runs through the states."""
    return np.concatenate(by_state, axis=3)


class StateMethod:
    """States that differ in more than their parts. Each gets the method that `choose` makes."""

    def __init__(
        self,
        problem: PanelProblem,
        like: StateMethod | None,
        choose: Callable[[PanelProblem, Method | None], Method],
    ) -> None:
        lenders = like._methods if like else {}
        self._methods: dict[str, Method] = {
            name: choose(replace(problem, stack=problem.stack.in_state(name)), lenders.get(name))
            for name in problem.stack.state_names
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of any state."""
        return tuple(dict.fromkeys(text for m in self._methods.values() for text in m.warnings))

    def s(self, frequencies: Array, lights: Sequence[Incidence]) -> Array:
        """S[light, frequency, out, state and in]."""
        return side_by_side([method.s(frequencies, lights) for method in self._methods.values()])

    def slopes(self, build: Builder, x: Array, frequencies: Array) -> Array:
        """dS/dx[light, frequency, out, state and in, parameter]."""

        def in_state(name: str, values: Array) -> Stack:
            return build(values).in_state(name)

        pairs = self._methods.items()
        return side_by_side(
            [m.slopes(partial(in_state, name), x, frequencies) for name, m in pairs]
        )
