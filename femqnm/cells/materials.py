"""The materials that the solver supports: dielectrics, metal and resistive sheets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from femqnm.cells.keys import check_keys, find_name, inside, require_keys, shown, suggestion
from femqnm.cells.quantities import (
    LENGTH_UNITS,
    Quantity,
    Units,
    entries,
    is_list,
    number,
    quantity,
    size,
)
from femqnm.errors import InputError

Triple = tuple[float, float, float]

PERMITTIVITY_RANGE = (0.01, 1e4)
HIGHEST_LOSS_TANGENT = 10.0
LOWEST_CONDUCTIVITY = 1e3  # S/m, of a stack's "metal"; less is more likely a slip of units
POOREST_CONDUCTOR = 1e-6  # S/m, of a material that states its conductivity
SHEET_RESISTANCE_RANGE = (1e-6, 1e6)  # ohms per square
ROUGHEST = 0.1  # mm
CONDUCTIVITY_UNITS: Units = {"S/m": 1, "MS/m": 1e6}
RESISTANCE_UNITS: Units = dict.fromkeys(("ohm", "ohms", "Ω", "ohm/sq", "ohms/sq", "Ω/sq"), 1)
_SUPPORTED = (
    'Give a real permittivity, "metal", or { permittivity = 3.55, loss_tangent = 0.0027 }, '
    "{ conductivity = 3.5e7 } or { sheet_resistance = 100 }. An anisotropic one is "
    "{ permittivity = [x, y, z] }. Magnetic and dispersive layers are not supported."
)
_UNSTATED = float("0")  # a loss tangent that was left out, which `is` tells from a given 0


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


def laminate_values(value: object, key: str) -> dict[str, float] | None:
    """The permittivity and the loss tangent of the laminate that `value` names, if it names one."""
    if isinstance(value, float):
        return None
    from femqnm.cells.laminates import find_laminate  # which needs this module

    if (found := find_laminate(value, key)) is None:
        return None
    return {"permittivity": found.permittivity, "loss_tangent": found.loss_tangent}


def read_loss_tangent(value: object, key: str) -> float:
    """A loss tangent; gain is not supported."""
    result = number(value, key)
    if not 0 <= result <= HIGHEST_LOSS_TANGENT:
        raise InputError(f"{key} must be from 0 to {HIGHEST_LOSS_TANGENT:g}, not {shown(value)}.")
    return result


def read_conductivity(
    value: object, key: str = "conductivity", lowest: float = LOWEST_CONDUCTIVITY
) -> float | None:
    """A conductivity in S/m, or None for perfect metal."""
    if value is None or find_name(value, ["perfect", "pec"]):
        return None
    result = quantity(value, key, CONDUCTIVITY_UNITS)
    if result < lowest:
        poorer = " Give a poorer conductor as a material: { conductivity = 10 }."
        raise InputError(
            f"{key} must be at least {lowest:g} S/m, not {shown(value)}. "
            "Copper is 5.8e7; leave the key out for perfect metal."
            + (poorer if result >= POOREST_CONDUCTOR else "")
        )
    return result


def read_roughness(value: object, key: str = "roughness") -> float | None:
    """An RMS roughness in mm."""
    if value is None:
        return None
    result = size(value, key, zero=True)
    if result > ROUGHEST:
        raise InputError(
            f"{key} must be at most {ROUGHEST:g} mm, not {shown(value)}. A bare length is in mm, "
            'so write "1 um" for micrometres.'
        )
    return result


def _read_sheet_resistance(value: object) -> float | None:
    if value is None:
        return None
    result = quantity(value, "sheet_resistance", RESISTANCE_UNITS)
    low, high = SHEET_RESISTANCE_RANGE
    if not low <= result <= high:
        raise InputError(
            f"sheet_resistance must be from {low:g} to {high:g} ohms per square, "
            f'not {shown(value)}. A perfect sheet is "metal".'
        )
    return result


def _read_principal(value: object) -> float | Triple:
    if not is_list(value):
        return read_permittivity(value, "permittivity")
    listed = entries(value, "permittivity", 9)
    if len(listed) != 3 or any(map(is_list, listed)):
        raise InputError(
            f"permittivity must be one number, or three along x, y and z; got {shown(value)}."
        )
    x, y, z = (read_permittivity(v, f"permittivity[{i}]") for i, v in enumerate(listed))
    return x if x == y == z else (x, y, z)


@dataclass(frozen=True, init=False, repr=False)
class Material:
    """A dielectric of permittivity eps (1 + i tan delta), or metal.

    `permittivity` is one number, three along x, y and z, or a laminate's name, which brings its
    loss tangent unless one is given. Any of `conductivity` (S/m), `roughness` (RMS) and
    `sheet_resistance` (ohms per square) makes it metal. Metal without the first two takes the
    stack's.
    """

    permittivity: float | Triple
    loss_tangent: float
    metal: bool
    conductivity: float | None = None
    roughness: float | None = None
    sheet_resistance: float | None = None

    def __init__(
        self,
        permittivity: Quantity | Iterable[Quantity] = 1.0,
        loss_tangent: Quantity = _UNSTATED,
        metal: bool = False,
        *,
        conductivity: Quantity | None = None,
        roughness: Quantity | None = None,
        sheet_resistance: Quantity | None = None,
    ) -> None:
        if laminate := laminate_values(permittivity, "permittivity"):
            permittivity = laminate["permittivity"]
            loss_tangent = laminate["loss_tangent"] if loss_tangent is _UNSTATED else loss_tangent
        conducts = any(v is not None for v in (conductivity, roughness, sheet_resistance))
        vars(self).update(
            permittivity=_read_principal(permittivity),
            loss_tangent=read_loss_tangent(loss_tangent, "loss_tangent"),
            metal=bool(metal) or conducts,
            conductivity=read_conductivity(conductivity, lowest=POOREST_CONDUCTOR),
            roughness=read_roughness(roughness),
            sheet_resistance=_read_sheet_resistance(sheet_resistance),
        )
        if conductivity is not None and self.conductivity is None:
            raise InputError(
                'conductivity of one metal must be a number. Write "metal" for the stack\'s own.'
            )
        if conducts and (self.permittivity != 1 or self.loss_tangent):
            raise InputError(
                "permittivity and loss_tangent are for a dielectric, and conductivity, roughness "
                "and sheet_resistance for metal. Give one sort."
            )
        if self.sheet_resistance and (self.conductivity or self.roughness):
            raise InputError("sheet_resistance stands alone: leave out conductivity and roughness.")

    def __repr__(self) -> str:
        given = (f"{key}={value!r}" for key, value in vars(self).items() if value is not None)
        return f"Material({', '.join(given)})"

    @property
    def principal(self) -> Triple:
        """The real permittivities along x, y and z."""
        given = self.permittivity
        return given if isinstance(given, tuple) else (given, given, given)

    @property
    def densest(self) -> float:
        """The largest of them."""
        return max(self.principal)

    @property
    def epsilon(self) -> complex:
        """The complex relative permittivity along x; a float when lossless."""
        if self.loss_tangent:
            return self.principal[0] * (1 + 1j * self.loss_tangent)
        return self.principal[0]

    def lossless(self) -> Material:
        """The same without a loss tangent, or as perfect metal. A resistive sheet stays one."""
        if self.sheet_resistance:
            return self
        return Material(self.permittivity, 0.0, self.metal)

    def entry(self) -> Any:
        """The material as a cell file spells it."""
        if self.metal:
            stated = {key: getattr(self, key) for key in METAL_KEYS}
            return {key: value for key, value in stated.items() if value is not None} or "metal"
        if isinstance(self.permittivity, tuple):
            return {"permittivity": list(self.permittivity), "loss_tangent": self.loss_tangent}
        if self.loss_tangent:
            return {"permittivity": self.permittivity, "loss_tangent": self.loss_tangent}
        return self.permittivity


AIR = Material()
METAL = Material(metal=True)
NAMED_MATERIALS = {"metal": METAL, "pec": METAL, "air": AIR, "vacuum": AIR}
METAL_KEYS = ("conductivity", "roughness", "sheet_resistance")
MATERIAL_KEYS = ("permittivity", "loss_tangent", *METAL_KEYS)
MATERIAL_UNITS = dict(
    zip(METAL_KEYS, (CONDUCTIVITY_UNITS, LENGTH_UNITS, RESISTANCE_UNITS), strict=True)
)

MaterialLike = Material | Quantity | Mapping[str, Any]


def unsupported(value: object, key: str) -> InputError:
    """The refusal of something that is no material."""
    from femqnm.cells.laminates import catalogue

    return InputError(
        f"{key}: {shown(value)} is not a supported material. {_SUPPORTED} "
        f"A laminate's name will do too. {suggestion(shown(value), catalogue())}"
    )


def as_material(value: object, key: str = "material") -> Material:
    """A material from itself, a permittivity, "metal", "air", a laminate, or a table."""
    if isinstance(value, Material):
        return value
    if isinstance(value, Mapping):
        if not set(check_keys(value, MATERIAL_KEYS, key)) & set(METAL_KEYS):
            require_keys(value, ["permittivity"], key)
        with inside(f"{key}."):
            return Material(**value)
    if name := find_name(value, NAMED_MATERIALS):
        return NAMED_MATERIALS[name]
    if laminate := laminate_values(value, key):
        return as_material(laminate)
    try:
        permittivity = number(value, key)
    except InputError:
        raise unsupported(value, key) from None
    return Material(read_permittivity(permittivity, key))
