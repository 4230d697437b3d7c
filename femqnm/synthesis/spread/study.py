"""The yield study: a Monte Carlo run on a cheap predictor, which a few full solves check."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from femqnm.masks.mask import Mask
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.spread.process import draw
from femqnm.synthesis.spread.tolerance_result import (
    PERCENTILES,
    Sensitivity,
    SpotCheck,
    ToleranceResult,
    model_doubts,
)

_TIGHTER = (0.5, 0.25, 0.1)


@dataclass(frozen=True)
class Sampling:
    """How many `boards` are drawn and how, and how many of them are solved in full as `checks`."""

    boards: int = 2000
    checks: int = 2
    distribution: str = "uniform"
    seed: int = 0

    def deviations(self, quantities: int) -> Real:
        """[board, quantity], from -1 to 1. The same sampling always draws the same."""
        return draw(self.distribution, self.seed, (self.boards, quantities))


class Varied(NamedTuple):
    """One quantity. At +`tolerance` the response moves by the share `shift` of its frequency."""

    name: str
    tolerance: float
    shift: float
    pole_shifts: Complex


class Outcome(NamedTuple):
    """margins[board, requirement], and amplitudes[board, frequency] of the limited waves."""

    margins: Real
    amplitudes: Real


class Predictor(ABC):
    """A model of the boards round one drawn structure."""

    mask: Mask
    accuracy: str
    conditions: str
    frequencies: Real
    poles: Complex
    varied: Sequence[Varied]
    warnings: list[str]

    @abstractmethod
    def predict(self, deviations: Real) -> Outcome:
        """The boards with deviations[board, quantity], in multiples of the tolerances."""

    @abstractmethod
    def check(self, deviations: Real, predicted: Outcome, count: int) -> tuple[SpotCheck, ...]:
        """Set `count` of these boards, solved in full, beside what was predicted."""

    def allowance(self, checks: tuple[SpotCheck, ...]) -> Real | float:
        """What is taken off every board's margins for the error that the checks have shown."""
        return 0.0


def study_yield(predictor: Predictor, sampling: Sampling) -> ToleranceResult:
    """Draw the boards, judge each, and find what each quantity does alone."""
    deviations = sampling.deviations(len(predictor.varied))
    boards = predictor.predict(deviations)
    checks = predictor.check(deviations, boards, sampling.checks)
    allowance = predictor.allowance(checks)

    def margins(points: Real) -> Real:
        return np.asarray(predictor.predict(points).margins - allowance)

    alone = np.eye(len(predictor.varied))
    at_worse_end = np.minimum(margins(alone), margins(-alone))
    center = float(predictor.mask.edges.mean())
    sensitivities = tuple(
        Sensitivity(name, tolerance, float(shift * center), pole_shifts, worse)
        for (name, tolerance, shift, pole_shifts), worse in zip(
            predictor.varied, at_worse_end, strict=True
        )
    )
    drawn = predictor.predict(0 * deviations[:1])
    return ToleranceResult(
        mask=predictor.mask,
        poles=predictor.poles,
        nominal_margin_db=drawn.margins[0],
        sensitivities=sensitivities,
        deviations=deviations,
        margin_db=boards.margins - allowance,
        tighter={
            scale: float(np.mean(margins(scale * deviations).min(axis=1) >= 0))
            for scale in _TIGHTER
        },
        checks=checks,
        frequency_ghz=predictor.frequencies,
        nominal=drawn.amplitudes[0],
        envelope=np.percentile(boards.amplitudes, PERCENTILES, axis=0),
        distribution=sampling.distribution,
        seed=sampling.seed,
        accuracy=predictor.accuracy,
        warnings=(*predictor.warnings, *model_doubts(checks)),
        conditions=predictor.conditions,
    )
