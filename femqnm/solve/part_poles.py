"""First guesses at the modes of a cell with lumped parts.

An eigensolve replaces each part's admittance by its tangent in k^2. Near the part's own resonance
that holds only close to the shift, so a mode can be missed. The poles of a draft sweep have no such
error, and a search puts a shift on each of them.
"""

from __future__ import annotations

from collections.abc import Iterable

from femqnm.cells.part_sites import part_sites
from femqnm.cells.stack import Port, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.mesh.accuracy import LEVELS
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.sweeps.reduced_modes import reduced_poles
from femqnm.solve.sweeps.sweeper import SWEEP_TOP, Sweeper

_BAND = 0.3, 1.7  # that is swept, over the wave number asked for
_BESIDE = 1.001  # a shift must not lie on a mode, where the factors break down
_SAME = 0.04  # a draft pole this near to a mode is that mode


def guessed_poles(
    stack: Stack, ports: tuple[Port, ...], k: float, memory_gb: float | None
) -> list[complex]:
    """Wave numbers by their distance from k; none for a cell without parts."""
    if not part_sites(stack):
        return []
    low, high = (share * k for share in _BAND)
    lights = [stack.incidence]
    mesh = Discretisation(stack, high / SWEEP_TOP, LEVELS["draft"], memory_gb, lights=lights)
    poles = (pole.k * _BESIDE for pole in reduced_poles(Sweeper(mesh, ports), low, high))
    return sorted(poles, key=lambda pole: abs(pole - k))


def unmatched_notes(
    guesses: Iterable[complex], found: list[complex], k: float, radius: float
) -> list[str]:
    """A warning for each guess well within `radius` of k that no mode answers to."""
    return [
        f"a sweep shows a pole near {guess / WAVENUMBER_PER_GHZ:.4g} GHz, which is not listed"
        for guess in guesses
        if abs(guess - k) + _SAME * abs(guess) < radius
        and not any(abs(root - guess) < _SAME * abs(guess) for root in found)
    ]
