"""Poles and coupling ratios beside their targets."""

from __future__ import annotations

import cmath

import numpy as np

from femqnm.output.labels import complex_text
from femqnm.output.pages.markup import table
from femqnm.qnmt.expansion import Complex, Model


def pole_table(poles: Complex, sigma: Complex, target: Model) -> str:
    """A row for each pole, in the target's order. The target's ratios share the best phase."""
    turn = cmath.rect(1, cmath.phase(np.vdot(target.sigma, sigma)))
    header = ["pole (GHz)", "target (GHz)", "distance / Γ", "Q", "σ", "target σ"]
    rows = [
        [
            complex_text(pole),
            complex_text(wanted),
            f"{abs((pole - wanted) / wanted.imag):.3f}",
            f"{-pole.real / (2 * pole.imag):.1f}",
            complex_text(ratio, 3),
            complex_text(turn * wanted_ratio, 3),
        ]
        for pole, wanted, ratio, wanted_ratio in zip(
            poles, target.poles, sigma, target.sigma, strict=True
        )
    ]
    return table(header, rows)
