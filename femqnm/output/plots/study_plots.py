"""Plots that check one result against another: a mode model, and a convergence study."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from femqnm.output.labels import entry_name, port_name
from femqnm.output.plots.figures import (
    BLUE,
    COLORS,
    GREY,
    INK,
    ORANGE,
    complex_plane,
    finish,
    legend_above,
    new_figure,
)
from femqnm.output.plots.spectrum_plots import frame_levels, strongest_entries
from femqnm.solve.results import Spectrum, decibels

if TYPE_CHECKING:
    from femqnm.solve.convergence.study import Convergence
    from femqnm.solve.mode_model import ModeModel

_DOTS = 40  # of the direct sweep, on each curve


def plot_model(model: ModeModel, *, window: bool = True) -> Figure:
    """The model as lines through the direct sweep's dots, above their distance and the poles."""
    figure = new_figure(7.5, 7, window)
    levels, distances, poles = figure.subplots(3, 1, sharex=True, height_ratios=(3, 1, 1.3))
    direct, ports = model.direct, model.ports
    frequencies = direct.frequency_ghz
    modelled, dots = (
        decibels(model.s(frequencies)),
        slice(None, None, 1 + len(frequencies) // _DOTS),
    )
    for (out, into), color in zip(strongest_entries(direct), COLORS, strict=False):
        route = f"{port_name(ports[into])} → {port_name(ports[out])}"
        label = f"{entry_name(out, into, len(ports))}: {route}"
        levels.plot(frequencies, modelled[:, out, into], color=color, label=label)
        levels.plot(frequencies[dots], direct.db[dots, out, into], "o", color=color, markersize=3.5)
    levels.plot([], [], color=INK, label="lines: the model")
    levels.plot([], [], "o", color=INK, markersize=3.5, label="dots: the direct sweep")
    frame_levels(levels)
    finish(levels, "", "|S| (dB)")
    legend_above(levels, 2)

    distances.semilogy(frequencies, np.maximum(model.distances, 1e-12), color=INK)
    finish(distances, "", "distance in S")
    poles.plot(model.poles.real, model.poles.imag, "x", color=BLUE, label="poles")
    if (model.lossless_poles != model.poles).any():
        lossless = model.lossless_poles
        poles.plot(lossless.real, lossless.imag, "+", color=GREY, label="without loss")
        poles.legend(frameon=False, fontsize=9)
    complex_plane(poles)
    poles.set(xlim=frequencies[[0, -1]], xlabel="frequency (GHz)")
    return figure


def plot_convergence(study: Convergence, *, window: bool = True) -> Figure:
    """Each level's estimated error, and its change, against its unknowns and its time."""
    figure = new_figure(8.5, 3.8, window)
    by_size, by_time = figure.subplots(1, 2, sharey=True)
    for one, color in ((study, BLUE), (study.other, ORANGE)):
        if one is None:
            continue
        errors = np.clip([level.error for level in one.levels], 1e-16, 10)
        changes = np.maximum([level.change or 0.0 for level in one.levels[1:]], 1e-16)
        unknowns = [level.unknowns for level in one.levels]
        seconds = [max(level.seconds, 1e-3) for level in one.levels]
        for axes, costs in ((by_size, unknowns), (by_time, seconds)):
            axes.loglog(costs, errors, "o-", color=color, label=f"{one.method}: error")
            axes.loglog(costs[1:], changes, "x:", color=color, label="change from the level before")
    measure = "of complex S" if isinstance(study.result, Spectrum) else "of a pole, relative"
    finish(by_size, "unknowns", f"largest error {measure}")
    finish(by_time, "CPU seconds", "")
    by_size.tick_params(which="minor", labelbottom=False)
    by_time.tick_params(which="minor", labelbottom=False)
    handles = by_size.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure
