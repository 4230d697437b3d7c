"""The error and the cost of the sheet model at each accuracy, beside the layered solver."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from common import command_line, figure, publish, table

from femqnm import Cross, Incidence, Layer, Material, Rectangle, Stack, sweep
from femqnm.solve.panel import Panel

LIGHT, POINTS = Incidence(40, 30), 41
LEVELS = "sketch", "draft", "normal", "fine"
COPPER, FOIL = 5.8e7, 0.018
CORE, GLUE = Material(3.55, 0.0027), Material(3.52, 0.004)


def squares(around: object, *inside: tuple[float, object]) -> Layer:
    """A copper sheet of concentric squares, each given by its side and its material."""
    return Layer(FOIL, around, [Rectangle((side, side), material) for side, material in inside])


PATCHES, GRID = squares(1, (4.8, "metal")), squares("metal", (4.2, GLUE))
HALF = [PATCHES, Layer(0.8, CORE), GRID, Layer(0.1, GLUE), Layer(0.8, CORE)]
SLOTS = squares("metal", (5.5, 1), (5.1, "metal"))
FILM = [Rectangle((7.8, 7.8), {"sheet_resistance": 50}), Rectangle((4.9, 4.9), 1)]
# Each board's period, layers and band in GHz.
BOARDS = {
    "five patches and grids": (5, [*HALF, squares(GLUE, (4.84, "metal")), *HALF[::-1]], (2, 17)),
    "two loop slots": (6, [SLOTS, Layer(1.5, CORE), SLOTS], (4, 18)),
    "crossed dipoles": (11, [Layer(FOIL, 1, Cross(10.2, 0.6)), Layer(0.8, CORE)], (7, 14)),
    "a slot in a thick screen": (15, [Layer(0.7, "metal", Rectangle((13, 1), 1))], (8, 13)),
    "a resistive loop": (9.3, [Layer(0, 1, FILM), Layer(0.2, CORE)], (8, 18)),
}


def main() -> None:
    """Solve each board at every accuracy."""
    command_line().parse_args()
    data = {}
    for name, (period, layers, band) in BOARDS.items():
        stack = Stack(period, layers, conductivity=COPPER)
        frequencies, solved, seconds = np.linspace(*band, POINTS), {}, {}
        for level in (*LEVELS, "layered"):
            start = time.process_time()
            if level in LEVELS:
                solved[level] = Panel(stack, [LIGHT], band[1], level).s(frequencies)[0]
            else:
                solved[level] = sweep(replace(stack, incidence=LIGHT), frequencies, method="fast").s
            seconds[level] = time.process_time() - start
        data[name] = {
            level: {"error": float(np.abs(s - solved["fine"]).max()), "seconds": seconds[level]}
            for level, s in solved.items()
        }

    plot, axes = figure(1)
    rows = []
    for name, levels in data.items():
        cells = [f"{run['error']:.4f}, {run['seconds']:.2f} s" for run in levels.values()]
        cells[LEVELS.index("fine")] = f"{levels['fine']['seconds']:.2f} s"
        rows.append([name, *cells])
        seconds, errors = ([levels[n][key] for n in LEVELS[:-1]] for key in ("seconds", "error"))
        axes.loglog(seconds, errors, "o-", label=name)
    axes.set(xlabel="CPU seconds", ylabel="distance of S from fine")
    axes.legend()
    text = table(["board", *LEVELS, "layered solver, normal"], rows)
    publish("sheet_model", {"boards": data}, text, plot)


if __name__ == "__main__":
    main()
