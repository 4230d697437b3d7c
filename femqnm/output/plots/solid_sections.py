"""Sections through a cell of solids: its materials, or |E| with their outlines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from femqnm.cells.materials import AIR, Material
from femqnm.cells.solids.tensor_material import Filling, tensors_of
from femqnm.cells.stack import Stack
from femqnm.mesh.volume.material_map import IN_METAL, MaterialMap
from femqnm.output.labels import material_name
from femqnm.output.plots.figures import COPPER, GREY, INK, new_figure
from femqnm.solve.electric_fields import Field
from femqnm.solve.results import decibels

_MOST_PLANS = 3
_RANGE_DB = 40


class Section(NamedTuple):
    """A grid of x, y and z, one of which has one value. `shown` are the two others."""

    title: str
    grid: tuple[Any, ...]
    shown: tuple[int, int]

    def draw(self, axes: Any, values: Any, **style: Any) -> Any:
        """Values on the grid, as a picture."""
        across, up = (self.grid[axis] for axis in self.shown)
        axes.set(
            xlabel=f"{'xyz'[self.shown[0]]} (mm)",
            ylabel=f"{'xyz'[self.shown[1]]} (mm)",
            aspect="equal",
        )
        axes.set_title(self.title, fontsize=9, color=INK)
        axes.ticklabel_format(scilimits=(-2, 4))
        return axes.pcolormesh(
            across, up, self.flat(values), shading="nearest", rasterized=True, **style
        )

    def flat(self, values: Any) -> Any:
        """From [x, y, z, ...] to rows up the picture."""
        return np.moveaxis(values, self.shown[::-1], (0, 1))[:, :, 0]


def _sections(materials: MaterialMap, count: int) -> list[Section]:
    """Plans through the middles of the last solids, and two cuts along z through the very last."""
    scene = materials.scene
    height, margin = scene.cell.thickness, 0.15 * scene.period
    middles = [body.bounds.mean(axis=0) for body in scene.bodies[::-1]] or [
        np.array([0, 0, height / 2])
    ]
    x, y = (
        np.linspace(-side / 2, side / 2, count) for side in np.abs(scene.cell.vectors).sum(axis=0)
    )
    # A sheet shows only in a row that lies exactly on it.
    z = np.union1d(np.linspace(-margin, height + margin, count), [middle[2] for middle in middles])
    levels = sorted(
        list(dict.fromkeys(np.clip(middle[2], 0, height) for middle in middles))[:_MOST_PLANS]
    )
    across, along = middles[0][:2] + 1e-4 * scene.period
    return [
        *(Section(f"z = {level:.4g}", (x, y, level), (0, 1)) for level in levels),
        Section(f"y = {middles[0][1]:z.4g}", (x, along, z), (0, 2)),
        Section(f"x = {middles[0][0]:z.4g}", (across, y, z), (1, 2)),
    ]


def _name(material: Filling) -> str:
    if isinstance(material, Material):
        return material_name(material)
    diagonals = (
        ", ".join(dict.fromkeys(f"{v:.4g}" for v in np.diag(t).real)) for t in tensors_of(material)
    )
    return "ε {}; μ {}".format(*diagonals)


def plot_solids(cell: Stack, *, window: bool = True) -> Figure:
    """The materials in each section."""
    materials = MaterialMap(cell)
    sections, listed = _sections(materials, 240), materials.scene.materials
    shades = colormaps["GnBu"](np.linspace(0.25, 0.8, len(listed)))
    colors = np.array(
        [
            *(
                to_rgb("white" if m == AIR else shade)
                for m, shade in zip(listed, shades, strict=True)
            ),
            to_rgb(COPPER),
        ]
    )
    figure, present = new_figure(2.9 * len(sections), 3.6, window), set()
    for axes, section in zip(figure.subplots(1, len(sections)), sections, strict=True):
        numbers = materials(*section.grid)
        section.draw(axes, colors[numbers])
        present |= set(np.unique(numbers).tolist())
    handles = [
        Patch(fc=colors[n], ec=GREY, label="metal" if n == IN_METAL else _name(listed[n]))
        for n in sorted(present)
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def plot_solid_fields(fields: Sequence[Field], *, window: bool = True) -> Figure:
    """A row of sections for each field."""
    materials = MaterialMap(fields[0].stack)
    sections = _sections(materials, 100)
    outlines = [section.flat(materials(*section.grid)) for section in sections]
    figure = new_figure(2.8 * len(sections) + 1, 3.1 * len(fields), window)
    for row, field in zip(
        figure.subplots(len(fields), len(sections), squeeze=False), fields, strict=True
    ):
        sizes = [np.linalg.norm(field.sample(*section.grid), axis=-1) for section in sections]
        peak = decibels(np.asarray(np.percentile(np.concatenate([s.ravel() for s in sizes]), 99.5)))
        offset, top = (0.0, peak) if field.port else (peak, 0.0)
        for axes, section, size, numbers in zip(row, sections, sizes, outlines, strict=True):
            picture = section.draw(
                axes, decibels(size) - offset, vmin=top - _RANGE_DB, vmax=top, cmap="inferno"
            )
            places = [section.grid[axis] for axis in section.shown]
            for number in np.unique(numbers)[:-1]:
                axes.contour(*places, numbers == number, [0.5], colors="white", linewidths=0.5)
        row[0].set_title(f"{field}\n{sections[0].title}", fontsize=9, color=INK)
        figure.colorbar(
            picture,
            ax=row,
            label=f"|E| (dB from {'incident' if field.port else 'peak'})",
            shrink=0.8,
        )
    return figure
