"""One limit of a mask, as a user states it, and the requirements that it stands for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femqnm.cells.keys import check_keys, choice, find_name, shown
from femqnm.cells.polarizations import HANDS, read_polarization
from femqnm.cells.quantities import (
    FREQUENCY_UNITS,
    angle,
    entries,
    frequency,
    is_list,
    quantity,
    without_plus_minus,
)
from femqnm.errors import InputError
from femqnm.measures import known_measures
from femqnm.measures.measure import Measure
from femqnm.measures.waves import CROSS
from femqnm.qnmt.expansion import Real

Range = tuple[float, float]
STEEPEST = 80.0
LINEAR_PAIR = ("TM", "TE")
LIMIT_KEYS = ("band", "theta", "phi", "incident", "outgoing", "state")
FROM_ZERO = 0.02  # a band from 0 is judged from this share of its top


def read_band(value: object, key: str) -> Range:
    """Two rising frequencies in GHz."""
    ends = entries(value, key, 2) if is_list(value) else []
    if len(ends) != 2:
        raise InputError(f"{key} takes two frequencies, such as [8, 12], not {shown(value)}.")
    high = frequency(ends[1], key)
    from_zero = quantity(ends[0], key, FREQUENCY_UNITS) == 0
    low = FROM_ZERO * high if from_zero else frequency(ends[0], key)
    if low >= high:
        raise InputError(f"{key} must rise; got {low:g} to {high:g} GHz.")
    return low, high


def read_theta(value: object, key: str) -> Range:
    """A range of polar angles. One angle is the range from the normal up to it."""
    given = entries(value, key, 2) if is_list(value) else [0, without_plus_minus(value)]
    ends = [angle(end, key) for end in given]
    if len(ends) != 2 or ends[0] > ends[1] or max(map(abs, ends)) > STEEPEST:
        raise InputError(
            f"{key} takes [from, to] in degrees, rising and at most {STEEPEST:g}, "
            f"not {shown(value)}."
        )
    low, high = sorted(map(abs, ends))
    spans_the_normal = ends[0] < 0 < ends[1]
    return 0.0 if spans_the_normal else low, high


def read_phi(value: object, key: str) -> Range | None:
    """One azimuth or a range of them. None stands for all."""
    if find_name(value, ["all"]):
        return None
    if isinstance(value, str) and (half := without_plus_minus(value)) != value:
        value = [-angle(half, key), half]
    ends = [angle(end, key) for end in (entries(value, key, 2) if is_list(value) else [value] * 2)]
    if len(ends) != 2 or not 0 <= ends[1] - ends[0] <= 360 or max(map(abs, ends)) > 360:
        raise InputError(
            f"{key} takes one azimuth or [from, to] in degrees, rising and within one turn, "
            f"not {shown(value)}."
        )
    return ends[0], ends[1]


def read_incident(value: object, key: str) -> str:
    """The name of an incident polarization, such as "TE", "RHCP" or "45 deg"."""
    return read_polarization(value, key)[0]


def _read_outgoing(value: object, key: str) -> str:
    if find_name(value, [CROSS]):
        return CROSS
    try:
        return read_incident(value, key)
    except InputError:
        raise InputError(
            f'{key} must be "TE", "TM", "RHCP", "LHCP", "cross" or an angle; got {shown(value)}.'
        ) from None


def _read_state(value: object, key: str) -> tuple[str, ...]:
    names = entries(value, key, 2) if is_list(value) else [value]
    if not names or not all(isinstance(name, str | int) for name in names):
        raise InputError(f"{key} takes a name from [states], or two of them; got {shown(value)}.")
    return tuple(map(str, names))


def optional(read: Any, value: object, key: str) -> Any:
    """What `read` makes of a value, or None if none was given."""
    return None if value is None else read(value, key)


@dataclass(frozen=True, init=False)
class Limit:
    """Bounds on some measures over one band, as in `Limit([8, 12], return_loss="10 dB")`.

    The measures are insertion_loss, attenuation, reflection_loss, return_loss, absorption,
    cross_polarization, axial_ratio, reflection_phase, insertion_phase and phase_difference.
    `theta`, `phi` and `incident` default to the mask's. `outgoing` names the polarization that
    counts. It holds in every state of a tunable cell, unless `state` names one or two.
    """

    band: Range
    measures: tuple[Measure, ...]
    theta: Range | None
    phi: Range | None
    incident: str | None
    outgoing: str | None
    state: tuple[str, ...] | None

    def __init__(
        self,
        band: Any,
        *,
        theta: Any = None,
        phi: Any = None,
        incident: Any = None,
        outgoing: Any = None,
        state: Any = None,
        **bounds: Any,
    ) -> None:
        known = known_measures()
        check_keys(bounds, [*LIMIT_KEYS, *known], "a limit")
        if not bounds:
            raise InputError(f"band has no measure beside it. Give one of: {', '.join(known)}.")
        vars(self).update(
            band=read_band(band, "band"),
            measures=tuple(known[key].read(value, key) for key, value in bounds.items()),
            theta=optional(read_theta, theta, "theta"),
            phi=None if phi is None else read_phi(phi, "phi") or (0.0, 360.0),
            incident=optional(read_incident, incident, "incident"),
            outgoing=optional(_read_outgoing, outgoing, "outgoing"),
            state=optional(_read_state, state, "state"),
        )

    def to_table(self) -> dict[str, Any]:
        """The keys of a [[mask.limit]] that reads back as this limit."""
        stated = {key: getattr(self, key) for key in LIMIT_KEYS if getattr(self, key) is not None}
        return stated | {measure.key: measure.typed for measure in self.measures}


@dataclass(frozen=True)
class Requirement:
    """One measure of one limit, with the mask's defaults filled in. `key` names it in messages.

    `theta` is None for the cell's own angle, `phi` for every azimuth, and `incident` for TM and
    TE in turn. `name` is what a verdict calls it. `state` has the one state of a tunable cell in
    which it holds, or the two that it compares.
    """

    key: str
    name: str
    measure: Measure
    start_ghz: float
    stop_ghz: float
    theta: Range | None = None
    phi: Range | None = None
    incident: str | None = None
    outgoing: str | None = None
    state: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for side in ("incident", "outgoing"):
            polarization = getattr(self, side)
            if polarization not in (None, CROSS, *LINEAR_PAIR, *HANDS) and self.phi is None:
                raise InputError(
                    f"{self.key}: {side} = {polarization} is counted from the plane of incidence, "
                    "so it needs that plane. Give phi, such as phi = 0."
                )
        if reason := self.measure.refusal(self.incidents[0], self.outgoing):
            raise InputError(f"{self.key}: {reason}")

    def in_states(self, names: tuple[str, ...]) -> list[Requirement]:
        """One for each state in which it holds, for a cell whose states have these names."""
        if not names and (self.state or self.measure.compares_states):
            raise InputError(f"{self.key} needs a [cell] with [states], and no [board].")
        chosen = tuple(choice(name, names, f"{self.key}: state") for name in self.state) or names
        if not self.measure.compares_states:
            named = [replace(self, name=f"{self.name} ({name})", state=(name,)) for name in chosen]
            return named or [self]
        if len(set(chosen)) < 2:
            raise InputError(
                f"{self.key} compares two states, but has only {chosen[0]}. Leave out state to "
                'compare the first two, or name both: state = ["on", "off"].'
            )
        return [replace(self, name=f"{self.name} ({chosen[0]} - {chosen[1]})", state=chosen[:2])]

    @property
    def incidents(self) -> tuple[str, ...]:
        """The polarizations that arrive, each in turn."""
        return (self.incident,) if self.incident else LINEAR_PAIR

    @property
    def has_a_hand(self) -> bool:
        """Whether a mirror image of the wave would be judged differently."""
        return self.incident in HANDS or self.outgoing in HANDS

    @property
    def band_text(self) -> str:
        """Such as "9.5 to 10.5 GHz"."""
        return f"{self.start_ghz:.5g} to {self.stop_ghz:.5g} GHz"

    @property
    def bound_text(self) -> str:
        """Such as "< 1 dB" or "-90 to 90 degrees"."""
        low, high = self.measure.allowed
        if math.isinf(low):
            return f"< {high:g} {self.measure.unit}"
        if math.isinf(high):
            return f"> {low:g} {self.measure.unit}"
        return f"{low:g} to {high:g} {self.measure.unit}"

    def covers(self, frequencies: Real) -> np.ndarray:
        """Which of the frequencies lie in the band, its edges included."""
        return (frequencies >= self.start_ghz) & (frequencies <= self.stop_ghz)
