"""An approximate inverse of a lossy cell's pencil, at the cost of the lossless one.

Mild dielectric loss is left out and good conductors are taken as perfect, so the factors are real
and hold only the openings. With the unknowns split into those on such *hard* metal (h) and the
rest (o), a solve is one sweep of block Gauss-Seidel:

    u_h = inverse(A_hh) r_h,    u_o = inverse(A_oo) (r_o - A_oh u_h).

The metal's surface admittance dominates A_hh, so that alone stands for it, and it is sparse. A_oh
is only ever applied, never formed: the metal has several times as many unknowns as its openings.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse.linalg

from femqnm.fem.arrays import Array, Sparse, scattered_sum, times
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.plane_waves import line_admittances
from femqnm.solve.factors.frontal import Block
from femqnm.solve.factors.pencil import Pencil

_THIN = 4.0  # skin depths
_MILD = 0.1  # the largest loss tangent that is left out
_ABSORBING = 0.3  # and the most e-foldings by which a wave may then decay through a layer


def has_mild_loss(model: StackOperator, k: float) -> bool:
    """Whether real factors are a good guide to the model, once its hard metal is set aside."""
    for pattern in model.layout.patterns:
        if pattern.volumes:
            return False
        if any(pattern.conductors[label] and not pattern.hard[label] for label in pattern.present):
            return False
        if (abs(pattern.epsilon.imag) > _MILD * pattern.epsilon.real).any():
            return False
        if k * np.sqrt(pattern.epsilon).imag.max() * pattern.thickness > _ABSORBING:
            return False
    return True


class RoughPencil(Pencil):
    """Its solves are approximate. Its products with K and M are those of any pencil."""

    def _line_admittances(self) -> list[Array]:
        if self.model.long_lines:  # then `respond` needs no elements in the gaps
            return [line_admittances(gap, self.k) for gap in self.model.gaps]
        return super()._line_admittances()

    def _is_real(self) -> bool:
        mild = has_mild_loss(self.model, abs(self.k))
        return mild and self.model.standing and not np.iscomplexobj(self.shift)

    def _factorised(self) -> Array:
        return ~self.model.hard

    def _factorise(self, sparse: Sparse | None, blocks: list[Block]) -> None:
        if sparse is not None:
            if self.model.hard.any():
                self._factorise_skin(sparse)
            rows = (sparse.real if self._real else sparse)[self._kept]
            self._sparse_coupling = rows[:, self.model.hard]
            sparse = rows[:, self._kept]
        super()._factorise(sparse, blocks)

    def _factorise_skin(self, sparse: Sparse) -> None:
        hard = self.model.hard
        # In a very thin sheet the link between its faces is stiffer than the metal itself.
        thin = any(
            replace(conductor, thickness=pattern.thickness).skin_depths(abs(self.k)) < _THIN
            for pattern in self.model.layout.patterns
            for conductor in pattern.conductors
            if conductor
        )
        surface = sparse if thin else scattered_sum(self._metal(), len(hard))
        self._skin = scipy.sparse.linalg.splu(
            surface[hard][:, hard].tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )

    def _coupled_from_metal(self, field: Array) -> Array:
        """A_oh u_h, given a field that is zero off the hard metal."""
        currents = np.zeros(field.shape, complex)
        for term in self.model.condensed:
            term.add_product(term.weights(self.shift), term.amplitudes(field), currents)
        for gap, y in zip(self.model.gaps, self._admittances, strict=True):
            if gap.faces:
                ends = gap.gather(field, np.empty((gap.lines, 0, field.shape[1])))
                gap.scatter_ends(y @ ends, currents)
        return np.asarray(currents[self._kept] + times(self._sparse_coupling, field[~self._kept]))

    def respond(self, right: Array) -> Array:
        hard = self.model.hard
        result = np.zeros(right.shape, complex)
        in_openings = right[~hard]
        if hard.any():
            result[hard] = self._skin.solve(right[hard].astype(complex))
            in_openings = in_openings - self._coupled_from_metal(result)
        result[~hard] = super().respond(in_openings)
        return result
