"""What a design aims at: a target response, and the rule that says when it is reached."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.errors import InputError
from femqnm.masks.mask import BANDWIDTHS, Mask, textbook_mask
from femqnm.qnmt.expansion import Model, Real
from femqnm.qnmt.filters import Filter

DEFAULT_TOLERANCE = 0.05
TEXTBOOK_DEVIATION = 0.04
_WIDEST_REACH = 0.5  # of the centre frequency


@dataclass(frozen=True, eq=False)
class Goal:
    """`width` is in GHz, and `window` is the range in which |S21| is compared with the target.

    `deviation` is how near |S21| should stay to the target there, if that matters. It is only
    a preference while there is a mask, and decides the verdict where there is none.
    """

    target: Model
    mask: Mask
    filter: Filter | None
    center: float
    width: float
    window: tuple[float, float]
    deviation: float | None

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest frequency that is judged."""
        ends = [*self.window, *self.mask.edges]
        return float(min(ends)), float(max(ends))

    @property
    def allowed_deviation(self) -> float | None:
        """The deviation that decides the verdict, if one does."""
        return None if self.mask.bands else self.deviation

    def in_window(self, frequencies: Real) -> np.ndarray:
        """Which of the frequencies are compared with the target."""
        return (frequencies >= self.window[0]) & (frequencies <= self.window[1])


def make_goal(
    wanted: Filter | Model,
    mask: Mask | None = None,
    tolerance: float | None = None,
    window: tuple[float, float] | None = None,
    checked: bool = True,
) -> Goal:
    """A filter with its standard mask or the user's own, or a model with a mask or a tolerance."""
    deviation: float | None
    if isinstance(wanted, Filter):
        target, center, width = wanted.model(), wanted.center, wanted.bandwidth * wanted.center
        deviation = None if mask else TEXTBOOK_DEVIATION
        mask = mask or textbook_mask(wanted)
    elif isinstance(wanted, Model):
        target, poles = wanted, wanted.poles
        if not wanted.is_constant:
            raise InputError("A target's background must be the same at every frequency.")
        if poles.real.min() <= 0:
            raise InputError(f"target.poles must have positive frequencies; got {poles}.")
        low, high = (poles.real + poles.imag).min(), (poles.real - poles.imag).max()
        center, width = float(low + high) / 2, float(high - low)
        deviation = None if mask else tolerance or DEFAULT_TOLERANCE
    else:
        raise InputError(f"Give a Filter or a Model to design for; got {wanted!r}.")
    reach = min(BANDWIDTHS * width, _WIDEST_REACH * center)
    window = window or (center - reach, center + reach)
    named = wanted if isinstance(wanted, Filter) else None
    goal = Goal(target, mask or Mask(), named, center, width, window, deviation)
    if checked:
        _check(goal)
    return goal


def _check(goal: Goal) -> None:
    if not goal.mask.bands and not 1e-3 <= (goal.deviation or 0) < 1:
        raise InputError(
            f"target.tolerance is a difference in |S21|, from 0.001 to 1; got {goal.deviation}."
        )
    low, high = goal.span
    if low < 0.1 * goal.center or high > 2 * goal.center:
        raise InputError(
            f"The mask runs from {low:g} to {high:g} GHz, but it must stay between 0.1 and 2 times "
            f"the centre, {goal.center:g} GHz. A bare frequency is in GHz."
        )
    s = goal.target.s(np.linspace(*goal.window, 201))
    if (asymmetry := np.abs(s[:, 0, 1] - s[:, 1, 0]).max()) > 0.1:
        raise InputError(
            f"target.ratios and the background give S21 and S12 that differ by {asymmetry:.2g}, "
            "which no reciprocal structure has. Use ratios of +1 and -1, or `tune_ratios`."
        )
