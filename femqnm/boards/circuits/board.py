"""One board of known elements: its sheets' sizes on a stack-up."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from femqnm.boards import stored_stack_ups
from femqnm.boards.board_rules import BoardRules
from femqnm.boards.elements import known_elements
from femqnm.boards.elements.element import Element
from femqnm.boards.stack_up import StackUp
from femqnm.cells.shapes import Shape
from femqnm.cells.stack import Layer, Stack
from femqnm.masks.exposure import NO_MIRRORS, RECTANGULAR, SQUARE


def _turned_over(items: Sequence[Any]) -> list[Any]:
    """In the other order, and so are the plies of each gap."""
    return [item[::-1] if isinstance(item, tuple) else item for item in reversed(items)]


@dataclass(frozen=True, eq=False)
class Board:
    """`values` has "period", "period_y" on a rectangular lattice, each sheet's sizes such as
    "gap[0]", and the thickness "spacer[n]" of each gap of foam or air.

    The elements and their lattice are drawn along x and y, and then turned by `turn` degrees.
    `coupled` sheets are crossed slots that work through their near fields.
    """

    elements: tuple[Element, ...]
    stack_up: StackUp
    values: Mapping[str, float]
    turn: float = 0.0
    coupled: bool = False

    @property
    def is_square(self) -> bool:
        """Whether every sheet has the symmetry of a square."""
        return all(element.is_square for element in self.elements)

    @property
    def is_mirrored(self) -> bool:
        """Whether it is the same from the back. It is then tuned so, at half the cost."""
        plies = self.cut_stack_up()
        halves = [self.elements, self.sizes, plies.spacers, plies.films]
        return not plies.metal_back and all(list(half) == _turned_over(half) for half in halves)

    @property
    def last_phi(self) -> float:
        """The azimuth past which its response repeats."""
        if self.is_square:
            return SQUARE
        return NO_MIRRORS if self.turn % 90 else RECTANGULAR

    @property
    def size_names(self) -> list[list[str]]:
        """Each sheet's."""
        return [
            [f"{size.name}[{sheet}]" for size in element.sizes]
            for sheet, element in enumerate(self.elements)
        ]

    @property
    def period(self) -> tuple[float, float]:
        """Along the elements' own x and y."""
        return self.values["period"], self.values.get("period_y", self.values["period"])

    @property
    def sizes(self) -> list[list[float]]:
        """Each sheet's."""
        return [[self.values[name] for name in names] for names in self.size_names]

    @property
    def pattern_name(self) -> str:
        """Such as "patches and grids"."""
        names = " and ".join(dict.fromkeys(element.name for element in self.elements))
        if self.coupled:
            return f"coupled {names}"
        return f"diagonal {names}" if self.turn % 90 else names

    @property
    def name(self) -> str:
        """Such as "loops, 1 copper layer on 0.44 mm of FR-4"."""
        plies, count = self.cut_stack_up(), len(self.elements)
        layer = "sheet" if plies.films else "screen" if not plies.cores else "copper layer"
        back = ", on a metal back" if plies.metal_back else ""
        return f"{self.pattern_name}, {count} {layer}{'s' if count > 1 else ''} on {plies}{back}"

    def at(self, values: Mapping[str, float]) -> Board:
        """The same elements and plies with other values."""
        return replace(self, values=values)

    def cut_stack_up(self) -> StackUp:
        """The plies, with their foam or air cut to the values."""
        plies = self.stack_up
        for gap in plies.free_gaps:
            plies = plies.with_gap(gap, self.values[f"spacer[{gap}]"])
        return plies

    def stack(self) -> Stack:
        """The board with all its losses."""
        period = self.period
        sheets = [
            _turned(element.layer(period, sizes), self.turn)
            for element, sizes in zip(self.elements, self.sizes, strict=True)
        ]
        return self.cut_stack_up().stack(_lattice(period, self.turn), sheets)

    def to_json(self) -> dict[str, Any]:
        """Plain values, from which `from_json` builds it again."""
        return {
            "elements": [element.key for element in self.elements],
            "stack_up": stored_stack_ups.to_json(self.stack_up),
            "values": dict(self.values),
            "turn": self.turn,
            "coupled": self.coupled,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], rules: BoardRules) -> Board:
        """The board that `to_json` stored."""
        elements = tuple(known_elements()[key] for key in stored["elements"])
        plies = stored_stack_ups.from_json(stored["stack_up"], rules)
        return cls(elements, plies, stored["values"], stored["turn"], stored["coupled"])


def _lattice(period: tuple[float, float], turn: float) -> Any:
    if turn % 90 == 0:
        return period[::-1] if turn % 180 else period
    first = cmath.rect(period[0], math.radians(turn))
    second = cmath.rect(period[1], math.radians(turn + 90))
    return (first.real, first.imag), (second.real, second.imag)


def _turned(layer: Layer, turn: float) -> Layer:
    def turned(shape: Shape) -> Shape:
        copy = shape.made_of(shape.material)
        vars(copy)["angle"] = float(turn)
        return copy

    return Layer(layer.thickness, layer.material, map(turned, layer.shapes)) if turn else layer
