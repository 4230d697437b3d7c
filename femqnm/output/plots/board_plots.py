"""A board's response over angle, its plies, its copper and the spread of its margins."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from femqnm.cells import artwork
from femqnm.output.plots.design_plots import finish_response, response_axes
from femqnm.output.plots.drawing import draw_plan
from femqnm.output.plots.figures import BLUE, COPPER, GREY, INK, RED, finish, new_figure

if TYPE_CHECKING:
    from femqnm.synthesis.response.verdict import Verdict
    from femqnm.synthesis.results.surface_result import BoardResult
    from femqnm.synthesis.spread.tolerance_result import ToleranceResult

_ANGLES_SHOWN = 3
_PLY_COLORS = {"copper": COPPER, "core": "#a8d5ba", "bondply": "#f3e3a0"}


def plot_board(result: BoardResult, *, window: bool = True) -> Figure:
    """The transmission against the mask: lines at three angles, in a shade that holds them all."""
    figure, pair = response_axes(window)
    for axes in pair:
        _draw_angles(axes, result.response)
        worst = [(own.at_ghz, -own.loss_db) for own in result.margins]
        axes.plot(*np.transpose(worst), "o", c=RED, mfc="none", ms=7, label="worst")
    passing = [own.loss_db for own in result.margins if own.band.kind == "pass"]
    finish_response(pair, result.mask, max(passing, default=0.0), columns=8)
    for axes in pair:
        axes.set_ylabel("transmission (dB)")
    return figure


def _draw_angles(axes: Axes, response: Verdict) -> None:
    f = np.unique(np.concatenate([curve.frequency_ghz for curve in response.curves]))
    stops = [band.covers(f) for band in response.mask.bands if band.kind == "stop"]
    levels = []
    for curve in response.curves:
        passed, total = (
            [np.interp(f, curve.frequency_ghz, 10 * np.log10(row + 1e-30)) for row in power]
            for power in (curve.passed, curve.total)
        )
        levels.append(np.where(np.any([f < 0, *stops], axis=0), total, passed))
    every = np.concatenate(levels)
    axes.fill_between(f, every.min(axis=0), every.max(axis=0), color=BLUE, alpha=0.13, lw=0)
    angles = [abs(curve.light.theta) for curve in response.curves]
    wanted = np.linspace(min(angles), max(angles), _ANGLES_SHOWN)
    shown = dict.fromkeys(int(np.argmin(np.abs(np.array(angles) - own))) for own in wanted)
    for n, shade in zip(shown, (0.0, 0.4, 0.72), strict=False):
        names = response.exposure.polarizations
        alike = np.abs(levels[n][0] - levels[n][-1]).max() < 0.05
        for level, name in zip(levels[n][: 1 if alike else 2], names, strict=False):
            label, style = (
                f"{angles[n]:.3g}° {'' if alike else name}",
                "--" if name == "TE" else "-",
            )
            axes.plot(f, level, style, c=colormaps["viridis"](shade), lw=1.3, label=label)


def plot_plies(result: BoardResult, *, window: bool = True) -> Figure:
    """The stack-up in section, with thin plies enlarged to hold their labels."""
    plies, sheets, top = result.plies, 0, 0.0
    thickest = max(ply["thickness"] for ply in plies)
    heights = [max(1.0, 2.6 * ply["thickness"] / thickest) for ply in plies]
    figure = new_figure(9, 0.2 * (sum(heights) + 3), window, layout=False)
    axes, style = figure.add_axes((0, 0, 1, 1)), {"va": "center", "fontsize": 9, "color": INK}
    for number, (ply, height) in enumerate(zip(plies, heights, strict=True), 1):
        axes.add_artist(
            Rectangle((0, top), 1, height, fc=_PLY_COLORS[ply["role"]], ec=GREY, lw=0.5)
        )
        sheets += ply["role"] == "copper"
        name, size = f"L{sheets}, copper", f"{ply['thickness']:.3f} mm"
        if ply["role"] != "copper":
            name = f"{ply['material']} {ply['role']}"
            size += f" ± {ply['tolerance']:.3f},  ε {ply['permittivity']:g} ± {ply['spread']:g}"
            size += f",  tan δ {ply['loss_tangent']:g}"
        axes.text(0.5, top + height / 2, name, style, ha="center", parse_math=False)
        axes.text(1.05, top + height / 2, size, style)
        axes.text(-0.03, top + height / 2, str(number), style, ha="right", color=GREY)
        top += height
    axes.text(0.5, -0.7, "front", style, ha="center")
    axes.text(
        0.5, top + 0.8, f"back; {result.stack_up.thickness:.3f} mm in all", style, ha="center"
    )
    axes.set(xlim=(-0.1, 2.3), ylim=(top + 1.5, -1.5))
    axes.set_axis_off()
    return figure


def plot_copper(result: BoardResult, *, window: bool = True) -> Figure:
    """One cell of each copper layer, seen from the front."""
    stack = result.cell.stack()
    sheets = artwork.sheets(stack)  # type: ignore[arg-type]
    columns = 4 if len(sheets) in (4, 7, 8) else 3
    rows = math.ceil(len(sheets) / columns)
    figure = new_figure(3.0 * columns, 3.3 * rows, window, layout=False)
    spacing = {"left": 0, "right": 1, "top": 1, "bottom": 0.08 / rows, "wspace": 0, "hspace": 0.1}
    grid = figure.add_gridspec(rows, columns, **spacing)
    for n, sheet in enumerate(sheets):
        draw_plan(figure.add_subplot(grid[n]), sheet.layer, stack.vectors, f"L{n + 1}")
    return figure


def plot_margins(study: ToleranceResult, *, window: bool = True) -> Figure:
    """How each band's margin is spread over the boards."""
    figure = new_figure(10, 2.4, window)
    row = figure.subplots(1, len(study.mask.bands), squeeze=False)[0]
    for axes, band, margins in zip(row, study.mask.bands, study.margin_db.T, strict=True):
        parts = [margins[margins >= 0], margins[margins < 0]]
        axes.hist(parts, np.histogram_bin_edges(margins, 30), stacked=True, color=[BLUE, RED])
        axes.axvline(0, color=RED, lw=1)
        axes.locator_params("x", nbins=5)
        axes.set_title(f"{band.kind} {band.start_ghz:.5g} to {band.stop_ghz:.5g} GHz", fontsize=10)
        finish(axes, "margin (dB)", "boards" if axes is row[0] else "")
    return figure
