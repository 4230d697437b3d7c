"""The design of a lossless filter, with its mode model and its lossy response."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from femqnm.cells.cell import Cell
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Stack
from femqnm.constants import COPPER
from femqnm.errors import AccuracyWarning, InputError, SolverError
from femqnm.qnmt.background import background_from_spectrum, smooth_background
from femqnm.qnmt.expansion import Complex, resonant_part
from femqnm.solve.results import Spectrum
from femqnm.synthesis.response.ideal_verdict import Verification
from femqnm.synthesis.results.design_result import DesignResult
from femqnm.synthesis.run.attempt import Attempt, AttemptState
from femqnm.synthesis.run.candidates import Run
from femqnm.synthesis.specs.fingerprints import digest
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.stages.ideal_stages import IDEAL_STAGES, accuracies, verified
from femqnm.synthesis.starts.start import Start, with_ports

_LEAK = 1e-3


def design_ideal(starts: list[Start], run: Run, inputs: Mapping[str, Any]) -> DesignResult:
    """Try the starts until one meets the specification, and report the best."""
    attempts = []
    for number, start in enumerate(starts, 1):
        state = run.stored_state(number) or AttemptState(start.first_values())
        save = run.reporter(number, len(state.history))
        attempts.append(Attempt(start, number, state, IDEAL_STAGES, run.deadline, save))
    earlier = sum(attempt.state.seconds for attempt in attempts)

    def enough() -> bool:
        # If the two nearest starts were both lost, the request is out of this kind's reach.
        out_of_reach = len(run.tried) == 2 and all(each.state.lost for each in run.tried)
        return run.tried[-1].state.met or out_of_reach or run.deadline.passed

    run.try_in_order(attempts, enough, most_at_once=len(attempts))
    cut_short = [run.stored_state(attempt.number) for attempt in attempts[len(run.tried) :]]
    others = [state for state in cut_short if state and state.history]
    result = _summary(run.tried, others, inputs)
    late = [run.deadline.warning] if run.deadline.passed and not result.met else []
    return replace(
        result, seconds=earlier + run.deadline.elapsed, warnings=(*result.warnings, *late)
    )


def ideal_fingerprint(starts: list[Start]) -> str:
    """The same for the same job, however its file is spelled, and whatever its title."""
    first = starts[0]
    goal, settings = first.goal, asdict(first.settings)
    facts = [goal.target, goal.mask, goal.window, goal.deviation, settings, first.kind]
    facts += [first.values, first.wanted, first.build(first.values).stack()]
    space = first.space(first.first_values())
    # A second structure tells apart two functions that agree at the start.
    with suppress(InputError):
        facts.append(space.stack(space.point(first.first_values()) - 1e-3))
    return digest(facts)


def _summary(
    tried: list[Attempt[Start]], others: list[AttemptState], inputs: Mapping[str, Any]
) -> DesignResult:
    """The best attempt. `others` are starts that were cut short, whose solves count too."""
    judged = [attempt for attempt in tried if attempt.state.best is not None]
    if not judged:
        raise SolverError(f"No start could be solved. {tried[0].state.failure}")
    winner = min(judged, key=lambda attempt: attempt.state.best_score or 0.0)
    start, state = winner.start, winner.state
    goal, values, clock = start.goal, state.best or {}, time.process_time()
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        found = winner.best or verified(winner, values)
        built = start.build(values)
        two_port = with_ports(built.stack(), start.settings.ports)
        lossy, note = _lossy(two_port, found, accuracies(start)[0])
    states = [attempt.state for attempt in tried] + others
    space = start.space(values)
    title = inputs.get("title") or (f"The {goal.filter}" if goal.filter else "A designed response")
    return DesignResult(
        met=found.met,
        cell=built if isinstance(built, Cell) else Cell.from_stack(built.stack(), title),
        parameters=values,
        filter=goal.filter,
        target=goal.target,
        mask=goal.mask,
        margins=found.margins,
        deviation=found.deviation,
        allowed_deviation=goal.allowed_deviation,
        spectrum=found.spectrum,
        modes=found.modes,
        poles=found.poles,
        sigma=found.sigma,
        model=_model(goal, found),
        lossy=lossy,
        lossy_note=note,
        matched_pole_error=state.matched_pole_error,
        history=tuple(step for each in states for step in each.history),
        eigensolves=sum(each.counts.eigensolves for each in states),
        factorizations=sum(each.counts.factorizations for each in states) + (lossy is not None),
        jacobians=sum(each.counts.jacobians for each in states),
        cpu_seconds=sum(each.cpu_seconds for each in states) + time.process_time() - clock,
        starts=len(states),
        origin=start.origin,
        loop_accuracy=accuracies(start)[1],
        binding=space.binding(space.point(values)),
        warnings=_warnings(found),
        inputs=inputs,
        title=title,
    )


def _model(goal: Goal, found: Verification) -> Complex:
    """The filter's modes, on a smooth background taken from the direct S outside the band."""
    f = found.spectrum.frequency_ghz
    if not found.poles.size:
        return np.empty((0, 2, 2), dtype=complex)
    distance = np.abs(f - goal.center)
    outside = distance >= min(0.8 * goal.width, float(np.median(distance)))
    sampled = background_from_spectrum(
        f[outside], found.spectrum.s[outside], found.poles, found.sigma
    )
    return resonant_part(f, found.poles, found.sigma) @ smooth_background(f[outside], sampled, f)


def _lossy(stack: Stack, found: Verification, accuracy: str) -> tuple[Spectrum | None, str]:
    """The response with the cell's own losses, or with copper if it states none."""
    from femqnm.cells.artwork import sheets
    from femqnm.solve.solver import sweep

    note = "With the cell's loss tangents and conductivity."
    if stack == stack.lossless():
        if not (stack.has_metal if isinstance(stack, SolidCell) else sheets(stack)):
            return None, "The cell has no metal and no loss tangent."
        stack = replace(stack, conductivity=COPPER)
        note = (
            f"The cell states no loss, so this is for copper ({COPPER:g} S/m) on ideal dielectric."
        )
    try:
        return sweep(stack, found.spectrum.frequency_ghz, accuracy=accuracy), note
    except (InputError, SolverError) as error:
        return None, f"The lossy response could not be solved: {error}"


def _warnings(found: Verification) -> tuple[str, ...]:
    texts = list(found.spectrum.warnings)
    leak = float(1 - (np.abs(found.spectrum.s[:, :, 0]) ** 2).sum(axis=1).min())
    if leak > _LEAK:
        texts.append(
            f"Up to {100 * leak:.2g} % of the power leaves by channels other than the two ports. "
            "The verdict holds, but the design method assumes a two-port."
        )
    if not found.poles.size:
        texts.append(
            f"Fewer than {found.goal.target.poles.size} modes lie near the band. "
            "Start from a cell that resonates nearer to it."
        )
    return tuple(texts)
