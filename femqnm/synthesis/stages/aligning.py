"""Correcting a board's circuit by a solve, and tuning the corrected circuit: space mapping.

Each round solves the board once, with no derivatives. Every branch's L and C then get the factors
with which the circuit best gives that S, and what still differs is added to its parts. So the
circuit equals the solver at this board, and follows it well nearby. Tuning it, tolerances and all,
gives the next board. This does for a ladder what matching the poles does for a named kind.
"""

from __future__ import annotations

import numpy as np

from femqnm.boards.circuits.fits import layout_of
from femqnm.boards.circuits.model import CircuitModel
from femqnm.boards.circuits.purpose import Purpose
from femqnm.boards.circuits.tuning import Scores, Tuner, least_squares
from femqnm.masks.samples import Samples
from femqnm.qnmt.expansion import Real
from femqnm.synthesis.optimise.design_space import Values
from femqnm.synthesis.response.survey import Survey
from femqnm.synthesis.starts.circuit_blueprint import CircuitBlueprint

_LARGEST_CORRECTION = 0.7  # of log L or log C
_PRICE = 0.4  # of a correction, against an error in S
_FIRST_SHIFTS = (0.0, -0.04, 0.04, -0.1, 0.1)  # of every log C; a sharp peak is easily lost
_SMALLER = 0.83
_OUT_OF_TUNE = 0.2  # a drawn score
_SAFE = -0.4  # a score at which tuning stops


class Alignment:
    """A board's circuit, which `follow` makes agree with a solve of it."""

    def __init__(self, blueprint: CircuitBlueprint, samples: Samples) -> None:
        request = blueprint.request
        self.model = CircuitModel(blueprint.board, mirrored=blueprint.board.is_mirrored)
        self.samples = samples
        self.tuner = Tuner(self.model, samples, Purpose(request.mask, request.board), spare=1.01)
        names = ("inductance", "capacitance", *(("ripple",) if blueprint.board.coupled else ()))
        # The circuit values that get a factor each: the sheet, the value's name and row, the axis.
        self._corrected = [
            (sheet, name, row, axis)
            for sheet, element in enumerate(blueprint.board.elements)
            for name in (names if element.sizes else ())
            for row in range(layout_of(element).size)[layout_of(element).slices[name]]
            for axis in range(1 if element.is_square else 2)
        ]
        self._factors: Real | None = None

    def follow(self, values: Values, survey: Survey) -> Scores:
        """Correct the circuit by a survey at these values, and judge it there."""
        x = self.model.point(values)
        if count := len(self._corrected):
            starts = np.array([self._shifted(shift) for shift in _FIRST_SHIFTS])
            starts = starts if self._factors is None else self._factors[None]
            bounds = np.full(count, -_LARGEST_CORRECTION), np.full(count, _LARGEST_CORRECTION)
            self._factors = least_squares(lambda f: self._misfit(f, x, survey), starts, bounds, 10)[
                0
            ]
            self._correct(self._factors[None])
        self.tuner.correction = None
        self.tuner.correction = survey.parts - self.tuner.parts(x[None])[0][:, 0]
        return self.tuner.judged(x)

    def tuned(self, values: Values, reach: float) -> tuple[Values, Scores]:
        """The corrected circuit's best within `reach` of these values, and what it promises."""
        start = self.model.point(values)
        x = self.tuner.polished(start, 15, reach, _SAFE)
        if self.model.board.coupled and self.tuner.judged(x).drawn > _OUT_OF_TUNE:
            # What was added to the parts only holds nearby, so the factors alone must lead back.
            self.tuner.correction = None
            x = self.tuner.polished(self.tuner.descended(start), 15, reach, _SAFE)
        found = {name: float(value) for name, value in self.model.values(x).items()}
        return found, self.tuner.judged(x)

    def on_a_smaller_cell(self, values: Values) -> Values | None:
        """The plain circuit's best with shorter periods, or None if that would not hold the mask.

        The resonances that a circuit lacks are those of waves along the board, and of currents that
        only an oblique wave drives. A smaller cell moves both up and out of the mask.
        """
        along_x, along_y = self.model.board.at(values).period
        self.tuner.limits.period_caps = _SMALLER * along_x, _SMALLER * along_y
        self.tuner.correction, self._factors = None, None
        self.model.corrections = [0.0] * len(self.model.board.elements)
        scaled = {n: v if n.startswith("spacer") else _SMALLER * v for n, v in values.items()}
        x = self.tuner.polished(self.model.point(scaled), 30)
        if self.tuner.judged(x).drawn > 0:
            return None
        return {name: float(value) for name, value in self.model.values(x).items()}

    def _shifted(self, shift: float) -> Real:
        """Factors that change every capacitance alike."""
        return np.array([shift if name == "capacitance" else 0 for _, name, *_ in self._corrected])

    def _correct(self, factors: Real) -> None:
        """Give the model factors[candidate, factor], as logarithms."""
        corrections = [
            np.zeros((layout_of(element).size, 1 if element.is_square else 2, len(factors)))
            if element.sizes
            else 0.0
            for element in self.model.board.elements
        ]
        self.model.corrections = list(corrections)
        for (sheet, _, row, axis), column in zip(self._corrected, factors.T, strict=True):
            self.model.corrections[sheet][row, axis] = column

    def _misfit(self, factors: Real, x: Real, survey: Survey) -> Real:
        self._correct(factors)
        lights, frequencies = self.samples.lights, self.samples.frequencies
        ladder = self.model.ladder(np.tile(x, (len(factors), 1)), frequencies)
        circuit, solved = self.model.scattering(ladder, lights, frequencies), survey.scattering
        errors = []
        for side in ("reflected", "transmitted")[: 1 if solved.metal_back else 2]:
            wanted = getattr(solved, side)[:, :2, None]
            # A weak wave counts by its relative error, down to -20 dB.
            size = np.sqrt((np.abs(wanted) ** 2).sum(axis=1, keepdims=True) + 0.01)
            error = np.moveaxis((getattr(circuit, side) - wanted) / size, 2, 0)
            errors.append(error.reshape(len(factors), -1))
        error = np.hstack(errors)
        error /= (1 + (np.abs(error) / 0.3) ** 2) ** 0.25  # a resonance that it lacks must not rule
        return np.hstack([error.real, error.imag, _PRICE * factors])
