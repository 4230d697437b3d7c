"""The user's own kind or stack, tuned to its poles before any ply is chosen."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.flat_board import FlatBoard
from femqnm.cells.cell import Cell
from femqnm.cells.keys import choice, require_keys
from femqnm.cells.kinds.kind_table import KINDS
from femqnm.cells.quantities import size
from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.qnmt.filters import MAX_BANDWIDTH, Filter
from femqnm.synthesis.board_design.board_request import BoardRequest
from femqnm.synthesis.families.named_family import NamedStart
from femqnm.synthesis.families.stack_family import StackStart
from femqnm.synthesis.families.start_list import family_for
from femqnm.synthesis.optimise.attempt import Attempt, AttemptState
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.optimise.multistart import Progress, reporter
from femqnm.synthesis.optimise.start import Start, cell_builder
from femqnm.synthesis.panels.panel_study import quietly
from femqnm.synthesis.specs.goal import Goal, make_goal
from femqnm.synthesis.specs.goal_tables import goal_from_tables
from femqnm.synthesis.specs.mask import Mask
from femqnm.synthesis.specs.settings import read_settings

_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class IdealDesign:
    """`goal` is None if the user named no poles, so that the mask alone leads."""

    start: Start
    values: Values
    goal: Goal | None

    @property
    def name(self) -> str:
        """What it is."""
        whole = self.stack(self.values) != self.two_port
        return f"kind {self.start.kind}" + ", with whole plies for its supports," * whole

    @property
    def two_port(self) -> Stack:
        """With its input and output."""
        return self.start.two_port(self.values)

    @property
    def criteria(self) -> str:
        """What its modes are matched by."""
        return self.start.criteria(self.values)

    def stack(self, values: Values) -> Stack:
        """With its own dielectrics and ports."""
        return self.start.flattened(self.start.two_port(values))

    def clearances(self, values: Values) -> dict[str, float]:
        """Its kind's."""
        return self.start.clearances(values)

    @cached_property
    def _effects(self) -> dict[str, tuple[bool, set[int]]]:
        """Whether each parameter moves copper, and which spacers it thickens."""
        here, found = FlatBoard.of(self.stack(self.values)), {}
        for name, value in self.values.items():
            found[name] = bool(value), set[int]()
            for change in (-_NUDGE, _NUDGE) if value else ():
                with suppress(InputError):
                    there = FlatBoard.of(self.stack(self.values | {name: value * (1 + change)}))
                    pairs = enumerate(zip(here.depths, there.depths, strict=True))
                    found[name] = (
                        here.artwork != there.artwork,
                        {n for n, (a, b) in pairs if a != b},
                    )
        return found

    @cached_property
    def _variables(self) -> list[Variable]:
        start = replace(self.start, settings=replace(self.start.settings, symmetric=False))
        return list(start.space(self.values).variables)  # bondply breaks any symmetry

    @property
    def copper_variables(self) -> list[Variable]:
        """The free parameters that move copper."""
        return [own for own in self._variables if self._effects[own.names[0]][0]]

    @property
    def free_spacers(self) -> set[int]:
        """Those whose thickness may change."""
        return {n for own in self._variables for n in self._effects[own.names[0]][1]}

    @property
    def of_spacers(self) -> set[str]:
        """The parameters that the plies replace."""
        return {name for name, (copper, _) in self._effects.items() if not copper}


def ideal_starts(request: BoardRequest) -> tuple[list[Start], Goal | None]:
    """Those of the request's [cell], and the poles to tune them to. It solves nothing."""
    tables, table = dict(request.tables), request.tables["cell"]
    if not isinstance(table, Mapping):
        raise InputError('[cell] must be a table, such as kind = "cross-aperture".')
    require_keys(table, ["kind"], "[cell]")
    family = family_for(choice(table["kind"], KINDS, "kind"))
    named = issubclass(family, NamedStart)
    goal = _goal(request, family)
    tables["design"] = _settings(request, named)
    if named:
        tables["cell"] = {**table, "metal_thickness": f"{request.rules.copper!r} mm"}
        starts = family.from_tables(tables, goal)
        starts.sort(key=lambda start: _distance_from_stock(start, request.rules))
    else:
        cell = Cell.from_tables(tables)
        FlatBoard.of(cell.stack())  # which refuses what cannot be pressed
        settings = read_settings(tables["design"], values := cell.parameters())
        fixed = {name: values[name] for name in settings.fixed}
        starts = [StackStart("the given cell", cell_builder(cell), values, fixed, goal, settings)]
    sheets = len(_flat(starts[0]).sheets)
    if sheets > (request.rules.max_layers or math.inf):
        raise InputError(f"board.max_layers is under the [cell]'s {sheets} sheets.")
    return starts, goal if named or request.filter or "target" in tables else None


def ideal_designs(
    request: BoardRequest, deadline: Deadline, progress: Progress | None
) -> Iterator[IdealDesign]:
    """One for each of the kind's starts that can be tuned."""
    starts, goal = ideal_starts(request)
    for number, start in enumerate(starts, 1):
        state = AttemptState(start.first_values())
        own = start.two_port(state.values)
        if goal and start.values and start.flattened(own) == own:  # or the tuning would be lost
            attempt = Attempt(start, number, state, reporter(0, None, number, progress), deadline)
            quietly(attempt.run, ("walk", "poles"))
        if number == 1 or not state.failure:
            yield IdealDesign(start, state.values, goal)


def _flat(start: Start) -> FlatBoard:
    return FlatBoard.of(start.flattened(start.two_port(start.first_values())))


def _distance_from_stock(start: Start, rules: BoardRules) -> float:
    if start.origin == "the given cell":
        return -1.0
    flat = _flat(start)
    apart = [
        min(abs(math.log(core.permittivity / epsilon)) for core in rules.cores)
        for epsilon, thickness in zip(flat.media, flat.depths, strict=True)
        if thickness
    ]
    return math.hypot(
        *apart, 3 * max(math.log(flat.thickness(rules.copper) / rules.max_thickness), 0)
    )


def _settings(request: BoardRequest, named: bool) -> dict[str, Any]:
    """The user's, within the board's rules."""
    given, rules = request.tables.get("design", {}), request.rules
    if not isinstance(given, Mapping):
        raise InputError("design must be a table, [design].")
    own = size(given.get("min_feature", 0), "design.min_feature", zero=True)
    found = {**given, "min_feature": max(own, rules.min_feature)}
    if named and isinstance(bounds := given.get("bounds", {}), Mapping):
        stock = [core.permittivity for core in rules.cores]
        if "permittivity" not in request.tables["cell"] and max(stock) > 1.5 * min(stock):
            found["bounds"] = {"permittivity": [min(stock), max(stock)], **bounds}
    return found


def _goal(request: BoardRequest, family: type[Start]) -> Goal:
    """The user's poles, or else a Chebyshev filter that suits the mask."""
    if "target" in request.tables:
        own = {key: request.tables[key] for key in ("filter", "target") if key in request.tables}
        goal = goal_from_tables(own, request.folder)
    else:
        goal = make_goal(
            request.filter or _implied_filter(request.mask, family), request.mask, checked=False
        )
    return replace(
        goal, mask=request.mask, window=(request.mask.edges.min(), request.mask.edges.max())
    )


def _implied_filter(mask: Mask, family: type[Start]) -> Filter:
    kinds = {band.kind for band in mask.bands}
    kind = family.usual_band if family.usual_band in kinds else kinds.pop()
    inner = max((b for b in mask.bands if b.kind == kind), key=lambda band: band.stop_ghz)
    center, half = (inner.start_ghz + inner.stop_ghz) / 2, (inner.stop_ghz - inner.start_ghz) / 2
    others = [band for band in mask.bands if band.kind != kind]
    outer = min(
        (abs(f - center) for b in others for f in (b.start_ghz, b.stop_ghz)), default=4 * half
    )
    depth = max((band.limit_db for band in mask.bands if band.kind == "stop"), default=20.0)
    order = math.acosh(4 * 10 ** (depth / 20)) / math.acosh(max(outer / half / 1.15, 1.1))
    order = family.resonances or min(max(math.ceil(order), 2), 5)
    width = min(2 * half**0.6 * outer**0.4 / center, MAX_BANDWIDTH)
    return Filter("chebyshev" if kind == "pass" else "elliptic", order, center, width, kind)
