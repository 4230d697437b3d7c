"""The starts of a real surface, in the order in which they are tried."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

from femqnm.boards.circuits.search import CircuitSearch
from femqnm.boards.circuits.trials import Circuit
from femqnm.cells.keys import find_name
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
from femqnm.synthesis.starts.chip_loops import chip_blueprints
from femqnm.synthesis.starts.circuit_blueprint import CircuitBlueprint
from femqnm.synthesis.starts.fitted_blueprint import fitted_blueprints
from femqnm.synthesis.starts.given_cell import given_cell, with_disturbed_copies
from femqnm.synthesis.starts.ideal_designs import IdealDesign, goal_of, ideal_starts, names_poles
from femqnm.synthesis.starts.prototypes import needs_zeros, suitable_filters

_UPRIGHT = 10.0  # degrees, up to which the circuit of coupled slots is a guide
_EFFORT = {"accuracy", "starts", "steps"}  # the settings that leave a cell free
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

    Where the mask needs zeros, the paper's cells take their turn among the ladders, from the order
    of the lowest prototype on. They are searched as circuits first, and last by the prototype's
    poles, which is slow.
    """

    @cache  # working them out takes a second, which an ordinary mask is spared
    def filters() -> list[Filter]:
        return [each for each in suitable_filters(request) if each.order in search.sheet_counts]

    yield from chip_blueprints(request, lambda: deadline.passed)
    is_sharp = needs_zeros(request.mask) and bool(filters())
    for sheets in search.sheet_counts:
        yield from _of_circuits(request, search.promising(sheets))
        if is_sharp and _is_upright(request) and 0 <= sheets - filters()[0].order <= 1:
            yield from _of_circuits(request, search.promising(sheets, coupled=True))
    yield from _of_circuits(request, search.second_look())
    remaining = _of_circuits(request, search.remaining())
    yield from itertools.islice(remaining, 2 if is_sharp else 3)
    if (is_sharp or (search.came_near and _is_upright(request))) and not request.board.plies:
        for wanted in filters()[:1]:
            yield from _of_prototype(request, wanted, deadline, progress)
    yield from remaining


def coupled_blueprints(request: Request, search: CircuitSearch) -> Iterator[Blueprint]:
    """For a [cell] that only names the kind cross-aperture, the circuits of that kind."""
    design = request.tables.get("design", {})
    is_free = not ({"incidence", "target"} & set(request.tables) or set(design) - _EFFORT)
    names_the_kind = request.tables["cell"].keys() == {"kind"} and is_free
    if names_the_kind and find_name(request.tables["cell"]["kind"], ["cross-aperture"]):
        filters = suitable_filters(request) if _is_upright(request) else []
        if filters and filters[0].order in search.sheet_counts and filters[0].order > 1:
            yield from _of_circuits(request, search.promising(filters[0].order, coupled=True))


def _is_upright(request: Request) -> bool:
    return Exposure(request.mask).theta[1] <= _UPRIGHT


def _of_circuits(request: Request, circuits: Iterable[Circuit]) -> Iterator[Blueprint]:
    return (CircuitBlueprint.of(request, each.board, each.scores.spread) for each in circuits)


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
