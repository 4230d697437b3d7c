"""A panel under several lights: the one door through which a design loop solves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.fem.sheets.drawing import NotCovered
from femqnm.solve.panels.layered_method import LayeredMethod
from femqnm.solve.panels.method import Method, PanelProblem
from femqnm.solve.panels.sheet_method import SheetMethod
from femqnm.solve.ports import ports_of
from femqnm.threads import tuned_threads


class Panel:
    """A stack, ready to be solved under `lights` at frequencies up to `top_ghz`.

    `accuracy` is "sketch", "draft", "normal" or "fine". The `ports` are the stack's own, or else
    every channel that is open under any of the lights; they are the same under every light.

    `like` is a panel of a nearby stack. Its discrete choices are kept where they fit, so that S
    varies smoothly from one panel to the next. Without it, every choice is made afresh.
    """

    def __init__(
        self,
        stack: Stack,
        lights: Sequence[Incidence],
        top_ghz: float,
        accuracy: str,
        *,
        like: Panel | None = None,
        memory_gb: float | None = None,
    ) -> None:
        self.lights = tuple(lights)
        self.stack = replace(stack, incidence=self.lights[0])
        self.ports = _shared_ports(stack, self.lights, top_ghz)
        problem = PanelProblem(self.stack, self.lights, self.ports, top_ghz, accuracy, memory_gb)
        with tuned_threads():
            self._method: Method = _choose_method(problem, like._method if like else None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know about the geometry, or about the solves so far."""
        return self._method.warnings

    def s(self, frequencies_ghz: ArrayLike, lights: Sequence[Incidence] | None = None) -> Array:
        """S[light, frequency, out, in], with the conventions of `sweep`.

        Other `lights` may be any within the range of the panel's own. Raises SolverError if the
        result is unreliable.
        """
        frequencies = np.array(frequencies_ghz, dtype=float, ndmin=1)
        with tuned_threads():
            s = self._method.s(frequencies, self.lights if lights is None else lights)
        if not np.isfinite(s).all():
            raise SolverError("The panel's S is not finite. A frequency may lie on a trapped mode.")
        return s

    def slopes(
        self, build: Callable[[Array], Stack], x: ArrayLike, frequencies_ghz: ArrayLike
    ) -> Array:
        """dS/dx[light, frequency, out, in, parameter].

        `build(x)` is this panel's stack, apart from its incidence and ports.
        """

        def lit(values: Array) -> Stack:
            return replace(build(values), incidence=self.stack.incidence, ports=self.stack.ports)

        frequencies = np.array(frequencies_ghz, dtype=float, ndmin=1)
        with tuned_threads():
            return self._method.slopes(lit, np.array(x, dtype=float, ndmin=1), frequencies)


def _shared_ports(stack: Stack, lights: Sequence[Incidence], top_ghz: float) -> tuple[Port, ...]:
    k = np.array([top_ghz * WAVENUMBER_PER_GHZ])
    by_light = (ports_of(replace(stack, incidence=light), k) for light in lights)
    return tuple(dict.fromkeys(port for ports in by_light for port in ports))


def _choose_method(problem: PanelProblem, like: Method | None) -> Method:
    if isinstance(problem.stack, SolidCell):
        from femqnm.solve.panels.full_method import FullMethod  # slow to import

        return FullMethod(problem, like if isinstance(like, FullMethod) else None)
    with suppress(NotCovered):
        return SheetMethod(problem, like if isinstance(like, SheetMethod) else None)
    if isinstance(like, LayeredMethod) and like.problem.accuracy == problem.accuracy:
        return LayeredMethod(problem, like)
    return LayeredMethod(problem)
