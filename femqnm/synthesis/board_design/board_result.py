"""What a board request returns: the board, the verdict and the evidence for it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from femqnm.boards.stack_up import StackUp
from femqnm.cells.cell import Cell
from femqnm.door import present
from femqnm.solve.json_values import plain
from femqnm.synthesis.design_result import RESULT_VERSION, Step
from femqnm.synthesis.panels.panel_verdict import AngleMargin, PanelVerdict
from femqnm.synthesis.specs.mask import Mask
from femqnm.synthesis.tolerance.tolerance_result import ToleranceResult

_PANEL_WAVELENGTHS = 10  # the default panel, at the mask's lowest frequency
_PANEL_LIMITS = (100.0, 400.0)


@dataclass(frozen=True)
class BoardStep(Step):
    """A `Step` of a board's design.

    The stage "circuit" names a candidate in its `note`, and "normal" is "mask" at 0 degrees alone.
    """

    note: str = ""

    def __str__(self) -> str:
        if self.stage == "circuit":
            return f"start {self.start}  {self.note}"
        head = super().__str__().partition(f"{self.eigensolves:3d} eigensolves")[0]
        return f"{head}{self.note:<18}{self.seconds:6.1f} s"


@dataclass(frozen=True, eq=False)
class BoardResult:
    """A board, judged with its losses over the whole range of angles.

    `cell` is the board as a stack. `faults` has each way in which it falls short, and `advice`
    what would have to give. `study` is the yield's; there is none if the board misses as drawn.
    """

    cell: Cell
    parameters: Mapping[str, float]
    stack_up: StackUp
    response: PanelVerdict
    study: ToleranceResult | None
    faults: tuple[str, ...]
    origin: str
    narrowest: float
    advice: tuple[str, ...] = ()
    binding: tuple[str, ...] = ()
    history: tuple[BoardStep, ...] = ()
    starts: int = 0
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""

    @property
    def met(self) -> bool:
        """Whether the mask, the rules and the yield all hold."""
        return not self.faults

    @property
    def can_be_made(self) -> bool:
        """Whether it has been solved, and so comes with fabrication files."""
        return self.response.accuracy is not None

    @property
    def mask(self) -> Mask:
        """The bands and their limits."""
        return self.response.mask

    @property
    def margins(self) -> tuple[AngleMargin, ...]:
        """Each band's worst loss, with its frequency, angles and polarization."""
        return self.response.margins

    @property
    def yield_fraction(self) -> float:
        """The share of boards that hold the whole mask; 0 if the drawn one does not."""
        return self.study.yield_fraction if self.study else 0.0

    @property
    def plies(self) -> list[dict[str, Any]]:
        """Each copper layer, core and bondply from the front."""
        return self.stack_up.table()

    @property
    def panel(self) -> tuple[float, float]:
        """The size in mm within which the fabrication files hold whole cells."""
        side = _PANEL_WAVELENGTHS * 300 / self.mask.edges.min()
        side = max(min(round(side, -1), _PANEL_LIMITS[1]), _PANEL_LIMITS[0])
        one_cell = 1.001 * np.abs(self.cell.stack().vectors).sum(axis=0)
        x, y = np.maximum(self.stack_up.rules.panel or side, one_cell).tolist()
        return x, y

    @property
    def verdict(self) -> str:
        """One or two sentences: met and under which conditions, or what misses."""
        conditions = f"with its losses, {self.response.exposure}"
        if not self.can_be_made:
            return f"No board meets this request. As a circuit, the nearest {self._faults}."
        if self.met:
            return (
                f"The board meets its mask {conditions}. "
                f"The yield is {100 * self.yield_fraction:.1f} %."
            )
        return f"The board {self._faults}. It was judged {conditions}."

    @property
    def _faults(self) -> str:
        return "; it ".join(self.faults)

    def __str__(self) -> str:
        return str(present("text", self))

    def to_json(self) -> dict[str, Any]:
        """Plain values in mm, GHz and degrees."""
        rules, exposure = self.stack_up.rules, self.response.exposure
        own = "etch registration min_feature copper roughness conductivity"
        margins = [
            {
                **asdict(m.band),
                **{k: v for k, v in vars(m).items() if k != "band"},
                "margin_db": m.margin_db,
            }
            for m in self.margins
        ]
        simple = "met verdict title origin starts seconds faults advice binding warnings inputs"
        table = {
            "version": RESULT_VERSION,
            **{name: getattr(self, name) for name in simple.split()},
            "yield": self.yield_fraction,
            "miss_db": max(0.0, *(-margin.margin_db for margin in self.margins)),
            "margins": margins,
            "theta": exposure.theta,
            "verified_accuracy": self.response.accuracy,
            "cell": self.cell.to_table(),
            "parameters": dict(self.parameters),
            "board": {
                "plies": self.plies,
                "copper_layers": self.stack_up.sheets,
                "thickness": self.stack_up.thickness,
                "narrowest": self.narrowest,
                "panel": self.panel,
                **{name: getattr(rules, name) for name in own.split()},
            },
            "ports": exposure.ports,
            "tolerance": self.study and self.study.to_json(),
            "history": [asdict(step) for step in self.history],
        }
        return dict(plain(table))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write cell.toml, result.json, report.html and fab/ into a folder."""
        return Path(present("save", self, folder))

    def plot(self, **options: Any) -> Any:
        """Draw the transmission at each angle against the mask."""
        return present("plot", self, **options)

    def _repr_html_(self) -> str:
        return str(present("html", self))
