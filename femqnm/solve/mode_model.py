"""A cell's S from its modes: the quasinormal-mode model on all its ports, checked by a sweep."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from femqnm.cells import quantities
from femqnm.cells.stack import Port
from femqnm.door import present
from femqnm.fem.arrays import Array
from femqnm.qnmt.many_ports import lossy_resonant_part
from femqnm.qnmt.sampled_background import SampledBackground, with_gains
from femqnm.solve.json_values import RESULT_VERSION, plain
from femqnm.solve.results import Modes, Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class ModeModel:
    """S = Sbar C on the ports of `direct`, the sweep that it is checked against.

    Sbar has the poles of `modes`, and residues from `lossless_poles` and `couplings[mode, port]`.
    `background(frequencies)` is C. Each of the `modes` has its radiative and absorptive Q.
    """

    modes: Modes
    lossless_poles: Array
    couplings: Array
    background: SampledBackground
    direct: Spectrum
    warnings: tuple[str, ...] = ()

    @property
    def ports(self) -> tuple[Port, ...]:
        """In the order of `sweep`."""
        return self.direct.ports

    @property
    def poles(self) -> Array:
        """The complex frequencies in GHz."""
        return self.modes.poles

    @property
    def q_radiative(self) -> Array:
        """Each mode's Q from its radiation alone."""
        return np.array([mode.q_radiative for mode in self.modes])

    @property
    def q_absorptive(self) -> Array:
        """Each mode's Q from its absorption alone; infinite without loss."""
        return np.array([mode.q_absorptive for mode in self.modes])

    def s(self, frequencies: ArrayLike) -> Array:
        """S[frequency, out, in] at frequencies in GHz. It never has gain.

        Loss enters the expansion to first order, which can leave a slight gain. The nearest
        passive matrix is returned in its place.
        """
        given = np.ravel(frequencies)
        if given.dtype.kind not in "iuf" or not np.all(np.isfinite(given) & (given > 0)):
            given = np.array([quantities.frequency(f, "frequencies") for f in given.tolist()])
        resonant = lossy_resonant_part(given, self.poles, self.lossless_poles, self.couplings)
        return with_gains(resonant @ self.background(given), 0.0, 1.0)

    @property
    def distances(self) -> Array:
        """At each frequency of `direct`, the largest difference from it of a complex entry."""
        modelled = self.s(self.direct.frequency_ghz)
        return np.asarray(np.abs(modelled - self.direct.s).max(axis=(1, 2)))

    @property
    def distance(self) -> float:
        """The largest of `distances`."""
        return float(self.distances.max())

    def spectrum(self) -> Spectrum:
        """The model at the frequencies of `direct`, as a `Spectrum` that can be saved."""
        modelled = self.s(self.direct.frequency_ghz)
        return replace(self.direct, s=modelled, accuracy="mode model", warnings=self.warnings)

    def to_json(self) -> dict[str, Any]:
        """What `femqnm modes --model --json` prints: the modes' JSON, with the key `model`."""
        frequencies = self.direct.frequency_ghz
        model = {
            "distance": self.distance,
            "lossless_poles": self.lossless_poles,
            "couplings": self.couplings,
            "frequency_ghz": frequencies,
            "s": self.s(frequencies),
            "direct_s": self.direct.s,
            "background": self.background(frequencies),
        }
        warnings = dict.fromkeys(self.modes.warnings + self.warnings)
        extra = {"model": model, "warnings": list(warnings), "version": RESULT_VERSION}
        return self.modes.to_json() | dict(plain(extra))

    def __str__(self) -> str:
        return str(present("text", self))

    def plot(self) -> Figure:
        """|S| over that of the direct sweep, above their distance and the poles."""
        return present("plot", self)

    def save(self, path: str | Path) -> Path:
        """Write a .json file, a .csv file of the modes, or a .png, .svg or .pdf picture."""
        return Path(present("save", self, path))

    def _repr_html_(self) -> str:
        return str(present("html", self))
