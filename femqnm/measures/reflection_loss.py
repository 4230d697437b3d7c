"""The reflected order 0, in the outgoing polarization, loses at most so many dB."""

from __future__ import annotations

from femqnm.measures.measure import Loss, Parts, PowerShare
from femqnm.measures.waves import Waves


class ReflectionLoss(Loss):
    """What a dichroic mirror, or one that turns the polarization, is judged by."""

    key = "reflection_loss"

    def parts(self, waves: Waves) -> Parts:
        rival = waves.reflected.unwanted if waves.metal_back else waves.transmitted.copolar
        return self.loss_parts(waves.reflected.wanted, rival)

    @property
    def power_share(self) -> PowerShare:
        return PowerShare("reflected", least=1 / (1 + self.room))


MEASURE = ReflectionLoss
