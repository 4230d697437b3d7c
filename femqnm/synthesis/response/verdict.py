"""The worst point of each requirement, from direct solves over frequency and angle.

Off the normal, resonances appear that are narrower than any grid. They are found as the poles of
a rational fit to the solved S, and then solved across. Where one crosses a band between two
angles, the angles between are solved too.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.cells.stack import Incidence, Port, Stack
from femqnm.masks.exposure import Exposure
from femqnm.masks.limit import LINEAR_PAIR, Requirement
from femqnm.masks.mask import Margin, Mask
from femqnm.masks.samples import Samples
from femqnm.masks.scattering import Scattering
from femqnm.measures.measure import Measure
from femqnm.measures.waves import power
from femqnm.qnmt.expansion import Complex, Real
from femqnm.solve.panel import Panel
from femqnm.synthesis.response.survey import open_panel

STEP_IN_A_BAND = 0.003  # the longest step of frequency, over the band's highest
_STEP_BETWEEN = 0.006
_LEAST_IN_A_BAND = 41
_POINTS_BETWEEN = (150, 240)  # the least and the most
_NARROW = 0.012  # Gamma over the frequency
_FAINT = 1e-3  # in S
_ACROSS_A_MODE = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2.2, 3.5, 6])  # in units of its Gamma
_FITS = 3
_RESOLVED = 1e-3  # Gamma over the frequency, from which one fit is enough
_SAME_MODE = 0.2  # of its Gamma
_REFINEMENTS = 3
_MOST_NEW_ANGLES = 6


@dataclass(frozen=True, eq=False)
class Curve:
    """The response under one `light`. `s[frequency, out, in]` is None if a circuit gave it."""

    light: Incidence
    frequency_ghz: Real
    scattering: Scattering
    narrow_modes: Complex
    s: Complex | None = None

    @property
    def passed(self) -> Real:
        """The power[TM or TE, frequency] that is transmitted in the incident polarization."""
        waves = map(self.scattering.waves, LINEAR_PAIR)
        return np.array([power(each.transmitted.copolar[0]) for each in waves])

    @property
    def total(self) -> Real:
        """All the power[TM or TE, frequency] that is transmitted."""
        waves = map(self.scattering.waves, LINEAR_PAIR)
        return np.array([each.transmitted.total[0] for each in waves])

    def levels(
        self,
        measure: Measure,
        incident: str,
        outgoing: str | None = None,
        state: Sequence[str] = (),
    ) -> Real:
        """A measure at each of the frequencies, in its unit."""
        parts = measure.parts(self.scattering.waves(incident, outgoing, state))
        return np.asarray(measure.level(np.array(np.broadcast_arrays(*parts)))[0])


@dataclass(frozen=True, eq=False)
class Verdict:
    """`parts` are those at the loop's samples, and `ports` those of the curves' S.

    `accuracy` is None if nothing was solved. The curves are then a circuit's, if there are any.
    """

    exposure: Exposure
    curves: tuple[Curve, ...]
    accuracy: str | None = None
    parts: Complex | None = None
    warnings: tuple[str, ...] = ()
    ports: tuple[Port, ...] = ()

    @property
    def mask(self) -> Mask:
        """The one that was judged."""
        return self.exposure.mask

    @cached_property
    def margins(self) -> tuple[Margin, ...]:
        """Each requirement's worst."""
        return tuple(map(self._worst, self.mask.requirements)) if self.curves else ()

    def curves_of(self, requirement: Requirement) -> list[Curve]:
        """Those under which a requirement must hold."""
        return [curve for curve in self.curves if self.exposure.includes(requirement, curve.light)]

    def unseen(self, samples: Samples) -> Real:
        """By how much each requirement's worst point is worse than its worst sample."""
        sampled = samples.margins(np.asarray(self.parts))
        return np.asarray(sampled - [margin.margin for margin in self.margins])

    def _worst(self, requirement: Requirement) -> Margin:
        measure, found = requirement.measure, []
        for curve in self.curves_of(requirement):
            inside = requirement.covers(curve.frequency_ghz)
            for incident in self.exposure.incidents_of(requirement):
                levels = curve.levels(measure, incident, requirement.outgoing, requirement.state)
                levels = levels[inside]
                worst = np.argmin(measure.margin(levels))
                point = float(levels[worst]), float(curve.frequency_ghz[inside][worst])
                angles = abs(curve.light.theta), curve.light.phi
                found.append(Margin(requirement, *point, *angles, incident))
        return min(found, key=lambda margin: margin.margin)


def dense_frequencies(mask: Mask) -> Real:
    """Across each band, and more sparsely between them and a little beyond."""
    bands = {(each.start_ghz, each.stop_ghz) for each in mask.requirements}
    parts = []
    for low, high in bands:
        steps = math.ceil(min(math.log(high / low), 1) / STEP_IN_A_BAND)
        parts.append(np.linspace(low, high, max(steps + 1, _LEAST_IN_A_BAND)))
    low, high = mask.edges.min(), mask.edges.max()
    beyond = min(0.04, 0.3 * (high - low) / high)
    low, high = low * (1 - beyond), high * (1 + beyond)
    count = int(np.clip(math.log(high / low) / _STEP_BETWEEN, *_POINTS_BETWEEN))
    whole = np.linspace(low, high, count)
    in_a_band = np.any([each.covers(whole) for each in mask.requirements], axis=0)
    return np.unique(np.concatenate([*parts, whole[~in_a_band]]))


def grid_of(exposure: Exposure) -> list[Incidence]:
    """The incidences that a verdict solves before it refines any."""
    grids = map(exposure.grid, exposure.mask.requirements)
    return list(dict.fromkeys(itertools.chain(*grids)))


def judge(stack: Stack, samples: Samples, accuracy: str) -> Verdict:
    """Solve the whole exposure on a fresh mesh."""
    exposure = samples.exposure
    frequencies = np.union1d(dense_frequencies(samples.mask), samples.frequencies)
    lights = list(dict.fromkeys([*samples.lights, *grid_of(exposure)]))
    panel = open_panel(stack, exposure, lights, frequencies[-1], accuracy)
    s = panel.s(frequencies)
    sampled = s[: len(samples.lights), np.searchsorted(frequencies, samples.frequencies)]
    parts = samples.parts(
        Scattering.of(sampled, panel.ports, stack, exposure, samples.lights, samples.frequencies)
    )
    curves = _curves(panel, exposure, lights, frequencies, s)
    for refinement in range(_REFINEMENTS):
        known = Verdict(exposure, tuple(curves))
        wanted = _crossings(known) + (_beside_the_worst(known) if refinement == 0 else [])
        new = [light for light in dict.fromkeys(wanted) if light not in lights][:_MOST_NEW_ANGLES]
        if not new:
            break
        lights += new
        curves += _curves(panel, exposure, new, frequencies, panel.s(frequencies, new))
    curves.sort(key=lambda curve: (abs(curve.light.theta), curve.light.phi))
    return Verdict(exposure, tuple(curves), accuracy, parts, panel.warnings, panel.ports)


def _curves(
    panel: Panel, exposure: Exposure, lights: Sequence[Incidence], frequencies: Real, s: Complex
) -> list[Curve]:
    """Each light's curve from s[light, frequency, out, in], with points across its narrow modes."""

    def scattering(light: Incidence, points: Real, solved: Complex) -> Scattering:
        return Scattering.of(solved[None], panel.ports, panel.stack, exposure, [light], points)

    curves = []
    for light, solved in zip(lights, s, strict=True):
        points, modes = (
            frequencies,
            _narrow_modes(frequencies, scattering(light, frequencies, solved)),
        )
        unsampled = modes
        for _ in range(_FITS):
            extra = _points_across(unsampled, points)
            if not extra.size:
                break
            points = np.r_[points, extra]
            order = np.argsort(points)
            points, solved = points[order], np.r_[solved, panel.s(extra, [light])[0]][order]
            if (np.abs(unsampled.imag) > _RESOLVED * unsampled.real).all():
                break
            # A fit misplaces a mode that is far narrower than its steps, so it is made again.
            refitted = _nearest(_narrow_modes(points, scattering(light, points, solved)), modes)
            has_moved = np.abs(refitted - modes) > _SAME_MODE * np.abs(refitted.imag)
            modes, unsampled = refitted, refitted[has_moved]
        curves.append(Curve(light, points, scattering(light, points, solved), modes, solved))
    return curves


def _nearest(found: Complex, modes: Complex) -> Complex:
    """For each mode the nearest that was `found`, if it is within a step; or else itself."""
    if not found.size:
        return modes
    nearest = found[np.abs(modes[:, None] - found).argmin(axis=1)]
    return np.where(np.abs(nearest - modes) < _STEP_BETWEEN * modes.real, nearest, modes)


def _points_across(modes: Complex, known: Real) -> Real:
    """New frequencies across each mode, within the range of the `known` ones."""
    across = modes.real[:, None] + np.outer(modes.imag, np.r_[_ACROSS_A_MODE, -_ACROSS_A_MODE])
    return np.setdiff1d(across[(across > known[0]) & (across < known[-1])], known)


def _narrow_modes(frequencies: Real, scattering: Scattering) -> Complex:
    """The sharp poles of one light's response, from a rational fit to a mixture of its waves."""
    from scipy.interpolate import AAA

    states = list(scattering.states.values()) or [scattering]
    leaving = np.array([one.reflected if one.metal_back else one.transmitted for one in states])
    waves = leaving.reshape(-1, len(frequencies))
    mixture = np.exp(2.4j * np.arange(len(waves)) ** 2) @ waves  # phases under which none cancels
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        fit = AAA(frequencies, mixture, rtol=3e-5, max_terms=50, clean_up=False)
    poles = fit.poles()
    width = np.abs(poles.imag) + 1e-7 * frequencies[-1]
    in_range = (poles.real > frequencies[0]) & (poles.real < frequencies[-1])
    narrow = width < _NARROW * poles.real
    visible = np.abs(fit.residues()) > _FAINT * np.maximum(width, 1e-4 * poles.real)
    return np.asarray((poles.real - 1j * width)[in_range & narrow & visible])


def _crossings(known: Verdict) -> list[Incidence]:
    """The incidences halfway between two at which a narrow mode lies on either side of a band."""
    found = []
    for phi in dict.fromkeys(curve.light.phi for curve in known.curves):
        plane = [curve for curve in known.curves if curve.light.phi == phi]
        plane.sort(key=lambda curve: curve.light.theta)
        for first, second in itertools.pairwise(plane):
            if _mode_jumps_a_band(first.narrow_modes.real, second.narrow_modes.real, known.mask):
                theta = abs(first.light.theta + second.light.theta) / 2
                found.append(known.exposure.at(theta, phi))
    return found


def _mode_jumps_a_band(before: Real, after: Real, mask: Mask) -> bool:
    for frequency in after if before.size else ():
        nearest = before[np.argmin(np.abs(before - frequency))]
        low, high = sorted((nearest, frequency))
        is_the_same_mode = high < 1.25 * low
        jumps = any(low < each.start_ghz and each.stop_ghz < high for each in mask.requirements)
        if is_the_same_mode and jumps:
            return True
    return False


def _beside_the_worst(known: Verdict) -> list[Incidence]:
    """Halfway to the neighbouring angles, where a worst point is not at an end of its range."""
    found = []
    for margin in known.margins:
        angles = sorted({abs(curve.light.theta) for curve in known.curves_of(margin.requirement)})
        index = angles.index(margin.theta)
        if 0 < index < len(angles) - 1:
            for neighbour in (angles[index - 1], angles[index + 1]):
                found.append(known.exposure.at((margin.theta + neighbour) / 2, margin.phi))
    return found
