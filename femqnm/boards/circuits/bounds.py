"""What no board can do, whatever its pattern."""

from __future__ import annotations

import itertools
import math

from femqnm.boards.board_rules import BoardRules
from femqnm.boards.stack_up import StackUp
from femqnm.constants import LIGHT_SPEED
from femqnm.errors import InputError
from femqnm.masks.mask import Mask

_DECIBELS_PER_NEPER = 20 / math.log(10)


def rozanov_thickness(mask: Mask) -> float:
    """The least thickness in mm of a non-magnetic absorber on metal that holds the mask.

    At the normal, the integral of -ln|S11| over the wavelength is at most 2 pi^2 times the
    thickness (Rozanov, IEEE Trans. Antennas Propag. 48, 1230, 2000).
    """
    depths = []  # each band at the normal, with its return loss in dB
    for each in mask.requirements:
        share = each.measure.power_share
        if share and (each.theta is None or each.theta[0] == 0):
            reflected = 1 - share.least if share.fate == "absorbed" else share.most
            depths.append((each.start_ghz, each.stop_ghz, -10 * math.log10(reflected)))
    integral = 0.0
    for low, high in itertools.pairwise(sorted({f for band in depths for f in band[:2]})):
        deepest = max((db for start, stop, db in depths if start <= low < stop), default=0.0)
        integral += deepest / _DECIBELS_PER_NEPER * (LIGHT_SPEED / low - LIGHT_SPEED / high)
    return integral / (2 * math.pi**2)


def refuse_beyond_bounds(mask: Mask, rules: BoardRules) -> None:
    """Raise InputError for an absorber that is thinner than Rozanov's bound."""
    given = sum(ply.thickness for ply in (*rules.front_layers, *rules.back_layers))
    allowed = StackUp.fixed(rules).thickness if rules.plies else rules.max_thickness
    polarizations = {each.incident for each in mask.requirements}
    # Each polarization has a bound of its own, so only the limits on one may be added up.
    least = max(rozanov_thickness(_for_wave(mask, wave)) for wave in polarizations)
    if rules.metal_back and allowed + given < least:
        key = "board.plies" if rules.plies else "board.max_thickness"
        layers = f" with {given:g} mm of given layers" if given else ""
        raise InputError(
            f"No absorber on a metal back can hold this mask in under {least:.3g} mm, which is "
            f"Rozanov's bound, but {key} allows {allowed:.3g} mm{layers}. Built ones are about "
            "twice the bound. Allow more thickness, or ask for less depth or a higher lowest "
            "frequency."
        )


def _for_wave(mask: Mask, incident: str | None) -> Mask:
    holds = [
        limit for limit in mask.limits if (limit.incident or mask.incident) in (None, incident)
    ]
    return Mask((), tuple(holds), mask.theta, mask.phi, mask.incident)
