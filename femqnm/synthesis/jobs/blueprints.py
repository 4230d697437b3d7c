"""The starts of a real surface, in the order in which they are tried."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

from femqnm.boards.circuits.search import CircuitSearch
from femqnm.boards.circuits.trials import Circuit
from femqnm.errors import InputError
from femqnm.masks.exposure import Exposure
from femqnm.qnmt.filters import Filter
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.run.attempt import Attempt, AttemptState
from femqnm.synthesis.run.candidates import Reporter
from femqnm.synthesis.run.step import NotedStep, Progress
from femqnm.synthesis.specs.request import Request
from femqnm.synthesis.stages.ideal_stages import IDEAL_STAGES
from femqnm.synthesis.starts.blueprint import Blueprint
from femqnm.synthesis.starts.circuit_blueprint import CircuitBlueprint
from femqnm.synthesis.starts.fitted_blueprint import fitted_blueprints
from femqnm.synthesis.starts.given_cell import given_cell, with_disturbed_copies
from femqnm.synthesis.starts.ideal_designs import IdealDesign, goal_of, ideal_starts, names_poles
from femqnm.synthesis.starts.prototypes import needs_zeros, prototypes

_PROTOTYPES = 2
_PER_PROTOTYPE = 2


def check_cell(request: Request) -> None:
    """Refuse a bad cell, or a mask that cannot apply to it, before anything is solved."""
    if request.rules is None:
        next(cell_blueprints(request, Deadline(), None))
    elif "cell" in request.tables:
        starts, goal = ideal_starts(request)
        first = IdealDesign(starts[0], starts[0].first_values(), goal)
        Exposure.of(first.stack(first.values), request.mask)


def cell_blueprints(
    request: Request, deadline: Deadline, progress: Progress | None
) -> Iterator[Blueprint]:
    """The user's cell: as it is, or under [board] on stock plies."""
    if request.rules is None:
        goal = goal_of(request) if names_poles(request) else None
        yield from with_disturbed_copies(given_cell(request, goal))
        return
    fitted = _on_stock_plies(request, _ideal_designs(request, deadline, progress))
    first = next(fitted, None)
    if first is None:
        raise InputError(
            f"The [cell]'s sheets cannot be pressed within board.max_thickness "
            f"({request.board.max_thickness:g} mm) from board.laminates, or on board.plies."
        )
    yield first
    yield from fitted


def searched_blueprints(
    request: Request, search: CircuitSearch, deadline: Deadline, progress: Progress | None
) -> Iterator[Blueprint]:
    """From the mask alone: the fewest sheets first, and the likely boards before the unlikely.

    Where the mask needs zeros, the paper's cells take their turn among the ladders by their number
    of sheets. Elsewhere they are a last resort, since they are slow and poor off the normal.
    """

    def of_circuits(circuits: Iterator[Circuit] | list[Circuit]) -> Iterator[Blueprint]:
        return (CircuitBlueprint.of(request, each.board, each.scores.spread) for each in circuits)

    filters = _suitable_prototypes(request, search.sheet_counts)
    in_turn = needs_zeros(request.mask)
    for sheets in search.sheet_counts:
        yield from of_circuits(search.promising(sheets))
        for wanted in filters if in_turn else ():
            if wanted.order == sheets:
                yield from _of_prototype(request, wanted, deadline, progress)
    yield from of_circuits(search.second_look())
    remaining = of_circuits(search.remaining())
    yield from itertools.islice(remaining, 3)
    if search.came_near and not in_turn:
        for wanted in filters[:1]:
            yield from _of_prototype(request, wanted, deadline, progress)
    yield from remaining


def _suitable_prototypes(request: Request, sheet_counts: range) -> list[Filter]:
    rules = request.board
    if rules.metal_back or rules.free_screens or rules.plies:
        return []
    given = [request.filter] if request.filter and request.filter.band == "pass" else []
    found = itertools.chain(given, prototypes(request.mask))
    return list(itertools.islice((f for f in found if f.order in sheet_counts), _PROTOTYPES))


def _of_prototype(
    request: Request, wanted: Filter, deadline: Deadline, progress: Progress | None
) -> Iterator[Blueprint]:
    """Slotted sheets, tuned to a textbook filter's poles and then put on stock plies."""
    if deadline.passed:
        return
    if progress:
        progress(NotedStep(0, "search", "", 0.0, 0, 0.0, f"slotted sheets for the {wanted}"))
    tables = {"cell": {"kind": "cross-aperture"}, "design": {"starts": 2}}
    with_a_cell = replace(request, filter=wanted, tables=tables)
    label = f"{wanted.family} filter of order {wanted.order}, "
    try:
        ideals = _ideal_designs(with_a_cell, deadline, progress, label)
        yield from itertools.islice(_on_stock_plies(request, ideals), _PER_PROTOTYPE)
    except InputError:  # the rules leave no room for such a cell, which the user never asked for
        return


def _on_stock_plies(request: Request, ideals: Iterator[IdealDesign]) -> Iterator[Blueprint]:
    return (blueprint for ideal in ideals for blueprint in fitted_blueprints(request, ideal))


def _ideal_designs(
    request: Request, deadline: Deadline, progress: Progress | None, label: str = ""
) -> Iterator[IdealDesign]:
    """One for each of the kind's starts that can be tuned to the poles."""
    starts, goal = ideal_starts(request)
    for number, start in enumerate(starts, 1):
        state = AttemptState(start.first_values())
        two_port = start.two_port(state.values)
        # Tuning a cell that must still be flattened would be lost work.
        if goal and start.values and start.flattened(two_port) == two_port:
            show = Reporter(number, 0, None, progress)
            Attempt(start, number, state, IDEAL_STAGES, deadline, show).run(("walk", "poles"))
        if number == 1 or not state.failure:
            yield IdealDesign(start, state.values, goal, label)
