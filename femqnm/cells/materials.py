"""The materials that the solver supports: isotropic dielectrics, and metal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from femqnm.cells.keys import check_keys, find_name, inside, require_keys, shown
from femqnm.cells.quantities import Quantity, number, quantity
from femqnm.errors import InputError

PERMITTIVITY_RANGE = (0.01, 1e4)
HIGHEST_LOSS_TANGENT = 10.0
LOWEST_CONDUCTIVITY = 1e3  # S/m; a surface impedance needs a good conductor
_SUPPORTED = (
    'Give a real permittivity, "metal", or { permittivity = 3.55, loss_tangent = 0.0027 }. '
    "Named, magnetic, anisotropic and dispersive materials are not supported."
)


def read_permittivity(value: object, key: str) -> float:
    """A real relative permittivity."""
    if isinstance(value, complex):
        raise InputError(f"{key} must be real, not {shown(value)}. Give loss as loss_tangent.")
    result = number(value, key)
    low, high = PERMITTIVITY_RANGE
    if not low <= result <= high:
        raise InputError(
            f"{key} must be a relative permittivity from {low:g} to {high:g}, not {shown(value)}."
            + (" Plasmas and other dispersive materials are not supported." if result < 0 else "")
        )
    return result


def read_loss_tangent(value: object, key: str) -> float:
    """A loss tangent; gain is not supported."""
    result = number(value, key)
    if not 0 <= result <= HIGHEST_LOSS_TANGENT:
        raise InputError(f"{key} must be from 0 to {HIGHEST_LOSS_TANGENT:g}, not {shown(value)}.")
    return result


def read_conductivity(value: object, key: str = "conductivity") -> float | None:
    """A conductivity in S/m, or None for perfect metal."""
    if value is None or find_name(value, ["perfect", "pec"]):
        return None
    result = quantity(value, key, {"S/m": 1, "MS/m": 1e6})
    if result < LOWEST_CONDUCTIVITY:
        raise InputError(
            f"{key} must be at least {LOWEST_CONDUCTIVITY:g} S/m, not {shown(value)}. "
            "Copper is 5.8e7; leave the key out for perfect metal."
        )
    return result


@dataclass(frozen=True, init=False)
class Material:
    """A dielectric of permittivity eps (1 + i tan delta), or metal."""

    permittivity: float
    loss_tangent: float
    metal: bool

    def __init__(
        self, permittivity: Quantity = 1.0, loss_tangent: Quantity = 0.0, metal: bool = False
    ) -> None:
        vars(self).update(
            permittivity=read_permittivity(permittivity, "permittivity"),
            loss_tangent=read_loss_tangent(loss_tangent, "loss_tangent"),
            metal=bool(metal),
        )

    @property
    def epsilon(self) -> complex:
        """The complex relative permittivity; a float when lossless."""
        if self.loss_tangent:
            return self.permittivity * (1 + 1j * self.loss_tangent)
        return self.permittivity

    def lossless(self) -> Material:
        """The same material without its loss tangent."""
        return Material(self.permittivity, 0.0, self.metal) if self.loss_tangent else self


AIR = Material()
METAL = Material(metal=True)
NAMED_MATERIALS = {"metal": METAL, "pec": METAL, "air": AIR, "vacuum": AIR}
MATERIAL_KEYS = ("permittivity", "loss_tangent")

MaterialLike = Material | Quantity | Mapping[str, Quantity]


def unsupported(value: object, key: str) -> InputError:
    """The refusal of something that is no material."""
    return InputError(f"{key}: {shown(value)} is not a supported material. {_SUPPORTED}")


def as_material(value: object, key: str = "material") -> Material:
    """A material from itself, a permittivity, "metal", "air", or a table with a loss tangent."""
    if isinstance(value, Material):
        return value
    if isinstance(value, Mapping):
        require_keys(check_keys(value, MATERIAL_KEYS, key), ["permittivity"], key)
        with inside(f"{key}."):
            return Material(**value)
    if name := find_name(value, NAMED_MATERIALS):
        return NAMED_MATERIALS[name]
    try:
        permittivity = number(value, key)
    except InputError:
        raise unsupported(value, key) from None
    return Material(read_permittivity(permittivity, key))
