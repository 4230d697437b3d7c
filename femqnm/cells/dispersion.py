"""The terms by which a permittivity follows the frequency.

Frequencies are ordinary ones in GHz, and may be complex. The time factor is exp(-iwt), so loss is
a positive imaginary part, and every term is singular only in the lower half plane.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from femqnm.cells.keys import check_keys, require_keys, shown
from femqnm.cells.quantities import FREQUENCY_UNITS, Units, entries, is_bare, quantity
from femqnm.errors import InputError

MOST_TERMS = 20
LARGEST_STRENGTH = 1e4
CORNERS = 1e-6, 1e3  # GHz: of Djordjevic and Sarkar's laminate
_GHZ_PER_EV = 241_798.924_208
RATE_UNITS: Units = {
    **FREQUENCY_UNITS, "eV": _GHZ_PER_EV, "meV": _GHZ_PER_EV / 1e3, "rad/s": 1e-9 / (2 * math.pi),
}  # fmt: skip
TERM_UNITS: dict[str, Units] = {"strength": {}, "frequency": RATE_UNITS, "damping": RATE_UNITS}
_HIGHEST_GHZ = 1e8  # 400 eV
_LEAST_DAMPING = 1e-9  # of a term's frequency, so that no real frequency is exactly singular


@dataclass(frozen=True, kw_only=True)
class Drude:
    """Free charges, with the plasma frequency `frequency`."""

    frequency: float
    damping: float = 0.0

    def __call__(self, f: Any) -> Any:
        """-fp^2 / (f (f + i g))."""
        damping = self.damping or _LEAST_DAMPING * f
        return -(self.frequency**2) / (f * (f + 1j * damping))


@dataclass(frozen=True, kw_only=True)
class Lorentz:
    """Bound charges that resonate at `frequency`. They add `strength` to the static value."""

    strength: float
    frequency: float
    damping: float = 0.0

    def __call__(self, f: Any) -> Any:
        """s f0^2 / (f0^2 - f^2 - i g f)."""
        damping, square = self.damping or _LEAST_DAMPING * self.frequency, self.frequency**2
        return self.strength * square / (square - f * f - 1j * damping * f)


@dataclass(frozen=True, kw_only=True)
class Debye:
    """Dipoles that relax at `frequency`. They add `strength` to the static value."""

    strength: float
    frequency: float

    def __call__(self, f: Any) -> Any:
        """s / (1 - i f / f0)."""
        return self.strength / (1 - 1j * f / self.frequency)


@dataclass(frozen=True)
class WidebandDebye:
    """Djordjevic and Sarkar's laminate: Debye terms spread evenly in log f between two corners."""

    strength: float

    def __call__(self, f: Any) -> Any:
        """s ln((f2 - i f) / (f1 - i f)) / ln(f2 / f1)."""
        import numpy as np  # which the command line's help must not wait for

        low, high = CORNERS
        return self.strength * np.log((high - 1j * f) / (low - 1j * f)) / math.log(high / low)


Term = Drude | Lorentz | Debye | WidebandDebye
Listed = TypeVar("Listed", Drude, Lorentz, Debye)
TermsLike = Iterable[Mapping[str, Any] | Term] | Mapping[str, Any] | None
TERM_KEYS = ("drude", "lorentz", "debye")


def causal_laminate(
    permittivity: float, loss_tangent: float, at: float
) -> tuple[float, WidebandDebye]:
    """The value at infinity and the term that give these figures at the frequency `at`."""
    unit = complex(WidebandDebye(1.0)(at))
    strength = permittivity * loss_tangent / unit.imag
    return permittivity - strength * unit.real, WidebandDebye(strength)


def read_rate(value: object, key: str, zero: bool = False) -> float:
    """A frequency or a damping in GHz, which may also be given in eV, meV or rad/s."""
    result = quantity(value, key, RATE_UNITS)
    if result < 0 or not (result or zero):
        rule = "0 or more, since gain is not supported" if zero else "more than 0"
        raise InputError(f"{key} must be {rule}; got {shown(value)}.")
    if result > _HIGHEST_GHZ:
        advice = ' A bare one is in GHz: give the unit, as in "1.26e16 rad/s", "8.3 eV" or "2 THz".'
        raise InputError(
            f"{key} must be at most {_HIGHEST_GHZ:g} GHz, not {shown(value)}."
            + advice * is_bare(value)
        )
    return result


def term_tables(value: object, key: str) -> list[Mapping[str, Any]]:
    """The table of each term in a list. A single term needs no list round it."""
    listed = [value] if isinstance(value, Mapping) else entries(value, key, MOST_TERMS)
    tables = [vars(term) if isinstance(term, Term) else term for term in listed]
    return [check_keys(table, TERM_UNITS, f"{key}[{i}]") for i, table in enumerate(tables)]


def terms_template(
    value: object, key: str, read: Callable[[object, str, Units], Any]
) -> list[dict[str, Any]]:
    """A file's list of terms, with each value as `read` gives it from its key and its units."""
    return [
        {name: read(given, f"{key}[{i}].{name}", TERM_UNITS[name]) for name, given in table.items()}
        for i, table in enumerate(term_tables(value, key))
    ]


def read_terms(kind: type[Listed], value: object, key: str) -> tuple[Listed, ...] | None:
    """Passive terms of one kind, or None if there are none."""
    names, terms = [field.name for field in fields(kind)], []
    for index, table in enumerate([] if value is None else term_tables(value, key)):
        place = f"{key}[{index}]"
        require_keys(check_keys(table, names, place), [n for n in names if n != "damping"], place)
        terms.append(kind(**{n: _read_value(n, v, f"{place}.{n}") for n, v in table.items()}))
    return tuple(terms) or None


def _read_value(name: str, value: object, key: str) -> float:
    if name != "strength":
        return read_rate(value, key, zero=name == "damping")
    strength = quantity(value, key, {})
    if not 0 <= strength <= LARGEST_STRENGTH:
        raise InputError(
            f"{key} must be from 0 to {LARGEST_STRENGTH:g}, not {shown(value)}. "
            "A negative one would be gain, which is not supported."
        )
    return strength
