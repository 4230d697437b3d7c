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
            ((index, side),) = reduced.board.drawing.faces(spacer)
            amplitudes = reduced.amplitudes(index) * reduced.bases[index].signs(side)
            probes[index][..., ports.numbers] = ports.rows(amplitudes).swapaxes(1, 2)
            sources[index][..., ports.numbers] = ports.rows(amplitudes.conj()).swapaxes(1, 2)
            s[:, ports.numbers, ports.numbers] = ports.bare
    factors = _Elimination(blocks, len(reduced.bases))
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
    """T[point, row, column]: the fixed terms with their weights, and then the exact waves."""
    monomials, blocks = reduced.monomials(points), {}
    for (row, column), terms in reduced.terms.items():
        weights = reduced.inner_weights(row, points) if row == column else monomials
        flat = weights @ terms.reshape(len(terms), -1)
        blocks[row, column] = flat.reshape(len(points), *terms.shape[1:])

    waves = ExactWaves(reduced.board.waves, points)
    fields = [waves.polarized(*reduced.amplitudes(n)) for n in range(len(reduced.bases))]
    tests = [field.conj().swapaxes(1, 2) for field in fields]
    admittances = [waves.admittances(spacer) for spacer in reduced.board.drawing.spacers]
    for n, basis in enumerate(reduced.bases):
        # An odd field has the opposite sign on the front face. So between an even field and an
        # odd one, the admittance in front is subtracted.
        front, back = admittances[n][-1, -1], admittances[n + 1][0, 0]
        alike, unlike = (back + front) * fields[n], (back - front) * fields[n]
        even, odd = slice(basis.even), slice(basis.even, None)
        for rows, others in ((even, odd), (odd, even)):
            blocks[n, n][:, rows, rows] += tests[n][:, rows] @ alike[..., rows]
            blocks[n, n][:, rows, others] += tests[n][:, rows] @ unlike[..., others]
        if n:
            signs, across = basis.signs(-1), admittances[n][0, 1]
            upper = tests[n - 1] @ (across * fields[n]) * signs
            lower = signs[:, None] * (tests[n] @ (across * fields[n - 1]))
            blocks[n - 1, n] = blocks.get((n - 1, n), 0) + upper
            blocks[n, n - 1] = blocks.get((n, n - 1), 0) + lower
    return blocks


class _Elimination:
    """The block LU factors of T at every point at once, from the front to the back."""

    def __init__(self, blocks: Blocks, sheets: int) -> None:
        self.blocks, self.inverses = blocks, [np.linalg.inv(blocks[0, 0])]
        for n in range(1, sheets):
            through = blocks[n, n - 1] @ self.inverses[-1] @ blocks[n - 1, n]
            self.inverses.append(np.linalg.inv(blocks[n, n] - through))

    def solve(self, sources: list[Array], transposed: bool = False) -> list[Array]:
        """With T or T^T, for each sheet's sources[point, field, column]."""

        def block(row: int, column: int) -> Array:
            return (
                self.blocks[column, row].swapaxes(1, 2) if transposed else self.blocks[row, column]
            )

        inverses = [inverse.swapaxes(1, 2) if transposed else inverse for inverse in self.inverses]
        fields = [inverses[0] @ sources[0]]
        for n in range(1, len(sources)):
            fields.append(inverses[n] @ (sources[n] - block(n, n - 1) @ fields[-1]))
        for n in reversed(range(len(sources) - 1)):
            fields[n] -= inverses[n] @ (block(n, n + 1) @ fields[n + 1])
        return fields
