"""The first-order change of S from one drawing to a nearby one, with nothing solved again.

With the fields x = inverse(T) b and the adjoints y = inverse(T^T) c, the expression

    S = bare - 2i (c^T x + y^T b - y^T T x)

is stationary in both. So its change at fixed x and y is that of S. It is a sum over the sheets and
the spacers, and only those that differ between the drawings are evaluated.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.sheets.board import Board
from femqnm.fem.sheets.drawing import Drawing
from femqnm.fem.sheets.sheet import Sheet
from femqnm.solve.sheets.equations import Solution
from femqnm.solve.sheets.fields import Fields
from femqnm.solve.sheets.points import ExactWaves, Points
from femqnm.solve.sheets.reduced_board import ReducedBoard


class Linearisation:
    """Round the `solution`, with its adjoints, of a reduced board at some points."""

    def __init__(self, reduced: ReducedBoard, points: Points, solution: Solution) -> None:
        self.reduced = reduced
        self.solution = replace(solution, fields=[fields[..., :-1] for fields in solution.fields])
        self._waves = ExactWaves(reduced.board.waves, points)
        self._shares: dict[Hashable, Array] = {}

    def change(self, drawing: Drawing, points: Points) -> Array:
        """That of S[point, out, in]. The plan must suit the drawing, whose `points` these are."""
        old = self.reduced
        board = Board(drawing, old.board.plan, like=old.board)
        carry = cache(_carried)  # so that sheets which shared a basis still do
        bases = list(map(carry, old.bases, old.board.sheets, board.sheets))
        new = ReducedBoard(board, bases, old.ports, like=old)
        same_waves = np.array_equal(board.waves, old.board.waves) and points == self._waves.points
        waves = self._waves if same_waves else ExactWaves(board.waves, points)
        total = np.zeros_like(self.solution.s)
        for index, sheet in enumerate(board.sheets):
            if sheet is not old.board.sheets[index] or not same_waves:
                total += self._difference(self._sheet_share, index, new, waves)
        for index in range(len(drawing.spacers)):
            if _spacer_key(board, index) != _spacer_key(old.board, index) or not same_waves:
                total += self._difference(self._spacer_share, index, new, waves)
        return total

    def _difference(
        self,
        share: Callable[[ReducedBoard, ExactWaves, int], Array],
        index: int,
        new: ReducedBoard,
        waves: ExactWaves,
    ) -> Array:
        key = share.__name__, index
        if key not in self._shares:
            self._shares[key] = share(self.reduced, self._waves, index)
        return np.asarray(share(new, waves, index) - self._shares[key])

    def _form(self, target: int, weights: Array, terms: Array, source: int) -> Array:
        """2i y^T (the sum of weights[point, term] terms[term]) x, between two sheets."""
        fields, adjoints = self.solution.fields[source], self.solution.adjoints[target]
        matrices = (weights @ terms.reshape(len(terms), -1)).reshape(-1, *terms.shape[1:])
        return np.asarray(2j * adjoints.swapaxes(1, 2) @ (matrices @ fields))

    def _sheet_share(self, reduced: ReducedBoard, waves: ExactWaves, index: int) -> Array:
        weights = reduced.inner_weights(index, waves.points)
        return self._form(index, weights, reduced.inner_terms(index), index)

    def _spacer_share(self, reduced: ReducedBoard, waves: ExactWaves, index: int) -> Array:
        board, solution = reduced.board, self.solution
        total, monomials = np.zeros_like(solution.s), reduced.monomials(waves.points)
        for coupling in board.couplings[index]:
            terms = reduced.coupling_terms(coupling)
            total += self._form(coupling.target[0], monomials, terms, coupling.source[0])
        faces = board.faces(index)
        fields = [reduced.face_waves(face, solution.fields[face[0]]) for face in faces]
        adjoints = [reduced.face_waves(face, solution.adjoints[face[0]], True) for face in faces]
        polarized = np.array([waves.polarized(*field) for field in fields])
        admittances = waves.admittances(board.drawing.spacers[index])
        for adjoint, row in zip(adjoints, admittances, strict=True):
            total += 2j * waves.polarized(*adjoint).swapaxes(1, 2) @ (row * polarized).sum(axis=0)
        if ports := reduced.port_side(index, waves.points):
            total[:, ports.numbers, ports.numbers] += ports.bare
            total[:, ports.numbers] -= 2j * ports.rows(fields[0])
            total[:, :, ports.numbers] -= 2j * ports.rows(adjoints[0]).swapaxes(1, 2)
        return total


def _spacer_key(board: Board, index: int) -> object:
    """All that a spacer's share depends on, beside the waves."""
    drawing = board.drawing
    sheets = [(board.axes(sheet), drawing.origins[sheet]) for sheet, _ in drawing.faces(index)]
    return drawing.spacers[index], sheets


def _carried(basis: Fields, old: Sheet, new: Sheet) -> Fields:
    return basis if (old.x, old.y) == (new.x, new.y) else basis.scaled(new.stretch_from(old))
