"""A stack's values in terms of its parameters: "w", "0.5 w", "p/2 - g + 0.1 mm"."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal

from femqnm.cells.keys import find_name, shown, suggestion
from femqnm.cells.quantities import UNSIGNED_NUMBER, Units, decimal, quantity, tidy, unit_size
from femqnm.errors import InputError

NAME = r"[^\W\d]\w*"
_TERM = re.compile(
    rf" ?([+-]?) ?(?:({UNSIGNED_NUMBER}) ?\*? ?)?({NAME}|°)?(?: ?([*/]) ?({UNSIGNED_NUMBER}))? ?"
)


@dataclass(frozen=True)
class Linear:
    """A constant plus multiples of parameters."""

    constant: float
    terms: tuple[tuple[str, float], ...]

    def value(self, parameters: Mapping[str, float]) -> float:
        """The sum at these values of the parameters."""
        return self.constant + sum(factor * parameters[name] for name, factor in self.terms)

    def __str__(self) -> str:
        parts = [name if factor == 1 else f"{factor!r} {name}" for name, factor in self.terms]
        parts += [repr(self.constant)] if self.constant else []
        return " + ".join(parts).replace("+ -", "- ")


def read_linear(
    value: object, key: str, units: Units, parameters: Mapping[str, object]
) -> float | Linear:
    """A number in the base unit, or its dependence on the parameters."""
    if not isinstance(value, str):
        return quantity(value, key, units)
    constant, terms = Decimal(0), []
    for factor, word in _terms(value, key):
        if name := find_name(word, parameters):
            terms.append((name, quantity(float(factor), key, {})))
        elif (unit := unit_size(word, units) if word else Decimal(1)) is not None:
            constant += factor * unit
        else:
            raise InputError(
                f"{key}: {shown(word)} in {shown(value)} is neither a unit here nor a name in "
                f"[parameters]. {suggestion(word, [*parameters, *units])}"
            )
    total = quantity(float(constant), key, {})
    return Linear(total, tuple(terms)) if terms else total


def _terms(value: str, key: str) -> Iterator[tuple[Decimal, str | None]]:
    """Each term's factor, and its unit or parameter."""
    text, position = tidy(value, key), 0
    while match := _TERM.match(text, position):
        sign, digits, word, operator, operand = match.groups()
        factor, scale = decimal(digits or "1", key), decimal(operand or "1", key)
        if not (digits or word) or (position and not sign) or not scale:
            break
        factor = factor / scale if operator == "/" else factor * scale
        yield -factor if sign == "-" else factor, word
        position = match.end()
        if position == len(text):
            return
    raise InputError(
        f"{key}: cannot read {shown(value)}. Give a number, with a unit or not, or a sum "
        'of multiples of parameters, such as "0.5 w - 0.1 mm".'
    )
