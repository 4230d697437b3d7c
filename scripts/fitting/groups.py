"""The solved boards of one sort as one ladder, and how far that is from the solver."""

import numpy as np

from femqnm.boards.circuits.fits import layout_of
from femqnm.boards.circuits.ladder import Ladder, Section
from femqnm.boards.circuits.sheets import Rays, Sheet, foil_resistance
from femqnm.constants import VACUUM_IMPEDANCE, WAVENUMBER_PER_GHZ
from fitting.boards import CONDUCTIVITY, sheets_of

_HELD_OUT = 6  # one board in so many
_LOSS_WEIGHT = 0.1  # a factor of e in the lost power counts as this much in S


class Group:
    """Each board is one candidate of the ladder.

    `terms[element][board, term]` are the polynomials' terms at each board's sizes, and
    `held_out[board]` marks the boards that only judge the fit.
    """

    def __init__(self, element, sort, boards):
        def column(name):
            return np.array([getattr(board, name) for board in boards])

        self.sort = sort
        self.elements = sheets_of(element, sort)
        self.held_out = np.random.default_rng(0).permutation(len(boards)) % _HELD_OUT == 0
        self._period = tuple(column("period").T)
        self._thickness = column("thickness")
        self._dielectric = Section(column("depth"), column("permittivity") + 0j)

        self._sizes, self.terms = [], {}
        for sheet, each in enumerate(self.elements):
            sizes = np.array([board.sizes[sheet] for board in boards]).T
            self._sizes.append(sizes)
            self.terms[each] = layout_of(each).terms(each.coordinates(self._period, sizes))

        # From here on arrays are [board, light, frequency], with the one light of each board.
        frequencies = column("frequencies")[:, None]
        across, theta, ohms, thickness = (
            column(name)[:, None, None] for name in ("across", "theta", "ohms", "thickness")
        )
        k = frequencies * WAVENUMBER_PER_GHZ
        te_by_axis = np.array([across, ~across], dtype=float)
        self._rays = Rays(k, np.sin(np.radians(theta)) ** 2, te_by_axis)
        foil = foil_resistance(CONDUCTIVITY, 0, frequencies) * (thickness > 0)
        self._resistance = foil + ohms / VACUUM_IMPEDANCE
        # The ladder has no line for the metal's own thickness, so that delay is taken out.
        self._solved = column("s").transpose(1, 2, 0, 3) * np.exp(-1j * k * thickness)[:, 0]

    def errors(self, values):
        """Real numbers [board, entry], for circuit values[element][value, axis, board].

        They are the real and imaginary errors of S21, or of S11 before a metal wall.
        """
        circuit = self._circuit_s(values)
        difference = (circuit - self._solved)[0 if self.sort == "backed" else 1]
        parts = [difference.real, difference.imag]  # each [axis, board, frequency]
        if self.sort == "thick":  # the loss is too small to show in S itself
            parts.append(_LOSS_WEIGHT * np.log(_lost_power(circuit) / _lost_power(self._solved)))
        by_board = np.concatenate(parts, axis=-1).swapaxes(0, 1)
        return by_board.reshape(len(by_board), -1)

    def _circuit_s(self, values):
        """[S11 or S21, axis, board, frequency]."""
        sheets = [
            Sheet(element, self._period, sizes, values[element], self._thickness, self._resistance)
            for element, sizes in zip(self.elements, self._sizes, strict=True)
        ]
        plies = [] if self.sort == "free" else [self._dielectric]
        gaps = [[], plies, []][: len(sheets) + 1]
        ladder = Ladder(sheets, gaps, metal_back=self.sort == "backed")
        return np.array(ladder.response(self._rays))[:, :, :, 0]


def _lost_power(s):
    """Its mean over the frequencies, as [axis, board, 1]."""
    lost = 1 - (abs(s) ** 2).sum(axis=0)
    return np.maximum(lost.mean(axis=-1, keepdims=True), 1e-9)
