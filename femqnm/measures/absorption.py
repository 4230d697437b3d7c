"""At least a given share of the power is neither reflected nor transmitted."""

from __future__ import annotations

from typing import Any, Self

from femqnm.cells.keys import shown
from femqnm.cells.quantities import fraction
from femqnm.errors import InputError
from femqnm.measures.measure import Measure, Parts, PowerShare, size_of
from femqnm.measures.waves import Numbers, Waves, power


class Absorption(Measure):
    """The size is the power that escapes."""

    key = "absorption"
    unit = "%"
    at_most = False

    @classmethod
    def read(cls, value: object, key: str) -> Self:
        share = fraction(value, key)
        if not 0 < share < 1:
            raise InputError(
                f'{key} is a share between 0 and 1, such as 0.9 or "90 %", not {shown(value)}.'
            )
        return cls(round(100 * share, 12))

    @property
    def room(self) -> float:
        return float(1 - self.bound / 100)

    def parts(self, waves: Waves) -> Parts:
        echo = waves.reflected.copolar
        escaping = waves.reflected.total + waves.transmitted.total
        return echo, 1.0, escaping - power(echo)

    def level(self, parts: Numbers) -> Numbers:
        return 100 * (1 - size_of(parts))

    @property
    def typed(self) -> Any:
        return f"{self.bound!r} %"

    @property
    def power_share(self) -> PowerShare:
        return PowerShare("absorbed", least=self.bound / 100)


MEASURE = Absorption
