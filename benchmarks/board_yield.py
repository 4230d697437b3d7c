"""A board's stated yield against 50 perturbed cells, each meshed and swept by `femqnm.sweep`."""

from __future__ import annotations

from typing import Any

import numpy as np
from board_runs import Row, swept_margins
from common import figure, publish, table
from design_runs import run_cases
from scipy.stats import binomtest

import femqnm
from femqnm.synthesis.spread.registration import displaced
from femqnm.synthesis.starts.blueprint import board_process

NAME = "board_yield"
COUNT = 50
# The limits are so tight that some boards fail.
REQUESTS = {
    "patches and grids": {
        "mask": {"passband": [27.5, 29.5], "stopband": [17.7, 20.2], "theta": [0, 30]}
        | {"insertion_loss": 0.6, "attenuation": 18},
        "board": {"plies": "copper, RO3003 10 mil, copper, 2929 2 mil, RO3003 10 mil, copper"},
    },
    "loops": {
        "mask": {"stopband": [27.5, 29.5], "passband": [5, 12], "theta": [0, 30]}
        | {"insertion_loss": 1.5, "attenuation": 17},
        "board": {"plies": "copper, RO3003 10 mil"},
    },
}


def solved(result: Any, deviations: Any) -> Any:
    """The margins of one board, at the angles where the bands are worst as drawn."""
    process = board_process(result.cell.stack(), result.stack_up)
    varied, offsets = np.split(deviations, [len(process.variations)])
    stack = displaced(process.build(varied), offsets * result.stack_up.rules.registration)
    angles = list(dict.fromkeys((margin.theta, margin.phi) for margin in result.margins))
    return swept_margins(stack, result.mask, 11, angles, accuracy="draft", method="fast")


def run(case: str) -> Row:
    """Design a board, and solve the first of its samples in full."""
    result = femqnm.design(REQUESTS[case], starts=1, workers=1)
    study = result.study
    full = [solved(result, deviations) for deviations in study.deviations[:COUNT]]
    model = study.margin_db[:COUNT].tolist()
    return {"board": result.origin, "yield": study.yield_fraction, "model": model, "solved": full}


def _described(row: Row) -> list[str]:
    full, model = np.array(row["solved"]), np.array(row["model"])
    passed, foreseen = (margins.min(axis=1) >= 0 for margins in (full, model))
    low, high = binomtest(int(passed.sum()), COUNT).proportion_ci(method="wilson")
    counted = f"{passed.sum()} of {COUNT} ({100 * low:.0f} to {100 * high:.0f} %)"
    errors = ", ".join(f"{error:.2f}" for error in np.abs(full - model).max(axis=0))
    agreeing = f"{(passed == foreseen).sum()} of {COUNT}"
    return [row["board"], f"{100 * row['yield']:.1f} %", counted, agreeing, errors]


if __name__ == "__main__":
    rows = run_cases(NAME, REQUESTS, run)
    header = [
        "Board",
        "Stated yield",
        "Full solves that pass",
        "Same verdict",
        "Largest error (dB)",
    ]
    plot, axes = figure(1)
    for case, row in rows.items():
        axes.plot(np.min(row["model"], axis=1), np.min(row["solved"], axis=1), "o", label=case)
    axes.axline((0, 0), slope=1, color="grey", lw=0.8)
    axes.set(xlabel="least margin by the model (dB)", ylabel="by a full solve (dB)")
    axes.legend()
    publish(NAME, {"cases": rows}, table(header, map(_described, rows.values())), plot)
