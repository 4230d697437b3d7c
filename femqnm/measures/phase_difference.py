"""The phase in one state of a tunable surface, less that in another, lies in a window."""

from __future__ import annotations

import numpy as np

from femqnm.measures.measure import Parts, PhaseWindow
from femqnm.measures.waves import Waves


class PhaseDifference(PhaseWindow):
    """Of the reflection on a metal back, and else of the transmission. It is for exp(+jwt)."""

    key = "phase_difference"
    compares_states = True

    def parts(self, waves: Waves) -> Parts:
        assert waves.in_second_state is not None
        first, second = waves.leaving.wanted, waves.in_second_state.leaving.wanted
        return self.phase_parts(np.conj(first) * second)


MEASURE = PhaseDifference
