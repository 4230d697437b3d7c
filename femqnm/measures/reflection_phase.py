"""The reflected wave's phase at the front face lies in a window."""

from __future__ import annotations

import numpy as np

from femqnm.measures.measure import Parts, PhaseWindow
from femqnm.measures.waves import Waves


class ReflectionPhase(PhaseWindow):
    """As engineers count it, for exp(+jwt): the conjugate of S. A metal plate has 180 degrees."""

    key = "reflection_phase"

    def parts(self, waves: Waves) -> Parts:
        return self.phase_parts(np.conj(waves.reflected.wanted))


MEASURE = ReflectionPhase
