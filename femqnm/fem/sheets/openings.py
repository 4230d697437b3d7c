"""The static field in a sheet's openings that a field linear along z leaves out.

The openings are a very short waveguide. A mode of cutoff kappa varies across the thickness d as
cosh or sinh of kappa z. With x = kappa d / 2, its energy is that of the linear field plus

    d (tanh(x) / x - 1)                  if it is even,
    d (coth(x) / x - 1 / x^2 - 1 / 3)    if it is odd,

times |curl E|^2 for a TE mode, and times -k^2 eps |E|^2 for a TM mode.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from femqnm.fem.arrays import Array
from femqnm.fem.layered.uniform.admittance import thin_sheet
from femqnm.fem.sheets.kronecker import along_x, along_y, product

Derivatives = tuple[Array, Array]  # d/dx and d/dy within one class, each [d, c]


def curl_transposed(derivatives: Derivatives, matrix: Array) -> Array:
    """From rows over the curl's functions to rows over those of E_x and then E_y."""
    d_x, d_y = derivatives
    count = matrix.shape[1]
    plane = matrix.reshape(len(d_x), len(d_y), count)
    parts = -along_y(d_y.T, plane), along_x(d_x.T, plane)
    return np.vstack([part.reshape(part.shape[0] * part.shape[1], count) for part in parts])


def gradient(derivatives: Derivatives, matrix: Array) -> Array:
    """From rows over the functions of psi to rows over those of E_x and then E_y."""
    d_x, d_y = derivatives
    count = matrix.shape[1]
    plane = matrix.reshape(d_x.shape[1], d_y.shape[1], count)
    parts = along_x(d_x, plane), along_y(d_y, plane)
    return np.vstack([part.reshape(part.shape[0] * part.shape[1], count) for part in parts])


def gradient_transposed(derivatives: Derivatives, matrix: Array) -> Array:
    """From rows over the functions of E_x and then E_y to rows over those of psi."""
    d_x, d_y = derivatives
    count, split = matrix.shape[1], len(d_x) * d_y.shape[1]
    x = along_x(d_x.T, matrix[:split].reshape(len(d_x), d_y.shape[1], count))
    y = along_y(d_y.T, matrix[split:].reshape(d_x.shape[1], len(d_y), count))
    return np.asarray(x + y).reshape(d_x.shape[1] * d_y.shape[1], count)


def block_diagonal(first: Array, second: Array) -> Array:
    """Of two square matrices."""
    split = len(first)
    both = np.zeros((split + len(second),) * 2, np.result_type(first, second))
    both[:split, :split], both[split:, split:] = first, second
    return both


class OpeningModes:
    """The modes of one symmetry class.

    `masses` are those of E_x, E_y and psi over the openings. `inside` marks the functions of each
    that vanish on metal, and `open_cells` those of the curl that lie in the openings.
    """

    def __init__(
        self,
        derivatives: Derivatives,
        masses: list[Array],
        inside: list[Array],
        open_cells: Array,
        thickness: float,
    ) -> None:
        mass, free = block_diagonal(*masses[:2]), np.concatenate(inside[:2])
        cells = np.eye(len(open_cells))[:, open_cells]
        curl = curl_transposed(derivatives, cells)[free]
        factor = np.linalg.cholesky(mass[free][:, free])
        scaled = scipy.linalg.solve_triangular(factor, curl, lower=True, check_finite=False)
        te_cutoffs, te = np.linalg.eigh(scaled.T @ scaled)
        self.te = cells @ te  # [curl's function, mode], orthonormal

        nodes = inside[2]
        sources = gradient_transposed(derivatives, mass)[nodes].T
        stiffness = gradient_transposed(derivatives, sources)[nodes]
        tm_cutoffs, tm = scipy.linalg.eigh(
            stiffness, masses[2][nodes][:, nodes], check_finite=False
        )
        self.tm = sources @ tm / np.sqrt(tm_cutoffs)  # [function of E, mode]: their overlaps
        self.te_weights, self.tm_weights = (
            _corrections(thickness, cutoffs) for cutoffs in (te_cutoffs, tm_cutoffs)
        )

    def magnetic(self, curls: Array, parity: int) -> Array:
        """The correction's matrix times curls[function, column]."""
        return product(self.te, self.te_weights[parity] * product(self.te.T, curls))

    def electric(self, fields: Array, parity: int) -> Array:
        """The correction's matrix times fields[function of E_x and then E_y, column]."""
        return product(self.tm, self.tm_weights[parity] * product(self.tm.T, fields))


def _corrections(thickness: float, cutoffs: Array) -> Array:
    """[even or odd, mode, 1]."""
    same, across = thin_sheet(thickness, cutoffs)
    return 2 * np.array([same + across, same - across])[..., None]
