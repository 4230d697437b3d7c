"""Sensitivities and Monte Carlo yield of a design under manufacturing tolerances."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from femqnm.cells.keys import choice, shown
from femqnm.cells.quantities import Quantity, number, size
from femqnm.errors import AccuracyWarning, InputError
from femqnm.masks.exposure import Exposure
from femqnm.masks.limit import read_theta
from femqnm.masks.mask import Mask
from femqnm.masks.samples import Samples
from femqnm.parallel import check_workers, open_executor
from femqnm.qnmt.filters import Filter
from femqnm.synthesis.response.survey import quietly
from femqnm.synthesis.response.verdict import judge
from femqnm.synthesis.results.stored import read_source
from femqnm.synthesis.spread.pole_predictor import PolePredictor
from femqnm.synthesis.spread.process import plan_process
from femqnm.synthesis.spread.registration import movable
from femqnm.synthesis.spread.slope_predictor import SpreadSolves
from femqnm.synthesis.spread.study import Sampling, study_yield
from femqnm.synthesis.spread.tolerance_result import ToleranceResult
from femqnm.synthesis.starts.start import with_ports

MAX_SAMPLES = 20_000
MAX_CHECKS = 1_000


class _NotGiven(float):
    """Zero, unless the design has a tolerance of its own."""


_THE_DESIGNS = _NotGiven()


def tolerance(
    design: Any,
    *,
    etch: Quantity = _THE_DESIGNS,
    thickness: Quantity = _THE_DESIGNS,
    permittivity: Quantity = _THE_DESIGNS,
    mask: Mask | Filter | None = None,
    samples: int = 1000,
    checks: int = 4,
    distribution: str = "uniform",
    seed: int = 0,
    accuracy: str = "normal",
    workers: int | None = None,
    scheduler: str | None = None,
    registration: Quantity = _THE_DESIGNS,
    theta: Quantity | Sequence[Quantity] | None = None,
    losses: bool = False,
) -> ToleranceResult:
    """How often a filter meets its mask when each sheet and layer varies independently.

    `design` is a design's result or its folder, a cell file with a [filter] or [mask] table,
    or a cell together with `mask`. Each tolerance is a limit, plus or minus: `etch` on the
    width of every copper line and gap, `thickness` and `permittivity` on each dielectric layer,
    absolute or as "2 %". With the "normal" distribution a limit is three standard deviations.
    `checks` samples are also solved in full, on local processes or a Dask `scheduler`.

    A board brings its own tolerances and angles, and is judged with its losses. So is any cell
    with limits in its mask, `losses`, a range `theta` or a `registration`, the limit on each
    sheet's position.
    """
    boards = _count(samples, "samples", 1, MAX_SAMPLES)
    sampling = Sampling(
        boards=boards,
        checks=min(_count(checks, "checks", 0, MAX_CHECKS), boards),
        seed=_count(seed, "seed", 0, 2**53),
        distribution=choice(distribution, ("uniform", "normal"), "distribution"),
    )
    accuracy = choice(accuracy, ("draft", "normal", "fine"), "accuracy")
    check_workers(workers, scheduler)
    source = read_source(design, mask)
    given = {"etch": etch, "thickness": thickness, "permittivity": permittivity}
    given["registration"] = registration
    limits: dict[str, Any] = dict.fromkeys(given, 0.0) | dict(source.limits)
    limits |= {key: limit for key, limit in given.items() if limit is not _THE_DESIGNS}
    offset = size(limits.pop("registration"), "registration", zero=True)
    mask = source.mask if theta is None else source.mask.over(read_theta(theta, "theta"))
    if source.stack.states and offset:
        raise InputError("registration cannot be studied in a cell with [states]. Leave it out.")
    losses = losses or bool(source.stack.states)
    real = source.real or losses or offset > 0 or not mask.is_two_port
    stack = source.stack if real else with_ports(source.stack).lossless()
    process = plan_process(stack, **limits)
    if not (process.variations or (offset and movable(stack))):
        raise InputError(
            "Nothing in this cell varies. Give a tolerance that applies to it, such as "
            'etch "20 um", thickness "3 %" or permittivity 0.05.'
        )
    # The executor opens first, so that a wrong address shows before the solves.
    with open_executor(workers, scheduler, tasks=sampling.checks + 3) as executor:
        if real:
            points = Samples.of(Exposure.of(stack, mask))
            judged = executor.submit(quietly, judge, stack, points, accuracy)
            solves = SpreadSolves(process, offset, points, accuracy, sampling, executor)
            result = study_yield(solves.predictor(judged.result()), sampling)
            notes = [*judged.result().warnings, *result.warnings]
        else:
            result = study_yield(PolePredictor(process, mask, accuracy, executor), sampling)
            notes = list(result.warnings)
    distinct = tuple(dict.fromkeys(notes + _doubts(result)))
    for text in distinct:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return replace(result, warnings=distinct)


def _count(value: object, key: str, least: int, most: int) -> int:
    count = number(value, key)
    if count % 1 or not least <= count <= most:
        raise InputError(
            f"{key} must be a whole number from {least} to {most:,}, not {shown(value)}."
        )
    return int(count)


def _doubts(result: ToleranceResult) -> list[str]:
    doubts = []
    margins = zip(result.nominal_margin_db, result.mask.requirements, strict=True)
    least, requirement = min(margins, key=lambda pair: pair[0])
    if least < 0:
        finer = (
            "" if result.accuracy == "fine" else " If it was verified on a finer mesh, use that."
        )
        doubts.append(
            f"The cell as drawn misses the mask by {-least:.3g} {requirement.measure.unit} at "
            f"accuracy {result.accuracy}.{finer}"
        )
    if differing := sum(not check.agrees for check in result.checks):
        doubts.append(
            f"The full solve reverses the verdict of {differing} of {len(result.checks)} spot "
            "checks. Raise the accuracy, or the number of checks, to see how far the yield holds."
        )
    return doubts
