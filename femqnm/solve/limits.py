"""Refusing, before any work, a problem that is too large or that looks like a slip of units."""

from __future__ import annotations

import math
import os

import numpy as np

from femqnm.cells.stack import Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError
from femqnm.fem.layered.planes.tensor_plane import TensorPlane
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.uniform_run import LINE_REACH

DEFAULT_MEMORY_GB = 8.0
MEMORY_VARIABLE = "FEMQNM_MAX_MEMORY_GB"
MOST_POINTS = 1_000_000
_SMALLEST_CELL = 1e-3  # wavelengths


def memory_limit(requested: float | None) -> float:
    """The limit in GB: the argument, else the environment's, else the default."""
    value = os.environ.get(MEMORY_VARIABLE) or DEFAULT_MEMORY_GB if requested is None else requested
    try:
        if float(value) > 0:
            return float(value)
    except (TypeError, ValueError):
        pass
    name = MEMORY_VARIABLE if requested is None else "max_memory_gb"
    raise InputError(f"{name} must be a positive number of GB; got {value!r}")


def _refuse_above(limit: float | None, needed: float, what: str, remedy: str) -> None:
    if needed > memory_limit(limit) * 1e9:
        raise InputError(
            f"{what} would need about {needed / 1e9:.3g} GB, above the limit of "
            f"{memory_limit(limit):g} GB. {remedy}, or raise the limit with --max-memory, "
            f"max_memory_gb or {MEMORY_VARIABLE}"
        )


def check_cell(stack: Stack, k: float, top: float, limit: float | None) -> None:
    """A lower estimate from the cell's size in wavelengths and its corners, before meshing."""
    wavelength, size = 2 * math.pi / k, max(stack.period)
    depth = sum(layer.thickness for layer in stack.layers)
    where = f"at {k / WAVENUMBER_PER_GHZ:.4g} GHz, period = {size:g} mm"
    units = "Check the units: bare lengths are in mm and bare frequencies in GHz"
    if max(size, depth) < _SMALLEST_CELL * wavelength:
        raise InputError(
            f"{where} is only {size / wavelength:.1e} wavelengths, and the least is "
            f"{_SMALLEST_CELL:g}. {units}"
        )
    materials = [
        m for one in stack.layers for m in (one.material, *(s.material for s in one.shapes))
    ]
    media = [m.densest for m in materials if not m.metal] + [stack.front, stack.back or 1]
    reach = LINE_REACH * top * math.sqrt(max(media))
    lines = math.prod(1 + reach * period / (2 * math.pi) for period in stack.period)
    per_line = 50
    corners = max(sum(len(c) for s in layer.shapes for c in s.contours()) for layer in stack.layers)
    face = 2 * lines + 8 * corners
    # Even a bare slab has a port, and a column of S, for every open order.
    needed = 64 * lines * per_line**2 + 64 * (face if corners else lines / 2) ** 2
    what = (
        f"{where} is {size / wavelength:.3g} wavelengths and the total thickness "
        f"{depth / wavelength:.3g}; with {corners} corners in a layer, at least "
        f"{face + lines * per_line:.2g} unknowns"
    )
    crowded = 64 * (8 * corners) ** 2 > needed / 2
    _refuse_above(limit, needed, what, "Draw fewer corners or pixels" if crowded else units)


def model_bytes(model: StackOperator, sectors: int = 1, rough: bool = False) -> float:
    """The peak memory of the factors and bases of so many sectors, good to about a factor of 2."""
    entry = 8 if model.standing and (model.lossless or rough) else 16
    faces = {f.unknowns.start: f for gap in model.gaps for f in gap.faces}.values()
    sizes = np.array([face.unknowns.stop - face.unknowns.start for face in faces], dtype=float)
    kept, passing = 3 * (sizes**2).sum(), 3 * (sizes**2).sum() + 8 * sizes.max(initial=0) ** 2
    inner = model.meshed - sizes.sum()
    widest = max((len(slab.matrices.edges) for slab in model.slabs), default=0)
    for gap in model.gaps:
        for face in gap.faces:
            # A tensor grid's map to the Floquet waves is never formed.
            width = 0 if isinstance(face.plane, TensorPlane) else face.free.sum()
            kept += 2 * gap.cutoffs.size * (120 / sectors + 3 * width)
    kept += sum(
        8 * (plane.cells * plane.order**2) ** 2
        for plane in {face.plane for face in faces}
        if not isinstance(plane, TensorPlane)
    )
    kept += inner * (700 + 0.35 * widest)
    return float(entry * (sectors * kept + passing) + 2000 * sectors * model.meshed)


def check_model(model: StackOperator, limit: float | None, sectors: int, rough: bool) -> None:
    """The closer estimate from the numbered unknowns, before any matrix is assembled."""
    what = f"this cell's {model.size:,} unknowns at accuracy {model.layout.accuracy.name}"
    _refuse_above(
        limit, model_bytes(model, sectors, rough), what, "Lower the accuracy or simplify the shapes"
    )


def check_lines(model: StackOperator, limit: float | None) -> None:
    """TODO"""


def check_points(points: int, ports: int, limit: float | None) -> None:
    """The size of a sweep's result."""
    if points > MOST_POINTS:
        raise InputError(f"points must be at most {MOST_POINTS:,}; got {points:,}")
    what = f"S at {points:,} points between {ports} ports"
    _refuse_above(limit, 200.0 * points * ports**2, what, "Ask for fewer points")
