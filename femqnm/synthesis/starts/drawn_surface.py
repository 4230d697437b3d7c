"""A surface that has already been drawn, as the start of a verdict or of a retuning."""

from __future__ import annotations

from dataclasses import dataclass, replace

from femqnm.boards.flat_board import FlatBoard
from femqnm.boards.movable_copper import MovableCopper
from femqnm.boards.stack_up import StackUp
from femqnm.cells.cell import Cell
from femqnm.cells.stack import Stack
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.starts.blueprint import Blueprint, drawing_decimals, least_before_rounding
from femqnm.synthesis.starts.clearances import stack_clearances

_WIDTH_UNIT = 2.5  # a response follows a width far more weakly than the period
_PERIOD_REACH = 1.25  # the factor by which the period may grow or shrink
_WIDTH_REACH = 6.0
_ROUNDING_STEPS = 2  # of the drawing's grid, which rounding may take from a feature


@dataclass(frozen=True, eq=False)
class DrawnSurface(Blueprint):
    """Nothing moves. `judged` is the stack, and a board has its `plies`; any other is `drawn`."""

    judged: Stack
    plies: StackUp | None
    drawn: Cell | None

    def stack(self, values: Values) -> Stack:
        return self.judged

    def stack_up(self, values: Values) -> StackUp | None:
        return self.plies

    def variables(self, values: Values) -> list[Variable]:
        return []

    def clearances(self, values: Values) -> dict[str, float]:
        return {}

    def cell(self, values: Values) -> Cell:
        return self.drawn or super().cell(values)


@dataclass(frozen=True, eq=False)
class RetunedBoard(Blueprint):
    """The `copper` of a `flat` board moves, and its `plies` stay."""

    first_stage = "mask"

    flat: FlatBoard
    copper: MovableCopper
    plies: StackUp

    def stack(self, values: Values) -> Stack:
        built = self.plies.stack(
            self.copper.vectors(values), self.copper.sheets(values), self.flat.holes
        )
        drawn = self.flat.stack
        return replace(
            built, front=drawn.front, back=drawn.back, incidence=drawn.incidence, ports=drawn.ports
        )

    def stack_up(self, values: Values) -> StackUp:
        return self.plies

    def variables(self, values: Values) -> list[Variable]:
        found = []
        for name, first in self.values.items():
            if name == "period":
                # The lattice keeps its shape, so its longer side is what must not diffract.
                share = first / max(self.flat.stack.period)
                undiffracted = max(0.95 * share * self.request.longest_period, 1.01 * first)
                longest = min(_PERIOD_REACH * first, undiffracted)
                found.append(Variable((name,), first / _PERIOD_REACH, longest))
            else:
                limits = first / _WIDTH_REACH, first * _WIDTH_REACH
                found.append(Variable((name,), *limits, _WIDTH_UNIT))
        return found

    def clearances(self, values: Values) -> dict[str, float]:
        least = least_before_rounding(self.plies.rules, _ROUNDING_STEPS)
        return stack_clearances(self.stack(values), least)

    def drawable(self, values: Values) -> Values:
        decimals = drawing_decimals(self.plies.rules)
        return {name: round(value, decimals) for name, value in values.items()}
