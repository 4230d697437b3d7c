"""A question about one cell, which can be put to either method on any mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Generic

import numpy as np

from femqnm.cells.part_sites import check_models_cover
from femqnm.cells.stack import Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.mesh.accuracy import Accuracy
from femqnm.mesh.vias import via_layer
from femqnm.solve.analysis import Analysis, listed_modes
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.eigen.backend import choose_backend
from femqnm.solve.eigen.mode_search import search_modes
from femqnm.solve.estimates import Result
from femqnm.solve.panels.film_spectra import quickest_spectra
from femqnm.solve.ports import at_fixed_angle, open_ports, pinned, ports_of
from femqnm.solve.results import Modes, Spectrum
from femqnm.solve.sweeps.sweeper import SWEEP_TOP, layered_spectra
from femqnm.threads import tuned_threads

if TYPE_CHECKING:
    from femqnm.mesh.volume.fineness import Fineness

    Level = Accuracy | Fineness


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Generic[Result]):
    """`full` chooses tetrahedra. Their modules are slow to import, so they load only then."""

    stack: Stack
    full: bool
    memory_gb: float | None = None

    @property
    def highest_ghz(self) -> float:
        """About the highest frequency that matters."""
        raise NotImplementedError

    @property
    def tilted(self) -> bool:
        """Whether the fast method treats the incidence as a tilt, which only sweeps do."""
        return False

    def named_level(self, accuracy: Accuracy) -> Level:
        """This method's settings for draft, normal or fine."""
        if not self.full:
            return accuracy
        from femqnm.mesh.volume.fineness import resolve_fineness

        return resolve_fineness(accuracy)

    def solve(self, level: Level) -> Result:
        """The answer on one mesh. `level` must be of this method's kind."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class ModeProblem(Problem[Modes]):
    """The `count` modes nearest to `near`, in GHz."""

    near: float
    count: int
    backend: str = "auto"

    @property
    def highest_ghz(self) -> float:
        return self.near

    def solve(self, level: Level) -> Modes:
        k, fixed = self.near * WAVENUMBER_PER_GHZ, pinned(self.stack, self.near)
        notes = self.fixed_angle_notes()
        if isinstance(level, Accuracy) and (swept := self._beside_vias(fixed, level)):
            found = replace(swept, warnings=(*swept.warnings, *notes))
        elif isinstance(level, Accuracy):
            mesh = Discretisation(fixed, k, level, self.memory_gb)
            ports, backend = ports_of(fixed, np.array([k])), choose_backend(self.backend)
            with tuned_threads():
                search = search_modes(mesh, self.count, ports, backend)
            found = listed_modes(search, mesh, notes + search.warnings())
        else:
            from femqnm.solve.volume import full_solver

            settings = full_solver.full_settings(level, self.backend, self.memory_gb)
            found = full_solver.full_modes(fixed, k, self.count, settings, notes)
        if len(found) < self.count:
            poles = ", ".join(f"{pole:.5g}" for pole in found.poles) or "none"
            raise SolverError(
                f"{self.count} modes were asked for, but only {len(found)} that couple to the "
                f"ports were found round {self.near:g} GHz ({poles}); lower the count or move "
                "`near`"
            )
        check_models_cover(self.stack, found.poles.real.min(), found.poles.real.max())
        return replace(found, origin=(self, level))

    def _beside_vias(self, fixed: Stack, level: Accuracy) -> Modes | None:
        """The poles of a sweep, if that spares some vias their mesh and finds enough of them."""
        k = self.near * WAVENUMBER_PER_GHZ
        if not any(via_layer(fixed, index, k) for index in range(len(fixed.layers))):
            return None
        found = Analysis(fixed, self.near, level, max_memory_gb=self.memory_gb).modes(self.count)
        return found if len(found) == self.count and found.backend == "reduced basis" else None

    def fixed_angle_notes(self) -> list[str]:
        """At a fixed angle, a warning that the modes are those of one wave vector."""
        fixed = pinned(self.stack, self.near)
        if not (at_fixed_angle(self.stack) and fixed.incidence.bloch):
            return []
        x, y = fixed.incidence.bloch
        return [
            f"these are the modes at the fixed wave vector bloch = [{x:.6g}, {y:.6g}], which theta "
            f"= {self.stack.incidence.theta:g} gives at {self.near:g} GHz, not at a fixed angle"
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepProblem(Problem[Spectrum]):
    """S at `frequencies` in GHz. With `films_as_sheets`, the sheet model may solve a film."""

    frequencies: Array
    films_as_sheets: bool = False

    @property
    def highest_ghz(self) -> float:
        return float(self.frequencies.max())

    @property
    def tilted(self) -> bool:
        return bool(self.stack.incidence.theta or any(self.stack.incidence.bloch or ()))

    def solve(self, level: Level) -> Spectrum:
        if isinstance(level, Accuracy):
            solver = quickest_spectra if self.films_as_sheets else layered_spectra
            spectrum = solver([self.stack], self.frequencies, level, self.memory_gb)[0]
        else:
            from femqnm.solve.volume import full_solver

            k = self.frequencies.max() * WAVENUMBER_PER_GHZ / SWEEP_TOP
            settings = full_solver.full_settings(level, "auto", self.memory_gb)
            spectrum = full_solver.full_sweep(self.stack, self.frequencies, k, settings)
        return replace(spectrum, warnings=spectrum.warnings + unlisted_power(spectrum))


def unlisted_power(result: Spectrum) -> tuple[str, ...]:
    """A note if power can leave by diffraction orders that the result does not list."""
    listed = {port.order for port in result.ports}
    ports = open_ports(result.stack, result.frequency_ghz * WAVENUMBER_PER_GHZ)
    others = sorted({port.order for port in ports} - listed)
    if not others:
        return ()
    return (
        f"the diffraction orders {', '.join(map(str, others[:6]))} are open in part of this sweep "
        "and are not among its ports; ask for all ports to list them",
    )
