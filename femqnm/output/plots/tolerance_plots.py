"""A tolerance study as text and as a plot."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from femqnm.measures.measure import Loss
from femqnm.output.board_text import requirement_name, tolerance_with_unit
from femqnm.output.labels import aligned_text
from femqnm.solve.results import decibels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from femqnm.synthesis.spread.tolerance_result import ToleranceResult


def tolerance_text(result: ToleranceResult) -> str:
    """The yield, then tables of the requirements, the sensitivities and the spot checks."""
    low, high = result.yield_interval
    tighter = ", ".join(
        f"x {scale:g}: {100 * share:.1f} %" for scale, share in result.tighter.items()
    )
    parts = [
        f"Yield {100 * result.yield_fraction:.1f} % ({100 * low:.1f} to {100 * high:.1f} %), from "
        f"{len(result.margin_db)} {result.distribution} samples at accuracy {result.accuracy},\n"
        f"judged {result.conditions}.\n"
        f"With all tolerances {tighter}.",
        _requirements(result),
        _sensitivities(result),
        _checks(result),
    ]
    return "\n\n".join(parts)


def _requirements(result: ToleranceResult) -> str:
    rows = [["margins", "limit", "as drawn", "median", "5th percentile", "yield"]]
    for requirement, nominal, margins in zip(
        result.mask.requirements, result.nominal_margin_db, result.margin_db.T, strict=True
    ):
        values = (f"{value:+.3f}" for value in (nominal, *np.percentile(margins, (50, 5))))
        share = f"{100 * np.mean(margins >= 0):.1f} %"
        rows.append([requirement_name(requirement), requirement.bound_text, *values, share])
    return aligned_text(rows)


def _sensitivities(result: ToleranceResult) -> str:
    kinds = [f"{each.name} ({each.measure.unit})" for each in result.mask.requirements]
    rows = [["each alone, at its limit", "+/-", "centre (MHz)", *kinds]]
    for entry in result.sensitivities:
        shift = f"{1e3 * entry.center_shift_ghz:+.1f}"
        margins = (f"{margin:+.3f}" for margin in entry.margin_db)
        rows.append([entry.name, tolerance_with_unit(entry.name, entry.tolerance), shift, *margins])
    return aligned_text(rows)


def _checks(result: ToleranceResult) -> str:
    if not result.checks:
        return "No sample was checked by a full solve."
    wave = "|S|" if result.mask.limits else "|S21|"
    agreeing = sum(check.agrees for check in result.checks)
    return (
        f"Full solves of {len(result.checks)} samples differ from the model\n"
        f"by up to {result.model_error:.2g} in {wave}; {agreeing} give the same verdict."
    )


def plot_tolerance(result: ToleranceResult, *, window: bool = True) -> Figure:
    """|S21| as drawn, and the band that holds nine samples in ten at each frequency.

    A mask with limits has each requirement's margin instead.
    """
    from femqnm.output.plots.design_plots import finish_response, response_axes
    from femqnm.output.plots.figures import BLUE, INK

    if result.mask.limits:
        return _plot_margins(result, window)
    figure, pair = response_axes(window)
    frequency, (low, median, high) = result.frequency_ghz, decibels(result.envelope)
    for axes in pair:
        axes.plot(frequency, decibels(result.nominal), color=INK, lw=1.2, label="as drawn")
        axes.plot(frequency, median, "--", color=BLUE, lw=1, label="median")
        axes.fill_between(frequency, low, high, color=BLUE, alpha=0.25, lw=0, label="5 to 95 %")
    losses = [-low[b.covers(frequency)].min() for b in result.mask.bands if b.kind == "pass"]
    finish_response(pair, result.mask, max(losses, default=0.0))
    return figure


def _plot_margins(result: ToleranceResult, window: bool) -> Figure:
    from femqnm.output.plots.figures import BLUE, INK, RED, finish, new_figure

    requirements = result.mask.requirements
    columns = min(len(requirements), 3)
    rows = math.ceil(len(requirements) / columns)
    figure, first = new_figure(10, 3 * rows, window), 0
    for place, requirement in enumerate(requirements, 1):
        # The frequencies run through each requirement's band in turn.
        end = first + 1 + int(np.argmax(result.frequency_ghz[first:] >= requirement.stop_ghz))
        amplitudes = np.vstack([result.nominal, result.envelope])[:, first:end]
        frequency, first, measure = result.frequency_ghz[first:end], end, requirement.measure
        size = amplitudes**-2.0 - 1 if isinstance(measure, Loss) else amplitudes**2
        parts = np.array([np.sqrt(size.clip(0)), np.ones_like(size), np.zeros_like(size)])
        nominal, low, median, high = measure.margin(measure.level(parts))
        axes = figure.add_subplot(rows, columns, place)
        axes.plot(frequency, nominal, color=INK, lw=1.2, label="as drawn")
        axes.plot(frequency, median, "--", color=BLUE, lw=1, label="median")
        axes.fill_between(frequency, low, high, color=BLUE, alpha=0.25, lw=0, label="5 to 95 %")
        axes.axhline(0, color=RED, lw=1)
        axes.set_title(requirement_name(requirement), fontsize=9)
        finish(axes, "frequency (GHz)", f"margin ({measure.unit})")
    figure.axes[0].legend(frameon=False, fontsize=9)
    return figure
