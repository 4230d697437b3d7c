"""The graded levels: meshes whose error falls by about the same factor from each to the next.

The field is singular at a metal edge, so neither smaller elements nor a higher order alone converge
fast. Each level raises the order by one and moves the first element closer to the edges by a fixed
factor. The elements between grow geometrically, and the error then falls exponentially.
"""

from __future__ import annotations

from femqnm.mesh.accuracy import Accuracy, Grading
from femqnm.mesh.volume.fineness import Fineness

MOST_LEVELS = 8
_ANY_GUIDE = 1_000_000  # unknowns: on these meshes, slabs in a thin sheet would always cost more


def layered_level(number: int) -> Accuracy:
    """The fast method's settings at a level, counted from 1. Level 2 is about `draft`."""
    steps = number - 2
    # Order 1 would be too poor to find the modes, so level 1 has larger elements instead.
    order, sparser = max(number, 2), 1.0 if number > 1 else 1.6
    return Accuracy(
        f"level {number}",
        sheet=Grading(order, 0.025 / 5**steps, 8 * sparser, 3.5 / sparser, 3 / sparser, 1.0),
        volume=Grading(order, 0.06 / 3**steps, 10 * sparser, 3 / sparser, 2 / sparser, 3.0),
        slanted=Grading(order, 0.04 / 4**steps, 8 * sparser, 3 / sparser, 3 / sparser),
        dielectric=Grading(order, 1.0, 6, 3.5 / sparser, 3 / sparser, 1 / 1.6**steps),
        arc_degrees=45 / 1.15**steps,
        sweep=max(2e-4 / 6**steps, 1e-8),
        tilt_reach=14 * 1.5**steps,
        largest_guide=_ANY_GUIDE,
    )


def full_level(number: int) -> Fineness:
    """The same on tetrahedra, where curved faces are quadratic and so need more elements too."""
    steps = number - 2
    order, sparser = max(number, 2), 1.0 if number > 1 else 1.4
    return Fineness(
        f"level {number}",
        order,
        per_wavelength=3.2 / sparser,
        per_period=3 / sparser,
        per_turn=8 * 1.35**steps,
        growth=1.0,
        edge=0.15 / 2.5**steps,
        ratio=0.2,
        soft_layers=max(steps - 1, 0),
        decay=3.5 + 1.2 * steps,
    )
