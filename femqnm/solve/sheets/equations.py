"""The reduced equations at given points. T is block tridiagonal, with a block for each sheet."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.solve.sheets.fields import Fields
from femqnm.solve.sheets.points import ExactWaves, Points
from femqnm.solve.sheets.reduced_board import Blocks, ReducedBoard

_CHUNK = 32  # points, so that their matrices stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Solution:
    """s[point, out, in], with each sheet's `fields` and `adjoints` as [point, field, port].

    The fields have one more column, under a source that drives every rough mode of every sheet.
    It makes a resonance as plain as any other, however little the light excites it.
    """

    s: Array
    fields: list[Array]
    adjoints: list[Array]

    @classmethod
    def joined(cls, parts: list[Solution]) -> Solution:
        """At the points of all the parts in turn."""
        fields, adjoints = (
            [np.concatenate(sheet) for sheet in zip(*chunks, strict=True)]
            for chunks in ([part.fields for part in parts], [part.adjoints for part in parts])
        )
        return cls(np.concatenate([part.s for part in parts]), fields, adjoints)


def solve_reduced(reduced: ReducedBoard, points: Points, adjoint: bool = False) -> Solution:
    """The field under each port's wave, and if `adjoint` the solution of T^T for each port."""
    chunks = (points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK))
    return Solution.joined([_solve_chunk(reduced, chunk, adjoint) for chunk in chunks])


def _solve_chunk(reduced: ReducedBoard, points: Points, adjoint: bool) -> Solution:
    blocks, count = _blocks(reduced, points), len(reduced.ports)
    s = np.zeros((len(points), count, count), complex)
    sources, probes = (
        [np.zeros((len(points), basis.count, count), complex) for basis in reduced.bases]
        for _ in range(2)
    )
    for spacer in (0, len(reduced.bases)):
        if ports := reduced.port_side(spacer, points):
            ((index, side),) = reduced.board.faces(spacer)
            amplitudes = reduced.amplitudes(index) * reduced.bases[index].signs(side)
            probes[index][..., ports.numbers] = ports.rows(amplitudes).swapaxes(1, 2)
            sources[index][..., ports.numbers] = ports.rows(amplitudes.conj()).swapaxes(1, 2)
            s[:, ports.numbers, ports.numbers] = ports.bare
    factors = _Elimination(reduced, blocks)
    fields = factors.solve(list(map(_with_mode_source, sources, reduced.bases, itertools.count())))
    for index in {0, len(fields) - 1}:
        s -= 2j * probes[index].swapaxes(1, 2) @ fields[index][..., :count]
    return Solution(s, fields, factors.solve(probes, transposed=True) if adjoint else [])


def _with_mode_source(sources: Array, basis: Fields, sheet: int) -> Array:
    column = np.zeros((*sources.shape[:2], 1), complex)
    # Under these phases no combination of modes, even or odd between sheets, is left out.
    column[:, basis.resonant, 0] = np.exp(2.4j * (np.arange(len(basis.resonant)) + 3 * sheet) ** 2)
    return np.concatenate([sources, column], axis=-1)


def _blocks(reduced: ReducedBoard, points: Points) -> Blocks:
    """T[point, row, column] by the sheets of its rows and columns."""
    board, count = reduced.board, len(reduced.bases)
    waves, monomials = ExactWaves(board.waves, points), reduced.monomials(points)
    needed = (count + 1) // 2 if reduced.is_symmetric else count
    fields = [waves.polarized(*reduced.amplitudes(n)) for n in range(needed)]
    tests = [field.conj().swapaxes(1, 2) for field in fields]

    def fixed(row: int, column: int) -> Array:
        terms = reduced.terms.get((row, column))
        if terms is None:
            return np.zeros(())
        weights = reduced.inner_weights(row, points) if row == column else monomials
        return np.asarray(weights @ terms.reshape(len(terms), -1)).reshape(-1, *terms.shape[1:])

    def diagonal(n: int) -> Array:
        # Odd fields have opposite signs on the two faces. So between an even field and an odd
        # one, one face's admittance is subtracted.
        front, back = (waves.admittances(spacer) for spacer in board.drawing.spacers[n : n + 2])
        alike = (back[0, 0] + front[-1, -1]) * fields[n]
        unlike = board.faces(n + 1)[0][1] * (back[0, 0] - front[-1, -1]) * fields[n]
        even, odd = slice(reduced.bases[n].even), slice(reduced.bases[n].even, None)
        block = fixed(n, n)
        for rows, others in ((even, odd), (odd, even)):
            block[:, rows, rows] += tests[n][:, rows] @ alike[..., rows]
            block[:, rows, others] += tests[n][:, rows] @ unlike[..., others]
        return block

    def across(row: int, column: int) -> Array:
        spacer = max(row, column)
        signs = {n: reduced.bases[n].signs(side) for n, side in board.faces(spacer)}
        y = waves.admittances(board.drawing.spacers[spacer])[0, 1]
        block = tests[row] @ (y * fields[column if column < needed else row])
        block *= signs[row][:, None] * signs[column]
        block += fixed(row, column)
        return np.asarray(block)

    blocks: Blocks = {}
    for row in range(count):
        for column in range(max(row - 1, 0), min(row + 2, count)):
            image = count - 1 - row, count - 1 - column
            if reduced.is_symmetric and image in blocks:
                blocks[row, column] = _mirrored(reduced, blocks[image], row, column)
            else:
                blocks[row, column] = diagonal(row) if row == column else across(row, column)
    return blocks


def _mirrored(reduced: ReducedBoard, block: Array, row: int, column: int) -> Array:
    """The image of a block. A middle sheet is its own image, in which odd fields change sign."""
    last = len(reduced.bases) - 1
    if 2 * row == last:
        block = reduced.bases[row].signs(-1)[:, None] * block
    return block * reduced.bases[column].signs(-1) if 2 * column == last else block


class _Elimination:
    """The block LU factors of T at every point at once, from both ends toward the middle."""

    def __init__(self, reduced: ReducedBoard, blocks: Blocks) -> None:
        count = len(reduced.bases)
        self.blocks, self.middle = blocks, count // 2
        # Each sheet in turn, with the neighbour that it is eliminated into.
        self.steps = [(n, n + 1) for n in range(self.middle)]
        self.steps += [(n, n - 1) for n in range(count - 1, self.middle, -1)]
        pivots = [blocks[n, n] for n in range(count)]
        self.inverses: dict[int, Array] = {}
        updates: dict[int, Array] = {}
        for n, inner in self.steps:
            if reduced.is_symmetric and (image := count - 1 - n) < n:
                self.inverses[n] = self.inverses[image]
                updates[n] = _mirrored(reduced, updates[image], inner, inner)
            else:
                self.inverses[n] = np.linalg.inv(pivots[n])
                updates[n] = blocks[inner, n] @ self.inverses[n] @ blocks[n, inner]
            pivots[inner] = pivots[inner] - updates[n]
        self.inverses[self.middle] = np.linalg.inv(pivots[self.middle])

    def solve(self, sources: list[Array], transposed: bool = False) -> list[Array]:
        """With T or T^T, for each sheet's sources[point, field, column]."""
        blocks, inverses = self.blocks, self.inverses
        if transposed:
            blocks = {(column, row): b.swapaxes(1, 2) for (row, column), b in blocks.items()}
            inverses = {n: inverse.swapaxes(1, 2) for n, inverse in inverses.items()}
        fields = list(sources)
        for n, inner in self.steps:
            fields[n] = inverses[n] @ fields[n]
            fields[inner] = fields[inner] - blocks[inner, n] @ fields[n]
        fields[self.middle] = inverses[self.middle] @ fields[self.middle]
        for n, inner in reversed(self.steps):
            fields[n] -= inverses[n] @ (blocks[n, inner] @ fields[inner])
        return fields
