"""Outgoing waves in circular polarization, with IEEE's hands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from femqnm.cells.polarizations import HANDS, read_polarization
from femqnm.cells.stack import Port
from femqnm.door import present
from femqnm.errors import InputError
from femqnm.solve.json_values import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from femqnm.solve.results import Spectrum

NOTHING = 1e-10  # a smaller amplitude is rounding


@dataclass(frozen=True, eq=False)
class CircularSpectrum:
    """What leaves a cell, as `right[frequency, wave, incident]` and `left`, normalised to power.

    `waves` has the side and the order of each, and `incident` names each arriving polarization.
    A right-handed field turns clockwise as seen along the wave's own direction of travel.
    """

    linear: Spectrum
    side: str
    incident: tuple[str, ...]
    waves: tuple[tuple[str, tuple[int, int]], ...]
    right: NDArray[np.complex128]
    left: NDArray[np.complex128]

    @property
    def frequency_ghz(self) -> NDArray[np.float64]:
        """Those of the sweep."""
        return self.linear.frequency_ghz

    @property
    def axial_ratio_db(self) -> NDArray[np.float64]:
        """Each ellipse's major axis over its minor one: infinite if linear, NaN with no wave."""
        major = abs(self.right) + abs(self.left)
        minor = abs(abs(self.right) - abs(self.left))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = 20 * np.log10(major / np.where(minor > NOTHING, minor, 0))
        return np.where(major > NOTHING, ratio, np.nan)

    def to_json(self) -> dict[str, Any]:
        """What `femqnm sweep --circular --json` prints: the linear keys, and `circular`."""
        table = {
            "side": self.side,
            "incident": self.incident,
            "waves": [{"side": side, "order": order} for side, order in self.waves],
            "right": self.right,
            "left": self.left,
            "axial_ratio_db": self.axial_ratio_db,
        }
        return {**self.linear.to_json(), "circular": plain(table)}

    def plot(self) -> Figure:
        """The level of each hand, above the axial ratio."""
        return present("plot", self)

    def save(self, path: str | Path) -> Path:
        """Write a .csv, .json, .png, .svg or .pdf file."""
        return Path(present("save", self, path))

    def _repr_html_(self) -> str:
        return str(present("html", self))


def in_circular(spectrum: Spectrum, incident: Sequence[object], side: str) -> CircularSpectrum:
    """See `Spectrum.circular`."""
    ports, lit = spectrum.ports, Port(side)
    waves = tuple(dict.fromkeys((port.side, port.order) for port in ports))
    pairs = [[Port(*wave, "TM"), Port(*wave, "TE")] for wave in waves]
    if any(port not in ports for pair in pairs for port in pair):
        raise InputError(
            "Circular polarization needs both TM and TE of each wave, but this sweep has only "
            "some. Sweep with all_ports=True."
        )
    if lit not in ports:
        raise InputError(f"side = {side!r} has no open zero order in this sweep. Light the other.")
    read = dict(read_polarization(value, "incident") for value in incident or HANDS)
    # TM, TE and +z are right-handed in that order, so towards +z the right hand is TM + i TE.
    ahead = {"front": -1, "back": 1}
    arriving = np.array(list(read.values()))
    arriving = arriving.real - 1j * ahead[lit.side] * arriving.imag
    index = np.array([[ports.index(port) for port in pair] for pair in pairs])
    leaving = spectrum.s[:, :, index[waves.index((lit.side, lit.order))]] @ arriving.T
    tm, te = leaving[:, index[:, 0]], leaving[:, index[:, 1]]
    quarter = 1j * np.array([[ahead[name]] for name, _ in waves]) * te
    right, left = (tm - quarter) / math.sqrt(2), (tm + quarter) / math.sqrt(2)
    return CircularSpectrum(spectrum, lit.side, tuple(read), waves, right, left)
