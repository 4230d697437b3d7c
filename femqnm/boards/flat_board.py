"""Any stack as flat sheets between plain spacers, which is all that a press can make."""

from __future__ import annotations

from dataclasses import dataclass, replace

from femqnm.boards.stack_up import StackUp
from femqnm.cells.artwork import has_metal
from femqnm.cells.materials import AIR, METAL, Material
from femqnm.cells.shapes import Shape
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Layer, Stack
from femqnm.errors import InputError

_CANNOT = "[board] makes flat copper between uniform plies, with holes through all of them"


@dataclass(frozen=True, eq=False)
class FlatBoard:
    """Each spacer has its thickness in `depths` and its mean permittivity in `media`.

    A metal back is the last of the `sheets`.
    """

    stack: Stack
    sheets: tuple[Layer, ...]
    depths: tuple[float, ...]
    media: tuple[float, ...]
    holes: tuple[Shape, ...]

    @classmethod
    def of(cls, stack: Stack) -> FlatBoard:
        """Raises InputError if the stack is no such thing."""
        if isinstance(stack, SolidCell):
            raise InputError(f'{_CANNOT}, so cell.kind cannot be "solid".')
        sheets, spacers = [], [list[Layer]()]
        for layer in (*stack.layers, *[Layer(0, METAL)] * (stack.back is None)):
            if has_metal(layer):
                sheets.append(layer)
                spacers.append([])
            elif layer.thickness:
                spacers[-1].append(layer)
        for outer in (0, -1):  # air outside the board is no ply
            spacers[outer] = [own for own in spacers[outer] if set(own.materials) != {AIR}]
        patterns = {layer.shapes for spacer in spacers for layer in spacer}
        if not sheets or not all(spacers[1:-1]):
            raise InputError(f"{_CANNOT}, but the [cell] has no metal, or metal layers that touch.")
        if len(patterns) > 1 or any(s.material != AIR for shapes in patterns for s in shapes):
            raise InputError(f"{_CANNOT}, but the [cell] has other shapes in its dielectrics.")
        if any(material.sheet_resistance for sheet in sheets for material in sheet.materials):
            raise InputError(f"{_CANNOT}, but the [cell] has a sheet_resistance.")
        depths = tuple(sum(layer.thickness for layer in spacer) for spacer in spacers)
        media = tuple(
            sum(own.thickness * own.material.densest for own in spacer) / total if total else 1.0
            for spacer, total in zip(spacers, depths, strict=True)
        )
        return cls(stack, tuple(sheets), depths, media, next(iter(patterns), ()))

    @property
    def artwork(self) -> object:
        """Equal for two boards with the same copper and holes."""
        shapes = [shape for sheet in self.sheets for shape in sheet.shapes]
        return self.stack.vectors, self.holes, [shape.made_of(METAL) for shape in shapes]

    def thickness(self, copper: float) -> float:
        """In all, with foil of that thickness."""
        return sum(self.depths) + copper * len(self.sheets)

    def pressed(self, stack_up: StackUp) -> Stack:
        """The same copper on these plies, with the losses of both."""
        rules = stack_up.rules
        sheets = [
            self._foil(own, rules.copper, stack_up.fill(n)) for n, own in enumerate(self.sheets)
        ]
        layers = tuple(stack_up.layers(sheets, self.holes))
        return replace(
            self.stack,
            layers=layers[:-1] if self.stack.back is None else layers,
            conductivity=rules.conductivity,
            roughness=rules.roughness,
        )

    def _foil(self, sheet: Layer, copper: float, fill: Material) -> Layer:
        def made(material: Material) -> Material:
            return METAL if material.metal else fill

        shapes = [s if s in self.holes else s.made_of(made(s.material)) for s in sheet.shapes]
        return Layer(copper, made(sheet.material), shapes)
