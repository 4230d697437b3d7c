"""The best symmetric model of a sampled |S21|, by a search over many local fits.

With ratios of +1 and -1, the even and the odd modes each form an all-pass, so that
|S21| = |sin(angle + sum of sign * atan2(Gamma, f - Omega))|, where sin(angle) is the background.
That is cheap to differentiate, and hundreds of fits take a moment.
"""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from femqnm.qnmt.expansion import Complex, Model, Real, matched_background

_ROUNDS = 4  # of moving one pole at a time


@dataclass(frozen=True, eq=False)
class PhaseFit:
    """`x` is the angle, each Omega and each log Gamma. `errors` are those of |S21|."""

    x: Real
    signs: Real
    errors: Real

    @property
    def poles(self) -> Complex:
        omega, log_gamma = self.x[1:].reshape(2, -1)
        return np.asarray(omega - 1j * np.exp(log_gamma))

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def excess(self) -> float:
        """The part of `rms` that noise does not explain."""
        return excess_of(self.errors)

    def model(self) -> Model:
        first = self.signs[self.poles.real.argmin()]  # all signs and the angle may flip together
        through = first * np.sin(self.x[0]) * np.copysign(1, np.cos(self.x[0]))
        return Model(self.poles, first * self.signs + 0j, matched_background(through, 1), False)

    def distances(self, other: PhaseFit) -> Real:
        """How far each pole is from its partner in another fit, over its Gamma."""
        from scipy.optimize import linear_sum_assignment

        apart = np.abs(self.poles[:, None] - other.poles) / -self.poles.imag[:, None]
        return np.asarray(apart[linear_sum_assignment(apart.clip(max=1e6))])

    def spreads(self, f: Real, noise: float) -> Real:
        """The standard error of each pole over its Gamma, for this noise in |S21|."""
        phase, slopes = _phase(self.x, self.signs, f)
        units = np.r_[1, -self.poles.imag, np.ones(self.signs.size)]
        _, values, right = np.linalg.svd(np.cos(phase)[:, None] * slopes * units, False)
        variances = ((right / np.maximum(values, 1e-12)[:, None]) ** 2).sum(axis=0)
        return np.asarray(noise * np.sqrt(variances[1:].reshape(2, -1).sum(axis=0)))


def noise_of(values: Real) -> float:
    """The standard deviation of white noise on a smooth curve, from its second differences."""
    return float(np.mean(np.abs(np.diff(values, 2))) * np.sqrt(np.pi / 12))


def excess_of(errors: Real) -> float:
    """The root mean square of the errors, less their noise and the doubt in that noise."""
    noise = noise_of(errors) ** 2 * (1 + 2 / np.sqrt(errors.size))
    return float(np.sqrt(max(np.mean(errors**2) - noise, 0)))


def _phase(x: Real, signs: Real, f: Real) -> tuple[Real, Real]:
    """The sine's argument, and its derivatives by `x`."""
    omega, log_gamma = x[1:].reshape(2, -1)
    gamma, offset = np.exp(log_gamma.clip(-50, 50)), f[:, None] - omega
    line = signs * gamma / (gamma**2 + offset**2)
    slopes = np.column_stack([np.ones(f.size), line, line * offset])
    return x[0] + np.arctan2(gamma, offset) @ signs, slopes


def local_fit(
    x: Real, signs: Real, f: Real, magnitude: Real, *, floor: float = 0, rounding: float = 1e-6
) -> PhaseFit:
    """Least squares from `x`.

    `floor` is what the noise reads where S21 is 0. `rounding` hides the kinks of both curves at
    their zeros, which trap a fit.
    """
    from scipy.optimize import leastsq

    wanted, least = np.hypot(magnitude, rounding), np.hypot(floor, rounding)

    def errors(x: Real) -> Real:
        return np.asarray(np.hypot(np.sin(_phase(x, signs, f)[0]), least) - wanted)

    def jacobian(x: Real) -> Real:
        phase, slopes = _phase(x, signs, f)
        return slopes * (np.sin(2 * phase) / 2 / np.hypot(np.sin(phase), least))[:, None]

    x = leastsq(errors, x, Dfun=jacobian, full_output=True, ftol=1e-5, maxfev=40)[0]
    x[-signs.size :] = x[-signs.size :].clip(-50, 50)
    return PhaseFit(x, signs, np.hypot(np.sin(_phase(x, signs, f)[0]), floor) - magnitude)


def polished(fit: PhaseFit, f: Real, magnitude: Real) -> PhaseFit:
    """The fit on these samples, with the noise floor that suits them best."""
    noise = noise_of(fit.errors)
    floors = noise * np.array([0, 1.3, 1.8] if noise > 0.002 else [0])
    fits = (local_fit(fit.x, fit.signs, f, magnitude, floor=floor) for floor in floors)
    return min(fits, key=lambda one: one.rms)


def search_fits(f: Real, magnitude: Real, order: int) -> list[PhaseFit]:
    """The distinct local fits that were found, with the best first."""
    fits: list[PhaseFit] = []

    def add(guesses: Iterable[Complex]) -> None:
        for poles in guesses:
            if fits and _is_final(fits[0], f):
                return
            for x, signs in _starts(poles, f, magnitude):
                rough = local_fit(x, signs, f, magnitude, rounding=0.2)
                if not fits or rough.rms < 1.5 * fits[0].rms + 0.005:
                    fits.append(local_fit(rough.x, signs, f, magnitude))
                    fits.sort(key=lambda fit: (not is_seen(fit.poles, f).all(), fit.rms))

    add(_rational(f, magnitude, order))
    add(_even(f, magnitude, order))
    for _ in range(_ROUNDS):
        before = fits[0]
        add(_moved(before, f))
        if fits[0].rms > 0.99 * before.rms:
            break
    distinct: list[PhaseFit] = []
    for fit in fits:
        if all(fit.distances(other).max() > 0.1 for other in distinct):
            distinct.append(fit)
    return distinct


def _is_final(fit: PhaseFit, f: Real) -> bool:
    """Whether only noise is left. Among many poles, noise can hide a misplaced one."""
    exposed = fit.signs.size < 5 or fit.rms < 1e-6
    return exposed and fit.excess < 1e-4 and bool(is_seen(fit.poles, f).all())


def with_a_pole_less(fit: PhaseFit, f: Real, magnitude: Real) -> float:
    """The least `rms` that is found without one of the poles."""
    if fit.signs.size == 1:
        return float(magnitude.std())
    doubtful = np.argsort(-fit.spreads(f, 1))[:3]
    starts = [one for n in doubtful for one in _starts(np.delete(fit.poles, n), f, magnitude)]
    return min(polished(local_fit(x, signs, f, magnitude), f, magnitude).rms for x, signs in starts)


def is_seen(poles: Complex, f: Real) -> Real:
    """Which poles are resonances of the sampled range, and not a slope of its background."""
    outside = np.maximum(f[0] - poles.real, poles.real - f[-1])
    return np.asarray((outside < -poles.imag) & (-poles.imag < f[-1] - f[0]) & (poles.real > 0))


def _starts(poles: Complex, f: Real, magnitude: Real) -> list[tuple[Real, Real]]:
    """The few choices of the signs and the angle that suit these poles best."""
    signs = np.array([(1, *rest) for rest in itertools.product((1, -1), repeat=poles.size - 1)])
    phases = signs @ np.arctan2(-poles.imag, f[:, None] - poles.real).T
    # In the power, (1 - cos 2(angle + phase)) / 2, the angle separates from the sum over f.
    angles = np.linspace(-np.pi / 2, np.pi / 2, 48, endpoint=False)
    turns, wanted = np.exp(2j * phases), 1 - 2 * magnitude**2
    costs = np.outer((turns**2).sum(axis=1) / 2, np.exp(4j * angles)).real
    costs -= 2 * np.outer(turns @ wanted, np.exp(2j * angles)).real
    return [
        (np.r_[angles[costs[row].argmin()], poles.real, np.log(-poles.imag)], signs[row])
        for row in np.argsort(costs.min(axis=1))[:2]
    ]


def _rational(f: Real, magnitude: Real, order: int) -> Iterator[Complex]:
    """The strongest poles of SciPy's AAA fit of |S21|^2, which is exact for clean data."""
    from scipy.interpolate import AAA

    # Spare terms absorb noise and a sloping background, but may split a true pole.
    for spare in (2, 4, 8, 16):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            fit = AAA(f, magnitude**2, rtol=1e-6, max_terms=2 * order + 1 + spare)
            poles, heights = fit.poles(), np.abs(fit.residues())
        inside = (poles.imag < -1e-9 * f[-1]) & (poles.real > f[0]) & (poles.real < f[-1])
        found = poles[inside][np.argsort(heights[inside] / poles[inside].imag)]
        if found.size >= order:
            yield found[:order]


def _even(f: Real, magnitude: Real, order: int) -> Iterator[Complex]:
    """Poles that share the range in which the spectrum departs from its ends."""
    ends = np.median(np.r_[magnitude[: f.size // 20 + 1], magnitude[-f.size // 20 :]] ** 2)
    weight = np.cumsum((magnitude**2 - ends) ** 2 * np.gradient(f))
    low, high = np.interp([0.03 * weight[-1], 0.97 * weight[-1]], weight, f)
    width = max(high - low, np.diff(f).mean())
    shares = np.interp((np.arange(order) + 0.5) / order * weight[-1], weight, f)
    yield shares - 0.5j * width / order
    arc = np.exp(-1j * np.pi * (np.arange(order) + 0.5) / order)  # as textbook filters have them
    for flatness in (0.5, 1, 0.2):
        yield (low + high) / 2 + width / 2 * (arc.real + 1j * flatness * arc.imag)


def _moved(fit: PhaseFit, f: Real) -> Iterator[Complex]:
    """The same poles with one of them moved to the worst error, or beside another."""
    from scipy.ndimage import uniform_filter1d

    worst = f[np.abs(uniform_filter1d(fit.errors, f.size // 50 + 1)).argmax()]
    seen = is_seen(fit.poles, f)
    gamma = np.median(-fit.poles.imag[seen]) if seen.any() else (f[-1] - f[0]) / 10
    doubt = np.where(seen, fit.spreads(f, 1), np.inf)
    for place in np.argsort(-doubt)[:3]:
        kept = np.delete(fit.poles, place)
        for new in (worst - 0.3j * gamma, worst - 2j * gamma, *(kept.real + 2j * kept.imag)):
            yield np.append(kept, new)
