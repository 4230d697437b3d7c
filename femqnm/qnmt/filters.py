"""Textbook filters, as the poles, ratios and background that a structure must have."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from femqnm.cells.keys import choice
from femqnm.cells.quantities import decibels, fraction, frequency
from femqnm.errors import InputError
from femqnm.qnmt.expansion import Model, constant_background
from femqnm.qnmt.prototypes import Prototype, one_zero_prototype, textbook_prototype

FAMILIES = ("butterworth", "chebyshev", "inverse-chebyshev", "elliptic", "one-zero")
MAX_ORDER = 12
MAX_BANDWIDTH = 0.5
_QUANTITIES = {
    "center": frequency,
    "bandwidth": fraction,
    "ripple": decibels,
    "attenuation": decibels,
}


@dataclass(frozen=True)
class Filter:
    """A filter at `center` GHz whose 3 dB width is the fraction `bandwidth` of that.

    `ripple` and `attenuation` are in dB, and text may carry units, as in a file.
    The family "one-zero" is the second-order bandpass
    with a single transmission zero, and `zero` puts that "below" or "above" the band.
    """

    family: str
    order: int
    center: float
    bandwidth: float
    band: str = "pass"
    ripple: float = 0.25
    attenuation: float = 25.0
    zero: str | None = None

    def __post_init__(self) -> None:
        vars(self)["family"] = choice(self.family, FAMILIES, "filter.family")
        vars(self)["band"] = choice(self.band, ("pass", "stop"), "filter.band")
        whole = isinstance(self.order, Integral) and not isinstance(self.order, bool)
        if not whole or not 1 <= self.order <= MAX_ORDER:
            raise InputError(
                f"filter.order must be a whole number from 1 to {MAX_ORDER}; got {self.order!r}."
            )
        for key, read in _QUANTITIES.items():
            vars(self)[key] = read(getattr(self, key), f"filter.{key}")
        _check_range("center", self.center, 1e-3, 1e6, "A bare frequency is in GHz.")
        remedy = 'A bare bandwidth is a fraction: write 0.05 or "5 %".'
        _check_range("bandwidth", self.bandwidth, 1e-4, MAX_BANDWIDTH, remedy)
        _check_range("ripple", self.ripple, 1e-3, 3, "It is the passband's loss in dB.")
        _check_range("attenuation", self.attenuation, 3.1, 120, "It is the stopband's loss in dB.")
        if self.family == "one-zero":
            vars(self)["zero"] = choice(self.zero, ("below", "above"), "filter.zero")
            if (self.order, self.band) != (2, "pass"):
                raise InputError(
                    'filter.family "one-zero" needs order = 2 and band = "pass"; '
                    f"got order {self.order} and band {self.band!r}."
                )
        elif self.zero is not None:
            raise InputError(
                f'filter.zero = {self.zero!r} belongs to the family "one-zero", not to '
                f"{self.family!r}. Remove it or change the family."
            )

    def __str__(self) -> str:
        zero = f", zero {self.zero} the band" if self.zero else ""
        return (
            f"{self.family} band{self.band} of order {self.order} at {self.center:g} GHz, "
            f"{100 * self.bandwidth:g} % wide, {self.ripple:g} dB ripple, "
            f"{self.attenuation:g} dB attenuation{zero}"
        )

    @cached_property
    def _prototype(self) -> Prototype:
        if self.family == "one-zero":
            return one_zero_prototype(
                self.ripple, self.attenuation, self.bandwidth, self.zero == "above"
            )
        return textbook_prototype(self.family, self.order, self.ripple, self.attenuation)

    def _mapped(self, lowpass: complex) -> complex:
        """The frequency in GHz that the prototype's frequency `lowpass` maps to."""
        half = self.bandwidth / 2 * (lowpass if self.band == "pass" else -1 / lowpass)
        if self.family == "one-zero":
            return self.center * (1 + half)
        return complex(self.center * (half + np.sqrt(1 + half**2 + 0j)))

    def edges(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The lower and upper edge in GHz of the passband, then those of the stopband."""

        def pair(loss: float) -> tuple[float, float]:
            low, high = sorted(self._mapped(x).real for x in self._prototype.crossings(loss))
            return low, high

        return pair(self.ripple), pair(self.attenuation)

    def model(self) -> Model:
        """The poles, ratios and background whose |S21| is exactly this filter's."""
        poles = np.array([self._mapped(pole) for pole in self._prototype.poles[-self.order :]])
        if (poles.real < 1e-3 * self.center).any():
            raise InputError(
                f"filter.bandwidth = {self.bandwidth:g} is so wide that a pole of this filter "
                "no longer resonates. Narrow the band or lower the attenuation."
            )
        alternating = (-1.0) ** np.arange(self.order)
        if self.family == "one-zero":
            return Model(poles, alternating + 0j)
        far = self._prototype.at_infinity if self.band == "pass" else self._prototype.gain(0.0)
        if self.order % 2:
            background = -np.eye(2) if self.band == "pass" else np.eye(2)[::-1]
            return Model(poles, alternating + 0j, background + 0j)
        # The bandstop map reverses the poles' order, which turns case (b) into case (c).
        sigma = alternating * 1j ** (self.order - 1)
        return Model(poles, sigma, constant_background(1.0 if far > 1 - 1e-13 else far))


def _check_range(key: str, value: float, low: float, high: float, remedy: str) -> None:
    if not low <= value <= high:
        raise InputError(f"filter.{key} must be from {low:g} to {high:g}; got {value!r}. {remedy}")
