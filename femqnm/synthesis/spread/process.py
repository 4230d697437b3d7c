"""What varies when a stack is made: etch, thickness, permittivity and a film's resistance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femqnm.cells import quantities
from femqnm.cells.artwork import has_metal, sheets
from femqnm.cells.keys import inside, shown
from femqnm.cells.parts import Part, as_part
from femqnm.cells.quantities import Quantity
from femqnm.cells.shapes import Material, Shape
from femqnm.cells.stack import Layer, Stack
from femqnm.errors import InputError
from femqnm.synthesis.spread.etching import Etching, plan_etching

LARGEST_FRACTION = 0.5


@dataclass(frozen=True, eq=False)
class Variation:
    """One quantity of layer `index` that lies within plus or minus `tolerance` of its drawing."""

    name: str
    kind: str  # "etch", "thickness", "permittivity" or "resistance"
    index: int
    tolerance: float
    etching: Etching | None = None

    def apply(self, layer: Layer, change: float) -> Layer:
        """The layer with this quantity changed."""
        if self.etching:
            return self.etching.apply(layer, change)
        if self.kind == "thickness":
            return replace(layer, thickness=layer.thickness + change)
        if self.kind == "resistance":
            changed = partial(_with_resistance, scale=1 + change / _resistance(layer))
        else:
            changed = partial(_with_permittivity, scale=1 + change / _densest(layer))
        shapes = tuple(shape.made_of(changed(shape.material)) for shape in layer.shapes)
        return Layer(layer.thickness, changed(layer.material), shapes)


@dataclass(frozen=True, eq=False)
class Process:
    """A drawn stack and its independent variations."""

    stack: Stack
    variations: tuple[Variation, ...]

    def build(self, deviations: NDArray[np.float64]) -> Stack:
        """The stack with each variation at that multiple of its tolerance."""
        states = [
            replace(state, layers=self._varied(state.layers, deviations))
            for state in self.stack.states
        ]
        layers = self._varied(self.stack.layers, deviations)
        return replace(self.stack, layers=layers, states=tuple(states))

    def _varied(
        self, drawn: tuple[Layer, ...], deviations: NDArray[np.float64]
    ) -> tuple[Layer, ...]:
        layers = list(drawn)
        for variation, deviation in zip(self.variations, deviations, strict=True):
            if deviation:
                change = float(deviation) * variation.tolerance
                layers[variation.index] = variation.apply(layers[variation.index], change)
        return tuple(layers)


def plan_process(
    stack: Stack,
    etch: Quantity,
    thickness: Quantity | list[Quantity],
    permittivity: Quantity | list[Quantity],
    resistance: Quantity | list[Quantity] = 0.0,
) -> Process:
    """The variations that these tolerances give in this stack. A list has one for each layer."""
    variations = _etches(stack, quantities.size(etch, "etch", zero=True))
    for index, layer in enumerate(stack.layers):
        name = f"layer {index + 1}"
        drawn = [
            ("thickness", thickness, 0 if has_metal(layer) else layer.thickness),
            ("permittivity", permittivity, _densest(layer) if layer.thickness else 0),
            ("resistance", resistance, _resistance(layer)),
        ]
        for kind, given, value in drawn:
            limit = given[index] if isinstance(given, list) else given
            if value and (spread := _spread(limit, kind, value, name)):
                variations.append(Variation(f"{kind} of {name}", kind, index, spread))
    return Process(stack, tuple(variations))


def draw(distribution: str, seed: int, shape: tuple[int, int]) -> NDArray[np.float64]:
    """Deviations between -1 and 1."""
    share = np.random.default_rng(seed).random(shape)
    if distribution == "uniform":
        return 2.0 * share - 1.0
    from scipy.special import ndtr, ndtri

    return np.asarray(ndtri(ndtr(-3) + share * (ndtr(3) - ndtr(-3))) / 3)


def drilled_shapes(stack: Stack, index: int) -> set[Shape]:
    """Those that go on through the layer next to a sheet, and so are not etched."""
    beside = stack.layers[max(index - 1, 0) : index + 2]
    return {shape for layer in beside if not has_metal(layer) for shape in layer.shapes}


def _etches(stack: Stack, tolerance: float) -> list[Variation]:
    variations = []
    for sheet in sheets(stack) if tolerance else ():
        if sheet.index is None:
            continue
        drilled = drilled_shapes(stack, sheet.index)
        with inside(f"etch = {tolerance:g} mm cannot be applied to sheet {sheet.number}: "):
            etching = plan_etching(sheet.layer, stack.vectors, drilled)
            _check_survives(etching, sheet.layer, stack, tolerance)
        if any(rate.any() for rate in etching.rates):
            name = f"etch of sheet {sheet.number}"
            variations.append(Variation(name, "etch", sheet.index, tolerance, etching))
    return variations


def _check_survives(etching: Etching, layer: Layer, stack: Stack, tolerance: float) -> None:
    try:
        for etch in (tolerance, -tolerance):
            replace(stack, layers=(etching.apply(layer, etch),), states=())
    except InputError:
        narrowest = min(shape.extent()[0] for shape in layer.shapes)
        raise InputError(
            f"it would close a gap or remove a line; the narrowest shape is {narrowest:.4g} mm. "
            'A bare etch is in mm, so write "20 um" for micrometres; or design with a larger '
            "min_feature."
        ) from None


def _spread(given: Quantity, key: str, value: float, name: str) -> float:
    """A tolerance in the quantity's own unit, from an absolute one or one in per cent."""
    units = quantities.LENGTH_UNITS if key == "thickness" else {}
    spread = quantities.quantity(given, key, {**units, "%": value / 100})
    if not 0 <= spread <= LARGEST_FRACTION * value:
        raise InputError(
            f"{key} = {shown(given)} must be from 0 to half of the {key} of {name}, which is "
            f'{value:.4g}. A bare tolerance is absolute; write "3 %" for a relative one.'
        )
    return spread


def _with_permittivity(material: Material, scale: float) -> Material:
    denser: Any = [value * scale for value in material.principal]
    return replace(material, permittivity=denser) if _is_solid(material) else material


def _with_resistance(material: Material, scale: float) -> Material:
    if isinstance(material, Part) and material.resistance:
        return as_part(material.entry() | {"resistance": scale * material.resistance}, "part")
    if not material.sheet_resistance:
        return material
    return replace(material, sheet_resistance=scale * material.sheet_resistance)


def _resistance(layer: Layer) -> float:
    """The largest resistance of a film or a part in the layer, or 0 if it has none."""
    return max(
        (m.resistance if isinstance(m, Part) else m.sheet_resistance) or 0.0
        for m in layer.materials
    )


def _is_solid(material: Material) -> bool:
    return not material.metal and (material.permittivity != 1 or material.is_dispersive)


def _densest(layer: Layer) -> float:
    """The largest permittivity of the layer's solids, or 0 if it has none."""
    materials = [layer.material, *(shape.material for shape in layer.shapes)]
    return max((m.densest for m in materials if _is_solid(m)), default=0.0)
