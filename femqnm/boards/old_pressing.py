"""Stack-ups that can be pressed, nearest to the thicknesses that a design wants.

Copper lies on a core, and bondply joins each core to the next. So an inner sheet has a core on
one side and bondply on the other, and the board's faces are cores or their copper.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.stack_up import Ply, Spacer, StackUp, depth
from femqnm.cells.laminates import Laminate

_MOST_OPTIONS = 1500  # for one spacer
_MOST_CORES = 12
_PLY_COST = 0.04**2  # one more ply must bring a spacer 4 % nearer
_BEAM = 40


@lru_cache(maxsize=256)
def spacers_of(core: Laminate, rules: BoardRules, front: bool, back: bool) -> list[Spacer]:
    """Every spacer of one laminate, with a core at the `front` and the `back` or else bondply."""
    bondply = rules.bondply(core)
    cores = [Ply(core, *stock) for stock in core.thicknesses]
    bonds = [Ply(bondply, *stock) for stock in bondply.thicknesses]
    # Resin must fill the copper's openings.
    beside = [(bond,) * math.ceil(rules.copper / bond.thickness) for bond in bonds]
    found = [] if front or back else [a + b for a, b in itertools.product(beside, beside)]
    ends = list(itertools.product([()] if front else beside, [()] if back else beside))
    for count in range(1, _MOST_CORES + 1):
        # A thick spacer is the thickest core repeated, and two more that make up the rest.
        for rest in itertools.combinations_with_replacement(cores[::-1], min(count, 2)):
            chosen = [*cores[-1:] * (count - len(rest)), *rest]
            joined = tuple(ply for own in chosen for ply in (bonds[0], own))[1:]
            found += [first + joined + last for first, last in ends]
        if len(found) > _MOST_OPTIONS:
            break
    return [spacer for spacer in found if depth(spacer) < rules.max_thickness]


def mismatch(spacer: Spacer, wanted: float) -> float:
    """How unlike the wanted thickness a spacer is, with a price on each ply."""
    return math.log(depth(spacer) / wanted) ** 2 + _PLY_COST * len(spacer)


def nearest_stack_ups(
    wanted: Sequence[float], cores: Sequence[Laminate], rules: BoardRules, count: int
) -> list[StackUp]:
    """Up to `count` within the rules, the nearest first. An outer spacer may be wanted 0 thick."""
    last = len(wanted) - 1
    beam: list[tuple[float, tuple[Spacer, ...]]] = [(0.0, ())]
    for index, (thickness, core) in enumerate(zip(wanted, cores, strict=True)):
        if not thickness:
            beam = [(cost, (*done, ())) for cost, done in beam]
            continue
        backs = [True] if index == last or not wanted[index + 1] else [True, False]
        room = rules.max_thickness - last * rules.copper
        longer = []
        for front, back in itertools.product((True, False), backs):
            options = spacers_of(core, rules, front, back)
            ranked = sorted((mismatch(own, thickness), n) for n, own in enumerate(options))
            thinner = [pair for pair in ranked if depth(options[pair[1]]) <= thickness]
            longer += [
                (cost + extra, (*done, options[n]))
                for cost, done in beam
                if front == _needs_core(done)
                for extra, n in dict.fromkeys(ranked[:3] + thinner[:2])
                if sum(map(depth, done)) + depth(options[n]) <= room
            ]
        beam = sorted(longer, key=lambda entry: entry[0])[:_BEAM]
    return [StackUp(spacers, rules) for _, spacers in beam[:count]]


def _needs_core(before: tuple[Spacer, ...]) -> bool:
    return not (before and before[-1] and before[-1][-1].is_core)
