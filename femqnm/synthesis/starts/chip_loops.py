"""An absorber of copper loops with a chip resistor in each side, on a metal back.

It begins as the circuit of a loop of resistive film, whose resistance is gathered into the chips.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from femqnm.boards import chips
from femqnm.boards.circuits.board import Board
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.search import CircuitSearch
from femqnm.boards.elements import known_elements
from femqnm.boards.stack_up import StackUp
from femqnm.cells.materials import AIR
from femqnm.cells.shapes import Rectangle
from femqnm.cells.stack import Layer, Stack
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.specs.request import Request
from femqnm.synthesis.starts.blueprint import Blueprint
from femqnm.synthesis.starts.circuit_blueprint import CircuitBlueprint

_FILMS = tuple(np.geomspace(2, 400, 24).round(1).tolist())  # ohms per square, that stand for chips
_MOST_STARTS = 3
_OHMS_UNIT = 2.0
_OVERCUT = 0.3  # of min_feature: how far a gap is drawn past the line, so that no etch closes it


@dataclass(frozen=True, eq=False)
class ChipLoops(Blueprint):
    """`loops` is the board without its chips. The line is at least as wide as their pads.

    Beside its values there are "ohms", and "stocked", which is 1 once that is an E24 value.
    """

    first_stage = "mask"
    patience = (3, 0.95)

    loops: CircuitBlueprint
    chip: chips.Chip

    def stack_up(self, values: Values) -> StackUp:
        return self.loops.stack_up(values)

    def stack(self, values: Values) -> Stack:
        board, line = self.loops.board.at(values), values["line[0]"]
        shapes = list(board.elements[0].layer(board.period, board.sizes[0]).shapes)
        middle = (values["period"] - values["gap[0]"] - line) / 2
        cut = self.chip.gap, line + 2 * _OVERCUT * self.request.board.min_feature
        sides = [((0, middle), 0), ((0, -middle), 0), ((middle, 0), 90), ((-middle, 0), 90)]
        shapes += [Rectangle(cut, AIR, *side) for side in sides]
        shapes += [self.chip.resistor(values["ohms"], *side) for side in sides]
        return self.stack_up(values).stack(board.period, [Layer(0, AIR, shapes)])

    def variables(self, values: Values) -> list[Variable]:
        found = [
            replace(each, low=max(each.low, self.chip.pad_width))
            if each.names == ("line[0]",)
            else each
            for each in self.loops.variables(values)
        ]
        return (
            found if values["stocked"] else [*found, Variable(("ohms",), *chips.OHMS, _OHMS_UNIT)]
        )

    def clearances(self, values: Values) -> dict[str, float]:
        inside = values["period"] - values["gap[0]"] - 2 * values["line[0]"]
        room = math.asinh(inside / _land_length(self.chip)) - math.asinh(1)
        return self.loops.clearances(values) | {"the loop's sides long enough for the pads": room}

    def one_more_on_stock(self, values: Values) -> Values | None:
        if values["stocked"]:
            return None
        return values | {"ohms": chips.nearest_stocked(values["ohms"]), "stocked": 1.0}

    def drawable(self, values: Values) -> Values:
        return self.loops.drawable(values)

    def dimensions(self, values: Values) -> Values:
        return {name: value for name, value in values.items() if name != "stocked"}

    def described(self, values: Values) -> str:
        return _name(self.loops.board.at(values), self.chip)


def chip_blueprints(request: Request, is_late: Callable[[], bool]) -> Iterator[ChipLoops]:
    """The most promising few, if the rules allow chips and the mask asks for an absorber."""
    rules = request.board
    purpose = Purpose(request.mask, replace(rules, films=_FILMS, plies=()))
    if not (rules.resistors and purpose.absorbs and rules.metal_back and rules.cores):
        return
    if rules.plies and (StackUp.fixed(rules).sheets > 1 or StackUp.fixed(rules).films):
        return
    search = CircuitSearch(purpose, is_late=is_late)
    search.promising(1)
    circuits = [each for each in search.tried if each.board.elements[0].key == "film_loop"]
    circuits.sort(key=lambda circuit: circuit.rank)
    starts = (_with_chips(request, circuit.board) for circuit in circuits)
    by_name: dict[str, ChipLoops] = {}
    for start in filter(None, starts):
        by_name.setdefault(start.name, start)
    yield from list(by_name.values())[:_MOST_STARTS]


def _with_chips(request: Request, film: Board) -> ChipLoops | None:
    """None if the sheet is covered, and so has no room for chips."""
    rules = request.board
    chip, plies = chips.CHIPS[rules.resistors], replace(film.stack_up, rules=rules, films=())
    values = dict(film.values)
    if rules.plies:
        plies = StackUp.fixed(rules)
        values = {name: value for name, value in values.items() if not name.startswith("spacer")}
    if plies.spacers[0]:
        return None
    # A half wave of current on two sides loses as much as its peak would on one of them.
    squares = (values["period"] - values["gap[0]"]) / values["line[0]"] - 1
    ohms = float(np.clip((film.stack_up.resistance(0) or 0) * squares, *chips.OHMS))
    line = values["line[0]"] = max(values["line[0]"], 1.1 * chip.pad_width)
    values["period"] = max(values["period"], values["gap[0]"] + 2 * line + 1.1 * _land_length(chip))
    board = Board((known_elements()["loop"],), plies, values)
    loops = CircuitBlueprint.of(request, board)
    values = values | {"ohms": ohms, "stocked": 0.0}
    return ChipLoops(request, _name(board, chip), values, loops.exposure, None, loops, chip)


def _land_length(chip: chips.Chip) -> float:
    return chip.gap + 2 * chip.pad_length


def _name(board: Board, chip: chips.Chip) -> str:
    return board.name.replace("loops", f"loops with {chip.name} resistors", 1)
