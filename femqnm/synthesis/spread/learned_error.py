"""What a model made of slopes leaves out, learned from a few solved boards.

That error is of second and third order in the deviations, and only a few of those matter. Kernel
ridge regression finds it without naming them: a board's error is a sum over the solved boards, each
weighted by how alike the two are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femqnm.qnmt.expansion import Complex, Real

_THIRD_ORDER = 0.2  # its expected size beside the second
_RIDGE = 0.01


@dataclass(frozen=True, eq=False)
class LearnedError:
    """`terms[3, row, lesson]` multiply a board's likeness to each of `lessons[lesson, quantity]`.

    The lessons are stored times each quantity's weight.
    """

    lessons: Real
    terms: Complex

    @classmethod
    def of(cls, deviations: Real, errors: Complex, influence: Real) -> LearnedError:
        """From the errors[3, lesson, row] of the boards with deviations[lesson, quantity].

        `influence[quantity]` is how much each changes the response, in any one unit.
        """
        weights = 3 * influence / influence.sum()  # a uniform deviation's variance is a third
        lessons = deviations * weights
        gram = _kernel(deviations @ lessons.T) + _RIDGE * np.eye(len(lessons))
        return cls(lessons, np.linalg.solve(gram, errors).swapaxes(1, 2))

    def likeness(self, deviations: Real) -> Real:
        """[board, lesson], from deviations[board, quantity]."""
        return _kernel(deviations @ self.lessons.T)


def _kernel(overlap: Real) -> Real:
    return np.asarray(overlap**2 + _THIRD_ORDER * overlap**3)
