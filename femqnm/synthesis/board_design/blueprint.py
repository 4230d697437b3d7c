"""A candidate board: its stack at any values, and the limits within which they move."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from femqnm.boards.families.motif import Family
from femqnm.boards.stack_up import StackUp
from femqnm.cells.stack import Stack
from femqnm.synthesis.families.clearances import feature_name
from femqnm.synthesis.optimise.design_space import DesignSpace, Values, Variable
from femqnm.synthesis.optimise.start import with_ports
from femqnm.synthesis.specs.exposure import Exposure
from femqnm.synthesis.specs.goal import Goal

_WIDTH_UNIT = 2.5  # a response follows a width far more weakly than the period


@dataclass(frozen=True, eq=False)
class Blueprint(ABC):
    """`goal` has the poles and ratios that lead into the right basin, if any are sharp enough."""

    name: str
    values: Values
    exposure: Exposure
    goal: Goal | None

    @abstractmethod
    def stack_up(self, values: Values) -> StackUp:
        """The plies."""

    @abstractmethod
    def stack(self, values: Values) -> Stack:
        """The board with all its losses."""

    @abstractmethod
    def variables(self, values: Values) -> list[Variable]:
        """Those that are free to move."""

    @abstractmethod
    def clearances(self, values: Values) -> dict[str, float]:
        """The room before each limit on the shapes, as log(what there is / the need)."""

    @property
    def deviation(self) -> float:
        """The standard deviation of the excess over boards, if it is known without a solve."""
        return math.inf

    def nearer_stock(self, values: Values) -> Values | None:
        """A stride from ideal materials toward stock ones, or None once they are there."""
        return None

    def rounded(self, values: Values) -> Values | None:
        """With one more thickness rounded to stock, or None once all are."""
        return None

    def finished(self, values: Values) -> Values:
        """On stock plies at once, for a design that has run out of time."""
        while (nearer := self.nearer_stock(values) or self.rounded(values)) is not None:
            values = nearer
        return values

    def dimensions(self, values: Values) -> Values:
        """Those of the values that a user would call the design's."""
        return values

    def described(self, values: Values) -> str:
        """Its name, once the plies are known."""
        return self.name

    def criteria(self, values: Values) -> str:
        """What `Matching` compares."""
        return "ratios"

    def space(self, values: Values, *, ideal: bool = False) -> DesignSpace:
        """Of real boards, or of `ideal` two-ports without loss."""
        build = self._two_port if ideal else self.stack
        return DesignSpace(tuple(self.variables(values)), values, build, self.clearances)

    def _two_port(self, values: Values) -> Stack:
        return with_ports(self.stack(values).lossless())


def size_names(family: Family) -> list[list[str]]:
    """Each sheet's, such as "gap[0]"."""
    return [[f"{name}[{n}]" for name in motif.names] for n, motif in enumerate(family.motifs)]


@dataclass(frozen=True, eq=False)
class FamilyBlueprint(Blueprint):
    """A family's sheets on stock plies. The period is at most `longest`."""

    family: Family
    plies: StackUp
    longest: float
    spread: float

    @property
    def deviation(self) -> float:
        return self.spread

    def stack_up(self, values: Values) -> StackUp:
        return self.plies

    def stack(self, values: Values) -> Stack:
        rules, period = self.plies.rules, values["period"]
        sheets = [
            motif.layer(period, sizes, rules.copper, self.plies.fill(n))
            for n, (motif, sizes) in enumerate(
                zip(self.family.motifs, self._sizes(values), strict=True)
            )
        ]
        stack = Stack(period, self.plies.layers(sheets), conductivity=rules.conductivity)
        return replace(stack, roughness=rules.roughness)

    def variables(self, values: Values) -> list[Variable]:
        least = self.plies.rules.min_feature
        names = [name for sheet in size_names(self.family) for name in sheet]
        widths = [Variable((name,), least, self.longest, _WIDTH_UNIT) for name in names]
        return [Variable(("period",), 2 * least, self.longest), *widths]

    def clearances(self, values: Values) -> dict[str, float]:
        least, found = self.plies.rules.min_feature, {}
        for n, (motif, sizes) in enumerate(
            zip(self.family.motifs, self._sizes(values), strict=True)
        ):
            left = motif.remainder(values["period"], sizes) / least
            label = f"the middle of sheet {n + 1} at least {feature_name(least)}"
            found[label] = math.asinh(left) - math.asinh(1)  # finite where nothing is left
        return found

    def _sizes(self, values: Values) -> list[list[float]]:
        return [[values[name] for name in sheet] for sheet in size_names(self.family)]
