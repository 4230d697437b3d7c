"""A panel solved at its samples, with derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from femqnm.cells.stack import Incidence, Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.mesh.accuracy import LEVELS, resolve_accuracy
from femqnm.mesh.plan import MeshPlan, TopologyError
from femqnm.qnmt.expansion import Complex, Real
from femqnm.solve.derivatives import Wanted, differentiate
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.ports import ports_of
from femqnm.solve.sweeps.sweeper import SWEEP_TOP, Sweeper
from femqnm.synthesis.panels.samples import Samples, waves
from femqnm.synthesis.specs.exposure import Exposure
from femqnm.threads import tuned_threads

# A third of the cost of "draft". It steers and gives slopes, and never a verdict.
SKETCH = replace(
    LEVELS["draft"],
    name="sketch",
    sheet=replace(LEVELS["draft"].sheet, edge=0.1),
    volume=replace(LEVELS["draft"].volume, edge=0.16, ratio=10),
    sweep=2e-3,
)
_DIFFERENCE = 1e-7
_SECANT = 0.003  # of the frequency: about as far as tolerances move a response


def panel_sweeper(
    stack: Stack,
    exposure: Exposure,
    lights: Sequence[Incidence],
    top: float,
    accuracy: str,
    plan: MeshPlan | None = None,
    memory_gb: float | None = None,
) -> Sweeper:
    """For frequencies up to `top`, with the same ports under every light."""
    stack, k = replace(stack, incidence=lights[0], ports=exposure.ports), top * WAVENUMBER_PER_GHZ
    lit = (ports_of(replace(stack, incidence=light), np.array([k])) for light in lights)
    ports = tuple(dict.fromkeys(port for own in lit for port in own))
    level = SKETCH if accuracy == SKETCH.name else resolve_accuracy(accuracy)
    mesh = Discretisation(stack, k / SWEEP_TOP, level, memory_gb, plan, lights)
    return Sweeper(mesh, *[ports] * len(lights))


class Survey:
    """With `like`, that survey's mesh is moved onto this stack if it can be."""

    def __init__(
        self,
        stack: Stack,
        samples: Samples,
        accuracy: str,
        like: Survey | None = None,
        memory_gb: float | None = None,
    ) -> None:
        self.samples = samples
        common = stack, samples.exposure, samples.lights, samples.frequencies.max(), accuracy
        sweeper = None
        with tuned_threads():
            if like:
                with suppress(TopologyError):
                    sweeper = panel_sweeper(*common, like.sweeper.mesh.plan)
            self.sweeper: Sweeper = sweeper or panel_sweeper(*common, None, memory_gb)
        self.s = self._solved(samples.frequencies)
        self.parts = self._parts(self.s)

    def _solved(self, frequencies: Real) -> Complex:
        with tuned_threads():
            return np.array([own.s for own in self.sweeper.spectra(frequencies)])

    def _parts(self, s: Complex) -> Complex:
        return self.samples.parts(*waves(self.samples.exposure, self.sweeper.lights[0].ports, s))

    def slopes(self, build: Callable[[Real], Stack], x: Real) -> Complex:
        """d parts / dx, with the parameter last. `build(x)` is this survey's stack."""
        own = self.sweeper.mesh.stack

        def lit(values: Real) -> Stack:
            return replace(build(values), incidence=own.incidence, ports=own.ports)

        wanted = Wanted([], self.samples.frequencies * WAVENUMBER_PER_GHZ)
        with tuned_threads():
            changes = np.moveaxis(differentiate(self.sweeper, lit, x, wanted)[2], -1, 0)
        moved = [self._parts(self.s + _DIFFERENCE * change) - self.parts for change in changes]
        return np.moveaxis(np.reshape(moved, (len(x), *self.parts.shape)), 0, -1) / _DIFFERENCE

    def along_frequency(self) -> tuple[Complex, Complex]:
        """The first and second derivatives of the parts by the logarithm of frequency."""
        s = self._solved(np.outer([1 - _SECANT, 1 + _SECANT], self.samples.frequencies).ravel())
        lower, upper = map(self._parts, np.split(s, 2, axis=1))
        return (upper - lower) / (2 * _SECANT), (upper + lower - 2 * self.parts) / _SECANT**2
