"""Designing a stack, or any cell that a function builds: its parameters are all that is known."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from femqnm.cells.cell import Cell
from femqnm.cells.materials import Material
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Structure
from femqnm.errors import InputError
from femqnm.synthesis.families.clearances import port_clearances, stack_clearances
from femqnm.synthesis.families.extra_starts import completed
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.optimise.start import PERMITTIVITY_BOUNDS, Start, cell_builder
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.specs.settings import read_settings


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
        if not values:
            raise InputError("Nothing can vary. Name the values to design in [parameters].")
        settings = read_settings(design, values)
        if settings.symmetric is not None:
            raise InputError(
                "design.symmetric is for named kinds. In a stack, use one parameter twice."
            )
        if settings.min_feature and isinstance(build(dict(values)).stack(), SolidCell):
            raise InputError(
                "design.min_feature is for layered cells. For solids, give design.bounds."
            )
        fixed = {name: values[name] for name in settings.fixed}
        return completed([cls("the given cell", build, values, fixed, goal, settings)], 3)

    def clearances(self, values: Values) -> dict[str, float]:
        stack, feature = self.two_port(values), self.settings.min_feature
        shapes = stack_clearances(stack, feature) if feature else {}
        return port_clearances(stack, self.goal.span) | shapes

    def variable(self, names: tuple[str, ...]) -> Variable:
        name, value = names[0], self.values[names[0]]
        low, high = self.settings.bounds.get(name) or self._default_bounds(name, value)
        if low <= 0 or value <= 0:
            return Variable(names, low, high, (high - low) / 2, logarithmic=False)
        return Variable(names, low, high)

    def _default_bounds(self, name: str, value: float) -> tuple[float, float]:
        if self._is_permittivity(name, value):
            return PERMITTIVITY_BOUNDS
        reach = max(abs(value), self.wavelength / 10)
        return (value / 20, value * 20) if value > 0 else (value - reach, value + reach)

    def _is_permittivity(self, name: str, value: float) -> bool:
        nudged = value * (1 + 1e-7)
        try:
            stack = self.build(self.values | {name: nudged}).stack()
        except InputError:
            return False
        layers = [stack] if isinstance(stack, SolidCell) else stack.layers
        materials = (m for layer in layers for m in layer.materials if isinstance(m, Material))
        inner = [value for material in materials for value in material.principal]
        return nudged in [stack.front, stack.back, *inner]


FAMILY = StackStart
