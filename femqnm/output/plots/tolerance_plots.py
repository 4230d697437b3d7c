"""A tolerance study as text and as a plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from femqnm.output.labels import aligned_text
from femqnm.solve.results import decibels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from femqnm.synthesis.spread.tolerance_result import ToleranceResult


def tolerance_text(result: ToleranceResult) -> str:
    """The yield, then tables of the bands, the sensitivities and the spot checks."""
    low, high = result.yield_interval
    tighter = ", ".join(
        f"x {scale:g}: {100 * share:.1f} %" for scale, share in result.tighter.items()
    )
    parts = [
        f"Yield {100 * result.yield_fraction:.1f} % ({100 * low:.1f} to {100 * high:.1f} %), from "
        f"{len(result.margin_db)} {result.distribution} samples at accuracy {result.accuracy},\n"
        f"judged {result.conditions}.\n"
        f"With all tolerances {tighter}.",
        _bands(result),
        _sensitivities(result),
        _checks(result),
    ]
    return "\n\n".join(parts)


def _bands(result: ToleranceResult) -> str:
    rows = [["margins (dB)", "limit", "as drawn", "median", "5th percentile", "yield"]]
    for band, nominal, margins in zip(
        result.mask.bands, result.nominal_margin_db, result.margin_db.T, strict=True
    ):
        values = (f"{value:+.3f}" for value in (nominal, *np.percentile(margins, (50, 5))))
        name = f"{band.kind} {band.start_ghz:.5g} to {band.stop_ghz:.5g} GHz"
        rows.append([name, f"{band.limit_db:g}", *values, f"{100 * np.mean(margins >= 0):.1f} %"])
    return aligned_text(rows)


def _sensitivities(result: ToleranceResult) -> str:
    kinds = [f"{band.kind} (dB)" for band in result.mask.bands]
    rows = [["each alone, at its limit", "+/-", "centre (MHz)", *kinds]]
    for entry in result.sensitivities:
        unit = "" if entry.name.startswith("permittivity") else " mm"
        shift = f"{1e3 * entry.center_shift_ghz:+.1f}"
        margins = (f"{margin:+.3f}" for margin in entry.margin_db)
        rows.append([entry.name, f"{entry.tolerance:.3g}{unit}", shift, *margins])
    return aligned_text(rows)


def _checks(result: ToleranceResult) -> str:
    if not result.checks:
        return "No sample was checked by a full solve."
    agreeing = sum(check.agrees for check in result.checks)
    return (
        f"Full solves of {len(result.checks)} samples differ from the model\n"
        f"by up to {result.model_error:.2g} in |S21|; {agreeing} give the same verdict."
    )


def plot_tolerance(result: ToleranceResult, *, window: bool = True) -> Figure:
    """|S21| as drawn, and the band that holds nine samples in ten at each frequency."""
    from femqnm.output.plots.design_plots import finish_response, response_axes
    from femqnm.output.plots.figures import BLUE, INK

    figure, pair = response_axes(window)
    frequency, (low, median, high) = result.frequency_ghz, decibels(result.envelope)
    for axes in pair:
        axes.plot(frequency, decibels(result.nominal), color=INK, lw=1.2, label="as drawn")
        axes.plot(frequency, median, "--", color=BLUE, lw=1, label="median")
        axes.fill_between(frequency, low, high, color=BLUE, alpha=0.25, lw=0, label="5 to 95 %")
    losses = [-low[b.covers(frequency)].min() for b in result.mask.bands if b.kind == "pass"]
    finish_response(pair, result.mask, max(losses, default=0.0))
    return figure
