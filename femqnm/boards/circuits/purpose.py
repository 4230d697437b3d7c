"""What sort of surface a mask asks for."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqnm.boards.board_rules import BoardRules
from femqnm.masks.exposure import Exposure
from femqnm.masks.limit import Range, Requirement
from femqnm.masks.mask import Mask
from femqnm.measures.axial_ratio import AxialRatio
from femqnm.measures.waves import jones, wanted_vector


@dataclass(frozen=True, eq=False)
class Purpose:
    """A mask under a board's rules. Bands are in GHz, by rising frequency."""

    mask: Mask
    rules: BoardRules

    @cached_property
    def exposure(self) -> Exposure:
        """The mask on a board of square cells."""
        return Exposure(self.mask)

    @cached_property
    def deviations(self) -> float:
        """How many standard deviations inside give the yield, if four points share the failures."""
        from scipy.special import ndtri

        share = self.rules.least_yield
        return 1.0 if share is None else float(ndtri(1 - max(1 - share, 0.005) / 4))

    @cached_property
    def passes(self) -> list[Range]:
        """The bands in which the wave must get through."""
        return self._bands("pass")

    @cached_property
    def stops(self) -> list[Range]:
        """The bands in which it must not."""
        return self._bands("stop")

    @cached_property
    def absorbs(self) -> list[Range]:
        """The bands in which it must be lost."""
        return self._bands("absorb")

    @cached_property
    def converts(self) -> bool:
        """Whether some wave must leave in another polarization than it came in."""
        return any(map(self._converts, self.mask.requirements))

    @cached_property
    def parts_polarizations(self) -> bool:
        """Whether one polarization must be treated otherwise than another, in some band."""
        for one, other in itertools.combinations(self.mask.requirements, 2):
            overlap = one.start_ghz <= other.stop_ghz and other.start_ghz <= one.stop_ghz
            if overlap and one.incident and other.incident and one.incident != other.incident:
                return True
        return False

    @property
    def has_one_plane(self) -> bool:
        """Whether every requirement names its azimuth, so that a cell need not be square."""
        return all(each.phi is not None for each in self.mask.requirements)

    @cached_property
    def turn(self) -> float:
        """The angle at which the elements' axes lie 45 degrees from a linear wave to convert."""
        for each in filter(self._converts, self.mask.requirements):
            incident = each.incidents[0]
            for vector in (jones(incident), wanted_vector(incident, each.outgoing, backward=False)):
                if not np.iscomplex(vector).any():
                    angle = np.degrees(np.arctan2(np.real(vector[1]), np.real(vector[0])))
                    return float(round(np.mean(each.phi or 0) + angle - 45, 9) % 90)
        return 0.0

    def _converts(self, requirement: Requirement) -> bool:
        incident = requirement.incidents[0]
        if isinstance(requirement.measure, AxialRatio) and not np.iscomplex(jones(incident)).any():
            return True
        backward = self.rules.metal_back or self._action(requirement) == "stop"
        wanted = wanted_vector(incident, requirement.outgoing, backward=backward)
        return bool(abs(np.vdot(wanted, jones(incident))) < 0.99)

    def _action(self, requirement: Requirement) -> str:
        """ "pass", "stop", "absorb", or nothing for a measure that says nothing of power."""
        share = requirement.measure.power_share
        if share is None:
            return "pass" if requirement.measure.needs_transmission else ""
        if share.fate == "absorbed" or (self.rules.metal_back and share.most < 1):
            return "absorb"
        wants_more = share.least > 0
        return "pass" if wants_more == (share.fate == "transmitted") else "stop"

    def _bands(self, action: str) -> list[Range]:
        """Those that overlap are merged."""
        merged: list[Range] = []
        chosen = [each for each in self.mask.requirements if self._action(each) == action]
        for low, high in sorted((each.start_ghz, each.stop_ghz) for each in chosen):
            if merged and low <= merged[-1][1]:
                low, high = merged[-1][0], max(high, merged.pop()[1])
            merged.append((low, high))
        return merged
