"""The answer to a mask that was missed: what was tried, and what the circuits suggest."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from femqnm.boards.circuits.board import Board
from femqnm.boards.circuits.model import CircuitModel
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.search import WITHIN_REACH, CircuitSearch
from femqnm.boards.circuits.topologies import coupled_topologies, topologies
from femqnm.boards.circuits.trials import Circuit, Trial
from femqnm.cells.laminates import catalogue
from femqnm.errors import InputError
from femqnm.masks.exposure import Exposure
from femqnm.masks.mask import Margin, Mask
from femqnm.synthesis.response.verdict import Curve, Verdict, dense_frequencies

_ENOUGH = -0.08  # a score that the finite elements will most likely confirm
_WIDER = (1.5, 2, 3, 5, 10, 30, 100)


def drawable(search: CircuitSearch) -> list[Circuit]:
    """The circuits so far whose elements fit in their cells."""
    return [circuit for circuit in search.tried if _can_be_drawn(circuit.board)]


def nearest_circuit(search: CircuitSearch) -> Circuit:
    """The one that misses least as drawn. Raises InputError if none can be drawn."""
    drawn = drawable(search)
    if not drawn:
        raise InputError(
            f"No element fits board.min_feature ({search.purpose.rules.min_feature:g} mm), "
            "board.max_thickness, board.max_layers and any board.plies for this mask. Loosen one "
            "of them, or give a [cell] of your own."
        )
    return min(drawn, key=lambda circuit: circuit.scores.drawn)


def _can_be_drawn(board: Board) -> bool:
    return all(
        left > 0.01 * board.period[0]
        for element, sizes in zip(board.elements, board.sizes, strict=True)
        for left in element.remainders(board.period, sizes)
    )


def circuit_verdict(board: Board, exposure: Exposure) -> Verdict:
    """A board's circuit over the whole mask, in place of a solve."""
    model, frequencies = CircuitModel(board), dense_frequencies(exposure.mask)
    ladder = model.ladder(model.point()[None], frequencies)
    curves: list[Curve] = []
    for requirement in exposure.mask.requirements:
        for light in exposure.extremes(requirement):
            if all(curve.light != light for curve in curves):
                scattering = model.scattering(ladder, [light], frequencies).of_candidate(0)
                curves.append(Curve(light, frequencies, scattering, np.empty(0, complex)))
    return Verdict(exposure, tuple(curves))


def what_was_tried(search: CircuitSearch) -> str:
    """The elements that were searched, with their numbers of sheets."""
    counts: dict[str, set[int]] = {}
    for circuit in search.tried:
        counts.setdefault(circuit.board.pattern_name, set()).add(len(circuit.board.elements))
    listed = [f"{name} ({', '.join(map(str, sorted(each)))})" for name, each in counts.items()]
    if not listed:
        return ""
    return (
        f"Searched as circuits, with their numbers of sheets: {'; '.join(listed)}. "
        "A miss does not prove that no board exists."
    )


def what_must_give(search: CircuitSearch) -> tuple[str, ...]:
    """Changes that would each be enough by the circuits' account, and limits that they reach."""
    purpose = search.purpose
    best = min(drawable(search), key=lambda circuit: circuit.scores.worst, default=None)
    if best is None or best.scores.worst < _ENOUGH:
        return ()  # the circuits saw no difficulty, so they cannot say
    found = []
    for text, changed in _changes(purpose, best):
        if not search.is_late() and _is_enough(best, changed):
            found.append(text)
    for mask in dict.fromkeys(_wider_transitions(purpose.mask, factor) for factor in _WIDER):
        if mask and not search.is_late() and _is_enough(best, replace(purpose, mask=mask)):
            stops = (band for band in mask.bands if band.kind == "stop")
            edges = " and ".join(f"{band.start_ghz:g} to {band.stop_ghz:g}" for band in stops)
            found.append(f"mask.stopband moved to {edges} GHz")
            break
    board = nearest_circuit(search).board
    margins = circuit_verdict(board, Exposure(purpose.mask, board.last_phi)).margins
    if any(margin.margin < 0 for margin in margins):
        found.append(f"{' with '.join(_reached(margins))}, and no yield asked for")
    return tuple(found)


def _reached(margins: tuple[Margin, ...]) -> Iterator[str]:
    """The bounds that a circuit holds, with the worst of the bands that share a key."""
    worst: dict[str, Margin] = {}
    for margin in sorted(margins, key=lambda margin: margin.margin):
        requirement = margin.requirement
        is_a_band = "limit" not in requirement.key
        worst.setdefault(
            f"mask.{requirement.measure.key}" if is_a_band else requirement.key, margin
        )
    for key, margin in sorted(worst.items(), reverse=True):
        measure = margin.requirement.measure
        reach = "reaching" if measure.unit == "degrees" else "of"
        yield f"{key} {reach} {_held_bound(margin):g} {measure.unit}"


def _held_bound(margin: Margin) -> float:
    """A level to three figures, rounded so that the circuit holds it as a bound."""
    measure, level = margin.requirement.measure, margin.level
    step = 10.0 ** (math.floor(math.log10(max(abs(level), 1e-3))) - 2)
    below, above = step * math.floor(level / step), step * math.ceil(level / step)
    return min(below, above, key=measure.margin)


def _changes(purpose: Purpose, nearest: Circuit) -> Iterator[tuple[str, Purpose]]:
    rules, (low, high) = purpose.rules, purpose.exposure.theta

    def under(**changes: object) -> Purpose:
        return replace(purpose, rules=replace(rules, **changes))  # type: ignore[arg-type]

    if nearest.scores.drawn < 0 and rules.least_yield:
        yield "a lower board.yield", under(least_yield=0.01)
    for share in (0.5, 0) if high else ():
        try:
            mask = purpose.mask.over((share * low, share * high))
        except InputError:  # limits that only their angles kept apart
            continue
        yield f"mask.theta up to {share * high:g} degrees", replace(purpose, mask=mask)
    thicker = 3 * rules.max_thickness
    yield f"board.max_thickness of {thicker:g} mm", under(max_thickness=thicker)
    finer = under(min_feature=rules.min_feature / 2, etch=rules.etch / 2)
    yield "half the board.min_feature and board.etch", finer
    stock = [each for each in catalogue().values() if each.role == "core" and not each.guessed]
    stock = [each for each in stock if each.bondply and "adhesive" not in each.bondply.name]
    least_loss = min(stock, key=lambda laminate: laminate.loss_tangent)
    densest = max(stock, key=lambda laminate: laminate.permittivity)
    for core in dict.fromkeys([least_loss, densest]):
        if rules.cores and not rules.plies and core.name not in {each.name for each in rules.cores}:
            yield f"{core.name} among board.laminates", under(laminates=(core,))


def _is_enough(nearest: Circuit, changed: Purpose) -> bool:
    """For the nearest circuit's elements, on its own materials if the change leaves them."""
    elements = nearest.topology.elements
    listed = coupled_topologies if nearest.topology.coupled else topologies
    alike = [each for each in listed(changed, len(elements)) if each.elements == elements]
    chosen = [nearest.topology] if nearest.topology in alike else alike[:1]
    trial = Trial.of(changed, chosen[0]) if chosen else None
    if trial is None or trial.scores.drawn > WITHIN_REACH:
        return False
    trial.polish()
    circuits = trial.on_stock_plies(tuned=True) if trial.scores.worst < _ENOUGH else []
    return any(circuit.scores.worst < _ENOUGH for circuit in circuits)


def _wider_transitions(mask: Mask, factor: float) -> Mask | None:
    """With the stopbands moved away from the one passband, if there is just one."""
    passes = [band for band in mask.bands if band.kind == "pass"]
    if len(passes) != 1 or len(mask.bands) == 1 or mask.limits:
        return None
    bands = list(passes)
    for band in (band for band in mask.bands if band.kind == "stop"):
        above = band.start_ghz > passes[0].stop_ghz
        gap = band.start_ghz / passes[0].stop_ghz if above else band.stop_ghz / passes[0].start_ghz
        scale = min(max(gap ** (factor - 1), 0.2), 2)
        start, stop = (float(f"{scale * edge:.5g}") for edge in (band.start_ghz, band.stop_ghz))
        bands.append(replace(band, start_ghz=start, stop_ghz=stop))
    return replace(mask, bands=tuple(bands))
