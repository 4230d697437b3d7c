"""Numbers with units, as people type them. The results are in mm, GHz, degrees and S/m."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

from femqnm.cells.keys import shown
from femqnm.errors import InputError

Quantity = float | str
Units = Mapping[str, float]

LENGTH_UNITS: Units = {
    "mm": 1, "m": 1e3, "cm": 10, "um": 1e-3, "nm": 1e-6, "mil": 0.0254, "in": 25.4,
}  # fmt: skip
FREQUENCY_UNITS: Units = {"GHz": 1, "Hz": 1e-9, "kHz": 1e-6, "MHz": 1e-3, "THz": 1e3}
ANGLE_UNITS: Units = {"deg": 1, "rad": 180 / math.pi}
UNIT_SPELLINGS = {
    "μm": "um", "micron": "um", "microns": "um", "mils": "mil", "thou": "mil", "inch": "in",
    "inches": "in", "°": "deg", "degree": "deg", "degrees": "deg", "percent": "%",
}  # fmt: skip

UNSIGNED_NUMBER = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_QUANTITY = re.compile(rf"([+-]?) ?({UNSIGNED_NUMBER}) ?\*? ?([^0-9., ].*)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "º": "°", "×": "*", "·": "*"})
PLUS_MINUS = r"(?:±|\+ ?/? ?[-−–])"
_LONGEST_TEXT = 200
_HIGHEST_BARE_GHZ = 1e6  # beyond visible light, so surely a frequency in Hz


def tidy(text: str, key: str) -> str:
    """The text with one spelling for each kind of space, minus sign and micro sign."""
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"{key}: {shown(text)} is over {_LONGEST_TEXT} characters long.")
    if any(unicodedata.category(character) == "No" for character in text):
        raise InputError(f"{key}: {shown(text)} has a power or fraction sign. Use plain digits.")
    return " ".join(unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).split())


def decimal(digits: str, key: str) -> Decimal:
    """Unsigned digits with a decimal point or comma."""
    if _THOUSANDS.fullmatch(digits):
        raise InputError(
            f"{key}: the comma in '{digits}' could mark decimals or thousands. "
            f"Write {digits.replace(',', '.')} or {digits.replace(',', '')}."
        )
    return Decimal(digits.replace(",", "."))


def unit_size(unit: str, units: Units) -> Decimal | None:
    """The size of a unit in any case or usual spelling, or None if it is not among `units`."""
    name = UNIT_SPELLINGS.get(unit.lower(), unit.lower())
    sizes = (size for known, size in units.items() if known.lower() == name)
    return next((Decimal(repr(float(size))) for size in sizes), None)


def is_bare(value: object) -> bool:
    """Whether a valid quantity was given without a unit."""
    return not isinstance(value, str) or value.rstrip()[-1:] in tuple("0123456789.,")


def _from_text(text: str, key: str, units: Units) -> float:
    known = f"a number, bare or in {', '.join(units)}" if units else "a plain number"
    match = _QUANTITY.fullmatch(tidy(text, key))
    if not match:
        raise InputError(f"{key} must be {known}, not {shown(text)}.")
    sign, digits, unit = match.groups()
    size = unit_size(unit, units) if unit else Decimal(1)
    if size is None:
        raise InputError(f"{key}: {shown(unit)} in {shown(text)} is no unit here. Give {known}.")
    # Decimal arithmetic makes "18 um" the very same float as 0.018.
    return float(decimal(digits, key) * size) * (-1 if sign == "-" else 1)


def quantity(value: object, key: str, units: Units) -> float:
    """A finite number, from a bare one or from text in one of `units`."""
    if isinstance(value, float):
        result = float(value)
    elif isinstance(value, str):
        result = _from_text(value, key, units)
    elif isinstance(value, Real) and not isinstance(value, bool):
        result = float(value) if -1e300 < value < 1e300 else math.inf  # type: ignore[operator]
    else:
        raise InputError(f"{key} must be one real number, not {shown(value)}.")
    if not math.isfinite(result):
        raise InputError(f"{key} must be a finite number, not {shown(value)}.")
    return result


def number(value: object, key: str) -> float:
    """A number without a unit."""
    return quantity(value, key, {})


def length(value: object, key: str, period: float | None = None) -> float:
    """A length in mm, of either sign. Given a `period`, "0.5 a" is half of it."""
    return quantity(value, key, LENGTH_UNITS if period is None else {**LENGTH_UNITS, "a": period})


def size(value: object, key: str, period: float | None = None, *, zero: bool = False) -> float:
    """A length in mm that is positive, or also 0 if `zero` is set."""
    result = length(value, key, period)
    if result < 0 or (result == 0 and not zero):
        rule = "0 or more" if zero else "more than 0"
        raise InputError(f"{key} must be {rule}, not {shown(value)}.")
    return abs(result)


def frequency(value: object, key: str) -> float:
    """A positive frequency in GHz."""
    result = quantity(value, key, FREQUENCY_UNITS)
    if result <= 0:
        raise InputError(f"{key} must be a frequency above 0, not {shown(value)}.")
    if result >= _HIGHEST_BARE_GHZ and is_bare(value):
        raise InputError(
            f"{key} = {shown(value)} looks like a frequency in Hz, but a bare one is in GHz. "
            f'Write {result / 1e9:.10g}, or give the unit: "{result:.10g} Hz".'
        )
    return result


def fraction(value: object, key: str) -> float:
    """A fraction, bare or in per cent."""
    return quantity(value, key, {"%": 0.01})


def decibels(value: object, key: str) -> float:
    """A level in dB."""
    return quantity(value, key, {"dB": 1})


def angle(value: object, key: str) -> float:
    """An angle in degrees."""
    return quantity(value, key, ANGLE_UNITS)


def without_plus_minus(value: object) -> object:
    """The value after its plus-or-minus sign, or the value itself if it has none."""
    return re.sub(rf"^\s*{PLUS_MINUS}", "", value) if isinstance(value, str) else value


def with_decimal_fraction(value: object) -> object:
    """Text that begins with a fraction, "1/3 oz", "1½ oz" or "1 1/2 oz", in decimals."""
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
        return value
    # The space keeps the whole number apart from the numerator, which "1½" would otherwise join.
    spaced = re.sub("[¼-¾⅐-⅞]", lambda sign: f" {sign[0]}", value)
    text = " ".join(unicodedata.normalize("NFKC", spaced).split())
    match = re.fullmatch(r"(?:([0-9]+) ?[ -] ?)?([0-9]+) ?[/⁄] ?([1-9][0-9]*)(?![0-9.,])(.*)", text)
    if not match:
        return value
    whole, numerator, denominator, unit = match.groups()
    return f"{int(whole or 0) + int(numerator) / int(denominator)!r}{unit}"


def sides_of(value: object) -> object:
    """Text such as "300x200" or "12 x 18 in" as a list of two lengths; anything else as it is."""
    parts = re.split(r"(?i)[x×*]|\bby\b", value) if isinstance(value, str) else []
    if len(parts) != 2 or not all(re.search("[0-9]", part) for part in parts):
        return value
    first, second = (part.strip() for part in parts)
    unit = re.sub(r"^.*[0-9.,]", "", second)
    return [f"{first}{unit}" if is_bare(first) else first, second]


def is_list(value: object) -> bool:
    """Whether `value` holds several entries, as a list, tuple or array does."""
    return isinstance(value, Iterable) and not (
        isinstance(value, str | bytes | Mapping | set) or getattr(value, "ndim", 1) == 0
    )


def entries(value: Any, key: str, most: int) -> list[Any]:
    """The entries of a list that has at most `most` of them."""
    if not is_list(value):
        raise InputError(f"{key} must be a list, not {shown(value)}.")
    found = [entry for _, entry in zip(range(most + 1), value, strict=False)]
    if len(found) > most:
        raise InputError(f"{key} may have at most {most} entries, but has more.")
    return found


def pair(value: Any, key: str, read: Callable[[Any, str], Any] = length) -> tuple[Any, Any]:
    """Two quantities, for x and y."""
    found = entries(value, key, 2) if is_list(value) else []
    if len(found) != 2:
        raise InputError(f"{key} must be a pair [x, y], not {shown(value)}.")
    return read(found[0], f"{key}[0]"), read(found[1], f"{key}[1]")
