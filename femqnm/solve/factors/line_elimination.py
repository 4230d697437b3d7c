"""A gap's Floquet lines with their PML, eliminated onto the faces that they end on."""

from __future__ import annotations

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from femqnm.fem.arrays import Array, Sparse, real_if_exact
from femqnm.fem.layered.patterned_run import Numbering
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.floquet_lines import GROUND, Chain, line_product, pml
from femqnm.fem.layered.uniform.uniform_run import UniformRun


class PmlLines:
    """Each line's unknowns are those `tied` to faces, the gap's untied ones, and then the PML's.

    With the matrix split so, into tied (t) and untied (u) parts:
    - `response` is inverse(A_uu) A_ut, shape (line, untied, tied);
    - `admittance` is A_tt - A_tu `response`, shape (line, tied, tied).
    """

    def __init__(
        self, model: StackOperator, gap: UniformRun, k: complex, numbering: Numbering
    ) -> None:
        self.gap, self.tied = gap, len(gap.faces)
        accuracy = model.layout.accuracy
        chain = Chain([], [], gap.line_size)
        for opening in model.openings:
            if opening.gap is gap and opening.vertex != GROUND:
                settings = accuracy.pml_elements, accuracy.pml_order
                elements = pml(k, opening.epsilon, gap.line_cutoffs, *settings)
                chain = chain.extended(elements, opening.vertex)
        self.open = chain.size > gap.line_size
        self._pml_shape = gap.lines, chain.size - gap.line_size
        self.pml_unknowns = numbering.take(gap.lines * (chain.size - gap.line_size))

        weights = model.coefficients(real_if_exact(k * k))
        pml_stiffness, self.pml_mass = chain.matrices(gap.line_cutoffs, gap.te)
        self.pml_matrix = pml_stiffness + weights[1] * self.pml_mass
        numbers = np.arange(gap.lines * chain.size).reshape(gap.lines, chain.size)
        terms = zip(weights, model.line_matrices(gap), strict=True)
        layers = sum(weight * matrix for weight, matrix in terms if matrix is not None)
        matrix = self.pml_matrix + _placed(
            layers, numbers[:, : gap.line_size].ravel(), numbers.size
        )

        untied = numbers[:, self.tied :].ravel()
        inner = matrix[untied][:, untied].astype(complex).tocsc()
        self._factors = scipy.sparse.linalg.splu(inner) if len(untied) else None
        # The lines are independent, so one column drives the same end of them all.
        ends = np.broadcast_to(np.eye(chain.size, self.tied), (*numbers.shape, self.tied))
        columns = line_product(matrix, ends)
        self.response = self.solve(columns[:, self.tied :])
        into_faces = columns[:, self.tied :].transpose(0, 2, 1) @ self.response
        self.admittance = columns[:, : self.tied] - into_faces

    def solve(self, currents: Array) -> Array:
        """inverse(A_uu) times currents of shape (line, untied, vector)."""
        if self._factors is None or not currents.size:
            return currents
        flat = currents.reshape(-1, currents.shape[2]).astype(complex)
        return np.asarray(self._factors.solve(flat)).reshape(currents.shape)

    def untied(self, vectors: Array) -> Array:
        """The untied unknowns of the pencil's vectors, shape (line, untied, vector)."""
        in_pml = vectors[self.pml_unknowns].reshape(*self._pml_shape, vectors.shape[1])
        return np.concatenate([self.gap.inside(vectors), in_pml], axis=1)

    def add_untied(self, values: Array, result: Array) -> None:
        """Add values of that shape to the pencil's vectors."""
        inside = self.gap.inside(result)
        inside += values[:, : inside.shape[1]]
        result[self.pml_unknowns] += values[:, inside.shape[1] :].reshape(-1, result.shape[1])

    def add_product(self, matrix: Sparse, vectors: Array, result: Array) -> None:
        """Add a matrix of these lines times the pencil's vectors to `result`."""
        currents = line_product(matrix, self.gap.gather(vectors, self.untied(vectors)))
        self.gap.scatter_ends(currents, result)
        self.add_untied(currents[:, self.tied :], result)


def _placed(matrix: Sparse, numbers: Array, size: int) -> Sparse:
    """A matrix on some `numbers` as one on all unknowns."""
    entries = matrix.tocoo()
    places = numbers[entries.row], numbers[entries.col]
    return scipy.sparse.csr_matrix((entries.data, places), (size, size))
