"""The start of a real surface: its stack at any values, and the limits within which they move."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from femqnm.boards import chips
from femqnm.boards.board_rules import BoardRules
from femqnm.boards.stack_up import StackUp
from femqnm.cells.cell import Cell
from femqnm.cells.part_sites import part_sites
from femqnm.cells.stack import Stack
from femqnm.masks.exposure import Exposure
from femqnm.synthesis.optimise.design_space import DesignSpace, Values, Variable
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.specs.request import Request
from femqnm.synthesis.spread.process import Process, plan_process
from femqnm.synthesis.starts.start import with_ports

_FINEST_ORDINARY_FEATURE = 0.05  # mm; finer boards are drawn on a grid finer than 1 um


@dataclass(frozen=True, eq=False)
class Blueprint(ABC):
    """`goal` has the poles and ratios that lead into the right basin, if it needs any."""

    first_stage: ClassVar[str] = "poles"
    # The mask stage gives up when so many steps leave more than this share of the way.
    patience: ClassVar[tuple[int, float]] = (2, 0.9)

    request: Request
    name: str
    values: Values
    exposure: Exposure
    goal: Goal | None

    @abstractmethod
    def stack(self, values: Values) -> Stack:
        """The surface with all its losses."""

    @abstractmethod
    def variables(self, values: Values) -> list[Variable]:
        """Those that are free to move."""

    @abstractmethod
    def clearances(self, values: Values) -> dict[str, float]:
        """The room before each limit on the shapes, as log(what there is / the need)."""

    def stack_up(self, values: Values) -> StackUp | None:
        """The plies, if it is a board."""
        return None

    def process(self, values: Values) -> Process | None:
        """What varies from one board to the next, if it is a board."""
        stack_up = self.stack_up(values)
        return board_process(self.stack(values), stack_up) if stack_up else None

    @property
    def deviation(self) -> float:
        """The standard deviation of the excess over boards, if it is known without a solve."""
        return math.inf

    @property
    def recipe(self) -> dict[str, Any]:
        """What a checkpoint keeps, so that a later run knows this start again."""
        return {"name": self.name}

    def nearer_stock(self, values: Values) -> Values | None:
        """A stride from ideal materials toward stock ones, or None once they are there."""
        return None

    def one_more_on_stock(self, values: Values) -> Values | None:
        """With one more thickness rounded to stock, or None once all are."""
        return None

    def finished(self, values: Values) -> Values:
        """On stock plies, with every dimension one that can be drawn."""
        while (nearer := self.nearer_stock(values) or self.one_more_on_stock(values)) is not None:
            values = nearer
        return self.drawable(values)

    def drawable(self, values: Values) -> Values:
        """With the dimensions rounded."""
        return values

    def dimensions(self, values: Values) -> Values:
        """Those of the values that a user would call the design's."""
        return values

    def described(self, values: Values) -> str:
        """Its name, once the plies are known."""
        return self.name

    def cell(self, values: Values) -> Cell:
        """What is saved as cell.toml."""
        return Cell.from_stack(self.stack(values), self.request.title)

    def criteria(self, values: Values) -> str:
        """What its modes are matched by."""
        return "ratios"

    def space(self, values: Values, *, ideal: bool = False) -> DesignSpace:
        """Of real surfaces, or of `ideal` two-ports without loss."""
        build = self._two_port if ideal else self.stack
        return DesignSpace(tuple(self.variables(values)), values, build, self.clearances)

    def _two_port(self, values: Values) -> Stack:
        return with_ports(self.stack(values).lossless())


def board_process(stack: Stack, stack_up: StackUp) -> Process:
    """Each sheet's etch and resistance, and each ply's thickness and permittivity."""
    limits: Any = stack_up.with_patterns(stack).tolerances()
    etch = stack_up.rules.etch
    for site in part_sites(stack):
        limits.resistance[site.layer] = f"{100 * chips.TOLERANCE:g} %"
    return plan_process(stack, etch, limits.thickness, limits.permittivity, limits.resistance)


def drawing_decimals(rules: BoardRules) -> int:
    """How many decimals of a millimetre a board's dimensions have."""
    return 3 + max(math.ceil(math.log10(_FINEST_ORDINARY_FEATURE / rules.min_feature)), 0)


def least_before_rounding(rules: BoardRules, steps: float) -> float:
    """The feature that still holds min_feature after it has lost so many steps of the grid."""
    return float(rules.min_feature + steps * 10.0 ** -drawing_decimals(rules))
