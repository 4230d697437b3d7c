"""The phase and the loss of a scan, over its parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from femqnm.output.labels import entry_name
from femqnm.output.plots.figures import COLORS, finish, legend_above, new_figure

if TYPE_CHECKING:
    from femqnm.fem.arrays import Array
    from femqnm.solve.scans.result import Scan

_MOST_CURVES = 5


def plot_scan(scan: Scan, window: bool = True) -> Figure:
    """Curves at a few frequencies if one parameter varies; else maps at the middle frequency.

    Any parameter after the first two that vary is held at its middle value.
    """
    varied = [name for name, values in scan.parameters.items() if len(values) > 1]
    drawn = varied[:2] or list(scan.parameters)[:1]
    held = {name: len(values) // 2 for name, values in scan.parameters.items() if name not in drawn}
    index = tuple(held.get(name, slice(None)) for name in scan.parameters)
    entry = entry_name(*scan.entry, len(scan.ports))
    quantities = {
        f"Phase of {entry} (deg)": scan.phase_deg[index],
        f"Loss of {entry} (dB)": scan.loss_db[index],
    }
    fixed = [f"{name} = {scan.parameters[name][place]:g}" for name, place in held.items()]
    figure = new_figure(10, 4, window)
    if len(drawn) == 1:
        _draw_curves(figure, scan, drawn[0], quantities)
    else:
        middle = len(scan.frequency_ghz) // 2
        maps = {label: values[..., middle] for label, values in quantities.items()}
        _draw_maps(figure, scan, drawn, maps)
        fixed.insert(0, f"{scan.frequency_ghz[middle]:.6g} GHz")
    if fixed:
        figure.suptitle(", ".join(fixed), fontsize=10)
    return figure


def _draw_curves(figure: Figure, scan: Scan, name: str, quantities: dict[str, Array]) -> None:
    order = np.argsort(scan.parameters[name])
    rows = np.unique(np.linspace(0, len(scan.frequency_ghz) - 1, _MOST_CURVES).round().astype(int))
    for axes, (label, values) in zip(figure.subplots(1, 2), quantities.items(), strict=True):
        for row, color in zip(rows, COLORS, strict=False):
            frequency = f"{scan.frequency_ghz[row]:.6g} GHz"
            x, y = scan.parameters[name][order], values[order, row]
            axes.plot(x, y, ".-", color=color, markersize=4, label=frequency)
        finish(axes, name, label)
    legend_above(figure.axes[0], _MOST_CURVES)


def _draw_maps(figure: Figure, scan: Scan, names: list[str], maps: dict[str, Array]) -> None:
    x, y = (scan.parameters[name] for name in names)
    order = np.ix_(np.argsort(x), np.argsort(y))
    for axes, (label, values) in zip(figure.subplots(1, 2), maps.items(), strict=True):
        image = axes.pcolormesh(np.sort(x), np.sort(y), values[order].T, shading="nearest")
        figure.colorbar(image, ax=axes, label=label)
        axes.set(xlabel=names[0], ylabel=names[1])
