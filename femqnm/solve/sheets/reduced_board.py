"""A board's T on its sheets' bases. It is block tridiagonal, with a block for each sheet."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from femqnm.cells.stack import Port
from femqnm.fem.arrays import Array
from femqnm.fem.sheets.board import Board, Coupling, Face, Parts, add_on_face, by_parity, on_face
from femqnm.fem.sheets.kronecker import KroneckerSum, PlaneClass
from femqnm.solve.sheets.fields import Fields, Numbers, unpacked
from femqnm.solve.sheets.points import ExactWaves, Points, PortSide

Blocks = dict[tuple[int, int], Array]  # by the sheets of the rows and of the columns
_CHUNK = 32  # points, so that their matrices stay in the processor's cache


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
        """The basis's exact waves on the back face, [x or y, wave, field]."""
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
        key = coupling.kernels, faces, self.bases[target], self.bases[source]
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

    @cached_property
    def _terms(self) -> Blocks:
        """The sum of all terms in each block, [term, row, column]."""
        terms = {(n, n): self.inner_terms(n).copy() for n in range(len(self.bases))}
        for couplings in self.board.couplings:
            for coupling in couplings:
                block, part = (
                    (coupling.target[0], coupling.source[0]),
                    self.coupling_terms(coupling),
                )
                if block in terms:
                    terms[block][: len(part)] += part
                else:
                    terms[block] = part
        return terms

    def _blocks(self, waves: ExactWaves) -> Blocks:
        """T[point, row, column] at the waves' points."""
        points, bases, drawing = waves.points, self.bases, self.board.drawing
        monomials, blocks = self.monomials(points), {}
        for (row, column), terms in self._terms.items():
            weights = self.inner_weights(row, points) if row == column else monomials
            flat = weights @ terms.reshape(len(terms), -1)
            blocks[row, column] = flat.reshape(len(points), *terms.shape[1:])
        fields = [waves.polarized(*self.amplitudes(n)) for n in range(len(bases))]
        tests = [field.conj().swapaxes(1, 2) for field in fields]
        y = [waves.admittances(spacer) for spacer in drawing.spacers]
        for n, basis in enumerate(bases):
            front, back, even = y[n][-1, -1], y[n + 1][0, 0], basis.even
            same, mixed = (back + front) * fields[n], (back - front) * fields[n]
            for rows, columns in (
                (slice(even), slice(even, None)),
                (slice(even, None), slice(even)),
            ):
                blocks[n, n][:, rows, rows] += tests[n][:, rows] @ same[..., rows]
                blocks[n, n][:, rows, columns] += tests[n][:, rows] @ mixed[..., columns]
            if n:
                signs, across = basis.signs(-1), y[n][0, 1]
                upper = tests[n - 1] @ (across * fields[n]) * signs
                lower = signs[:, None] * (tests[n] @ (across * fields[n - 1]))
                blocks[n - 1, n] = blocks.get((n - 1, n), 0) + upper
                blocks[n, n - 1] = blocks.get((n, n - 1), 0) + lower
        return blocks

    def solve(self, points: Points, adjoint: bool = False) -> Solution:
        """The field under each port's wave, and if `adjoint` the solution of T^T for each port."""
        chunks = (points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK))
        return Solution.joined([self._solve(chunk, adjoint) for chunk in chunks])

    def _solve(self, points: Points, adjoint: bool) -> Solution:
        blocks, count = self._blocks(ExactWaves(self.board.waves, points)), len(self.ports)
        s = np.zeros((len(points), count, count), complex)
        sources, probes = (
            [np.zeros((len(points), basis.count, count), complex) for basis in self.bases]
            for _ in range(2)
        )
        for spacer in (0, len(self.bases)):
            if ports := self.port_side(spacer, points):
                ((index, side),) = self.board.drawing.faces(spacer)
                amplitudes = self.amplitudes(index) * self.bases[index].signs(side)
                probes[index][..., ports.numbers] = ports.rows(amplitudes).swapaxes(1, 2)
                sources[index][..., ports.numbers] = ports.rows(amplitudes.conj()).swapaxes(1, 2)
                s[:, ports.numbers, ports.numbers] = ports.bare
        factors = _Elimination(blocks, len(self.bases))
        fields = factors.solve(sources)
        for index in {0, len(fields) - 1}:
            s -= 2j * probes[index].swapaxes(1, 2) @ fields[index]
        return Solution(s, fields, factors.solve(probes, transposed=True) if adjoint else [])

    def residuals(self, points: Points, states: list[Array], inputs: Array) -> list[Array]:
        """sources - T u on all of each sheet's unknowns, as [component, x, y, point].

        `states`[sheet][point, field] are the coefficients of u, under the mixture of the ports'
        waves `inputs`[point, port].
        """
        board, k, tilts = self.board, points.k, points.tilts
        fields = list(map(Fields.combined, self.bases, board.sheets, states))
        fluxes = [sheet.flux(u, tilts) for sheet, u in zip(board.sheets, fields, strict=True)]
        couplings = [coupling for spacer in board.couplings for coupling in spacer]
        currents, found = self._currents(points, states, inputs), []
        for index, sheet in enumerate(board.sheets):
            magnetic = sheet.magnetic(fluxes[index])
            total = sheet.shape.fill * sheet.electric(fields[index])
            for coupling in couplings:
                if coupling.target[0] == index:
                    coupling.add_magnetic(magnetic, fluxes[coupling.source[0]])
                    coupling.add_electric(total, fields[coupling.source[0]])
            total *= -(k**2)
            sheet.add_flux_adjoint(total, magnetic, tilts)
            if sheet.shape.conductor:
                images = sheet.surfaces(fields[index])
                for image, admittance in zip(images, sheet.surface_admittances(k), strict=True):
                    total += admittance * image
            board.add_currents(index, total, currents[index])
            found.append(-total)
        return found

    def face_waves(self, face: Face, states: Array, conjugate: bool = False) -> Array:
        """The exact waves [x or y, point, wave, column] of states[point, field, column]."""
        index, side = face
        amplitudes = self.amplitudes(index) * self.bases[index].signs(side)
        return np.asarray((amplitudes.conj() if conjugate else amplitudes)[:, None] @ states)

    def _currents(self, points: Points, states: list[Array], inputs: Array) -> list[Array]:
        """y C u less the ports' drive, on each sheet: [parity, x or y, wave, point]."""
        board, waves = self.board, ExactWaves(self.board.waves, points)
        shape = 2, len(board.waves), len(points)
        totals = [np.zeros((sheet.parities, *shape), complex) for sheet in board.sheets]
        for number, spacer in enumerate(board.drawing.spacers):
            faces = board.drawing.faces(number)
            fields = [
                waves.polarized(*self.face_waves(face, states[face[0]][..., None]))
                for face in faces
            ]
            for (index, side), row in zip(faces, waves.admittances(spacer), strict=True):
                current = waves.cartesian((row * fields).sum(axis=0))[..., 0].swapaxes(1, 2)
                if ports := self.port_side(number, points):
                    drives = ports.drives * inputs[:, None, ports.numbers]
                    for wave, drive in zip(ports.waves, drives.T, strict=True):
                        current[:, wave] -= drive
                add_on_face(totals[index], current, side)
        return totals


@dataclass(frozen=True, eq=False)
class Solution:
    """s[point, out, in], with each sheet's `fields` and `adjoints` as [point, field, port]."""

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
