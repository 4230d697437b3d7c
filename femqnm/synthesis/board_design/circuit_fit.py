"""One family on one stack-up, tuned to the mask as a circuit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.boards.circuit import CircuitResponse, Ladder
from femqnm.boards.families.motif import Family, Guess
from femqnm.boards.sheet_site import Numbers, Rays
from femqnm.boards.stack_up import StackUp, depth
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.qnmt.expansion import Real
from femqnm.synthesis.panels.samples import band_points
from femqnm.synthesis.specs.mask import Mask

AMPLE = -0.3  # a better score than this is worth no thicker board or finer line
_SOFT = 0.1  # keeps the logarithm of a vanishing wave finite
_ROOM = 1.15  # on min_feature, left for the finite elements to use
_GUIDED = 0.85  # of the period at which a wave along the board resonates
_DIFFERENCE = 1e-6


@dataclass(frozen=True, eq=False)
class Demand:
    """A mask over a range of angles, which must hold `deviations` standard deviations inside."""

    mask: Mask
    theta: tuple[float, float]
    deviations: float

    @cached_property
    def points(self) -> tuple[Rays, np.ndarray, Real]:
        """The rays, whether each must pass, and its limit on the unwanted wave over the other."""
        low, high = np.sin(np.radians(self.theta)) ** 2
        lights = dict.fromkeys(
            (sine2, bool(te and sine2)) for sine2 in (low, high) for te in (0, 1)
        )
        rows = [
            (f * WAVENUMBER_PER_GHZ, sine2, te, band.kind == "pass", band.limit_db)
            for band in self.mask.bands
            for f in band_points(band, 4, 9 if band.kind == "pass" else 6)
            for sine2, te in lights
        ]
        k, sine2, te, passing, limit = map(np.array, zip(*rows, strict=True))
        return Rays(k, sine2, te), passing, (10 ** (limit / 10) - 1) ** np.where(passing, 0.5, -0.5)

    def scores(self, response: CircuitResponse, deviations: float) -> Real:
        """About the logarithm of the unwanted wave over its limit, at each point."""
        _, passing, limit = self.points
        inverse = 1 / np.clip(np.abs(response.passed) ** 2, 1e-30, 1 - 1e-6)
        slope = response.spread * inverse / (inverse - 1 + 0.3 * passing * limit**2)
        ratio = (inverse - 1) ** np.where(passing, 0.5, -0.5)
        worse = ratio * (1 + deviations * np.minimum(slope, 2))
        return np.asarray(np.log((worse / limit + _SOFT) / (1 + _SOFT)))

    def longest_period(self, family: Family, permittivity: float, thickness: Numbers) -> Numbers:
        """Below the first resonance of a wave that the board guides."""
        k = self.mask.edges.max() * WAVENUMBER_PER_GHZ
        index = family.guide_index(permittivity, k * thickness)
        return _GUIDED * 2 * np.pi / k / (index + math.sin(math.radians(self.theta[1])))


@dataclass(frozen=True, eq=False)
class TunedCircuit:
    """`score` is under 0 if most boards hold the mask, and `nominal` if the drawn one does.

    `spread` is about the standard deviation of the score over boards.
    """

    family: Family
    stack_up: StackUp
    sizes: Guess
    score: float
    nominal: float
    spread: float

    def ladder(self, lossy: bool = True) -> Ladder:
        """Its circuit."""
        own = self.sizes
        sizes = [np.reshape(sheet, (-1, 1, 1)) for sheet in own.sizes]
        depths = np.reshape(own.depths, (-1, 1, 1))
        period = np.full((1, 1), own.period)
        return Ladder(self.family.motifs, self.stack_up, period, sizes, depths, lossy)  # type: ignore[arg-type]


class CircuitFit:
    """The coordinates are the logarithms of the period, the sizes and, if `loose`, the depths."""

    def __init__(self, demand: Demand, family: Family, stack_up: StackUp, loose: bool) -> None:
        self.demand, self.family, self.stack_up = demand, family, stack_up
        self.ends = np.cumsum([1, *(len(motif.names) for motif in family.motifs)])
        self.loose = [n for n, spacer in enumerate(stack_up.spacers) if spacer and loose]
        self.plies = [ply for ply in stack_up.in_order() if ply and ply.is_core]
        self._last: tuple[bytes, Real, Real] = (b"", np.empty(0), np.empty(0))

    def _ladder(self, x: Real) -> Ladder:
        values = np.exp(x.T[..., None])
        period, *sizes, free = np.split(values, self.ends)
        depths = [depth(spacer) + 0 * period[0] for spacer in self.stack_up.spacers]
        for n, own in zip(self.loose, free, strict=True):
            depths[n] = own
        return Ladder(self.family.motifs, self.stack_up, period[0], sizes, depths)  # type: ignore[arg-type]

    def _rooms(self, ladder: Ladder, response: CircuitResponse) -> Real:
        demand, rules, period = self.demand, self.stack_up.rules, ladder.period
        thickness, epsilon = sum(ladder.depths), self.plies[0].laminate.permittivity
        rooms = [np.log(demand.longest_period(self.family, epsilon, thickness) / period)]
        if self.loose:
            rooms.append(
                np.log(rules.max_thickness / (thickness + rules.copper * len(ladder.sizes)))
            )
        rooms += [
            np.log(own / period / self.family.spacing)
            for own in ladder.depths[1:-1]
            if self.family.spacing
        ]
        for motif, sizes, dark in zip(ladder.motifs, ladder.sizes, response.dark, strict=True):
            least = np.maximum(1.5 * rules.min_feature, 0.12 * period)
            rooms.append((motif.remainder(period, sizes) - least) / period)
            # It spoils a band in which the sheet should leave the wave as it would be without it.
            spoilt = [
                b.stop_ghz for b in demand.mask.bands if (b.kind == "stop") == motif.connected
            ]
            if spoilt and demand.theta[1]:
                rooms.append(np.log(dark / (max(spoilt) * WAVENUMBER_PER_GHZ)))
        return np.hstack(rooms)

    def _limits(self, y: Real) -> tuple[Real, Real]:
        """What must not be negative at x = y[:-1] if the score is to be y[-1], and its slopes."""
        x = y[:-1]
        if self._last[0] != x.tobytes():
            ladder = self._ladder(x + _DIFFERENCE * np.eye(x.size + 1, x.size, -1))
            response = ladder.response(self.demand.points[0])
            scores = self.demand.scores(response, self.demand.deviations)
            rows = np.nan_to_num(np.hstack([-scores, 3 * self._rooms(ladder, response)]), nan=-9)
            level = np.arange(rows.shape[1]) < scores.shape[1]
            self._last = (
                x.tobytes(),
                rows[0],
                np.vstack([(rows[1:] - rows[0]) / _DIFFERENCE, level]).T,
            )
        return self._last[1] + y[-1] * self._last[2][:, -1], self._last[2]

    def tuned(self, guess: Guess, steps: int = 40) -> TunedCircuit:
        """The best near a guess."""
        from scipy.optimize import minimize

        rules, sizes = self.stack_up.rules, np.concatenate(guess.sizes)
        least = np.r_[3 * rules.min_feature, [_ROOM * rules.min_feature] * sizes.size]
        least = np.r_[least, [self.plies[0].laminate.thicknesses[0][0]] * len(self.loose)]
        start = np.log(
            np.maximum([guess.period, *sizes, *np.take(guess.depths, self.loose)], least)
        )
        bounds = [
            *zip(np.maximum(np.log(least), start - 3), start + 2.5, strict=True),
            (AMPLE, None),
        ]
        best = [np.inf, start]

        def limits(y: Real) -> Real:
            values, slopes = self._limits(y)
            scored = slopes[:, -1] > 0
            merit = (
                max((y[-1] - values[scored]).max(), AMPLE) - 5 * values[~scored].clip(max=0).sum()
            )
            if merit < best[0] + 1e-4:
                best[:] = merit, y[:-1].copy()
            return values

        def aim(y: Real) -> tuple[float, Real]:
            away = y[:-1] - start
            return y[-1] + 0.004 * away @ away, np.r_[0.008 * away, 1]

        with np.errstate(all="ignore"):
            first = np.r_[start, 0]
            first[-1] = max(-limits(first).min(), AMPLE)
            constraint = {"type": "ineq", "fun": limits, "jac": lambda y: self._limits(y)[1]}
            options = {"maxiter": steps, "ftol": 3e-4}
            minimize(
                aim,
                first,
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints=constraint,
                options=options,
            )
            return self._described(np.asarray(best[1]))

    def _described(self, x: Real) -> TunedCircuit:
        ladder = self._ladder(x[None])
        response = ladder.response(self.demand.points[0])
        broken = -15 * self._rooms(ladder, response).clip(max=0).sum()
        score, nominal, far = (
            float(np.nan_to_num(self.demand.scores(response, own).max() + broken, nan=99))
            for own in (self.demand.deviations, 0, 4)
        )
        sizes = [np.ravel(sheet).tolist() for sheet in ladder.sizes]
        found = Guess(ladder.period.item(), sizes, np.ravel(ladder.depths).tolist())
        return TunedCircuit(self.family, self.stack_up, found, score, nominal, (far - nominal) / 4)
