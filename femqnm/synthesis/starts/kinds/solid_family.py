"""Designing a cell of solids: as for a stack, its parameters are all that is known."""

from __future__ import annotations

from femqnm.synthesis.starts.kinds.stack_family import StackStart


class SolidStart(StackStart):
    """The values in [parameters] move, and every solve takes the full path."""

    kind = "solid"


FAMILY = SolidStart
