"""The directly solved S of one mesh at any frequencies, band by band."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femqnm.cells.stack import Port
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.ports import port_impedances
from femqnm.solve.results import Spectrum
from femqnm.solve.sweeps.reduced_band import TOLERANCE, ReducedBand

_WIDEST = 1.6  # of a band's ends: the interpolation's error stays near 1e-8
_USABLE = 1e-4  # an error in S that is reported, but not refused


class Sweeper:
    """Keeps its last bands, since derivatives are usually wanted where S just was."""

    def __init__(self, mesh: Discretisation, ports: tuple[Port, ...]) -> None:
        self.mesh, self.ports = mesh, ports
        self._bands: list[ReducedBand] = []

    def cover(self, sector: SymmetryClass, k: Array) -> Iterator[tuple[ReducedBand, Array]]:
        """Converged bands, each with the indices of the wave numbers that it serves."""
        left = np.argsort(k.real)
        for band in [band for band in self._bands if band.sector == sector]:
            reach = 1.5 * np.abs(k[left].imag)
            inside = (k[left].real >= band.low) & (k[left].real <= band.high)
            inside &= reach <= (band.high - band.low) / 2
            if inside.any() and band.converge(k[left[inside]]):
                yield band, left[inside]
                left = left[~inside]
        if len(left):
            yield from self._new_bands(sector, k, left)

    def _new_bands(
        self, sector: SymmetryClass, k: Array, chosen: Array
    ) -> Iterator[tuple[ReducedBand, Array]]:
        own = k[chosen]
        reach = np.minimum(1.5 * np.abs(own.imag), 0.3 * np.abs(own))
        centres = np.maximum(own.real, 0.5 * np.abs(own))
        low, high = float((centres - reach).min()), float((centres + reach).max())
        whole = own.real[0] == own.real[-1]
        few = self.mesh.moving and len(own) < 4
        if whole or (high <= _WIDEST * low and not few):
            band = ReducedBand(self.mesh, sector, self.ports, low, high)
            if band.smooth and (band.converge(own) or whole):
                if not band.error < _USABLE:
                    raise SolverError(
                        f"S did not converge at {own.real[0] / WAVENUMBER_PER_GHZ:.6g} GHz: "
                        f"its error is about {band.error:.1e}"
                    )
                self._bands = [*self._bands[-3:], band]
                yield band, chosen
                return
        lower = own.real <= np.sqrt(max(own.real[0], 1e-3 * high) * own.real[-1])
        lower[[0, -1]] = True, False
        for half in (chosen[lower], chosen[~lower]):
            yield from self._new_bands(sector, k, half)

    def open_pairs(self, k: Array) -> Array:
        """Whether both ports of each entry of S are open, shape (k, out, in)."""
        is_open = port_impedances(self.mesh.stack, self.ports, k) > 0
        return np.asarray(is_open[:, :, None] & is_open[:, None])

    def spectrum(self, frequencies: Array) -> Spectrum:
        """S at real frequencies in GHz."""
        mesh, k = self.mesh, frequencies * WAVENUMBER_PER_GHZ
        s = np.tile(-np.eye(len(self.ports), dtype=complex), (len(k), 1, 1))
        error, unknowns = 0.0, 0
        for sector in mesh.sectors(self.ports):
            for band, chosen in self.cover(sector, k):
                s[chosen] += band.tables.scattering(k[chosen])
                error = max(error, band.error)
                unknowns = max(unknowns, mesh.model(sector, band.centre).size)
        notes = [f"the sweep converged to {error:.1e} only"] * (error > 5 * TOLERANCE)
        return Spectrum(
            frequencies,
            s * self.open_pairs(k),
            self.ports,
            port_impedances(mesh.stack, self.ports, k),
            mesh.stack,
            mesh.accuracy.name,
            unknowns,
            error,
            warnings=tuple(notes),
        )
