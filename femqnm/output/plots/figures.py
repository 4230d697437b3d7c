"""What all plots share: colours, axes, and figures with or without a window."""

from __future__ import annotations

import base64
import io
from html import escape
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY, COPPER = "#1f2933", "#7b8794", "#d08a4b"
COLORS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, GREY)


def new_figure(width: float, height: float, window: bool, layout: bool = True) -> Figure:
    """A figure in inches. Only one with a `window` is known to pyplot, and so to `show()`."""
    engine: Literal["constrained"] | None = "constrained" if layout else None
    if window:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout=engine)
    return Figure(figsize=(width, height), layout=engine)


def finish(axes: Axes, x_label: str, y_label: str) -> None:
    """Labels, a light grid and no box."""
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color="#e4e7eb", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def legend_above(axes: Axes, columns: int = 4) -> None:
    """A legend that covers no data."""
    style = {"frameon": False, "fontsize": 9, "columnspacing": 1.2, "borderaxespad": 0.2}
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **style)


def complex_plane(axes: Axes) -> None:
    """Finish axes that hold poles."""
    axes.margins(0.2)
    lowest = min(axes.dataLim.y0, -1e-6) if np.isfinite(axes.dataLim.y0) else -1.0
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_ylim(1.3 * lowest, -0.06 * lowest)
    axes.ticklabel_format(useOffset=False)
    finish(axes, "Re f (GHz)", "Im f (GHz)")


def image_html(figure: Figure, description: str) -> str:
    """The figure as a self-contained <img>."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=130, metadata={"Date": None})
    data = base64.b64encode(buffer.getvalue()).decode()
    return (
        f'<img alt="{escape(description)}" style="max-width:100%;background:white" '
        f'src="data:image/svg+xml;base64,{data}">'
    )
