"""A user's own kind or stack, fitted to stock plies.

The ideal design comes first. Its permittivities then stride to the laminates' while the poles are
held, and its thicknesses are rounded one by one while the mask is. The values carry that progress:
"stock" runs from 0 to 1, "plies[n]" numbers a spacer among the pressable ones, and "spacer[n]" is
its thickness for as long as that is free.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.flat_board import FlatBoard
from femqnm.boards.pressing import mismatch, nearest_stack_ups, spacers_of
from femqnm.boards.stack_up import Spacer, StackUp, depth, stretched
from femqnm.cells.laminates import Laminate
from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.synthesis.board_design.blueprint import Blueprint
from femqnm.synthesis.board_design.board_request import BoardRequest
from femqnm.synthesis.board_design.ideal_designs import IdealDesign, ideal_designs
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.optimise.multistart import Progress
from femqnm.synthesis.specs.exposure import Exposure

_STRIDE = 0.18  # the most that the logarithm of a permittivity changes at once
_PER_DESIGN = 3
_MOST_MIXTURES = 300


@dataclass(frozen=True, eq=False)
class FittedBlueprint(Blueprint):
    """`choices` has each spacer's pressable options, and `media` its ideal permittivity.

    The ideal design is `thicker` than the rules allow by that factor, or else it is 1.
    """

    ideal: IdealDesign
    rules: BoardRules
    choices: tuple[list[Spacer], ...]
    media: tuple[float, ...]
    thicker: float

    def stack_up(self, values: Values) -> StackUp:
        spacers = []
        for n, (options, epsilon) in enumerate(zip(self.choices, self.media, strict=True)):
            spacer = options[int(values[f"plies[{n}]"])]
            if f"spacer[{n}]" in values:
                spacer = stretched(spacer, values[f"spacer[{n}]"])
            if (left := 1 - values["stock"]) > 0:
                spacer = tuple(
                    replace(p, laminate=_toward(p.laminate, epsilon, left)) for p in spacer
                )
            spacers.append(spacer)
        return StackUp(tuple(spacers), self.rules)

    def stack(self, values: Values) -> Stack:
        return FlatBoard.of(self.ideal.stack(self._own(values))).pressed(self.stack_up(values))

    def variables(self, values: Values) -> list[Variable]:
        loose = [
            Variable((name,), min(map(depth, options)), self._thickest(values), 2.0)
            for n, options in enumerate(self.choices)
            if (name := f"spacer[{n}]") in values
        ]
        return [*self.ideal.copper_variables, *loose]

    def clearances(self, values: Values) -> dict[str, float]:
        room = math.log(self._thickest(values) / self.stack_up(values).thickness)
        label = f"the board at most max_thickness ({self.rules.max_thickness:g} mm)"
        return self.ideal.clearances(self._own(values)) | {label: room}

    def nearer_stock(self, values: Values) -> Values | None:
        if values["stock"] >= 1:
            return None
        stock = zip(self.stack_up(values | {"stock": 1}).spacers, self.media, strict=True)
        far = max(abs(math.log(p.laminate.permittivity / e)) for spacer, e in stock for p in spacer)
        far = max(far, 3 * math.log(self.thicker))
        return values | {"stock": min(values["stock"] + _STRIDE / max(far, _STRIDE), 1.0)}

    def rounded(self, values: Values) -> Values | None:
        """The thinnest goes first, since its choices lie farthest apart."""
        loose = [n for n in range(len(self.choices)) if f"spacer[{n}]" in values]
        if not loose:
            return None
        n = min(loose, key=lambda own: values[f"spacer[{own}]"])
        rest, options = dict(values), self.choices[n]
        wanted, plies = rest.pop(f"spacer[{n}]"), self.stack_up(values)
        others = plies.thickness - depth(plies.spacers[n])
        room = self.rules.max_thickness - (others if len(loose) == 1 else 0)
        best = min(options, key=lambda own: (depth(own) > room, mismatch(own, wanted)))
        return rest | {f"plies[{n}]": options.index(best)}

    def dimensions(self, values: Values) -> Values:
        return {n: v for n, v in self._own(values).items() if n not in self.ideal.of_spacers}

    def described(self, values: Values) -> str:
        return f"{self.ideal.name} on {self.stack_up(values)}"

    def criteria(self, values: Values) -> str:
        return self.ideal.criteria

    def _thickest(self, values: Values) -> float:
        """With some room for rounding, for as long as a thickness is free."""
        spare = 0.985 if any(name.startswith("spacer[") for name in values) else 1.0
        return float(spare * self.rules.max_thickness * self.thicker ** (1 - values["stock"]))

    def _own(self, values: Values) -> Values:
        return {name: values[name] for name in self.ideal.values}


def _toward(laminate: Laminate, permittivity: float, share: float) -> Laminate:
    return replace(
        laminate, permittivity=laminate.permittivity ** (1 - share) * permittivity**share
    )


def fitted_blueprints(
    request: BoardRequest, deadline: Deadline, progress: Progress | None = None
) -> Iterator[FittedBlueprint]:
    """For each ideal design, the few stack-ups that are most like it."""
    rules, count = request.rules, 0
    for ideal in ideal_designs(request, deadline, progress):
        flat = FlatBoard.of(ideal.stack(ideal.values))
        exposure = Exposure.of(ideal.two_port, request.theta)
        thicker = max(flat.thickness(rules.copper) / rules.max_thickness, 1.0)
        thinned = [
            own / thicker if n in ideal.free_spacers else own for n, own in enumerate(flat.depths)
        ]
        for cores, stack_up in itertools.islice(
            _stack_ups(thinned, flat.media, rules), _PER_DESIGN
        ):
            choices: tuple[list[Spacer], ...] = tuple(
                spacers_of(core, rules, own[0].is_core, own[-1].is_core) if own else [()]
                for core, own in zip(cores, stack_up.spacers, strict=True)
            )
            values = ideal.values | {"stock": 0.0 if ideal.goal else 1.0}
            for n, (options, spacer) in enumerate(zip(choices, stack_up.spacers, strict=True)):
                values[f"plies[{n}]"] = options.index(spacer)
                if spacer and n in ideal.free_spacers and len(options) > 1:
                    values[f"spacer[{n}]"] = flat.depths[n]
            count, name = count + 1, f"{ideal.name} on about {stack_up}"
            yield FittedBlueprint(
                name, values, exposure, ideal.goal, ideal, rules, choices, flat.media, thicker
            )
    if not count:
        raise InputError(
            f"The [cell]'s sheets cannot be pressed within board.max_thickness "
            f"({rules.max_thickness:g} mm) from board.laminates."
        )


def _stack_ups(
    depths: list[float], media: tuple[float, ...], rules: BoardRules
) -> Iterator[tuple[list[Laminate], StackUp]]:
    """By the nearness of the permittivities. Each choice of laminates gives two arrangements."""
    ranked = [
        sorted(
            (abs(math.log(core.permittivity / epsilon)), n) for n, core in enumerate(rules.cores)
        )
        for epsilon in media
    ]
    options = [own[: 2 if thickness else 1] for own, thickness in zip(ranked, depths, strict=True)]
    mixtures = itertools.islice(itertools.product(*options), _MOST_MIXTURES)
    second: list[tuple[list[Laminate], StackUp]] = []
    for mixture in sorted(mixtures, key=lambda own: sum(cost**2 for cost, _ in own)):
        cores = [rules.cores[n] for _, n in mixture]
        arrangements: dict[tuple[bool, ...], StackUp] = {}
        wanted = list(depths)
        if not any(wanted):  # a free-standing sheet needs a core to lie on
            wanted[-1] = cores[-1].thicknesses[0][0]
        for own in nearest_stack_ups(wanted, cores, rules, 40):
            arrangements.setdefault(tuple(s[0].is_core for s in own.spacers if s), own)
        found = [(cores, own) for own in arrangements.values()]
        yield from found[:1] + second[:1]
        second = second[1:] + found[1:2]
    yield from second
