"""The response of a perturbed panel, from derivatives at the drawn one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.panels.survey import Survey
from femqnm.synthesis.tolerance.process import Process


@dataclass(frozen=True, eq=False)
class SpreadModel:
    """Linear in each variation, and quadratic in the `shifts` of frequency that they add up to.

    `terms[..., n]` multiplies deviation n, and the last one the square of the shift.
    """

    terms: Complex
    shifts: Real

    @classmethod
    def of(cls, survey: Survey, process: Process) -> SpreadModel:
        """The model round a survey of the process's own stack."""
        slopes = survey.slopes(process.build, np.zeros(len(process.variations)))
        first, second = survey.along_frequency()
        samples = survey.samples
        # The points near their limits decide, and a narrow resonance must not outweigh them.
        moving = first[0] * np.sqrt(survey.parts[1].real / samples.room)
        weights = (1.05 + samples.excess(survey.parts).clip(max=0)) ** 2
        weights = weights * survey.parts[1].real / samples.room
        weights /= 1 + np.abs(moving / (5 * np.median(np.abs(moving)) + 1e-12)) ** 4
        along = np.tensordot(weights * first[0].conj(), slopes[0], 3).real
        shifts = -along / ((weights * np.abs(first[0]) ** 2).sum() + weights.sum() * 1e-2)
        return cls(np.concatenate([slopes, second[..., None] / 2], axis=-1), shifts)

    def changes(self, deviations: Real) -> Complex:
        """Those of the parts, with the samples of deviations[sample, variation] as second axis."""
        weights = np.column_stack([deviations, (deviations @ self.shifts) ** 2])
        return np.moveaxis(self.terms @ weights.T, -1, 1)
