"""Growing the sheets' bases until the true residual says that S has settled.

S is stationary, so its error is about r^H inverse(P) r, where r is the residual of T on all the
unknowns and P the preconditioner. That is the squared length of the whitened residual.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from femqnm.cells.stack import Port
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.fem.sheets.board import Board
from femqnm.fem.sheets.drawing import Drawing
from femqnm.solve.sheets.basis import SheetBasis
from femqnm.solve.sheets.equations import Solution, solve_reduced
from femqnm.solve.sheets.points import Points
from femqnm.solve.sheets.preconditioner import Preconditioner
from femqnm.solve.sheets.reduced_board import ReducedBoard
from femqnm.solve.sheets.residuals import residuals

_SIDES = "front", "back"
_ALIKE = 0.03  # the most by which the fields of two sheets that share a preconditioner are scaled
_TESTS = 12  # points at which the residual is taken at once
_MOST_ROUNDS = 30
_WORTHWHILE = 3e-3  # of the worst error: smaller ones may be an effect of that one, and wait
SLACK = 3.0  # points that were not trained on pass with this many times the tolerance
_FAMILIAR = 1.5  # times the largest use of a field so far: up to this, no new test is needed
# Bases are carried from board to board, and trained anew once they have grown by this factor.
_CARRIED_GROWTH = 1.3
_CARRIED_STRETCH = 1.35  # by which any length may change before the preconditioners are made anew


class TrainedBoard:
    """A board with bases that grow as needed. They start as those of `like`, if it is near."""

    def __init__(
        self, board: Board, ports: tuple[Port, ...], like: TrainedBoard | None = None
    ) -> None:
        self.board, self.ports = board, ports
        self.tolerance = board.plan.resolution.tolerance
        self._random = np.random.default_rng(0)
        # The drawing that the bases were first trained for, and how many fields that took.
        self._origin: Drawing = board.drawing
        self._first_count: int = 0
        sides = [{(p.order, p.polarization) for p in ports if p.side == side} for side in _SIDES]
        symmetric = board.plan.flipped[-1] and board.drawing.is_symmetric and sides[0] == sides[1]
        count = len(board.sheets)
        # For each sheet, the one whose basis it uses.
        self._owners: list[int] = [min(n, count - 1 - n) if symmetric else n for n in range(count)]
        self._bases: list[SheetBasis] = []
        if like and like._lends_to(board):
            self._origin = like._origin
            has_grown = like._count > _CARRIED_GROWTH * like._first_count
            self._first_count = 0 if has_grown else like._first_count
            for index in range(max(self._owners) + 1):
                basis = like._bases[like._owners[index]].carried(board.sheets[index], not has_grown)
                self._bases.append(self._seeded(index, basis) if has_grown else basis)
        else:
            for index in range(max(self._owners) + 1):
                self._bases.append(self._seeded(index, self._empty_basis(index)))
        fields = [basis.fields() for basis in self._bases]
        self.reduced = ReducedBoard(board, [fields[owner] for owner in self._owners], ports)
        self._accepted: Array | None = None  # the largest `_uses` of the present bases that passed
        self.error = 0.0  # the largest estimate at a point that passed
        board.parts.forget_earlier()

    @property
    def _count(self) -> int:
        return sum(self._bases[owner].count for owner in self._owners)

    def _lends_to(self, board: Board) -> bool:
        same_plan = board.plan is self.board.plan
        return same_plan and board.drawing.stretch_from(self._origin) < _CARRIED_STRETCH

    def _empty_basis(self, index: int) -> SheetBasis:
        """With the preconditioner of an earlier sheet that is nearly the same, or a new one."""
        board, sheet = self.board, self.board.sheets[index]
        surroundings = frozenset(board.drawing.beside(index))
        for earlier, basis in enumerate(self._bases):
            other = basis.sheet
            if (
                board.plan.axes[earlier] == board.plan.axes[index]
                and frozenset(board.drawing.beside(earlier)) == surroundings
                and replace(other.shape, widths=sheet.shape.widths) == sheet.shape
                and np.abs(sheet.stretch_from(other) - 1).max() < _ALIKE
            ):
                return basis.carried(sheet, with_fields=False)
        build = partial(Preconditioner, board, index)
        return SheetBasis(board.parts.get((sheet, surroundings), build))

    def _seeded(self, index: int, basis: SheetBasis) -> SheetBasis:
        """An empty basis, given the sheet's response to a uniform current along x, and along y."""
        board, sheet = self.board, self.board.sheets[index]
        zero_order = np.flatnonzero(~board.plan.orders.any(axis=1))[0]
        currents = np.zeros((sheet.parities, 2, len(board.waves), 2), complex)
        currents[0, :, zero_order] = np.eye(2) * np.sqrt(board.plan.top)
        sources = np.zeros((*sheet.status.shape, 2), complex)
        board.add_currents(index, sources, currents)
        for group, missing in basis.missing(sources, np.full(2, board.plan.top)):
            group.extend(missing, self.tolerance / 10)
        return basis

    def start(self, points: Points) -> None:
        """Train on a few of these points, unless the bases have been trained before."""
        if not self._first_count:
            spread = np.unique(np.linspace(0, len(points) - 1, _TESTS).astype(int))
            self._train(points[spread])
            self._first_count = self._count

    def solve(self, points: Points, adjoint: bool = False) -> Solution:
        """The solution at every point, on bases that have been accepted there."""
        self.start(points)
        for _ in range(_MOST_ROUNDS):
            solution = solve_reduced(self.reduced, points, adjoint)
            if self.accepts(points, solution):
                return solution
        raise SolverError("The sheets' bases did not converge.")

    def accepts(self, points: Points, solution: Solution) -> bool:
        """Whether the solution passes at the points least like one another. If not, train there."""
        uses = _uses(points, solution)
        if self._accepted is not None and (uses <= _FAMILIAR * self._accepted).all():
            return True
        chosen, inputs = self._extremes(solution)
        states = _mixed([fields[chosen] for fields in solution.fields], inputs)
        if self._grow(points[chosen], states, inputs, SLACK):
            self._train(points[chosen])
            return False
        self._accepted = uses if self._accepted is None else np.maximum(uses, self._accepted)
        return True

    def _mixtures(self, solution: Solution) -> Array:
        """Random weights [point, column] for the solution's fields.

        Each port's wave has the size 1. The modes' source gives a field of about that size, which
        holds the error in their frequencies near the tolerance. The residual needs no term for it,
        since it lies in the span of the bases.
        """
        phases = np.exp(2j * np.pi * self._random.random((len(solution.s), len(self.ports) + 1)))
        sizes = np.linalg.norm(np.hstack([fields[..., -1] for fields in solution.fields]), axis=1)
        phases[:, -1] *= self.board.plan.resolution.mode_drive / np.maximum(sizes, 1.0)
        return np.asarray(phases)

    def _train(self, points: Points) -> None:
        for _ in range(_MOST_ROUNDS):
            solution = solve_reduced(self.reduced, points)
            inputs = self._mixtures(solution)
            if not self._grow(points, _mixed(solution.fields, inputs), inputs):
                return
        raise SolverError("The sheets' bases did not converge.")

    def _grow(self, points: Points, states: list[Array], inputs: Array, slack: float = 1.0) -> bool:
        """Enlarge the bases if the error at some point is too large, and say whether it was."""
        left_over = residuals(self.reduced, points, states, inputs)
        missing = [
            pair
            for basis, residual in zip(self._bases, left_over, strict=True)
            for pair in basis.missing(residual, points.k)
        ]
        sizes = np.array([(part**2).sum(axis=0) for _, part in missing])  # [group, column]
        error = float(sizes.sum(axis=0).reshape(-1, 2).sum(axis=1).max())
        share = len(self._bases) / len(self._owners)  # of the sheets, whose residuals these are
        error /= share
        # A class that the residual has just reached brings its modes, which are yet to be tested.
        has_new_modes = self._count > sum(basis.count for basis in self.reduced.bases)
        if error < slack * self.tolerance and not has_new_modes:
            self.error = max(self.error, error)
            return False
        threshold = max(self.tolerance / len(missing) * share, _WORTHWHILE * sizes.max())
        if error >= self.tolerance:
            threshold = min(threshold, sizes.max() / 4)  # so that something is added
        for group, part in missing:
            group.extend(part, threshold)
        bases = [
            old if old.count == basis.count else basis.fields()
            for old, basis in zip(self.reduced.bases, self._bases, strict=False)
        ]
        bases = [bases[owner] for owner in self._owners]
        self.reduced = ReducedBoard(self.board, bases, self.ports, like=self.reduced)
        self._accepted = None
        return True

    def _extremes(self, solution: Solution) -> tuple[Array, Array]:
        """The points and mixtures whose fields are furthest from the span of those before them."""
        inputs = self._mixtures(solution)
        states = np.hstack(_mixed(solution.fields, inputs))
        # Every basis field counts alike, since the error is where the least used ones are needed.
        states /= np.linalg.norm(states, axis=0) + 1e-2 * np.sqrt(self.tolerance)
        chosen = []
        for _ in range(min(_TESTS, len(states))):
            sizes = np.linalg.norm(states, axis=1)
            chosen.append(int(sizes.argmax()))
            direction = states[chosen[-1]] / (sizes.max() + 1e-300)
            states = states - np.outer(states @ direction.conj(), direction)
        return np.array(chosen), inputs[chosen]


def _mixed(fields: list[Array], inputs: Array) -> list[Array]:
    """Each sheet's states[point, field] under the mixtures inputs[point, port]."""
    return [(sheet @ inputs[..., None])[..., 0] for sheet in fields]


def _uses(points: Points, solution: Solution) -> Array:
    """The largest k, 1 / k, tilt along x and along y, and coefficient of each basis field."""
    coefficients = [np.abs(fields).max(axis=(0, 2)) + 1e-9 for fields in solution.fields]
    reach = points.k.max(), 1 / points.k.min(), *np.abs(points.tilts).max(axis=0)
    return np.concatenate([reach, *coefficients])
