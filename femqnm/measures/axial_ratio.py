"""The leaving wave's ellipse has its major axis at most so many dB above its minor one."""

from __future__ import annotations

import numpy as np

from femqnm.cells.polarizations import HANDS
from femqnm.measures.measure import Measure, Parts, size_of
from femqnm.measures.waves import CROSS, Numbers, Waves, component, impurity, jones

LINEAR_DB = 60.0  # the level of a wave that is linear, or of the wrong hand


class AxialRatio(Measure):
    """v is the wrong hand over the right one. Without `outgoing`, the stronger hand is right."""

    key = "axial_ratio"

    @property
    def room(self) -> float:
        return _hand_ratio(self.bound) ** 2

    def parts(self, waves: Waves) -> Parts:
        wave = waves.leaving
        if wave.outgoing is not None:
            return impurity(wave.unwanted, wave.wanted), 1.0, 0.0
        one, other = (component(wave.vector, jones(hand)) for hand in HANDS)
        v = np.where(abs(one) < abs(other), impurity(one, other), impurity(other, one))
        return v, 1.0, 0.0

    def level(self, parts: Numbers) -> Numbers:
        hands = np.minimum(np.sqrt(size_of(parts)), _hand_ratio(max(LINEAR_DB, 2 * self.bound)))
        return 20 * np.log10((1 + hands) / np.maximum(1 - hands, 1e-16))

    @property
    def least_purity(self) -> float:
        return 1 / (1 + self.room)

    def remark(self, level: float) -> str:
        return "the wave is linear, or has the wrong hand" if level > LINEAR_DB - 1e-6 else ""

    def refusal(self, incident: str, outgoing: str | None) -> str:
        if outgoing is None or outgoing in HANDS or (outgoing == CROSS and incident in HANDS):
            return ""
        return (
            f'it asks for a circular wave, but outgoing = "{outgoing}" is linear. '
            'Give outgoing = "RHCP" or "LHCP", or leave it out for either hand.'
        )


def _hand_ratio(level_db: float) -> float:
    """The weaker hand's amplitude over the stronger's, in a wave of this axial ratio."""
    axes = 10 ** (level_db / 20)
    return float((axes - 1) / (axes + 1))


MEASURE = AxialRatio
