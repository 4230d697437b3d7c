"""The modes nearest a frequency: shifts are added until their discs cover all that is nearer."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from femqnm.cells.stack import Port
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.fem.arrays import Array
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.mesh.dispersive_media import tangent_radius
from femqnm.solve.discretisation import Discretisation
from femqnm.solve.eigen.polish import Root, thresholds
from femqnm.solve.eigen.shifted_modes import ShiftedModes, nearest_roots
from femqnm.solve.part_poles import guessed_poles, unmatched_notes

_FARTHEST = 3.0  # of the frequency asked for
_LOWEST = 0.08
_MORE = 10  # further eigenpairs per shift once the first few do not suffice
_MOST = 80
_FOUND = 0.015  # of k: a guess this near to a mode needs no shift of its own
_LEAKY = 15.0  # skin depths, up to which an unbroken sheet couples a mode behind it to the ports
_LARGE = 12_000  # unknowns, beyond which few shifts are tried


@dataclass
class ModeSearch:
    """The state of a search round wave number `near`."""

    near: float
    count: int
    ports: tuple[Port, ...]
    backend: str
    roots: list[Root] = field(default_factory=list)
    discs: list[tuple[complex, float]] = field(default_factory=list)
    unconverged: list[complex] = field(default_factory=list)
    guesses: list[complex] = field(default_factory=list)
    unknowns: int = 0
    rough: bool = True  # whether good conductors may be taken as perfect in the factors
    branch_points: Array = field(default_factory=lambda: np.empty(0))

    def look(self, mesh: Discretisation, k: complex, pairs: int, reach: float) -> None:
        """One eigensolve in each sector at the shift k.

        Most unknowns of a lossy sheet lie on its metal. Factors without them are many times
        cheaper, and polishing still ends on the lossy mode. Where that fails, full ones are made.
        """
        shifts = []
        for sector in mesh.sectors(self.ports):
            rough = self.rough and _suits_rough_factors(mesh.model(sector), abs(k))
            pencil = mesh.pencil(sector, k, rough=rough)
            shifts.append(ShiftedModes(pencil, self.ports, pairs, self.backend))
        roots = nearest_roots(shifts, self.roots, self.near, self.count, reach)
        if any(shift.misled for shift in shifts):
            del shifts, pencil
            self.rough = False
            self.look(mesh, k, pairs, reach)
            return
        self.roots = roots
        for shift in shifts:
            self.unconverged += shift.unconverged
            self.unknowns = max(self.unknowns, shift.model.size)
            self.branch_points = np.union1d(self.branch_points, thresholds(shift.model))
        # Farther out the tangent to the condensed terms is no guide to where the modes are.
        radius = min([shift.radius for shift in shifts] + [0.9 * abs(k) ** 2])
        radius = min(radius, float(tangent_radius(mesh.layout.dispersive, k)))
        self.discs.append((k * k, radius))

    def look_at_guesses(self, mesh: Discretisation) -> Discretisation:
        """Put a shift on each guess that is wanted and has no mode yet. Return the last mesh."""
        for guess in self.guesses:
            is_found = any(abs(root.k - guess) < _FOUND * abs(guess) for root in self.roots)
            if not is_found and abs(guess - self.near) < self.radius + _FOUND * abs(guess):
                if abs(guess) > 1.05 * mesh.k:
                    mesh = Discretisation(mesh.stack, abs(guess), mesh.accuracy, mesh.memory_gb)
                self.look(mesh, guess, 3, self.radius)
        return mesh

    @property
    def radius(self) -> float:
        """How far the search must be complete."""
        enough = len(self.roots) >= self.count
        return abs(self.roots[self.count - 1].k - self.near) if enough else _FARTHEST * self.near

    def hole(self) -> complex | None:
        """The nearest point within `radius` that no shift has seen."""
        rings = self.radius * np.linspace(0.02, 1, 50)[:, None]
        points = (self.near + rings * np.exp(-1j * np.linspace(0, np.pi, 25))).ravel()
        points = np.maximum(points.real, 0) + 1j * points.imag
        unseen = np.abs(points) > _LOWEST * self.near
        unseen &= np.abs(points - self.near) <= 1.001 * self.radius
        for centre, radius in self.discs:
            unseen &= np.abs(points**2 - centre) > radius
        if not unseen.any():
            return None
        return complex(points[unseen][np.abs(points[unseen] - self.near).argmin()])

    def warnings(self) -> list[str]:
        """What may be missing from the list."""

        def ghz(k: complex) -> str:
            return f"{k.real / WAVENUMBER_PER_GHZ:.5g}{k.imag / WAVENUMBER_PER_GHZ:+.3g}i GHz"

        hole, radius = self.hole(), self.radius
        notes = [
            f"a possible mode near {ghz(k)} did not converge and is not listed"
            for k in self.unconverged
            if abs(k - self.near) < radius
            and not any(abs(root.k - k) < 1e-3 * abs(k) for root in self.roots)
        ]
        notes += unmatched_notes(self.guesses, [root.k for root in self.roots], self.near, radius)
        if hole is not None:
            notes.append(
                f"the search stopped short of {ghz(hole)}; modes from there on may be missing"
            )
        notes += [
            f"an order grazes at {k / WAVENUMBER_PER_GHZ:.5g} GHz; the PML cannot show modes "
            "within about 1 % of that threshold or of the branch cut below it"
            for k in self.branch_points
            if k > _LOWEST * self.near and abs(k - self.near) < radius + 0.01 * k
        ]
        return notes


def _suits_rough_factors(model: StackOperator, k: float) -> bool:
    """Whether there are good conductors to leave out, and no mode is reached only through one."""
    for pattern in model.layout.patterns:
        film = pattern.conductors[pattern.present[0]] if pattern.uniform else None
        if film and film.skin_depths(k) < _LEAKY:
            return False
    return bool(model.hard.any())


def search_modes(
    mesh: Discretisation, count: int, ports: tuple[Port, ...], backend: str
) -> ModeSearch:
    """Search round the wave number that `mesh` was made for."""
    near = mesh.k
    search = ModeSearch(near, count, ports, backend)
    search.guesses = guessed_poles(mesh.stack, ports, near, mesh.memory_gb)
    search.look(mesh, near, count + 1, _FARTHEST * near)
    mesh = search.look_at_guesses(mesh)
    shifts = 4 if search.unknowns > _LARGE else 24 + 2 * count
    pairs = min(count, _MORE) + _MORE
    for attempt in range(shifts):
        hole = search.hole()
        if hole is None:
            break
        if attempt == 0 and abs(hole**2 - near**2) < 0.8 * near**2:
            search.look(mesh, near, count + _MORE, search.radius)
            continue
        # Past the hole, so that the new disc does not mostly repeat the old ones.
        k = hole + 0.1 * abs(hole) * (hole - near) / abs(hole - near)
        if any(abs(k * k - centre) < 0.05 * abs(centre) for centre, _ in search.discs):
            k = hole
        k = k.real if abs(k.imag) < 0.05 * abs(k) else complex(max(k.real, 0.1 * abs(k)), k.imag)
        if abs(k) > 1.05 * mesh.k:
            mesh = Discretisation(mesh.stack, 1.1 * abs(k), mesh.accuracy, mesh.memory_gb)
        centre, radius = search.discs[-1]
        if radius < 0.4 * abs(centre) and search.unknowns <= _LARGE:
            pairs = min(2 * pairs, _MOST)  # a branch cut's modes crowd the disc
        search.look(mesh, k, pairs, search.radius)
    return search
