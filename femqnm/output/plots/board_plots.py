"""A board's plies, its patterns and the spread of its margins."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from femqnm.output.board_text import ply_names, requirement_name
from femqnm.output.plots.drawing import draw_plan
from femqnm.output.plots.figures import BLUE, COPPER, GREY, INK, RED, finish, new_figure

if TYPE_CHECKING:
    from femqnm.synthesis.results.surface_result import BoardResult
    from femqnm.synthesis.spread.tolerance_result import ToleranceResult

_PLY_COLORS = {
    "copper": COPPER,
    "film": "#b4bcc6",
    "core": "#a8d5ba",
    "bondply": "#f3e3a0",
    "spacer": "#f1f0fa",
    "given": "#c5dff0",
}
_MOST_HISTOGRAMS = 8


def plot_plies(result: BoardResult, *, window: bool = True) -> Figure:
    """The stack-up in section, with thin plies enlarged to hold their labels."""
    plies, top = result.plies, 0.0
    thickest = max(ply["thickness"] for ply in plies)
    heights = [max(1.0, 3.2 * math.sqrt(ply["thickness"] / thickest) - 0.4) for ply in plies]
    figure = new_figure(10, 0.2 * (sum(heights) + 3), window, layout=False)
    axes = figure.add_axes((0, 0, 1, 1))
    style = {"va": "center", "fontsize": 9, "color": INK}
    rows = zip(plies, ply_names(plies), heights, strict=True)
    for number, (ply, (role, material), height) in enumerate(rows, 1):
        axes.add_artist(Rectangle((0, top), 1, height, fc=_color(ply), ec=GREY, lw=0.5))
        middle = top + height / 2
        axes.text(0.5, middle, f"{role}: {material}", style, ha="center", parse_math=False)
        axes.text(1.05, middle, _figures(ply), style)
        axes.text(-0.03, middle, str(number), style, ha="right", color=GREY)
        top += height
    has_given = any(ply["role"] == "given" and ply["thickness"] for ply in plies)
    total = f"{result.stack_up.thickness:.3f} mm " + (
        "without given layers" if has_given else "in all"
    )
    axes.text(0.5, -0.7, "front", style, ha="center")
    axes.text(0.5, top + 0.8, f"back; {total}", style, ha="center")
    axes.set(xlim=(-0.1, 2.6), ylim=(top + 1.5, -1.5))
    axes.set_axis_off()
    return figure


def _color(ply: dict[str, Any]) -> str:
    if ply.get("back"):
        return COPPER
    return "white" if ply.get("permittivity") == 1 else _PLY_COLORS[ply["role"]]


def _figures(ply: dict[str, Any]) -> str:
    """A ply's thickness and material, each with its limit if it has one."""
    if ply["role"] == "film":
        return f"± {ply['resistance_tolerance']:g} ohms per square"
    if not ply["thickness"]:
        return ""
    text = f"{ply['thickness']:.3f} mm"
    if ply.get("tolerance"):
        text += f" ± {ply['tolerance']:.3f}"
    if ply.get("pressed_thickness", ply["thickness"]) != ply["thickness"]:
        text += f", pressed to {ply['pressed_thickness']:.3f}"
    if ply.get("permittivity", 1) != 1:
        values = ply.get("principal", [ply["permittivity"]])
        text += f",  ε {', '.join(f'{value:g}' for value in values)}"
        text += f" ± {ply['spread']:.3g}" if ply["spread"] else ""
        text += f",  tan δ {ply['loss_tangent']:g}"
    return text


def plot_sheets(result: BoardResult, *, window: bool = True) -> Figure:
    """One cell of each copper layer and film, with x to the right."""
    stack, places = result.cell.stack(), result.stack_up.sheet_places
    names = ply_names(result.plies)
    columns = 4 if len(places) in (4, 7, 8) else min(len(places), 3)
    rows = math.ceil(len(places) / columns)
    figure = new_figure(3.0 * columns, 3.3 * rows, window, layout=False)
    spacing = {"left": 0, "right": 1, "top": 1, "bottom": 0.08 / rows, "wspace": 0, "hspace": 0.1}
    grid = figure.add_gridspec(rows, columns, **spacing)
    for index, place in enumerate(places):
        role, material = names[place]
        title = material if role == "copper" else f"film of {material}"
        draw_plan(figure.add_subplot(grid[index]), stack.layers[place], stack.vectors, title)
    return figure


def plot_margins(study: ToleranceResult, *, window: bool = True) -> Figure:
    """How each requirement's margin is spread over the boards; of many, the most often missed."""
    misses = (study.margin_db < 0).sum(axis=0)
    shown = np.sort(np.argsort(-misses, kind="stable")[:_MOST_HISTOGRAMS])
    columns = len(shown) if len(shown) <= 3 else math.ceil(len(shown) / 2)
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(10, 2.4 * rows, window)
    for place, index in enumerate(shown):
        axes = figure.add_subplot(rows, columns, place + 1)
        requirement, margins = study.mask.requirements[index], study.margin_db[:, index]
        parts = [margins[margins >= 0], margins[margins < 0]]
        axes.hist(parts, 30, stacked=True, color=[BLUE, RED])
        axes.axvline(0, color=RED, lw=1)
        axes.locator_params("x", nbins=5)
        axes.set_title(requirement_name(requirement), fontsize=9)
        finish(axes, f"margin ({requirement.measure.unit})", "" if place % columns else "boards")
    return figure
