"""The resonances nearest a frequency, from as many shifts as it takes to be sure of them."""

from __future__ import annotations

import itertools

import numpy as np

from femqnm.cells.stack import Port
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.fem.volume.wave_operator import WaveOperator
from femqnm.mesh.volume.conducting_bodies import DispersiveVolume
from femqnm.solve.part_poles import guessed_poles, unmatched_notes
from femqnm.solve.volume.coverage import Coverage
from femqnm.solve.volume.full_problem import FullProblem
from femqnm.solve.volume.resonances import RESIDUAL, Resonance, polished

_FARTHEST = 2.0  # of the wave number asked for
_SPARE = 24  # eigenvalues at one shift, beyond twice those wanted
_MOST_SHIFTS = 6
_MOST_DISPERSIVE_SHIFTS = 20  # each of them sees less
_BESIDE_A_GUESS = 0.1  # of k^2
_SUSPECT_Q = 2e4


class _SectorSearch:
    """The roots of one sector, as far as its `coverage` goes."""

    def __init__(self, problem: FullProblem, operator: WaveOperator, k: float, count: int) -> None:
        self.problem, self.operator, channels = problem, operator, operator.channels
        self.thresholds = np.linalg.norm(channels.vectors(k), axis=-1) / np.sqrt(channels.epsilon)
        media = [m.medium for m in problem.scene.materials if isinstance(m, DispersiveVolume)]
        self.coverage = Coverage(k, self.thresholds, media)
        self._most_shifts = _MOST_DISPERSIVE_SHIFTS if media else _MOST_SHIFTS
        self._shift: complex | None = k
        self._first_count = self._count = count
        self._settled: list[Resonance] = []
        self.roots: list[Resonance] = []

    def look_at(self, guess: complex) -> None:
        """Before the search proper, take the modes that lie beside a guess."""
        pencil = self.problem.pencil(self.operator, guess)
        guesses, fields, _ = pencil.candidates(2, _BESIDE_A_GUESS * abs(guess) ** 2)
        found = polished(pencil, guesses, fields)
        self._settled += [one for one in found if not one.is_among(self._settled)]
        self.roots = self._settled

    def blind_from(self, radius: float) -> float:
        """The distance of the nearest point within `radius` that it has not seen; or infinity."""
        return float(abs(self.coverage.unseen(radius) - self.coverage.center).min(initial=np.inf))

    @property
    def spent(self) -> bool:
        """Whether it has used all its shifts."""
        return self._shift is None and len(self.coverage.discs) >= self._most_shifts

    def widen(self, radius: float) -> None:
        """One more eigensolve toward `radius`, at the same shift for as long as that helps."""
        coverage, unseen = self.coverage, self.coverage.unseen(radius)
        if self._shift is not None and abs(unseen**2 - self._shift**2).min() > coverage.largest(
            self._shift
        ):
            self._shift = None
        if self._shift is None:
            self._shift, self._settled, self._count = (
                coverage.next_shift(unseen),
                self.roots,
                self._first_count + 2,
            )
        shift, most = self._shift, 2 * self._first_count + _SPARE
        pencil, largest = self.problem.pencil(self.operator, shift), float(coverage.largest(shift))
        guesses, fields, known = pencil.candidates(
            self._count, min(abs(unseen**2 - shift**2).max(), largest)
        )
        coverage.discs.pop(shift, None)
        new = (abs(guesses**2 - shift**2) < largest) & ~coverage.is_seen(guesses, 0.98)
        found = polished(pencil, guesses[new], fields[:, new])
        self.roots = self._settled + [one for one in found if not one.is_among(self._settled)]
        coverage.discs[shift] = min(known, largest)
        if known >= largest or self._count >= most:
            self._shift = None
        self._count = min(2 * self._count + 2, most)


class PoleSearch:
    """`roots` are the `count` nearest to `k` within `reach` of it, by rising frequency."""

    def __init__(
        self,
        problem: FullProblem,
        ports: tuple[Port, ...],
        k: float,
        count: int,
        reach: float | None = None,
    ) -> None:
        operators = problem.operators(ports, k * np.array([0.7, 1.3]))
        share = -(-count // len(operators))
        self._sectors = [_SectorSearch(problem, one, k, share) for one in operators]
        self._guesses = guessed_poles(problem.cell, ports, k, problem.settings.memory)
        for one, guess in itertools.product(self._sectors, self._guesses[: count + 1]):
            one.look_at(guess)
        self.k, self.unknowns = k, sum(operator.size for operator in operators)
        self._radius = farthest = reach or _FARTHEST * k
        found = sound = self._sectors[0].roots
        while (sector := self._furthest_behind()) is not None:
            sector.widen(self._radius)
            found = sorted(
                (root for one in self._sectors for root in one.roots), key=self._distance
            )
            sound = [root for root in found if root.residual <= RESIDUAL][:count]
            self._radius = min(
                self._distance(sound[-1]) if len(sound) == count else np.inf, farthest
            )
        self.roots = sorted(filter(self._is_within, sound), key=lambda root: root.k.real)
        self._unsettled = [r for r in filter(self._is_within, found) if r.residual > RESIDUAL]

    def _furthest_behind(self) -> _SectorSearch | None:
        blind = {one: one.blind_from(self._radius) for one in self._sectors if not one.spent}
        return min(
            (one for one in blind if blind[one] < np.inf), key=blind.__getitem__, default=None
        )

    def _distance(self, root: Resonance) -> float:
        return abs(root.k - self.k)

    def _is_within(self, root: Resonance) -> bool:
        return self._distance(root) <= self._radius

    def notes(self) -> list[str]:
        """What may be missing, or may not belong."""
        unit = WAVENUMBER_PER_GHZ
        notes = [
            f"a mode near {root.k / unit:.5g} GHz did not converge, and is left out"
            for root in self._unsettled
        ]
        notes += [
            f"the mode at {root.k / unit:.6g} GHz hardly radiates. It may be a dark one that only "
            "the mesh's asymmetry couples to the ports"
            for root in self.roots
            if root.radiative_q() > _SUSPECT_Q
        ]
        notes += unmatched_notes(self._guesses, [r.k for r in self.roots], self.k, self._radius)
        if (radius := min(one.blind_from(self._radius) for one in self._sectors)) < np.inf:
            notes.append(
                f"the search stopped {radius / unit:.3g} GHz from `near`; modes beyond that may be "
                "missing"
            )
        thresholds = np.concatenate([one.thresholds for one in self._sectors])
        near = thresholds[(abs(thresholds - self.k) < self._radius) & (thresholds > 0)]
        if len(near):
            notes.append(
                f"a diffraction threshold lies at {near[abs(near - self.k).argmin()] / unit:.5g} "
                "GHz; a mode close to it or to its branch cut may be missed"
            )
        return list(dict.fromkeys(notes))
