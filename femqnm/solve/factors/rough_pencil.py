"""A preconditioner for a lossy cell, at the cost of the lossless one.

Mild dielectric loss is left out and good conductors are taken as perfect, so the factors are real
and hold only the openings. The field on the metal follows from its surface admittance alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse.linalg

from femqnm.fem.arrays import Array, Sparse, scattered_sum, times
from femqnm.fem.layered.uniform.plane_waves import line_admittances
from femqnm.solve.factors.frontal import Block
from femqnm.solve.factors.pencil import Pencil

_THIN = 4.0  # skin depths
_MILD = 0.1  # the largest loss tangent that is left out
_ABSORBING = 0.3  # and the most e-foldings by which a wave may decay through a layer


class RoughPencil(Pencil):
    """Only `respond` may be used."""

    def _eliminate_lines(self) -> list[Array]:
        """The exact admittances, which need no elements however thick the gaps are."""
        return [line_admittances(gap, self.k) for gap in self.model.gaps]

    def _is_real(self) -> bool:
        for pattern in self.model.layout.patterns:
            soft = any(
                pattern.conductors[label] and not pattern.hard[label] for label in pattern.present
            )
            if (
                soft
                or pattern.volumes
                or (abs(pattern.epsilon.imag) > _MILD * pattern.epsilon.real).any()
            ):
                return False
            if abs(self.k * np.sqrt(pattern.epsilon).imag.max()) * pattern.thickness > _ABSORBING:
                return False
        return self.model.standing and not np.iscomplexobj(self.shift)

    def _factorised(self) -> Array:
        return ~self.model.hard

    def _factorise(self, sparse: Sparse | None, blocks: list[Block]) -> None:
        kept, hard = self._kept, self.model.hard
        self._feeds: list[tuple[Array, Array, Array | Sparse]] = []  # from the metal to the rest
        whole: Sparse = sparse
        if sparse is not None:
            sparse = (sparse.real if self._real else sparse)[kept]
            self._feeds.append((np.flatnonzero(kept), np.flatnonzero(hard), sparse[:, hard]))
            sparse = sparse[:, kept]
        if hard.any():
            # In a very thin sheet the link between its faces is stiffer than the metal itself.
            thin = any(
                conductor
                and replace(conductor, thickness=p.thickness).skin_depths(abs(self.k)) < _THIN
                for p in self.model.layout.patterns
                for conductor in p.conductors
            )
            surface = (whole if thin else scattered_sum(self._metal(), len(hard)))[hard][:, hard]
            self._skin = scipy.sparse.linalg.splu(
                surface.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
            )
        sums: dict[tuple[int, ...], Block] = {}
        for rows, columns, values in blocks:
            key = rows.start, rows.stop, columns.start, columns.stop
            sums[key] = rows, columns, sums[key][2] + values if key in sums else values
        before, blocks = np.append(0, np.cumsum(kept)), []
        for rows, columns, values in sums.values():
            places = (slice(before[span.start], before[span.stop]) for span in (rows, columns))
            blocks.append((next(places), next(places), values.compress(kept[columns], axis=1)))
            if hard[columns].any():
                numbers = np.r_[rows][kept[rows]], np.r_[columns][hard[columns]]
                self._feeds.append((*numbers, values.compress(hard[columns], axis=1)))
        super()._factorise(sparse, blocks)

    def respond(self, right: Array) -> Array:
        hard, right, result = self.model.hard, right.astype(complex), np.zeros(right.shape, complex)
        if hard.any():
            result[hard] = self._skin.solve(right[hard])
            for rows, columns, values in self._feeds:
                right[rows] -= times(values, result[columns])
        result[~hard] = super().respond(right[~hard])
        return result
