"""The physical modes round one shift, in one sector."""

from __future__ import annotations

import numpy as np

from femqnm.cells.stack import Port
from femqnm.fem.arrays import Array
from femqnm.fem.layered.uniform.admittance import wavenumber
from femqnm.solve.eigen.backend import nearest_eigenpairs
from femqnm.solve.eigen.couplings import radiates
from femqnm.solve.eigen.polish import CLUSTER, TOLERANCE, Root, polish, thresholds
from femqnm.solve.factors.pencil import Pencil
from femqnm.solve.factors.rough_pencil import RoughPencil
from femqnm.solve.ports import channel_shares

# For the farthest pair, which only bounds the search. Nearer ones do far better, and are polished.
_ROUGH = 2e-2
_SHARP = 1e-4  # where degenerate vectors must be told apart
_SAME = 1e-4
_LARGEST_LOSS = 0.02  # of k: the move of a pole up to which perfect metal is a safe guide to it


class _PerfectMetalPencil(Pencil):
    """A rough pencil's factors, with no field on the metal, which halves a solve's cost."""

    def __init__(self, rough: RoughPencil) -> None:
        vars(self).update(vars(rough))

    def respond(self, right: Array) -> Array:
        openings, result = ~self.model.hard, np.zeros(right.shape, complex)
        result[openings] = super().respond(right[openings])
        return result


class ShiftedModes:
    """Eigenpairs near a pencil's shift. Every mode with |k^2 - shift| < `radius` is among them.

    A `RoughPencil` has the eigenvalues of the cell without its loss, which polishing puts back.
    `slack` is how far that may move a wave number. `misled` says that the loss proved too strong
    for this, so that a mode may have been dropped as the PML's.
    """

    def __init__(self, pencil: Pencil, ports: tuple[Port, ...], count: int, backend: str) -> None:
        self.pencil, self.ports, self.model = pencil, ports, pencil.model
        self.unconverged: list[complex] = []
        self._rough, self.misled = isinstance(pencil, RoughPencil), False
        self.slack = abs(pencil.k) * _loss_tangent(pencil) / 2 if self._rough else 0.0
        values, self._vectors, self._radius = self._eigenpairs(count, backend)
        self._ks = wavenumber(values)
        self._waiting = [
            index
            for index, k in enumerate(self._ks)
            if 0.2 * abs(pencil.k) < abs(k) < 1.15 * self.model.top
            and k.real > -1e-3 * abs(k)
            and k.imag < 1e-2 * abs(k)
        ]

    @property
    def radius(self) -> float:
        """In k^2, round the shift."""
        return max(self._radius - 2 * abs(self.pencil.k) * self.slack, 0.5 * self._radius)

    def _eigenpairs(self, count: int, backend: str) -> tuple[Array, Array, float]:
        """Start from the ports' response, which holds no dark mode and no gradient.

        One Krylov run sees one mode of a degenerate set, so where the ports could tell several
        apart it is repeated from other mixtures of them until nothing new appears.
        """
        pencil, model = self.pencil, self.model
        if isinstance(pencil, RoughPencil):
            pencil = _PerfectMetalPencil(pencil)
        shares = channel_shares(model, self.ports, abs(pencil.k))
        sources = model.channel_sources(shares)
        values, vectors = np.empty(0, complex), np.empty((model.size, 0), complex)
        if not sources.any():
            return values, vectors, np.inf
        rank = np.linalg.matrix_rank(shares, tol=1e-9)
        opaque = any(run.kind == "wall" for run in model.layout.runs)
        radius, random = np.inf, np.random.default_rng(0)
        runs = rank if rank > len(model.openings) or opaque else 1
        tolerance = _SHARP if runs > 1 or count > 8 else _ROUGH
        for _ in range(runs):
            mixture = (1 + random.random(len(self.ports))) * 1j ** (
                4 * random.random(len(self.ports))
            )
            start = pencil.solve(pencil.padded(sources @ mixture[:, None]))[:, 0]
            found, fields = nearest_eigenpairs(pencil, start, count, tolerance, backend)
            radius = min(radius, (1 - tolerance) * np.abs(found - pencil.shift).max(initial=0.0))
            known = len(values)
            for value, field in zip(found, fields[: model.size].T, strict=True):
                field = field / np.linalg.norm(field)
                close = np.abs(values - value) < _SAME * abs(value) + 0.02 * abs(
                    value - pencil.shift
                )
                span = np.linalg.qr(vectors[:, close])[0] if known else vectors[:, :0]
                if np.linalg.norm(field - span @ (span.conj().T @ field)) > 0.05:
                    values, vectors = np.append(values, value), np.column_stack([vectors, field])
            if len(values) == known:
                break
        return values, vectors, float(radius)

    def distances(self, near: float) -> list[float]:
        """How close to `near` the mode of each pair that has not been examined may lie."""
        return [abs(self._ks[index] - near) - self.slack for index in self._waiting]

    def examine(self, near: float, reach: float) -> list[Root]:
        """Polish the waiting pairs within `reach` of `near`; return the port-coupled modes."""
        pairs = zip(self._waiting, self.distances(near), strict=True)
        chosen = [index for index, distance in pairs if distance <= reach]
        if not chosen:
            return []
        apart = np.abs(self._ks[:, None] / self._ks[chosen] - 1).min(axis=1)
        chosen = [index for index in self._waiting if apart[index] < CLUSTER]
        self._waiting = [index for index in self._waiting if index not in chosen]
        roots = [Root(self.model, self._ks[index], self._vectors[:, index]) for index in chosen]
        farthest = max(abs(root.k**2 - self.pencil.shift) for root in roots)
        others = np.abs(self._ks**2 - self.pencil.shift) < 2 * farthest
        others[chosen] = False
        physical = polish(self.pencil, roots, self._vectors[:, others], self.slack)
        if self._rough:
            self._watch_loss(roots, self._ks[chosen], physical)
        roots = [root for root in physical if radiates(root, self.ports)]
        self.unconverged += [root.k for root in roots if root.residual > 10 * TOLERANCE]
        return [root for root in roots if root.residual <= 10 * TOLERANCE]

    def _watch_loss(self, roots: list[Root], guesses: Array, physical: list[Root]) -> None:
        """Widen `slack` to the moves that loss has caused, and judge whether it has `misled`.

        The metal's loss enters in the second round of polishing. So a root that strays in the
        first is the PML's, unless a threshold leaves it no room for the dielectrics' loss.
        """
        branch_points, slack = thresholds(self.model), self.slack
        for root, guess in zip(roots, guesses, strict=True):
            if root in physical:
                move = abs(root.k - guess)
                self.slack = max(self.slack, move)
                self.misled |= root.residual > 10 * TOLERANCE
                self.misled |= move > slack + _LARGEST_LOSS * abs(guess)
            else:
                self.misled |= root.steps > 0 or np.abs(branch_points - guess).min() < 6 * slack


def _loss_tangent(pencil: Pencil) -> float:
    """The largest of the dielectrics'. It moves a pole by at most half of this share."""
    media = [eps for pattern in pencil.model.layout.patterns for eps in pattern.dielectrics.flat]
    return float(max((eps.imag / eps.real for eps in media), default=0.0))


def nearest_roots(
    shifts: list[ShiftedModes], found: list[Root], near: float, count: int, reach: float
) -> list[Root]:
    """`found` and the shifts' modes, examined outward from `near` until `count` are certain."""
    found = list(found)
    earlier = list(found)
    while True:
        waiting = [d for shift in shifts for d in shift.distances(near) if d <= reach]
        ranked = sorted(waiting + [abs(root.k - near) for root in found])
        edge = ranked[:count][-1] if ranked else 0.0
        if not waiting or min(waiting) > edge:
            return sorted(found, key=lambda root: abs(root.k - near))
        for shift in shifts:
            for root in shift.examine(near, edge):
                twins = [other for other in earlier if _same_mode(root, other)]
                if twins:
                    earlier.remove(min(twins, key=lambda other: abs(other.k - root.k)))
                else:
                    found.append(root)


def _same_mode(root: Root, other: Root) -> bool:
    sectors = [[walls.electric for walls in one.model.walls] for one in (root, other)]
    tolerance = 1e-5 if root.model is other.model else 2e-3
    return sectors[0] == sectors[1] and abs(root.k - other.k) < tolerance * abs(root.k)
