"""The leaving wave's unwanted polarization is at least so many dB below the wanted one."""

from __future__ import annotations

from femqnm.measures.measure import NO_WAVE, Parts, Suppression
from femqnm.measures.waves import ABSENT_DB, Waves, impurity


class CrossPolarization(Suppression):
    """Of the transmitted wave, or on a metal back of the reflected one."""

    key = "cross_polarization"

    def parts(self, waves: Waves) -> Parts:
        return impurity(waves.leaving.unwanted, waves.leaving.wanted), 1.0, 0.0

    def remark(self, level: float) -> str:
        return NO_WAVE if level < 1e-6 - ABSENT_DB else ""

    @property
    def label(self) -> str:
        return "cross-polarization"

    @property
    def least_purity(self) -> float:
        return 1 / (1 + self.room)


MEASURE = CrossPolarization
