"""What the named kinds share in a design: symmetry, scales, default bounds and clearances."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

from femqnm.cells.cell import Cell
from femqnm.cells.kinds.named import NamedKind
from femqnm.errors import InputError
from femqnm.synthesis.optimise.design_space import Values, Variable
from femqnm.synthesis.specs.goal import Goal
from femqnm.synthesis.specs.settings import family_of
from femqnm.synthesis.starts.clearances import (
    Room,
    port_clearances,
    width_rooms,
)
from femqnm.synthesis.starts.kinds.named_starts import mirror_image, named_starts
from femqnm.synthesis.starts.start import (
    PERMITTIVITY_BOUNDS,
    VANISHING,
    Start,
    step_unit,
)

# Default limits, in free-space wavelengths at the centre frequency.
FINEST_FEATURE = 1 / 1500
_DEFAULT_BOUNDS = {"period": (0.08, 1.5), "thickness": (1 / 1500, 0.6)}
_ANY_LENGTH = (1e-5, 2.0)


class NamedStart(Start):
    """A subclass names its kind in `cells`, and overrides what is special to it."""

    cells: ClassVar[NamedKind]
    resonant_lengths: ClassVar[tuple[str, ...]] = ()  # these come close to the period
    may_scale: ClassVar[bool] = True
    stand_ins: ClassVar[Mapping[str, str]] = {}  # values that fit any cell, where the usual do not

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any], goal: Goal) -> list[Start]:
        return named_starts(cls, tables, goal)

    @classmethod
    def usual_starts(cls, cell: Cell) -> int:
        """How many starts are worth their time."""
        return 2

    @classmethod
    def adapted(cls, known: Mapping[str, Any], given_cell: Cell) -> dict[str, Any]:
        """A known structure's [cell] table, with the optional parts of the user's cell."""
        return dict(known)

    def rooms(self, values: Values, feature: float) -> Iterator[Room]:
        """Slots and metal no narrower than `feature`, in shapes that stay what they are."""
        for name in values:
            yield from self.rooms_of(name, values, feature)

    def rooms_of(self, name: str, values: Values, feature: float) -> Iterator[Room]:
        """Those that belong to one parameter."""
        return width_rooms(name, values, feature)

    def clearances(self, values: Values) -> dict[str, float]:
        # The lattice needs no valid shape, so limits can be judged where the cell is impossible.
        lattice = replace(self.two_port(self.values), period=(values["period"],) * 2)
        rooms = self.rooms(values, self.settings.min_feature or self._default_feature())
        shapes = {label: math.log(have / need) for label, have, need in rooms}
        return port_clearances(lattice, self.goal.span) | shapes

    def _default_feature(self) -> float:
        """Never more than a width that the user has fixed or bounded."""
        widths = [self.wanted[name] for name in self.settings.fixed]
        widths += [high / 2 for _, high in self.settings.bounds.values()]
        halves = [width / 2 for width in widths if width > 0]
        return float(f"{min([FINEST_FEATURE * self.wavelength, *halves]):.2g}")

    def first_values(self) -> Values:
        """A layer that is wanted but absent begins thin."""
        absent = {n: VANISHING * v for n, v in self.wanted.items() if not self.values.get(n)}
        return self.values | absent

    def is_free(self, name: str, values: Values) -> bool:
        layer = name.replace("permittivity", "thickness")
        present = (values | self.wanted)[layer] > 0 and values[layer] > 0
        return super().is_free(name, values) and present

    def is_idle(self, name: str) -> bool:
        return self.wanted.get(name.replace("permittivity", "thickness")) == 0

    def leaders(self, end: Values) -> dict[str, str]:
        """The parameter that each one follows: its mirror image, or itself."""
        symmetric = self.is_symmetric()
        return {name: min(name, mirror_image(name, end)) if symmetric else name for name in end}

    def groups(self) -> list[tuple[str, ...]]:
        end = self.first_values() | self.wanted
        leader = self.leaders(end)
        heads = [name for name in end if leader[name] == name]
        return [(head, *(n for n in end if leader[n] == head != n)) for head in heads]

    def is_symmetric(self) -> bool:
        """Whether the structure is kept the same from the front and from the back."""
        settings, wanted = self.settings, self.goal.filter
        if settings.symmetric is False or self.cells.reflective:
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

    def variable(self, names: tuple[str, ...]) -> Variable:
        name = names[0]
        low, high = self.settings.bounds.get(name) or self._default_bounds(name)
        if high <= 0:
            raise InputError(f"design.bounds: {name} must be positive, but its bound is {high:g}.")
        least = (
            PERMITTIVITY_BOUNDS[0] if "permittivity" in name else _ANY_LENGTH[0] * self.wavelength
        )
        low, resonant = low if low > 0 else min(least, high / 2), self.resonant_lengths
        return Variable(
            names, low, high, step_unit(name), within_period=family_of(name) in resonant
        )

    def _default_bounds(self, name: str) -> tuple[float, float]:
        if family_of(name) == "permittivity":
            return PERMITTIVITY_BOUNDS
        low, high = _DEFAULT_BOUNDS.get(family_of(name), _ANY_LENGTH)
        return low * self.wavelength, high * self.wavelength
