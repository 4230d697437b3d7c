"""A positive definite likeness of T for one sheet alone, in which residuals are measured.

It is K + k0^2 M + |y_metal| R without a tilt, with the neighbouring sheets taken as solid metal and
the even and odd fields uncoupled. So it splits by symmetry class and parity into real blocks.
"""

from __future__ import annotations

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.sheets.board import Board, PlaneKernels
from femqnm.fem.sheets.kronecker import CellMass, PlaneClass
from femqnm.fem.sheets.openings import (
    block_diagonal,
    curl_transposed,
    gradient,
    gradient_transposed,
)
from femqnm.fem.sheets.sheet import FAMILIES, IN_OPENING, ON_METAL
from femqnm.solve.sheets.block import Block


class Preconditioner:
    """The blocks of one sheet. Each is factorised when it is first needed."""

    def __init__(self, board: Board, index: int) -> None:
        self.sheet, self.k = board.sheets[index], board.plan.top / 2
        magnetic, electric = np.zeros((2, *board.node_cutoffs.shape))
        for spacer in board.drawing.beside(index):
            # Raising every cutoff makes the low waves decay too, as they do at imaginary k.
            cutoffs = board.node_cutoffs + 2 * self.k**2 * spacer.densest
            tables = spacer.kernels(self.k, cutoffs)
            magnetic += np.abs(tables[0][0, 0])
            electric += np.abs(tables[1][0, 0])
        self._outside = PlaneKernels(board.sums(index), magnetic, electric)
        self._surfaces = np.abs(self.sheet.surface_admittances(np.array([self.k])))[:, 0]
        self._blocks: dict[PlaneClass, list[Block]] = {}

    def blocks(self, plane_class: PlaneClass) -> list[Block]:
        """For the even field of one class, and for the odd one if the sheet has a thickness."""
        if plane_class not in self._blocks:
            self._blocks[plane_class] = self._factorised(plane_class)
        return self._blocks[plane_class]

    def _factorised(self, plane_class: PlaneClass) -> list[Block]:
        sheet, derivatives = self.sheet, self.sheet.derivatives(plane_class)
        outer_curl = self._outside.curl.fresh_block(plane_class, plane_class)
        outer_mass = block_diagonal(
            *(field.fresh_block(plane_class, plane_class) for field in self._outside.fields)
        )
        free = sheet.free_nodes[sheet.window("cc", plane_class)].ravel()
        potentials = np.eye(len(free))[:, free]
        gradients = gradient(derivatives, potentials)

        blocks = []
        for parity in range(sheet.parities):
            inner_curl, inner_mass = self._openings(plane_class, parity)
            curl, electric = outer_curl + inner_curl, self.k**2 * (outer_mass + inner_mass)
            matrix = curl_transposed(derivatives, curl_transposed(derivatives, curl).T)
            matrix += electric + self._metal(plane_class, parity)
            if parity:
                matrix = self._with_psi(plane_class, matrix)
                gradients = np.vstack([gradients, potentials])
            order, places, in_openings = self._unknowns(plane_class, parity)
            blocks.append(Block(matrix[order][:, order], places, in_openings, gradients[order]))
            if not parity:
                blocks[0].find_resonances(electric[order][:, order])
        return blocks

    def _openings(self, plane_class: PlaneClass, parity: int) -> tuple[Array, Array]:
        """The matrices of |curl E|^2 and of eps |E|^2 within the sheet."""
        sheet = self.sheet
        if not sheet.thickness:
            return np.zeros(()), np.zeros(())
        modes, weight = sheet.modes(plane_class), sheet.depth_weights[2 * parity]
        cells = np.diag(sheet.open_cells[sheet.window("dd", plane_class)].ravel())
        curl = weight * cells + modes.te @ (modes.te_weights[parity] * modes.te.T)
        mass = weight * _tangential(sheet.open_masses, plane_class)
        mass += modes.tm @ (modes.tm_weights[parity] * modes.tm.T)
        return curl, abs(sheet.shape.fill) * mass

    def _metal(self, plane_class: PlaneClass, parity: int) -> Array:
        """|y_metal| R for the tangential field."""
        sheet = self.sheet
        if not sheet.shape.conductor:
            return np.zeros(())
        matrix = self._surfaces[parity] * _tangential(sheet.metal_masses, plane_class)
        if sheet.thickness:
            walls = _tangential([along for along, _ in sheet.wall_masses], plane_class)
            matrix += self._surfaces[2] * sheet.depth_weights[2 * parity] * walls
        return np.asarray(matrix)

    def _with_psi(self, plane_class: PlaneClass, tangential: Array) -> Array:
        """The odd field's matrix, with the terms of |odd - grad psi|^2 and of |psi|^2 added."""
        sheet, derivatives = self.sheet, self.sheet.derivatives(plane_class)
        mass = _tangential(sheet.open_masses, plane_class)
        mixed = gradient_transposed(derivatives, mass)
        of_psi = gradient_transposed(derivatives, mixed.T)
        of_psi += self.k**2 * abs(sheet.shape.fill) * sheet.open_masses[2].block(plane_class)
        if sheet.shape.conductor:
            for _, upright in sheet.wall_masses:
                of_psi += self._surfaces[2] * upright.block(plane_class)
        matrix = 4 / sheet.thickness * np.block([[mass, -mixed.T], [-mixed, of_psi]])
        matrix[: len(mass), : len(mass)] += tangential
        return np.asarray(matrix)

    def _unknowns(self, plane_class: PlaneClass, parity: int) -> tuple[Array, Array, int]:
        """Their order in the class, their places, and how many of them lie in the openings."""
        status = self.sheet.status
        numbers = np.arange(status.size).reshape(status.shape)
        places = np.concatenate(
            [
                numbers[component][self.sheet.window(FAMILIES[component], plane_class)].ravel()
                for component in ((2, 3, 4) if parity else (0, 1))
            ]
        )
        inside, outside = (np.flatnonzero(status.flat[places] == s) for s in (IN_OPENING, ON_METAL))
        order = np.concatenate([inside, outside])
        return order, places[order], len(inside)


def _tangential(masses: list[CellMass], plane_class: PlaneClass) -> Array:
    """One class's matrix over E_x and then E_y, from the first two masses."""
    return block_diagonal(masses[0].block(plane_class), masses[1].block(plane_class))
