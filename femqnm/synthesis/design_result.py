"""What a design returns: the structure, the verdict and the evidence for it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from femqnm.cells.cell import Cell
from femqnm.door import present
from femqnm.qnmt.expansion import Complex, Model, Real
from femqnm.qnmt.filters import Filter
from femqnm.solve.json_values import plain
from femqnm.solve.results import Modes, Spectrum
from femqnm.synthesis.specs.mask import Margin, Mask

RESULT_VERSION = 1
_IDEAL = "without loss, at this incidence"


@dataclass(frozen=True)
class Step:
    """One accepted step, or one verification.

    `stage` is "walk" or "poles", where `error` is the size of the residual in linewidths, or
    "mask" or "verify", where it is the worst relative excess over a limit (negative is inside).
    `eigensolves` and `seconds` count from the beginning of start number `start`.
    """

    start: int
    stage: str
    accuracy: str
    error: float
    eigensolves: int
    seconds: float

    def __str__(self) -> str:
        state = f"{self.error:7.3f} linewidths off"
        if self.stage not in ("walk", "poles"):
            state = (
                f"{100 * abs(self.error):7.1f} % {'over' if self.error > 0 else 'under'} the limit"
            )
        if self.stage not in ("walk", "poles") and self.error > 9.99:
            state = "    far over the limit"
        return (
            f"start {self.start}  {self.stage:<7}{self.accuracy:<7}{state:<26}"
            f"{self.eigensolves:3d} eigensolves {self.seconds:6.1f} s"
        )


@dataclass(frozen=True, eq=False)
class DesignResult:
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
    def miss_db(self) -> float:
        """The largest miss of any band; 0 if every band holds."""
        return max([0.0, *(-margin.margin_db for margin in self.margins)])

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

    def to_json(self) -> dict[str, Any]:
        """Plain values in mm and GHz, with complex numbers as [real, imaginary]."""
        simple = (
            "met verdict title miss_db deviation allowed_deviation pole_error matched_pole_error "
            "eigensolves factorizations jacobians seconds cpu_seconds starts origin loop_accuracy"
        )
        return {
            "version": RESULT_VERSION,
            **{name: getattr(self, name) for name in simple.split()},
            "cell": self.cell.to_table(),
            "parameters": dict(self.parameters),
            "filter": asdict(self.filter) if self.filter else None,
            "margins": _margins(self.margins),
            "lossy_margins": _margins(self.lossy_margins),
            "lossy_note": self.lossy_note,
            "binding": list(self.binding),
            "poles_ghz": plain(self.poles),
            "sigma": plain(self.sigma),
            "target_poles_ghz": plain(self.target.poles),
            "target_sigma": plain(self.target.sigma),
            "verified_accuracy": self.spectrum.accuracy,
            "inputs": plain(self.inputs),
            "warnings": list(self.warnings),
            "history": [asdict(step) for step in self.history],
        }

    @property
    def lossy_margins(self) -> tuple[Margin, ...]:
        """The margins of the lossy response. They do not decide `met`."""
        if self.lossy is None:
            return ()
        return self.mask.margins(self.lossy.frequency_ghz, np.abs(self.lossy.s[:, 1, 0]))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write cell.toml, result.json, the Touchstone files and report.html into a folder."""
        return Path(present("save", self, folder))

    def plot(self, **options: Any) -> Any:
        """Draw |S| against the mask and the target."""
        return present("plot", self, **options)

    def _repr_html_(self) -> str:
        return str(present("html", self))


def _margins(margins: tuple[Margin, ...]) -> list[dict[str, Any]]:
    return [
        {**asdict(m.band), "loss_db": m.loss_db, "at_ghz": m.at_ghz, "margin_db": m.margin_db}
        for m in margins
    ]


def _misses(margins: tuple[Margin, ...]) -> list[str]:
    return [
        f"the {m.band.kind}band by {-m.margin_db:.3g} dB at {m.at_ghz:.5g} GHz"
        for m in margins
        if m.margin_db < 0
    ]
