"""A field on a grid that follows the layers and the metal's edges, for ParaView."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.artwork import paint
from femqnm.cells.files.text import replacing
from femqnm.cells.overlay.side_arrays import SideArray
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Stack
from femqnm.constants import LIGHT_SPEED
from femqnm.output.destination import FIELD_SUFFIXES, check_destination, suffix_of
from femqnm.qnmt.expansion import Real
from femqnm.solve.electric_fields import Field

_MOST_EDGES = 40  # along an axis; with more the grid stays even


def save_field(field: Field, path: str | Path) -> Path:
    """See `Field.save`."""
    path = check_destination(path, FIELD_SUFFIXES)
    if suffix_of(path) != ".vtu":
        from femqnm.output.formats.result_files import write_picture
        from femqnm.output.plots.field_plots import plot_fields

        write_picture(plot_fields([field], window=False), path)
        return path
    from femqnm.output.formats.mesh_files import grid_mesh, write_vtu

    stack = field.stack
    if isinstance(stack, SolidCell):
        from femqnm.output.formats.solid_files import solid_field_mesh

        with replacing(path) as draft:
            write_vtu(solid_field_mesh(field), draft)
        return path
    axes = plane_points(stack, 0, 40), plane_points(stack, 1, 40), depth_points(field, 16)
    values = field.sample(*axes)
    point_data = {
        "E_real": values.real.astype(np.float32),
        "E_imag": values.imag.astype(np.float32),
        "E_abs": np.linalg.norm(values, axis=-1).astype(np.float32),
    }
    permittivity, metal = materials(stack, *((axis[1:] + axis[:-1]) / 2 for axis in axes))
    cell_data: dict[str, NDArray[Any]] = {
        "permittivity": permittivity,
        "metal": metal.astype(np.int32),
    }
    with replacing(path) as draft:
        write_vtu(grid_mesh(axes, point_data, cell_data), draft)
    return path


def materials(stack: Stack, x: Real, y: Real, z: Real) -> tuple[Real, NDArray[np.bool_]]:
    """The permittivity and the metal on a grid within one cell."""
    permittivity = np.ones((len(x), len(y), len(z))) * np.where(z < 0, stack.front, stack.back or 1)
    metal = np.zeros(permittivity.shape, dtype=bool)
    for layer, top in zip(stack.layers, interfaces(stack), strict=False):
        inside = (z >= top) & (z < top + layer.thickness)
        if inside.any():
            painted = paint(layer, stack.vectors, x[:, None], y[None])
            permittivity[..., inside], metal[..., inside] = (part[..., None] for part in painted)
    return permittivity, metal


def interfaces(stack: Stack) -> Real:
    """The z of each layer's front, and of the back face."""
    return np.cumsum([0.0, *(layer.thickness for layer in stack.layers)])


def plane_points(stack: Stack, axis: int, count: int) -> Real:
    """Even points across the cell, and more on both sides of every edge that is normal to it."""
    period = stack.period[axis]
    edges: list[float] = []
    for shape in (shape for layer in stack.layers for shape in layer.shapes):
        sides = SideArray.of(shape.contours())
        first, last = (ends.imag if axis else ends.real for ends in (sides.start, sides.end))
        upright = (abs(last - first) < 1e-9 * period) & (sides.turn == 0)
        edges += first[upright].tolist()
        if not upright.any():  # a slanted slit is seen only by an even grid as fine as itself
            count = max(count, min(math.ceil(period / shape.extent()[0]), 3 * count, 240))
    places = np.unique(np.round(np.array(edges) / period, 9))
    near = places[:, None] + np.array([-8e-3, -5e-4, 5e-4, 8e-3])
    near = (near.ravel() + 0.5) % 1 - 0.5 if len(places) <= _MOST_EDGES else []
    points = np.round(np.append(np.linspace(-0.5, 0.5, count + 1), near), 9)
    return np.asarray(np.unique(points) * period)


def depth_points(field: Field, per_wavelength: int) -> Real:
    """Points through the layers, crowded at the interfaces, and a quarter wave on each side."""
    stack, faces = field.stack, interfaces(field.stack)
    wavelength = LIGHT_SPEED / abs(field.frequency_ghz)
    ahead, behind = (wavelength / math.sqrt(side or 1) / 4 for side in (stack.front, stack.back))
    outward = np.linspace(0, 1, per_wavelength // 2) ** 2
    parts = [-ahead * outward - 1e-4 * ahead, faces[-1] + behind * outward * bool(stack.back)]
    for layer, top in zip(stack.layers, faces, strict=False):
        if layer.thickness:
            media = [layer.material, *(shape.material for shape in layer.shapes)]
            waves = layer.thickness * math.sqrt(max(m.densest for m in media)) / wavelength
            thin = layer.thickness < max(stack.period) / 100
            count = 2 if thin else min(math.ceil(per_wavelength * (1.5 * waves + 0.3)), 400)
            # E_z jumps at an interface, so a layer's last point is just short of it.
            turn = np.linspace(0, np.pi, count)
            parts.append(top + layer.thickness * 0.999 * (1 - np.cos(turn)) / 2)
    return np.unique(np.concatenate(parts))
