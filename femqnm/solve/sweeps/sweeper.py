"""The directly solved S of one mesh at any frequencies and incidences, band by band."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence

import numpy as np

from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.mesh.accuracy import Accuracy
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.limits import check_points
from femqnm.solve.ports import port_impedances, ports_of
from femqnm.solve.results import Spectrum
from femqnm.solve.sweeps.band_nodes import condensed_nodes
from femqnm.solve.sweeps.growing_basis import Request
from femqnm.solve.sweeps.reduced_band import ReducedBand
from femqnm.solve.sweeps.tilted_light import TiltedLight
from femqnm.solve.uniform_orders import order_by_order, separable_axis
from femqnm.threads import tuned_threads

SWEEP_TOP = 1.1  # a sweep's highest frequency, over the one that its mesh is made for
_WIDEST = 16.0  # of a band's ends
_WIDEST_CROWDED = 1.6  # where the cell is wider than a wavelength, and has many resonances
_MOST_NODES = 12
_KEPT_BANDS = 8
_BRIM = 0.004  # a wide band serves this far past its ends, for derivatives by frequency
_USABLE = 30  # times the tolerance: an error in S that is reported, but not refused


class Sweeper:
    """`ports` has those of each of the mesh's `lights`.

    The sectors that a tilt couples are one of the `families`, and S is the sum over these. The
    sweeper keeps its last bands, since derivatives are usually wanted where S just was.

    With `in_states`, the lights are repeated for each state of the stack in turn. The states must
    differ only in the values of their parts.
    """

    def __init__(
        self, mesh: Discretisation, *ports: tuple[Port, ...], in_states: bool = False
    ) -> None:
        self.mesh, self.ports, self.in_states = mesh, ports, in_states
        self.lights = self.lights_on(mesh, mesh.lights, ports)
        reached = {s for light in self.lights for s in mesh.sectors(light.ports, light.stack)}
        self.families = sorted({mesh.coupled(sector) for sector in reached}, reverse=True)
        # Numbering them all now means that one that is too large is refused before any is solved.
        self.model, *_ = [mesh.model(sector) for family in self.families for sector in family]
        self._bands: list[ReducedBand] = []

    def lights_on(
        self, mesh: Discretisation, lit: Sequence[Incidence], ports: Sequence[tuple[Port, ...]]
    ) -> list[TiltedLight]:
        """Each of the incidences with its ports, on this mesh or a nearby one."""
        stacks = mesh.stack.each_state() if self.in_states else [mesh.stack]
        pairs = list(zip(lit, ports, strict=True))
        return [TiltedLight(mesh, *pair, stack) for stack in stacks for pair in pairs]

    def relit(self, incidences: Sequence[Incidence]) -> Sweeper:
        """With the same bands and ports, under other incidences that are no steeper."""
        other = copy.copy(self)
        other.lights = self.lights_on(self.mesh, incidences, self.ports[:1] * len(incidences))
        return other

    def reloaded(self, stacks: Sequence[Stack]) -> Sweeper:
        """With the same bands, and each light on the values of the parts in one of the stacks."""
        other = copy.copy(self)
        other.lights = [
            TiltedLight(self.mesh, light.stack.incidence, light.ports, stack)
            for light, stack in zip(self.lights, stacks, strict=True)
        ]
        return other

    def cover(
        self, sectors: tuple[SymmetryClass, ...], k: Array
    ) -> Iterator[tuple[ReducedBand, Array, list[Array]]]:
        """Converged bands, each with the indices of the wave numbers that it serves, and S."""
        left = np.argsort(k.real)
        for band in [band for band in self._bands if band.sectors == sectors]:
            brim = _BRIM * min(band.high, 10 * (band.high - band.low))
            inside = (k[left].real >= band.low - brim) & (k[left].real <= band.high + brim)
            inside &= 1.5 * np.abs(k[left].imag) <= (band.high - band.low) / 2
            if inside.any():
                s, settled = band.converge(self._requests(k[left[inside]]))
                if settled:
                    yield band, left[inside], s
                    left = left[~inside]
        if len(left):
            yield from self._new_bands(sectors, k, left)

    def _requests(self, k: Array) -> list[Request]:
        return [(light, k if k.imag.any() else k.real) for light in self.lights]

    def _suits(self, low: float, high: float) -> bool:
        """Whether one basis and one factorisation can serve this band."""
        layout = self.mesh.layout
        index = 2 * np.pi / layout.wavenumber / layout.wavelength(range(len(layout.patterns)))
        crowded = high * index * max(layout.size, layout.depths[-1] / 2) > 4 * np.pi
        widest = _WIDEST_CROWDED if crowded else _WIDEST
        nodes = condensed_nodes(self.mesh, self.model, low, high)
        return high <= widest * low and len(nodes.values) <= _MOST_NODES

    def _new_bands(
        self, sectors: tuple[SymmetryClass, ...], k: Array, chosen: Array
    ) -> Iterator[tuple[ReducedBand, Array, list[Array]]]:
        """One band for the `chosen` wave numbers, or if that fails, bands for each half."""
        wanted = k[chosen]
        # A complex wave number needs a stretch of the real axis round it.
        reach = np.minimum(1.5 * np.abs(wanted.imag), 0.3 * np.abs(wanted))
        centres = np.maximum(wanted.real, 0.5 * np.abs(wanted))
        low, high = float((centres - reach).min()), float((centres + reach).max())
        first, last = wanted.real[[0, -1]]
        indivisible = first == last
        if indivisible or self._suits(low, high):
            band = ReducedBand(self.mesh, sectors, low, high)
            s, settled = band.converge(self._requests(wanted))
            if indivisible and not band.largest_error < _USABLE * band.tolerance:
                raise SolverError(
                    f"S did not converge at {first / WAVENUMBER_PER_GHZ:.6g} GHz: "
                    f"its error is about {band.largest_error:.1e}"
                )
            if settled or indivisible:
                self._bands[:] = [*self._bands, band][-_KEPT_BANDS:]
                yield band, chosen, s
                return
        lower = wanted.real <= np.sqrt(max(first, 1e-3 * high) * last)
        lower[[0, -1]] = True, False
        for half in (chosen[lower], chosen[~lower]):
            yield from self._new_bands(sectors, k, half)

    def spectra(self, frequencies: Array) -> list[Spectrum]:
        """S at real frequencies in GHz, for each incidence."""
        mesh, k, error = self.mesh, frequencies * WAVENUMBER_PER_GHZ, 0.0
        totals = [
            light.through(self.model, k)[0] - np.eye(len(light.ports)) for light in self.lights
        ]
        for sectors in self.families:
            for band, chosen, parts in self.cover(sectors, k):
                error = max(error, band.largest_error)
                for total, part in zip(totals, parts, strict=True):
                    total[chosen] += part
        notes = list(mesh.layout.notes)
        if error > mesh.accuracy.sweep:
            notes.append(f"the sweep converged to {error:.1e} only")
        unknowns = max(
            sum(mesh.model(sector).swept_size for sector in family) for family in self.families
        )
        spectra = []
        for light, total in zip(self.lights, totals, strict=True):
            impedances = port_impedances(light.stack, light.ports, k)
            s = total * ((impedances[:, :, None] > 0) & (impedances[:, None] > 0))
            spectra.append(
                Spectrum(
                    frequencies,
                    s,
                    light.ports,
                    impedances,
                    light.stack,
                    mesh.accuracy.name,
                    unknowns,
                    error,
                    warnings=tuple(notes),
                )
            )
        return spectra

    def spectrum(self, frequencies: Array) -> Spectrum:
        """That of the first incidence."""
        return self.spectra(frequencies)[0]


def layered_spectra(
    stacks: Sequence[Stack], frequencies: Array, accuracy: Accuracy, memory_gb: float | None = None
) -> list[Spectrum]:
    """S of one cell under several incidences, each given as a stack.

    The stacks may also differ in the values of their parts, if they have one `unloaded` stack.
    """
    k, lights = frequencies * WAVENUMBER_PER_GHZ, [stack.incidence for stack in stacks]
    mesh = Discretisation(
        stacks[0], k.max() / SWEEP_TOP, accuracy, memory_gb, lights=lights, lowest=k.min()
    )
    ports = [ports_of(stack, k) for stack in stacks]
    check_points(len(k) * len(stacks), max(map(len, ports)), memory_gb)

    def solve(part: Discretisation, listed: tuple[Port, ...]) -> Spectrum:
        return Sweeper(part, listed).spectrum(frequencies)

    with tuned_threads():
        if (axis := separable_axis(mesh, ports)) is not None:
            return [order_by_order(mesh, *pair, axis, solve) for pair in enumerate(ports)]
        return Sweeper(mesh, *ports).reloaded(stacks).spectra(frequencies)
