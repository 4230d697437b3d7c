"""The linear pencil K - k^2 M at a shift, and its factorisation.

It is T with a PML in place of each half-space's admittance, and with the condensed terms
replaced by their tangents at the shift. Its vectors are T's, followed by the PML's unknowns.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from femqnm.fem.arrays import Array, Sparse, adjoint, real_if_exact, scattered_sum, times
from femqnm.fem.layered.patterned_run import Numbering
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.condensed import Weights
from femqnm.solve.factors.dissection import dissect
from femqnm.solve.factors.frontal import Block, MultifrontalLU
from femqnm.solve.factors.line_elimination import PmlLines


class Pencil:
    """The pencil of `model`, factorised at wave number k."""

    def __init__(self, model: StackOperator, k: complex) -> None:
        self.model, self.k, self.shift = model, k, real_if_exact(k * k)
        self._line_admittances = self._eliminate_lines()
        self._real, self._kept = self._is_real(), self._factorised()
        self._radiation: tuple[Array, Array] | None = None
        self._factorise(self._sparse(), self._blocks())

    def _eliminate_lines(self) -> list[Array]:
        """What each gap's lines put on its faces, shape (line, face, face)."""
        numbering = Numbering()
        numbering.take(self.model.size)
        self._lines = [PmlLines(self.model, gap, self.k, numbering) for gap in self.model.gaps]
        self.size = numbering.size
        return [lines.admittance for lines in self._lines]

    def _is_real(self) -> bool:
        """Only radiation makes a lossless pencil complex: a few rows, added back by Woodbury."""
        return self.model.standing and self.model.lossless and not np.iscomplexobj(self.shift)

    def _factorised(self) -> Array:
        """Which of the meshed unknowns the factors hold."""
        return np.ones(self.model.meshed, bool)

    def _factorise(self, sparse: Sparse | None, blocks: list[Block]) -> None:
        place = np.cumsum(self._kept) - 1
        sets = [place[members[self._kept[members]]] for members in self._sets()]
        self._frontal = MultifrontalLU(sets, sparse, blocks, self.model.standing)
        self._radiation = self._low_rank() if self._real else None

    def _sets(self) -> list[Array]:
        """Inner unknowns by nested dissection, then the densely coupled faces in turn."""
        model = self.model
        faces = {face.unknowns.start: face.unknowns for gap in model.gaps for face in gap.faces}
        last = [np.r_[unknowns] for _, unknowns in sorted(faces.items())]
        inner = np.ones(model.meshed, bool)
        for members in last:
            inner[members] = False
        sets = []
        for group in model.groups:
            if group.slabs:
                ranges, boxes = zip(*group.boxes(), strict=True)
                unknowns = np.concatenate([np.r_[part] for part in ranges])
                sets += dissect(unknowns[inner[unknowns]], np.concatenate(boxes)[inner[unknowns]])
        return sets + last

    def _sparse(self) -> Sparse | None:
        model = self.model
        parts = [(slab.numbers, slab.assemble(self.shift)) for slab in model.slabs]
        return scattered_sum(parts + self._metal(), model.meshed) if parts or model.metal else None

    def _metal(self) -> list[tuple[Array, Sparse]]:
        model = self.model
        weights = dict(zip(model.surfaces, model.coefficients(self.shift)[2:], strict=True))
        return [
            (np.arange(model.meshed), weights[key] * matrix) for key, matrix in model.metal.items()
        ]

    def _blocks(self) -> list[Block]:
        blocks = [
            block
            for term in self.model.condensed
            for block in term.blocks(self.shift, self.model.standing, self._real, self._kept)
        ]
        for gap, y in zip(self.model.gaps, self._line_admittances, strict=True):
            y = y.real if self._real else y
            ends = list(enumerate(zip(gap.faces, gap.ties, strict=True)))
            blocks += [
                (
                    one.unknowns,
                    other.unknowns,
                    adjoint(left[:, self._kept[one.unknowns]]) @ (y[:, i, j, None] * right),
                )
                for i, (one, left) in ends
                for j, (other, right) in ends
            ]
        return [
            (rows, columns, values.real if self._real else values)
            for rows, columns, values in blocks
        ]

    def _low_rank(self) -> tuple[Array, Array]:
        """Rows U and a correction W: the full solution is x - W U x, from the real one x."""
        rows, loads = [np.zeros((0, self.model.meshed))], [np.zeros(0)]
        for gap, y in zip(self.model.gaps, self._line_admittances, strict=True):
            if gap.faces and any(opening.gap is gap for opening in self.model.openings):
                rows.append(np.zeros((gap.lines, self.model.meshed), gap.ties[0].dtype))
                rows[-1][:, gap.faces[0].unknowns] = gap.ties[0]
                loads.append(1j * y[:, 0, 0].imag)
        ties, load = np.vstack(rows)[:, self._kept], np.concatenate(loads)
        solved = self._frontal.solve(adjoint(ties)) * load
        return ties, np.linalg.solve((np.eye(len(load)) + ties @ solved).T, solved.T).T

    def respond(self, right: Array) -> Array:
        """The meshed unknowns that sources on them give."""
        solved = self._frontal.solve(right)
        if self._radiation is not None:
            ties, correction = self._radiation
            solved -= correction @ times(ties, solved)
        return solved

    def solve(self, right: Array) -> Array:
        """inverse(K - shift M) times columns of the pencil's size."""
        reduced = right[: self.model.meshed].astype(complex)
        untied = [lines.untied(right) for lines in self._lines]
        for lines, values in zip(self._lines, untied, strict=True):
            lines.gap.scatter_ends(-lines.response.transpose(0, 2, 1) @ values, reduced)
        result = np.zeros(right.shape, complex)
        result[: self.model.meshed] = self.respond(reduced)
        for lines, values in zip(self._lines, untied, strict=True):
            ends = lines.gap.gather(result, values[:, :0])
            lines.add_untied(lines.solve(values) - lines.response @ ends, result)
        return result

    def padded(self, vectors: Array) -> Array:
        """T's vectors with zeros for the PML."""
        return np.vstack([vectors, np.zeros((self.size - len(vectors), vectors.shape[1]))])

    def precondition(self, residuals: Array) -> Array:
        """An approximate inverse of T near the shift."""
        return self.solve(self.padded(residuals))[: self.model.size]

    @cached_property
    def _negative_slopes(self) -> list[Weights]:
        return [[-y for y in term.slopes(self.shift)] for term in self.model.condensed]

    def mass(self, vectors: Array) -> Array:
        """M u."""
        affine = [-slope for slope in self.model.slopes(self.shift)]
        masses = [lines.pml_mass for lines in self._lines]
        return self._product(affine, self._negative_slopes, masses, vectors)

    def stiffness(self, vectors: Array) -> Array:
        """K u."""
        weights = [term.weights(self.shift) for term in self.model.condensed]
        matrices = [lines.pml_matrix for lines in self._lines]
        shifted = self._product(self.model.coefficients(self.shift), weights, matrices, vectors)
        return np.asarray(shifted + self.shift * self.mass(vectors))

    def _product(
        self, affine: Sequence[complex], weights: list[Weights], pmls: list[Sparse], vectors: Array
    ) -> Array:
        model, result = self.model, np.zeros(vectors.shape, complex)
        products = model.affine_products(vectors[: model.size], stiffness=bool(affine[0]))
        for weight, product in zip(affine, products, strict=True):
            if product is not None:
                result[: model.size] += weight * product
        for term, admittances in zip(model.condensed, weights, strict=True):
            term.add_product(admittances, term.amplitudes(vectors), result)
        for lines, matrix in zip(self._lines, pmls, strict=True):
            if lines.open:
                lines.add_product(matrix, vectors, result)
        return result
