"""The yield of a real panel: a Monte Carlo run on a model, which full solves check."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.errors import AccuracyWarning, InputError
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.panels import registration
from femqnm.synthesis.panels.panel_verdict import PanelVerdict, judge
from femqnm.synthesis.panels.samples import Samples
from femqnm.synthesis.panels.spread_model import SpreadModel
from femqnm.synthesis.panels.survey import Survey
from femqnm.synthesis.tolerance.process import Process, draw
from femqnm.synthesis.tolerance.tolerance_result import (
    PERCENTILES,
    Sensitivity,
    SpotCheck,
    ToleranceResult,
    model_doubts,
)

Result = TypeVar("Result")
_CHUNK = 500  # samples
_GB = 3.0  # that a check may take, by the estimate, since several run at once
_IN_REGISTER = (
    "To fit in memory, the yield's checks left out the offsets between sheets along one axis or "
    "both. The yield itself includes them."
)


def quietly(task: Callable[..., Result], *arguments: Any) -> Result:
    """Run a task on trial structures. The warnings that matter come back with the verdict."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return task(*arguments)


def study_accuracy(accuracy: str) -> str:
    """That which is enough for the changes, beside a verdict at this one."""
    return "draft" if accuracy == "fine" else "sketch"


@dataclass(frozen=True, eq=False)
class PanelStudy:
    """A sample has a deviation for each of the process's variations, then x and y of each sheet."""

    process: Process
    offset: float  # the limit of registration
    samples: Samples
    accuracy: str
    count: int = 2000
    checks: int = 2
    distribution: str = "uniform"
    seed: int = 0

    @property
    def _movable(self) -> int:
        return len(registration.movable(self.process.stack)) if self.offset else 0

    @property
    def deviations(self) -> Real:
        """Every sample's, from -1 to 1."""
        columns = len(self.process.variations) + 2 * self._movable
        return draw(self.distribution, self.seed, (self.count, columns))

    def stack(self, deviations: Real) -> Stack:
        """The board that one sample stands for."""
        own, offsets = np.split(deviations, [len(self.process.variations)])
        made = self.process.build(own)
        return registration.displaced(made, offsets * self.offset) if offsets.size else made

    def begin(self, executor: Executor) -> RunningStudy:
        """Submit the solves, the longest first."""
        send: Callable[..., Future[Any]] = executor.submit
        submit = partial(send, quietly)
        model = submit(self._model)
        checks = [submit(self._solved, own) for own in self.deviations[: self.checks]]
        return RunningStudy(self, model, submit(self._offset_terms), checks)

    def judged(self, executor: Executor, accuracy: str) -> ToleranceResult:
        """The whole study, round a verdict at that accuracy."""
        pending = executor.submit(quietly, judge, self.process.stack, self.samples, accuracy)
        running = self.begin(executor)
        verdict: PanelVerdict = pending.result()
        result = running.result(verdict)
        return replace(result, warnings=(*verdict.warnings, *result.warnings))

    def _model(self) -> tuple[Complex, SpreadModel]:
        survey = Survey(self.process.stack, self.samples, self.accuracy)
        return survey.parts, SpreadModel.of(survey, self.process)

    def _solved(self, deviations: Real) -> tuple[Real, Complex]:
        """A sample and its parts. One that is too large keeps one mirror, or else both."""
        own, count = deviations.copy(), len(self.process.variations)
        for first in (count + 1, count) if self._movable else ():
            with suppress(InputError):
                return own, Survey(self.stack(own), self.samples, self.accuracy, None, _GB).parts
            own[first::2] = 0
        return own, Survey(self.stack(own), self.samples, self.accuracy).parts

    def _offset_terms(self) -> Complex | None:
        if not self._movable:
            return None
        return registration.offset_terms(
            self.process.stack, self.samples, self.offset, self.accuracy
        )

    def summary(
        self,
        model: _Predictor,
        drawn: Complex,
        solved: list[tuple[Real, Complex]],
        verdict: PanelVerdict,
    ) -> ToleranceResult:
        """The study's own mesh gives the changes, which are added to the `verdict`'s response."""
        finer, unseen = np.asarray(verdict.parts), verdict.unseen(self.samples)
        samples, deviations = self.samples, self.deviations
        errors = [
            samples.losses(truth) - model.losses(drawn, own[None])[0] for own, truth in solved
        ]
        losses = model.losses(finer, deviations)
        checks = tuple(
            SpotCheck(
                n,
                float(np.abs(_size(losses[n] + error) - _size(losses[n])).max()),
                samples.margins(losses[n]) - unseen,
                samples.margins(losses[n] + error) - unseen,
            )
            for n, error in enumerate(errors)
        )
        partly = any((own != deviations[n]).any() for n, (own, _) in enumerate(solved))
        # Where the checks find the model hopeful, every sample pays for it.
        hopeful = [check.model_margin_db - check.solved_margin_db for check in checks]
        lowered = unseen + (np.mean(hopeful, axis=0).clip(0) if checks else 0)

        def margins(points: Real) -> Real:
            return np.asarray(samples.margins(model.losses(finer, points)) - lowered)

        return ToleranceResult(
            mask=samples.mask,
            poles=np.empty(0, complex),
            nominal_margin_db=samples.margins(samples.losses(finer)) - unseen,
            sensitivities=self._sensitivities(model, margins),
            deviations=deviations,
            margin_db=samples.margins(losses) - lowered,
            tighter={
                scale: float(np.mean(margins(scale * deviations).min(axis=1) >= 0))
                for scale in (0.5, 0.25, 0.1)
            },
            checks=checks,
            frequency_ghz=samples.frequencies,
            nominal=_size(samples.losses(finer)),
            envelope=np.percentile(_size(losses), PERCENTILES, axis=0),
            distribution=self.distribution,
            seed=self.seed,
            accuracy=str(verdict.accuracy),
            warnings=(_IN_REGISTER,) * partly + model_doubts(checks),
            conditions=f"with losses, {samples.exposure}",
        )

    def _sensitivities(
        self, model: _Predictor, margins: Callable[[Real], Real]
    ) -> tuple[Sensitivity, ...]:
        named = [(own.name, own.tolerance) for own in self.process.variations]
        named += [
            (f"registration of sheet {sheet + 1} along {axis}", self.offset)
            for sheet in range(self._movable)
            for axis in "xy"
        ]
        alone, center = np.eye(len(named)), float(self.samples.mask.edges.mean())
        worse = np.minimum(margins(alone), margins(-alone))
        shifts = np.r_[model.spread.shifts, [0.0] * 2 * self._movable]
        return tuple(
            Sensitivity(name, limit, float(shift * center), np.empty(0, complex), own)
            for (name, limit), shift, own in zip(named, shifts, worse, strict=True)
        )


@dataclass(frozen=True, eq=False)
class RunningStudy:
    """A study whose solves have been submitted."""

    study: PanelStudy
    model: Future[tuple[Complex, SpreadModel]]
    offsets: Future[Complex | None]
    checks: list[Future[tuple[Real, Complex]]]

    def cancel(self) -> None:
        """Drop the solves that have not begun."""
        futures: list[Future[Any]] = [self.model, self.offsets, *self.checks]
        for future in futures:
            future.cancel()

    def result(self, verdict: PanelVerdict) -> ToleranceResult:
        """Wait for the solves; see `PanelStudy.summary`."""
        model = _Predictor(self.study.samples, self.model.result()[1], self.offsets.result())
        solved = [check.result() for check in self.checks]
        return self.study.summary(model, self.model.result()[0], solved, verdict)


@dataclass(frozen=True, eq=False)
class _Predictor:
    samples: Samples
    spread: SpreadModel
    offsets: Complex | None

    def losses(self, drawn: Complex, deviations: Real) -> Real:
        """`Samples.losses` of each perturbed panel."""
        found = []
        for chunk in np.array_split(deviations, 1 + len(deviations) // _CHUNK):
            own, moves = np.split(chunk, [len(self.spread.shifts)], axis=1)
            parts = drawn[:, None] + self.spread.changes(own)
            if self.offsets is not None:
                parts += np.moveaxis(self.offsets @ registration.offset_weights(moves).T, -1, 1)
            found.append(self.samples.losses(parts))
        return np.concatenate(found)


def _size(losses: Real) -> Real:
    return np.asarray(10 ** (-losses / 20))
