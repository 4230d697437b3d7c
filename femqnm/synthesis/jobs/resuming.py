"""Going on with the starts that a folder's checkpoint holds.

A start's state keeps a `recipe` by which it is known again. A state without one names only its
elements and its whole thickness, so its plies are taken from the folder's result if that is the
same board, and are otherwise found again.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from femqnm.boards import stored_stack_ups
from femqnm.boards.circuits.board import Board
from femqnm.boards.circuits.model import CircuitModel
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.trials import circuit_samples
from femqnm.boards.circuits.tuning import Tuner
from femqnm.boards.elements import known_elements
from femqnm.boards.elements.element import Element
from femqnm.boards.pressing import Gap, press
from femqnm.boards.stack_up import StackUp
from femqnm.errors import InputError
from femqnm.synthesis.results.stored import read_result
from femqnm.synthesis.run.attempt import DONE, AttemptState
from femqnm.synthesis.run.candidates import Run
from femqnm.synthesis.specs.request import Request
from femqnm.synthesis.starts.blueprint import Blueprint
from femqnm.synthesis.starts.circuit_blueprint import CircuitBlueprint
from femqnm.synthesis.starts.fitted_blueprint import FittedBlueprint

_NAME = re.compile(r"(.+), ([0-9]+) copper layers? on ([0-9.]+) mm of (.+)")
_GUESSES = 40


def stored_blueprints(request: Request, run: Run) -> Iterator[CircuitBlueprint]:
    """The checkpoint's first few starts, for as long as they are boards of the circuit search."""
    for number in itertools.count(1):
        state = run.stored_state(number)
        if state and state.recipe and "board" in state.recipe:
            yield CircuitBlueprint.from_recipe(request, state.recipe)
        elif state and not state.recipe and (board := _board_by_its_name(request, state, run)):
            yield replace(CircuitBlueprint.of(request, board), name=_name(state))
        else:
            return


def resumed(blueprint: Blueprint, number: int, run: Run) -> tuple[Blueprint, AttemptState | None]:
    """A start with its stored state, or with None if it has not begun."""
    state = run.stored_state(number)
    if state is None:
        return blueprint, None
    if state.recipe is None and isinstance(blueprint, FittedBlueprint):
        return _refitted(blueprint, state, run)
    stored_name = state.recipe["name"] if state.recipe else _name(state)
    if stored_name != blueprint.name:
        return blueprint, None
    if state.recipe is None and state.stage == "poles":
        state.stage = blueprint.first_stage
    return blueprint, state


def _name(state: AttemptState) -> str:
    return str(getattr(state.history[0], "note", "")) if state.history else ""


def _finished_plies(request: Request, state: AttemptState, run: Run) -> StackUp | None:
    """Those of the folder's result, if that is this start's board."""
    assert run.checkpoint
    with suppress(InputError, KeyError, TypeError, ValueError):
        table = read_result(run.checkpoint.folder)
        if any(step["start"] == state.history[0].start for step in table["history"]) and all(
            np.isclose(state.values[name], value, rtol=0.05)
            for name, value in table["parameters"].items()
        ):
            plies = stored_stack_ups.from_result(table)
            return replace(plies, rules=replace(request.board, metal_back=plies.metal_back))
    return None


def _refitted(
    blueprint: FittedBlueprint, state: AttemptState, run: Run
) -> tuple[Blueprint, AttemptState | None]:
    """Its copper is kept. Its numbers of plies counted other choices, so those are made again."""
    if not set(blueprint.ideal.values) <= set(state.values):
        return blueprint, None
    kept = {name: v for name, v in state.values.items() if not name.startswith("plies[")}
    if plies := _finished_plies(blueprint.request, state, run):
        choices = tuple([spacer] for spacer in plies.spacers)
        state.values = kept | {f"plies[{gap}]": 0 for gap in range(len(choices))}
        state.values = {
            name: v for name, v in state.values.items() if not name.startswith("spacer[")
        }
        return replace(blueprint, plies=plies, choices=choices), state
    state.values = blueprint.values | {
        name: kept[name] for name in blueprint.values if name in kept
    }
    if state.stage != DONE:
        state.stage, state.rounds = "poles", 0
    return blueprint, state


def _board_by_its_name(request: Request, state: AttemptState, run: Run) -> Board | None:
    match = _NAME.fullmatch(_name(state))
    elements = match and _elements(match[1].split(" and "), int(match[2]), state)
    if not (match and elements):
        return None
    if plies := _finished_plies(request, state, run):
        return Board(elements, plies, state.values)
    rules, purpose = request.board, Purpose(request.mask, request.board)
    core = next((core for core in rules.cores if core.name == match[4]), rules.cores[0])
    total, random = float(match[3]) - len(elements) * rules.copper, np.random.default_rng(0)
    builds = []
    for shares in random.dirichlet([6] * max(len(elements) - 1, 1), _GUESSES):
        depths = [0, *(total * shares), 0][: len(elements) + 1]
        builds += press([Gap(depth, core) for depth in depths], rules, count=4, thrift=1e-3)

    def score(board: Board) -> tuple[bool, float]:
        """The named thickness first, and then the best circuit."""
        tuner = Tuner(CircuitModel(board), circuit_samples(purpose, board), purpose, 1.0)
        differs = abs(board.stack_up.thickness - float(match[3])) > 0.006
        return differs, tuner.judged(tuner.model.point()).drawn

    boards = [Board(elements, plies, state.values) for plies in dict.fromkeys(builds)]
    return min(boards, key=score, default=None)


def _elements(names: list[str], count: int, state: AttemptState) -> tuple[Element, ...] | None:
    """For each sheet, the element of one of these names that has the stored sizes."""
    found = []
    for sheet in range(count):
        sizes = {name.partition("[")[0] for name in state.values if name.endswith(f"[{sheet}]")}
        for element in known_elements().values():
            if element.name in names and {size.name for size in element.sizes} == sizes:
                found.append(element)
    return tuple(found) if len(found) == count else None
