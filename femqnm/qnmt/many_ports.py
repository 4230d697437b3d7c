"""The mode expansion on any number of ports and with loss, and its background from a direct S.

S(f) = Sbar(f) C(f). The residues of Sbar are those of the lossless modes, and its poles are the
lossy ones. Without loss, Sbar is unitary and holds exactly those poles of S, so what is left in C
is unitary too and varies slowly. The modes' negative-frequency partners are part of it.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from femqnm.qnmt.expansion import Complex, Real, coupled_residues, pole_sum

_MOST_FITTED = 1000  # frequencies in a nonlinear fit


def lossy_resonant_part(
    frequencies: Real, poles: Complex, lossless_poles: Complex, couplings: Complex
) -> Complex:
    """Sbar[frequency, out, in], from the lossless modes' couplings[mode, port]."""
    return pole_sum(frequencies, poles, coupled_residues(lossless_poles, couplings))


def fitted_background(frequencies: Real, resonant: Complex, s: Complex, degree: int) -> Complex:
    """C[frequency, out, in]: the polynomial for which Sbar C is nearest to S, in least squares.

    Sbar is not inverted, since with loss it is singular wherever a mode absorbs everything.
    """
    scaled = (2 * frequencies - frequencies.min() - frequencies.max()) / np.ptp(frequencies)
    powers, ports = chebyshev.chebvander(scaled, degree), s.shape[1]
    # A row for each frequency and outgoing port, and a column for each power and row of C.
    system = np.einsum("fd,fpq->fpdq", powers, resonant).reshape(-1, (degree + 1) * ports)
    coefficients = np.linalg.lstsq(system, s.reshape(-1, ports), rcond=None)[0]
    return np.asarray(np.tensordot(powers, coefficients.reshape(-1, ports, ports), 1))


def fitted_lossless_poles(
    frequencies: Real, s: Complex, poles: Complex, couplings: Complex, degree: int
) -> Complex:
    """Where no lossless cell exists: the poles for the residues that bring Sbar C nearest to S.

    Each has a real shift and a radiative share of the lossy pole's width, both counted in that
    width. The background is fitted anew for every trial.
    """
    from scipy.optimize import least_squares

    count, widths = len(poles), -poles.imag
    some = slice(None, None, 1 + len(frequencies) // _MOST_FITTED)
    frequencies, s = frequencies[some], s[some]

    def lossless_poles(unknowns: Real) -> Complex:
        return np.asarray(poles.real + widths * (unknowns[:count] - 1j * unknowns[count:]))

    def misfit(unknowns: Real) -> Real:
        resonant = lossy_resonant_part(frequencies, poles, lossless_poles(unknowns), couplings)
        modelled = resonant @ fitted_background(frequencies, resonant, s, degree)
        return np.asarray((modelled - s).ravel().view(float))

    start, lowest, highest = (np.repeat(pair, count) for pair in ([0, 0.5], [-1, 1e-6], [1, 1]))
    fit = least_squares(misfit, start, bounds=(lowest, highest), max_nfev=30)
    return lossless_poles(fit.x)
