"""The boards round a real surface, from the slopes of its parts.

The changes come from a coarse mesh, and are added to the response that the verdict found on a
fine one. What the verdict saw between the samples is taken off every board's margins.
"""

from __future__ import annotations

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.errors import InputError
from femqnm.masks.samples import Samples
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.response.survey import Survey, quietly
from femqnm.synthesis.response.verdict import Verdict
from femqnm.synthesis.spread import registration
from femqnm.synthesis.spread.learned_error import LearnedError
from femqnm.synthesis.spread.process import Process, draw
from femqnm.synthesis.spread.spread_model import SpreadModel
from femqnm.synthesis.spread.study import Outcome, Predictor, Sampling, Varied
from femqnm.synthesis.spread.tolerance_result import SpotCheck

_CHUNK = 200  # boards at once, which keeps the arrays in the cache
_GB = 3.0  # that a check may take, by the estimate, since several run at once
_TRUSTED = 0.1  # the error of a row's excess up to which slopes alone will do
_LESSONS, _LESSON_SEED = 32, 2**31 - 1  # the boards from which a larger error is learned
_IN_REGISTER = (
    "To fit in memory, the yield's checks left out the offsets between sheets along one axis or "
    "both. The yield itself includes them."
)
Solved = tuple[Complex, SpreadModel, list[tuple[Real, Complex]]]


@dataclass(frozen=True, eq=False)
class Boards:
    """The boards that a process makes, with each sheet within `offset` of its place.

    A board has a deviation for each of the process's variations, then x and y of each sheet.
    """

    process: Process
    offset: float
    samples: Samples
    accuracy: str

    @property
    def movable(self) -> int:
        """How many sheets can be out of register."""
        return len(registration.movable(self.process.stack)) if self.offset else 0

    def stack(self, deviations: Real) -> Stack:
        """The board with these deviations."""
        varied, offsets = np.split(deviations, [len(self.process.variations)])
        made = self.process.build(varied)
        return registration.displaced(made, offsets * self.offset) if offsets.size else made

    def solve(self, checks: Real) -> Solved:
        """The drawn board's parts, the model round it, and the boards of these deviations.

        Every solve starts from that of the drawn board, so they run in turn.
        """
        drawn = Survey(self.process.stack, self.samples, self.accuracy)
        model = self._from_slopes(drawn)
        solved = [self._check(deviations, drawn) for deviations in checks]
        if self._is_in_doubt(model, drawn, solved):
            model = self._taught(model, drawn)
        return drawn.parts, model, solved

    def _from_slopes(self, drawn: Survey) -> SpreadModel:
        model = SpreadModel.of(drawn, self.process)
        if not self.movable:
            return model
        stack = self.process.stack
        terms = registration.offset_terms(stack, self.samples, self.offset, self.accuracy, drawn)
        return replace(model, offset_terms=terms)

    def _is_in_doubt(
        self, model: SpreadModel, drawn: Survey, solved: list[tuple[Real, Complex]]
    ) -> bool:
        """Whether some boards come near a limit, at a row where the model may be off.

        That shows in the checks. It also shows in the one term of second order that the model has,
        since those that it lacks are about as large.
        """

        def excess(by: SpreadModel, deviations: Real) -> Real:
            return self.samples.excess(drawn.parts[:, None] + by.changes(deviations))

        deviations = draw("uniform", _LESSON_SEED, (_CHUNK, model.quantities))
        curved = excess(model, deviations)
        straight = excess(replace(model, curvature=0 * model.curvature), deviations)
        errors = [np.percentile(np.abs(curved - straight), 90, axis=0)]
        for as_solved, parts in solved:
            errors.append(np.abs(self.samples.excess(parts) - excess(model, as_solved[None])[0]))
        error = np.max(errors, axis=0)
        return bool(np.any((error > _TRUSTED) & (np.percentile(curved, 95, axis=0) + error > 0)))

    def _taught(self, model: SpreadModel, drawn: Survey) -> SpreadModel:
        """With its error learned from more solved boards. They are not those of the checks."""
        drawings = draw("uniform", _LESSON_SEED, (_LESSONS, model.quantities))
        lessons = [self._check(deviations, drawn) for deviations in drawings]
        deviations = np.array([as_solved for as_solved, _ in lessons])
        solved = np.stack([parts for _, parts in lessons], axis=1)
        errors = solved - drawn.parts[:, None] - model.changes(deviations)
        alone = model.changes(np.eye(model.quantities))
        excess = self.samples.excess(drawn.parts[:, None] + alone)
        influence = np.linalg.norm(excess - self.samples.excess(drawn.parts), axis=1)
        return replace(model, learned=LearnedError.of(deviations, errors, influence))

    def _check(self, deviations: Real, drawn: Survey) -> tuple[Real, Complex]:
        """The deviations of a board as it was solved, and its parts.

        Offsets break the cell's mirrors. If the board is then too large, those along y are
        dropped, and next those along x.
        """
        deviations, first_x = deviations.copy(), len(self.process.variations)
        for first in (first_x + 1, first_x) if self.movable else ():
            with suppress(InputError):
                survey = Survey(self.stack(deviations), self.samples, self.accuracy, drawn, _GB)
                return deviations, survey.parts
            deviations[first::2] = 0
        return deviations, Survey(self.stack(deviations), self.samples, self.accuracy).parts


class SpreadSolves:
    """The solves that a predictor needs beside a verdict at `accuracy`, begun on an executor."""

    def __init__(
        self,
        process: Process,
        offset: float,
        samples: Samples,
        accuracy: str,
        sampling: Sampling,
        executor: Executor,
    ) -> None:
        boards = Boards(process, offset, samples, "draft" if accuracy == "fine" else "sketch")
        deviations = sampling.deviations(len(process.variations) + 2 * boards.movable)
        self._boards = boards
        self._solves = executor.submit(quietly, boards.solve, deviations[: sampling.checks])

    def cancel(self) -> None:
        """Drop the solves, if they have not begun."""
        self._solves.cancel()

    def predictor(self, verdict: Verdict) -> SlopePredictor:
        """Wait for the solves."""
        coarse, model, solved = self._solves.result()
        return SlopePredictor(self._boards, model, coarse, solved, verdict)


class SlopePredictor(Predictor):
    """On the coarse mesh, `coarse` is the drawn board's parts and `solved` the first few's."""

    def __init__(
        self,
        boards: Boards,
        model: SpreadModel,
        coarse: Complex,
        solved: list[tuple[Real, Complex]],
        verdict: Verdict,
    ) -> None:
        samples, no_poles = boards.samples, np.empty(0, complex)
        self._samples, self.model, self.coarse, self._solved = samples, model, coarse, solved
        self._fine, self._unseen = np.asarray(verdict.parts), verdict.unseen(samples)
        self.mask, self.accuracy = samples.mask, str(verdict.accuracy)
        self.conditions = f"with losses, {samples.exposure}"
        self.frequencies, self.poles, self.warnings = samples.amplitude_frequencies, no_poles, []
        self.varied = [
            Varied(variation.name, variation.tolerance, shift, no_poles)
            for variation, shift in zip(boards.process.variations, model.shifts, strict=True)
        ] + [
            Varied(f"registration of sheet {sheet + 1} along {axis}", boards.offset, 0.0, no_poles)
            for sheet in range(boards.movable)
            for axis in "xy"
        ]

    def predict(self, deviations: Real) -> Outcome:
        chunks = np.array_split(deviations, 1 + len(deviations) // _CHUNK)
        outcomes = [self._judged(self._fine[:, None] + self.model.changes(c)) for c in chunks]
        return Outcome(*map(np.concatenate, zip(*outcomes, strict=True)))

    def check(self, deviations: Real, predicted: Outcome, count: int) -> tuple[SpotCheck, ...]:
        """The model's error on the coarse mesh is added to what was predicted on the fine one."""
        checks = []
        for board, (as_solved, parts) in enumerate(self._solved):
            error = parts - self.coarse - self.model.changes(as_solved[None])[:, 0]
            truth = self._judged(self._fine + self.model.changes(deviations[[board]])[:, 0] + error)
            gap = float(np.abs(truth.amplitudes - predicted.amplitudes[board]).max())
            checks.append(SpotCheck(board, gap, predicted.margins[board], truth.margins))
            if (as_solved != deviations[board]).any() and not self.warnings:
                self.warnings.append(_IN_REGISTER)
        return tuple(checks)

    def allowance(self, checks: tuple[SpotCheck, ...]) -> Real | float:
        """Where the checks find the model hopeful on average, every board pays for it."""
        errors = [check.model_margin_db - check.solved_margin_db for check in checks]
        return np.mean(errors, axis=0).clip(0) if checks else 0.0

    def _judged(self, parts: Complex) -> Outcome:
        return Outcome(self._samples.margins(parts) - self._unseen, self._samples.amplitudes(parts))
