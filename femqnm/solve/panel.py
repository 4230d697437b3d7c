"""A panel under several lights: the one door through which a design loop solves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from femqnm.cells.keys import choice
from femqnm.cells.part_sites import check_models_cover, part_sites
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.fem.sheets.drawing import NotCovered
from femqnm.fem.sheets.plan import RESOLUTIONS
from femqnm.solve.panels.layered_method import LayeredMethod
from femqnm.solve.panels.method import Method, PanelProblem
from femqnm.solve.panels.sheet_method import SheetMethod
from femqnm.solve.panels.state_method import StateMethod, share_a_solve
from femqnm.solve.ports import azimuth_of, ports_of
from femqnm.threads import tuned_threads

_BRIM = 1.05  # a method serves this far above its top frequency


class Panel:
    """A stack, ready to be solved under `lights` at frequencies up to `top_ghz`.

    `accuracy` is "sketch", "draft", "normal" or "fine". The `ports` are the stack's own, or else
    every channel that is open under any of the lights; they are the same under every light.

    `like` is a panel of a nearby stack. Its discrete choices are kept where they fit, so that S
    varies smoothly from one panel to the next. Without it, every choice is made afresh.

    With `in_states`, a tunable stack is solved in each of its states. Their matrices of S then
    stand side by side, along the axis `in`.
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
        in_states: bool = False,
    ) -> None:
        self.lights = tuple(lights)
        self._in_states = in_states
        self.stack = self._as_solved(replace(stack, incidence=self.lights[0]))
        self.ports = _shared_ports(stack, self.lights, top_ghz)
        accuracy = choice(accuracy, RESOLUTIONS, "accuracy")
        problem = PanelProblem(self.stack, self.lights, self.ports, top_ghz, accuracy, memory_gb)
        self._problem = problem
        with tuned_threads():
            self._method: Method = _choose_method(problem, like._method if like else None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know about the geometry, or about the solves so far."""
        return self._method.warnings

    def s(self, frequencies_ghz: ArrayLike, lights: Sequence[Incidence] | None = None) -> Array:
        """S[light, frequency, out, in], with the conventions of `sweep`.

        Other `lights` cost little if they lie within the range of the panel's own. Raises
        SolverError if the result is unreliable.
        """
        frequencies = np.array(frequencies_ghz, dtype=float, ndmin=1)
        lights = self.lights if lights is None else tuple(lights)
        check_models_cover(self.stack, frequencies.min() * _BRIM, frequencies.max() / _BRIM)
        with tuned_threads():
            s = self._serving(frequencies, lights).s(frequencies, lights)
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
            stack = self._as_solved(build(values))
            return replace(stack, incidence=self.stack.incidence, ports=self.stack.ports)

        frequencies = np.array(frequencies_ghz, dtype=float, ndmin=1)
        with tuned_threads():
            method = self._serving(frequencies, self.lights)
            return method.slopes(lit, np.array(x, dtype=float, ndmin=1), frequencies)

    def _as_solved(self, stack: Stack) -> Stack:
        """Without its states, or else with the layers of the first, for which it is meshed."""
        if not stack.states:
            return stack
        if self._in_states:
            return replace(stack, layers=stack.states[0].layers)
        return replace(stack, states=())

    def _serving(self, frequencies: Array, lights: tuple[Incidence, ...]) -> Method:
        """The panel's method, or a fresh one for points beyond the range that it was made for."""
        problem = self._problem
        if frequencies.max() <= _BRIM * problem.top_ghz and _within(problem, lights):
            return self._method
        top = max(problem.top_ghz, float(frequencies.max()))
        return _choose_method(replace(problem, lights=lights, top_ghz=top), None)


def _shared_ports(stack: Stack, lights: Sequence[Incidence], top_ghz: float) -> tuple[Port, ...]:
    k = np.array([top_ghz * WAVENUMBER_PER_GHZ])
    by_light = (ports_of(replace(stack, incidence=light), k) for light in lights)
    return tuple(dict.fromkeys(port for ports in by_light for port in ports))


def _within(problem: PanelProblem, lights: tuple[Incidence, ...]) -> bool:
    """Whether these are no steeper than the problem's, and lean along no other axis."""
    if set(lights) <= set(problem.lights):
        return True
    if any(light.bloch for light in (*lights, *problem.lights)):
        return False
    known, asked = (
        np.abs(
            [light.theta * azimuth_of(replace(problem.stack, incidence=light)) for light in some]
        )
        for some in (problem.lights, lights)
    )
    steepest = max(abs(light.theta) for light in problem.lights)
    no_new_axis = (known.any(axis=0) | ~asked.any(axis=0)).all()
    return bool(no_new_axis) and all(abs(light.theta) <= steepest for light in lights)


def _choose_method(problem: PanelProblem, like: Method | None) -> Method:
    if isinstance(problem.stack, SolidCell):
        from femqnm.solve.panels.full_method import FullMethod  # slow to import

        return FullMethod(problem, like if isinstance(like, FullMethod) else None)
    if problem.stack.states and not (part_sites(problem.stack) and share_a_solve(problem.stack)):
        return StateMethod(problem, like if isinstance(like, StateMethod) else None, _choose_method)
    with suppress(NotCovered):
        return SheetMethod(problem, like if isinstance(like, SheetMethod) else None)
    if isinstance(like, LayeredMethod) and like.problem.accuracy == problem.accuracy:
        return LayeredMethod(problem, like)
    return LayeredMethod(problem)
