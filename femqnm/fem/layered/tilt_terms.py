"""How a wave vector q, on top of that of the walls, changes T on the meshes.

The field is e^(i q.r) u, and u keeps the walls' conditions. Only the curl changes: it becomes
(B0 + i qx Bx + i qy By) u. Its energy is a fixed matrix G, so T gains five fixed matrices with the
weights i qx, i qy, qx^2, qy^2 and qx qy. A mirror's odd and even fields then feed each other.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from femqnm.fem.arrays import Array, Sparse
from femqnm.fem.layered.stack_operator import StackOperator
from femqnm.fem.layered.uniform.condensed import Condensed
from femqnm.fem.layered.uniform.uniform_run import MeshedFace

# The axes along which each of the five matrices turns a field's symmetry over.
FLIPS = ((True, False), (False, True), (False, False), (False, False), (True, True))


def tilt_weights(q: Array) -> Array:
    """The weights of the five matrices, for wave vectors along the last axis."""
    x, y = q[..., 0], q[..., 1]
    return np.stack([1j * x, 1j * y, x * x, y * y, x * y], axis=-1)


class CurlSamples:
    """B0, Bx, By and G of one sector: for some condensed terms, and for the slabs or not.

    `matrices` are the three B, each of shape (sample, meshed unknown). The samples on the terms'
    faces come first, and G gives them the terms' static energy. The slabs' follow, with G = 1.
    """

    def __init__(self, model: StackOperator, terms: list[Condensed], slabs: bool) -> None:
        self._terms = terms
        self._rows: dict[int, slice] = {}  # each face's samples, by the id of its unknowns
        self._faces = 0  # the number of all those samples
        wanted = {id(unknowns) for term in terms for unknowns, _ in term.faces}
        blocks = []
        for face in (face for group in model.groups for face in group.faces):
            if id(face.unknowns) in wanted:
                key = "tilt", face.free.tobytes()
                samples = face.plane.remembered(key, partial(_on_face, face))
                start = self._faces
                self._faces += samples[0].shape[0]
                self._rows[id(face.unknowns)] = slice(start, self._faces)
                blocks.append((np.r_[face.unknowns], samples))
        if slabs:
            blocks += [(slab.numbers, slab.curl_samples()) for slab in model.slabs]

        def stacked(part: int) -> Sparse:
            rows = [_widened(samples[part], numbers, model.meshed) for numbers, samples in blocks]
            return scipy.sparse.vstack([scipy.sparse.csr_matrix((0, model.meshed)), *rows], "csr")

        self.matrices = [stacked(part) for part in range(3)]

    def weighted(self, samples: Array) -> Array:
        """G times real samples."""
        result = samples.copy()
        result[: self._faces] = 0
        for term in self._terms:
            rows = [self._rows[id(unknowns)] for unknowns, _ in term.faces]
            products = term.magnetic_product([samples[face_rows] for face_rows in rows])
            for face_rows, product in zip(rows, products, strict=True):
                result[face_rows] += product
        return result


def _on_face(face: MeshedFace) -> list[Sparse]:
    """The z part of the curl, and its parts in i qx and i qy."""
    plane = face.plane
    x, y = plane.components
    return [matrix[:, plane.ordered(face.free)] for matrix in (plane.curls.matrix, y, -x)]


def _widened(matrix: Sparse, numbers: Array, size: int) -> Sparse:
    parts = matrix.data, numbers[matrix.indices], matrix.indptr
    return scipy.sparse.csr_matrix(parts, (matrix.shape[0], size))


def tilt_products(
    of: Callable[[tuple[bool, bool]], CurlSamples], axes: tuple[bool, bool], vectors: Array
) -> list[Array | None]:
    """The five matrices times real vectors; None for those that the tilt's axes leave out.

    `of` gives the samples of the vectors' own sector with some of its symmetries turned over.
    For a tilt along x, the matrix of i qx is B0^T G Bx - Bx^T G B0, and that of qx^2 is Bx^T G Bx.
    Bx turns the symmetry across x over, so its samples take the G of the flipped sector.
    """
    products: list[Any] = [None] * len(FLIPS)
    unflipped = of((False, False))
    plain = unflipped.weighted(unflipped.matrices[0] @ vectors)
    crossed = []
    for axis in np.flatnonzero(axes):
        other = of(FLIPS[axis])
        tilted = other.weighted(unflipped.matrices[1 + axis] @ vectors)
        products[axis] = other.matrices[0].T @ tilted - other.matrices[1 + axis].T @ plain
        products[2 + axis] = unflipped.matrices[1 + axis].T @ tilted
        if all(axes):
            crossed.append(of(FLIPS[4]).matrices[2 - axis].T @ tilted)
    products[4] = sum(crossed) if crossed else None
    return products
