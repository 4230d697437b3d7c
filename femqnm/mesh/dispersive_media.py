"""A dispersive dielectric as both methods see it. Wave numbers are in 1/mm.

The constant part of its permittivity stays in the mass matrix. The rest is a current that follows
the field, as in a conductor with elements inside it: one fixed matrix with a weight that is exact
at every frequency, real or complex.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from femqnm.cells.dispersion import Drude, Term
from femqnm.cells.materials import Material
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.mesh.conductors import Conductor

_TOP = 1.15  # of a mesh's wave number: it serves every frequency below this
_SHARPEST = 30.0  # the most by which a resonance raises the permittivity that is meshed for
_LEAST_NEGATIVE = 0.3  # a permittivity that only dips less far below 0 makes no edge singular
_TANGENT_ERROR = 0.04  # of k^2. A guess that is off by more would be dropped as the PML's.
_TANGENT_SHARE = 0.3  # of the distance from the shift, or it might be polished into another mode
_RADII = 0.95 * 0.8 ** np.arange(30)
_ROUND = np.exp(1j * np.pi * np.linspace(-1, 1, 16, endpoint=False))


class Extremes(NamedTuple):
    """The largest permittivities that a mesh for wave number k must allow for.

    Each is scaled by the square of its frequency over the mesh's, so that it gives a rate when its
    root is multiplied by k. `waves` is that of waves that travel, `any_field` that of any, and
    `negative` that of those that a negative permittivity stops. `resolved` is False if a resonance
    is too sharp to be meshed for.
    """

    waves: float
    any_field: float
    negative: float
    resolved: bool


@dataclass(frozen=True, kw_only=True)
class DispersiveMedium(Conductor):
    """The permittivity is `constant` plus the `terms`. Its only role is "volume"."""

    conductivity: float = 0.0
    constant: complex
    terms: tuple[Term, ...]

    @classmethod
    def of_material(cls, material: Material) -> DispersiveMedium:
        """That of a dispersive material."""
        constant, terms = material.dispersion
        return cls(constant=constant, terms=terms)

    def load(self, k: Any) -> Any:
        """k^2 times what the terms add to the permittivity."""
        return k * k * sum(term(k / WAVENUMBER_PER_GHZ) for term in self.terms)

    def permittivity(self, k: Any) -> Any:
        """The whole of it."""
        return self.constant + self.load(k) / (k * k)

    def decay(self, k: Any) -> Any:
        """The rate at which a field falls off inside; it is imaginary where waves travel."""
        return np.sqrt(-k * k * self.permittivity(k))

    def roughening(self, k: Any) -> Any:
        """It is smooth."""
        return 1.0

    def extremes(self, k: float) -> Extremes:
        """Over all the frequencies that a mesh for k serves."""
        return _extremes(self, k)

    def is_metallic(self, k: float) -> bool:
        """Whether it keeps the field out at some frequency, which makes its edges singular."""
        extremes = self.extremes(k)
        return extremes.negative > _LEAST_NEGATIVE or extremes.any_field > 4 * extremes.waves

    def skin_depth(self, k: float) -> float:
        """The shortest length over which a field decays; infinite unless it is metallic."""
        if not self.is_metallic(k):
            return math.inf
        return math.sqrt(2 / self.extremes(k).any_field) / k

    def tangent_radius(self, k: Any) -> Any:
        """How far from each k^2 the tangent to k^2 eps still leads an eigensolve to the modes.

        A mode that lies wholly in the medium is misplaced by the tangent's error over its slope.
        """

        def weight(square: Any) -> Any:
            return square * self.permittivity(np.sqrt(1j * square) / np.sqrt(1j))

        shift = np.square(np.asarray(k, complex))[..., None, None]
        slope = (weight(shift * (1 + 1e-6)) - weight(shift * (1 - 1e-6))) / (2e-6 * shift)
        steps = np.abs(shift) * _RADII[:, None] * _ROUND  # (..., radius, direction)
        error = np.abs(weight(shift + steps) - weight(shift) - slope * steps)
        allowed = np.minimum(_TANGENT_ERROR, _TANGENT_SHARE * _RADII[:, None]) * np.abs(shift)
        holds = (error < allowed * np.maximum(np.abs(slope), 1.0)).all(axis=-1)
        holds_within = np.logical_and.accumulate(holds[..., ::-1], axis=-1)[..., ::-1]
        return np.abs(shift[..., 0, 0]) * (holds_within * _RADII).max(axis=-1, initial=_RADII[-1])


@lru_cache(maxsize=256)
def _extremes(medium: DispersiveMedium, k: float) -> Extremes:
    samples = [np.geomspace(1e-3 * k, _TOP * k, 200)]
    for term in medium.terms:
        if hasattr(term, "damping") and hasattr(term, "frequency"):  # a peak between the samples
            width = max(term.damping, 1e-6 * term.frequency)
            samples.append(WAVENUMBER_PER_GHZ * (term.frequency + width * np.linspace(-1, 1, 5)))
    served = np.concatenate(samples)
    served = served[(served > 0) & (served <= _TOP * k)]
    scaled = medium.permittivity(served) * np.minimum(served / k, 1.0) ** 2

    # Away from any resonance, it is at most the static value and the free charges' share.
    free = [term for term in medium.terms if isinstance(term, Drude)]
    plasma = sum((term.frequency * WAVENUMBER_PER_GHZ / k) ** 2 for term in free)
    static = abs(medium.constant) + sum(getattr(term, "strength", 0.0) for term in medium.terms)
    limit = _SHARPEST * static + plasma
    sizes = np.abs(scaled).clip(max=limit)
    travels = scaled.imag < scaled.real
    return Extremes(
        waves=float(sizes[travels].max(initial=min(abs(medium.constant), sizes.max()))),
        any_field=float(sizes.max()),
        negative=float((-scaled.real).clip(0, limit).max()),
        resolved=bool(np.abs(scaled).max() <= limit),
    )


def tangent_radius(media: Iterable[DispersiveMedium], k: Any) -> Any:
    """The least of the media's; infinite if there are none."""
    return np.min([medium.tangent_radius(k) for medium in media] or [np.inf], axis=0)


def unresolved_note(name: str) -> str:
    """The warning for a resonance that is sharper than a mesh is made for."""
    return (
        f"{name} has a Lorentz resonance too sharp for the mesh to follow. Close to it, where the "
        f"permittivity passes {_SHARPEST:g} times its static value, results are not resolved"
    )
