"""Filling a list of starts with disturbed copies of the first."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femqnm.errors import InputError
from femqnm.synthesis.starts.start import Start

_SCATTER = 0.03  # of each coordinate, for starts made by disturbing the first


def completed(starts: list[Start], usual: int) -> list[Start]:
    """As many starts as the settings ask for; the last are the first, disturbed."""
    first = starts[0]
    _check_limits(first)
    count = first.settings.starts or usual
    space = first.space(first.first_values())
    x = space.point(first.first_values())
    for seed in range(1, 4 * count):
        if len(starts) >= count:
            break
        moved = space.values(x + _SCATTER * np.random.default_rng(seed).normal(size=x.size))
        values = moved | {name: first.values[name] for name in first.wanted if name in first.values}
        try:
            first.build(values)
        except InputError:
            continue
        origin = f"{first.origin}, disturbed ({seed})"
        starts.append(replace(first, origin=origin, values=values, is_given=False))
    return starts[:count]


def _check_limits(start: Start) -> None:
    """Refuse at once limits that contradict each other."""
    for name in start.settings.fixed:
        low, high = start.settings.bounds.get(name, (-np.inf, np.inf))
        unused = start.is_idle(name)
        if not low <= start.wanted[name] <= high and not unused:
            raise InputError(
                f"{name} is fixed at {start.wanted[name]:g}, outside design.bounds "
                f"[{low:g}, {high:g}]. Change one of them."
            )
    space = start.space(start.first_values())
    if not space.variables:
        raise InputError("design.fixed holds every parameter, so nothing can vary. Free some.")
    space.nearest_allowed(space.point(start.first_values()))
