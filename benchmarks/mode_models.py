"""How near each cell's mode model comes to a direct sweep, and what loss costs `modes`."""

from __future__ import annotations

import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from common import figure, publish, table
from design_runs import run_cases

import femqnm
from femqnm import Incidence, Layer, Material, Rectangle, Stack

NAME = "mode_models"
COPPER = 5.8e7


def twisted_slots() -> Stack:
    """Two slots at 40 degrees to each other, which couple the polarizations."""
    first, second = (Layer(0, "metal", [Rectangle((11.5, 0.6), 1.0, angle=a)]) for a in (0, 40))
    return Stack(14, [first, Layer(4, Material(2.2, 0.004)), second], conductivity=COPPER)


def loop_slots() -> Stack:
    """Two square loop slots, whose TE and TM modes are degenerate."""
    sheet = Layer(0, "metal", [Rectangle((7, 7), 1.0), Rectangle((6.2, 6.2), "metal")])
    return Stack(10, [sheet, Layer(3, Material(2.2, 0.002)), sheet], conductivity=COPPER)


def bundled(name: str) -> Stack:
    """A bundled cell, or one in benchmarks/cells."""
    path = Path(__file__).parent / "cells" / f"{name}.toml"
    return femqnm.load_cell(path if path.exists() else name).stack()


CASES = {  # and the number of modes near 10 GHz
    "twisted slots": (twisted_slots().lossless(), 2),
    "twisted slots, lossy": (twisted_slots(), 2),
    "loop slots": (loop_slots().lossless(), 4),
    "loop slots, lossy": (loop_slots(), 4),
    "loop slots at 25 degrees": (replace(loop_slots().lossless(), incidence=Incidence(25)), 4),
    "chebyshev3 in copper": (replace(bundled("chebyshev3"), conductivity=COPPER), 3),
    "elliptic3-lossy": (bundled("elliptic3-lossy"), 3),
    "reflector2": (bundled("reflector2"), 2),
    "converter3": (bundled("converter3"), 3),
    "design-rods (solids)": (bundled("design-rods"), 1),
}


def timed_modes(cell: Stack, count: int, rounds: int) -> tuple[femqnm.Modes, float]:
    """The modes, and the least CPU time of so many calls."""
    seconds = []
    for _ in range(rounds):
        start = time.process_time()
        found = femqnm.modes(cell, 10, count)
        seconds.append(time.process_time() - start)
    return found, min(seconds)


def run(name: str) -> dict[str, Any]:
    """The model against a separate sweep, from Omega - Gamma to Omega + Gamma of its modes."""
    cell, count = CASES[name]
    lossy = cell != cell.lossless()
    found, seconds = timed_modes(cell, count, 1 + lossy)
    model = found.model()
    centres, widths = model.poles.real, -model.poles.imag
    band = np.linspace((centres - widths).min(), (centres + widths).max(), 101)
    s = model.s(band)
    return {
        "ports": len(model.ports),
        "stated": model.distance,
        "distance": float(abs(s - femqnm.sweep(cell, band).s).max()),
        "not_unitary": None if lossy else float(abs(np.linalg.svd(s)[1] - 1).max()),
        "seconds": seconds,
        "lossless_seconds": timed_modes(cell.lossless(), count, 2)[1] if lossy else None,
    }


def described(name: str, row: dict[str, Any]) -> list[object]:
    """One line of the table."""
    lossless = row["lossless_seconds"]
    cost = f"{row['seconds']:.2f} and {lossless:.2f}" if lossless else ""
    unitary = "" if lossless else f"{row['not_unitary']:.0e}"
    return [name, row["ports"], f"{row['stated']:.1e}", f"{row['distance']:.1e}", unitary, cost]


if __name__ == "__main__":
    warnings.simplefilter("ignore", femqnm.AccuracyWarning)
    rows = run_cases(NAME, CASES, run)
    plot, axes = figure(1, 4)
    axes.barh(list(rows), [row["distance"] for row in rows.values()], log=True)
    axes.set_xlabel("distance from a separate sweep, in complex S")
    header = ["cell", "ports", "stated distance", "from a separate sweep", "from unitary"]
    header.append("`modes` with and without loss (CPU s)")
    publish(NAME, {"cases": rows}, table(header, map(described, rows, rows.values())), plot)
