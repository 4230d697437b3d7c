"""Conducting strips against a modal code, and the cost of flat cells and thick layers."""

from __future__ import annotations

import sys
import time
from typing import Any
from unittest import mock

import numpy as np
from common import ROOT, command_line, figure, publish, table

from femqnm import Layer, Material, Rectangle, Stack, sweep
from femqnm.mesh import layout, penetration
from femqnm.mesh.conductors import Conductor

sys.path.append(str(ROOT))
from tests.gratings import Strip  # noqa: E402

STRIPS = 100
_HOPELESS = 0.1  # an estimate past which the surface impedance is not even tried


def strip_errors(seed: int) -> tuple[float, float, float]:
    """The error in S as solved, that with a surface impedance, and the estimate of the second."""
    strip = Strip.random(np.random.default_rng(seed))
    reference = strip.reference()
    conductor = Conductor(strip.conductivity, thickness=strip.thickness)
    estimate = penetration.surface_error(conductor, strip.k, np.array(strip.width), strip.period)
    forced = np.nan
    if estimate < _HOPELESS:
        with mock.patch.object(layout, "volume_labels", return_value=[]):
            forced = np.abs(strip.solved() - reference).max()
    return float(np.abs(strip.solved() - reference).max()), float(forced), float(estimate)


def timed_cells() -> dict[str, tuple[Stack, str, str, int]]:
    """Each with the ends and the points of its sweep."""
    ribs = Stack((10, 2), Layer(10, 1, Rectangle((6, 2), Material(12, 9))))
    steps = [
        Layer("0.7 um", 1, Rectangle((width, 2e-4), 2.25, center=(2e-3 - width / 2, 0)))
        for width in (3e-3, 2e-3, 1e-3)
    ]
    staircase = Stack((4e-3, 2e-4), steps, front=2.25)
    cells = {
        "Ribs of loss tangent 9": (ribs, "10", "20", 2),
        "A glass staircase, four wavelengths wide": (staircase, "290 THz", "291 THz", 2),
    }
    bars = Layer("0.3 um", 1, Rectangle(("0.6 um", "0.2 um"), 4))
    for glass in ("1 um", "500 um"):
        grating = Stack(("1.2 um", "0.2 um"), [bars, Layer(glass, 2.25)])
        cells[f"A grating on {glass} of glass"] = grating, "180 THz", "200 THz", 201
    return cells


def main() -> None:
    solved, forced, estimates = np.transpose([strip_errors(seed) for seed in range(STRIPS)])
    rows = [(f"{STRIPS} random strips", f"largest error in S {solved.max():.1e}")]
    data: dict[str, Any] = {"errors": solved.tolist(), "cpu_seconds": {}}
    for name, (stack, low, high, points) in timed_cells().items():
        start = time.process_time()
        sweep(stack, low, high, points)
        seconds = data["cpu_seconds"][name] = time.process_time() - start
        rows.append((f"{name}, {points} points", f"{seconds:.2f} CPU s"))
    plot, axes = figure(1)
    axes.loglog(estimates, forced, "x", label="with a surface impedance")
    axes.loglog(estimates, solved, ".", label="as solved")
    axes.loglog([1e-4, _HOPELESS], [1e-4, _HOPELESS], "k:", label="the estimate")
    axes.set(xlabel="estimated error of a surface impedance", ylabel="error in S")
    axes.legend()
    publish("conductors", data, table(("cell", "result"), rows), plot)


if __name__ == "__main__":
    command_line().parse_args()
    main()
