"""Eight seeded requests of each of five sorts, 2 to 100 GHz, confirmed by plain sweeps."""

from __future__ import annotations

from typing import Any

import numpy as np
from board_runs import Row, designed_and_swept, tally
from common import figure, publish, table
from design_runs import run_cases

NAME = "board_sorts"
SEEDS = range(100, 108)
TIME_LIMIT = 120
FOAM = ["Rohacell 51 HF"]
Tables = tuple[dict[str, Any], dict[str, Any]]  # [mask] and [board]


def band(low: float, high: float) -> list[float]:
    """As an engineer would write it."""
    return [float(f"{edge:.4g}") for edge in (low, high)]


def sharp_filter(f: float, wavelength: float, random: Any) -> Tables:
    half, below, above, depth = random.uniform([0.012, 0.055, 0.055, 18], [0.02, 0.08, 0.08, 22])
    stops = [band(f * (0.95 - below), f * (1 - below)), band(f * (1 + above), f * (1.05 + above))]
    mask = {"passband": band(f * (1 - half), f * (1 + half)), "stopband": stops}
    mask |= {"insertion_loss": 3, "attenuation": round(depth)}
    return mask, {
        "laminates": ["RO3010", "RO4003C"],
        "max_thickness": 0.3 * wavelength,
        "yield": 0.8,
    }


def absorber(f: float, wavelength: float, random: Any) -> Tables:
    ratio, depth, thickness = random.uniform([1.6, 10, 0.125], [2.6, 13, 0.16])
    limit = {"band": band(f / ratio**0.5, f * ratio**0.5), "return_loss": round(depth, 1)}
    board = {"laminates": ["RO4003C" if f < 20 else "Kapton HN"], "spacers": FOAM, "back": "metal"}
    board |= {"films": [25, 50, 100, 250], "max_thickness": thickness * wavelength * ratio**0.5}
    return {"theta": [0, 15 * int(random.integers(3))], "limit": [limit]}, board


def polarizer(f: float, wavelength: float, random: Any) -> Tables:
    half, axial, loss = random.uniform([0.07, 2, 0.5], [0.16, 3, 0.8])
    limit = {"band": band(f * (1 - half), f * (1 + half)), "incident": 45}
    limit |= {"outgoing": ("RHCP", "LHCP")[random.integers(2)], "axial_ratio": round(axial, 1)}
    limit["insertion_loss"] = round(loss, 1)
    mask = {"theta": [0, 10 * int(random.integers(3))], "phi": 0, "limit": [limit]}
    return mask, {"laminates": ["RO3003"], "spacers": FOAM, "max_thickness": 0.6 * wavelength}


def mirror(f: float, wavelength: float, random: Any) -> Tables:
    """By turns a magnetic mirror, and one that turns the polarization."""
    if random.integers(2):
        half, thickness = random.uniform([0.015, 0.04], [0.04, 0.07])
        limit = {"band": band(f * (1 - half), f * (1 + half)), "reflection_phase": [-90, 90]}
        mask = {"theta": [0, 15 * int(random.integers(3))], "limit": [limit]}
    else:
        half, thickness = random.uniform([0.1, 0.15], [0.25, 0.2])
        limit = {"band": band(f * (1 - half), f * (1 + half)), "reflection_loss": 0.8}
        mask = {"phi": 0, "limit": [limit | {"outgoing": "cross"}]}
    return mask, {"laminates": ["RO3003"], "back": "metal", "max_thickness": thickness * wavelength}


def screens(f: float, wavelength: float, random: Any) -> Tables:
    half, gap, loss = random.uniform([0.03, 0.06, 0.6], [0.05, 0.14, 1])
    edge, theta = f * (1 - half) * (1 - gap), (0, 30, 45)[random.integers(3)]
    limits = [
        {"band": band(f * (1 - half), f * (1 + half)), "insertion_loss": round(loss, 1)},
        {"band": band(0.96 * edge, edge), "reflection_loss": 0.5},
    ]
    mask = {"theta": [theta, theta], "phi": 0, "limit": limits} | (
        {"incident": "TE"} if theta else {}
    )
    board = {"laminates": [], "spacers": ["air"], "max_thickness": 2.5 * wavelength}
    return mask, board | {"copper": min(max(0.003 * wavelength, 0.01), 0.2)}


SORTS = {"sharp": sharp_filter, "absorber": absorber, "polarizer": polarizer, "mirror": mirror}
SORTS["screens"] = screens


def request(case: str) -> dict[str, Any]:
    """That of a case such as "mirror:103". Its band lies in the seed's eighth of the range."""
    sort, seed = case.split(":")
    random = np.random.default_rng([list(SORTS).index(sort), int(seed)])
    f = 2 * 50 ** ((int(seed) % 8 + random.random()) / 8)
    mask, board = SORTS[sort](f, 299.79 / f, random)
    rules = {"min_feature": 0.15, "etch": 0.025, "registration": 0.075}
    if board.get("spacers") == FOAM:
        rules["spacer_tolerance"] = 0.1
    finer = min(1, max(15 / f, 0.2))  # higher bands are made by finer processes
    board = {key: round(finer * size, 4) for key, size in rules.items()} | {"yield": 0.9} | board
    board |= {key: round(board[key], 3) for key in ("max_thickness", "copper") if key in board}
    return {"mask": mask, "board": board}


def _described(case: str, row: Row) -> list[object]:
    mask = row["request"]["mask"]
    low, high = mask["passband"] if "passband" in mask else mask["limit"][0]["band"]
    wanted = f"{case.partition(':')[0]}, {low:.3g} to {high:.3g} GHz, {mask.get('theta', [0])[-1]}°"
    swept = f"{min(row['swept']):+.2f}" if row["met"] else ""
    found = row["origin"].partition(" on ")[0], f"{100 * row['yield']:.0f} %"
    least = f"{min(row['margins']):+.2f}"
    return [wanted, "yes" if row["met"] else "no", *found, least, swept, round(row["seconds"])]


if __name__ == "__main__":
    cases = [f"{sort}:{seed}" for sort in SORTS for seed in SEEDS]
    rows = run_cases(NAME, cases, lambda case: designed_and_swept(request(case), TIME_LIMIT))
    header = ["Request", "Met", "Board", "Yield", "Least margin", "The same, swept", "CPU (s)"]
    text = table(header, map(_described, rows, rows.values())) + f"\n{tally(rows.values())}\n"
    plot, axes = figure(1)
    axes.semilogy([row["seconds"] for row in rows.values()], "o")
    axes.set(xlabel="request", ylabel="CPU seconds")
    publish(NAME, {"cases": rows}, text, plot)
