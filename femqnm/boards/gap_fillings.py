"""The ways to fill one gap between sheets: with cores and bondply, or with foam or air."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.ply import Ply, Spacer, depth
from femqnm.boards.stack_up import KIND_PRICE, ROLE_PRICES
from femqnm.cells.laminates import Laminate

_MOST_CORES = 12  # in one gap
_MOST_BONDPLIES = 4  # that make a gap by themselves; more would flow out of control
_MOST_FILLINGS = 1500
_THINNEST_CARRIER = 0.05  # mm; thinner film is hard to handle


@dataclass(frozen=True)
class Fillings:
    """Alternatives for one gap, with the thickness and the price of each."""

    plies: list[Spacer]
    depths: NDArray[np.float64]
    prices: NDArray[np.float64]


def core_kinds(plies: Spacer) -> frozenset[tuple[str, float]]:
    """The different laminates and thicknesses among the cores."""
    return frozenset((ply.laminate.name, ply.thickness) for ply in plies if ply.is_core)


def ply_price(plies: Spacer) -> float:
    """The part of a build's price that adds up over its gaps."""
    return sum(ROLE_PRICES[ply.role] for ply in plies)


@lru_cache(maxsize=256)
def laminate_fillings(core: Laminate, rules: BoardRules, front: bool, back: bool) -> Fillings:
    """Those of one laminate, with a core at the `front` and at the `back`, or else bondply."""
    bonds = Ply.stock(rules.bondply(core))
    # An end of bondply fills the copper beside it, and one ply more may serve as a shim.
    covers = [rules.enough_resin(bond) for bond in bonds]
    covers.append((*covers[0], bonds[0]))
    ends = list(itertools.product([()] if front else covers, [()] if back else covers))
    found: list[Spacer] = []
    if not (front or back):
        for bond in bonds:
            least = max(len(rules.enough_resin(bond, sheets=2)), 2)
            found += [(bond,) * count for count in range(least, max(least, _MOST_BONDPLIES) + 1)]
    for cores in _core_sets(Ply.stock(core)):
        joined = tuple(ply for each in cores for ply in (bonds[0], each))[1:]
        if depth(joined) < rules.max_thickness:
            found += [first + joined + last for first, last in ends]
        if len(found) > _MOST_FILLINGS:
            break
    prices = [ply_price(plies) + KIND_PRICE * len(core_kinds(plies)) for plies in found]
    return Fillings(found, np.array([depth(plies) for plies in found]), np.array(prices))


def _core_sets(stock: list[Ply]) -> Iterator[Spacer]:
    """The fewest first. A thick gap repeats the thickest core, and two more make up the rest."""
    for count in range(1, _MOST_CORES + 1):
        for rest in itertools.combinations_with_replacement(stock, min(count, 2)):
            repeated = (stock[-1],) * (count - len(rest))
            # The order is one that mirrors, where there is one.
            if rest[-1] is stock[-1]:
                half = (count - 1) // 2
                others = repeated + rest[1:]
                yield (*others[:half], rest[0], *others[half:])
            else:
                yield (rest[0], *repeated, *rest[1:])
        if count > 2:
            yield from ((core,) * count for core in stock[-3:-1])


def carrier_of(core: Laminate) -> Ply:
    """The thinnest core that can be handled, for a sheet that has nothing else to lie on."""
    stock = Ply.stock(core)
    return next((ply for ply in stock if ply.thickness >= _THINNEST_CARRIER), stock[-1])


def spacer_filling(
    material: Laminate, thickness: float, rules: BoardRules, front: Spacer, back: Spacer
) -> Spacer:
    """Foam or air between the plies `front` and `back`, cut so that all is `thickness` thick."""
    rest = thickness - depth(front) - depth(back)
    return (*front, rules.spacer(material, max(rest, rules.thinnest_spacer)), *back)
