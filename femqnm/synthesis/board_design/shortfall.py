"""The answer to a mask that no circuit comes near, and what would have to give."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.families.family_table import families_for
from femqnm.boards.sheet_site import Rays
from femqnm.cells.cell import Cell
from femqnm.cells.laminates import Laminate, catalogue
from femqnm.cells.stack import Incidence
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError
from femqnm.synthesis.board_design.board_proof import BoardProof
from femqnm.synthesis.board_design.board_result import BoardResult
from femqnm.synthesis.board_design.circuit_fit import Demand, TunedCircuit
from femqnm.synthesis.board_design.circuit_search import CircuitSearch, need_of, tuned_circuits
from femqnm.synthesis.panels.panel_verdict import Curve, PanelVerdict, dense_frequencies
from femqnm.synthesis.specs.exposure import Exposure
from femqnm.synthesis.specs.mask import Mask

_ENOUGH = -0.08  # a score that the finite elements will most likely confirm


def beyond_reach(search: CircuitSearch) -> BoardResult:
    """The nearest circuit as a board, which has not been solved."""
    request = search.request
    built = [own for own in search.tried if _can_be_drawn(own)]
    if not built:
        raise InputError(
            f"No family fits board.min_feature ({request.rules.min_feature:g} mm), "
            "board.max_thickness and board.max_layers at these frequencies, with bands in this "
            "order. Loosen one of them, or give a [cell] of your own."
        )
    circuit = min(built, key=lambda own: own.nominal)
    blueprint, none = search.blueprint(circuit), np.zeros(len(request.mask.bands))
    stack, verdict = blueprint.stack(blueprint.values), _as_circuit(circuit, search.demand)
    proof = BoardProof(stack, circuit.stack_up, verdict, None, none, none)
    return BoardResult(
        cell=Cell.from_stack(stack, request.title),
        parameters=blueprint.values,
        stack_up=circuit.stack_up,
        response=verdict,
        study=None,
        faults=tuple(proof.faults) or ("breaks the limits on its period or its spacers",),
        origin=blueprint.name,
        narrowest=proof.narrowest,
        advice=what_must_give(search),
        inputs=request.tables,
        title=request.title,
    )


def _can_be_drawn(circuit: TunedCircuit) -> bool:
    pairs = zip(circuit.family.motifs, circuit.sizes.sizes, strict=True)
    return all(
        motif.remainder(circuit.sizes.period, own) > 0.01 * circuit.sizes.period
        for motif, own in pairs
    )


def _as_circuit(circuit: TunedCircuit, demand: Demand) -> PanelVerdict:
    f, curves = dense_frequencies(demand.mask), []
    for theta in dict.fromkeys(demand.theta):
        sine2 = np.full(2 * len(f), math.sin(math.radians(theta)) ** 2)
        rays = Rays(np.tile(f, 2) * WAVENUMBER_PER_GHZ, sine2, np.repeat([False, True], len(f)))
        power = np.abs(circuit.ladder().response(rays).passed.reshape(2, -1)) ** 2
        curves.append(Curve(Incidence(theta), f, power, power, np.empty(0, complex)))
    return PanelVerdict(demand.mask, Exposure(demand.theta), tuple(curves))


def what_must_give(search: CircuitSearch) -> tuple[str, ...]:
    """Changes that would each be enough by the circuits' account, and limits that they reach."""
    demand, rules = search.demand, search.request.rules
    nearest = min(search.tried, key=lambda own: own.score)
    if nearest.score < _ENOUGH:
        return ()  # the circuits saw no difficulty, so they cannot say
    found = [
        text
        for text, *changed in _changes(demand, rules, nearest)
        if _is_enough(nearest, *changed)  # type: ignore[arg-type]
    ]
    for factor in (1.5, 2, 3, 5, 10, 20, 50, 100):
        mask = _wider_transitions(demand.mask, factor)
        if mask and _is_enough(nearest, replace(demand, mask=mask), rules):
            found.append(f"mask.stopband {factor:g} times as far from the passband")
            break
    drawn = [own for own in search.tried if _can_be_drawn(own)]
    margins = _as_circuit(min(drawn, key=lambda own: own.nominal), demand).margins if drawn else ()
    losses = {
        kind: [m.loss_db for m in margins if m.band.kind == kind] for kind in ("pass", "stop")
    }
    limits = [f"mask.insertion_loss of {max(own):.2g} dB" for own in [losses["pass"]] if own]
    limits += [f"mask.attenuation of {min(own):.2g} dB" for own in [losses["stop"]] if own]
    if any(margin.margin_db < 0 for margin in margins):
        found.append(f"{' with '.join(limits)}, and no yield asked for")
    return tuple(found)


def _changes(
    demand: Demand, rules: BoardRules, nearest: TunedCircuit
) -> Iterator[tuple[str, Demand, BoardRules]]:
    if nearest.nominal < 0 and rules.least_yield:
        yield "a lower board.yield", replace(demand, deviations=0.3), rules
    for share in (0.5, 0) if demand.theta[1] else ():
        theta = share * demand.theta[0], share * demand.theta[1]
        yield f"mask.theta up to {theta[1]:g} degrees", replace(demand, theta=theta), rules
    thicker = replace(rules, max_thickness=3 * rules.max_thickness)
    yield f"board.max_thickness of {thicker.max_thickness:g} mm", demand, thicker
    finer = replace(rules, min_feature=rules.min_feature / 2, etch=rules.etch / 2)
    yield "half the board.min_feature and board.etch", demand, finer
    stock: list[Laminate] = [own for own in catalogue().values() if own.role == "core"]
    for core in dict.fromkeys(
        [min(stock, key=lambda own: own.loss_tangent), max(stock, key=lambda own: own.permittivity)]
    ):
        if core not in rules.laminates:
            yield f"{core.name} among board.laminates", demand, replace(rules, laminates=(core,))


def _is_enough(nearest: TunedCircuit, demand: Demand, rules: BoardRules) -> bool:
    """For the nearest circuit's family and order."""
    own = next(ply.laminate for ply in nearest.stack_up.in_order() if ply and ply.is_core)
    core = own if own in rules.cores else rules.cores[0]
    families = families_for(need_of(demand.mask, core, rules), nearest.stack_up.sheets)
    return any(
        circuit.score < _ENOUGH
        for family in families
        if family.name == nearest.family.name
        for circuit in tuned_circuits(demand, rules, family, core)
    )


def _wider_transitions(mask: Mask, factor: float) -> Mask | None:
    """With the stopbands moved away from the one passband, if there is just one."""
    passes = [band for band in mask.bands if band.kind == "pass"]
    if len(passes) != 1 or len(mask.bands) == 1:
        return None
    bands = list(passes)
    for band in (band for band in mask.bands if band.kind == "stop"):
        above = band.start_ghz > passes[0].stop_ghz
        gap = band.start_ghz / passes[0].stop_ghz if above else band.stop_ghz / passes[0].start_ghz
        scale = min(max(gap ** (factor - 1), 0.2), 2)
        bands.append(
            replace(band, start_ghz=scale * band.start_ghz, stop_ghz=scale * band.stop_ghz)
        )
    return Mask(tuple(bands))
