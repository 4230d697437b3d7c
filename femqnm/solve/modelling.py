"""From a cell's modes to their model: its band, the lossless modes, and the background."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import linear_sum_assignment

from femqnm.cells.part_sites import part_sites
from femqnm.cells.solids.solid_cell import SolidCell
from femqnm.cells.stack import Stack
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.errors import InputError, SolverError
from femqnm.fem.arrays import Array
from femqnm.mesh.accuracy import Accuracy, resolve_accuracy
from femqnm.qnmt.many_ports import fitted_background, fitted_lossless_poles, lossy_resonant_part
from femqnm.qnmt.sampled_background import SampledBackground, with_gains
from femqnm.solve.analysis import Analysis
from femqnm.solve.mode_model import ModeModel
from femqnm.solve.ports import at_fixed_angle, open_ports, port_impedances
from femqnm.solve.problems import ModeProblem, SweepProblem
from femqnm.solve.results import MODEL_DEGREE, Mode, Modes, Spectrum
from femqnm.solve.solver import Frequency, sweep_frequencies

if TYPE_CHECKING:
    from femqnm.solve.problems import Level

GOOD = 0.025  # the distance from the direct S above which a model comes with a warning
HIGHEST_DEGREE = 8
_CLOSE = 0.01  # and the one below which nothing better is tried
# The default band reaches so many Gamma past each mode: the second if other modes spoil the first.
_WIDTHS = (5.0, 2.0)
_FARTHEST = 0.15  # of its frequency: a broad mode gets no more than this, or than the second
_PROBES = 401  # frequencies at which a band is searched for a diffraction threshold
_LOSSLESS = 1e-3


def model_of(
    found: Modes, start: Frequency | None, stop: Frequency | None, points: int, degree: int
) -> ModeModel:
    """See `Modes.model`."""
    check_model_options(start, stop, points, degree)
    if not len(found):
        raise InputError("There are no modes to make a model of.")
    problem, level = _origin(found)
    notes: list[str] = []
    if at_fixed_angle(problem.stack):
        found, notes = _at_fixed_angle(found, problem, level)
    found = _without_modes_past_thresholds(found, problem.near, notes)
    if start is None or stop is None:
        wide, narrow = (_band_of(found, problem.near, reach, points) for reach in _WIDTHS)
        bands = [wide] if np.array_equal(wide, narrow) else [wide, narrow]
    else:
        bands = [sweep_frequencies(start, stop, points)]
        _check_no_threshold(found, problem.near, bands[0])

    lossless = _lossless_modes(found, problem, level)

    def model_over(band: Array) -> ModeModel:
        sweep = SweepProblem(
            stack=found.stack, full=problem.full, memory_gb=problem.memory_gb, frequencies=band
        )
        return _best_model(found, lossless, sweep.solve(level), degree)

    model = model_over(bands[0])
    if model.distance > _CLOSE and len(bands) > 1:
        model = model_over(bands[1])
    notes += [note for note in model.direct.warnings if note not in found.warnings]
    if lossless is None:
        notes.append(
            "this cell has no lossless counterpart with the same modes, so the split of Q into "
            "radiation and absorption is fitted to the sweep. It is rough for a Q below about 5"
        )
    return replace(model, warnings=(*notes, *_misfit(model)))


def _best_model(found: Modes, lossless: Modes | None, direct: Spectrum, degree: int) -> ModeModel:
    """The model with residues from the `lossless` modes, or with fitted ones if those are nearer.

    Loss that moves the poles by a good part of their widths also changes the residues.
    """
    if lossless is found and not direct.is_lossless(_LOSSLESS):
        lossless = None  # power leaves by ports that are not listed, which acts as loss does
    if lossless is not None:
        split = _with_split_q(found, lossless.poles)
        model = _model(split, lossless.poles, _couplings(lossless), direct, degree)
        if lossless is found or model.distance < _CLOSE:
            return model
    couplings = _couplings(found)
    poles = fitted_lossless_poles(direct.frequency_ghz, direct.s, found.poles, couplings, degree)
    if lossless is None:
        return _model(_with_split_q(found, poles), poles, couplings, direct, degree)
    fitted = _model(split, poles, couplings, direct, degree)
    return fitted if fitted.distance < model.distance / 2 else model


def _model(
    found: Modes, lossless_poles: Array, couplings: Array, direct: Spectrum, degree: int
) -> ModeModel:
    """The model with these residues, and the background that brings it nearest to `direct`."""
    frequencies = direct.frequency_ghz
    resonant = lossy_resonant_part(frequencies, found.poles, lossless_poles, couplings)
    samples = fitted_background(frequencies, resonant, direct.s, degree)
    if np.array_equal(lossless_poles, found.poles):
        samples = with_gains(samples, 1.0, 1.0)
    background = SampledBackground(frequencies, samples)
    return ModeModel(found, lossless_poles, couplings, background, direct)


def check_model_options(
    start: Frequency | None, stop: Frequency | None, points: int, degree: int = MODEL_DEGREE
) -> None:
    """Refuse a band or a background that no model could have. It needs no solve."""
    if not isinstance(degree, int | np.integer) or not 0 <= degree <= HIGHEST_DEGREE:
        raise InputError(f"degree must be a whole number up to {HIGHEST_DEGREE}; got {degree!r}")
    if (start is None) != (stop is None):
        raise InputError("Give both ends of the model's band, or neither for that of its modes.")
    frequencies = sweep_frequencies(start or 1.0, stop or 2.0, points)
    if not np.ptp(frequencies) or points < 4 * (degree + 1):
        raise InputError(
            f"A background of degree {degree} needs a band of at least {4 * (degree + 1)} "
            f"different frequencies to be checked; got {len(np.unique(frequencies))}."
        )


def _origin(found: Modes) -> tuple[ModeProblem, Level]:
    """How the modes were solved. Those of a design keep only their stack and accuracy."""
    if found.origin:
        return found.origin
    near, full = float(found.poles.real.mean()), isinstance(found.stack, SolidCell)
    problem = ModeProblem(stack=found.stack, full=full, near=near, count=len(found))
    return problem, problem.named_level(resolve_accuracy(found.accuracy))


def _at_fixed_angle(found: Modes, problem: ModeProblem, level: Level) -> tuple[Modes, list[str]]:
    """The modes that a sweep at the cell's angle shows, or else `found` and a warning.

    `modes` solves at one wave vector, but in such a sweep the wave vector follows the frequency.
    """
    try:
        return _poles_at_angle(problem.stack, found, problem, level), []
    except SolverError as error:
        note = f"the model is for the modes' fixed wave vector, not for the fixed angle: {error}"
        return found, [note]


def _poles_at_angle(stack: Stack, like: Modes, problem: ModeProblem, level: Level) -> Modes:
    """The poles of the S of `stack` at its fixed angle that correspond to the modes `like`."""
    if not isinstance(level, Accuracy):
        raise SolverError("only the fast method finds poles at a fixed angle")
    centre = float(like.poles.real.min() + like.poles.real.max()) / 2
    reach = 1.5 * float(np.abs(like.poles - centre).max()) + 0.05 * centre
    analysis = Analysis(stack, centre, level, max_memory_gb=problem.memory_gb)
    poles = analysis.modes(2 * len(like) + 4, min(reach, 0.55 * centre))
    poles = _without_repeats(poles)
    if poles.ports != like.ports or len(poles) < len(like):
        raise SolverError("not all the modes show in S at that angle")
    notes = tuple(note for note in like.warnings if note not in problem.fixed_angle_notes())
    return replace(poles, modes=_counterparts(like, poles), warnings=notes, origin=like.origin)


def _without_repeats(found: Modes) -> Modes:
    """A resonance of the uniform layers alone shows in the S of every symmetry sector."""
    if not len(found):
        return found
    couplings = _couplings(found)
    same = np.abs(found.poles[:, None] / found.poles - 1) < 1e-6
    same &= np.abs(couplings.conj() @ couplings.T) > 0.999
    first = np.flatnonzero(~np.tril(same, -1).any(axis=1))
    return replace(found, modes=tuple(found[index] for index in first))


def _open_range(found: Modes, near: float, low: float, high: float) -> tuple[float, float]:
    """The part of a band in which the same ports are open as at `near`."""
    probes = np.union1d(np.linspace(low, high, _PROBES), [near])
    k = probes * WAVENUMBER_PER_GHZ
    ports = found.stack.ports or open_ports(found.stack, k)
    is_open = port_impedances(found.stack, ports, k) > 0
    here = int(np.searchsorted(probes, near))
    changed = np.flatnonzero((is_open != is_open[here]).any(axis=1))
    first = changed[changed < here].max(initial=-1) + 1
    last = changed[changed > here].min(initial=len(probes)) - 1
    return max(float(probes[first]), low), min(float(probes[last]), high)


def _band_of(found: Modes, near: float, reach: float, points: int) -> Array:
    """Frequencies to `reach` Gamma past the modes, but off the thresholds: C branches there."""
    centres, widths = found.poles.real, -found.poles.imag
    margins = np.minimum(reach * widths, np.maximum(_WIDTHS[-1] * widths, _FARTHEST * centres))
    low, high = max(float((centres - margins).min()), 0.2 * near), float((centres + margins).max())
    first, last = _open_range(found, near, min(low, near), max(high, near))
    margin = 0.05 * (last - first)
    first, last = (first + margin if first > low else low), (last - margin if last < high else high)
    if first >= last:
        raise InputError(
            f"A diffraction threshold lies between the modes and near = {near:g} GHz, so they "
            "have other ports. Move near to the modes."
        )
    even = np.linspace(first, last, points)
    # A resonance that is narrower than the spacing would otherwise go unchecked.
    narrow = widths < 2 * (last - first) / points
    extra = (centres[narrow, None] + widths[narrow, None] * np.linspace(-3, 3, 13)).ravel()
    return np.union1d(even, extra[(extra > first) & (extra < last)])


def _check_no_threshold(found: Modes, near: float, frequencies: Array) -> None:
    low, high = min(frequencies[0], near), max(frequencies[-1], near)
    first, last = _open_range(found, near, low, high)
    if first > low or last < high:
        threshold = first if first > low else last
        raise InputError(
            f"A diffraction order opens at about {threshold:.4g} GHz, and the modes near "
            f"{near:g} GHz describe only their side of it. Keep the model's band on that side."
        )


def _without_modes_past_thresholds(found: Modes, near: float, notes: list[str]) -> Modes:
    """A mode beyond a threshold radiates into other ports, and is no pole of S on this side."""
    centres = np.maximum(found.poles.real, 1e-3 * near)
    low, high = _open_range(found, near, min(centres.min(), near), max(centres.max(), near))
    inside = (centres >= low) & (centres <= high)
    if not inside.any():
        raise InputError(
            f"A diffraction threshold lies between every mode and near = {near:g} GHz. Move near "
            "to the modes."
        )
    notes += [
        f"the mode at {pole:.5g} GHz lies past a diffraction threshold, and is left out"
        for pole in found.poles[~inside]
    ]
    return replace(found, modes=tuple(found[index] for index in np.flatnonzero(inside)))


def _has_film(stack: Stack) -> bool:
    """Whether the cell has a film, a part or a Debye term, which have no lossless limit."""
    if part_sites(stack):
        return True
    parts = [stack] if isinstance(stack, SolidCell) else stack.layers
    materials = [material for part in parts for material in part.materials]
    return any(getattr(m, key, None) for m in materials for key in ("sheet_resistance", "debye"))


def _lossless_modes(found: Modes, problem: ModeProblem, level: Level) -> Modes | None:
    """Each mode as it is without loss: `found` itself for a lossless cell, or None if unknown."""
    stack = found.stack.lossless()
    if _has_film(stack):
        return None
    if stack == found.stack:
        return found
    search = _poles_at_angle if at_fixed_angle(stack) else _lossless_search
    try:
        return search(stack, found, problem, level)
    except SolverError:
        return None


def _lossless_search(stack: Stack, found: Modes, problem: ModeProblem, level: Level) -> Modes:
    """The modes of the lossless `stack` that correspond to `found`."""
    lossless = replace(problem, stack=stack).solve(level)
    paired = replace(lossless, modes=_counterparts(found, lossless))
    # Loss lowers a pole by about as much as it widens it, so a larger move is to another mode.
    widths = -found.poles.imag
    if (np.abs(paired.poles - found.poles) > 2 * widths + 2e-3 * np.abs(found.poles)).any():
        raise SolverError("the lossless cell has other modes")
    return paired


def _couplings(found: Modes) -> Array:
    """D[mode, port], each mode's of length 1."""
    couplings = np.array([mode.couplings for mode in found], dtype=complex)
    return np.asarray(couplings / np.linalg.norm(couplings, axis=1, keepdims=True))


def _counterparts(found: Modes, others: Modes) -> tuple[Mode, ...]:
    """For each mode a different one of `others`: near in frequency, and coupled alike."""
    apart = np.abs(found.poles[:, None] - others.poles) / -found.poles.imag[:, None]
    alike = np.abs(_couplings(found).conj() @ _couplings(others).T) ** 2
    return tuple(others[index] for index in linear_sum_assignment(apart**2 + 4 * (1 - alike))[1])


def _with_split_q(found: Modes, lossless_poles: Array) -> Modes:
    """Radiation gives the width that a mode has without loss, and absorption the rest."""
    modes = []
    for mode, lossless_pole in zip(found, lossless_poles.tolist(), strict=True):
        centre, width = mode.frequency_ghz.real, -mode.frequency_ghz.imag
        radiative = min(-lossless_pole.imag, width)
        q_radiative, q_absorptive = (
            centre / (2 * part) if part > 0 else math.inf for part in (radiative, width - radiative)
        )
        modes.append(replace(mode, q_radiative=q_radiative, q_absorptive=q_absorptive))
    return replace(found, modes=tuple(modes))


def _misfit(model: ModeModel) -> tuple[str, ...]:
    distances = model.distances
    if distances.max() <= GOOD:
        return ()
    worst = model.direct.frequency_ghz[distances.argmax()]
    return (
        f"the model is {distances.max():.2g} from the direct S at {worst:.5g} GHz. A mode may be "
        "missing there, such as one of a degenerate pair: raise the count. Or narrow the band, "
        "raise the background's degree, or for a sharp resonance the accuracy",
    )
