"""One starting structure, and the space of structures that can be reached from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from femqnm.cells.cell import Cell
from femqnm.cells.stack import Port, Stack, Structure
from femqnm.constants import LIGHT_SPEED
from femqnm.design.clearances import named_clearances, port_clearances, stack_clearances
from femqnm.design.goal import Goal
from femqnm.design.settings import Settings, family_of
from femqnm.design.space import Space, Values, Variable
from femqnm.errors import InputError

PERMITTIVITY_BOUNDS = (1.0, 11.2)
# Default limits, in free-space wavelengths at the centre frequency.
FINEST_FEATURE = 1 / 1500
_DEFAULT_BOUNDS = {"period": (0.08, 1.5), "thickness": (1 / 1500, 0.6)}
_ANY_LENGTH = (1e-5, 2.0)
# A resonance follows a slot's length closely, and these more weakly, so they take longer steps.
_UNITS = {"width": 3.0, "gap": 3.0, "thickness": 2.0, "permittivity": 1.5}
VANISHING = 0.02  # a layer that appears or disappears does so from this share of its size


@dataclass(frozen=True, eq=False)
class Start:
    """`build` makes a cell from values. The design walks from `values` to those in `wanted`."""

    origin: str
    kind: str
    build: Callable[[Values], Structure]
    values: Values
    wanted: Values
    goal: Goal
    settings: Settings
    scalable: bool = False  # the values may belong to another frequency

    @property
    def wavelength(self) -> float:
        """In free space at the centre frequency, in mm."""
        return LIGHT_SPEED / self.goal.center

    def first_values(self) -> Values:
        """The values to begin at: a layer that is wanted but absent begins thin."""
        absent = {n: VANISHING * v for n, v in self.wanted.items() if not self.values.get(n)}
        return self.values | (absent if self.kind != "stack" else {})

    def space(self, values: Values, *, walking: bool = False) -> Space:
        """The free parameters. While `walking`, the wanted ones move too, toward their values."""
        groups = self._groups()
        held = values if walking else values | {n: self.wanted[n] for n in self.settings.fixed}
        variables = []
        for names in groups:
            name = names[0]
            if walking and self.wanted.get(name, values[name]) != values[name]:
                variables.append(self._walker(names, values[name]))
            elif not (walking and name in self.wanted) and self._is_free(name, held):
                variables.append(self._variable(names))
        return Space(tuple(variables), held, self.two_port, self._clearances)

    def two_port(self, values: Values) -> Stack:
        """The lossless stack, with the filter's input and output as its only ports."""
        return with_ports(self.build(values).stack().lossless(), self.settings.ports)

    def _clearances(self, values: Values) -> dict[str, float]:
        feature = self.settings.min_feature
        if self.kind == "stack":
            stack = self.two_port(values)
            shapes = stack_clearances(stack, feature) if feature else {}
            return port_clearances(stack, self.goal.span) | shapes
        # The lattice needs no valid shape, so limits can be judged where the cell is impossible.
        lattice = replace(self.two_port(self.values), period=(values["period"],) * 2)
        shapes = named_clearances(self.kind, values, feature or self._default_feature())
        return port_clearances(lattice, self.goal.span) | shapes

    def _default_feature(self) -> float:
        """Never more than a width that the user has fixed or bounded."""
        own = [self.wanted[name] for name in self.settings.fixed]
        own += [high / 2 for _, high in self.settings.bounds.values()]
        return float(
            f"{min([FINEST_FEATURE * self.wavelength, *(v / 2 for v in own if v > 0)]):.2g}"
        )

    def _is_free(self, name: str, values: Values) -> bool:
        if name in self.settings.fixed:
            return False
        if self.kind == "stack":
            return True
        if self.kind == "diffractive-reflector" and name == "period":
            return name in self.settings.bounds  # it sets the angle of the reflected beam
        layer = name.replace("permittivity", "thickness")
        return (values | self.wanted)[layer] > 0 and values[layer] > 0

    def _groups(self) -> list[tuple[str, ...]]:
        """Parameters that move together: mirror images, and a support that spans the period."""
        end = self.first_values() | self.wanted
        leader = {name: name for name in end}
        if self.is_symmetric():
            leader = {name: min(name, mirror_image(name, end)) for name in end}
        connected = all(v.get("support_length") == v.get("period") for v in (end, self.values))
        own = {*self.settings.fixed, *self.settings.bounds}
        if self.kind == "cross-array" and connected and "support_length" not in own:
            leader["support_length"] = "period"
        heads = [name for name in end if leader[name] == name]
        return [(head, *(n for n in end if leader[n] == head != n)) for head in heads]

    def is_symmetric(self) -> bool:
        """Whether the structure is kept the same from the front and from the back."""
        settings, wanted = self.settings, self.goal.filter
        if settings.symmetric is False or self.kind not in ("cross-aperture", "cross-array"):
            return False
        end = self.first_values() | self.wanted

        def facts(name: str) -> tuple[object, ...]:
            return (
                self.values.get(name),
                end[name],
                name in settings.fixed,
                settings.bounds.get(name),
            )

        if any(facts(name) != facts(mirror_image(name, end)) for name in end):
            return False
        if wanted is None:
            sigma = self.goal.target.sigma
            return bool(settings.symmetric or abs((sigma / sigma[0]) ** 2 - 1).max() < 1e-6)
        # Each spacer gives one transmission zero, so two equal ones leave one side without any.
        distinct = wanted.family in ("elliptic", "inverse-chebyshev") and wanted.order == 3
        return bool(settings.symmetric or not distinct)

    def _variable(self, names: tuple[str, ...]) -> Variable:
        name, value = names[0], self.first_values()[names[0]]
        low, high = self.settings.bounds.get(name) or self._default_bounds(name, value)
        if self.kind == "stack":
            if low <= 0 or value <= 0:
                return Variable(names, low, high, (high - low) / 2, logarithmic=False)
            return Variable(names, low, high)
        if high <= 0:
            raise InputError(f"design.bounds: {name} must be positive, but its bound is {high:g}.")
        slot = family_of(name) in ("slot_length", "cross_length", "arm_length")
        least = (
            PERMITTIVITY_BOUNDS[0] if "permittivity" in name else _ANY_LENGTH[0] * self.wavelength
        )
        return Variable(
            names, low if low > 0 else min(least, high / 2), high, _unit(name), within_period=slot
        )

    def _default_bounds(self, name: str, value: float) -> tuple[float, float]:
        if self.kind != "stack":
            if family_of(name) == "permittivity":
                return PERMITTIVITY_BOUNDS
            low, high = _DEFAULT_BOUNDS.get(family_of(name), _ANY_LENGTH)
            return low * self.wavelength, high * self.wavelength
        if self._is_permittivity(name, value):
            return PERMITTIVITY_BOUNDS
        reach = max(abs(value), self.wavelength / 10)
        return (value / 20, value * 20) if value > 0 else (value - reach, value + reach)

    def _is_permittivity(self, name: str, value: float) -> bool:
        nudged = value * (1 + 1e-7)
        try:
            stack = self.build(self.values | {name: nudged}).stack()
        except InputError:
            return False
        parts = [part for layer in stack.layers for part in (layer, *layer.shapes)]
        return nudged in [stack.front, stack.back, *(part.material.permittivity for part in parts)]

    def _walker(self, names: tuple[str, ...], value: float) -> Variable:
        end = self.wanted[names[0]]
        if min(value, end) > 0 and not math.isclose(value, VANISHING * end):
            return Variable(names, end, end, _unit(names[0]))
        end = end or VANISHING * value
        return Variable(names, end, end, max(self.wavelength / 10, value, end), logarithmic=False)


def with_ports(stack: Stack, ports: tuple[Port, Port] | None = None) -> Stack:
    """The stack with a filter's input and output as its only ports.

    By default they are its own two, or else transmission, or with a metal back the other
    polarization.
    """
    if not ports and stack.ports and len(stack.ports) == 2:
        return stack
    polarization = stack.incidence.polarization
    out = Port("back", (0, 0), polarization)
    if stack.back is None:
        out = Port("front", (0, 0), "TE" if polarization == "TM" else "TM")
    return replace(stack, ports=ports or (Port("front", (0, 0), polarization), out))


def _unit(name: str) -> float:
    return _UNITS.get(family_of(name).rpartition("_")[2], 1.0)


def mirror_image(name: str, values: Values) -> str:
    """The parameter that takes this one's place when the stack is turned over."""
    entries = [other for other in values if family_of(other) == family_of(name)]
    return entries[-1 - entries.index(name)]


def cell_builder(cell: Cell) -> Callable[[Values], Structure]:
    """A picklable function from values to copies of a cell."""
    return partial(Cell.with_parameters, cell)
