"""Every bundled design file, run to its end. It also draws the pictures in docs/designs.md."""

from __future__ import annotations

from common import DOCS, destination
from design_runs import COLUMNS, Row, publish_designs, run_cases, summary

from femqnm.cells.files.bundled import bundled_files
from femqnm.synthesis.design import design

NAME = "design_bundled"


def run(case: str) -> Row:
    """Design from the file alone."""
    result = design(f"design-{case}", workers=1, progress=print)
    result.plot(window=False).savefig(destination(DOCS / "images" / f"design-{case}.png"), dpi=80)
    return summary(result)


if __name__ == "__main__":
    names = [name.removeprefix("design-") for name in bundled_files() if name.startswith("design-")]
    names.remove("rods")  # it has no mask, and docs/solids.md has its result
    rows = run_cases(NAME, names, run)
    publish_designs(NAME, rows, COLUMNS)
