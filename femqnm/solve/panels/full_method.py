"""A cell of solids, by the full method. Each light has a mesh of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femqnm.cells.stack import Incidence, Stack
from femqnm.fem.arrays import Array
from femqnm.solve.panels.method import Builder, PanelProblem
from femqnm.solve.sweeps.sweeper import SWEEP_TOP
from femqnm.solve.volume.full_analysis import FullAnalysis


class FullMethod:
    """With `like`, that one's meshes are moved onto this cell where they can be."""

    def __init__(self, problem: PanelProblem, like: FullMethod | None = None) -> None:
        self.problem = problem
        self.warnings: tuple[str, ...] = ()
        lenders = like._analyses if like else {}
        self._analyses: dict[Incidence, FullAnalysis] = {
            light: self._meshed(light, lenders.get(light)) for light in problem.lights
        }

    def _meshed(self, light: Incidence, like: FullAnalysis | None) -> FullAnalysis:
        problem = self.problem
        accuracy = "draft" if problem.accuracy == "sketch" else problem.accuracy
        cell = replace(problem.stack, incidence=light)
        analysis = FullAnalysis(cell, problem.top_ghz / SWEEP_TOP, accuracy, like)
        analysis.ports = problem.ports
        return analysis

    def s(self, frequencies: Array, lights: Sequence[Incidence]) -> Array:
        """S[light, frequency, out, in]."""
        found = []
        for light in lights:
            analysis = self._analyses.get(light) or self._meshed(light, None)
            spectrum = analysis.spectrum(frequencies)
            self.warnings = tuple(dict.fromkeys((*self.warnings, *spectrum.warnings)))
            found.append(spectrum.s)
        return np.array(found)

    def slopes(self, build: Builder, x: Array, frequencies: Array) -> Array:
        """dS/dx[light, frequency, out, in, parameter]."""
        found = []
        for light in self.problem.lights:

            def lit(values: Array, light: Incidence = light) -> Stack:
                return replace(build(values), incidence=light)

            found.append(self._analyses[light].derivatives(lit, x, (), frequencies).s)
        return np.array(found)
