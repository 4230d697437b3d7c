"""What the design of a real surface returns: a tuned cell, or a board."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from femqnm.boards.circuits.bounds import rozanov_thickness
from femqnm.boards.panel_size import panel_size
from femqnm.boards.stack_up import StackUp
from femqnm.boards.stored_stack_ups import board_table
from femqnm.cells.cell import Cell
from femqnm.door import present
from femqnm.masks.mask import Margin, Mask
from femqnm.qnmt.expansion import Complex, Model
from femqnm.synthesis.response.verdict import Verdict
from femqnm.synthesis.results.result import Result
from femqnm.synthesis.run.step import NotedStep
from femqnm.synthesis.spread.tolerance_result import ToleranceResult

UNPROVED = "is unproved: the time limit ended before its proof did"


@dataclass(frozen=True, eq=False)
class Resonances:
    """The `poles` and ratios `sigma` of the surface without its losses, in the `target`'s order."""

    poles: Complex
    sigma: Complex
    target: Model


@dataclass(frozen=True)
class Before:
    """What a design had before `verify` judged it again: each margin, and a board's yield."""

    margins: tuple[float, ...]
    yield_fraction: float | None


class SurfaceResult(Result):
    """A surface that is judged with its losses, over the angles of its mask.

    `response` is the verdict's, and `faults` has each way in which the surface falls short.
    """

    response: Any
    faults: Any
    resonances: Any
    before: Any
    _noun = "cell"

    @property
    def met(self) -> bool:
        """Whether all that was asked for holds."""
        return not self.faults

    @property
    def is_proved(self) -> bool:
        """Whether it has been solved over its whole mask."""
        return self.response.accuracy is not None

    @property
    def mask(self) -> Mask:  # type: ignore[override]
        """The bands and the limits."""
        mask: Mask = self.response.mask
        return mask

    @property
    def margins(self) -> tuple[Margin, ...]:  # type: ignore[override]
        """Each requirement's worst level, with its frequency, angles and polarization."""
        return tuple(self.response.margins)

    @property
    def verdict(self) -> str:
        """One or two sentences: met and under which conditions, or what misses."""
        conditions, faults = f"with its losses, {self.response.exposure}", "; it ".join(self.faults)
        if UNPROVED in self.faults:
            return f"The {self._noun} {UNPROVED}. Give it more time."
        if not self.is_proved:
            return (
                f"No {self._noun} was found for this request. As a circuit, the nearest {faults}."
            )
        if self.met:
            return f"The {self._noun} meets its mask {conditions}.{self._yield_sentence}"
        return f"The {self._noun} {faults}. It was judged {conditions}."

    @property
    def _yield_sentence(self) -> str:
        return ""

    def __str__(self) -> str:
        return str(present("text", self))

    def _evidence(self) -> dict[str, Any]:
        exposure, resonances = self.response.exposure, self.resonances
        table = {
            "faults": self.faults,
            "proved": self.is_proved,
            "theta": exposure.theta,
            "ports": exposure.ports,
            "verified_accuracy": self.response.accuracy,
        }
        if self.before:
            table["yield_before"] = self.before.yield_fraction
            table["margins"] = [
                worst.to_json() | {"margin_before": margin, "change": worst.margin - margin}
                for worst, margin in zip(self.margins, self.before.margins, strict=True)
            ]
        if resonances:
            table |= {"poles_ghz": resonances.poles, "sigma": resonances.sigma}
            table["target_poles_ghz"] = resonances.target.poles
            table["target_sigma"] = resonances.target.sigma
        return table


@dataclass(frozen=True, eq=False)
class TunedResult(SurfaceResult):
    """The user's cell, tuned as it is. `tolerance` gives its yield."""

    cell: Cell
    parameters: Mapping[str, float]
    response: Verdict
    faults: tuple[str, ...]
    origin: str
    binding: tuple[str, ...] = ()
    history: tuple[NotedStep, ...] = ()
    starts: int = 0
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""
    resonances: Resonances | None = None
    before: Before | None = None


@dataclass(frozen=True, eq=False)
class BoardResult(SurfaceResult):
    """A board, judged with its losses over the whole range of angles.

    `cell` is the board as a stack. `faults` has each way in which it falls short. A miss also says
    what was `searched`, and has as its `advice` the changes that the circuits suggest. `study` is
    the yield's; there is none if the board misses as drawn.
    """

    cell: Cell
    parameters: Mapping[str, float]
    stack_up: StackUp
    response: Verdict
    study: ToleranceResult | None
    faults: tuple[str, ...]
    origin: str
    narrowest: float
    advice: tuple[str, ...] = ()
    binding: tuple[str, ...] = ()
    history: tuple[NotedStep, ...] = ()
    starts: int = 0
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""
    resonances: Resonances | None = None
    searched: str = ""
    before: Before | None = None

    _noun = "board"

    @property
    def can_be_made(self) -> bool:
        """Whether it has been solved, and so comes with fabrication files."""
        return self.is_proved

    @property
    def yield_fraction(self) -> float:
        """The share of boards that hold the whole mask; 0 if the drawn one does not."""
        return self.study.yield_fraction if self.study else 0.0

    @property
    def plies(self) -> list[dict[str, Any]]:
        """Each sheet and ply from the front."""
        return self.stack_up.table()

    @property
    def panel(self) -> tuple[float, float]:
        """The size in mm within which the fabrication files hold whole cells."""
        return panel_size(self.stack_up.rules, self.cell.stack(), self.mask.edges.min())

    @property
    def rozanov_ratio(self) -> float | None:
        """An absorber's thickness over the least that any on a metal back could have."""
        least = rozanov_thickness(self.mask) if self.stack_up.metal_back else 0.0
        return self.cell.stack().thickness / least if least else None

    @property
    def _yield_sentence(self) -> str:
        return f" The yield is {100 * self.yield_fraction:.1f} %."

    def _evidence(self) -> dict[str, Any]:
        return super()._evidence() | {
            "yield": self.yield_fraction,
            "advice": self.advice,
            "searched": self.searched,
            "rozanov_ratio": self.rozanov_ratio,
            "board": board_table(self.stack_up)
            | {"narrowest": self.narrowest, "panel": self.panel},
            "tolerance": self.study and self.study.to_json(),
        }
