"""Thirty seeded board requests. Each board that is called met is confirmed by plain sweeps."""

from __future__ import annotations

from typing import Any

import numpy as np
from board_runs import Row, designed_and_swept, tally
from common import figure, publish, table
from design_runs import run_cases

NAME = "board_random"
CORES = ("RO3003", "RO3006", "RO3010", "RO4003C", "RO4350B", "RT/duroid 5880", "FR-4")
TIME_LIMIT = 600


def request(seed: int) -> dict[str, Any]:
    """Pass and stop take turns, and so do the laminates. The board's rules are the defaults."""
    random = np.random.default_rng(seed)
    center, width = np.exp(random.uniform(np.log(2), np.log(40))), random.uniform(0.05, 0.2)
    core, theta = CORES[seed // 2 % len(CORES)], 5 * int(random.integers(0, 10))

    def band(low: float, high: float) -> list[float]:
        return [round(float(center * edge), 3) for edge in (low, high)]

    middle, lossy = band(1 - width / 2, 1 + width / 2), core == "FR-4"
    if seed % 2:
        loss, attenuation, below = random.uniform([2, 10, 0.3], [3, 15, 0.45])
        mask = {"stopband": middle, "passband": band(0.15, below)}
    else:
        loss, attenuation, below, above = random.uniform([1, 10, 0.55, 1.45], [2, 18, 0.7, 1.7])
        mask = {"passband": middle, "stopband": [band(0.3, below), band(above, above + 0.2)]}
    limits = {"insertion_loss": round(loss + lossy, 1), "attenuation": round(attenuation)}
    board = {"laminates": [core], "yield": 0.9}
    return {"mask": mask | limits | {"theta": [0, theta]}, "board": board}


def _described(row: Row) -> list[object]:
    mask, laminate = row["request"]["mask"], row["request"]["board"]["laminates"][0]
    kind = "pass" if isinstance(mask["stopband"][0], list) else "stop"
    low, high = mask[f"{kind}band"]
    wanted = f"{kind} {low:.3g} to {high:.3g} GHz, {mask['theta'][1]}°, {laminate}"
    limits = f"{mask['insertion_loss']:g}, {mask['attenuation']}"
    found = row["origin"].partition(" on ")[0], f"{100 * row['yield']:.0f} %"
    swept = f"{min(row['swept']):+.2f}" if row["met"] else ""
    met = "yes" if row["met"] else "no"
    return [
        wanted,
        limits,
        met,
        *found,
        f"{min(row['margins']):+.2f}",
        swept,
        f"{row['seconds']:.1f}",
    ]


if __name__ == "__main__":
    cases = map(str, range(30))
    rows = run_cases(NAME, cases, lambda case: designed_and_swept(request(int(case)), TIME_LIMIT))
    met = [row for row in rows.values() if row["met"]]
    header = ["Request", "Loss, attenuation (dB)", "Met", "Board", "Yield"]
    header += ["Least margin (dB)", "The same, swept", "CPU (s)"]
    text = table(header, map(_described, rows.values())) + f"\n{tally(rows.values())}\n"
    plot, axes = figure(1)
    axes.plot([min(r["margins"]) for r in met], [min(r["swept"]) for r in met], "o")
    axes.set(xlabel="least margin by the verdict (dB)", ylabel="by plain sweeps (dB)")
    publish(NAME, {"cases": rows}, text, plot)
