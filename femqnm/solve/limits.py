"""Refusing, before any work, a problem that is too large or that looks like a slip of units."""

from __future__ import annotations

import math
import os
from collections.abc import Callable

from femqnm.cells.stack import Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.mesh.layout import Layout
from femqnm.parallel import claim_memory
from femqnm.solve import memory

DEFAULT_MEMORY_GB = 8.0
MEMORY_VARIABLE = "FEMQNM_MAX_MEMORY_GB"
MOST_POINTS = 1_000_000
_SMALLEST_CELL = 1e-3  # wavelengths
_UNITS = "Check the units: bare lengths are in mm and bare frequencies in GHz"
_SMALLER = f"{_UNITS}. If they are right, take a smaller cell"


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


def refuse_above(
    limit: float | None,
    needed: float,
    what: str,
    remedy: str | Callable[[], str],
    lower_bound: bool = False,
) -> None:
    """Refuse `what` if it needs more bytes than the limit in GB. Only then is `remedy` sought."""
    gigabytes = memory_limit(limit)
    if needed > gigabytes * 1e9:
        amount = f"{'at least' if lower_bound else 'about'} {needed / 1e9:.3g} GB"
        raise InputError(
            f"{what} would need {amount}, above the limit of {gigabytes:g} GB. "
            f"{remedy() if callable(remedy) else remedy}, or raise the limit with --max-memory, "
            f"max_memory_gb or {MEMORY_VARIABLE}"
        )
    claim_memory(needed / (gigabytes * 1e9))


def check_cell(stack: Stack, k: float, top: float, limit: float | None) -> None:
    """Its size in wavelengths and its corners, before its geometry is even looked at."""
    wavelength, size = 2 * math.pi / k, max(stack.period)
    where = f"at {k / WAVENUMBER_PER_GHZ:.4g} GHz, period = {size:g} mm"
    if max(size, stack.thickness) < _SMALLEST_CELL * wavelength:
        raise InputError(
            f"{where} is only {size / wavelength:.1e} wavelengths, and the least is "
            f"{_SMALLEST_CELL:g}. {_UNITS}"
        )
    needed = memory.cell_bytes(stack, top)
    if needed.corners > needed.waves:
        what = f"a layer with {memory.corner_count(stack):,} corners"
        refuse_above(limit, sum(needed), what, "Draw fewer corners or pixels", lower_bound=True)
    what = f"{where} is {size / wavelength:.3g} wavelengths, and its Floquet orders"
    refuse_above(limit, sum(needed), what, _SMALLER, lower_bound=True)


def check_layers(layout: Layout, limit: float | None) -> None:
    """The layers that need elements, before they are meshed."""
    if needed := memory.layer_bytes(layout):
        layer = max(needed, key=needed.__getitem__)
        wavelength = layout.wavelength(range(layer, layer + 1))
        thickness = layout.patterns[layer].thickness
        what = (
            f"at {layout.wavenumber / WAVENUMBER_PER_GHZ:.4g} GHz, {layout.layer_names[layer]} is "
            f"{thickness / wavelength:.3g} wavelengths thick and {layout.size / wavelength:.3g} "
            "wide in its material, and its elements"
        )
        remedy = _SMALLER
        if thickness > layout.size:
            remedy = f"{_UNITS}. Thickness is free only without shapes, so make this layer thinner"
        refuse_above(limit, sum(needed.values()), what, remedy, lower_bound=True)


def check_lines(model: StackOperator, limit: float | None) -> None:
    """The elements that modes and fields need in plain layers."""
    thickest = max(sum(medium.thickness for medium in gap.media) for gap in model.gaps)
    what = f"the modes or the field in {thickest:g} mm of plain layers"
    remedy = "Use a sweep, which takes any thickness, or make a thick substrate the half-space"
    refuse_above(limit, memory.line_bytes(model), what, remedy)


def check_points(points: int, ports: int, limit: float | None) -> None:
    """The size of a sweep's result."""
    if points > MOST_POINTS:
        raise InputError(f"points must be at most {MOST_POINTS:,}; got {points:,}")
    what = f"S at {points:,} points between {ports} ports"
    refuse_above(limit, 200.0 * points * ports**2, what, "Ask for fewer points")
