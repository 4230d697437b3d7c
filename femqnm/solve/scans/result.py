"""The result of a scan."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femqnm.cells.stack import Port
from femqnm.door import present
from femqnm.fem.arrays import Array
from femqnm.solve.json_values import RESULT_VERSION, plain
from femqnm.solve.results import decibels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """`s[first parameter, ..., last parameter, frequency, out, in]`, with the signs of `sweep`.

    `parameters` has each one's values. `entry` is the (out, in) of S that the phases and losses
    are about; `dataclasses.replace` chooses another. `resumed` cells came from a checkpoint.
    """

    parameters: dict[str, Array]
    frequency_ghz: Array
    s: Array
    ports: tuple[Port, ...]
    entry: tuple[int, int]
    accuracy: str
    resumed: int = 0
    warnings: tuple[str, ...] = ()

    @property
    def _parameter_axes(self) -> tuple[int, ...]:
        return tuple(range(len(self.parameters)))

    @property
    def loss_db(self) -> Array:
        """-20 log10 of the entry's size, shape (*parameters, frequency)."""
        return -decibels(self.s[..., self.entry[0], self.entry[1]])

    @property
    def phase_deg(self) -> Array:
        """The entry's phase, unwrapped along each parameter in turn, in the same shape."""
        phase = np.angle(self.s[..., self.entry[0], self.entry[1]], deg=True)
        for axis in self._parameter_axes:
            phase = np.unwrap(phase, axis=axis, period=360)
        return np.asarray(phase)

    @property
    def phase_range_deg(self) -> Array:
        """At each frequency, the highest unwrapped phase less the lowest."""
        return np.asarray(np.ptp(self.phase_deg, axis=self._parameter_axes))

    @property
    def largest_step_deg(self) -> Array:
        """At each frequency, the most that the phase changes between neighbouring cells."""
        phase, axes = self.phase_deg, self._parameter_axes
        steps = [np.abs(np.diff(phase, axis=axis)).max(axis=axes, initial=0.0) for axis in axes]
        return np.asarray(np.max(steps, axis=0))

    @property
    def worst_loss_db(self) -> Array:
        """At each frequency, the highest loss of any cell."""
        return np.asarray(self.loss_db.max(axis=self._parameter_axes))

    def to_json(self) -> dict[str, Any]:
        """What `femqnm scan --json` prints."""
        names = (
            "parameters frequency_ghz ports s entry phase_range_deg largest_step_deg worst_loss_db "
            "accuracy resumed warnings"
        )
        values = {name: plain(getattr(self, name)) for name in names.split()}
        return {**values, "version": RESULT_VERSION}

    def plot(self) -> Figure:
        """Phase and loss against the first parameter, or as maps over the first two."""
        return present("plot", self)

    def save(self, path: str | Path) -> Path:
        """Write a .csv, .json, .png, .svg or .pdf file."""
        return Path(present("save", self, path))

    def __str__(self) -> str:
        return str(present("text", self))

    def __repr__(self) -> str:
        grid = " x ".join(f"{len(values)} {name}" for name, values in self.parameters.items())
        return f"<Scan of {grid} at {len(self.frequency_ghz)} frequencies>"

    def _repr_html_(self) -> str:
        return str(present("html", self))
