"""A board's T on its sheets' bases, as fixed matrices and the amplitudes of the exact waves."""

from __future__ import annotations

import itertools
from functools import cached_property, partial

import numpy as np

from femqnm.cells.stack import Port
from femqnm.fem.arrays import Array
from femqnm.fem.sheets.board import Board, Coupling, Face, Parts, by_parity, on_face
from femqnm.fem.sheets.kronecker import KroneckerSum, PlaneClass
from femqnm.solve.sheets.fields import Fields, Numbers, unpacked
from femqnm.solve.sheets.points import Points, PortSide

Blocks = dict[tuple[int, int], Array]  # by the sheets of the rows and of the columns


def _inner(
    rows: dict[PlaneClass, Array], numbers: Numbers, count: int, left: Array, right: Array
) -> Array:
    """left^T right for packed arrays [..., column], whose classes lie in these rows."""
    left, right = (side.reshape(-1, side.shape[-1]) for side in (left, right))
    products = ((key, key, left[places].T @ right[places]) for key, places in rows.items())
    return unpacked(products, numbers, numbers, (count, count))


def _tilt_terms(magnetic: Array, rows: int, columns: int) -> list[Array]:
    """From K between the parts of two fluxes, what multiplies each of `monomials`."""
    if len(magnetic) == rows:
        return [magnetic]
    k = magnetic.reshape(3, rows, 3, columns).transpose(0, 2, 1, 3)
    return [k[0, 0], k[0, 1] - k[1, 0], k[0, 2] - k[2, 0], k[1, 1], k[1, 2] + k[2, 1], k[2, 2]]


class ReducedBoard:
    """Projections that `like` has made, of the same parts on the same fields, are reused."""

    def __init__(
        self,
        board: Board,
        bases: list[Fields],
        ports: tuple[Port, ...],
        like: ReducedBoard | None = None,
    ) -> None:
        self.board, self.bases, self.ports = board, bases, ports
        self.tilted = board.plan.tilt > 0
        self._flux_parts = 3 if self.tilted else 1
        self.parts: Parts = Parts(like.parts if like else None)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the back half repeats the front half, with the same bases."""
        pairs = zip(self.bases, reversed(self.bases), strict=True)
        shared = self.board.plan.flipped[-1] and all(front is back for front, back in pairs)
        return shared and self.board.drawing.is_symmetric

    def monomials(self, points: Points) -> Array:
        """[point, term]: 1, then i qx, i qy, qx^2, qx qy and qy^2 under a tilt, and then -k^2."""
        x, y = points.tilts.T
        tilted = [1j * x, 1j * y, x * x, x * y, y * y] if self.tilted else []
        return np.column_stack([np.ones(len(points), complex), *tilted, -(points.k**2)])

    def _flux(self, index: int) -> tuple[Array, Numbers]:
        """The parts of the basis's flux side by side, and their numbers."""
        sheet, basis = self.board.sheets[index], self.bases[index]

        def build() -> tuple[Array, Numbers]:
            parts = sheet.flux_parts(basis.values, self.tilted)
            return np.concatenate(parts, axis=-1), basis.flux_numbers(self.tilted)

        return self.parts.get(("flux", sheet.x, sheet.y, basis), build)

    def amplitudes(self, index: int) -> Array:
        """The basis's exact waves on the face of sign 1, [x or y, wave, field]."""
        board, basis = self.board, self.bases[index]

        def build() -> Array:
            total = np.zeros((2, len(board.waves), basis.count + 1), complex)
            field = on_face(by_parity(basis.values), 1)
            for plane_class, numbers in basis.numbers.items():
                total[..., numbers] = board.amplitudes(index, plane_class, field)
            return total[..., :-1].copy()

        return self.parts.get((*board.axes(index), board.drawing.origins[index], basis), build)

    def inner_terms(self, index: int) -> Array:
        """[term, row, column] within a sheet, for its `inner_weights`."""
        sheet, basis = self.board.sheets[index], self.bases[index]

        def build() -> Array:
            (flux, numbers), fields, count = self._flux(index), basis.values, basis.count
            size = self._flux_parts * count
            magnetic = _inner(sheet.flux_rows, numbers, size, flux, sheet.magnetic(flux))
            tested = partial(_inner, sheet.field_rows, basis.numbers, count, fields)
            terms = _tilt_terms(magnetic, count, count)
            terms.append(sheet.shape.fill * tested(sheet.electric(fields)))
            if sheet.shape.conductor:
                terms += map(tested, sheet.surfaces(fields))
            return np.array(terms)

        return self.parts.get((sheet, basis), build)

    def inner_weights(self, index: int, points: Points) -> Array:
        """[point, term]."""
        surfaces = self.board.sheets[index].surface_admittances(points.k)
        return np.hstack([self.monomials(points), surfaces.T])

    def coupling_terms(self, coupling: Coupling) -> Array:
        """[term, row, column] between two faces, for the `monomials`."""
        (target, _), (source, _) = faces = coupling.target, coupling.source
        if coupling.transposed:
            forward = self.coupling_terms(Coupling(faces[1], faces[0], coupling.kernels))
            signs = np.array([1, -1, -1, 1, 1, 1, 1] if self.tilted else [1, 1])
            return np.asarray(forward.swapaxes(1, 2) * signs[:, None, None])
        key = coupling.kernels, faces[0][1], faces[1][1], self.bases[target], self.bases[source]
        return self.parts.get(key, partial(self._projected, coupling))

    def _projected(self, coupling: Coupling) -> Array:
        (target, target_side), (source, source_side) = coupling.target, coupling.source
        left, right, kernels = self.bases[target], self.bases[source], coupling.kernels
        (left_flux, rows), (right_flux, columns) = self._flux(target), self._flux(source)
        curls = on_face(left_flux[:2], target_side), on_face(right_flux[:2], source_side)
        shape = self._flux_parts * left.count, self._flux_parts * right.count
        magnetic = unpacked(kernels.curl.between(*curls), rows, columns, shape)
        tests = on_face(by_parity(left.values), target_side)
        trials = on_face(by_parity(right.values), source_side)
        products = itertools.chain(*map(KroneckerSum.between, kernels.fields, tests, trials))
        electric = unpacked(products, left.numbers, right.numbers, (left.count, right.count))
        return np.array([*_tilt_terms(magnetic, left.count, right.count), electric])

    def port_side(self, spacer: int, points: Points) -> PortSide | None:
        """The ports beyond a spacer, if it has any."""
        layers, side = self.board.drawing.spacers[spacer], "back" if spacer else "front"
        if layers.end != "open" or all(port.side != side for port in self.ports):
            return None
        return PortSide(layers, side, self.ports, self.board.plan.orders, points)

    def face_waves(self, face: Face, states: Array, conjugate: bool = False) -> Array:
        """The exact waves [x or y, point, wave, column] of states[point, field, column]."""
        index, side = face
        amplitudes = self.amplitudes(index) * self.bases[index].signs(side)
        return np.asarray((amplitudes.conj() if conjugate else amplitudes)[:, None] @ states)

    @cached_property
    def terms(self) -> Blocks:
        """The sum of all terms in each block, [term, row, column]."""
        terms = {(n, n): self.inner_terms(n).copy() for n in range(len(self.bases))}
        for coupling in itertools.chain(*self.board.couplings):
            block, part = (coupling.target[0], coupling.source[0]), self.coupling_terms(coupling)
            if block in terms:
                terms[block][: len(part)] += part
            else:
                terms[block] = part
        return terms
