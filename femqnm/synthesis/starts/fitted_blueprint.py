"""A kind of cell, or the user's stack, fitted to stock plies.

The ideal design comes first. Its permittivities then stride to the laminates' while the poles are
held, and its thicknesses are rounded one by one while the mask is. The values carry that progress:
"stock" runs from 0 to 1, "plies[n]" numbers a gap's filling among its choices, and "spacer[n]" is
its thickness for as long as that is free. Foam and air stay free to the end.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.flat_board import FlatBoard
from femqnm.boards.gap_fillings import laminate_fillings
from femqnm.boards.ply import Ply, Spacer, depth
from femqnm.boards.pressing import press
from femqnm.boards.stack_up import StackUp, stretched
from femqnm.cells.laminates import Laminate
from femqnm.cells.stack import Stack
from femqnm.masks.exposure import Exposure
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.specs.request import Request
from femqnm.synthesis.starts.blueprint import Blueprint, drawing_decimals
from femqnm.synthesis.starts.ideal_designs import IdealDesign

_STRIDE = 0.18  # the most that the logarithm of a permittivity changes at once
_PER_DESIGN = 3
_MOST_MIXTURES = 300
_THRIFT = 0.003  # a sharp filter needs its thicknesses more than a cheap build
_PLY_COST = 0.04**2  # one more ply must bring a gap 4 % nearer


@dataclass(frozen=True, eq=False)
class FittedBlueprint(Blueprint):
    """`plies` is the first build, and `choices` has each gap's fillings without the given layers.

    `media` has each gap's ideal permittivity. The ideal design is `thicker` than the rules allow by
    that factor, or else it is 1.
    """

    ideal: IdealDesign
    plies: StackUp
    choices: tuple[list[Spacer], ...]
    media: tuple[float, ...]
    thicker: float

    def stack_up(self, values: Values) -> StackUp:
        rules, spacers = self.plies.rules, []
        for gap, (options, epsilon) in enumerate(zip(self.choices, self.media, strict=False)):
            spacer = options[int(values[f"plies[{gap}]"])]
            if f"spacer[{gap}]" in values:
                spacer = stretched(spacer, values[f"spacer[{gap}]"])
            if values["stock"] < 1 and not _is_cut(spacer):
                spacer = tuple(_toward(ply, epsilon, 1 - values["stock"]) for ply in spacer)
            spacers.append(spacer)
        spacers[0] = rules.front_layers + spacers[0]
        spacers[-1] = spacers[-1] + rules.back_layers
        return replace(self.plies, spacers=tuple(spacers))

    def stack(self, values: Values) -> Stack:
        ideal = self.ideal.stack(self._ideal_values(values))
        return FlatBoard.of(ideal).pressed(self.stack_up(values))

    def variables(self, values: Values) -> list[Variable]:
        loose = [
            Variable((name,), self._thinnest(gap), self._thickest(values), 2.0)
            for gap in range(len(self.choices))
            if (name := f"spacer[{gap}]") in values
        ]
        return [*self.ideal.copper_variables, *loose]

    def clearances(self, values: Values) -> dict[str, float]:
        room = math.log(self._thickest(values) / self.stack_up(values).thickness)
        label = f"the board at most max_thickness ({self.plies.rules.max_thickness:g} mm)"
        return self.ideal.clearances(self._ideal_values(values)) | {label: room}

    def nearer_stock(self, values: Values) -> Values | None:
        if values["stock"] >= 1:
            return None
        distances = [3 * math.log(self.thicker), _STRIDE]
        for gap, (options, epsilon) in enumerate(zip(self.choices, self.media, strict=False)):
            spacer = options[int(values[f"plies[{gap}]"])]
            if not _is_cut(spacer):
                distances += [abs(math.log(ply.laminate.permittivity / epsilon)) for ply in spacer]
        return values | {"stock": min(values["stock"] + _STRIDE / max(distances), 1.0)}

    def one_more_on_stock(self, values: Values) -> Values | None:
        """The thinnest goes first, since its choices lie farthest apart."""
        loose = self._to_be_rounded(values)
        if not loose:
            return None
        gap = min(loose, key=lambda gap: values[f"spacer[{gap}]"])
        rest, options = dict(values), self.choices[gap]
        wanted = rest.pop(f"spacer[{gap}]")
        room = self.plies.rules.max_thickness
        if len(loose) == 1:
            room -= self.stack_up(values).thickness - wanted

        def misfit(spacer: Spacer) -> tuple[bool, float]:
            cost = math.log(depth(spacer) / wanted) ** 2 + _PLY_COST * len(spacer)
            return depth(spacer) > room, cost

        return rest | {f"plies[{gap}]": options.index(min(options, key=misfit))}

    def drawable(self, values: Values) -> Values:
        decimals, plies = drawing_decimals(self.plies.rules), self.stack_up(values).rounded()
        moved = {name for variable in self.ideal.copper_variables for name in variable.names}
        rounded = {name: round(values[name], decimals) for name in moved}
        for gap in range(len(self.choices)):
            if f"spacer[{gap}]" in values:
                rounded[f"spacer[{gap}]"] = round(plies.gap_thickness(gap), 9)
        return values | rounded

    def dimensions(self, values: Values) -> Values:
        replaced = self.ideal.of_spacers
        return {name: values[name] for name in self.ideal.values if name not in replaced}

    def described(self, values: Values) -> str:
        return f"{self.ideal.name} on {self.stack_up(values)}"

    def criteria(self, values: Values) -> str:
        return self.ideal.criteria

    def _to_be_rounded(self, values: Values) -> list[int]:
        return [
            gap
            for gap, options in enumerate(self.choices)
            if f"spacer[{gap}]" in values and not _is_cut(options[0])
        ]

    def _thinnest(self, gap: int) -> float:
        options = self.choices[gap]
        return (
            1.05 * self.plies.thinnest_gap(gap) if _is_cut(options[0]) else min(map(depth, options))
        )

    def _thickest(self, values: Values) -> float:
        """With some room for rounding, for as long as a thickness has yet to be rounded."""
        spare = 0.985 if self._to_be_rounded(values) else 1.0
        most = self.plies.rules.max_thickness
        return float(spare * most * self.thicker ** (1 - values["stock"]))

    def _ideal_values(self, values: Values) -> Values:
        return {name: values[name] for name in self.ideal.values}


def _is_cut(spacer: Spacer) -> bool:
    return any(ply.role == "spacer" for ply in spacer)


def _toward(ply: Ply, permittivity: float, share: float) -> Ply:
    between = ply.laminate.permittivity ** (1 - share) * permittivity**share
    return replace(ply, laminate=replace(ply.laminate, permittivity=between))


def without_given(spacer: Spacer) -> Spacer:
    """The plies of a gap that the board house supplies."""
    return tuple(ply for ply in spacer if ply.role != "given")


def fitted_blueprints(request: Request, ideal: IdealDesign) -> Iterator[FittedBlueprint]:
    """An ideal design on the few stack-ups that are most like it."""
    stack = ideal.stack(ideal.values)
    flat, exposure = FlatBoard.of(stack), Exposure.of(stack, request.mask)
    rules = flat.rules_for(request.board)
    thicker = max(flat.thickness(rules.copper) / rules.max_thickness, 1.0)
    for plies in itertools.islice(_stack_ups(flat, rules, ideal, thicker), _PER_DESIGN):
        choices = tuple(_choices(without_given(spacer), rules) for spacer in plies.spacers)
        values = ideal.values | {"stock": 0.0 if ideal.goal else 1.0}
        for gap, options in enumerate(choices):
            values[f"plies[{gap}]"] = 0
            can_move = len(options) > 1 or gap in plies.free_gaps
            if can_move and gap in ideal.free_spacers:
                values[f"spacer[{gap}]"] = flat.depths[gap]
        name, facts = f"{ideal.name} on about {plies}", (ideal, plies, choices, flat.media, thicker)
        yield FittedBlueprint(request, name, values, exposure, ideal.goal, *facts)


def _choices(spacer: Spacer, rules: BoardRules) -> list[Spacer]:
    """This filling, and then the others of its laminate that end in the same way."""
    core = next((ply.laminate for ply in spacer if ply.is_core), None)
    if core is None or _is_cut(spacer) or rules.plies:
        return [spacer]
    listed = next((each for each in rules.cores if each.name == core.name), core)
    others = laminate_fillings(listed, rules, spacer[0].is_core, spacer[-1].is_core).plies
    return [spacer, *others]


def _stack_ups(
    flat: FlatBoard, rules: BoardRules, ideal: IdealDesign, thicker: float
) -> Iterator[StackUp]:
    """By the nearness of the permittivities. Each choice of laminates gives two arrangements."""
    options = []
    for epsilon, thickness in zip(flat.media, flat.depths, strict=True):
        ranked = sorted(rules.cores, key=lambda core: abs(math.log(core.permittivity / epsilon)))
        options.append(ranked[: 2 if thickness else 1])

    def distance(cores: tuple[Laminate, ...]) -> float:
        pairs = zip(cores, flat.media, strict=False)
        return sum(math.log(core.permittivity / epsilon) ** 2 for core, epsilon in pairs)

    mixtures = sorted(itertools.islice(itertools.product(*options), _MOST_MIXTURES), key=distance)
    runners_up: list[StackUp] = []
    for cores in mixtures[:1] if rules.plies else mixtures or [()]:
        gaps = [
            replace(gap, thickness=gap.thickness / thicker) if n in ideal.free_spacers else gap
            for n, gap in enumerate(flat.gaps(rules, cores))
        ]
        arrangements: dict[tuple[bool, ...], StackUp] = {}
        for plies in press(gaps, rules, flat.films, 20, thrift=_THRIFT):
            arrangements.setdefault(tuple(s[0].is_core for s in plies.spacers if s), plies)
        found = list(arrangements.values())
        yield from found[:1] + runners_up[:1]
        runners_up = runners_up[1:] + found[1:2]
    yield from runners_up
