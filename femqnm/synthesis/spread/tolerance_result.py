"""What a tolerance study returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femqnm.door import present
from femqnm.masks.mask import Mask, requirement_json
from femqnm.qnmt.expansion import Complex, Real
from femqnm.solve.json_values import RESULT_VERSION, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERCENTILES = (5, 50, 95)
_TRUSTED_ERROR = 0.05  # in |S21|


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """What one quantity does alone. `tolerance` is in mm, or in units of permittivity.

    At +tolerance the response as a whole moves by `center_shift_ghz`, and the poles by
    `pole_shift_ghz`. `margin_db` is each band's at the worse of +tolerance and -tolerance.
    """

    name: str
    tolerance: float
    center_shift_ghz: float
    pole_shift_ghz: Complex
    margin_db: Real


@dataclass(frozen=True, eq=False)
class SpotCheck:
    """One sample, solved in full on a mesh of its own. `error` is the largest gap in |S21|."""

    sample: int
    error: float
    model_margin_db: Real
    solved_margin_db: Real

    @property
    def agrees(self) -> bool:
        """Whether the model and the solve give the same verdict."""
        return bool((self.model_margin_db.min() >= 0) == (self.solved_margin_db.min() >= 0))


@dataclass(frozen=True, eq=False)
class ToleranceResult:
    """Margins have one entry per requirement of the mask along the last axis; negative is a miss.

    They are in dB, but in degrees for a phase and in points of per cent for an absorption.
    `deviations[sample, quantity]` is in multiples of each tolerance, in the order of
    `sensitivities`. `tighter` is the yield with every tolerance scaled by its key, and
    `envelope` the 5th, 50th and 95th percentile of |S21| at `frequency_ghz`. For a mask with
    other measures it is of each one's limited wave, over the frequencies of each in turn.
    """

    mask: Mask
    poles: Complex
    nominal_margin_db: Real
    sensitivities: tuple[Sensitivity, ...]
    deviations: Real
    margin_db: Real
    tighter: dict[float, float]
    checks: tuple[SpotCheck, ...]
    frequency_ghz: Real
    nominal: Real
    envelope: Real
    distribution: str
    seed: int
    accuracy: str
    warnings: tuple[str, ...] = ()
    conditions: str = "without loss, at the cell's own incidence"

    @property
    def yield_fraction(self) -> float:
        """The share of the samples that meet every band."""
        return float(np.mean(self.margin_db.min(axis=1) >= 0))

    @property
    def yield_interval(self) -> tuple[float, float]:
        """Wilson's 95 % interval. It covers the sampling, not the error of the model."""
        share, weight = self.yield_fraction, 1.96**2 / len(self.margin_db)
        half = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
        low, high = ((share + weight / 2 + sign * half) / (1 + weight) for sign in (-1, 1))
        return max(low, 0.0), min(high, 1.0)

    @property
    def model_error(self) -> float | None:
        """The largest gap in |S21| between the model and the spot checks."""
        return max((check.error for check in self.checks), default=None)

    def to_json(self) -> dict[str, Any]:
        """What `femqnm tolerance --json` prints."""
        spread = np.percentile(self.margin_db, PERCENTILES, axis=0)
        bands = [
            {
                **requirement_json(requirement),
                "nominal_margin_db": self.nominal_margin_db[index],
                "yield": np.mean(self.margin_db[:, index] >= 0),
                "margin_db_percentiles": dict(zip(PERCENTILES, spread[:, index], strict=True)),
            }
            for index, requirement in enumerate(self.mask.requirements)
        ]
        table = {
            "yield": self.yield_fraction,
            "yield_interval": self.yield_interval,
            "tighter": self.tighter,
            "samples": len(self.margin_db),
            "bands": bands,
            "poles_ghz": self.poles,
            "sensitivities": self.sensitivities,
            "model_error": self.model_error,
            "checks": [{**plain(check), "agrees": check.agrees} for check in self.checks],
            **{key: getattr(self, key) for key in ("distribution", "seed", "accuracy", "warnings")},
            "conditions": self.conditions,
            "version": RESULT_VERSION,
        }
        return dict(plain(table))

    def __str__(self) -> str:
        return str(present("text", self))

    def plot(self) -> Figure:
        """The spread of |S21| against the mask."""
        return present("plot", self)

    def save(self, path: str | Path) -> Path:
        """Write a .json, .png, .svg or .pdf file, or a .csv with a row per sample."""
        return Path(present("save", self, path))

    def _repr_html_(self) -> str:
        return str(present("html", self))


def model_doubts(checks: tuple[SpotCheck, ...]) -> tuple[str, ...]:
    """A warning if the checks find the model rough."""
    error = max((check.error for check in checks), default=0.0)
    text = (
        f"The model is off by up to {error:.2f} in |S21| on the spot checks, so the margins "
        "of the worst samples are rough. Tighter tolerances are modelled better."
    )
    return (text,) if error > _TRUSTED_ERROR else ()
