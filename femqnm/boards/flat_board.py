"""Any stack as flat sheets between plain spacers, which is all that a press can make."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.pressing import Gap
from femqnm.boards.stack_up import StackUp
from femqnm.cells.artwork import is_sheet
from femqnm.cells.laminates import AIR_GAP, Laminate
from femqnm.cells.laminates.laminate import DEFAULT_SPREAD
from femqnm.cells.materials import AIR, METAL
from femqnm.cells.shapes import Shape
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Layer, Stack
from femqnm.errors import InputError

_CANNOT = "[board] makes flat copper between uniform plies, with holes through all of them"
_DENSEST_FOAM = 1.35  # no laminate has a permittivity below about 1.9
_THINNEST_FACING = 0.1  # mm; a thinner solid beside foam is taken for glue
_SAME_FOAM = 0.05  # the most by which a listed foam's permittivity may differ from the drawn one


@dataclass(frozen=True, eq=False)
class FlatBoard:
    """A cell's sheets, the dielectric layers of each gap round them, and the holes through those.

    A metal back is the last of the `sheets`, with an empty gap behind it. Metal among the `holes`
    is a via.
    """

    stack: Stack
    sheets: tuple[Layer, ...]
    fillings: tuple[tuple[Layer, ...], ...]
    holes: tuple[Shape, ...]

    @classmethod
    def of(cls, stack: Stack) -> FlatBoard:
        """Raises InputError if the stack is no such thing."""
        if isinstance(stack, SolidCell):
            raise InputError(f'{_CANNOT}, so cell.kind cannot be "solid".')
        if any(material.is_dispersive for layer in stack.layers for material in layer.materials):
            raise InputError(
                "A board's plies have constant permittivities, but the [cell] has a dispersive "
                "material. Give its permittivity and loss_tangent in the band, or leave out "
                "[board] to tune the cell as it is drawn."
            )
        sheets, fillings = [], [list[Layer]()]
        for index, layer in enumerate(stack.layers):
            if is_sheet(stack, index):
                sheets.append(layer)
                fillings.append([])
            elif layer.thickness:
                fillings[-1].append(layer)
        if stack.back is None:
            sheets.append(Layer(0, METAL))
            fillings.append([])
        for outer in (0, -1):  # air outside the board is no ply
            while fillings[outer] and set(fillings[outer][outer].materials) == {AIR}:
                fillings[outer].pop(outer)
        if not sheets or not all(fillings[1:-1]):
            raise InputError(f"{_CANNOT}, but the [cell] has no metal, or metal layers that touch.")
        solids = [layer for gap in fillings for layer in gap if set(layer.materials) != {AIR}]
        patterns = {layer.shapes for layer in solids}
        holes = next(iter(patterns), ())
        if len(patterns) > 1 or any(h.material != AIR and not h.material.metal for h in holes):
            raise InputError(f"{_CANNOT}, but the [cell] has other shapes in its dielectrics.")
        for number, sheet in enumerate(sheets, 1):
            if len({m.sheet_resistance for m in sheet.materials if m.metal}) > 1:
                raise InputError(
                    f"{_CANNOT}, but sheet {number} of the [cell] mixes a film with other metal. "
                    "Draw each in a layer of its own, with a dielectric between."
                )
        return cls(stack, tuple(sheets), tuple(map(tuple, fillings)), holes)

    @property
    def depths(self) -> tuple[float, ...]:
        """The thickness of each gap."""
        return tuple(_depth(layers) for layers in self.fillings)

    @property
    def media(self) -> tuple[float, ...]:
        """The mean permittivity of each gap's solids, or of its foam or air if it has none."""
        solids = ([x for x in layers if not _is_loose(x)] or layers for layers in self.fillings)
        return tuple(
            sum(x.thickness * x.material.densest for x in layers) / _depth(layers)
            if layers
            else 1.0
            for layers in solids
        )

    @property
    def patterned(self) -> tuple[Layer, ...]:
        """The sheets as a `StackUp` counts them, without a metal back."""
        return self.sheets[:-1] if self.stack.back is None else self.sheets

    @property
    def films(self) -> tuple[float | None, ...]:
        """Each patterned sheet's resistance, or None for copper."""
        return tuple(
            next(m.sheet_resistance for m in sheet.materials if m.metal) for sheet in self.patterned
        )

    @property
    def artwork(self) -> object:
        """Equal for two boards with the same copper and holes."""
        shapes = [shape for sheet in self.sheets for shape in sheet.shapes]
        return self.stack.vectors, self.holes, [shape.made_of(METAL) for shape in shapes]

    def thickness(self, copper: float) -> float:
        """In all, with foil of that thickness."""
        return sum(self.depths) + copper * len(self.sheets)

    def rules_for(self, rules: BoardRules) -> BoardRules:
        """The rules with this cell's metal back. Raises InputError if the two cannot agree."""
        has_back = self.stack.back is None
        if rules.metal_back and not has_back:
            raise InputError('board.back is "metal", but the [cell] has no back = "metal". Add it.')
        solids = [x for layers in self.fillings for x in layers if x.material != AIR]
        if rules.free_screens and (solids or any(self.films)):
            raise InputError(
                "The [cell] has dielectrics or films, so it is not a free screen. "
                "Name a core in board.laminates."
            )
        if rules.plies and has_back and not rules.metal_back:
            raise InputError('The [cell] has a metal back. Add back = "metal" to [board] too.')
        return replace(rules, metal_back=has_back)

    def gaps(self, rules: BoardRules, cores: Sequence[Laminate] = ()) -> list[Gap]:
        """What `press` must build. Foam stays foam, and air stays air.

        `cores` has a laminate for each gap. By default it is that of the nearest permittivity.
        """
        found = []
        for index, layers in enumerate(self.fillings[: len(self.patterned) + 1]):
            if any(map(_is_loose, layers)):
                found.append(_loose_gap(layers, rules))
            elif cores:
                found.append(Gap(_depth(layers), cores[index]))
            else:
                wanted = self.media[index]
                nearest = min(rules.cores, key=lambda c: abs(c.permittivity - wanted), default=None)
                found.append(Gap(_depth(layers), nearest or AIR_GAP))
        return found

    def pressed(self, stack_up: StackUp) -> Stack:
        """The same patterns on these plies, with the losses of both."""
        built = stack_up.stack(self.stack.vectors, self.patterned, self.holes)
        return replace(
            self.stack,
            layers=built.layers,
            conductivity=built.conductivity,
            roughness=built.roughness,
        )


def _depth(layers: Sequence[Layer]) -> float:
    return sum(layer.thickness for layer in layers)


def _is_loose(layer: Layer) -> bool:
    return layer.material.densest < _DENSEST_FOAM


def _loose_gap(layers: Sequence[Layer], rules: BoardRules) -> Gap:
    """A gap of foam or air, which may have a solid facing on each side."""
    front, back = (
        _depth(list(itertools.takewhile(lambda layer: not _is_loose(layer), inward)))
        for inward in (layers, layers[::-1])
    )
    loose = [layer for layer in layers if _is_loose(layer)]
    inside = _depth(layers) - _depth(loose) - front - back
    if inside > _THINNEST_FACING or len({layer.material.densest for layer in loose}) > 1:
        raise InputError(
            "[board] puts one foam or air between two sheets, but the [cell] has several there. "
            "Draw one, or list the stack-up in board.plies."
        )
    drawn = loose[0].material
    listed = [
        spacer
        for spacer in rules.spacers
        if spacer.permittivity != 1 and abs(spacer.permittivity - drawn.densest) <= _SAME_FOAM
    ]
    spread = min(DEFAULT_SPREAD, (drawn.densest - 1) / 2)
    unlisted = Laminate(
        f"foam of permittivity {drawn.densest:g}",
        "spacer",
        drawn.densest,
        spread,
        drawn.loss_tangent,
        (),
    )
    material = AIR_GAP if drawn.densest <= 1 else next(iter(listed), unlisted)
    facings = (front * (front >= _THINNEST_FACING), back * (back >= _THINNEST_FACING))
    return Gap(_depth(layers), material, facings)
