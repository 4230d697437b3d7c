"""The crosses, layers and ports that several named kinds are built from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from femqnm.cells.materials import Material
from femqnm.cells.shapes import Cross
from femqnm.cells.stack import Incidence, Layer, Port, Stack, check_width
from femqnm.errors import InputError

Dimensions = Mapping[str, Any]
_ROUNDING = 1e-12


def at_most(value: float, key: str, limit: float, name: str) -> None:
    if value > limit * (1 + _ROUNDING):
        raise InputError(f"{key} ({value:.8g} mm) must not exceed {name} ({limit:.8g} mm).")


def checked_cross(
    length: float, width: float, key: str, period: float, material: Material
) -> Cross:
    check_width(width, key.format("width"), period)
    at_most(length, key.format("length"), period, "the period")
    at_most(width, key.format("width"), length, key.format("length"))
    return Cross(min(length, period), min(width, length, period), material)


def crosses(values: Dimensions, name: str, material: Material) -> list[Cross]:
    sizes = zip(values[f"{name}_length"], values[f"{name}_width"], strict=True)
    return [
        checked_cross(length, width, f"{name}_{{}}[{index}]", values["period"], material)
        for index, (length, width) in enumerate(sizes)
    ]


def dielectrics(values: Dimensions) -> list[tuple[float, Material]]:
    losses = values.get("loss_tangent", 0.0)
    if not isinstance(losses, list):
        losses = [losses] * len(values["thickness"])
    materials = map(Material, values["permittivity"], losses)
    return list(zip(values["thickness"], materials, strict=True))


def _check_spacers(values: Dimensions, indices: range) -> None:
    for index in indices:
        if not values["thickness"][index]:
            raise InputError(
                f"thickness[{index}] lies between two metal sheets, so it must be more than 0."
            )


def transmissive_stack(
    values: Dimensions, slabs: list[Layer], sheets: list[Layer], incidence: Incidence
) -> Stack:
    _check_spacers(values, range(1, len(sheets)))
    layers = [slabs[0]] if slabs[0].thickness else []
    for sheet, slab in zip(sheets, slabs[1:], strict=True):
        layers += [sheet, slab] if slab.thickness else [sheet]
    ports = [Port(side, (0, 0), incidence.polarization) for side in ("front", "back")]
    return Stack(
        values["period"],
        layers,
        1.0,
        1.0,
        values.get("conductivity"),
        incidence,
        ports,
        roughness=values.get("roughness"),
    )


def reflective_stack(
    values: Dimensions, sheets: list[Layer], incidence: Incidence, ports: tuple[Port, Port]
) -> Stack:
    _check_spacers(values, range(2))
    upper, lower = (Layer(depth, material) for depth, material in dielectrics(values))
    layers = sheets[0], upper, sheets[1], lower
    return Stack(
        values["period"],
        layers,
        1.0,
        None,
        values.get("conductivity"),
        incidence,
        ports,
        roughness=values.get("roughness"),
    )
