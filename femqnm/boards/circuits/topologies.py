"""The sequences of sheets, and the materials between them, that may suit a mask."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from femqnm.boards.circuits.fits import has_a_fit
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.elements import known_elements
from femqnm.boards.elements.element import Element
from femqnm.boards.stack_up import StackUp
from femqnm.cells.laminates import Laminate
from femqnm.masks.limit import Range

_WIDEST_BAND = 3.0  # of its ends, that one resonance can cover
_MOST_RESONANCES = 4  # in all the sheets of a filter of resonant elements


@dataclass(frozen=True)
class Topology:
    """`materials` has one entry for each gap; an outer one is None if the sheet lies bare."""

    elements: tuple[Element, ...]
    materials: tuple[Laminate | None, ...]
    turn: float = 0.0
    coupled: bool = False

    @property
    def is_palindrome(self) -> bool:
        """Whether it reads the same from the back."""
        return self.elements == self.elements[::-1] and self.materials == self.materials[::-1]


def topologies(purpose: Purpose, sheets: int) -> list[Topology]:
    """Those with so many sheets."""
    rules, found = purpose.rules, []
    for elements in dict.fromkeys(_sequences(purpose, sheets)):
        is_film = [element.is_film for element in elements]
        if rules.free_screens and not all(element.stands_free for element in elements):
            continue
        if rules.plies and is_film != _fixed_films(purpose):
            continue
        if any(is_film) and not (rules.films or rules.plies):
            continue
        turn = 0.0 if all(element.is_square for element in elements) else purpose.turn
        is_one_way = any(len(set(element.connected)) > 1 for element in elements)
        for materials in _materials(purpose, sheets):
            found.append(Topology(elements, materials, turn))
            if is_one_way:  # its sizes cannot swap its two axes, and so the hand
                found.append(Topology(elements, materials, turn + 90))
    return found


def coupled_topologies(purpose: Purpose, sheets: int) -> list[Topology]:
    """Coupled crossed slots. Each inner gap gives a zero, so the gaps may differ in material."""
    cores = sorted(purpose.rules.cores, key=lambda core: core.permittivity)
    extremes = list(dict.fromkeys(cores[:1] + cores[-1:]))
    elements, found = (known_elements()["cross_slot"],) * sheets, {}
    for inner in itertools.product(extremes, repeat=sheets - 1):
        names = tuple(core.name for core in inner)
        found[min(names, names[::-1])] = inner  # turned over, it is the same board
    covers = [(None, None), (None, cores[0]), (cores[0], None)][: 3 if len(found) < 4 else 1]
    return [
        Topology(elements, (front, *inner, back), coupled=True)
        for inner in found.values()
        for front, back in covers
        if inner != inner[::-1] or front is None
    ]


def _fixed_films(purpose: Purpose) -> list[bool]:
    plies = StackUp.fixed(purpose.rules)
    return [plies.resistance(sheet) is not None for sheet in range(plies.sheets)]


def _sequences(purpose: Purpose, sheets: int) -> Iterator[tuple[Element, ...]]:
    """Elements are chosen by what they do, so that a new one needs no entry here."""
    if purpose.absorbs:
        yield from _absorbers(purpose, sheets)
    if purpose.converts or purpose.parts_polarizations:
        yield from _two_axes(purpose, sheets)
    elif purpose.rules.metal_back:
        yield from _mirrors(purpose, sheets)
    else:
        yield from _filters(purpose, sheets)


def _elements(*, square: bool, film: bool = False) -> list[Element]:
    fitted = filter(has_a_fit, known_elements().values())
    return [each for each in fitted if each.is_square == square and each.is_film == film]


def _by_turns(first: Element, second: Element, sheets: int) -> tuple[Element, ...]:
    return tuple(itertools.islice(itertools.cycle([first, second]), sheets))


def _filters(purpose: Purpose, sheets: int) -> Iterator[tuple[Element, ...]]:
    passes, stops, known = purpose.passes, purpose.stops, known_elements()
    patch, grid = known["patch"], known["grid"]
    if sheets in (2, 3, 5, 7) and (len(passes) == 1 or not stops):
        yield _by_turns(patch, grid, sheets)
    if sheets == 3 and len(passes) > 1:
        yield patch, known["loop_slot"], patch
        yield known["loop_slot"], patch, known["loop_slot"]
    if sheets <= 4 and (not stops or (passes and passes[-1] < stops[0])):
        yield (patch,) * sheets
    if sheets <= 4 and (
        not (passes and stops) or stops[-1] < passes[0] or purpose.rules.free_screens
    ):
        yield (grid,) * sheets
    rectangular = _elements(square=False) if purpose.rules.free_screens else []
    for element in _elements(square=True) + rectangular:
        connected = all(element.connected)
        counts = _resonance_counts(*((passes, stops) if connected else (stops, passes)))
        most = _MOST_RESONANCES + (1 if purpose.rules.free_screens else 0)
        fits = element.resonances in counts and sheets * element.resonances <= most
        if fits and (element.is_square or purpose.has_one_plane):
            yield (element,) * sheets


def _resonance_counts(served: list[Range], others: list[Range]) -> set[int]:
    """How many resonances could cover the `served` bands: one for all, or one for each."""
    if not served:
        return set()
    counts, (lowest, highest) = set(), (served[0][0], served[-1][1])
    if highest < _WIDEST_BAND * lowest and not any(lowest < low < highest for low, _ in others):
        counts.add(1)
    if all(high < _WIDEST_BAND * low for low, high in served):
        counts.add(len(served))
    return counts


def _mirrors(purpose: Purpose, sheets: int) -> Iterator[tuple[Element, ...]]:
    bands = len({each.start_ghz for each in purpose.mask.requirements})
    for element in _elements(square=True):
        if not any(element.connected) and element.resonances <= bands and sheets <= 3:
            yield (element,) * sheets


def _two_axes(purpose: Purpose, sheets: int) -> Iterator[tuple[Element, ...]]:
    known = known_elements()
    for element in _elements(square=False):
        if sheets <= (3 if purpose.rules.metal_back else 5):
            yield (element,) * sheets
    if sheets in (3, 5) and not purpose.rules.metal_back:
        yield _by_turns(known["rectangle"], known["rectangle_slot"], sheets)
        yield _by_turns(known["rectangle_slot"], known["rectangle"], sheets)


def _absorbers(purpose: Purpose, sheets: int) -> Iterator[tuple[Element, ...]]:
    """Without a metal back, a last sheet of copper stands in for it."""
    known = known_elements()
    walls: list[tuple[Element, ...]] = [()]
    if not purpose.rules.metal_back:
        walls = [(known[key],) for key in ("grid", "loop_slot", "loop")]
    for film, wall in itertools.product(_elements(square=True, film=True), walls):
        if len(wall) < sheets <= 4:
            yield (film,) * (sheets - len(wall)) + wall


def _materials(purpose: Purpose, sheets: int) -> Iterator[tuple[Laminate | None, ...]]:
    """One material between all the sheets, and what lies outside them."""
    rules = purpose.rules
    if rules.plies:
        yield (None,) * (sheets + 1)
        return
    apart = rules.spacers[0] if rules.spacers else None  # keeps a given layer at a distance
    front, back = (apart if given else None for given in (rules.front_layers, rules.back_layers))
    for inner in (*rules.cores, *rules.spacers):
        between = (inner,) * (sheets - 1)
        if rules.metal_back:
            yield front, *between, inner
        elif sheets > 1 or inner.role == "core" or rules.free_screens:
            is_bare = sheets == 1 and inner.role == "core"
            yield front, *between, back or (inner if is_bare else None)
        if purpose.converts and inner.role == "core" and not front:  # a cover widens the band
            yield inner, *between, inner if rules.metal_back else back or inner
