"""Plots of spectra and poles. Each returns its matplotlib figure."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.figure import Figure

from femqnm.output.design_plots import plot_design
from femqnm.output.drawing import plot_cell
from femqnm.output.figures import BLUE, COLORS, complex_plane, finish, legend_above, new_figure
from femqnm.output.labels import complex_text, entry_name, port_name
from femqnm.solve.results import Modes, Spectrum

__all__ = ["plot_cell", "plot_design", "plot_modes", "plot_spectrum"]

FLOOR_DB = -80.0
MAX_CURVES = 8


def plot_spectrum(spectrum: Spectrum, *, window: bool = True) -> Figure:
    """|S| for waves that arrive at the front in the zero order."""
    figure = new_figure(7.5, 4.4, window)
    axes = figure.subplots()
    order, ports = np.argsort(spectrum.frequency_ghz), spectrum.ports
    level = np.where(spectrum.impedance[:, :, None] > 0, spectrum.db, np.nan)[order]
    entries = _entries(spectrum)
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
    lowest = max(axes.get_ylim()[0], FLOOR_DB)
    axes.set_ylim(min(lowest, -1.0), max(0.1, -0.03 * lowest))
    axes.margins(x=0)
    finish(axes, "frequency (GHz)", "|S| (dB)")
    if entries:
        legend_above(axes, 2)
    return figure


def _entries(spectrum: Spectrum) -> list[tuple[int, int]]:
    """The strongest curves, with each port's transmission before its reflection."""
    ports = spectrum.ports
    inputs = [i for i, port in enumerate(ports) if port.side == "front" and not any(port.order)]
    inputs = inputs if inputs and len(ports) > 2 else [0]
    peak = spectrum.db.max(axis=0)
    pairs = [(out, into) for into in inputs for out in range(len(ports))]
    pairs = sorted((pair for pair in pairs if peak[pair] > FLOOR_DB), key=lambda pair: -peak[pair])
    return sorted(pairs[:MAX_CURVES], key=lambda pair: (pair[1], pair[0] == pair[1], pair[0]))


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
