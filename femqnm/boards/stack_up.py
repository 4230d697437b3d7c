"""The plies of a board, and the layers that they make with its copper."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from femqnm.boards.board_rules import BoardRules
from femqnm.cells.laminates import Laminate
from femqnm.cells.materials import AIR, Material
from femqnm.cells.shapes import Shape
from femqnm.cells.stack import Layer


@dataclass(frozen=True)
class Ply:
    """One core or bondply. `tolerance` is the plus-or-minus limit of its thickness."""

    laminate: Laminate
    thickness: float
    tolerance: float

    @property
    def is_core(self) -> bool:
        """Whether it can carry copper."""
        return self.laminate.role == "core"


Spacer = tuple[Ply, ...]  # all that lies between two sheets, or outside the first or the last


def depth(spacer: Spacer) -> float:
    """Its thickness."""
    return sum(ply.thickness for ply in spacer)


def stretched(spacer: Spacer, thickness: float) -> Spacer:
    """With cores that nobody stocks, for a design that has yet to choose them."""
    moving = [ply for ply in spacer if ply.is_core] or list(spacer)
    own = depth(tuple(moving))
    scale = max(1 + (thickness - depth(spacer)) / own, 0.05)
    return tuple(replace(p, thickness=scale * p.thickness) if p in moving else p for p in spacer)


@dataclass(frozen=True)
class StackUp:
    """A sheet of copper lies between each two `spacers`. The outer two may be empty."""

    spacers: tuple[Spacer, ...]
    rules: BoardRules

    @property
    def sheets(self) -> int:
        """The number of copper layers."""
        return len(self.spacers) - 1

    @property
    def thickness(self) -> float:
        """Of the whole board."""
        return sum(map(depth, self.spacers)) + self.sheets * self.rules.copper

    def fill(self, sheet: int) -> Material:
        """What a sheet's openings hold: the bondply beside it, or air on the board's face."""
        beside = (*self.spacers[sheet][-1:], *self.spacers[sheet + 1][:1])
        return next((ply.laminate.material for ply in beside if not ply.is_core), AIR)

    def layers(self, sheets: Sequence[Layer], holes: Sequence[Shape] = ()) -> list[Layer]:
        """The plies with these sheets between them, and with `holes` through each."""
        layers = []
        for index, spacer in enumerate(self.spacers):
            layers += [Layer(ply.thickness, ply.laminate.material, holes) for ply in spacer]
            layers += sheets[index : index + 1]
        return layers

    def in_order(self) -> Iterator[Ply | None]:
        """From the front, with None for each sheet."""
        for index, spacer in enumerate(self.spacers):
            yield from spacer
            yield from [None] * (index < self.sheets)

    def table(self) -> list[dict[str, Any]]:
        """Each ply and sheet in plain values."""
        return [
            {
                "role": ply.laminate.role,
                "material": ply.laminate.name,
                "thickness": round(ply.thickness, 9),
                "tolerance": round(ply.tolerance, 9),
                "permittivity": ply.laminate.permittivity,
                "spread": ply.laminate.spread,
                "loss_tangent": ply.laminate.loss_tangent,
            }
            if ply
            else {"role": "copper", "thickness": self.rules.copper}
            for ply in self.in_order()
        ]

    def __str__(self) -> str:
        names = dict.fromkeys(p.laminate.name for p in self.in_order() if p and p.is_core)
        return f"{self.thickness:.2f} mm of {' and '.join(names)}"
