"""Rough circuit values, read from single boards by linear algebra.

Least squares on S has many local minima, and only finds a resonance that it starts near.
"""

import numpy as np

from femqnm.boards.circuits.fits import layout_of
from femqnm.constants import WAVENUMBER_PER_GHZ
from fitting.boards import PERIOD
from fitting.groups import Group

MAIN_VALUES = ("inductance", "capacitance")
# Typical values, from which the fit starts where no single board shows them.
_TYPICAL = {"electric_reach": -2, "magnetic_reach": 0, "rest": -3.5, "squares": 2, "cover": 1}
_NO_COVER = -4  # the logit for a sheet that is never solved beside another
_LOWEST = 4  # frequencies, at which a pair's coupling is still static
_UNIT_PHASE = 6  # k times the period near diffraction, which keeps the powers of k near 1


def term_count(element, name):
    """How many of the lowest terms a value's polynomial has. L and C have them all."""
    exponents = layout_of(element).exponents
    if name in MAIN_VALUES:
        return len(exponents)
    is_linear = name in ("tilt", "thickness") or exponents.shape[1] > 2
    return int((exponents.sum(axis=1) <= (1 if is_linear else 2)).sum())


def first_guess(element, boards):
    """The coefficients[value, axis, term], from an element's boards[sort]."""
    layout = layout_of(element)
    axes = 1 if element.is_square else 2
    coefficients = np.zeros((layout.size, axes, len(layout.exponents)))
    for name, value in _TYPICAL.items():
        coefficients[layout.slices[name], :, 0] = value
    for axis in range(axes):
        coefficients[: 2 * layout.branches, axis] = _main_values(element, boards["free"], axis)
        if "pair" in boards:
            ripple = _ripple(element, boards["pair"], axis)
            coefficients[layout.slices["ripple"], axis, : ripple.shape[1]] = ripple
    if "pair" not in boards:
        coefficients[layout.slices["cover"], :, 0] = _NO_COVER
    return coefficients


def _main_values(element, bare_sheets, axis):
    """The coefficients[value, term] of each branch's log L, and then of each one's log C."""
    layout, is_connected = layout_of(element), element.connected[axis]
    branches = [_branches(board, axis, is_connected, layout.branches) for board in bare_sheets]
    values = np.reshape(branches, (len(bare_sheets), -1))
    terms = Group(element, "free", bare_sheets).terms[element]
    smoothing = 1e-3 * np.diag(layout.exponents.sum(axis=1) ** 2)
    weights = np.ones((len(bare_sheets), 1))
    for _ in range(20):  # a few boards' branches come out wrong, and so lose their weight
        normal = terms.T @ (weights * terms) + smoothing
        solution = np.linalg.solve(normal, terms.T @ (weights * values))
        misfit = abs(terms @ solution - values).max(axis=1, keepdims=True)
        weights = 1 / (1 + (misfit / 0.1) ** 2)
    return solution.T


def _branches(board, axis, is_connected, count):
    """log L and log C of each of a bare sheet's branches, over the period.

    In Foster's form, a broken sheet's admittance over -ik is the sum of C / (1 - k^2 L C). The
    impedance of a connected sheet is the same with L and C exchanged.
    """
    phase = board.frequencies * WAVENUMBER_PER_GHZ * PERIOD
    reflected, passed = board.s[:, axis]
    admittance = -2 * reflected / passed
    y = ((1 / admittance if is_connected else admittance) / (-1j * phase)).real
    x = (phase / _UNIT_PHASE) ** 2
    weights = 1 / np.hypot(y, 1)  # or the points beside a pole would decide alone
    poles = _poles(x, y, weights, count)
    fractions = 1 / (1 - x[:, None] / poles)
    strengths = _least_squares(fractions, y, weights)
    log_strength = np.log(abs(strengths) + 1e-6)
    log_other = -np.log(_UNIT_PHASE**2 * poles) - log_strength
    return (log_strength, log_other) if is_connected else (log_other, log_strength)


def _poles(x, y, weights, count):
    """Those of a ratio of polynomials in x that follows y, by Sanathanan and Koerner's iteration.

    numerator - y denominator = 0 is linear. Dividing it by the last round's denominator makes its
    error that of y.
    """
    powers = np.vander(x, count + 1, increasing=True)
    matrix = np.hstack([powers[:, :-1], -y[:, None] * powers[:, 1:]])
    scale = weights
    for _ in range(6):
        denominator = np.r_[1, _least_squares(matrix, y, scale)[count:]]
        scale = weights / abs(powers @ denominator)
    return np.sort(np.polynomial.polynomial.polyroots(denominator).real.clip(1e-3, 1e3))


def _ripple(element, pairs, axis):
    """The coefficients[TM or TE, term] of the first harmonics of a sheet's field."""
    count = term_count(element, "ripple")
    terms = Group(element, "pair", pairs).terms[element][:, :count]
    values = np.array([_pair_ripple(board, axis, element.connected[axis]) for board in pairs])
    return np.linalg.solve(terms.T @ terms + 0.3 * np.eye(count), terms.T @ values).T


def _pair_ripple(board, axis, is_connected):
    """The TM and TE ripple of two equal sheets, from their Y21, which no shunt changes.

    What the dielectric's own line leaves of Y21 is the mutual admittance of `Ladder`. That is
    linear in the squares of the two ripples.
    """
    k = board.frequencies[:_LOWEST] * WAVENUMBER_PER_GHZ
    reflected, passed = board.s[:, axis, :_LOWEST]
    index = np.sqrt(board.permittivity)
    decay = 2 * np.pi / np.sqrt(np.prod(board.period))
    whole = 2 * passed / ((1 + reflected) ** 2 - passed**2)
    mutual = whole.imag - index / np.sin(k * index * board.depth)
    capacitive, inductive = -k * board.permittivity / decay, decay / k
    couplings = np.column_stack([capacitive, inductive] if is_connected else [capacitive])
    squares = _least_squares(couplings, mutual * np.sinh(decay * board.depth) / 2, np.ones(_LOWEST))
    ripples = np.sqrt(np.clip(squares, 0, 1.2))
    # The field lies in the middle of a connected sheet's cell, and at the walls of any other.
    return ripples if is_connected else [-ripples[0], 0]


def _least_squares(matrix, wanted, weights):
    return np.linalg.lstsq(matrix * weights[:, None], wanted * weights, rcond=None)[0]
