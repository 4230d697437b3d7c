"""The solver as the design loop uses it, with every solve counted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Stack
from femqnm.qnmt.expansion import Real
from femqnm.solve.results import Derivatives, Modes

if TYPE_CHECKING:
    from femqnm.solve.analysis import Analysis


@dataclass
class Counts:
    """Calls of the eigensolver, meshes that were factorized, and sets of derivatives."""

    eigensolves: int = 0
    factorizations: int = 0
    jacobians: int = 0


@dataclass(frozen=True)
class CountedSolver:
    """Solves near one frequency at one accuracy, and adds them to `counts`."""

    near: float
    accuracy: str
    counts: Counts

    def analyse(self, stack: Stack, like: Analysis | None = None) -> Analysis:
        """Mesh and factorize a stack; `like` lends its mesh, to keep results smooth."""
        from femqnm.solve.analysis import Analysis

        self.counts.factorizations += 1
        if isinstance(stack, SolidCell):
            from femqnm.solve.volume.full_analysis import FullAnalysis

            return cast(Analysis, FullAnalysis(stack, self.near, self.accuracy, cast(Any, like)))
        return Analysis(stack, self.near, accuracy=self.accuracy, like=like)

    def modes(self, analysis: Analysis, count: int, reach: float) -> Modes:
        """One eigensolve, for the nearest modes within `reach` GHz."""
        self.counts.eigensolves += 1
        return analysis.modes(count, reach=reach)

    def derivatives(
        self, analysis: Analysis, build: Callable[[Real], Stack], x: Real, **wanted: Any
    ) -> Derivatives:
        """Derivatives of `poles`, their ratios, and S at `frequencies`."""
        self.counts.jacobians += 1
        return analysis.derivatives(build, x, **wanted)
