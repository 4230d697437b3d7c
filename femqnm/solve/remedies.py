"""What to tell a user whose mesh does not fit. A change is named only if it is found to fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from femqnm.cells.materials import METAL, Material
from femqnm.cells.stack import Layer, Stack
from femqnm.errors import InputError, SolverError
from femqnm.mesh.accuracy import LEVELS, Accuracy
from femqnm.mesh.layout import Layout

# Times the limit. Past these no other mesh of the cell can fit, and gmsh's would be slow to try.
_HOPELESS_ALIGNED, _HOPELESS_SLANTED = 150, 25


def cause(layout: Layout) -> str:
    """A clause on the conductors that have elements inside them, if there are any."""
    for pattern, name in zip(layout.patterns, layout.layer_names, strict=True):
        for conductor in () if pattern.uniform or pattern.dispersive else pattern.volumes.values():
            return (
                f", with elements inside the conductor of {name} because it is too narrow for a "
                f"surface impedance at its skin depth of "
                f"{conductor.skin_depth(layout.wavenumber):.3g} mm,"
            )
    return ""


def remedy(
    layout: Layout, needed: float, room: float, estimate: Callable[[Stack, Accuracy], float]
) -> str:
    """The first change with which the `estimate` of the bytes comes within `room`."""
    aligned = all(map(layout.aligned, layout.groups))
    hopeless = needed > room * (_HOPELESS_ALIGNED if aligned else _HOPELESS_SLANTED)
    for advice, stack, accuracy in () if hopeless else _changes(layout):
        with suppress(InputError, SolverError):
            if (instead := estimate(stack, accuracy)) <= room:
                return f"{advice} (about {instead / 1e9:.2g} GB)"
    return f"No lower accuracy fits. {_simplification(layout)}"


def _changes(layout: Layout) -> Iterator[tuple[str, Stack, Accuracy]]:
    """From the one that changes the answer least."""
    stack, accuracy = layout.stack, layout.accuracy
    if accuracy.name not in ("draft", "normal"):
        no_estimate = "without an error estimate, which solves again on a finer mesh"
        yield f"Use accuracy normal, {no_estimate}", stack, LEVELS["normal"]
        yield f"Use accuracy draft, {no_estimate}", stack, LEVELS["draft"]
    elif accuracy.name == "normal":
        yield "Use accuracy draft", stack, LEVELS["draft"]
    patterned = [pattern for pattern in layout.patterns if not pattern.uniform]
    if any(pattern.volumes and not pattern.dispersive for pattern in patterned):
        advice = "If it is thin enough to be a film, give it thickness 0 and a sheet_resistance"
        yield advice, _with_films(layout), accuracy
        if accuracy.name != "draft":
            yield f"{advice}, and use accuracy draft", _with_films(layout), LEVELS["draft"]
    elif any(pattern.hard.any() for pattern in patterned):
        perfect = _with_perfect_metal(stack)
        yield "Leave out the conductivity, and so the metal's loss", perfect, accuracy
        if accuracy.name != "draft":
            yield "Leave out the conductivity and use accuracy draft", perfect, LEVELS["draft"]


def _remade(layer: Layer, thickness: float, change: Callable[[Material], Material]) -> Layer:
    shapes = [shape.made_of(change(shape.material)) for shape in layer.shapes]
    return Layer(thickness, change(layer.material), shapes)


def _with_perfect_metal(stack: Stack) -> Stack:
    def perfect(material: Material) -> Material:
        return METAL if material.metal and not material.sheet_resistance else material

    layers = [_remade(layer, layer.thickness, perfect) for layer in stack.layers]
    return replace(stack, layers=tuple(layers), conductivity=None, roughness=None)


def _with_films(layout: Layout) -> Stack:
    """The patterned volumes as films. Their resistance does not matter to the estimate."""

    def film(material: Material) -> Material:
        return Material(sheet_resistance=100) if material.metal else material

    layers = list(layout.stack.layers)
    for pattern, index in zip(layout.patterns, layout.layer_numbers, strict=False):
        if pattern.volumes and not pattern.uniform:
            layers[index] = _remade(layers[index], 0.0, film)
    return replace(layout.stack, layers=tuple(layers), roughness=None)


def _simplification(layout: Layout) -> str:
    """What makes the mesh large, in terms of the cell."""
    layers = [layer for run in layout.groups for layer in run.layers]
    busiest = max(layers, key=lambda layer: len(layout.patterns[layer].curves), default=0)
    sides = len(layout.patterns[busiest].curves)
    waves = layout.size / layout.wavelength(range(len(layout.patterns)))
    if sides < 10 * waves:
        advice = f"Take a smaller cell: this one is {waves:.2g} wavelengths wide in its material"
    else:
        advice = f"Draw fewer than the {sides:,} sides of {layout.layer_names[busiest]}"
    if not all(span.mirrored or span.uniform for span in layout.spans):
        advice += ", or give the pattern a mirror across x and y, which quarters a face's unknowns"
    return advice
