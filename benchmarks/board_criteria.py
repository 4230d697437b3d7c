"""What matching the modes buys a board: the first candidate with that stage, and without it."""

from __future__ import annotations

import time
from dataclasses import replace

from board_random import request
from board_runs import Row
from common import figure, publish, table
from design_runs import run_cases
from femqnm.synthesis.board_design.board_attempt import BoardAttempt, BoardState
from femqnm.synthesis.starts.circuit_search import CircuitSearch

from femqnm.cells.files.loading import read_tables
from femqnm.synthesis.optimise.deadline import Deadline
from femqnm.synthesis.specs.request import read_request
from femqnm.synthesis.starts.fitted_blueprint import fitted_blueprints

NAME = "board_criteria"
CASES = ("satcom-ka", "narrow-elliptic", "0", "2", "8", "16", "18", "28")
WAYS = ("with", "without")


def run(case: str) -> Row:
    """The worst excess and the CPU time at the end of the loop, before any verdict."""
    wanted = read_request(request(int(case)) if case.isdigit() else read_tables(case))
    search = CircuitSearch(wanted)
    own = fitted_blueprints(wanted, Deadline()) if "cell" in wanted.tables else None
    first, row = next(own or map(search.blueprint, search)), {}
    for way, blueprint in zip(WAYS, (first, replace(first, goal=None)), strict=True):
        began = time.process_time()
        state = BoardAttempt(wanted, blueprint, 1, BoardState(first.values), Deadline()).run()
        row[way] = {"excess": state.excess, "yield": state.share, "solves": state.solves}
        row[way]["seconds"] = time.process_time() - began
    return row


def _outcome(own: Row) -> str:
    ending = f"{100 * own['yield']:.0f} %" if (own["excess"] or 1) < 0 else "misses"
    return f"{ending}, {own['seconds']:.0f} s"


if __name__ == "__main__":
    rows = run_cases(NAME, CASES, run)
    names = [f"random {case}" if case.isdigit() else f"`{case}`" for case in rows]
    lines = [
        [n, *(_outcome(row[w]) for w in WAYS)] for n, row in zip(names, rows.values(), strict=True)
    ]
    plot, axes = figure(1)
    for way in WAYS:
        axes.semilogy(list(rows), [row[way]["seconds"] for row in rows.values()], "o", label=way)
    axes.legend(title="the mode criteria")
    axes.set_ylabel("CPU seconds")
    header = ["Request", "Modes first: yield, CPU time", "Straight to the mask"]
    publish(NAME, {"cases": rows}, table(header, lines), plot)
