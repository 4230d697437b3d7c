"""Twenty seeded third-order bandpass requests with no start, each checked by a sweep of its own."""

from __future__ import annotations

import numpy as np
from design_runs import COLUMNS, Row, publish_designs, run_cases, summary

from femqnm.qnmt import Filter
from femqnm.solve.solver import sweep
from femqnm.synthesis.design import design

NAME = "design_random"


def request(seed: int) -> Filter:
    """2 to 30 GHz, 3 to 8 %, 0.1 to 0.5 dB and 20 to 30 dB."""
    random = np.random.default_rng(seed)
    center, percent, ripple, attenuation = random.uniform([2, 3, 0.1, 20], [30, 8, 0.5, 30]).round(
        2
    )
    family = ("chebyshev", "elliptic")[seed % 2]
    return Filter(family, 3, center, percent / 100, ripple=ripple, attenuation=attenuation)


def run(case: str) -> Row:
    """Design, and judge the cell again on 2,001 evenly spaced frequencies."""
    wanted = request(int(case))
    result = design(wanted, workers=1)
    edges = result.mask.edges
    frequencies = np.union1d(np.linspace(edges.min(), edges.max(), 2001), edges)
    transmission = np.abs(sweep(result.cell, frequencies, accuracy="fine").s[:, 1, 0])
    holds = all(m.margin_db >= 0 for m in result.mask.margins(frequencies, transmission))
    text = (
        f"{wanted.family}, {wanted.center:g} GHz, {100 * wanted.bandwidth:g} %, "
        f"{wanted.ripple:g} dB, {wanted.attenuation:g} dB"
    )
    return {"request": text, "confirmed": holds} | summary(result)


if __name__ == "__main__":
    rows = run_cases(NAME, map(str, range(20)), run)
    confirmed = {"confirmed": lambda row: "yes" if row["confirmed"] else "no"}
    publish_designs(NAME, rows, {"request": lambda row: row["request"], **COLUMNS, **confirmed})
    met = [row for row in rows.values() if row["met"]]
    print(f"{len(met)} of {len(rows)} met; {sum(not row['confirmed'] for row in met)} wrongly so.")
