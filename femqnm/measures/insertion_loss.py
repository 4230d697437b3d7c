"""The transmitted order 0, in the outgoing polarization, loses at most so many dB."""

from __future__ import annotations

from femqnm.measures.measure import Loss, Parts, PowerShare
from femqnm.measures.waves import Waves


class InsertionLoss(Loss):
    """What a passband limits."""

    key = "insertion_loss"
    needs_transmission = True

    def parts(self, waves: Waves) -> Parts:
        return self.loss_parts(waves.transmitted.wanted, rival=waves.reflected.copolar)

    @property
    def power_share(self) -> PowerShare:
        return PowerShare("transmitted", least=1 / (1 + self.room))


MEASURE = InsertionLoss
