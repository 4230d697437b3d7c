"""Choosing the family, the order and the plies with circuits, the fewest sheets first."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

from femqnm.boards.board_rules import MOST_SHEETS, BoardRules
from femqnm.boards.families.family_table import families_for
from femqnm.boards.families.motif import Family, Need
from femqnm.boards.pressing import nearest_stack_ups
from femqnm.boards.sheet_site import Rays
from femqnm.boards.stack_up import StackUp, depth
from femqnm.cells.laminates import Laminate
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.qnmt.expansion import Model
from femqnm.synthesis.board_design.blueprint import FamilyBlueprint, size_names
from femqnm.synthesis.board_design.board_request import BoardRequest
from femqnm.synthesis.board_design.circuit_fit import AMPLE, CircuitFit, Demand, TunedCircuit
from femqnm.synthesis.specs.exposure import Exposure
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.specs.mask import Mask

# The score up to which a circuit is tried before those with more sheets. One sheet is quick to try.
PROMISING = (0.05, -0.1)
WITHIN_REACH = 0.45  # and the nominal one up to which it is tried at all: about 4 dB
_PER_LEVEL = 2
_STACK_UPS = 5
_PLY_PRICE = 0.015
_THICKNESS_PRICE = 0.06  # of the most that is allowed
_STIFF, _LIMP_PRICE = 0.5, 0.04  # a board under so many mm is hard to handle
_SHARP = 0.25  # Gamma over the frequency, up to which a pole is matched


def demand_of(request: BoardRequest) -> Demand:
    """With the deviations that give the yield, if four points of the mask share the failures."""
    from scipy.special import ndtri

    share = request.rules.least_yield
    deviations = 1.0 if share is None else float(ndtri(1 - max(1 - share, 0.005) / 4))
    return Demand(request.mask, request.theta or (0.0, 0.0), deviations)


def need_of(mask: Mask, core: Laminate, rules: BoardRules) -> Need:
    """The mask as a first guess sees it."""
    passes, stops = (
        tuple(
            (band.start_ghz * WAVENUMBER_PER_GHZ, band.stop_ghz * WAVENUMBER_PER_GHZ)
            for band in mask.bands
            if band.kind == kind
        )
        for kind in ("pass", "stop")
    )
    return Need(passes, stops, core.permittivity, rules.max_thickness)


def tuned_circuits(
    demand: Demand, rules: BoardRules, family: Family, core: Laminate
) -> list[TunedCircuit]:
    """The family with free thicknesses, and then on the stock plies nearest to those."""
    need, cores = need_of(demand.mask, core, rules), [core] * (len(family.motifs) + 1)
    loose: list[TunedCircuit] = []
    for guess in family.guesses(need, demand.longest_period(family, core.permittivity, 0.5)):
        if not (loose and loose[0].score < AMPLE + 0.02):
            for template in nearest_stack_ups(guess.depths, cores, rules, 1):
                loose.append(CircuitFit(demand, family, template, True).tuned(guess))
    if not loose:
        return []
    best = min(loose, key=lambda own: own.score)
    count = _STACK_UPS if best.score < WITHIN_REACH else 1
    stack_ups = nearest_stack_ups(best.sizes.depths, cores, rules, 3 * count)
    distinct: dict[object, StackUp] = {}
    for own in stack_ups:  # turned over, it is the same board
        depths = tuple(round(depth(spacer), 6) for spacer in own.spacers)
        distinct.setdefault(min(depths, depths[::-1]), own)
    chosen = list(distinct.values())[:count]
    return [CircuitFit(demand, family, own, False).tuned(best.sizes, 25) for own in chosen]


def _rank(circuit: TunedCircuit) -> float:
    board, doubt = circuit.stack_up, circuit.family.doubt * (circuit.stack_up.sheets - 1)
    price = _PLY_PRICE * sum(map(len, board.spacers))
    price += _THICKNESS_PRICE * board.thickness / board.rules.max_thickness
    price += _LIMP_PRICE * max(math.log(_STIFF / board.thickness), 0)
    return max(circuit.score, AMPLE) + doubt + price


class CircuitSearch:
    """Iterating gives the circuits that are worth a full solve. `tried` then holds them all."""

    def __init__(self, request: BoardRequest) -> None:
        self.request, self.demand = request, demand_of(request)
        self.tried: list[TunedCircuit] = []

    def __iter__(self) -> Iterator[TunedCircuit]:
        rules, given = self.request.rules, []
        for sheets in range(1, min(rules.max_layers or MOST_SHEETS, MOST_SHEETS) + 1):
            level = [
                circuit
                for core in rules.cores
                for family in families_for(need_of(self.request.mask, core, rules), sheets)
                for circuit in tuned_circuits(self.demand, rules, family, core)
            ]
            self.tried += level
            promising: dict[str, TunedCircuit] = {}
            for own in sorted(level, key=_rank):
                if own.score + own.family.doubt * (sheets - 1) < PROMISING[sheets > 1]:
                    promising.setdefault(own.family.name, own)
            for circuit in list(promising.values())[:_PER_LEVEL]:
                given.append(circuit)
                yield circuit
        left = [own for own in self.tried if own not in given and own.nominal < WITHIN_REACH]
        yield from _varied(left)

    def blueprint(self, circuit: TunedCircuit) -> FamilyBlueprint:
        """The circuit as a board to be solved."""
        family, stack_up, own = circuit.family, circuit.stack_up, circuit.sizes
        values = {"period": own.period}
        for names, sizes in zip(size_names(family), own.sizes, strict=True):
            values |= dict(zip(names, sizes, strict=True))
        count = len(family.motifs)
        name = f"{family.name}, {count} copper layer{'s' * (count > 1)} on {stack_up}"
        longest = min(1.25 * own.period, 0.95 * self.request.longest_period)
        goal, exposure = _goal(circuit, self.request.mask), Exposure(self.demand.theta)
        return FamilyBlueprint(
            name, values, exposure, goal, family, stack_up, longest, circuit.spread
        )


def _kind(circuit: TunedCircuit) -> tuple[str, int]:
    return circuit.family.name, circuit.stack_up.sheets


def _varied(circuits: list[TunedCircuit]) -> list[TunedCircuit]:
    """The best first, with a price on each repeat of a family, whose faults would repeat too."""
    ranked = sorted(circuits, key=_rank)
    repeats = [[_kind(own) for own in ranked[:n]].count(_kind(c)) for n, c in enumerate(ranked)]
    order = np.argsort([_rank(own) + 0.15 * n for own, n in zip(ranked, repeats, strict=True)])
    return [ranked[n] for n in order]


def _goal(circuit: TunedCircuit, mask: Mask) -> Goal | None:
    """The sharp poles of the lossless circuit at normal incidence, with their ratios."""
    from scipy.interpolate import AAA

    def solved(f: np.ndarray) -> np.ndarray:
        rays = Rays(f * WAVENUMBER_PER_GHZ, np.zeros(len(f)), np.zeros(len(f), bool))
        return np.concatenate(circuit.ladder(lossy=False).response(rays)[:2])

    f = np.geomspace(0.7 * mask.edges.min(), 1.2 * mask.edges.max(), 400)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        poles = AAA(f, solved(f)[0], rtol=1e-10).poles()
    poles = poles[(poles.real > f[0]) & (poles.real < f[-1]) & (poles.imag < -1e-4 * poles.real)]
    poles = poles[-poles.imag < _SHARP * poles.real]
    if not poles.size or np.abs(poles / poles.real.mean() - 1).max() > 0.35:
        return None
    reflected, passed = solved(poles * (1 + 1e-9))
    center, width = float(poles.real.mean()), float(np.ptp(poles.real) - 2 * poles.imag.mean())
    return Goal(Model(poles, passed / reflected), mask, None, center, width, (f[0], f[-1]), None)
