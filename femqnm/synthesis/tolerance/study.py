"""Sensitivities and Monte Carlo yield of a filter under manufacturing tolerances."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from femqnm.cells.keys import choice, shown
from femqnm.cells.quantities import Quantity, number, size
from femqnm.errors import AccuracyWarning, InputError
from femqnm.parallel import check_workers, open_executor
from femqnm.qnmt.expansion import Real
from femqnm.qnmt.filters import Filter
from femqnm.solve.angle_sweeps import quiet_sweep
from femqnm.solve.results import decibels
from femqnm.synthesis.panels.panel_study import PanelStudy, study_accuracy
from femqnm.synthesis.panels.registration import movable
from femqnm.synthesis.panels.samples import Samples
from femqnm.synthesis.specs.exposure import Exposure, read_theta
from femqnm.synthesis.specs.mask import Mask
from femqnm.synthesis.tolerance.process import Process, draw, plan_process
from femqnm.synthesis.tolerance.response_model import ResponseModel, fit_response
from femqnm.synthesis.tolerance.study_source import read_source
from femqnm.synthesis.tolerance.tolerance_result import (
    PERCENTILES,
    Sensitivity,
    SpotCheck,
    ToleranceResult,
    model_doubts,
)

MAX_SAMPLES = 20_000
MAX_CHECKS = 1_000
_POINTS = 301
_POINTS_PER_BAND = 61


class _NotGiven(float):
    """Zero, unless the design has a tolerance of its own."""


_OWN = _NotGiven()


def tolerance(
    design: Any,
    *,
    etch: Quantity = _OWN,
    thickness: Quantity = _OWN,
    permittivity: Quantity = _OWN,
    mask: Mask | Filter | None = None,
    samples: int = 1000,
    checks: int = 4,
    distribution: str = "uniform",
    seed: int = 0,
    accuracy: str = "normal",
    workers: int | None = None,
    scheduler: str | None = None,
    registration: Quantity = _OWN,
    theta: Quantity | Sequence[Quantity] | None = None,
    losses: bool = False,
) -> ToleranceResult:
    """How often a filter meets its mask when each sheet and layer varies independently.

    `design` is a DesignResult, a design's folder, a cell file with a [filter] or [mask] table,
    or a cell together with `mask`. Each tolerance is a limit, plus or minus: `etch` on the
    width of every copper line and gap, `thickness` and `permittivity` on each dielectric layer,
    absolute or as "2 %". With the "normal" distribution a limit is three standard deviations.
    `checks` samples are also solved in full, on local processes or a Dask `scheduler`.

    A board brings its own tolerances and angles, and is judged with its losses. So is any cell
    with `losses`, a range `theta` or a `registration`, the limit on each sheet's position.
    """
    samples = _count(samples, "samples", 1, MAX_SAMPLES)
    checks = min(_count(checks, "checks", 0, MAX_CHECKS), samples)
    seed = _count(seed, "seed", 0, 2**53)
    distribution = choice(distribution, ("uniform", "normal"), "distribution")
    accuracy = choice(accuracy, ("draft", "normal", "fine"), "accuracy")
    check_workers(workers, scheduler)
    source = read_source(design, mask)
    given = {"etch": etch, "thickness": thickness, "permittivity": permittivity}
    given["registration"] = registration
    limits: dict[str, Any] = {
        key: source.limits.get(key, 0.0) if own is _OWN else own for key, own in given.items()
    }
    offset, mask = size(limits.pop("registration"), "registration", zero=True), source.mask
    real = source.real or losses or theta is not None or offset > 0
    stack = source.two_port if real else source.two_port.lossless()
    process = plan_process(stack, **limits)
    if not (process.variations or (offset and movable(stack))):
        raise InputError(
            "Nothing in this cell varies. Give a tolerance that applies to it, such as "
            'etch "20 um", thickness "3 %" or permittivity 0.05.'
        )
    if real:
        exposure = Exposure.of(stack, source.theta if theta is None else read_theta(theta, "theta"))
        points, level = Samples.of(mask, exposure), study_accuracy(accuracy)
        study = PanelStudy(process, offset, points, level, samples, checks, distribution, seed)
        with open_executor(workers, scheduler) as executor:
            result = study.judged(executor, accuracy)
        notes = [*result.warnings, *_doubts(result.nominal_margin_db, result.checks, accuracy)]
        return replace(result, warnings=_warned(notes))
    deviations = draw(distribution, seed, (samples, len(process.variations)))
    frequencies = _frequencies(mask)
    # A wrong address shows before the solves, not after them.
    with open_executor(workers, scheduler, tasks=max(checks, 1)) as executor:
        model, notes = fit_response(process, frequencies, accuracy)
        transmission = model.transmission(frequencies, deviations)
        margins = band_margins(mask, frequencies, transmission)
        chosen = _spread_over(margins, checks)
        solve = partial(quiet_sweep, start=frequencies, accuracy=accuracy)
        spectra = list(executor.map(solve, [process.build(deviations[i]) for i in chosen]))
    solved = [abs(spectrum.s[:, 1, 0]) for spectrum in spectra]
    spot_checks = tuple(
        SpotCheck(
            index,
            float(abs(truth - transmission[index]).max()),
            margins[index],
            band_margins(mask, frequencies, truth),
        )
        for index, truth in zip(chosen, solved, strict=True)
    )

    def predicted(points: Real) -> Real:
        return band_margins(mask, frequencies, model.transmission(frequencies, points))

    nominal = model.transmission(frequencies, 0 * deviations[:1])[0]
    nominal_margins = band_margins(mask, frequencies, nominal)
    notes += [text for spectrum in spectra for text in spectrum.warnings]
    return ToleranceResult(
        mask=mask,
        poles=model.poles,
        nominal_margin_db=nominal_margins,
        sensitivities=_sensitivities(process, model, predicted, float(mask.edges.mean())),
        deviations=deviations,
        margin_db=margins,
        tighter={
            scale: float(np.mean(predicted(scale * deviations).min(axis=1) >= 0))
            for scale in (0.5, 0.25, 0.1)
        },
        checks=spot_checks,
        frequency_ghz=frequencies,
        nominal=nominal,
        envelope=np.percentile(transmission, PERCENTILES, axis=0),
        distribution=distribution,
        seed=seed,
        accuracy=accuracy,
        warnings=_warned(notes + _doubts(nominal_margins, spot_checks, accuracy)),
    )


def _warned(notes: list[str]) -> tuple[str, ...]:
    distinct = tuple(dict.fromkeys(notes))
    for text in distinct:
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    return distinct


def band_margins(mask: Mask, frequencies: Real, transmission: Real) -> Real:
    """`Mask.margins` in dB for many responses at once, with the bands along the last axis."""
    margins = []
    for band in mask.bands:
        spare = band.limit_db + decibels(transmission[..., band.covers(frequencies)])
        margins.append((spare if band.kind == "pass" else -spare).min(axis=-1))
    return np.asarray(np.stack(margins, axis=-1), dtype=float)


def _count(value: object, key: str, least: int, most: int) -> int:
    count = number(value, key)
    if count % 1 or not least <= count <= most:
        raise InputError(
            f"{key} must be a whole number from {least} to {most:,}, not {shown(value)}."
        )
    return int(count)


def _frequencies(mask: Mask) -> Real:
    bands = [np.linspace(band.start_ghz, band.stop_ghz, _POINTS_PER_BAND) for band in mask.bands]
    whole = np.linspace(mask.edges.min(), mask.edges.max(), _POINTS)
    return np.unique(np.concatenate([whole, *bands]))


def _spread_over(margins: Real, count: int) -> list[int]:
    """Samples evenly ranked from the best to the worst; a single one is the worst."""
    ranked = np.argsort(margins.min(axis=1))
    return [int(ranked[round(rank)]) for rank in np.linspace(0, len(ranked) - 1, count)][::-1]


def _sensitivities(
    process: Process, model: ResponseModel, predicted: Callable[[Real], Real], center: float
) -> tuple[Sensitivity, ...]:
    alone = np.eye(len(process.variations))
    worse = np.minimum(predicted(alone), predicted(-alone))
    return tuple(
        Sensitivity(variation.name, variation.tolerance, float(shift * center), poles, margins)
        for variation, shift, poles, margins in zip(
            process.variations, model.shifts, model.pole_slopes.T, worse, strict=True
        )
    )


def _doubts(nominal: Real, checks: tuple[SpotCheck, ...], accuracy: str) -> list[str]:
    doubts = []
    if nominal.min() < 0:
        finer = "" if accuracy == "fine" else " If it was verified on a finer mesh, use that."
        doubts.append(
            f"The cell as drawn misses the mask by {-nominal.min():.3g} dB at accuracy "
            f"{accuracy}.{finer}"
        )
    doubts += model_doubts(checks)
    if differing := sum(not check.agrees for check in checks):
        doubts.append(
            f"The full solve reverses the verdict of {differing} of {len(checks)} spot checks. "
            "Raise the accuracy, or the number of checks, to see how far the yield holds."
        )
    return doubts
