"""Refusing requirements that no surface could hold together, or that cannot apply to one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from femqnm.errors import InputError
from femqnm.masks.limit import Range, Requirement
from femqnm.measures import known_measures
from femqnm.measures.axial_ratio import AxialRatio
from femqnm.measures.waves import Jones, jones, wanted_vector

_ROUNDING = 1e-9


def refuse_contradictions(requirements: Sequence[Requirement]) -> None:
    """Raise InputError for the first two requirements that ask the impossible of one wave."""
    for first, second in itertools.combinations(requirements, 2):
        if not _overlap(first, second):
            continue
        for incident in set(first.incidents) & set(second.incidents):
            if reason := _contradiction(first, second, incident):
                low = max(first.start_ghz, second.start_ghz)
                high = min(first.stop_ghz, second.stop_ghz)
                raise InputError(
                    f"{first.key} and {second.key} contradict each other from {low:g} to "
                    f"{high:g} GHz: {reason}. Loosen one, or part their bands, angles or "
                    "polarizations."
                )


def refuse_transmission(requirements: Sequence[Requirement]) -> None:
    """Raise InputError for a limit on transmission, which a surface with a metal back lacks."""
    for requirement in requirements:
        if requirement.measure.needs_transmission:
            fitting = [key for key, kind in known_measures().items() if not kind.needs_transmission]
            raise InputError(
                f"{requirement.key} limits the transmitted wave, but a metal back transmits "
                f"nothing. In a [[mask.limit]], give one of: {', '.join(fitting)}."
            )


def _overlap(first: Requirement, second: Requirement) -> bool:
    """Whether some frequency and direction belongs to both."""

    def meet(one: Range, other: Range) -> bool:
        return one[0] <= other[1] and other[0] <= one[1]

    normal, everywhere = (0.0, 0.0), (-math.inf, math.inf)
    return (
        meet((first.start_ghz, first.stop_ghz), (second.start_ghz, second.stop_ghz))
        and meet(first.theta or normal, second.theta or normal)
        and meet(first.phi or everywhere, second.phi or everywhere)
    )


def _contradiction(first: Requirement, second: Requirement, incident: str) -> str:
    """Why one incident wave cannot hold both, or nothing."""
    if first.outgoing == second.outgoing and first.measure.excludes(second.measure):
        return "their windows have nothing in common"
    one, other = first.measure.power_share, second.measure.power_share
    if one and other and one.fate != other.fate:
        if one.least + other.least > 1 + _ROUNDING:
            return "together they need more power than arrives"
        return ""
    if one and other and max(one.least, other.least) > min(one.most, other.most):
        return f"one needs more power {one.fate} than the other allows"
    return _polarizations_clash(first, second, incident)


def _polarizations_clash(first: Requirement, second: Requirement, incident: str) -> str:
    """Why one wave cannot lie mostly in both of the wanted polarizations, or nothing.

    A wave with a share s of its power in some polarization lies within arccos(sqrt(s)) of it, so
    two such cones must overlap. The side on which an axial ratio is judged is not known here, so
    the clash must hold for a transmitted and for a reflected wave alike.
    """
    cones = 0.0
    for requirement in (first, second):
        share = requirement.measure.power_share
        in_one_polarization = share.least if share and share.fate != "absorbed" else 0.0
        cones += math.acos(math.sqrt(max(in_one_polarization, requirement.measure.least_purity)))
    shares = (first.measure.power_share, second.measure.power_share)
    if sum(share is None for share in shares) == 1 and any(
        share and share.fate == "reflected" for share in shares
    ):
        return ""  # without a metal back, these are two different waves
    for backward in (False, True):
        for one, other in itertools.product(
            _wanted(first, incident, backward), _wanted(second, incident, backward)
        ):
            if math.acos(min(float(abs(np.vdot(one, other))), 1.0)) <= cones + _ROUNDING:
                return ""
    return "they want different polarizations of one wave, so check `outgoing`"


def _wanted(requirement: Requirement, incident: str, backward: bool) -> list[Jones]:
    """The polarizations that would each do."""
    if isinstance(requirement.measure, AxialRatio) and requirement.outgoing is None:
        return [jones("RHCP"), jones("LHCP")]
    return [wanted_vector(incident, requirement.outgoing, backward=backward)]
