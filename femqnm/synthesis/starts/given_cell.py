"""The user's cell, tuned as it is: with its own materials, losses and back."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from femqnm.cells.cell import Cell
from femqnm.cells.kinds.kind_table import KINDS
from femqnm.cells.kinds.named import NamedKind
from femqnm.cells.stack import Stack, Structure
from femqnm.constants import LIGHT_SPEED
from femqnm.errors import InputError
from femqnm.masks.exposure import Exposure
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.specs.request import Request
from femqnm.synthesis.specs.settings import Settings
from femqnm.synthesis.starts.blueprint import Blueprint
from femqnm.synthesis.starts.clearances import stack_clearances
from femqnm.synthesis.starts.kinds.stack_family import free_settings, free_variable
from femqnm.synthesis.starts.start import GIVEN_CELL, cell_builder, judged_stack

_USUAL_STARTS = 4
_SCATTER = 0.2  # of each coordinate; wide, since a start that misses is probably in another basin


@dataclass(frozen=True, eq=False)
class GivenCell(Blueprint):
    """`build` makes the cell from its parameters, each of which moves on its own."""

    patience = (4, 0.97)  # nothing says that the user's first guess is near

    build: Callable[[Values], Structure]
    settings: Settings
    free: tuple[Variable, ...]

    def stack(self, values: Values) -> Stack:
        return judged_stack(self.build(values).stack(), self.settings.ports, self.goal is not None)

    def variables(self, values: Values) -> list[Variable]:
        return list(self.free)

    def clearances(self, values: Values) -> dict[str, float]:
        stack, feature = self.stack(values), self.settings.min_feature  # refuses impossible shapes
        return stack_clearances(stack, feature) if feature else {}

    def cell(self, values: Values) -> Cell:
        built = self.build(values)
        return built if isinstance(built, Cell) else super().cell(values)


def given_cell(request: Request, goal: Goal | None) -> GivenCell:
    """The request's cell at its own values. Raises InputError if the mask cannot apply to it."""
    if request.function:
        build, values, is_named = request.function, dict(request.tables["parameters"]), False
    else:
        cell = Cell.from_tables(request.tables)
        build, values = cell_builder(cell), cell.parameters()
        is_named = isinstance(KINDS[cell.kind], NamedKind)
        states = list(cell.states().values())
        switched = [name for name in values if states and all(name in state for state in states)]
        values = {name: value for name, value in values.items() if name not in switched}
    settings = free_settings(request.tables.get("design", {}), values, build)
    wavelength = LIGHT_SPEED / float(request.mask.edges.mean())
    free = tuple(
        _with_its_start(free_variable(name, values, build, settings, wavelength), values, settings)
        for name in values
        if name not in settings.fixed and not (is_named and _is_absent(name, values))
    )
    if not free:
        raise InputError("design.fixed holds every parameter, so nothing can vary. Free some.")
    stack = judged_stack(build(values).stack(), settings.ports, goal is not None)
    exposure = Exposure.of(stack, request.mask)
    start = GivenCell(request, GIVEN_CELL, values, exposure, goal, build, settings, free)
    # Two parameters that happen to start equal must not pass for a symmetry.
    disturbed = next(_disturbed(start, 1e-3), start)
    last_phi = Exposure.of(start.stack(disturbed.values), request.mask).last_phi
    return replace(start, exposure=replace(exposure, last_phi=max(last_phi, exposure.last_phi)))


def _with_its_start(variable: Variable, values: Values, settings: Settings) -> Variable:
    """The usual bounds never shut out the user's first value, such as silicon's permittivity."""
    name = variable.names[0]
    if name in settings.bounds or variable.low <= values[name] <= variable.high:
        return variable
    low, high = min(variable.low, values[name]), max(variable.high, values[name])
    return replace(variable, low=low, high=high)


def with_disturbed_copies(first: GivenCell) -> Iterator[GivenCell]:
    """The cell, and then as many random neighbours of it as the settings ask for."""
    yield first
    count = first.settings.starts or _USUAL_STARTS
    yield from itertools.islice(_disturbed(first, _SCATTER), count - 1)


def _disturbed(first: GivenCell, scatter: float) -> Iterator[GivenCell]:
    space = first.space(first.values)
    x = space.point(first.values)
    for seed in range(1, 200):
        values = space.values(x + scatter * np.random.default_rng(seed).normal(size=x.size))
        try:
            values = space.allowed(values)
        except InputError:
            continue
        yield replace(first, name=f"{first.name}, disturbed ({seed})", values=values)


def _is_absent(name: str, values: Values) -> bool:
    """Whether a named kind's parameter belongs to a layer or a hole that the cell does not have."""
    return values.get(name.replace("permittivity", "thickness"), values[name]) == 0
