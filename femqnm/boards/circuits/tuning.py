"""Tuning one circuit to a mask: a wide search from random starts, and then a local polish.

A row's score is about the logarithm of its unwanted wave over its limit, so it is under 0 where
the mask holds. With tolerances, the wave is taken at so many standard deviations on the bad side.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femqnm.boards.circuits.limits import Limits
from femqnm.boards.circuits.model import CircuitModel, Deviations
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.slot_ladder import SlotLadder
from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.masks.samples import Samples
from femqnm.measures.measure import size_of
from femqnm.qnmt.expansion import Complex, Real

AMPLE = -0.3  # a better score than this is worth no thicker board or finer line
_SOFT = 0.1  # keeps the logarithm of a vanishing wave finite
_DIFFERENCE = 1e-6
_NUDGE = 0.02  # of a tolerance, for its slope
_STRIDE = 0.8  # of a tolerance, where a slope says too little
_DRAWS_PER_START = 24
_BRIDGES = np.array([0.52, 0.44, 0.36, 0.28, 0.2, 0.13, 0.07, 0.02])  # over the period
_WIDEST_SLOT = 0.08  # of a random start, over the period
_HOPELESS = 4.0  # a residual that more steps will not mend: a miss by 17 dB
_BROKEN_LIMIT = 15  # what a broken limit adds to a score, for each unit of its room


@dataclass(frozen=True, eq=False)
class Scores:
    """`worst` is under 0 if most boards hold the mask, and `drawn` if the drawn one does.

    `spread` is about the standard deviation of the score over boards.
    """

    worst: float
    drawn: float
    spread: float


class Tuner:
    """One model against the samples of a mask. `correction[3, row]` is added to its parts."""

    def __init__(
        self, model: CircuitModel, samples: Samples, purpose: Purpose, spare: float
    ) -> None:
        self.model, self.samples, self.purpose = model, samples, purpose
        self.limits = Limits(model, purpose, spare)
        self.correction: Complex | None = None

    def parts(self, x: Real, deviations: Deviations | None = None) -> tuple[Complex, Real]:
        """The parts[3, candidate, row], and the rooms[candidate, limit]."""
        samples = self.samples
        with np.errstate(all="ignore"):
            ladder = self.model.ladder(x, samples.frequencies, deviations)
            scattering = self.model.scattering(ladder, samples.lights, samples.frequencies)
            parts = samples.parts(scattering)
            if self.correction is not None:
                parts += self.correction[:, None]
            return parts, np.nan_to_num(self.limits.rooms(x, ladder), nan=-9)

    def explore(self, starts: int, random: np.random.Generator, near: Real | None = None) -> Real:
        """The best points that a damped least-squares descent reaches from random ones.

        With `near`, half of the starts are drawn round that point.
        """
        drawn = self._random_points(_DRAWS_PER_START * starts, random)
        best = drawn[np.argsort((self._residuals(drawn) ** 2).sum(axis=1))[:starts]]
        if near is not None:
            scatter = np.linspace(0, 0.6, starts // 2)[:, None]
            best[starts - starts // 2 :] = near + scatter * random.normal(
                size=(starts // 2, near.size)
            )
        for steps, kept in ((7, starts // 2), (7, 2), (10, 2)):
            best = least_squares(self._residuals, best, self.limits.bounds, steps)[:kept]
            if np.abs(self._residuals(best[:1])).max() > _HOPELESS:
                break
        return best

    def descended(self, start: Real) -> Real:
        """Where that descent leads from one point."""
        return np.asarray(least_squares(self._residuals, start[None], self.limits.bounds, 20)[0])

    def _residuals(self, x: Real) -> Real:
        """The fourth power of a wave counts near its limit, but only its logarithm far above."""
        parts, rooms = self.parts(x)
        with np.errstate(all="ignore"):
            misses = np.nan_to_num(np.log1p(size_of(parts) / self.samples.room), nan=99, posinf=99)
        return np.hstack([misses, 3 * _BROKEN_LIMIT * rooms.clip(max=0)])

    def _random_points(self, count: int, random: np.random.Generator) -> Real:
        """Boards that can be drawn, spread evenly over the logarithms of their proportions."""
        model, (low, high) = self.model, self.limits.bounds
        x = random.uniform(low, high, (count, low.size))
        gaps = [column for name, column in model.column.items() if name.startswith("spacer")]
        if gaps:
            half_wave = np.log(np.pi / self.limits.top) + 0.5
            top = np.minimum(high[gaps], half_wave)
            x[:, gaps] = random.uniform(np.maximum(low[gaps], top - 3.5), top, (count, len(gaps)))
            total = np.exp(x[:, gaps]).sum(axis=1, keepdims=True) / (
                0.95 * model.rules.max_thickness
            )
            x[:, list(set(gaps))] -= np.log(np.maximum(total, 1))
        with np.errstate(all="ignore"):
            longest = self.limits.longest(model.ladder(x, self.samples.frequencies[:1]))
        aspects = next((e.aspects for e in model.board.elements if e.aspects), (1, 1))
        aspect = aspects[0] * (aspects[1] / aspects[0]) ** random.random(count)
        along_x = np.minimum(longest[0], longest[1] / aspect) / np.exp(
            random.random(count) ** 2 * 1.6
        )
        period = along_x, along_x * aspect
        x[:, model.column.get("period_y", model.column["period"])] = np.log(period[1])
        x[:, model.column["period"]] = np.log(period[0])
        for element, names in zip(model.board.elements, model.board.size_names, strict=True):
            if names:
                sizes = element.sizes_at(random.uniform(-0.9, 0.9, (count, len(names))), period)
                x[:, [model.column[name] for name in names]] = np.log(sizes)
        x = np.clip(x, low, high)
        return self._in_tune(x) if model.board.coupled else x

    def _in_tune(self, x: Real) -> Real:
        """With each sheet's slots so long that it resonates in the middle of the passband.

        A narrow band is not found from afar. A sheet's tuning depends on its own slots alone, so
        all are scanned together, and the first change of sign is interpolated.
        """
        model, x = self.model, x.copy()
        bridges, slots = np.array(
            [[model.column[name] for name in names] for names in model.board.size_names]
        ).T
        period = x[:, [model.column["period"]]]
        x[:, slots] = np.minimum(x[:, slots], period + np.log(_WIDEST_SLOT))
        scan = np.repeat(x[None], len(_BRIDGES), axis=0)
        scan[:, :, bridges] = period + np.log(_BRIDGES)[:, None, None]
        centre = sum(self.purpose.passes[0]) / 2
        with np.errstate(all="ignore"):
            ladder = model.ladder(scan.reshape(-1, x.shape[1]), np.array([centre]))
            assert isinstance(ladder, SlotLadder)
            detunings = ladder.detunings(centre * WAVENUMBER_PER_GHZ)
        detunings = np.nan_to_num(detunings).reshape(len(bridges), len(_BRIDGES), -1)
        for column, values in zip(bridges, detunings, strict=True):
            first = np.argmax((values[:-1] > 0) & (values[1:] <= 0), axis=0)
            short, long = np.take_along_axis(values, np.array([first, first + 1]), axis=0)
            share = np.clip(short / (short - long + 1e-12), 0, 1)
            bridge = _BRIDGES[first] + share * (_BRIDGES[first + 1] - _BRIDGES[first])
            x[:, column] = period[:, 0] + np.log(bridge)
        return np.clip(x, *self.limits.bounds)

    def _scores(self, x: Real) -> tuple[Real, Real, Real]:
        """By candidate: each row's wave over its limit, its standard deviation, and the rooms."""
        with np.errstate(all="ignore"):
            if self.model.board.coupled and self.correction is not None:
                # A steep skirt beside a zero is far from straight. So once a solve has placed the
                # zeros, each tolerance is tried at nearly its full size, both ways.
                up, rooms = self._varied(x, _STRIDE)
                down, _ = self._varied(x, -_STRIDE)
                wave = np.sqrt(up[:, 0])
                rises = np.sqrt(np.maximum(up, down)[:, 1:]) - wave[:, None]
                slopes = rises / _STRIDE
            else:
                squares, rooms = self._varied(x, _NUDGE)
                drawn = squares[:, :1]
                wave = np.sqrt(drawn[:, 0])
                slopes = (squares[:, 1:] - drawn) / _NUDGE / (2 * np.sqrt(drawn + _SOFT))
            # A uniform deviation has a third of the variance of its limit.
            deviation = np.sqrt((slopes**2).sum(axis=1) / 3)
        return wave, np.minimum(deviation, 2 * wave + 1), rooms

    def _varied(self, x: Real, share: float) -> tuple[Real, Real]:
        """The squared waves[candidate, case, row] over their limits, and the rooms.

        Case 0 is the drawn board. Each other has one quantity off by `share` of its tolerance.
        """
        alone, count = self.model.each_alone, len(x)
        cases = alone.etch.shape[1]
        tiled = {name: share * np.tile(table, count) for name, table in vars(alone).items()}
        parts, rooms = self.parts(np.repeat(x, cases, axis=0), replace(alone, **tiled))
        squares = size_of(parts) / self.samples.room
        return squares.reshape(count, cases, -1), rooms[::cases]

    def judged(self, x: Real) -> Scores:
        """Of one point."""
        wave, deviation, rooms = self._scores(x[None])
        broken = -_BROKEN_LIMIT * rooms.clip(max=0).sum()
        worst, drawn, far = (
            float(_score(wave + count * deviation).max() + broken)
            for count in (self.purpose.deviations, 0, 4)
        )
        return Scores(worst, drawn, (far - drawn) / 4)

    def polished(self, start: Real, steps: int, reach: float = 3.0, enough: float = AMPLE) -> Real:
        """The point within `reach` of `start` whose worst score is least, down to `enough`.

        The unknowns are y = (x, level). The level is minimised with every score below it.
        """
        from scipy.optimize import minimize

        low, high = self.limits.bounds
        start = np.clip(start, low, high)
        tangent = _Tangent(self._slack, start.size)
        best: dict[str, Any] = {"merit": np.inf, "x": start}

        def slack(y: Real) -> Real:
            values, is_a_score = (
                tangent.at(y[:-1])[0],
                np.arange(tangent.rows) < len(self.samples.room),
            )
            merit = (
                max(-values[is_a_score].min(), enough) - 5 * values[~is_a_score].clip(max=0).sum()
            )
            if merit < best["merit"] + 1e-4:
                best.update(merit=merit, x=y[:-1].copy())
            return np.asarray(values + y[-1] * is_a_score)

        def slack_slopes(y: Real) -> Real:
            is_a_score = np.arange(tangent.rows) < len(self.samples.room)
            return np.column_stack([tangent.at(y[:-1])[1], is_a_score])

        def level(y: Real) -> tuple[float, Real]:
            away = y[:-1] - start  # short moves win ties
            return y[-1] + 0.004 * away @ away, np.r_[0.008 * away, 1]

        first = np.r_[start, max(-slack(np.r_[start, 0]).min(), enough)]
        bounds = [
            *zip(np.maximum(low, start - reach), np.minimum(high, start + reach), strict=True)
        ]
        minimize(
            level,
            first,
            jac=True,
            method="SLSQP",
            bounds=[*bounds, (enough, None)],
            constraints={"type": "ineq", "fun": slack, "jac": slack_slopes},
            options={"maxiter": steps, "ftol": 1e-3},
        )
        return np.asarray(best["x"])

    def _slack(self, x: Real) -> Real:
        """[candidate, entry]: minus each row's score, and then the rooms."""
        wave, deviation, rooms = self._scores(x)
        return np.hstack([-_score(wave + self.purpose.deviations * deviation), 3 * rooms])


def _score(wave: Real) -> Real:
    return np.asarray(np.nan_to_num(np.log((wave + _SOFT) / (1 + _SOFT)), nan=99, posinf=99))


class _Tangent:
    """A function of many points at once, with its slopes at the last point that was asked for."""

    def __init__(self, function: Callable[[Real], Real], size: int) -> None:
        self._function, self._steps = function, _DIFFERENCE * np.eye(size + 1, size, -1)
        self._last = b""
        self.rows = 0

    def at(self, x: Real) -> tuple[Real, Real]:
        """The values[entry] and the slopes[entry, coordinate]."""
        if x.tobytes() != self._last:
            table = self._function(x + self._steps)
            self._last, self.rows = x.tobytes(), table.shape[1]
            self._found = table[0], (table[1:] - table[0]).T / _DIFFERENCE
        return self._found


def least_squares(
    residuals: Callable[[Real], Real], x: Real, bounds: tuple[Real, Real], steps: int
) -> Real:
    """Levenberg and Marquardt's method from each row of x at once. The best result comes first.

    SciPy's takes one start at a time, and a circuit costs little more for a hundred points than for
    one. Each step tries three dampings for each start, and keeps the best.
    """
    (count, size), (low, high) = x.shape, bounds
    x, damping, each = np.clip(x, low, high), np.ones(count), np.arange(count)
    nudges, factors = _DIFFERENCE * np.eye(size + 1, size, -1), np.array([0.06, 1, 16])
    for _ in range(steps):
        table = residuals((x[:, None] + nudges).reshape(-1, size)).reshape(count, size + 1, -1)
        here = table[:, 0]
        slopes = (table[:, 1:] - here[:, None]) / _DIFFERENCE  # [start, coordinate, entry]
        gradient = (slopes @ here[..., None])[..., 0]
        held = ((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0))
        slopes[held], gradient[held] = 0, 0
        costs = (here**2).sum(axis=1)
        tried = (damping * np.sqrt(costs + 1e-12))[:, None] * factors
        normal = (slopes @ slopes.swapaxes(1, 2))[:, None] + tried[..., None, None] * np.eye(size)
        moves = -np.linalg.solve(normal, gradient[:, None, :, None])[..., 0]
        moves /= np.maximum(np.abs(moves).max(axis=-1, keepdims=True), 1)
        trials = np.clip(x[:, None] + moves, low, high)
        reached = (residuals(trials.reshape(-1, size)) ** 2).sum(axis=1).reshape(count, -1)
        choice = reached.argmin(axis=1)
        better = reached[each, choice] < costs
        x = np.where(better[:, None], trials[each, choice], x)
        damping = np.where(better, damping * np.sqrt(factors[choice]), damping * 100)
        gains, costs = 1 - reached.min(axis=1) / costs, np.minimum(costs, reached.min(axis=1))
        if np.all((gains < 3e-3) & (better | (damping > 1e4))):
            break
    return np.asarray(x[np.argsort(costs)])
