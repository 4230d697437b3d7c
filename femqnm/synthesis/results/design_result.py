"""What the design of a lossless filter returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femqnm.cells.cell import Cell
from femqnm.masks.mask import Margin, Mask
from femqnm.qnmt.expansion import Complex, Model, Real
from femqnm.qnmt.filters import Filter
from femqnm.solve.results import Modes, Spectrum
from femqnm.synthesis.results.result import Result
from femqnm.synthesis.run.step import Step

_IDEAL = "without loss, at this incidence"


@dataclass(frozen=True, eq=False)
class DesignResult(Result):
    """A designed cell, judged by a direct solve on a finer mesh than the loop's.

    `spectrum` and `modes` are those of the lossless cell; port 0 is the input and port 1 the
    output. `poles` and `sigma` are the modes that answer to `target.poles`, in that order, and
    `model` is their QNMT S[frequency, 2, 2] at the spectrum's frequencies; all three are empty
    if too few modes were found. `deviation` is the largest distance of |S21| from the target's.
    It decides `met` only where there is an `allowed_deviation`, for targets without a mask.
    `lossy_note` says which losses `lossy` includes. `binding` has a line for each limit reached.
    """

    met: bool
    cell: Cell
    parameters: Mapping[str, float]
    filter: Filter | None
    target: Model
    mask: Mask
    margins: tuple[Margin, ...]
    deviation: float
    allowed_deviation: float | None
    spectrum: Spectrum
    modes: Modes
    poles: Complex
    sigma: Complex
    model: Complex
    lossy: Spectrum | None = None
    lossy_note: str = ""
    matched_pole_error: float | None = None
    history: tuple[Step, ...] = ()
    eigensolves: int = 0
    factorizations: int = 0
    jacobians: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    starts: int = 1
    origin: str = ""
    loop_accuracy: str = "normal"
    binding: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""

    @property
    def target_transmission(self) -> Real:
        """The target's |S21| at the spectrum's frequencies."""
        return self.target.transmission(self.spectrum.frequency_ghz)

    @property
    def pole_error(self) -> float | None:
        """The largest distance of a pole from its target, in units of the target's Gamma."""
        if not self.poles.size:
            return None
        return float(np.abs((self.poles - self.target.poles) / self.target.poles.imag).max())

    @property
    def verdict(self) -> str:
        """Met or what misses, under which conditions, and whether the cell's losses undo it."""
        if self.met:
            text = f"The design meets its specification {_IDEAL}."
            stack, misses = self.cell.stack(), _misses(self.lossy_margins)
            if misses and stack != stack.lossless():
                return f"{text} With its own losses it misses {' and '.join(misses)}."
            return text
        misses = _misses(self.margins)
        if self.allowed_deviation is not None and self.deviation > self.allowed_deviation:
            misses.append(f"the target's |S21| by {self.deviation:.3g}")
        return f"The design misses {' and '.join(misses)}, {_IDEAL}."

    def __str__(self) -> str:
        lines = [self.verdict]
        lines += [
            f"  {m.band.kind}band {m.band.start_ghz:.5g} to {m.band.stop_ghz:.5g} GHz: "
            f"{m.loss_db:.3f} dB against {m.band.limit_db:g} dB, margin {m.margin_db:+.3f} dB"
            for m in self.margins
        ]
        lines.append(f"  |S21| is within {self.deviation:.3f} of the target's")
        if self.binding:
            lines += ["Limits that bind:", *(f"  {line}" for line in self.binding)]
        lines.append("Parameters (lengths in mm):")
        lines += [f"  {name} = {value:.6g}" for name, value in self.parameters.items()]
        lines.append(
            f"{self.eigensolves} eigensolves, {self.factorizations} factorizations, "
            f"{self.seconds:.0f} s; verified at accuracy {self.spectrum.accuracy}"
        )
        return "\n".join(lines)

    def _evidence(self) -> dict[str, Any]:
        as_they_are = (
            "deviation allowed_deviation pole_error matched_pole_error eigensolves factorizations "
            "jacobians cpu_seconds loop_accuracy lossy_note sigma filter"
        )
        return {
            **{name: getattr(self, name) for name in as_they_are.split()},
            "lossy_margins": [margin.to_json() for margin in self.lossy_margins],
            "poles_ghz": self.poles,
            "target_poles_ghz": self.target.poles,
            "target_sigma": self.target.sigma,
            "verified_accuracy": self.spectrum.accuracy,
        }

    @property
    def lossy_margins(self) -> tuple[Margin, ...]:
        """The margins of the lossy response. They do not decide `met`."""
        if self.lossy is None:
            return ()
        return self.mask.margins(self.lossy.frequency_ghz, np.abs(self.lossy.s[:, 1, 0]))


def _misses(margins: tuple[Margin, ...]) -> list[str]:
    return [
        f"the {m.band.kind}band by {-m.margin_db:.3g} dB at {m.at_ghz:.5g} GHz"
        for m in margins
        if m.margin_db < 0
    ]
