"""Growing the sheets' bases until the true residual says that S has settled."""

from __future__ import annotations

from functools import partial

import numpy as np

from femqnm.cells.stack import Port
from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.fem.sheets.board import Board
from femqnm.solve.sheets.basis import SheetBasis
from femqnm.solve.sheets.points import Points
from femqnm.solve.sheets.preconditioner import Preconditioner
from femqnm.solve.sheets.reduced_board import Fields, ReducedBoard, Solution

_TESTS = 12  # points at which the residual is taken at once
_MOST_ROUNDS = 40
_WORTHWHILE = 3e-3  # of the worst error: smaller ones may be an effect of that one, and wait


class TrainedBoard:
    """A board with bases that grow as the points asked for need."""

    def __init__(self, board: Board, ports: tuple[Port, ...]) -> None:
        self.board, self.ports = board, ports
        self.tolerance = board.plan.resolution.tolerance
        self._bases = []
        for index, sheet in enumerate(board.sheets):
            key = sheet, frozenset(board.drawing.beside(index))
            preconditioner = board.parts.get(key, partial(Preconditioner, board, index))
            self._bases.append(SheetBasis(preconditioner))
        self._random = np.random.default_rng(0)
        self._seed()
        self.reduced = ReducedBoard(
            board, [Fields(*basis.fields()) for basis in self._bases], ports
        )
        self._started = False
        board.parts.forget_earlier()

    def start(self, points: Points) -> None:
        """Train on a few of these points, unless the bases have been trained before."""
        if not self._started:
            spread = np.unique(np.linspace(0, len(points) - 1, _TESTS).astype(int))
            self._train(points[spread], self._mixtures(len(spread)))
            self._started = True

    def solve(self, points: Points, adjoint: bool = False) -> Solution:
        """The solution at every point, on bases that have been accepted there."""
        self.start(points)
        for _ in range(_MOST_ROUNDS):
            solution = self.reduced.solve(points, adjoint)
            if self.accepts(points, solution):
                return solution
        raise SolverError("The sheets' bases did not converge.")

    def accepts(self, points: Points, solution: Solution) -> bool:
        """Whether the solution passes at the points least like one another. If not, train there."""
        chosen, inputs = self._extremes(solution)
        states = [(f[chosen] @ inputs[..., None])[..., 0] for f in solution.fields]
        if not self._grow(points[chosen], states, inputs, 2.0):
            return True
        self._train(points[chosen], inputs)
        return False

    def _mixtures(self, count: int) -> Array:
        """Random phases for every port's wave, [point, port]."""
        return np.asarray(np.exp(2j * np.pi * self._random.random((count, len(self.ports)))))

    def _seed(self) -> None:
        """Start each sheet with its response to a uniform current along x and along y."""
        board = self.board
        zero = np.flatnonzero(~board.plan.orders.any(axis=1))[0]
        for index, basis in enumerate(self._bases):
            currents = np.zeros((basis.sheet.parities, 2, len(board.waves), 2), complex)
            currents[0, :, zero] = np.eye(2) * np.sqrt(board.plan.top)
            sources = np.zeros((*basis.sheet.status.shape, 2), complex)
            board.add_currents(index, sources, currents)
            for group, missing in basis.missing(sources, np.full(2, board.plan.top)):
                group.extend(missing, self.tolerance / 10)

    def _project(self) -> None:
        bases = [Fields(*basis.fields()) for basis in self._bases]
        pairs = zip(self.reduced.bases, bases, strict=True)
        bases = [old if old.count == new.count else new for old, new in pairs]
        self.reduced = ReducedBoard(self.board, bases, self.ports, self.reduced)

    def _train(self, points: Points, inputs: Array) -> None:
        for _ in range(_MOST_ROUNDS):
            fields = self.reduced.solve(points).fields
            if not self._grow(points, [(f @ inputs[..., None])[..., 0] for f in fields], inputs):
                return
        raise SolverError("The sheets' bases did not converge.")

    def _grow(self, points: Points, states: list[Array], inputs: Array, slack: float = 1.0) -> bool:
        """Enlarge the bases if the error at some point is too large, and say whether it was."""
        residuals = self.reduced.residuals(points, states, inputs)
        missing = [
            pair
            for basis, residual in zip(self._bases, residuals, strict=True)
            for pair in basis.missing(residual, points.k)
        ]
        sizes = np.array([(part**2).sum(axis=0) for _, part in missing])
        errors = sizes.sum(axis=0).reshape(-1, 2).sum(axis=1)
        if errors.max() < slack * self.tolerance:
            return False
        threshold = min(
            max(self.tolerance / len(missing), _WORTHWHILE * sizes.max()), sizes.max() / 4
        )
        for group, part in missing:
            group.extend(part, threshold)
        self._project()
        return True

    def _extremes(self, solution: Solution) -> tuple[Array, Array]:
        """The points and mixtures whose fields are furthest from the span of those before them."""
        inputs = self._mixtures(len(solution.s))
        states = np.hstack([(f @ inputs[..., None])[..., 0] for f in solution.fields])
        # Every basis field counts alike, since the error is where the least used ones are needed.
        states /= np.linalg.norm(states, axis=0) + 1e-2 * np.sqrt(self.tolerance)
        chosen = []
        for _ in range(min(_TESTS, len(states))):
            sizes = np.linalg.norm(states, axis=1)
            chosen.append(int(sizes.argmax()))
            direction = states[chosen[-1]] / (sizes.max() + 1e-300)
            states = states - np.outer(states @ direction.conj(), direction)
        return np.array(chosen), inputs[chosen]
