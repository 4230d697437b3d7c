"""The linear pencil K - k^2 M at a shift, and its factorisation.

It is T with a PML in place of each half-space's admittance, and with the condensed terms
replaced by their tangents at the shift. Its vectors are T's, followed by the PML's unknowns.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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
    """The pencil of `model`, factorised at wave number k.

    The lines are eliminated first. That leaves the meshed unknowns, with a sparse matrix from the
    slabs and the metal, and a dense block for each face and for each pair across a gap.
    """

    def __init__(self, model: StackOperator, k: complex) -> None:
        self.model, self.k, self.shift = model, k, real_if_exact(k * k)
        self._admittances = self._line_admittances()
        self._real = self._is_real()
        self._kept = self._factorised()
        self._factorise(self._sparse(), self._blocks())

    @cached_property
    def _lines(self) -> list[PmlLines]:
        numbering = Numbering()
        numbering.take(self.model.size)
        return [PmlLines(self.model, gap, self.k, numbering) for gap in self.model.gaps]

    @cached_property
    def size(self) -> int:
        """The length of its vectors."""
        return self._lines[-1].pml_unknowns.stop

    def _line_admittances(self) -> list[Array]:
        """What each gap's lines put on its faces, shape (line, face, face)."""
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
        last = [np.r_[face.unknowns] for face in model.dense_faces]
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
        numbers = np.arange(model.meshed)
        return [(numbers, weights[key] * matrix) for key, matrix in model.metal.items()]

    def _blocks(self) -> list[Block]:
        """One dense block for each pair of faces, numbered among the factorised unknowns."""
        place = np.append(0, np.cumsum(self._kept))
        sums: dict[tuple[int, ...], Array] = {}
        summed = set()  # a first term may be shared with another block, so it is not added to
        for rows, columns, values in self._dense_terms():
            key = tuple(place[[rows.start, rows.stop, columns.start, columns.stop]].tolist())
            if key in summed and np.can_cast(values.dtype, sums[key].dtype):
                sums[key] += values
            elif key in sums:
                sums[key] = sums[key] + values
                summed.add(key)
            else:
                sums[key] = values
        return [(slice(*key[:2]), slice(*key[2:]), values) for key, values in sums.items()]

    def _dense_terms(self) -> Iterator[Block]:
        model, kept = self.model, self._kept
        for term in model.condensed:
            yield from term.blocks(self.shift, model.standing, self._real, kept)
        for gap, y in zip(model.gaps, self._admittances, strict=True):
            y = y.real if self._real else y
            pairs = zip(gap.faces, gap.ties, strict=True)
            ends = [(face.unknowns, tie[:, kept[face.unknowns]]) for face, tie in pairs]
            for i, (rows, left) in enumerate(ends):
                for j, (columns, right) in enumerate(ends):
                    values = adjoint(left) @ (y[:, i, j, None] * right)
                    yield rows, columns, values.real if self._real else values

    def _low_rank(self) -> tuple[Array, Array]:
        """Rows U and a correction W: the full solution is x - W U x, from the real one x.

        The real factors of A leave out U^H diag(load) U, the radiation of the outer gaps' lines and
        the loss in lumped parts.
        With Z = inverse(A) U^H diag(load), Woodbury's identity gives W = Z inverse(I + U Z).
        """
        model = self.model
        rows, loads = [np.zeros((0, model.meshed))], [np.zeros(0)]
        for gap, y in zip(model.gaps, self._admittances, strict=True):
            if gap.faces and any(opening.gap is gap for opening in model.openings):
                rows.append(np.zeros((gap.lines, model.meshed), gap.ties[0].dtype))
                rows[-1][:, gap.faces[0].unknowns] = gap.ties[0]
                loads.append(1j * y[:, 0, 0].imag)
        for (part, role), matrix in model.metal.items():
            if role == "part" and (diagonal := matrix.diagonal().real).any():
                # The matrix is v^T v, so any row of it gives v.
                rows.append(matrix[diagonal.argmax()].toarray().real / np.sqrt(diagonal.max()))
                loads.append(1j * np.imag([part.admittance(role, self.k)]))
        ties, load = np.vstack(rows)[:, self._kept], np.concatenate(loads)
        solved = self._frontal.solve(adjoint(ties)) * load
        capacitance = np.eye(len(load)) + ties @ solved
        return ties, np.linalg.solve(capacitance.T, solved.T).T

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
