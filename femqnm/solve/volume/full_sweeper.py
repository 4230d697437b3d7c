"""S of a problem at any frequencies, from a reduced basis for each band and sector."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femqnm.cells.stack import Port
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.solve.ports import port_impedances
from femqnm.solve.results import Spectrum
from femqnm.solve.volume.band_basis import SWEEP_TOLERANCE, grow_basis
from femqnm.solve.volume.full_problem import FullProblem
from femqnm.solve.volume.galerkin import GalerkinModel

_WIDEST = 2.0  # a band's highest frequency over its lowest
_USABLE = 1e-3


def bands_of(k: Array) -> list[Array]:
    """The places of the wave numbers, in groups that can share a factorisation."""
    octaves = np.log(k / k.min()) / np.log(_WIDEST)
    count = max(int(np.ceil(octaves.max() - 1e-9)), 1)
    numbers = np.minimum(np.floor(octaves * count / max(octaves.max(), 1)), count - 1)
    return [np.flatnonzero(numbers == number) for number in np.unique(numbers)]


def band_models(
    problem: FullProblem, ports: tuple[Port, ...], k: Array
) -> Iterator[tuple[GalerkinModel, float]]:
    """For each sector, a model of one band and its error."""
    for operator in problem.operators(ports, k):
        model = GalerkinModel(operator, k)
        if operator.channels.are_open(k).any():
            shift = float(np.hypot(k.min(), k.max()) / np.sqrt(2))
            yield model, grow_basis(model, problem.pencil(operator, shift), k)


def scattering(models: list[GalerkinModel], k: Array) -> Array:
    """S[k, out, in] as the sum over the sectors."""
    return np.asarray(
        sum(model.port_response(k) for model in models) + models[0].operator.bare_reflection(k)
    )


def _band_response(
    problem: FullProblem, ports: tuple[Port, ...], k: Array
) -> tuple[Array, float, int]:
    s, worst, unknowns = np.zeros((len(k), len(ports), len(ports)), complex), 0.0, 0
    for model, error in band_models(problem, ports, k):
        if error >= SWEEP_TOLERANCE and np.ptp(k) > 0:
            lower = k < (k.min() + k.max()) / 2
            del model
            s[lower], first, _ = _band_response(problem, ports, k[lower])
            s[~lower], second, unknowns = _band_response(problem, ports, k[~lower])
            return s, max(first, second), unknowns
        if not error < _USABLE:
            raise SolverError(
                f"S at {k[0] / WAVENUMBER_PER_GHZ:.6g} GHz did not converge. The frequency may be "
                "too low for this mesh, or lie on a trapped mode."
            )
        s += model.port_response(k) + (0 if unknowns else model.operator.bare_reflection(k))
        worst, unknowns = max(worst, error), unknowns + model.operator.size
    return s, worst, unknowns


def full_spectrum(problem: FullProblem, ports: tuple[Port, ...], frequencies: Array) -> Spectrum:
    """At frequencies in GHz. A band that does not converge is halved."""
    k, worst, unknowns = frequencies * WAVENUMBER_PER_GHZ, 0.0, 0
    s = np.zeros((len(k), len(ports), len(ports)), complex)
    for band in bands_of(k):
        s[band], error, size = _band_response(problem, ports, k[band])
        worst, unknowns = max(worst, error), max(unknowns, size)
    impedances = port_impedances(problem.cell, ports, k)
    s *= (impedances[:, :, None] > 0) & (impedances[:, None] > 0)
    name, notes = problem.fineness.name, problem.recipe.notes
    return Spectrum(
        frequencies, s, ports, impedances, problem.cell, name, unknowns, worst, warnings=notes
    )
