"""S of some coupled sectors over a band, checked where it is least sure."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.solve.discretisation import Discretisation, SymmetryClass
from femqnm.solve.sweeps.band_nodes import smooth_wave_nodes
from femqnm.solve.sweeps.condensed_sweep import condensed_sweep
from femqnm.solve.sweeps.growing_basis import GrowingBasis, Request
from femqnm.solve.sweeps.loaded_sweep import LoadedSweep
from femqnm.solve.sweeps.reduced_model import ReducedModel
from femqnm.solve.sweeps.tilted_light import TiltedLight

_ROUNDS = 7  # of sweeping, and testing the worst frequencies
_PEAKS = 6  # that are tested for one incidence, if they reach this share of its highest
_LOWEST_PEAK = 0.2
_MAIN_WEIGHT = 0.02  # the weight in the doubt of the vectors that are not corrections
_MOST_TESTED = 6  # incidences in a round
_DIRECT = 4_000_000  # frequencies times the basis's size cubed, up to which all are solved in full


class _Swept(NamedTuple):
    """One request on the present basis."""

    s: Array
    worst: Array  # the wave numbers at which the solution leans most on the corrections
    doubt: float  # how much it leans on them there. The error goes as its square.


class ReducedBand(GrowingBasis):
    """`largest_error` estimates how far the S that it has given is from full solves."""

    def __init__(
        self, mesh: Discretisation, sectors: tuple[SymmetryClass, ...], low: float, high: float
    ) -> None:
        super().__init__(mesh, sectors, low, high)
        self.nodes = smooth_wave_nodes(mesh, self.operator.model, low, high)
        self.largest_error = 0.0

    def model(self, light: TiltedLight, count: int) -> ReducedModel:
        """The model for about `count` frequencies."""
        return ReducedModel.over_band(self.operator, light, self.nodes, count)

    def converge(self, requests: list[Request]) -> tuple[list[Array], bool]:
        """The faces' part of S for each request, and whether all of it has the tolerance.

        Each round sweeps the requests that are still unsure, and trains where the doubt is largest.
        """
        if not self.operator.model.meshed:
            shapes = [(len(k), len(light.ports), len(light.ports)) for light, k in requests]
            return [np.zeros(shape) for shape in shapes], True
        if not self.operator.size or any(np.iscomplexobj(k) for _, k in requests):
            count = 4 if self.wide else 3
            self.train([(light, _spread(k, count)) for light, k in _extremes(requests, self.high)])
        swept: dict[int, _Swept] = {}
        unsure = list(range(len(requests)))
        for _ in range(_ROUNDS):
            swept |= dict(zip(unsure, self._all_swept([requests[i] for i in unsure]), strict=True))
            unsure.sort(key=lambda index: -swept[index].doubt)
            tested, untested = unsure[:_MOST_TESTED], unsure[_MOST_TESTED:]
            excess = self.train([(requests[index][0], swept[index].worst) for index in tested])
            if self.error >= self.tolerance or excess.max() < 1:
                break
            # The tested requests give the scale of the error, which says which others are sound.
            doubts = np.array([max(swept[index].doubt, 1e-150) for index in tested])
            scale = (excess / doubts**2).max()
            unsure = list(itertools.compress(tested, excess >= 1))
            unsure += [index for index in untested if scale * swept[index].doubt ** 2 >= 1]
        settled = bool(excess.max() < 1)
        error = self.error if settled else excess.max() * self.tolerance
        self.largest_error = max(self.largest_error, error)
        return [swept[index].s for index in range(len(requests))], settled

    def _all_swept(self, requests: list[Request]) -> list[_Swept]:
        """Requests that differ only in the values of lumped parts share their solves."""
        if not self.operator.part_terms or not self.operator.size:
            return [self._swept(*request) for request in requests]
        groups: dict[object, list[int]] = {}
        for index, (light, k) in enumerate(requests):
            groups.setdefault((light.stack.incidence, light.ports, k.tobytes()), []).append(index)
        found: dict[int, _Swept] = {}
        for members in groups.values():
            light, k = requests[members[0]]
            shared = LoadedSweep(self.model(light, len(k)), k) if len(members) > 1 else None
            found |= {index: self._swept(*requests[index], shared) for index in members}
        return [found[index] for index in range(len(requests))]

    def _swept(self, light: TiltedLight, k: Array, shared: LoadedSweep | None = None) -> _Swept:
        watched = np.diag(np.where(self.corrections, 1, _MAIN_WEIGHT))
        if shared:
            s, doubt = shared.solve(light, watched)
        elif len(k) > 40 and len(k) * self.operator.size**3 > _DIRECT:
            s, doubt = condensed_sweep(self.model(light, len(k)), k, watched, self.tolerance)
        else:
            s, doubt = self.model(light, len(k)).solve(k, watched)
        doubt = (doubt[:, 0] * light.is_open(k)).max(axis=1)
        worst = np.union1d(k[_highest_peaks(doubt)], k[k.imag != 0])
        return _Swept(s, worst if len(k) > 4 else k, float(doubt.max()))


def _highest_peaks(values: Array) -> Array:
    """The places of the few largest local maxima."""
    padded = np.pad(values, 1, constant_values=-1)
    is_peak = (values >= padded[:-2]) & (values >= padded[2:])
    peaks = np.flatnonzero(is_peak & (values >= _LOWEST_PEAK * values.max()))
    return peaks[np.argsort(-values[peaks])[:_PEAKS]]


def _spread(k: Array, count: int) -> Array:
    """A few of the wave numbers from end to end, and all that are complex."""
    places = np.sin(np.linspace(0, np.pi / 2, count)) * (len(k) - 1)
    return np.union1d(k[np.round(places).astype(int)], k[k.imag != 0])


def _extremes(requests: list[Request], k: float) -> list[Request]:
    """The requests whose tilts lie farthest from the normal and from one another."""
    tilts = np.array([light.tilt(np.array([k]))[0] @ [1, 1j] for light, _ in requests])
    chosen = [int(np.abs(tilts).argmax())]
    while len(chosen) < 3:
        apart = np.abs(tilts[:, None] - tilts[chosen]).min(axis=1)
        if apart.max() <= 0.5 * np.abs(tilts).max():
            break
        chosen.append(int(apart.argmax()))
    return [requests[index] for index in chosen]
