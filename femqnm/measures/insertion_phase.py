"""The transmitted wave's delay, beyond that of as much air, lies in a window."""

from __future__ import annotations

import numpy as np

from femqnm.measures.measure import Parts, PhaseWindow
from femqnm.measures.waves import Waves


class InsertionPhase(PhaseWindow):
    """A radome's insertion phase delay. It is positive for a sheet of dielectric."""

    key = "insertion_phase"
    needs_transmission = True
    needs_thickness = True

    def parts(self, waves: Waves) -> Parts:
        return self.phase_parts(waves.transmitted.wanted * np.exp(-1j * waves.air_phase))


MEASURE = InsertionPhase
