"""A board that the circuit search found, as the start of a design."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

from femqnm.boards.circuits.board import Board
from femqnm.boards.stack_up import StackUp
from femqnm.cells.stack import Stack
from femqnm.masks.exposure import Exposure
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.specs.request import Request
from femqnm.synthesis.starts.blueprint import Blueprint, drawing_decimals, least_before_rounding
from femqnm.synthesis.starts.clearances import feature_name
from femqnm.synthesis.starts.ideal_designs import goal_of
from femqnm.synthesis.starts.prototypes import suitable_filters

_WIDTH_UNIT = 2.5  # a response follows a width far more weakly than the period
_SPACER_UNIT = 2.0
_GROWTH = 1.25  # how far a period may grow past the circuit's


@dataclass(frozen=True, eq=False)
class CircuitBlueprint(Blueprint):
    """`spread` is the circuit's estimate of the excess's standard deviation over boards."""

    first_stage = "align"

    board: Board
    spread: float

    @classmethod
    def of(cls, request: Request, board: Board, spread: float = math.inf) -> CircuitBlueprint:
        """The start at a board's own values."""
        exposure, goal = Exposure(request.mask, board.last_phi), None
        if board.coupled:  # its modes are reported beside the prototype's
            filters = suitable_filters(request)
            wanted = next((each for each in filters if each.order == len(board.elements)), None)
            goal = goal_of(replace(request, filter=wanted)) if wanted else None
        return cls(request, board.name, dict(board.values), exposure, goal, board, spread)

    @classmethod
    def from_recipe(cls, request: Request, recipe: dict[str, Any]) -> CircuitBlueprint:
        """The start that a checkpoint kept."""
        board = Board.from_json(recipe["board"], request.board)
        return cls.of(request, board, recipe["spread"] or math.inf)

    @property
    def recipe(self) -> dict[str, Any]:
        return {"name": self.name, "board": self.board.to_json(), "spread": self.spread}

    @property
    def deviation(self) -> float:
        return self.spread

    def stack_up(self, values: Values) -> StackUp:
        return self.board.at(values).cut_stack_up()

    def stack(self, values: Values) -> Stack:
        return self.board.at(values).stack()

    def dimensions(self, values: Values) -> Values:
        """A request for kind cross-aperture gets that kind's names."""
        if "cell" not in self.request.tables:
            return values
        sheets, period = range(len(self.board.elements)), values["period"]
        widths = {f"slot_width[{n}]": values[f"slot[{n}]"] for n in sheets}
        lengths = {f"slot_length[{n}]": round(period - values[f"bridge[{n}]"], 9) for n in sheets}
        return {"period": period} | widths | lengths

    def described(self, values: Values) -> str:
        return self.board.at(values).name

    def variables(self, values: Values) -> list[Variable]:
        rules, plies = self.request.board, self.board.stack_up
        least, longest = least_before_rounding(rules, 0.5), _GROWTH * max(self.board.period)
        found = []
        for name, first in self.board.values.items():
            if name.startswith("period") and any(self.board.size_names):
                undiffracted = max(0.95 * self.request.longest_period, 1.01 * first)
                found.append(Variable((name,), 2 * least, min(_GROWTH * first, undiffracted)))
        sheets = self.board.size_names
        images = sheets[::-1] if self.board.is_mirrored else sheets
        pairs = zip(itertools.chain(*sheets), itertools.chain(*images), strict=True)
        for tied in dict.fromkeys(tuple(sorted(set(pair))) for pair in pairs):
            found.append(Variable(tied, least, longest, _WIDTH_UNIT))
        for gap in plies.free_gaps:
            thinnest, thickest = 1.05 * plies.thinnest_gap(gap), rules.max_thickness
            found.append(Variable((f"spacer[{gap}]",), thinnest, thickest, _SPACER_UNIT))
        return found

    def clearances(self, values: Values) -> dict[str, float]:
        board, rules = self.board.at(values), self.request.board
        found = {}
        for sheet, (element, sizes) in enumerate(zip(board.elements, board.sizes, strict=True), 1):
            least = least_before_rounding(rules, len(sizes) + 1)
            for axis, left in zip("xy", element.remainders(board.period, sizes), strict=False):
                along = "" if element.is_square else f" along {axis}"
                label = (
                    f"the rest of sheet {sheet}{along} at least {feature_name(rules.min_feature)}"
                )
                found[label] = math.asinh(left / least) - math.asinh(1)  # finite if nothing is left
        if board.stack_up.free_gaps:
            label = f"the board at most max_thickness ({rules.max_thickness:g} mm)"
            found[label] = math.log(rules.max_thickness / board.cut_stack_up().thickness)
        return found

    def drawable(self, values: Values) -> Values:
        decimals, plies = drawing_decimals(self.request.board), self.stack_up(values).rounded()
        rounded = {name: round(value, decimals) for name, value in values.items()}
        cut = {f"spacer[{gap}]": round(plies.gap_thickness(gap), 9) for gap in plies.free_gaps}
        return rounded | cut
