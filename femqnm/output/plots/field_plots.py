"""Pictures of |E|: on each sheet, and in a section through the stack."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from scipy.ndimage import maximum_filter

from femqnm.cells import artwork
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Layer, Stack
from femqnm.output.formats.field_files import Real, depth_points, interfaces, plane_points
from femqnm.output.labels import complex_text
from femqnm.output.plots.drawing import region_path
from femqnm.output.plots.figures import INK, new_figure
from femqnm.solve.electric_fields import Field
from femqnm.solve.results import decibels

Plane = tuple[str, float, Layer]  # its title, its z and its layer

MAX_PLANES = 6
RANGE_DB = 50
_PANEL, _STEP, _LEFT = 1.9, 2.04, 0.45  # inches


def plot_field(field: Field) -> Figure:
    """See `Field.plot`."""
    return plot_fields([field])


def plot_fields(fields: Sequence[Field], *, window: bool = True) -> Figure:
    """A row for each field: E along the sheets, then all of E in a section at y = 0 or x = 0."""
    if isinstance(fields[0].stack, SolidCell):
        from femqnm.output.plots.solid_sections import plot_solid_fields

        return plot_solid_fields(fields, window=window)
    stack, planes = fields[0].stack, _planes(fields[0].stack)
    width, height = _LEFT + (len(planes) + 1.5) * _STEP + 1.1, len(fields) * _STEP + 0.7
    figure = new_figure(width, height, window, layout=False)

    def axes_at(left: float, row: int, across: float) -> Axes:
        corner = left / width, (height - 0.25 - (row + 1) * _STEP) / height
        return figure.add_axes((*corner, across / width, _PANEL / height))

    for row, field in enumerate(fields):
        panels = [axes_at(_LEFT + column * _STEP, row, _PANEL) for column in range(len(planes))]
        panels.append(axes_at(_LEFT + len(planes) * _STEP, row, 1.5 * _STEP))
        picture, titles = _draw_row(panels, field, planes)
        for axes, title in zip(panels, titles, strict=True):
            axes.set(xticks=[], yticks=[])
            if row == 0:
                axes.set_title(title, fontsize=9, color=INK, y=1)
        panels[0].set_ylabel(_frequency(field), fontsize=9, color=INK)
    faces = np.unique([0, stack.thickness])
    panels[-1].set_xticks(faces, [f"{face:.3g}" for face in faces], fontsize=8)
    for label, side in zip(panels[-1].get_xticklabels(), ("right", "left"), strict=False):
        label.set(horizontalalignment=side)
    panels[-1].set_xlabel("z (mm)", fontsize=8, labelpad=1)
    bar = figure.colorbar(picture, axes_at(width - 0.95, 0, 0.12))
    bar.set_label(f"|E| (dB from {'incident' if fields[0].port else 'peak'})", fontsize=8)
    bar.ax.tick_params(labelsize=8)
    return figure


def _draw_row(panels: list[Axes], field: Field, planes: list[Plane]) -> tuple[Any, list[str]]:
    stack = field.stack
    x, y = (plane_points(stack, axis, 90) for axis in (0, 1))
    values = field.sample(x, y, [depth for _, depth, _ in planes])
    sheets = np.linalg.norm(values[..., :2], axis=-1)
    along_x = sheets[:, abs(y).argmin()].max() >= 0.7 * sheets[abs(x).argmin()].max()
    z, section = _section(field, x if along_x else 0.0, 0.0 if along_x else y)
    # The field is singular at an edge, so its largest sample would set a useless scale.
    peak = decibels(np.asarray(np.percentile(np.append(sheets[sheets > 0], section), 99)))
    offset, top = (0.0, peak) if field.port else (peak, 0.0)
    style: dict[str, Any] = {"vmin": top - RANGE_DB, "vmax": top, "cmap": "inferno"}
    for axes, (_, _, layer), sheet in zip(panels, planes, sheets.T, strict=False):
        spread = np.where(sheet > 0, sheet, maximum_filter(sheet, 5))  # see _outline
        axes.pcolorfast(_bounds(x), _bounds(y), decibels(spread) - offset, **style)
        _outline(axes, layer, stack)
    across, axes = x if along_x else y, panels[-1]
    picture = axes.pcolorfast(_bounds(z), _bounds(across), decibels(section) - offset, **style)
    axes.vlines(interfaces(stack), across[0], across[-1], color="white", linewidth=0.3, alpha=0.6)
    return picture, [*(plane[0] for plane in planes), f"section at {'y' if along_x else 'x'} = 0"]


def _frequency(field: Field) -> str:
    value = complex(field.frequency_ghz)
    return f"{complex_text(value, 3) if field.port is None else format(value.real, '.6g')} GHz"


def _planes(stack: Stack) -> list[Plane]:
    """The front of each patterned sheet; without any, the middle of some layers."""
    faces = interfaces(stack)
    planes = [
        (f"sheet {sheet.number}", float(faces[sheet.index]), sheet.layer)
        for sheet in artwork.sheets(stack)
        if sheet.index is not None and sheet.layer.shapes
    ]
    middles = [
        (f"layer {index + 1}", float(faces[index] + layer.thickness / 2), layer)
        for index, layer in enumerate(stack.layers)
    ]
    return (planes or [plane for plane in middles if plane[2].shapes] or middles[:1])[:MAX_PLANES]


def _section(field: Field, x: Real | float, y: Real | float) -> tuple[Real, Real]:
    """Depths, and |E| along a line at each, interpolated between fewer solved ones."""
    z, stack = depth_points(field, 20), field.stack
    size = np.linalg.norm(field.sample(x, y, z), axis=-1).reshape(-1, len(z))
    margin = 0.1 * stack.thickness + 0.35 * max(stack.period)
    fine = np.linspace(max(z[0], -margin), min(z[-1], stack.thickness + margin), 400)
    return fine, np.array([np.interp(fine, z, line) for line in size])


def _bounds(points: Real) -> Real:
    return np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])


def _outline(axes: Axes, layer: Layer, stack: Stack) -> None:
    """Metal in grey and other materials by their edges. Hairlines are widened until they show."""
    for material, region in artwork.regions(layer, stack.vectors, stack.period).items():
        if artwork.is_copper(material):
            shown = region.buffer((-1 if layer.material.metal else 0.5) * 0.003 * max(stack.period))
            axes.add_artist(PathPatch(region_path(shown), fc="#9aa5b1", ec="none"))
        elif material.metal or not artwork.has_metal(layer):
            axes.add_artist(PathPatch(region_path(region), fc="none", ec="white", linewidth=0.3))
    axes.set_aspect("equal")
