"""One topology as a circuit: from random starts to a board on stock plies."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femqnm.boards.circuits.board import Board
from femqnm.boards.circuits.model import CircuitModel
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.topologies import Topology
from femqnm.boards.circuits.tuning import AMPLE, Scores, Tuner
from femqnm.boards.ply import Ply
from femqnm.boards.pressing import THRIFT, Gap, press
from femqnm.boards.stack_up import StackUp
from femqnm.constants import LIGHT_SPEED
from femqnm.masks.samples import Samples
from femqnm.qnmt.expansion import Real

# The score up to which a circuit is solved before any with more sheets. One sheet is quick to try.
_PROMISING_ALONE, _PROMISING = 0.0, -0.07
_STACK_UPS = 4
_BEYOND_POLISH = 2.5  # a drawn score
_NEAR_THRIFT = 0.004  # coupled slots need their thicknesses more than a cheap build
_FEW_STARTS = 6
_SPARE = 1.1  # on min_feature, left for the solver to use
_DENSITY = 0.75  # of the loop's frequencies
# What a candidate's rank adds to its score:
_CORE_PRICE = 0.07
_THICKNESS_PRICE = 0.06  # at the most that is allowed
_STIFF, _LIMP_PRICE = 0.5, 0.04  # a board under so many mm is hard to handle
_DOUBT = 0.03  # for each resonance past the first, since the circuit knows little of their coupling


def _doubt(topology: Topology) -> float:
    """A ladder knows least of resonances that lie close, in one sheet or in several."""
    resonances = sum((each.resonances + each.overtones) ** 2 for each in topology.elements)
    return 0.0 if topology.coupled else _DOUBT * max(resonances - 1, 0)


@dataclass(frozen=True, eq=False)
class Circuit:
    """A board on stock plies, tuned as a circuit."""

    topology: Topology
    board: Board
    scores: Scores

    @property
    def doubt(self) -> float:
        """How much worse the solver may find it."""
        return _doubt(self.topology)

    @property
    def is_promising(self) -> bool:
        """Whether it is worth solving before boards with more sheets are searched."""
        bar = _PROMISING if len(self.board.elements) > 1 else _PROMISING_ALONE
        return self.scores.worst + self.doubt < bar

    @property
    def rank(self) -> float:
        """Lower for the board to prefer: a safe margin, then a cheap build, then a thin one."""
        return max(self.scores.worst, AMPLE) + self.doubt + self._price

    @property
    def risk(self) -> float:
        """The rank among circuits of which none is safe. The price then counts for little."""
        return self.scores.worst + self.doubt + self._price / 5

    @property
    def _price(self) -> float:
        plies = self.board.cut_stack_up()
        price = _CORE_PRICE * plies.price
        price += _THICKNESS_PRICE * plies.thickness / plies.rules.max_thickness
        if plies.cores:
            price += _LIMP_PRICE * max(math.log(_STIFF / plies.thickness), 0)
        return price


class Trial:
    """One topology on its way: searched with free thicknesses, polished, and put on stock plies.

    `x` is its best point so far, and `scores` are those at that point.
    """

    def __init__(self, purpose: Purpose, topology: Topology, template: Board) -> None:
        self.purpose, self.topology, self.template = purpose, topology, template
        self.samples, rules = circuit_samples(purpose, template, _DENSITY), purpose.rules
        same_skins = rules.front_layers == rules.back_layers[::-1]
        mirrored = (
            topology.is_palindrome
            and same_skins
            and not (rules.metal_back or rules.plies or topology.coupled)
        )
        model = CircuitModel(template, loose=True, mirrored=mirrored)
        self._tuner = Tuner(model, self.samples, purpose, _SPARE)
        self._random = np.random.default_rng(zlib.crc32(template.pattern_name.encode()))
        self.x = self._tuner.explore(_FEW_STARTS, self._random)[0]
        self.scores = self._tuner.judged(self.x)

    @classmethod
    def of(cls, purpose: Purpose, topology: Topology) -> Trial | None:
        """After a first quick search; or None if no such board can be built."""
        template = _template(purpose, topology)
        return cls(purpose, topology, template) if template else None

    @property
    def price(self) -> float:
        """About what its build and its doubt will add to its rank."""
        depths = self._tuner.model.gap_thicknesses(self._tuner.model.values(self.x))
        cores = 0.0
        for depth, material in zip(depths, self.topology.materials, strict=True):
            if material and material.role == "core":
                cores += depth / Ply.stock(material)[-1].thickness
        return _CORE_PRICE * cores + _doubt(self.topology)

    def search_further(self, starts: int) -> None:
        """From more starts, half of them round the best point."""
        self._keep_if_better(self._tuner.explore(starts, self._random, near=self.x)[0])

    def polish(self) -> None:
        """Centre it under the tolerances."""
        self._keep_if_better(self._tuner.polished(self.x, 25))

    def _keep_if_better(self, x: Real) -> None:
        scores = self._tuner.judged(x)
        if scores.worst < self.scores.worst:
            self.x, self.scores = x, scores

    def on_stock_plies(self, *, tuned: bool) -> list[Circuit]:
        """On the few nearest builds and `tuned` again on each, or else only on the nearest."""
        values = _floats(self._tuner.model.values(self.x))
        found: list[Circuit] = []
        for plies in _pressed(self.purpose, self.topology, values, _STACK_UPS if tuned else 1):
            board = on_plies(self.template, plies, values)
            safe = [each.board.stack_up.price for each in found if each.scores.worst < AMPLE + 0.05]
            if safe and plies.price >= min(safe):
                continue
            model = CircuitModel(board, mirrored=board.is_mirrored)
            tuner = Tuner(model, self.samples, self.purpose, _SPARE)
            x = tuner.model.point()
            if tuned and self.topology.coupled:  # rounding its plies puts it far out of tune
                x = tuner.explore(_FEW_STARTS, self._random, near=x)[0]
            if tuned and tuner.judged(x).drawn < _BEYOND_POLISH:
                x = tuner.polished(x, 20)
            board = board.at(_floats(tuner.model.values(x)))
            found.append(Circuit(self.topology, board, tuner.judged(x)))
        return found


def _floats(values: dict[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in values.items()}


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
        board = Board(topology.elements, plies, {}, topology.turn, topology.coupled)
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
    if count == 1:
        return press(gaps, rules, first, 1)
    if not any(first):
        near = press(gaps, rules, first, count, thrift=_NEAR_THRIFT if topology.coupled else THRIFT)
        cheapest = press(gaps, rules, first, 1, thrift=10 * THRIFT)
        return sorted(dict.fromkeys(cheapest + near), key=lambda plies: plies.price)
    swaps = [
        [*first[:sheet], ohms, *first[sheet + 1 :]]
        for sheet, options in enumerate(choices)
        for ohms in options[1:]
    ]
    return press(gaps, rules, first, 2) + [
        b for films in swaps for b in press(gaps, rules, films, 1)
    ]
