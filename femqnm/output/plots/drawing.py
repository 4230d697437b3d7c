"""Dimensioned drawings of a cell: each pattern in plan, and the stack in section."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.typing import ColorType
from shapely.geometry.base import BaseGeometry

from femqnm.cells import artwork
from femqnm.cells.contours import Contour, straight
from femqnm.cells.lattice import Vectors
from femqnm.cells.overlay.side_arrays import SideArray
from femqnm.cells.parts import Part
from femqnm.cells.shapes import AIR, METAL, Material
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Layer, Stack, Structure
from femqnm.output.labels import material_name
from femqnm.output.plots.dimensions import add_dimensions, describe
from femqnm.output.plots.figures import COPPER, GREY, INK, new_figure

MAX_PLANS = 12
_PART = "#7b3294"
_OWN_METAL = "#e3b98f"
_PLAN, _CAPTION, _ROW = 2.9, 0.5, 0.21  # inches


def plot_cell(cell: Structure, *, window: bool = True) -> Figure:
    """Each patterned layer with x right and y up, above a section at y = 0. Sizes are in mm."""
    stack = cell.stack()
    if isinstance(stack, SolidCell):
        from femqnm.output.plots.solid_sections import plot_solids

        return plot_solids(stack, window=window)
    plans = _plans(stack)[:MAX_PLANS]
    columns = 4 if len(plans) == 4 or len(plans) > 6 else 3 if len(plans) > 2 else 2
    rows = math.ceil(len(plans) / columns)
    heights = _heights(stack)
    section = _ROW * (sum(heights) + 3.5)
    width, height = max(columns * _PLAN, 7.0), rows * (_PLAN + _CAPTION) + section
    figure = new_figure(width, height, window, layout=False)
    margin = (width - _PLAN * min(columns, len(plans))) / 2
    for index, (title, layer) in enumerate(plans):
        row, column = divmod(index, columns)
        left, bottom = margin + column * _PLAN, height - row * (_PLAN + _CAPTION) - _PLAN - 0.1
        axes = figure.add_axes((left / width, bottom / height, _PLAN / width, _PLAN / height))
        draw_plan(axes, layer, stack.vectors, title)
    _draw_section(figure.add_axes((0.5 - 3.4 / width, 0, 6.8 / width, section / height)), stack)
    return figure


def contour_path(contours: Sequence[Contour]) -> Path:
    """Outlines and holes for matplotlib, with each arc as cubic curves."""
    if not contours:
        return Path(np.empty((0, 2)))
    sides = SideArray.of(contours).divided(np.pi / 4, 0)
    handle = abs(sides.end - sides.start) / (3 * np.cos(sides.turn / 4) ** 2)
    curve = [sides.start + handle * sides.tangent(0), sides.end - handle * sides.tangent(1)]
    points = np.column_stack([sides.start, *curve, sides.end, sides.end])
    codes = np.tile([Path.MOVETO, *[Path.CURVE4] * 3, Path.CLOSEPOLY], (len(sides), 1))
    bent, first = sides.turn != 0, np.diff(sides.owner, prepend=-1) != 0
    codes[~bent, 3] = Path.LINETO
    used = np.column_stack([first, bent, bent, np.ones_like(bent), np.roll(first, -1)])
    return Path(np.column_stack([points[used].real, points[used].imag]), codes[used])


def region_path(region: BaseGeometry) -> Path:
    """The same for one of shapely's regions."""
    return contour_path([straight(ring) for piece in artwork.polygons(region) for ring in piece])


def material_color(material: Material) -> ColorType:
    """Copper, a paler tone for a metal of its own, grey for a film, and blues for dielectrics."""
    if isinstance(material, Part):
        return _PART
    if material.metal:
        return GREY if material.sheet_resistance else COPPER if material == METAL else _OWN_METAL
    if material == AIR:
        return "white"
    return colormaps["GnBu"](0.15 + 0.2 * math.log(min(max(material.densest, 1), 20)))


def _plans(stack: Stack) -> list[tuple[str, Layer]]:
    """Every patterned sheet, then each distinct dielectric pattern once."""
    plans = [
        (f"sheet {sheet.number}", sheet.layer)
        for sheet in artwork.sheets(stack)
        if sheet.layer.shapes
    ]
    alike: dict[object, list[int]] = {}
    for number, layer in enumerate(stack.layers, 1):
        if layer.shapes and not artwork.is_sheet(stack, number - 1):
            pattern = tuple((s.made_of(AIR), s.material == AIR) for s in layer.shapes)
            alike.setdefault(pattern, []).append(number)
    for numbers in alike.values():
        title = f"layer{'s' if numbers[1:] else ''} {', '.join(map(str, numbers))}"
        plans.append((title, stack.layers[numbers[0] - 1]))
    return plans


def draw_pattern(axes: Axes, layer: Layer, vectors: Vectors) -> None:
    """The materials of one cell, and its walls."""
    for material, contours in artwork.outlines(layer, vectors, each_metal=True).items():
        # Shapes are stroked over the background, so that hairline slots and arms still show.
        color, is_shape = material_color(material), material != layer.material
        style = {"fc": color, "ec": color, "linewidth": 0.4 * is_shape, "zorder": 1 + is_shape / 2}
        axes.add_artist(PathPatch(contour_path(contours), **style))
    axes.plot(*artwork.cell_outline(vectors)[[0, 1, 2, 3, 0], :2].T, color=GREY, linewidth=0.5)
    axes.set_aspect("equal")
    axes.set_axis_off()


def draw_plan(axes: Axes, layer: Layer, vectors: Vectors, title: str) -> None:
    """One cell of a layer, with its dimensions."""
    x, y, _ = artwork.cell_outline(vectors).max(axis=0)
    size = 2 * max(x, y)
    draw_pattern(axes, layer, vectors)
    add_dimensions(axes, layer.shapes, vectors)
    axes.text(0, y + 0.04 * size, title, ha="center", va="bottom", weight="bold", color=INK)
    caption = "\n".join(describe(layer.shapes))
    axes.text(0, -y - 0.16 * size, caption, ha="center", va="top", fontsize=7.5, color=INK)
    axes.set(xlim=(-0.66 * size, 0.66 * size), ylim=(-0.68 * size, 0.64 * size))


def _heights(stack: Stack) -> list[float]:
    """In rows of text: thin layers are enlarged to hold their labels."""
    thickest = max((layer.thickness for layer in stack.layers), default=0) or 1.0
    return [max(1.0, 3 * layer.thickness / thickest) for layer in stack.layers]


def _draw_section(axes: Axes, stack: Stack) -> None:
    sheet_of = {sheet.index: sheet.number for sheet in artwork.sheets(stack)}
    style = {"va": "center", "fontsize": 8.5, "color": INK}
    top = 0.0
    for index, (layer, height) in enumerate(zip(stack.layers, _heights(stack), strict=True)):
        regions = artwork.outlines(layer, stack.vectors, each_metal=True)
        for material, contours in regions.items():
            color = material_color(material)
            for left, right in _spans(artwork.as_region(contours), stack.vectors):
                axes.add_artist(Rectangle((left, top), right - left, height, fc=color, ec="none"))
        axes.plot([0, 1, 1, 0, 0], np.array([0, 0, 1, 1, 0]) * height + top, color=GREY, lw=0.5)
        axes.plot([1.03, 1.07, 1.05, 1.05, 1.03, 1.07], top + height * _TICKS, color=INK, lw=0.6)
        name = f"sheet {sheet_of[index]}" if index in sheet_of else f"layer {index + 1}"
        names = [material_name(key) for key in regions if key != AIR] or ["air"]
        axes.text(-0.04, top + height / 2, name, style, ha="right")
        axes.text(1.1, top + height / 2, f"{layer.thickness:.4g}", style)
        axes.text(1.32, top + height / 2, "; ".join(names[:3]), style)
        top += height
    if stack.back is None:
        axes.add_artist(Rectangle((0, top), 1, 1, fc=COPPER, ec=GREY, lw=0.5))
    back = "metal" if stack.back is None else material_name(Material(stack.back))
    axes.text(0.5, -0.6, f"front: {material_name(Material(stack.front))}", style, ha="center")
    axes.text(0.5, top + 0.55, f"back: {back}", style, ha="center")
    total = sum(layer.thickness for layer in stack.layers)
    line = "along the first vector" if stack.vectors[0][1] else "at y = 0"
    note = f"Section {line}, {total:.4g} thick; thin layers are enlarged. All sizes in mm."
    axes.text(0.85, top + 1.7, note, style, ha="center", color=GREY)
    axes.set(xlim=(-0.35, 2.1), ylim=(top + 2.3, -1.2))
    axes.set_axis_off()


_TICKS = np.array([0, 0, 0, 1, 1, 1])


def _spans(region: BaseGeometry, vectors: Vectors) -> list[tuple[float, float]]:
    """Where the line along the first vector crosses a region, in fractions of that vector."""
    y = 1e-5  # just off any edge that lies on the line
    inverse = np.linalg.inv(vectors)
    square = shapely.transform(region, lambda points: points @ inverse)
    cut = square.intersection(shapely.LineString([(-1, y), (1, y)]))
    bounds = [part.bounds for part in shapely.get_parts(cut) if part.length > 0]
    return [(box[0] + 0.5, box[2] + 0.5) for box in bounds]
