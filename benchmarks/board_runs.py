"""What the board benchmarks share: a design, and its confirmation by plain sweeps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

import femqnm
from femqnm.masks.mask import Mask

Row = dict[str, Any]


def swept_margins(stack: Any, mask: Mask, angles: Any, points: int, accuracy: str) -> Any:
    """Each band's worst margin in dB, from `femqnm.sweep` and nothing of the design's."""
    f = np.unique([np.linspace(b.start_ghz, b.stop_ghz, points) for b in mask.bands])
    worst = np.full(len(mask.bands), np.inf)
    for theta, phi in angles:
        lit = replace(stack, incidence=femqnm.Incidence(theta, phi), ports=None)
        spectrum = femqnm.sweep(lit, f, accuracy=accuracy)
        behind = [n for n, port in enumerate(spectrum.ports) if port.side == "back"]
        for wave in ("TM", "TE"):
            into, out = (spectrum.ports.index(femqnm.Port(s, (0, 0), wave)) for s in _SIDES)
            power = np.abs(spectrum.s[:, :, into]) ** 2
            for n, band in enumerate(mask.bands):
                if band.kind == "pass":
                    margin = band.limit_db + 10 * np.log10(power[band.covers(f), out].min())
                else:
                    through = power[band.covers(f)][:, behind].sum(axis=1).max()
                    margin = -10 * np.log10(through) - band.limit_db
                worst[n] = min(worst[n], margin)
    return worst


_SIDES = ("front", "back")


def unused_angles(steepest: float) -> list[tuple[float, float]]:
    """None of these is on the loop's grid or the verdict's."""
    return [(0.995 * steepest, 33.0), (0.93 * steepest, 4.0)] if steepest else [(0.0, 33.0)]


def summary(result: Any) -> Row:
    """Of a `BoardResult` or its JSON."""
    own = result if isinstance(result, dict) else result.to_json()
    board = own["board"]
    return {key: own[key] for key in ("met", "yield", "origin", "starts", "faults")} | {
        "margins": [margin["margin_db"] for margin in own["margins"]],
        "copper_layers": board["copper_layers"],
        "thickness": board["thickness"],
    }


def decibels(margins: Any) -> str:
    """As a cell of a table."""
    return ", ".join(f"{margin:+.2f}" for margin in margins)
