"""All the transmitted power is at least so many dB down."""

from __future__ import annotations

from femqnm.measures.measure import Parts, PowerShare, Suppression
from femqnm.measures.waves import Waves


class Attenuation(Suppression):
    """What a stopband limits."""

    key = "attenuation"
    needs_transmission = True

    def parts(self, waves: Waves) -> Parts:
        passed = waves.transmitted
        return self.suppression_parts(passed.total, passed.copolar, rival=waves.reflected.copolar)

    @property
    def power_share(self) -> PowerShare:
        return PowerShare("transmitted", most=self.room)


MEASURE = Attenuation
