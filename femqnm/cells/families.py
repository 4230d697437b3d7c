"""The geometry of the four named kinds, from dimensions in mm to layers and ports."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from femqnm.cells.materials import AIR, METAL, Material
from femqnm.cells.shapes import Cross, Polygon, Rectangle, Shape
from femqnm.cells.stack import Incidence, Layer, Port, Stack, check_width
from femqnm.errors import InputError

Values = Mapping[str, Any]
_ROUNDING = 1e-12


def aperture_stack(values: Values, incidence: Incidence) -> Stack:
    """Sheets with cross slots between dielectric layers, with a hole at the corners or not."""
    period, hole = values["period"], values.get("hole", 0.0)
    slots = _crosses(values, "slot", AIR)
    holes: list[Shape] = []
    if hole:
        check_width(hole, "hole", period)
        widest = max(slot.width for slot in slots)
        if hole + widest >= period:
            raise InputError(
                f"hole ({hole:g} mm) cuts into the slots: with the largest slot_width "
                f"({widest:g} mm) it must stay under the period ({period:g} mm)."
            )
        holes = [Rectangle((hole, hole), AIR, (period / 2, period / 2))]
    sheets = [Layer(values["metal_thickness"], METAL, [slot, *holes]) for slot in slots]
    slabs = [Layer(depth, material, holes) for depth, material in _dielectrics(values)]
    return _transmissive(values, slabs, sheets, incidence)


def array_stack(values: Values, incidence: Incidence) -> Stack:
    """Metal crosses between dielectric crosses, in air."""
    length, width = values["support_length"], values["support_width"]
    sheets = [Layer(values["metal_thickness"], AIR, arm) for arm in _crosses(values, "arm", METAL)]
    slabs = [
        Layer(depth, AIR, _cross(length, width, "support_{}", values["period"], material))
        for depth, material in _dielectrics(values)
    ]
    return _transmissive(values, slabs, sheets, incidence)


def converter_stack(values: Values, incidence: Incidence) -> Stack:
    """A cross slot above a diagonal slit, on a metal back."""
    period, length, width = values["period"], values["slit_length"], values["slit_width"]
    cross = _cross(values["cross_length"], values["cross_width"], "cross_{}", period, AIR)
    check_width(width, "slit_width", period)
    _at_most(width, "slit_width", length, "slit_length")
    _at_most(length + width, "slit_length + slit_width", period * 2**0.5, "the cell's diagonal")
    slit = Rectangle((length, width), AIR, angle=45)
    sheets = [Layer(values["metal_thickness"], METAL, shape) for shape in (cross, slit)]
    ports = Port("front", (0, 0), "TM"), Port("front", (0, 0), "TE")
    return _reflective(values, sheets, incidence, ports)


def reflector_stack(values: Values, incidence: Incidence) -> Stack:
    """A chamfered loop above two lattices of cross slots, on a metal back."""
    period, metal = values["period"], values["metal_thickness"]
    middle, other = _crosses(values, "slot", AIR)
    corner = Cross(other.length, other.width, AIR, (period / 2, period / 2))
    loop = _loop(period, values["stripe_width"], values["gap"])
    sheets = [Layer(metal, AIR, loop), Layer(metal, METAL, [middle, corner])]
    ports = Port("front", (0, 0), "TE"), Port("front", (-1, 0), "TE")
    return _reflective(values, sheets, incidence, ports)


def _loop(period: float, stripe: float, gap: float) -> list[Shape]:
    """A metal octagon, and the square of air within it."""
    check_width(stripe, "stripe_width", period)
    check_width(gap, "gap", period)
    edge = (period - gap) / 2
    outer, inner = period / 2 + stripe / math.sqrt(2), period / 2 - stripe / math.sqrt(2)
    if inner >= edge:
        raise InputError(
            f"gap ({gap:g} mm) cuts the loop apart. It must be under 1.414 times "
            f"stripe_width ({stripe:g} mm)."
        )
    if outer >= 2 * edge:
        raise InputError(
            f"stripe_width ({stripe:g} mm) fills the cell's corners. With this gap and period "
            f"it must be under {math.sqrt(2) * (period / 2 - gap):g} mm."
        )
    turns = (1, 1j, -1, -1j)
    octagon = [turn * complex(edge, sign * (outer - edge)) for turn in turns for sign in (-1, 1)]
    square = [turn * complex(inner) for turn in turns]
    return [
        Polygon([(corner.real + 0.0, corner.imag + 0.0) for corner in corners], material)
        for corners, material in ((octagon, METAL), (square, AIR))
    ]


def _at_most(value: float, key: str, limit: float, name: str) -> None:
    if value > limit * (1 + _ROUNDING):
        raise InputError(f"{key} ({value:.8g} mm) must not exceed {name} ({limit:.8g} mm).")


def _cross(length: float, width: float, key: str, period: float, material: Material) -> Cross:
    check_width(width, key.format("width"), period)
    _at_most(length, key.format("length"), period, "the period")
    _at_most(width, key.format("width"), length, key.format("length"))
    return Cross(min(length, period), min(width, length, period), material)


def _crosses(values: Values, name: str, material: Material) -> list[Cross]:
    sizes = zip(values[f"{name}_length"], values[f"{name}_width"], strict=True)
    return [
        _cross(length, width, f"{name}_{{}}[{index}]", values["period"], material)
        for index, (length, width) in enumerate(sizes)
    ]


def _dielectrics(values: Values) -> list[tuple[float, Material]]:
    losses = values.get("loss_tangent", 0.0)
    if not isinstance(losses, list):
        losses = [losses] * len(values["thickness"])
    materials = map(Material, values["permittivity"], losses)
    return list(zip(values["thickness"], materials, strict=True))


def _check_spacers(values: Values, indices: range) -> None:
    for index in indices:
        if not values["thickness"][index]:
            raise InputError(
                f"thickness[{index}] lies between two metal sheets, so it must be more than 0."
            )


def _transmissive(
    values: Values, slabs: list[Layer], sheets: list[Layer], incidence: Incidence
) -> Stack:
    _check_spacers(values, range(1, len(sheets)))
    layers = [slabs[0]] if slabs[0].thickness else []
    for sheet, slab in zip(sheets, slabs[1:], strict=True):
        layers += [sheet, slab] if slab.thickness else [sheet]
    ports = [Port(side, (0, 0), incidence.polarization) for side in ("front", "back")]
    return Stack(values["period"], layers, 1.0, 1.0, values.get("conductivity"), incidence, ports)


def _reflective(
    values: Values, sheets: list[Layer], incidence: Incidence, ports: tuple[Port, Port]
) -> Stack:
    _check_spacers(values, range(2))
    upper, lower = (Layer(depth, material) for depth, material in _dielectrics(values))
    layers = sheets[0], upper, sheets[1], lower
    return Stack(values["period"], layers, 1.0, None, values.get("conductivity"), incidence, ports)
