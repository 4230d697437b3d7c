"""The evidence for one surface: its verdict on a finer mesh, its yield and its finest feature."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.boards.stack_up import StackUp
from femqnm.cells.stack import Stack
from femqnm.masks.mask import Margin
from femqnm.masks.samples import Samples
from femqnm.qnmt.expansion import Real
from femqnm.synthesis.response.survey import quietly, solved_parts
from femqnm.synthesis.response.verdict import Verdict, judge
from femqnm.synthesis.spread.slope_predictor import SpreadSolves
from femqnm.synthesis.spread.spread_model import SpreadModel
from femqnm.synthesis.spread.study import Sampling, study_yield
from femqnm.synthesis.spread.tolerance_result import ToleranceResult
from femqnm.synthesis.starts.blueprint import board_process
from femqnm.synthesis.starts.narrow_places import narrow_places

_COARSER = {"draft": "sketch", "normal": "draft", "fine": "normal"}
_MESH_SHARE = 0.4  # of the change from the next coarser mesh, which may still remain
_SAMPLING = Sampling()


@dataclass(frozen=True, eq=False)
class Proof:
    """By requirement: the verdict's `mesh_error`, and what was `unseen` between the samples.

    `excess` is the worst at the samples. There is no `stack_up` for a cell that is no board, and no
    `study` for it or for a board that misses the mask as drawn. `spread` is the study's model.
    """

    stack: Stack
    stack_up: StackUp | None
    verdict: Verdict
    study: ToleranceResult | None
    mesh_error: Real
    unseen: Real
    excess: float = 0.0
    spread: SpreadModel | None = None

    @property
    def share(self) -> float:
        """The yield."""
        return self.study.yield_fraction if self.study else 0.0

    @cached_property
    def narrowest(self) -> float:
        """Of any copper or gap."""
        stack = self.stack
        widths = [width for layer in stack.layers for width in narrow_places(layer, stack.vectors)]
        return min(widths, default=max(stack.period))

    @cached_property
    def faults(self) -> list[str]:
        """Each way in which the surface falls short of the request."""
        pairs = zip(self.verdict.margins, self.mesh_error, strict=False)
        found = [_mask_fault(margin, error) for margin, error in pairs if margin.margin < error]
        if self.stack_up is None:
            return found
        rules = self.stack_up.rules
        if self.study and not found and self.share < (rules.least_yield or 0):
            found.append(
                f"holds its mask as drawn, but has a yield of {100 * self.share:.1f} % against "
                f"the {100 * (rules.least_yield or 0):g} % asked for"
            )
        has_a_pattern = any(layer.shapes for layer in self.stack.layers)
        if has_a_pattern and self.narrowest < rules.min_feature * (1 - 1e-6):
            found.append(f"has a feature of {self.narrowest:.3g} mm, under board.min_feature")
        if self.stack_up.thickness > rules.max_thickness * (1 + 1e-9):
            found.append(f"is {self.stack_up.thickness:.3g} mm thick, over board.max_thickness")
        return found + [f"cannot be built: {text}" for text in self.stack_up.faults(self.stack)]

    @property
    def score(self) -> float:
        """Lower is better. It is under 0 if there is no fault, and over 1 if the mask is missed."""
        if not self.faults:
            return -1 - self.share + max(self.excess, -1) / 1000
        misses = [m.requirement.measure.excess(m.level) for m in self.verdict.margins]
        return 1 - self.share + max(*misses, 0) + 1e-6


def _mask_fault(margin: Margin, mesh_error: float) -> str:
    requirement, measure = margin.requirement, margin.requirement.measure
    where = f"at {margin.at_ghz:.5g} GHz, {margin.theta:g} degrees, {margin.polarization}"
    if remark := measure.remark(margin.level):
        return f"misses the {requirement.name} {where}: {remark}"
    if margin.margin < 0:
        return f"misses the {requirement.name} by {-margin.margin:.3g} {measure.unit} {where}"
    return (
        f"holds the {requirement.name} {where} by {margin.margin:.2g} {measure.unit}, "
        f"which is within the mesh's error of {mesh_error:.2g} {measure.unit}"
    )


def prove(
    stack: Stack,
    stack_up: StackUp | None,
    samples: Samples,
    accuracy: str,
    executor: Executor,
    hopeful: bool = True,
) -> Proof:
    """Judge a surface. If the loop was `hopeful`, the yield's solves run beside the verdict's."""

    def begin_study(plies: StackUp) -> SpreadSolves:
        process, offset = board_process(stack, plies), plies.rules.registration
        return SpreadSolves(process, offset, samples, accuracy, _SAMPLING, executor)

    stack_up = stack_up and stack_up.with_patterns(stack)
    judged = executor.submit(quietly, judge, stack, samples, accuracy)
    solves = begin_study(stack_up) if stack_up and hopeful else None
    verdict: Verdict = judged.result()
    parts, unseen = np.asarray(verdict.parts), verdict.unseen(samples)
    excess = float(samples.excess(parts).max())
    if min(margin.margin for margin in verdict.margins) < 0:
        if solves:
            solves.cancel()
        return Proof(stack, stack_up, verdict, None, 0 * unseen, unseen, excess)
    study, spread, change = None, None, None
    if stack_up:
        predictor = (solves or begin_study(stack_up)).predictor(verdict)
        study, spread = study_yield(predictor, _SAMPLING), predictor.model
        change = np.abs(samples.margins(predictor.coarse) - samples.margins(parts))
    # The study's mesh is the coarsest. If even its change fits in each margin, no more is needed.
    if change is None or np.any(change > [margin.margin for margin in verdict.margins]):
        coarser = quietly(solved_parts, stack, samples, _COARSER[accuracy])
        change = np.abs(samples.margins(coarser) - samples.margins(parts))
    return Proof(stack, stack_up, verdict, study, _MESH_SHARE * change, unseen, excess, spread)
