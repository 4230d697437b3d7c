"""Room that a shape must keep. Each clearance is log(what there is / what is needed)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from femqnm.cells.stack import Port, Stack
from femqnm.constants import LIGHT_SPEED
from femqnm.synthesis.specs.settings import family_of

Values = Mapping[str, float]
Room = tuple[str, float, float]  # what it is, what there is, what is needed

_THRESHOLD_ROOM = 1.03  # the response bends sharply next to a diffraction threshold
_SQUARE = 0.9  # a cross that is nearly a square has slivers for arms


def width_rooms(
    name: str, values: Values, feature: float, within_period: bool = True
) -> Iterator[Room]:
    """If `name` is a width: wide enough, narrower than its length, and that within the period."""
    if not family_of(name).endswith(("width", "gap", "hole")):
        return
    limit, other = feature_name(feature), name.replace("width", "length")
    yield f"{name} at least {limit}", values[name], feature
    if other != name and other in values:
        yield f"{name} under {_SQUARE} of {other}", _SQUARE * values[other], values[name]
        if within_period:
            # As log(gap / feature), but finite where the gap has closed.
            gap = (values["period"] - values[other]) / feature
            yield f"{other} under period by {limit}", math.exp(math.asinh(gap)), 1 + math.sqrt(2)


def feature_name(feature: float) -> str:
    """The limit as labels name it."""
    return f"min_feature ({feature:g} mm)"


def port_clearances(stack: Stack, span: tuple[float, float]) -> dict[str, float]:
    """The filter's two ports open, and every other diffraction order closed, across `span`."""
    ports = stack.ports or ()
    sides = ("front",) if stack.back is None else ("front", "back")
    orders = {port.order for port in ports}
    clearances = {}
    for side, order in itertools.product(sides, itertools.product(range(-2, 3), repeat=2)):
        threshold = _threshold(stack, Port(side, order))
        if order not in orders:
            label = f"period small enough that order {order} does not diffract at the {side}"
            clearances[label] = math.log(threshold / span[1] / _THRESHOLD_ROOM)
        elif threshold > 0 and any((port.side, port.order) == (side, order) for port in ports):
            label = f"period large enough that order {order} propagates at the {side}"
            clearances[label] = math.log(span[0] / threshold / _THRESHOLD_ROOM)
    return clearances


def _threshold(stack: Stack, port: Port) -> float:
    """The frequency in GHz above which a diffraction order propagates."""
    incidence = stack.incidence
    permittivity = stack.front if port.side == "front" else stack.back or 1.0
    lattice = LIGHT_SPEED * np.add(port.order, incidence.bloch or 0) / stack.period
    sine = 0.0 if incidence.bloch else math.sin(math.radians(incidence.theta))
    phi = math.radians(incidence.phi)
    tilt = math.sqrt(stack.front) * sine * np.array([math.cos(phi), math.sin(phi)])
    # |f tilt + lattice|^2 = permittivity f^2
    leading, cross = max(permittivity - tilt @ tilt, 1e-9), tilt @ lattice
    return float(cross + math.sqrt(cross**2 + leading * (lattice @ lattice))) / leading


def stack_clearances(stack: Stack, feature: float) -> dict[str, float]:
    """The narrowest slot or metal of each patterned sheet, and the next narrowest few."""
    from femqnm.synthesis.starts.narrow_places import narrow_places

    clearances = {}
    for index, layer in enumerate(stack.layers):
        for rank, width in enumerate(narrow_places(layer, stack.vectors), 1):
            label = f"narrow place {rank} of layer[{index}] at least min_feature ({feature:g} mm)"
            clearances[label] = math.log(width / feature)
    return clearances
