"""Any layered stack, by the finite elements and the reduced bases of `sweep`."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from femqnm.cells.stack import Incidence
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.mesh.accuracy import LEVELS, resolve_accuracy
from femqnm.mesh.plan import MeshPlan, TopologyError
from femqnm.solve.derivatives import Wanted, differentiate
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.panels.method import Builder, PanelProblem
from femqnm.solve.panels.state_method import side_by_side
from femqnm.solve.sweeps.sweeper import SWEEP_TOP, Sweeper

# A third of the cost of "draft". It steers and gives slopes, and never a verdict.
SKETCH = replace(
    LEVELS["draft"],
    name="sketch",
    sheet=replace(LEVELS["draft"].sheet, edge=0.1),
    volume=replace(LEVELS["draft"].volume, edge=0.16, ratio=10),
    sweep=2e-3,
)
_LARGEST_SWEEP_ERROR = 3e-3  # at "normal" and "fine"; thrice the target at coarser accuracies


class LayeredMethod:
    """With `like`, that one's mesh is moved onto this stack if it can be."""

    def __init__(self, problem: PanelProblem, like: LayeredMethod | None = None) -> None:
        self.problem = problem
        sweeper = None
        if like:
            with suppress(TopologyError):
                sweeper = self._meshed(like.sweeper.mesh.plan)
        self.sweeper: Sweeper = sweeper or self._meshed(None)
        self.warnings = tuple(self.sweeper.mesh.layout.notes)

    def _meshed(self, plan: MeshPlan | None) -> Sweeper:
        problem = self.problem
        level = SKETCH if problem.accuracy == SKETCH.name else resolve_accuracy(problem.accuracy)
        k = problem.top_ghz * WAVENUMBER_PER_GHZ / SWEEP_TOP
        mesh = Discretisation(problem.stack, k, level, problem.memory_gb, plan, problem.lights)
        return Sweeper(mesh, *[problem.ports] * len(problem.lights), in_states=True)

    def s(self, frequencies: Array, lights: Sequence[Incidence]) -> Array:
        """S[light, frequency, out, in]."""
        spectra = self.sweeper.relit(lights).spectra(frequencies)
        error = spectra[0].sweep_error
        if not error < max(_LARGEST_SWEEP_ERROR, 3 * self.sweeper.mesh.accuracy.sweep):
            raise SolverError(f"The panel's sweep is unreliable: its error is {error:.1g}.")
        self.warnings = tuple(dict.fromkeys((*self.warnings, *spectra[0].warnings)))
        return self._by_light(np.array([spectrum.s for spectrum in spectra]))

    def slopes(self, build: Builder, x: Array, frequencies: Array) -> Array:
        """dS/dx[light, frequency, out, in, parameter]."""
        wanted = Wanted([], frequencies * WAVENUMBER_PER_GHZ)
        return self._by_light(differentiate(self.sweeper, build, x, wanted)[2])

    def _by_light(self, values: Array) -> Array:
        """A sweeper lists its lights state by state."""
        return side_by_side(np.split(values, len(self.problem.stack.states) or 1))
