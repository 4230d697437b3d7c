"""A real surface's response over angle: against its mask, and in what no limit asked about."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from femqnm.measures.measure import Measure, PhaseWindow
from femqnm.output.passband_quality import DEEPEST_SHOWN, passbands, quality_measures
from femqnm.output.plots.figures import BLUE, GREY, RED, finish, new_figure

if TYPE_CHECKING:
    from femqnm.masks.mask import Margin
    from femqnm.qnmt.expansion import Real
    from femqnm.synthesis.response.verdict import Curve, Verdict

Levels = Callable[["Curve", str], "Real"]  # at each of a curve's frequencies, for one polarization
_SHADES = (0.0, 0.4, 0.72)  # of the colour map, for the least, a middle and the largest angle
_MOST_CLOSE_VIEWS = 9
_COLUMNS = 3
_BEYOND = 0.15  # of a band's width, which a close view shows on either side
_ROW_HEIGHT = 2.7  # inches
# The limits that the overview can show, by the side whose power they bound.
_POWER_LIMITS = {
    "transmitted": ("insertion_loss", "attenuation"),
    "reflected": ("reflection_loss", "return_loss"),
}


def plot_response(result: Any, *, window: bool = True) -> Figure:
    """The power over the whole mask, and below it each limit's own measure in its band."""
    verdict: Verdict = result.response
    tightest = sorted(verdict.margins, key=lambda margin: margin.margin)[:_MOST_CLOSE_VIEWS]
    margins = [margin for margin in verdict.margins if margin in tightest]
    columns = 2 if len(margins) == 4 else min(len(margins), _COLUMNS)
    figure, grid = _grid(1 + math.ceil(len(margins) / columns), columns, window)
    _draw_overview(figure.add_subplot(grid[0, :]), verdict)
    for index, margin in enumerate(margins):
        _draw_limit(figure.add_subplot(grid[columns + index]), verdict, margin)
    _add_legend(figure, verdict.curves, has_limits=True)
    return figure


def plot_quality(result: Any, *, window: bool = True) -> Figure:
    """Return loss, cross-polarization and phase for TM and TE, in a row for each passband."""
    verdict: Verdict = result.response
    bands, measures = passbands(verdict), quality_measures(verdict)
    figure, grid = _grid(len(bands), len(measures), window)
    for row, band in enumerate(bands):
        for column, measure in enumerate(measures):
            axes = figure.add_subplot(grid[row, column])
            curves, edges = verdict.curves_of(band), (band.start_ghz, band.stop_ghz)
            waves = verdict.exposure.polarizations
            _draw_angles(
                axes, curves, waves, _levels_of(measure, None, band.state[:1]), edges, measure
            )
            _label(axes, measure, band.band_text)
            if measure.key == "cross_polarization":
                axes.set_ylim(min(axes.dataLim.y0 - 2, 20), DEEPEST_SHOWN + 2)
    _add_legend(figure, verdict.curves, has_limits=False)
    return figure


def _grid(rows: int, columns: int, window: bool) -> tuple[Figure, Any]:
    """With fixed margins, which draw twice as fast as fitted ones."""
    height = _ROW_HEIGHT * rows + 0.5
    figure = new_figure(10, height, window, layout=False)
    edges = {"left": 0.075, "right": 0.98, "top": 1 - 0.65 / height, "bottom": 0.5 / height}
    return figure, figure.add_gridspec(rows, columns, wspace=0.3, hspace=0.45, **edges)


def _draw_overview(axes: Axes, verdict: Verdict) -> None:
    side = "reflected" if verdict.curves[0].scattering.metal_back else "transmitted"

    def levels(state: tuple[str, ...], curve: Curve, incident: str) -> Real:
        power = getattr(curve.scattering.waves(incident, state=state), side).total[0]
        return np.asarray(10 * np.log10(power + 1e-30))

    span = verdict.curves[0].frequency_ghz[[0, -1]]
    lit_by = {verdict.exposure.incidents_of(each) for each in verdict.mask.requirements}
    waves = lit_by.pop() if len(lit_by) == 1 else verdict.exposure.polarizations
    states: list[tuple[str, ...]] = [(name,) for name in verdict.mask.states]
    for state in states or [()]:
        _draw_angles(axes, verdict.curves, waves, partial(levels, state), span)
    # A limit is drawn here only if it binds every curve that is.
    limits = [
        each
        for each in verdict.mask.requirements
        if each.measure.key in _POWER_LIMITS[side]
        and verdict.exposure.incidents_of(each) == waves
        and not each.state
        and len(verdict.curves_of(each)) == len(verdict.curves)
    ]
    deepest = max((each.measure.bound for each in limits), default=15.0)
    floor = min(max(-deepest - 25, axes.dataLim.y0 - 1), -1.2 * deepest if limits else -1)
    for each in limits:
        bound, edges = -each.measure.bound, (each.start_ghz, each.stop_ghz)
        _forbid(axes, edges, bound, floor if each.measure.at_most else 5)
    axes.set(xlim=span, ylim=(floor, -0.04 * floor))
    axes.ticklabel_format(useOffset=False)
    finish(axes, "frequency (GHz)", f"{side} power (dB)")


def _draw_limit(axes: Axes, verdict: Verdict, margin: Margin) -> None:
    """One requirement's measure, with what it forbids in red and its worst point ringed."""
    requirement = margin.requirement
    measure, edges = requirement.measure, (requirement.start_ghz, requirement.stop_ghz)
    beyond = _BEYOND * (edges[1] - edges[0])
    curves, waves = verdict.curves_of(requirement), verdict.exposure.incidents_of(requirement)
    levels = _levels_of(measure, requirement.outgoing, requirement.state)
    _draw_angles(axes, curves, waves, levels, (edges[0] - beyond, edges[1] + beyond), measure)
    axes.plot(margin.at_ghz, margin.level, "o", c=RED, mfc="none", ms=7)
    bottom, top = _limit_view(measure, margin.level)
    for bound, far in zip(measure.allowed, (bottom, top), strict=True):
        if math.isfinite(bound):
            _forbid(axes, edges, bound, far)
    axes.set_ylim(bottom, top)
    wave = "".join(
        f", {name} {side}"
        for name, side in ((requirement.incident, "in"), (requirement.outgoing, "out"))
        if name
    )
    state = f", {' - '.join(requirement.state)}".replace("$", r"\$") if requirement.state else ""
    _label(axes, measure, requirement.band_text + wave + state)


def _limit_view(measure: Measure, worst: float) -> tuple[float, float]:
    """The range of levels that shows both the bound and the worst point."""
    low, high = measure.allowed
    if isinstance(measure, PhaseWindow):
        reach = max(1.4 * measure.half_width, 1.1 * abs(worst - measure.middle))
        return measure.middle - reach, measure.middle + reach
    if math.isinf(low):
        return 0.0, max(2 * high, 1.15 * worst)
    if measure.unit == "%":
        return max(100 - 1.3 * (100 - min(low, worst)) - 5, 0), 100.0
    return max(min(low, worst) - 8, 0), max(low, worst) + 20


def _forbid(axes: Axes, edges: Sequence[float], bound: float, far: float) -> None:
    axes.fill_between(edges, bound, far, color=RED, alpha=0.1, lw=0)
    axes.plot(edges, (bound, bound), color=RED, lw=1)


def _label(axes: Axes, measure: Measure, title: str) -> None:
    axes.set_title(title, fontsize=9, color=GREY)
    axes.ticklabel_format(useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    finish(axes, "frequency (GHz)", f"{measure.label} ({measure.unit})")


def _levels_of(measure: Measure, outgoing: str | None = None, state: Sequence[str] = ()) -> Levels:
    def levels(curve: Curve, incident: str) -> Real:
        found = curve.levels(measure, incident, outgoing, state)
        return np.minimum(found, DEEPEST_SHOWN) if measure.unit == "dB" else found

    return levels


def _shown_angles(curves: Sequence[Curve]) -> dict[float, Any]:
    """Up to three polar angles, with the colour of each."""
    angles = np.unique([abs(curve.light.theta) for curve in curves])
    middle = angles[np.abs(angles - (angles[0] + angles[-1]) / 2).argmin()]
    shades = dict(zip((middle, angles[-1], angles[0]), np.roll(_SHADES, -1), strict=True))
    return {float(angle): colormaps["viridis"](shades[angle]) for angle in sorted(shades)}


def _draw_angles(
    axes: Axes,
    curves: Sequence[Curve],
    waves: Sequence[str],
    levels: Levels,
    span: Any,
    measure: Measure | None = None,
) -> None:
    """Lines at a few polar angles, in a shade that holds every curve and polarization.

    Of the azimuths at one polar angle, the line is that which is worst for `measure`.
    """
    every = np.unique(np.concatenate([curve.frequency_ghz for curve in curves]))
    f = every[(every >= span[0]) & (every <= span[1])]
    # [curve, wave, frequency]
    table = np.array([[np.interp(f, c.frequency_ghz, levels(c, w)) for w in waves] for c in curves])
    is_phase = isinstance(measure, PhaseWindow)
    if is_phase:  # a phase that wraps is drawn with a break, and not with a jump
        table[..., 1:][np.abs(np.diff(table)) > 90] = np.nan
    else:
        axes.fill_between(f, table.min((0, 1)), table.max((0, 1)), color=BLUE, alpha=0.13, lw=0)
    for angle, color in _shown_angles(curves).items():
        rows = table[[abs(curve.light.theta) == angle for curve in curves]]
        for index, wave in enumerate(waves):
            worst = np.nanmin(measure.margin(rows[:, index]), axis=-1).argmin() if measure else 0
            axes.plot(f, rows[worst, index], "--" if wave == "TE" else "-", color=color, lw=1.3)
    axes.set_xlim(f[0], f[-1])


def _add_legend(figure: Figure, curves: Sequence[Curve], has_limits: bool) -> None:
    handles: list[Any] = [
        Line2D([], [], color=color, label=f"{angle:.3g}°")
        for angle, color in _shown_angles(curves).items()
    ]
    handles += [
        Line2D([], [], color=GREY, label="TM, or as named"),
        Line2D([], [], color=GREY, ls="--", label="TE"),
        Patch(color=BLUE, alpha=0.13, lw=0, label="all angles"),
    ]
    if has_limits:
        handles.append(Patch(color=RED, alpha=0.15, lw=0, label="forbidden"))
        handles.append(Line2D([], [], color=RED, marker="o", mfc="none", ls="", label="worst"))
    figure.legend(
        handles=handles, loc="upper center", ncols=len(handles), frameon=False, fontsize=9
    )
