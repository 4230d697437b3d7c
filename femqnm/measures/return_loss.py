"""All the reflected power is at least so many dB down."""

from __future__ import annotations

from femqnm.measures.measure import Parts, PowerShare, Suppression
from femqnm.measures.waves import Waves


class ReturnLoss(Suppression):
    """The match of a radome, or the depth of an absorber."""

    key = "return_loss"

    def parts(self, waves: Waves) -> Parts:
        echo = waves.reflected
        return self.suppression_parts(echo.total, echo.copolar, rival=waves.transmitted.copolar)

    @property
    def power_share(self) -> PowerShare:
        return PowerShare("reflected", most=self.room)


MEASURE = ReturnLoss
