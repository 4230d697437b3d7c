"""A board's stated yield against 50 perturbed cells, each meshed and swept by `femqnm.sweep`."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from board_runs import swept_margins
from common import figure, publish, table
from femqnm.synthesis.board_design.board_attempt import board_process
from scipy.stats import binomtest

import femqnm
from femqnm.synthesis.spread.registration import displaced

NAME = "board_yield"
COUNT = 50


def solved(result: Any, deviations: Any) -> Any:
    """The margins of one sample, at the angles where the bands are worst as drawn."""
    process = board_process(result.cell.stack(), result.stack_up)
    own, offsets = np.split(deviations, [len(process.variations)])
    stack = displaced(process.build(own), offsets * result.stack_up.rules.registration)
    steepest = result.response.exposure.theta[1]
    angles = [(0, 0), (steepest, 0), (steepest, 45)]
    with warnings.catch_warnings(action="ignore", category=femqnm.AccuracyWarning):
        return swept_margins(stack, result.mask, angles, 21, "draft")


def board() -> Any:
    """A three-layer board whose limits are so tight that some samples fail."""
    mask = {"passband": [27.5, 29.5], "stopband": [17.7, 20.2], "theta": [0, 30]}
    mask |= {"insertion_loss": 0.6, "attenuation": 17}
    rules = {"laminates": ["RO3003"], "max_layers": 3, "max_thickness": 0.7}
    return femqnm.design({"mask": mask, "board": rules, "design": {"starts": 1}})


if __name__ == "__main__":
    result = board()
    study = result.study
    with femqnm.open_executor() as executor:
        full = np.array(list(executor.map(solved, [result] * COUNT, study.deviations[:COUNT])))
    model = study.margin_db[:COUNT]
    passed, foreseen = (own.min(axis=1) >= 0 for own in (full, model))
    low, high = binomtest(int(passed.sum()), COUNT).proportion_ci(method="wilson")
    errors = ", ".join(f"{own:.2f}" for own in np.abs(full - model).max(axis=0))
    header = ["Stated yield", "Full solves that pass", "Same verdict", "Largest error (dB)"]
    stated = f"{100 * study.yield_fraction:.1f} %"
    counted = f"{passed.sum()} of {COUNT} ({100 * low:.0f} to {100 * high:.0f} %)"
    row = [stated, counted, f"{(passed == foreseen).sum()} of {COUNT}", errors]
    plot, panels = figure(len(result.mask.bands))
    for axes, band, x, y in zip(panels, result.mask.bands, model.T, full.T, strict=True):
        axes.plot(x, y, "o")
        axes.axline((0, 0), slope=1, color="grey", lw=0.8)
        axes.set(title=f"{band.kind}band margin (dB)", xlabel="model", ylabel="full solve")
    data = {"yield": study.yield_fraction, "model": model.tolist(), "solved": full.tolist()}
    publish(NAME, data | {"board": result.origin}, table(header, [row]), plot)
