"""The materials that the solver supports: dielectrics, dispersive or not, metal and films."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from femqnm.cells.dispersion import (
    CORNERS,
    RATE_UNITS,
    TERM_KEYS,
    Debye,
    Drude,
    Lorentz,
    Term,
    TermsLike,
    causal_laminate,
    read_rate,
    read_terms,
)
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
    "{ permittivity = [x, y, z] }, and a dispersive one adds drude, lorentz or debye terms. "
    "Magnetic layers are not supported."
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
            + (" Give a plasma or another dispersive material drude terms." if result < 0 else "")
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

    A dispersive dielectric has lists of `drude`, `lorentz` or `debye` terms, each a table such as
    {"frequency": "2000 THz", "damping": "20 THz"}. They add to `permittivity`, which is then the
    value at infinity. With `at`, it is instead the causal laminate that has this permittivity and
    loss tangent at that frequency.
    """

    permittivity: float | Triple
    loss_tangent: float
    metal: bool
    conductivity: float | None = None
    roughness: float | None = None
    sheet_resistance: float | None = None
    drude: tuple[Drude, ...] | None = None
    lorentz: tuple[Lorentz, ...] | None = None
    debye: tuple[Debye, ...] | None = None
    at: float | None = None

    def __init__(
        self,
        permittivity: Quantity | Iterable[Quantity] = 1.0,
        loss_tangent: Quantity = _UNSTATED,
        metal: bool = False,
        *,
        conductivity: Quantity | None = None,
        roughness: Quantity | None = None,
        sheet_resistance: Quantity | None = None,
        drude: TermsLike = None,
        lorentz: TermsLike = None,
        debye: TermsLike = None,
        at: Quantity | None = None,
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
        if any(given is not None for given in (drude, lorentz, debye, at)):
            vars(self).update(
                drude=read_terms(Drude, drude, "drude"),
                lorentz=read_terms(Lorentz, lorentz, "lorentz"),
                debye=read_terms(Debye, debye, "debye"),
                at=None if at is None else read_rate(at, "at"),
            )
            self._check_dispersion()

    def _check_dispersion(self) -> None:
        listed = self.drude or self.lorentz or self.debye
        if (listed or self.at) and (self.metal or isinstance(self.permittivity, tuple)):
            raise InputError(
                "permittivity must be one number beside drude, lorentz, debye or at: a dispersive "
                "material is isotropic, and has no conductivity, roughness or sheet_resistance."
            )
        if not self.at:
            return
        if listed:
            raise InputError(
                "at makes permittivity the value at that frequency, and drude, lorentz and debye "
                "make it the value at infinity. Give one sort."
            )
        if not CORNERS[0] < self.at < CORNERS[1]:
            raise InputError(
                f"at must lie between a causal laminate's corners, 1 kHz and 1 THz, but is "
                f"{self.at:g} GHz. A bare frequency is in GHz."
            )
        if self.dispersion[0].real < min(self.densest, 1.0) / 2:
            raise InputError(
                f"loss_tangent = {self.loss_tangent:g} is too high for a causal laminate, whose "
                f"permittivity would fall to {self.dispersion[0].real:.3g}. Give debye terms."
            )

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

    @property
    def is_dispersive(self) -> bool:
        """Whether the permittivity follows the frequency."""
        return bool(self.drude or self.lorentz or self.debye or (self.at and self.loss_tangent))

    @property
    def dispersion(self) -> tuple[complex, tuple[Term, ...]]:
        """The constant part of the permittivity along x, and the terms that add to it."""
        if self.at:
            constant, term = causal_laminate(self.densest, self.loss_tangent, self.at)
            return constant, (term,)
        return self.epsilon, (*(self.drude or ()), *(self.lorentz or ()), *(self.debye or ()))

    def permittivity_at(self, frequency_ghz: Any) -> Any:
        """The complex relative permittivity along x, at real or complex frequencies."""
        import numpy as np  # which the command line's help must not wait for

        frequencies, (constant, terms) = np.asarray(frequency_ghz, complex), self.dispersion
        return constant + sum((term(frequencies) for term in terms), 0 * frequencies)

    def lossless(self) -> Material:
        """The same without a loss tangent or damping, or as perfect metal.

        A resistive sheet and a Debye term have no such limit, and stay as they are.
        """
        if self.sheet_resistance:
            return self
        if self.drude or self.lorentz or self.debye:
            drude = [replace(term, damping=0.0) for term in self.drude or ()]
            lorentz = [replace(term, damping=0.0) for term in self.lorentz or ()]
            return Material(self.permittivity, drude=drude, lorentz=lorentz, debye=self.debye)
        return Material(self.permittivity, 0.0, self.metal)

    def entry(self) -> Any:
        """The material as a cell file spells it."""
        if self.metal:
            stated = {key: getattr(self, key) for key in METAL_KEYS}
            return {key: value for key, value in stated.items() if value is not None} or "metal"
        lists = {key: getattr(self, key) for key in TERM_KEYS}
        terms = {key: [dict(vars(t)) for t in listed] for key, listed in lists.items() if listed}
        if terms or self.at:
            constant = {"permittivity": self.permittivity, "loss_tangent": self.loss_tangent}
            return {**constant, **terms} if terms else {**constant, "at": self.at}
        if isinstance(self.permittivity, tuple):
            return {"permittivity": list(self.permittivity), "loss_tangent": self.loss_tangent}
        if self.loss_tangent:
            return {"permittivity": self.permittivity, "loss_tangent": self.loss_tangent}
        return self.permittivity


AIR = Material()
METAL = Material(metal=True)
NAMED_MATERIALS = {"metal": METAL, "pec": METAL, "air": AIR, "vacuum": AIR}
METAL_KEYS = ("conductivity", "roughness", "sheet_resistance")
DISPERSION_KEYS = (*TERM_KEYS, "at")
MATERIAL_KEYS = ("permittivity", "loss_tangent", *METAL_KEYS, *DISPERSION_KEYS)
MATERIAL_UNITS = {"at": RATE_UNITS} | dict(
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
        from femqnm.cells.parts import as_part, names_a_part  # which needs this module

        if names_a_part(value):
            return as_part(value, key)
        if not set(check_keys(value, MATERIAL_KEYS, key)) & {*METAL_KEYS, *TERM_KEYS}:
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
