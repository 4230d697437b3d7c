"""One starting structure, and the space of structures that can be reached from it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from femqnm.cells.cell import Cell
from femqnm.cells.stack import Port, Stack, Structure
from femqnm.constants import LIGHT_SPEED
from femqnm.synthesis.optimise.design_space import DesignSpace, Values, Variable
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.specs.settings import Settings, family_of

GIVEN_CELL = "the given cell"
PERMITTIVITY_BOUNDS = (1.0, 11.2)
VANISHING = 0.02  # a layer that appears or disappears does so from this share of its size


@dataclass(frozen=True, eq=False)
class Start(ABC):
    """`build` makes a cell from values. The design walks from `values` to those in `wanted`.

    Each kind of cell has a subclass, its family, which holds all that is special to it.
    """

    kind: ClassVar[str]
    usual_accuracy: ClassVar[str] = "normal"
    usual_band: ClassVar[str] = "pass"  # what its resonances do
    resonances: ClassVar[int | None] = None  # if the kind has a fixed number

    origin: str
    build: Callable[[Values], Structure]
    values: Values
    wanted: Values
    goal: Goal
    settings: Settings
    scalable: bool = False  # the values may belong to another frequency
    is_given: bool = False  # it is the user's cell, unchanged

    @classmethod
    @abstractmethod
    def from_tables(cls, tables: Mapping[str, Any], goal: Goal) -> list[Start]:
        """The starts of a design file, in the order in which they are tried."""

    @abstractmethod
    def clearances(self, values: Values) -> dict[str, float]:
        """The room left before each limit on the shapes, as log(what there is / the need)."""

    @abstractmethod
    def variable(self, names: tuple[str, ...]) -> Variable:
        """The scale and the bounds of parameters that share one value."""

    def groups(self) -> list[tuple[str, ...]]:
        """Parameters that move together."""
        return [(name,) for name in self.first_values() | self.wanted]

    def is_free(self, name: str, values: Values) -> bool:
        """Whether a parameter may move."""
        return name not in self.settings.fixed

    def is_idle(self, name: str) -> bool:
        """Whether a fixed parameter has no effect, so that its bounds do not matter."""
        return False

    def first_values(self) -> Values:
        """The values to begin at."""
        return dict(self.values)

    def flattened(self, stack: Stack) -> Stack:
        """The nearest stack that a board house can press."""
        return stack

    def needs_background(self, values: Values) -> bool:
        """Whether the background must be matched too, since it will not come right by itself."""
        return bool(abs(self.goal.target.background[1, 0]) >= 0.005)

    def criteria(self, values: Values) -> str:
        """What the modes are matched by."""
        chosen = self.settings.objective
        return "background" if chosen == "ratios" and self.needs_background(values) else chosen

    @property
    def wavelength(self) -> float:
        """In free space at the centre frequency, in mm."""
        return LIGHT_SPEED / self.goal.center

    def space(self, values: Values, *, walking: bool = False) -> DesignSpace:
        """The free parameters. While `walking`, the wanted ones move too, toward their values."""
        groups = self.groups()
        held = values if walking else values | {n: self.wanted[n] for n in self.settings.fixed}
        variables = []
        for names in groups:
            name = names[0]
            if walking and self.wanted.get(name, values[name]) != values[name]:
                variables.append(self._walker(names, values[name]))
            elif not (walking and name in self.wanted) and self.is_free(name, held):
                variables.append(self.variable(names))
        return DesignSpace(tuple(variables), held, self.two_port, self.clearances)

    def two_port(self, values: Values) -> Stack:
        """The lossless stack, with the filter's input and output as its only ports."""
        return with_ports(self.build(values).stack().lossless(), self.settings.ports)

    def _walker(self, names: tuple[str, ...], value: float) -> Variable:
        end = self.wanted[names[0]]
        if min(value, end) > 0 and not math.isclose(value, VANISHING * end):
            return Variable(names, end, end, step_unit(names[0]))
        end = end or VANISHING * value
        return Variable(names, end, end, max(self.wavelength / 10, value, end), logarithmic=False)


def with_ports(stack: Stack, ports: tuple[Port, Port] | None = None) -> Stack:
    """The stack with a filter's input and output as its only ports.

    By default they are its own two, or else transmission, or with a metal back the other
    polarization.
    """
    if not ports and stack.ports and len(stack.ports) == 2:
        return stack
    polarization = stack.incidence.polarization
    out = Port("back", (0, 0), polarization)
    if stack.back is None:
        out = Port("front", (0, 0), "TE" if polarization == "TM" else "TM")
    return replace(stack, ports=ports or (Port("front", (0, 0), polarization), out))


def judged_stack(stack: Stack, ports: tuple[Port, Port] | None, is_a_filter: bool) -> Stack:
    """A real surface, with two ports only if the user or a [filter] has asked for those."""
    return with_ports(stack, ports) if ports or is_a_filter else stack


def step_unit(name: str) -> float:
    """A resonance follows a slot's length closely and these more weakly, so they step further."""
    units = {"width": 3.0, "gap": 3.0, "thickness": 2.0, "permittivity": 1.5}
    return units.get(family_of(name).rpartition("_")[2], 1.0)


def cell_builder(cell: Cell) -> Callable[[Values], Structure]:
    """A picklable function from values to copies of a cell."""
    return partial(Cell.with_parameters, cell)
