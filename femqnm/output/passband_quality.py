"""What a report shows over the passbands, whether or not a limit asked for it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from femqnm.measures.cross_polarization import CrossPolarization
from femqnm.measures.insertion_phase import InsertionPhase
from femqnm.measures.measure import Measure, PhaseWindow
from femqnm.measures.reflection_phase import ReflectionPhase
from femqnm.measures.return_loss import ReturnLoss

if TYPE_CHECKING:
    from femqnm.masks.limit import Requirement
    from femqnm.synthesis.response.verdict import Verdict

DEEPEST_SHOWN = 80.0  # dB; a symmetric surface has no cross-polarization at all in some planes
_MOST_BANDS = 3


def passbands(verdict: Verdict) -> list[Requirement]:
    """One requirement for each band that the surface passes; without any, for each that it has."""
    every = verdict.mask.requirements
    passed = [each for each in every if each.measure.key == "insertion_loss"]
    by_band = {(each.start_ghz, each.stop_ghz, each.state[:1]): each for each in passed or every}
    return list(by_band.values())[:_MOST_BANDS]


def quality_measures(verdict: Verdict) -> list[Measure]:
    """Their bounds mean nothing here, except that a phase is counted within 180 of the middle."""
    if verdict.exposure.ports:  # a cell's own two ports have one polarization each
        return [ReturnLoss(10.0)]
    curve, band = verdict.curves[0], passbands(verdict)[0]
    kind = ReflectionPhase if curve.scattering.metal_back else InsertionPhase
    phases = curve.levels(kind((-179.0, 179.0)), "TM", state=band.state[:1])
    phases = phases[band.covers(curve.frequency_ghz)]
    middle = round(float(np.degrees(np.angle(np.exp(1j * np.radians(phases)).mean()))))
    if kind is ReflectionPhase and middle < -90:  # near a metal plate's, which is called 180
        middle += 360
    return [ReturnLoss(10.0), CrossPolarization(10.0), kind((middle - 179.0, middle + 179.0))]


def quality_rows(verdict: Verdict) -> list[list[str]]:
    """A header, and for each passband and polarization the worst levels and the range of phase."""
    measures = quality_measures(verdict)
    rows = [["band", "wave", *(f"{measure.label} ({measure.unit})" for measure in measures)]]
    for band in passbands(verdict):
        for wave in verdict.exposure.polarizations:
            row = [", ".join([band.band_text, *band.state[:1]]), wave]
            for measure in measures:
                levels = np.concatenate(
                    [
                        curve.levels(measure, wave, state=band.state[:1])[
                            band.covers(curve.frequency_ghz)
                        ]
                        for curve in verdict.curves_of(band)
                    ]
                )
                if isinstance(measure, PhaseWindow):
                    row.append(f"{levels.min():.1f} to {levels.max():.1f}")
                elif levels.min() > DEEPEST_SHOWN:
                    row.append(f"over {DEEPEST_SHOWN:g}")
                else:
                    row.append(f"{levels.min():.1f}")
            rows.append(row)
    return rows
