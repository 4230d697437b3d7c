"""A positive definite likeness of T for one sheet alone, in which residuals are measured.

It is K + k0^2 M + |y_metal| R without a tilt, with the neighbouring sheets taken as solid metal and
the even and odd fields uncoupled. So it splits by symmetry class and parity into real blocks.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dtrmm, dtrsm
from scipy.linalg.lapack import dpotrf

from femqnm.errors import SolverError
from femqnm.fem.arrays import Array
from femqnm.fem.sheets.board import Board, PlaneKernels
from femqnm.fem.sheets.kronecker import PlaneClass
from femqnm.fem.sheets.openings import (
    block_diagonal,
    curl_transposed,
    gradient,
    gradient_transposed,
)
from femqnm.fem.sheets.sheet import FAMILIES, IN_OPENING, ON_METAL

_TRIAL_MODES = 6
_RESONANT = 0.1  # of mu: modes up to three times k0


class Block:
    """The Cholesky factor L of one block, with the unknowns in the openings first.

    In the *whitened* coordinates L^T u the block is the identity. The first `in_openings` of them
    describe fields that vanish on metal, and the others the slight field on lossy metal. Among the
    first, `gradients`[coordinate, column] is an orthonormal basis of the static, electric ones.
    """

    def __init__(self, matrix: Array, places: Array, in_openings: int, gradients: Array) -> None:
        self.places, self.in_openings = places, in_openings  # places in the flattened unknowns
        self._factor = _cholesky(matrix)
        whitened = dtrmm(1.0, self._factor, gradients.T, side=1, lower=1)[:, :in_openings]
        if len(whitened):
            whitened = dtrsm(1.0, _cholesky(whitened @ whitened.T), whitened, lower=1)
        self.gradients: Array = whitened.T
        self.resonances = np.zeros((len(places), 0))

    def whitened(self, residuals: Array) -> Array:
        """inverse(L) times residuals[unknown, column]."""
        return np.asarray(dtrsm(1.0, self._factor, residuals.T, side=1, lower=1, trans_a=1).T)

    def fields(self, whitened: Array) -> Array:
        """inverse(L^T) times whitened[coordinate, column]."""
        return np.asarray(dtrsm(1.0, self._factor, whitened.T, side=1, lower=1).T)

    def split(self, whitened: Array) -> tuple[Array, Array, Array]:
        """The gradients in whitened[coordinate, column], the rest in the openings, and on metal."""
        inside = whitened[: self.in_openings]
        gradients = self.gradients @ (self.gradients.T @ inside)
        return gradients, inside - gradients, whitened[self.in_openings :]

    def find_resonances(self, electric: Array) -> None:
        """Keep rough, whitened fields of the modes in and below the band, given k0^2 M.

        A mode that the light hardly excites leaves no trace in a residual away from its own
        frequency, so it has to be in the basis from the start. Whitened, k0^2 M has the eigenvalue
        mu = 1 / (1 + (k / k0)^2) for a mode at k.
        """
        size, inside = len(self.places), self.in_openings

        def weighted(vectors: Array) -> Array:
            images = np.zeros_like(vectors)
            images[:inside] = self.split(self.whitened(electric @ self.fields(vectors)))[1]
            return images

        count, available = _TRIAL_MODES, inside - self.gradients.shape[1]
        while available:
            trial = np.random.default_rng(0).standard_normal((size, min(count, available)))
            trial = np.linalg.qr(weighted(weighted(weighted(trial))))[0]
            images = weighted(trial)
            values, mixtures = np.linalg.eigh(trial.T @ images)
            kept = values > _RESONANT
            self.resonances = images @ mixtures[:, kept] / values[kept]
            if kept.sum() < count - 1:
                return
            count *= 2


def _cholesky(matrix: Array) -> Array:
    factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        raise SolverError("A sheet's static matrix is not positive definite.")
    return np.asarray(factor)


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
        self._blocks: dict[PlaneClass, list[Block]] = {}

    def blocks(self, plane_class: PlaneClass) -> list[Block]:
        """For the even field of one class, and for the odd one if the sheet has a thickness."""
        if plane_class not in self._blocks:
            self._blocks[plane_class] = self._factorised(plane_class)
        return self._blocks[plane_class]

    def _factorised(self, plane_class: PlaneClass) -> list[Block]:
        sheet, pair = self.sheet, (plane_class, plane_class)
        derivatives, depth = sheet.derivatives(plane_class), sheet.thickness
        surface = np.abs(sheet.surface_admittances(np.array([self.k])))[:, 0]
        outer_curl = self._outside.curl.fresh_block(*pair)
        outer_mass = block_diagonal(*(field.fresh_block(*pair) for field in self._outside.fields))
        if depth:
            modes, fill = sheet.modes(plane_class), abs(sheet.shape.fill)
            open_x, open_y, open_psi = (mass.block(plane_class) for mass in sheet.open_masses)
            open_mass = block_diagonal(open_x, open_y)
            cells = np.diag(sheet.open_cells[sheet.window("dd", plane_class)].ravel())
        if len(surface):
            faces = block_diagonal(*(mass.block(plane_class) for mass in sheet.metal_masses))
        if len(surface) and depth:
            walls = block_diagonal(*(masses[0].block(plane_class) for masses in sheet.wall_masses))

        free = sheet.free_nodes[sheet.window("cc", plane_class)].ravel()
        potentials = np.eye(len(free))[:, free]
        gradients = gradient(derivatives, potentials)

        blocks = []
        for parity in range(sheet.parities):
            curl, mass = outer_curl, outer_mass
            if depth:
                weight = sheet.depth_weights[2 * parity]
                curl = curl + weight * cells + modes.te @ (modes.te_weights[parity] * modes.te.T)
                inner = weight * open_mass + modes.tm @ (modes.tm_weights[parity] * modes.tm.T)
                mass = mass + fill * inner
            matrix = curl_transposed(derivatives, curl_transposed(derivatives, curl).T)
            matrix += self.k**2 * mass
            if len(surface):
                matrix += surface[parity] * faces
            if len(surface) and depth:
                matrix += surface[2] * weight * walls
            if parity:
                of_psi = self.k**2 * fill * open_psi
                for masses in sheet.wall_masses if len(surface) else ():
                    of_psi += surface[2] * masses[1].block(plane_class)
                mixed = gradient_transposed(derivatives, open_mass)
                of_psi += gradient_transposed(derivatives, mixed.T)
                shear = 4 / depth * np.block([[open_mass, -mixed.T], [-mixed, of_psi]])
                shear[: len(matrix), : len(matrix)] += matrix
                matrix = shear
            order, places, in_openings = self._unknowns(plane_class, parity)
            fields = np.vstack([gradients, potentials]) if parity else gradients
            blocks.append(Block(matrix[order][:, order], places, in_openings, fields[order]))
            if not parity and len(order):
                blocks[0].find_resonances(self.k**2 * mass[order][:, order])
        return blocks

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
