"""Choosing the elements, their number and the plies with circuits, the fewest sheets first."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from femqnm.boards.board_rules import MOST_SHEETS
from femqnm.boards.circuits.board import Board
from femqnm.boards.circuits.model import CircuitModel
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.topologies import Topology, topologies
from femqnm.boards.circuits.tuning import AMPLE, Scores, Tuner
from femqnm.boards.pressing import Gap, press
from femqnm.boards.stack_up import StackUp
from femqnm.constants import LIGHT_SPEED
from femqnm.masks.samples import Samples

WITHIN_REACH = 0.45  # the drawn score up to which a circuit is solved at all: about 4 dB
# The score up to which a circuit is solved before any with more sheets. One sheet is quick to try.
_PROMISING_ALONE, _PROMISING = 0.05, -0.05
_PER_LEVEL = 2
_STACK_UPS = 4
FEW_STARTS, _MANY_STARTS = 6, 20
_SECOND_LOOKS = 6
_SPARE = 1.1  # on min_feature, left for the solver to use
_DENSITY = 0.75  # of the loop's frequencies
# What a candidate's rank adds to its score:
_CORE_PRICE = 0.07
_THICKNESS_PRICE = 0.06  # at the most that is allowed
_STIFF, _LIMP_PRICE = 0.5, 0.04  # a board under so many mm is hard to handle
_REPEAT_PRICE = 0.15  # of another board of the same elements, whose faults would repeat
_DOUBT = 0.03  # for each resonance past the first, since the circuit knows little of their coupling


@dataclass(frozen=True, eq=False)
class Circuit:
    """A board on stock plies, tuned as a circuit."""

    topology: Topology
    board: Board
    scores: Scores

    @property
    def doubt(self) -> float:
        """How much worse the solver may find it."""
        return _DOUBT * max(sum(e.resonances**2 for e in self.board.elements) - 1, 0)

    @property
    def is_promising(self) -> bool:
        """Whether it is worth solving before boards with more sheets are searched."""
        bar = _PROMISING if len(self.board.elements) > 1 else _PROMISING_ALONE
        return self.scores.worst + self.doubt < bar

    @property
    def rank(self) -> float:
        """Lower for the board to prefer: a safe margin, then a cheap build, then a thin one."""
        plies = self.board.cut_stack_up()
        price = _CORE_PRICE * plies.price
        price += _THICKNESS_PRICE * plies.thickness / plies.rules.max_thickness
        if plies.cores:
            price += _LIMP_PRICE * max(math.log(_STIFF / plies.thickness), 0)
        return max(self.scores.worst, AMPLE) + self.doubt + price


class CircuitSearch:
    """`tried` holds every circuit that has been tuned so far.

    `tell` is given a line for each level of the search, which ends early once `is_late` says so.
    """

    def __init__(
        self,
        purpose: Purpose,
        tell: Callable[[str], None] = lambda text: None,
        is_late: Callable[[], bool] = lambda: False,
    ) -> None:
        self.purpose, self.tell, self.is_late = purpose, tell, is_late
        self.tried: list[Circuit] = []
        self._given: list[Circuit] = []

    @property
    def sheet_counts(self) -> range:
        """Those that the rules allow."""
        rules = self.purpose.rules
        if rules.plies:
            fixed = StackUp.fixed(rules).sheets
            return range(fixed, fixed + 1)
        return range(1, min(rules.max_layers or MOST_SHEETS, MOST_SHEETS) + 1)

    @property
    def came_near(self) -> bool:
        """Whether any circuit is worth a solve."""
        return any(circuit.scores.drawn < WITHIN_REACH for circuit in self.tried)

    def promising(self, sheets: int) -> list[Circuit]:
        """Search the boards of so many sheets. Return the best few that look sure to hold."""
        is_a_filter = not (self.purpose.converts or self.purpose.rules.free_screens)
        starts = FEW_STARTS if is_a_filter else _MANY_STARTS
        return self._best_of(self._tuned(topologies(self.purpose, sheets), starts))

    def second_look(self) -> list[Circuit]:
        """Search the topologies that came nearest again, from many more starts."""
        nearest: dict[Topology, Circuit] = {}
        for circuit in sorted(self.tried, key=lambda circuit: circuit.scores.worst):
            nearest.setdefault(circuit.topology, circuit)
        hopeful = [t for t, c in nearest.items() if c.scores.drawn < 3 * WITHIN_REACH]
        return self._best_of(self._tuned(hopeful[:_SECOND_LOOKS], 2 * _MANY_STARTS))

    def remaining(self) -> Iterator[Circuit]:
        """The other circuits that come near enough to be worth a solve, the best first."""
        left = [c for c in self.tried if c not in self._given and c.scores.drawn < WITHIN_REACH]
        while left:
            given = [circuit.board.elements for circuit in self._given]
            best = min(left, key=lambda c: c.rank + _REPEAT_PRICE * given.count(c.board.elements))
            left.remove(best)
            self._given.append(best)
            yield best

    def _tuned(self, chosen: list[Topology], starts: int) -> list[Circuit]:
        if chosen:
            names = dict.fromkeys(e.name for topology in chosen for e in topology.elements)
            counts = " or ".join(map(str, sorted({len(each.elements) for each in chosen})))
            self.tell(
                f"circuits of {counts} sheet{'' if counts == '1' else 's'}: {', '.join(names)}"
            )
        found: list[Circuit] = []
        for topology in chosen:
            if self.is_late() and (found or self.tried):
                break
            found += tuned_circuits(self.purpose, topology, starts)
        self.tried += found
        return found

    def _best_of(self, circuits: list[Circuit]) -> list[Circuit]:
        """The best two that are promising. The second differs, or else is clearly safer."""
        ranked = sorted((c for c in circuits if c.is_promising), key=lambda circuit: circuit.rank)
        others = [
            circuit
            for circuit in ranked[1:]
            if circuit.board.elements != ranked[0].board.elements
            or circuit.scores.worst < ranked[0].scores.worst - 0.05
        ]
        best = (ranked[:1] + others)[:_PER_LEVEL]
        self._given += best
        return best


def tuned_circuits(purpose: Purpose, topology: Topology, starts: int) -> list[Circuit]:
    """Search a topology with free thicknesses, and tune it again on the nearest stock plies."""
    template = _template(purpose, topology)
    if template is None:
        return []
    samples = circuit_samples(purpose, template, _DENSITY)
    rules = purpose.rules
    same_skins = rules.front_layers == rules.back_layers[::-1]
    mirrored = topology.is_palindrome and same_skins and not (rules.metal_back or rules.plies)
    loose = Tuner(CircuitModel(template, loose=True, mirrored=mirrored), samples, purpose, _SPARE)
    random = np.random.default_rng([zlib.crc32(template.pattern_name.encode()), starts])
    points = loose.explore(starts, random)
    if starts > FEW_STARTS:
        points = loose.explore(starts, random, near=points[0])
    x = points[0]
    is_near = loose.judged(x).drawn < 2 * WITHIN_REACH
    if is_near:
        x = loose.polished(x, 25)
        is_near = loose.judged(x).drawn < WITHIN_REACH
    values = {name: float(value) for name, value in loose.model.values(x).items()}
    found = []
    for plies in _pressed(purpose, topology, values, _STACK_UPS if is_near else 1):
        board = on_plies(template, plies, values)
        tuner = Tuner(CircuitModel(board), samples, purpose, _SPARE)
        x = tuner.model.point()
        if is_near:
            x = tuner.polished(x, 20)
        tuned = {name: float(value) for name, value in tuner.model.values(x).items()}
        found.append(Circuit(topology, board.at(tuned), tuner.judged(x)))
        if found[-1].scores.worst < AMPLE + 0.02 and _is_the_cheapest(plies, found):
            break
    return found


def _is_the_cheapest(plies: StackUp, found: list[Circuit]) -> bool:
    return plies.price <= min(circuit.board.stack_up.price for circuit in found)


def circuit_samples(purpose: Purpose, board: Board, density: float = 1.0) -> Samples:
    """The rows of a mask for a circuit. That of a square cell knows nothing of the azimuth."""
    if not board.is_square:
        return Samples.of(replace(purpose.exposure, last_phi=board.last_phi), density=density)
    samples = Samples.of(purpose.exposure, density=density)
    return samples.relit(lambda light: replace(light, phi=0.0)).without_repeats()


def on_plies(board: Board, plies: StackUp, values: dict[str, float]) -> Board:
    """A board's elements at these values on other plies, whose foam or air is as they have it."""
    kept = {name: values[name] for name in board.values if not name.startswith("spacer")}
    cut = {f"spacer[{gap}]": plies.gap_thickness(gap) for gap in plies.free_gaps}
    return replace(board, stack_up=plies, values=kept | cut)


def _template(purpose: Purpose, topology: Topology) -> Board | None:
    """The topology on any plies that can be built. Its values are placeholders."""
    rules, count = purpose.rules, len(topology.materials)
    usual = min(LIGHT_SPEED / purpose.mask.edges.max() / 12, 0.8 * rules.max_thickness / count)
    wanted = {f"spacer[{gap}]": float(usual) for gap in range(count)}
    for plies in _pressed(purpose, topology, wanted, 1):
        board = Board(topology.elements, plies, {}, topology.turn)
        names = ["period"] if board.is_square else ["period", "period_y"]
        names += [name for sheet in board.size_names for name in sheet]
        placeholders = dict.fromkeys(names, 1.0)
        return on_plies(board.at(placeholders), plies, placeholders)
    return None


def _pressed(
    purpose: Purpose, topology: Topology, values: dict[str, float], count: int
) -> list[StackUp]:
    """The builds nearest to the thicknesses and the resistances among some loose values."""
    rules = purpose.rules
    if rules.plies:
        return [StackUp.fixed(rules)]
    filler = next(material for material in (*rules.cores, *rules.spacers))
    gaps = [
        Gap(values.get(f"spacer[{gap}]", 0.0) if material else 0.0, material or filler)
        for gap, material in enumerate(topology.materials)
    ]
    choices: list[list[float | None]] = []
    for sheet, element in enumerate(topology.elements):
        wanted = values.get(f"ohms[{sheet}]", 100.0)
        nearest = sorted(rules.films, key=lambda ohms: abs(math.log(ohms / wanted)))
        choices.append([*nearest[:2]] if element.is_film else [None])
    first = [options[0] for options in choices]
    if count == 1 or not any(first):
        return press(gaps, rules, first, count)
    swaps = [
        [*first[:sheet], ohms, *first[sheet + 1 :]]
        for sheet, options in enumerate(choices)
        for ohms in options[1:]
    ]
    return press(gaps, rules, first, 2) + [
        b for films in swaps for b in press(gaps, rules, films, 1)
    ]
