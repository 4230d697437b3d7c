"""Thirty seeded board requests. Each board that is called met is confirmed by sweeps of its own."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from board_runs import Row, summary, swept_margins, unused_angles
from common import figure, publish, table
from design_runs import run_cases

import femqnm
from femqnm.cells.laminates import catalogue

NAME = "board_random"
CORES = [laminate for laminate in catalogue().values() if laminate.role == "core"]
TIME_LIMIT = 600


def request(seed: int) -> dict[str, Any]:
    """Pass and stop take turns, and so do the laminates. The board's rules are the defaults."""
    random = np.random.default_rng(seed)
    center, width = np.exp(random.uniform(np.log(2), np.log(40))), random.uniform(0.05, 0.2)
    core, theta = CORES[seed // 2 % len(CORES)], 5 * int(random.integers(0, 10))

    def band(low: float, high: float) -> list[float]:
        return [round(float(center * edge), 3) for edge in (low, high)]

    own, lossy = band(1 - width / 2, 1 + width / 2), core.loss_tangent > 0.01
    if seed % 2:
        loss, attenuation, below = random.uniform([2, 10, 0.3], [3, 15, 0.45])
        mask = {"stopband": own, "passband": band(0.15, below)}
    else:
        loss, attenuation, below, above = random.uniform([1, 10, 0.55, 1.45], [2, 18, 0.7, 1.7])
        mask = {"passband": own, "stopband": [band(0.3, below), band(above, above + 0.2)]}
    limits = {"insertion_loss": round(loss + lossy, 1), "attenuation": round(attenuation)}
    board = {"laminates": [core.name], "yield": 0.9}
    return {"mask": mask | limits | {"theta": [0, theta]}, "board": board}


def run(case: str) -> Row:
    """Design on one core, and judge the cell again."""
    tables, began = request(int(case)), time.process_time()
    result = femqnm.design(tables, workers=1, time_limit=TIME_LIMIT)
    row = summary(result) | {"request": tables, "seconds": time.process_time() - began}
    if result.met:
        angles = unused_angles(tables["mask"]["theta"][1])
        row["swept"] = swept_margins(
            result.cell.stack(), result.mask, angles, 37, "normal"
        ).tolist()
    return row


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
        round(row["seconds"]),
    ]


if __name__ == "__main__":
    rows = run_cases(NAME, map(str, range(30)), run)
    met = [row for row in rows.values() if row["met"]]
    header = ["Request", "Loss, attenuation (dB)", "Met", "Board", "Yield"]
    header += ["Least margin (dB)", "The same, swept", "CPU (s)"]
    wrong = sum(min(row["swept"]) < 0 for row in met)
    text = table(header, map(_described, rows.values()))
    text += f"\n{len(met)} of {len(rows)} are met, and the sweeps contradict {wrong} of those.\n"
    plot, axes = figure(1)
    axes.plot([min(r["margins"]) for r in met], [min(r["swept"]) for r in met], "o")
    axes.set(xlabel="least margin by the verdict (dB)", ylabel="by plain sweeps (dB)")
    publish(NAME, {"cases": rows}, text, plot)
