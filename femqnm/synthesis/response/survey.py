"""A surface solved at the samples of its mask, with derivatives."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from femqnm.cells.stack import Incidence, Stack
from femqnm.errors import AccuracyWarning
from femqnm.masks.exposure import Exposure
from femqnm.masks.samples import Samples
from femqnm.masks.scattering import Scattering
from femqnm.qnmt.expansion import Complex, Real
from femqnm.solve.panel import Panel

_DIFFERENCE = 1e-7
_SECANT = 0.003  # of the frequency: about as far as tolerances move a response


def quietly(task: Callable[..., Any], *arguments: Any) -> Any:
    """Run a task on trial structures. The warnings that matter come back with the verdict."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return task(*arguments)


def open_panel(
    stack: Stack,
    exposure: Exposure,
    lights: Sequence[Incidence],
    top_ghz: float,
    accuracy: str,
    **options: Any,
) -> Panel:
    """The solver for a stack, with the ports that the exposure judges."""
    stack = replace(stack, ports=exposure.ports)
    return Panel(stack, lights, top_ghz, accuracy, in_states=True, **options)


class Survey:
    """The `parts[3, row]` of one stack. `like` is a survey of a nearby one, to be reused."""

    def __init__(
        self,
        stack: Stack,
        samples: Samples,
        accuracy: str,
        like: Survey | None = None,
        memory_gb: float | None = None,
    ) -> None:
        self.stack, self.samples = stack, samples
        top = samples.frequencies.max()
        options = {"like": like.panel if like else None, "memory_gb": memory_gb}
        self.panel: Panel = open_panel(
            stack, samples.exposure, samples.lights, top, accuracy, **options
        )
        self.s = self.panel.s(samples.frequencies)
        self.scattering = self._scattering(self.s, stack, samples.frequencies)
        self.parts = samples.parts(self.scattering)

    def slopes(self, build: Callable[[Real], Stack], x: Real) -> Complex:
        """d parts / dx as [3, row, parameter]. `build(x)` is this survey's stack.

        The solver gives dS/dx. The chain rule through the measures is done by a tiny step along it.
        """
        if not len(x):
            return np.empty((*self.parts.shape, 0), complex)
        frequencies = self.samples.frequencies
        s_slopes = np.moveaxis(self.panel.slopes(build, x, frequencies), -1, 0)
        moved = self._scattering(self.s + _DIFFERENCE * s_slopes, self.stack, frequencies)
        if any(block.requirement.measure.needs_thickness for block in self.samples.blocks):
            thicknesses = [build(x + step).thickness for step in _DIFFERENCE * np.eye(len(x))]
            growth = np.reshape(thicknesses, (-1, 1, 1)) / self.stack.thickness
            moved = replace(moved, air_phase=growth * moved.air_phase)
        changes = self.samples.parts(moved) - self.parts[:, None]
        return np.asarray(np.moveaxis(changes, 1, -1) / _DIFFERENCE)

    def along_frequency(self) -> tuple[Complex, Complex]:
        """The first and second derivatives of the parts by the logarithm of frequency."""
        shifted = np.outer([1 - _SECANT, 1 + _SECANT], self.samples.frequencies)
        both = np.split(self.panel.s(shifted.ravel()), 2, axis=1)
        lower, upper = (
            self.samples.parts(self._scattering(s, self.stack, frequencies))
            for s, frequencies in zip(both, shifted, strict=True)
        )
        return (upper - lower) / (2 * _SECANT), (upper + lower - 2 * self.parts) / _SECANT**2

    def _scattering(self, s: Complex, stack: Stack, frequencies: Real) -> Scattering:
        exposure, lights = self.samples.exposure, self.samples.lights
        return Scattering.of(s, self.panel.ports, stack, exposure, lights, frequencies)


def solved_parts(stack: Stack, samples: Samples, accuracy: str) -> Complex:
    """The parts alone, which a worker can send back."""
    return Survey(stack, samples, accuracy).parts
