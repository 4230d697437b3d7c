"""Plots of spectra and poles. Each returns its matplotlib figure."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from femqnm.cells.polarizations import HANDS
from femqnm.cells.stack import Port
from femqnm.output.labels import complex_text, entry_name, port_name, wave_name
from femqnm.output.plots.figures import (
    BLUE,
    COLORS,
    GREY,
    complex_plane,
    finish,
    legend_above,
    new_figure,
)
from femqnm.solve.circular import CircularSpectrum
from femqnm.solve.results import Modes, Spectrum, decibels

if TYPE_CHECKING:
    from femqnm.solve.angle_sweeps import AngleSweep


FLOOR_DB = -80.0
MAX_CURVES = 8


def plot_spectrum(spectrum: Spectrum, *, window: bool = True) -> Figure:
    """|S| for waves that arrive at the front in the zero order."""
    figure = new_figure(7.5, 4.4, window)
    axes = figure.subplots()
    order, ports = np.argsort(spectrum.frequency_ghz), spectrum.ports
    level = np.where(spectrum.impedance[:, :, None] > 0, spectrum.db, np.nan)[order]
    entries = strongest_entries(spectrum)
    for (out, into), color in zip(entries, itertools.cycle(COLORS)):
        route = f"{port_name(ports[into])} → {port_name(ports[out])}"
        axes.plot(
            spectrum.frequency_ghz[order],
            level[:, out, into],
            color=color,
            linestyle="-" if into == entries[0][1] else "--",
            marker="o" if len(order) < 12 else None,
            label=f"{entry_name(out, into, len(ports))}: {route}",
        )
    frame_levels(axes)
    finish(axes, "frequency (GHz)", "|S| (dB)")
    if entries:
        legend_above(axes, 2)
    return figure


def strongest_entries(spectrum: Spectrum) -> list[tuple[int, int]]:
    """The strongest curves, with each port's transmission before its reflection."""
    ports = spectrum.ports
    inputs = [i for i, port in enumerate(ports) if port.side == "front" and not any(port.order)]
    inputs = inputs if inputs and len(ports) > 2 else [0]
    peak = spectrum.db.max(axis=0)
    pairs = [(out, into) for into in inputs for out in range(len(ports))]
    pairs = sorted((pair for pair in pairs if peak[pair] > FLOOR_DB), key=lambda pair: -peak[pair])
    return sorted(pairs[:MAX_CURVES], key=lambda pair: (pair[1], pair[0] == pair[1], pair[0]))


def plot_circular(result: CircularSpectrum, *, window: bool = True) -> Figure:
    """Each hand of the strongest outgoing waves, above their axial ratios."""
    figure = new_figure(7.5, 6, window)
    levels, ratios = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
    order = np.argsort(result.frequency_ghz)
    frequency, marker = result.frequency_ghz[order], "o" if len(order) < 12 else None
    peak = np.hypot(abs(result.right), abs(result.left)).max(axis=0)
    strongest = sorted(np.ndindex(peak.shape), key=lambda pair: -peak[pair])[: MAX_CURVES // 2]
    for (out, into), color in zip(strongest, COLORS, strict=False):
        route = f"{result.incident[into]} → {wave_name(*result.waves[out])}"
        style = {"color": color, "marker": marker}
        for hand, s, line in zip(HANDS, (result.right, result.left), ("-", "--"), strict=True):
            level = decibels(s[order, out, into])
            levels.plot(frequency, level, linestyle=line, label=f"{route} {hand}", **style)
        ratios.plot(frequency, result.axial_ratio_db[order, out, into], **style)
    frame_levels(levels)
    finish(levels, "", "|S| (dB)")
    legend_above(levels, 2)
    ratios.axhline(3, color=GREY, linewidth=0.8, linestyle=":")
    ratios.set_ylim(0, 12)
    finish(ratios, "frequency (GHz)", "axial ratio (dB)")
    return figure


def plot_angles(sweep: AngleSweep, *, window: bool = True) -> Figure:
    """The transmitted and the reflected zero order, with a curve for each angle."""
    figure = new_figure(10, 4, window)
    pair = figure.subplots(1, 2, sharey=True)
    colors = colormaps["viridis"](np.linspace(0, 0.85, len(sweep)))
    labelled = np.linspace(0, len(sweep) - 1, MAX_CURVES).round()
    for index, (spectrum, color) in enumerate(zip(sweep, colors, strict=True)):
        into, out = _main_ports(spectrum)
        plane = f", φ {sweep.phi[index]:g}°" * (len(set(sweep.phi)) > 1)
        label = f"{sweep.theta[index]:g}°{plane}" if index in labelled else None
        for axes, port in zip(pair, (out, into), strict=True):
            level = np.where(spectrum.impedance[:, port] > 0, spectrum.db[:, port, into], np.nan)
            axes.plot(spectrum.frequency_ghz, level, color=color, label=label)
            route = f"{port_name(spectrum.ports[into])} → {port_name(spectrum.ports[port])}"
            axes.set_title(route, fontsize=10)
    for axes, label in zip(pair, ("|S| (dB)", ""), strict=True):
        frame_levels(axes)
        finish(axes, "frequency (GHz)", label)
    handles = pair[0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, title="θ", loc="outside right upper", frameon=False)
    return figure


def _main_ports(spectrum: Spectrum) -> tuple[int, int]:
    """The lit port, and its like at the back or else the next one."""
    ports, polarization = spectrum.ports, spectrum.stack.incidence.polarization
    if len(ports) == 2:
        return 0, 1
    front, back = (Port(side, (0, 0), polarization) for side in ("front", "back"))
    into = ports.index(front) if front in ports else 0
    return into, ports.index(back) if back in ports else (into + 1) % len(ports)


def frame_levels(axes: Axes) -> None:
    """Limits for levels in dB, which leave out the depths of a zero."""
    lowest = max(axes.get_ylim()[0], FLOOR_DB)
    axes.set_ylim(min(lowest, -1.0), max(0.1, -0.03 * lowest))
    axes.margins(x=0)


def plot_modes(modes: Modes, *, window: bool = True) -> Figure:
    """The poles, each with its Q and sigma."""
    figure = new_figure(7.5, 4.2, window)
    axes = figure.subplots()
    poles = modes.poles
    errors = [mode.error_ghz or 0.0 for mode in modes]
    axes.errorbar(poles.real, poles.imag, errors, errors, "o", color=BLUE, linewidth=1)
    for mode in modes if len(modes) <= 8 else ():
        axes.annotate(
            f"Q {mode.q:.3g}\nσ {complex_text(mode.sigma, 2)}",
            (mode.frequency_ghz.real, mode.frequency_ghz.imag),
            xytext=(0, -8),
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize=9,
        )
    complex_plane(axes)
    return figure
