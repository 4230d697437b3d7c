"""Each filter of the paper, redesigned from its structure with every length up to 5 % off."""

from __future__ import annotations

from design_runs import COLUMNS, Row, disturbed, publish_designs, run_cases, summary

from femqnm.cells.files.loading import load_cell
from femqnm.synthesis.design import design
from femqnm.synthesis.starts.kinds.known_structures import PUBLISHED
from femqnm.synthesis.starts.kinds.named_starts import mirror_image

NAME = "design_disturbed"
CASES = [name for name in PUBLISHED if name[-2:] not in ("-b", "-c", "-d")]


def run(case: str) -> Row:
    """One start only, so that the known structure itself is never tried."""
    cell = load_cell(case)
    values = cell.parameters()
    symmetric = all(values[name] == values[mirror_image(name, values)] for name in values)
    start = disturbed(cell, 0.05, CASES.index(case), symmetric)
    bounds = {"permittivity": [1, 16]} if case == "zero-left" else None  # the paper's has 14.5
    result = design(PUBLISHED[case], start, starts=1, bounds=bounds)
    return {"first_error": result.history[0].error} | summary(result)


if __name__ == "__main__":
    rows = run_cases(NAME, CASES, run)
    publish_designs(
        NAME, rows, {"start's error": lambda row: f"{row['first_error']:.1f}", **COLUMNS}
    )
