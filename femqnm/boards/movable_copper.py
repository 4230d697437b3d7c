"""The dimensions of patterns that are already drawn, as values that a design can move.

A stored board has shapes, and no formulas for them. So its dimensions are read from the shapes:

- The period scales the whole lattice, and the shapes' centres with it.
- A length that is a whole multiple or part of the period follows it, as a meander's pitch does.
- Equal lengths in one sheet stay equal, which keeps the sheet's symmetry.
- A length that nearly fills the period, or a larger shape of its sort, moves by the gap that it
  leaves. The response follows that gap far more evenly than the length itself.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from femqnm.cells.lattice import Vectors
from femqnm.cells.shapes import Shape
from femqnm.cells.stack import Layer, Stack

_MOST_LENGTHS = 8  # in one sheet; one with more, such as an imported outline, only scales
_DIGITS = 9  # to which two lengths in mm must agree to be the same


@dataclass(frozen=True)
class _Length:
    """How one drawn length follows from the values.

    It is the value called `name`, or else what that value leaves of the length `inside`, which is
    another drawn length or a period.
    """

    name: str
    inside: float | None = None


class _LengthReader:
    """Passes each length of a shape's entry through a function, and leaves the other numbers."""

    sides = None

    def __init__(self, length: Callable[[Any, str], float]) -> None:
        self._length = length

    def length(self, value: object, key: str) -> float:
        return self._length(value, key)

    def angle(self, value: object, key: str) -> object:
        return value

    number = angle


class MovableCopper:
    """The `sheets` of a stack, with `values` that give them as drawn. The `holes` stay as they are.

    So with holes the period is no value, since it would move them.
    """

    def __init__(self, stack: Stack, sheets: Sequence[Layer], holes: Sequence[Shape] = ()) -> None:
        self._stack, self._sheets, self._holes = stack, sheets, holes
        self.values: dict[str, float] = {} if holes else {"period": stack.period[0]}
        self._lengths = [self._read(number, sheet) for number, sheet in enumerate(sheets)]

    def vectors(self, values: Mapping[str, float]) -> Vectors:
        """The lattice."""
        (a, b), (c, d) = self._stack.vectors
        scale = self._scale(values)
        return (scale * a, scale * b), (scale * c, scale * d)

    def sheets(self, values: Mapping[str, float]) -> list[Layer]:
        """The patterns. Raises InputError if the values leave a shape no room."""
        return [
            Layer(
                sheet.thickness,
                sheet.material,
                [self._moved(s, lengths, values) for s in sheet.shapes],
            )
            for sheet, lengths in zip(self._sheets, self._lengths, strict=True)
        ]

    def _scale(self, values: Mapping[str, float]) -> float:
        return values.get("period", self._stack.period[0]) / self._stack.period[0]

    def _read(self, number: int, sheet: Layer) -> dict[float, _Length]:
        """The free lengths of one sheet by their drawn size. It adds them to `values`."""
        keys: dict[float, str] = {}

        def note(value: float, key: str) -> float:
            if not self._follows_the_period(abs(value)):
                keys.setdefault(round(abs(value), _DIGITS), key)
            return value

        for shape in sheet.shapes:
            if shape not in self._holes:
                shape.template(shape.entry(), shape.key, _LengthReader(note))
        lengths: dict[float, _Length] = {}
        for size in sorted(keys, reverse=True) if len(keys) <= _MOST_LENGTHS else ():
            larger = [other for other in lengths if keys[other] == keys[size]]
            room = min(
                [*larger, *(p for p in self._periods(keys[size]) if p > size)], default=math.inf
            )
            is_gap = size > room / 2
            word = "gap" if is_gap else _word_for(keys[size])
            names = (f"{word}{count if count > 1 else ''}[{number}]" for count in range(1, 99))
            name = next(name for name in names if name not in self.values)
            self.values[name] = room - size if is_gap else size
            lengths[size] = _Length(name, room if is_gap else None)
        return lengths

    def _periods(self, key: str) -> Sequence[float]:
        """Those along which a length may lie: a rectangle's sides have one each."""
        axis = re.fullmatch(r"rectangle\[([01])\]", key)
        return [self._stack.period[int(axis[1])]] if axis else self._stack.period

    def _follows_the_period(self, size: float) -> bool:
        ratios = (
            [max(size / period, period / size) for period in self._stack.period] if size else [1]
        )
        return any(ratio < 9 and abs(ratio - round(ratio)) < 1e-9 for ratio in ratios)

    def _moved(
        self, shape: Shape, lengths: Mapping[float, _Length], values: Mapping[str, float]
    ) -> Shape:
        if shape in self._holes:
            return shape
        scale = self._scale(values)

        def moved(drawn: float, key: str = "") -> float:
            rule = lengths.get(round(abs(drawn), _DIGITS))
            if rule is None:
                return scale * drawn
            size = (
                values[rule.name] if rule.inside is None else moved(rule.inside) - values[rule.name]
            )
            return size if drawn > 0 else -size

        options: dict[str, Any] = {name: getattr(shape, name) for name in shape.options}
        if "center" in options:
            options["center"] = [scale * coordinate for coordinate in options["center"]]
        entry = shape.template(shape.entry(), shape.key, _LengthReader(moved))
        return shape.from_entry(entry, material=shape.material, **options)


def _word_for(key: str) -> str:
    """Such as "width" for "ring.width", and "size" for a length that has no name."""
    return re.sub(r"\[\d+\]", "", key).partition(".")[2] or "size"
