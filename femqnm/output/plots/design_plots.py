"""The evidence for a design, as plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from femqnm.output.plots.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    complex_plane,
    finish,
    legend_above,
    new_figure,
)
from femqnm.solve.results import decibels

if TYPE_CHECKING:
    from femqnm.masks.mask import Margin, Mask
    from femqnm.synthesis.results.design_result import DesignResult

# Fixed margins draw twice as fast as fitted ones, and the report counts toward a design's time.
_MARGINS = {"left": 0.08, "right": 0.98, "top": 0.9}
_DOTS: dict[str, Any] = {"linestyle": (0, (0.01, 3)), "dash_capstyle": "round", "linewidth": 2.6}
_STAGES = {"walk": GREY, "poles": BLUE, "mask": GREEN, "verify": RED}


def plot_design(result: DesignResult, *, window: bool = True) -> Figure:
    """The directly solved |S| against the mask, the target and the QNMT model."""
    figure, pair = response_axes(window)
    frequency, level = result.spectrum.frequency_ghz, result.spectrum.db
    target = "textbook" if result.filter else "target"
    for axes in pair:
        axes.plot(frequency, level[:, 1, 0], color=BLUE, lw=2, label="S21, direct solve")
        axes.plot(frequency, decibels(result.target_transmission), "--", c=INK, lw=1, label=target)
        if result.model.size:
            model = decibels(result.model[:, 1, 0])
            axes.plot(frequency, model, color=ORANGE, label="QNMT model", **_DOTS)
    pair[0].plot(frequency, level[:, 0, 0], color=GREY, lw=0.9, label="S11", zorder=1.5)
    finish_response(pair, result.mask, _passband_loss(result.margins))
    return figure


def plot_losses(result: DesignResult, *, window: bool = True) -> Figure:
    """|S21| with and without material loss."""
    figure, pair = response_axes(window)
    for axes in pair:
        for spectrum, color, name in (
            (result.spectrum, BLUE, "lossless"),
            (result.lossy, PURPLE, "lossy"),
        ):
            if spectrum is not None:
                axes.plot(spectrum.frequency_ghz, spectrum.db[:, 1, 0], color=color, label=name)
    finish_response(pair, result.mask, _passband_loss(result.lossy_margins))
    return figure


def _passband_loss(margins: tuple[Margin, ...]) -> float:
    return max((margin.loss_db for margin in margins if margin.band.kind == "pass"), default=0.0)


def response_axes(window: bool) -> tuple[Figure, tuple[Axes, Axes]]:
    """Axes for a whole response and for a close view of its passband."""
    figure = new_figure(10, 4, window, layout=False)
    spacing = {**_MARGINS, "bottom": 0.12, "wspace": 0.22}
    whole, close = figure.subplots(1, 2, width_ratios=(1.7, 1), gridspec_kw=spacing)
    return figure, (whole, close)


def finish_response(
    pair: tuple[Axes, Axes], mask: Mask, passband_loss: float, columns: int = 5
) -> None:
    """Shade what the mask forbids, and frame the close view to show `passband_loss` dB."""
    whole, close = pair
    passbands = [band for band in mask.bands if band.kind == "pass"]
    stop = max((band.limit_db for band in mask.bands if band.kind == "stop"), default=25.0)
    floor, span = -(stop + 25), whole.dataLim.intervalx.copy()
    for axes in pair:
        for index, band in enumerate(mask.bands):
            edges, limit = (band.start_ghz, band.stop_ghz), -band.limit_db
            far, label = floor if band.kind == "pass" else 5, None if index else "mask"
            axes.fill_between(edges, limit, far, color=RED, alpha=0.1, lw=0, label=label)
            axes.plot(edges, (limit, limit), color=RED, lw=1)
        axes.ticklabel_format(useOffset=False)
        finish(axes, "frequency (GHz)", "|S| (dB)")
    whole.set(xlim=span, ylim=(floor, 1.5))
    depth = max([3 * band.limit_db for band in passbands], default=3.0)
    depth = max(depth, min(1.3 * passband_loss, 10))
    if len(passbands) == 1:
        low, high = passbands[0].start_ghz, passbands[0].stop_ghz
        span = np.clip([low - 0.15 * (high - low), high + 0.15 * (high - low)], *span)
    close.set(xlim=span, ylim=(-depth, 0.05 * depth))
    close.set_title("passband, enlarged", fontsize=9, color=GREY)
    close.xaxis.set_major_locator(MaxNLocator(5))
    legend_above(whole, columns)


def _half_width(window: bool) -> tuple[Figure, Axes]:
    figure = new_figure(5, 3.4, window, layout=False)
    return figure, figure.subplots(gridspec_kw={**_MARGINS, "left": 0.17, "bottom": 0.14})


def plot_delay(result: DesignResult, *, window: bool = True) -> Figure:
    """The group delay of S21, wherever it carries over a hundredth of the power."""
    figure, axes = _half_width(window)
    for spectrum, style, name in (result.spectrum, "-", "lossless"), (result.lossy, "--", "lossy"):
        if spectrum is not None:
            delay = np.where(spectrum.db[:, 1, 0] > -20, spectrum.group_delay(), np.nan)
            color = BLUE if spectrum is result.spectrum else PURPLE
            axes.plot(spectrum.frequency_ghz, delay, style, color=color, label=name)
    for band in result.mask.bands:
        if band.kind == "pass":
            axes.axvspan(band.start_ghz, band.stop_ghz, color=GREEN, alpha=0.08, lw=0)
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    axes.ticklabel_format(useOffset=False)
    finish(axes, "frequency (GHz)", "group delay (ns)")
    legend_above(axes)
    return figure


def plot_poles(result: DesignResult, *, window: bool = True) -> Figure:
    """The cell's poles and the target's."""
    figure, axes = _half_width(window)
    target, found = result.target.poles, result.poles if result.poles.size else result.modes.poles
    axes.plot(target.real, target.imag, "o", color=INK, mfc="none", ms=11, label="target")
    axes.plot(found.real, found.imag, "x", color=BLUE, ms=7, mew=2, label="solved")
    complex_plane(axes)
    legend_above(axes)
    return figure


def plot_convergence(result: DesignResult, *, window: bool = True) -> Figure:
    """The pole residual and the excess over the mask, step by step."""
    figure = new_figure(10, 3.2, window, layout=False)
    poles, mask = figure.subplots(1, 2, gridspec_kw={**_MARGINS, "bottom": 0.15, "wspace": 0.22})
    for stage, color in _STAGES.items():
        axes = poles if stage in ("walk", "poles") else mask
        steps = [(n, step) for n, step in enumerate(result.history, 1) if step.stage == stage]
        for number, start in enumerate(dict.fromkeys(step.start for _, step in steps)):
            points = [(n, step.error) for n, step in steps if step.start == start]
            style = "D" if stage == "verify" else "o-"
            axes.plot(*np.transpose(points), style, c=color, ms=4, label=None if number else stage)
    if poles.dataLim.y1 > 0:
        poles.set_yscale("log")
        poles.yaxis.set_major_formatter("{x:g}")
        poles.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        poles.minorticks_off()
    mask.axhline(0, color=GREY, lw=0.8)
    if mask.dataLim.y1 > 3:
        mask.set_yscale("symlog", linthresh=1)
        mask.yaxis.set_major_formatter("{x:g}")
    for axes, label in (poles, "pole residual (linewidths)"), (mask, "relative excess over mask"):
        finish(axes, "step", label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if axes.get_legend_handles_labels()[0]:
            legend_above(axes)
    return figure
