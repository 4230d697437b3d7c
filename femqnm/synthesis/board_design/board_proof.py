"""The evidence for one board: its verdict on a finer mesh, its yield, and its narrowest feature."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.boards.stack_up import StackUp
from femqnm.cells.stack import Stack
from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.board_design.board_attempt import board_process
from femqnm.synthesis.families.narrow_places import narrow_places
from femqnm.synthesis.panels.panel_study import PanelStudy, quietly, study_accuracy
from femqnm.synthesis.panels.panel_verdict import PanelVerdict, judge
from femqnm.synthesis.panels.samples import Samples
from femqnm.synthesis.panels.survey import Survey
from femqnm.synthesis.tolerance.tolerance_result import ToleranceResult

_COARSER = {"normal": "draft", "fine": "normal"}
_MESH_SHARE = 0.4  # of the change from the next coarser mesh, which may still remain


@dataclass(frozen=True, eq=False)
class BoardProof:
    """By band and in dB: the verdict's `mesh_error`, and what was `unseen` between the samples.

    There is no `study` for a board that misses the mask as drawn.
    """

    stack: Stack
    stack_up: StackUp
    verdict: PanelVerdict
    study: ToleranceResult | None
    mesh_error: Real
    unseen: Real

    @property
    def share(self) -> float:
        """The yield."""
        return self.study.yield_fraction if self.study else 0.0

    @cached_property
    def narrowest(self) -> float:
        """Of any copper or gap."""
        widths = [
            w for layer in self.stack.layers for w in narrow_places(layer, self.stack.vectors)
        ]
        return min(widths, default=max(self.stack.period))

    @property
    def faults(self) -> list[str]:
        """Each way in which the board falls short of the request."""
        rules, found = self.stack_up.rules, []
        for margin, error in zip(self.verdict.margins, self.mesh_error, strict=True):
            where = f"at {margin.at_ghz:.5g} GHz, {margin.theta:g} degrees, {margin.polarization}"
            if margin.margin_db < 0:
                found.append(
                    f"misses the {margin.band.kind}band by {-margin.margin_db:.3g} dB {where}"
                )
            elif margin.margin_db < error:
                found.append(
                    f"holds the {margin.band.kind}band {where} by {margin.margin_db:.2g} dB, "
                    f"which is within the mesh's error of {error:.2g} dB"
                )
        if not found and self.share < (rules.least_yield or 0):
            found.append(
                f"holds its mask as drawn, but has a yield of {100 * self.share:.1f} % against "
                f"the {100 * (rules.least_yield or 0):g} % asked for"
            )
        if self.narrowest < rules.min_feature * (1 - 1e-6):
            found.append(f"has a feature of {self.narrowest:.3g} mm, under board.min_feature")
        if self.stack_up.thickness > rules.max_thickness:
            found.append(f"is {self.stack_up.thickness:.3g} mm thick, over board.max_thickness")
        return found

    @property
    def rank(self) -> tuple[bool, float, float]:
        """Lower is better."""
        return bool(self.faults), -self.share, -min(m.margin_db for m in self.verdict.margins)


def prove(
    stack: Stack,
    stack_up: StackUp,
    samples: Samples,
    accuracy: str,
    executor: Executor,
    hopeful: bool,
) -> BoardProof:
    """Judge a board. If the loop was `hopeful`, the yield's solves run beside the verdict's."""
    judged = executor.submit(quietly, judge, stack, samples, accuracy)
    coarser = executor.submit(quietly, _parts, stack, samples, _COARSER[accuracy])
    study = PanelStudy(
        board_process(stack, stack_up),
        stack_up.rules.registration,
        samples,
        study_accuracy(accuracy),
    )
    pending = study.begin(executor) if hopeful else None
    verdict: PanelVerdict = judged.result()
    unseen = verdict.unseen(samples)
    if min(margin.margin_db for margin in verdict.margins) < 0:
        coarser.cancel()
        if pending:
            pending.cancel()
        return BoardProof(stack, stack_up, verdict, None, 0 * unseen, unseen)
    result = (pending or study.begin(executor)).result(verdict)
    both = samples.margins(
        samples.losses(np.stack([coarser.result(), np.asarray(verdict.parts)], axis=1))
    )
    return BoardProof(stack, stack_up, verdict, result, _MESH_SHARE * np.ptp(both, axis=0), unseen)


def _parts(stack: Stack, samples: Samples, accuracy: str) -> Complex:
    return Survey(stack, samples, accuracy).parts
