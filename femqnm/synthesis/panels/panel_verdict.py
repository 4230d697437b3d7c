"""A panel's worst point in each band, from direct solves over frequency and angle.

Off the normal, resonances appear that are narrower than any grid. They are found as the poles of
a rational fit to the solved S, and then solved across. Where one crosses a band between two
angles, the angles between are solved too.
"""

from __future__ import annotations

import itertools
import math
import warnings
from dataclasses import dataclass

import numpy as np

from femqnm.cells.stack import Incidence, Stack
from femqnm.errors import SolverError
from femqnm.qnmt.expansion import Complex, Real
from femqnm.solve.sweeps.sweeper import Sweeper
from femqnm.synthesis.panels.samples import Samples, channels, waves
from femqnm.synthesis.panels.survey import panel_sweeper
from femqnm.synthesis.specs.exposure import Exposure
from femqnm.synthesis.specs.mask import Band, Margin, Mask
from femqnm.threads import tuned_threads

_IN_BAND, _BETWEEN = 0.003, 0.006  # steps of frequency
_POINTS = (41, 240)  # the least and the most in a band
_LARGEST_SWEEP_ERROR = 3e-3
_NARROW = 0.012  # Gamma over the frequency
_FAINT = 1e-3  # in S
_ACROSS_A_MODE = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2.2, 3.5, 6])
_REFINEMENTS = 3
_MOST_NEW_ANGLES = 6


@dataclass(frozen=True)
class AngleMargin(Margin):
    """The worst loss in one band, and the wave that suffers it."""

    theta: float = 0.0
    phi: float = 0.0
    polarization: str = "TM"


@dataclass(frozen=True, eq=False)
class Curve:
    """The power[input, frequency] `passed` in the wanted wave, and the `total` transmitted."""

    light: Incidence
    frequency_ghz: Real
    passed: Real
    total: Real
    narrow_modes: Complex

    def losses(self, band: Band) -> Real:
        """In dB, as that band counts them."""
        return np.asarray(
            -10 * np.log10((self.passed if band.kind == "pass" else self.total) + 1e-30)
        )


@dataclass(frozen=True, eq=False)
class PanelVerdict:
    """`parts` are those at the samples, and `accuracy` is None if a circuit stands in."""

    mask: Mask
    exposure: Exposure
    curves: tuple[Curve, ...]
    accuracy: str | None = None
    parts: Complex | None = None
    warnings: tuple[str, ...] = ()

    @property
    def margins(self) -> tuple[AngleMargin, ...]:
        """Each band's worst."""
        return tuple(self._worst(band) for band in self.mask.bands)

    def unseen(self, samples: Samples) -> Real:
        """By how many dB each band's worst point is worse than its worst sample."""
        sampled = samples.margins(samples.losses(np.asarray(self.parts)))
        return np.asarray(sampled - [margin.margin_db for margin in self.margins])

    def _worst(self, band: Band) -> AngleMargin:
        found = []
        for curve in self.curves:
            inside, light = band.covers(curve.frequency_ghz), curve.light
            for own, loss in zip(self.exposure.polarizations, curve.losses(band), strict=True):
                n = (np.argmax if band.kind == "pass" else np.argmin)(loss[inside])
                place = float(loss[inside][n]), float(curve.frequency_ghz[inside][n])
                found.append(AngleMargin(band, *place, abs(light.theta), light.phi, own))
        return min(found, key=lambda margin: margin.margin_db)


def dense_frequencies(mask: Mask) -> Real:
    """Across each band, and more sparsely between them and a little beyond."""

    def spaced(low: float, high: float, step: float, least: int) -> Real:
        count = np.clip(math.log(high / low) / step, least, _POINTS[1])
        return np.linspace(low, high, int(count))

    parts = [spaced(b.start_ghz, b.stop_ghz, _IN_BAND, _POINTS[0]) for b in mask.bands]
    low, high = mask.edges.min(), mask.edges.max()
    beyond = min(0.04, 0.3 * (high - low) / high)
    whole = spaced(low * (1 - beyond), high * (1 + beyond), _BETWEEN, 150)
    outside = ~np.any([band.covers(whole) for band in mask.bands], axis=0)
    return np.unique(np.concatenate([*parts, whole[outside]]))


def judge(stack: Stack, samples: Samples, accuracy: str) -> PanelVerdict:
    """Solve the whole exposure on a fresh mesh."""
    mask, exposure = samples.mask, samples.exposure
    f = np.union1d(dense_frequencies(mask), samples.frequencies)
    lights = list(dict.fromkeys(samples.lights + exposure.grid()))
    with tuned_threads():
        sweeper = panel_sweeper(stack, exposure, lights, f.max(), accuracy)
        # The samples go first, since a basis that holds them nearly holds everything.
        sweeper.relit(samples.lights).spectra(np.union1d(samples.frequencies, f[[0, -1]]))
        s, notes = _solved(sweeper, f)
        own = s[: len(samples.lights), np.searchsorted(f, samples.frequencies)]
        parts = samples.parts(*waves(exposure, sweeper.lights[0].ports, own))
        curves = _curves(sweeper, exposure, f, s)
        for step in range(_REFINEMENTS):
            known = PanelVerdict(mask, exposure, tuple(curves))
            wanted = _crossings(known) + (_beside_the_worst(known) if not step else [])
            wanted = [own for own in dict.fromkeys(wanted) if own not in lights][:_MOST_NEW_ANGLES]
            if not wanted:
                break
            lights, more = lights + wanted, sweeper.relit(wanted)
            curves += _curves(more, exposure, f, _solved(more, f)[0])
    curves.sort(key=lambda curve: (abs(curve.light.theta), curve.light.phi))
    return PanelVerdict(mask, exposure, tuple(curves), accuracy, parts, notes)


def _solved(sweeper: Sweeper, f: Real) -> tuple[Complex, tuple[str, ...]]:
    spectra = sweeper.spectra(f)
    s, error = np.array([spectrum.s for spectrum in spectra]), spectra[0].sweep_error
    if not (np.isfinite(s).all() and error < _LARGEST_SWEEP_ERROR):
        raise SolverError(f"The verifying sweep is unreliable: its error is {error:.1g}.")
    return s, tuple(spectra[0].warnings)


def _curves(sweeper: Sweeper, exposure: Exposure, f: Real, s: Complex) -> list[Curve]:
    """Each light's, with points across each of its narrow modes."""
    ports, curves = sweeper.lights[0].ports, []
    inputs, _, behind = channels(exposure, ports)
    for light, own in zip((light.stack.incidence for light in sweeper.lights), s, strict=True):
        modes = _narrow_modes(f, own[:, behind][..., inputs].reshape(len(f), -1))
        across = np.outer(modes.imag, np.r_[_ACROSS_A_MODE, -_ACROSS_A_MODE]) + modes.real[:, None]
        extra = np.setdiff1d(across[(across > f[0]) & (across < f[-1])], f)
        order = np.argsort(every := np.r_[f, extra])
        if extra.size:
            own = np.concatenate([own, _solved(sweeper.relit([light]), extra)[0][0]])
        _, passed, total = waves(exposure, ports, own[None, order])
        curves.append(Curve(light, every[order], np.abs(passed[0]) ** 2, total[0], modes))
    return curves


def _narrow_modes(f: Real, transmitted: Complex) -> Complex:
    from scipy.interpolate import AAA

    mixture = transmitted @ np.exp(2.4j * np.arange(transmitted.shape[1]) ** 2)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        fit = AAA(f, mixture, rtol=3e-5, max_terms=50, clean_up=False)
    poles, width = fit.poles(), np.abs(fit.poles().imag) + 1e-7 * f[-1]
    kept = (poles.real > f[0]) & (poles.real < f[-1]) & (width < _NARROW * poles.real)
    kept &= np.abs(fit.residues()) > _FAINT * np.maximum(width, 1e-4 * poles.real)
    return np.asarray((poles.real - 1j * width)[kept])


def _crossings(known: PanelVerdict) -> list[Incidence]:
    """Between two angles at which a narrow mode lies on either side of a band."""
    found = []
    for phi in dict.fromkeys(curve.light.phi for curve in known.curves):
        row = sorted((c for c in known.curves if c.light.phi == phi), key=lambda c: c.light.theta)
        for first, second in itertools.pairwise(row):
            for pole in second.narrow_modes.real if first.narrow_modes.size else ():
                before = min(first.narrow_modes.real, key=lambda own: abs(own - pole))
                low, high = sorted((before, pole))
                crossed = any(low < b.start_ghz and b.stop_ghz < high for b in known.mask.bands)
                if crossed and high < 1.25 * low:
                    theta = abs(first.light.theta + second.light.theta) / 2
                    found.append(known.exposure.at(theta, phi))
    return found


def _beside_the_worst(known: PanelVerdict) -> list[Incidence]:
    """Halfway to the neighbouring angles, where a band's worst is not at an end of the range."""
    angles, found = sorted({abs(curve.light.theta) for curve in known.curves}), []
    for margin in known.margins:
        if 0 < (n := angles.index(margin.theta)) < len(angles) - 1:
            found += [
                known.exposure.at((angles[n] + angles[m]) / 2, margin.phi) for m in (n - 1, n + 1)
            ]
    return found
