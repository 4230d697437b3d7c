"""The response of a perturbed surface, from derivatives at the drawn one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.qnmt.expansion import Complex, Real
from femqnm.synthesis.response.survey import Survey
from femqnm.synthesis.spread.learned_error import LearnedError
from femqnm.synthesis.spread.process import Process
from femqnm.synthesis.spread.registration import offset_weights


@dataclass(frozen=True, eq=False)
class SpreadModel:
    """The change of the parts[3, row] with a process's variations and with the sheets' offsets.

    It is linear in each variation, through `slopes[3, row, variation]`. Together the variations
    move the response along frequency, each by its share in `shifts`, and `curvature[3, row]`
    multiplies the square of that move. `offset_terms` are those of `registration.offset_terms`.
    What that leaves out of a sharp response is `learned` from solved boards.
    """

    slopes: Complex
    curvature: Complex
    shifts: Real
    offset_terms: Complex | None = None
    learned: LearnedError | None = None

    @classmethod
    def of(cls, survey: Survey, process: Process) -> SpreadModel:
        """The model round a survey of the process's stack, with its sheets in register."""
        slopes = survey.slopes(process.build, np.zeros(len(process.variations)))
        first, second = survey.along_frequency()
        return cls(slopes, second / 2, _shifts(survey, slopes[0], first[0]))

    @property
    def quantities(self) -> int:
        """How many deviations one board has: the variations, then x and y of each sheet."""
        offsets = 0 if self.offset_terms is None else self.offset_terms.shape[-1] + 2
        return len(self.shifts) + offsets

    def changes(self, deviations: Real) -> Complex:
        """[3, board, row], from deviations[board, quantity] in multiples of the tolerances."""
        varied, offsets = np.split(deviations, [len(self.shifts)], axis=1)
        weights = [varied, (varied @ self.shifts)[:, None] ** 2]
        terms = [self.slopes, self.curvature[..., None]]
        if self.offset_terms is not None:
            weights.append(offset_weights(offsets))
            terms.append(self.offset_terms)
        if self.learned:
            weights.append(self.learned.likeness(deviations))
            terms.append(self.learned.terms)
        return np.asarray(np.hstack(weights) @ np.concatenate(terms, axis=-1).swapaxes(1, 2))


def _shifts(survey: Survey, v_slopes: Complex, along_frequency: Complex) -> Real:
    """The relative shift of frequency that best explains each variation, by least squares on v."""
    samples, g = survey.samples, survey.parts[1].real
    # The rows near their limits decide, and a narrow resonance must not outweigh them.
    nearness = (1.05 + samples.excess(survey.parts).clip(max=0)) ** 2
    steepness = np.abs(along_frequency) * np.sqrt(g / samples.room)
    outlier = (steepness / (5 * np.median(steepness) + 1e-12)) ** 4
    weights = nearness * g / samples.room / (1 + outlier)
    overlap = ((weights * along_frequency.conj()) @ v_slopes).real
    norm = weights @ (np.abs(along_frequency) ** 2 + 1e-2)
    return np.asarray(-overlap / norm)
