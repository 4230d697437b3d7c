"""Designing a stack, or any cell that a function builds: its parameters are all that is known."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from femqnm.cells.cell import Cell
from femqnm.cells.materials import Material
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Structure
from femqnm.errors import InputError
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.specs.settings import Settings, read_settings
from femqnm.synthesis.starts.clearances import port_clearances, stack_clearances
from femqnm.synthesis.starts.kinds.extra_starts import completed
from femqnm.synthesis.starts.start import GIVEN_CELL, PERMITTIVITY_BOUNDS, Start, cell_builder


class StackStart(Start):
    """Every parameter moves on its own, within bounds that follow from its first value."""

    kind = "stack"

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any], goal: Goal) -> list[Start]:
        cell = Cell.from_tables(tables)
        return cls.from_function(
            cell_builder(cell), cell.parameters(), goal, tables.get("design", {})
        )

    @classmethod
    def from_function(
        cls, build: Callable[[Values], Structure], values: Values, goal: Goal, design: object
    ) -> list[Start]:
        """Starts at and around `values`, for a cell that only `build` understands."""
        settings = free_settings(design, values, build)
        fixed = {name: values[name] for name in settings.fixed}
        given = cls(GIVEN_CELL, build, values, fixed, goal, settings, is_given=True)
        return completed([given], 3)

    def clearances(self, values: Values) -> dict[str, float]:
        stack, feature = self.two_port(values), self.settings.min_feature
        shapes = stack_clearances(stack, feature) if feature else {}
        return port_clearances(stack, self.goal.span) | shapes

    def variable(self, names: tuple[str, ...]) -> Variable:
        return free_variable(names[0], self.values, self.build, self.settings, self.wavelength)


def free_settings(design: object, values: Values, build: Callable[[Values], Structure]) -> Settings:
    """The [design] table of a cell whose parameters each move on their own."""
    if not values:
        raise InputError("Nothing can vary. Name the values to design in [parameters].")
    settings = read_settings(design, values)
    if settings.symmetric is not None:
        raise InputError(
            "design.symmetric is for named kinds. In a stack, use one parameter twice."
        )
    if settings.min_feature and isinstance(build(dict(values)).stack(), SolidCell):
        raise InputError("design.min_feature is for layered cells. For solids, give design.bounds.")
    return settings


def free_variable(
    name: str,
    values: Values,
    build: Callable[[Values], Structure],
    settings: Settings,
    wavelength: float,
) -> Variable:
    """A parameter of which only its first value is known, within the user's bounds if any."""
    value = values[name]
    if name in settings.bounds:
        low, high = settings.bounds[name]
    elif _is_permittivity(name, values, build):
        low, high = PERMITTIVITY_BOUNDS
    elif value > 0:
        low, high = value / 20, value * 20
    else:
        reach = max(abs(value), wavelength / 10)
        low, high = value - reach, value + reach
    if low <= 0 or value <= 0:
        return Variable((name,), low, high, (high - low) / 2, logarithmic=False)
    return Variable((name,), low, high)


def _is_permittivity(name: str, values: Values, build: Callable[[Values], Structure]) -> bool:
    """Whether a nudged value of the parameter turns up as a permittivity in the cell."""
    nudged = values[name] * (1 + 1e-7)
    try:
        stack = build(values | {name: nudged}).stack()
    except InputError:
        return False
    layers = [stack] if isinstance(stack, SolidCell) else stack.layers
    materials = (m for layer in layers for m in layer.materials if isinstance(m, Material))
    inner = [value for material in materials for value in material.principal]
    return nudged in [stack.front, stack.back, *inner]


FAMILY = StackStart
