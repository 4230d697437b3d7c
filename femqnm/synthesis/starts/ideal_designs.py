"""The user's own kind or stack, tuned to its poles before any ply is chosen."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.flat_board import FlatBoard
from femqnm.cells.cell import Cell
from femqnm.cells.keys import choice, require_keys
from femqnm.cells.kinds.kind_table import KINDS
from femqnm.cells.part_sites import part_sites
from femqnm.cells.quantities import size
from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.masks.mask import Band, Mask
from femqnm.qnmt.filters import MAX_BANDWIDTH, Filter
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.specs.goal import Goal, make_goal
from femqnm.synthesis.specs.goal_tables import goal_from_tables
from femqnm.synthesis.specs.request import Request
from femqnm.synthesis.specs.settings import read_settings
from femqnm.synthesis.starts.blueprint import least_before_rounding
from femqnm.synthesis.starts.kinds.named_family import NamedStart
from femqnm.synthesis.starts.kinds.stack_family import StackStart
from femqnm.synthesis.starts.kinds.start_list import family_for
from femqnm.synthesis.starts.prototypes import two_port_bands
from femqnm.synthesis.starts.start import GIVEN_CELL, Start, cell_builder, judged_stack

_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class IdealDesign:
    """`goal` is None if the user named no poles, so that the mask alone leads."""

    start: Start
    values: Values
    goal: Goal | None
    prototype: str = ""  # the textbook filter, if femqnm chose it

    @property
    def name(self) -> str:
        """What it is."""
        whole = self.stack(self.values).layers != self.two_port.layers
        remark = ", with whole plies for its supports," if whole else ""
        return f"{self.prototype}kind {self.start.kind}{remark}"

    @property
    def two_port(self) -> Stack:
        """With its input and output."""
        return self.start.two_port(self.values)

    @property
    def criteria(self) -> str:
        """What its modes are matched by."""
        return self.start.criteria(self.values)

    def stack(self, values: Values) -> Stack:
        """With its own dielectrics, and with the ports between which it is judged."""
        lossless = self.start.build(values).stack().lossless()
        judged = judged_stack(lossless, self.start.settings.ports, self.goal is not None)
        return self.start.flattened(judged)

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
        return [each for each in self._variables if self._effects[each.names[0]][0]]

    @property
    def free_spacers(self) -> set[int]:
        """Those whose thickness may change."""
        return {gap for each in self._variables for gap in self._effects[each.names[0]][1]}

    @property
    def of_spacers(self) -> set[str]:
        """The parameters that the plies replace."""
        return {name for name, (copper, _) in self._effects.items() if not copper}


def ideal_starts(request: Request) -> tuple[list[Start], Goal | None]:
    """Those of the request's [cell], and the poles to tune them to. It solves nothing."""
    tables, table = dict(request.tables), request.tables["cell"]
    if not isinstance(table, Mapping):
        raise InputError('[cell] must be a table, such as kind = "cross-aperture".')
    require_keys(table, ["kind"], "[cell]")
    family = family_for(choice(table["kind"], KINDS, "kind"))
    named = issubclass(family, NamedStart)
    goal = goal_of(request, family)
    tables["design"] = _settings(request, named)
    if named:
        tables["cell"] = {**table, "metal_thickness": f"{request.board.copper!r} mm"}
        starts = family.from_tables(tables, goal)
        starts.sort(key=lambda start: _distance_from_stock(start, request.board))
    else:
        cell = Cell.from_tables(tables)
        if part_sites(cell.stack()):
            raise InputError(
                "A [cell] with lumped parts cannot be fitted to a [board]. Leave out [board], and "
                "the cell is tuned on its own layers."
            )
        FlatBoard.of(cell.stack()).rules_for(request.board)  # refuses what cannot be pressed
        settings = read_settings(tables["design"], values := cell.parameters())
        fixed = {name: values[name] for name in settings.fixed}
        build = cell_builder(cell)
        starts = [StackStart(GIVEN_CELL, build, values, fixed, goal, settings, is_given=True)]
    sheets = len(_flat(starts[0]).sheets)
    if sheets > (request.board.max_layers or math.inf):
        raise InputError(f"board.max_layers is under the [cell]'s {sheets} sheets.")
    return starts, goal if named or names_poles(request) else None


def _flat(start: Start) -> FlatBoard:
    return FlatBoard.of(start.flattened(start.two_port(start.first_values())))


def _distance_from_stock(start: Start, rules: BoardRules) -> float:
    if start.is_given:
        return -1.0
    flat = _flat(start)
    apart = [
        min((abs(math.log(core.permittivity / epsilon)) for core in rules.cores), default=0)
        for epsilon, thickness in zip(flat.media, flat.depths, strict=True)
        if thickness
    ]
    return math.hypot(
        *apart, 3 * max(math.log(flat.thickness(rules.copper) / rules.max_thickness), 0)
    )


def _settings(request: Request, named: bool) -> dict[str, Any]:
    """The user's, within the board's rules."""
    given, rules = request.tables.get("design", {}), request.board
    if not isinstance(given, Mapping):
        raise InputError("design must be a table, [design].")
    stated = size(given.get("min_feature", 0), "design.min_feature", zero=True)
    found = {**given, "min_feature": max(stated, least_before_rounding(rules, 2))}
    if named and isinstance(bounds := given.get("bounds", {}), Mapping):
        stock = [core.permittivity for core in rules.cores]
        if "permittivity" not in request.tables["cell"] and stock and max(stock) > 1.5 * min(stock):
            found["bounds"] = {"permittivity": [min(stock), max(stock)], **bounds}
    return found


def names_poles(request: Request) -> bool:
    """Whether the user has given a [filter] or a [target]."""
    return bool(request.filter) or "target" in request.tables


def goal_of(request: Request, family: type[Start] = StackStart) -> Goal:
    """The user's poles, or else those of a filter that suits the mask, over the mask's range."""
    edges = request.mask.edges
    mask = Mask(two_port_bands(request.mask) or (Band("pass", edges.min(), edges.max(), 1),))
    if "target" in request.tables:
        tables = {key: request.tables[key] for key in ("filter", "target") if key in request.tables}
        goal = goal_from_tables(tables, request.folder)
    else:
        goal = make_goal(request.filter or _implied_filter(mask, family), mask, checked=False)
    return replace(goal, mask=mask, window=(edges.min(), edges.max()))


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
