"""The S that a verdict has solved, as a few Touchstone files."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from femqnm.constants import WAVENUMBER_PER_GHZ
from femqnm.solve.ports import port_impedances
from femqnm.solve.results import Spectrum
from femqnm.synthesis.response.verdict import Curve, Verdict

_MOST_FILES = 6


def spectra_of(result: Any) -> dict[str, Spectrum]:
    """By file name, such as theta30-phi45.s4p. There is none unless the result is proved."""
    verdict: Verdict = result.response
    found = {}
    for curve in _chosen(verdict) if result.is_proved else ():
        assert curve.s is not None and verdict.accuracy is not None
        lit = replace(result.cell.stack(), incidence=curve.light)
        impedance = port_impedances(lit, verdict.ports, curve.frequency_ghz * WAVENUMBER_PER_GHZ)
        angles = f"theta{abs(curve.light.theta):.4g}-phi{curve.light.phi:.4g}"
        stacks = lit.each_state()
        for place, s in enumerate(np.split(curve.s, len(stacks), axis=-1)):
            state = f"-state{place + 1}" if lit.states else ""
            found[f"{angles}{state}.s{len(verdict.ports)}p"] = Spectrum(
                frequency_ghz=curve.frequency_ghz,
                s=s,
                ports=verdict.ports,
                impedance=impedance,
                stack=stacks[place],
                accuracy=verdict.accuracy,
                unknowns=0,
                sweep_error=0.0,
                warnings=verdict.warnings,
            )
    return found


def _chosen(verdict: Verdict) -> list[Curve]:
    """The least angle, the largest in three planes, and each worst point's.

    A square cell has its cross-polarization between its planes of symmetry, at 22.5 degrees.
    """
    by_angles = {(abs(curve.light.theta), curve.light.phi): curve for curve in verdict.curves}
    largest = max(theta for theta, _ in by_angles)
    steepest = sorted(angles for angles in by_angles if angles[0] == largest)
    wanted = [min(by_angles), steepest[0], (largest, 22.5), (largest, 45.0)]
    wanted += [(worst.theta, worst.phi) for worst in verdict.margins]
    return [by_angles[key] for key in dict.fromkeys(wanted) if key in by_angles][:_MOST_FILES]
