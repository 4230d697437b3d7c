"""Shapes that are a few named dimensions, and the loops that follow from them."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Self, get_type_hints

import numpy as np

from femqnm.cells import quantities
from femqnm.cells.contours import Contour
from femqnm.cells.keys import check_keys, require_keys, shown
from femqnm.cells.materials import as_material
from femqnm.cells.quantities import pair
from femqnm.cells.shapes.shape import Reading, Shape, measured, placed
from femqnm.errors import InputError

MOST_REPEATS = 100
Rule = tuple[str, float, str, float]  # a dimension's name and value, then what it must stay under


@dataclass(frozen=True)
class Sort:
    """How a dimension is checked, and how a file's value for it is read."""

    checked: Callable[[Any, str], Any]
    typed: Callable[[Reading, Any, str], Any]


def _count(value: object, key: str) -> int:
    count = quantities.number(value, key)
    if count % 1 or not 1 <= count <= MOST_REPEATS:
        raise InputError(f"{key} must be a whole number up to {MOST_REPEATS}, not {shown(value)}.")
    return int(count)


def _span(value: object, key: str) -> float:
    if (span := quantities.angle(value, key)) <= 0:
        raise InputError(f"{key} must be more than 0 degrees, not {shown(value)}.")
    return span


# Each takes what a file may hold, such as "0.5 mm", and is stored as plain numbers.
Size = Annotated[Any, Sort(quantities.size, lambda read, value, key: read.length(value, key))]
Span = Annotated[Any, Sort(_span, lambda read, value, key: read.angle(value, key))]
Count = Annotated[Any, Sort(_count, lambda read, value, key: _count(value, key))]
Sizes = Annotated[
    Any,
    Sort(
        lambda value, key: pair(value, key, quantities.size),
        lambda read, value, key: pair(value, key, read.length),
    ),
]


class Element(Shape):
    """A frozen dataclass of dimensions, each annotated with its sort, that draws its `loops`."""

    center: Any
    angle: Any

    @abstractmethod
    def loops(self) -> Sequence[Contour]:
        """The contours before they are turned and moved."""

    def rules(self) -> Iterator[Rule]:
        """What keeps the loops simple and apart."""
        yield from ()

    def __post_init__(self) -> None:
        attributes = vars(self)
        for name, (sort, default) in _dimensions(type(self)).items():
            if attributes[name] is not None or default is not None:
                attributes[name] = sort.checked(attributes[name], f"{self.key}.{name}")
        attributes.update(
            material=as_material(self.material),
            center=pair(self.center, "center"),
            angle=quantities.angle(self.angle, "angle"),
        )
        for name, value, other, limit in self.rules():
            if not value < limit * (1 - 1e-9):
                raise InputError(
                    f"{self.key}.{name} ({value:.8g}) must be under {other} ({limit:.8g})."
                )

    def contours(self) -> tuple[Contour, ...]:
        """The exact boundary."""
        return placed(self.loops(), self.center, self.angle)

    def extent(self) -> tuple[float, float]:
        """The smallest dimension, and a bound on the largest distance from the origin."""
        with np.errstate(all="ignore"):  # absurd sizes are refused by what this returns
            loop, reach = measured(self.contours())
        sizes = [getattr(self, name) for name in self.entry() if _is_size(type(self), name)]
        return min(*sizes, 2 * loop, np.inf), reach if reach >= 0 else np.inf

    def entry(self) -> dict[str, Any]:
        """The dimensions by name, without those at their defaults."""
        dimensions = _dimensions(type(self)).items()
        return {
            n: getattr(self, n) for n, (_, default) in dimensions if getattr(self, n) != default
        }

    @classmethod
    def template(cls, value: object, key: str, read: Reading) -> dict[str, Any]:
        """A table of the dimensions."""
        dimensions = _dimensions(cls)
        required = [name for name, (_, d) in dimensions.items() if d is dataclasses.MISSING]
        if not hasattr(value, "keys"):
            example = ", ".join(f"{name} = ..." for name in required)
            raise InputError(f"{key} must be a table {{ {example} }}, not {shown(value)}.")
        table = check_keys(value, dimensions, key)
        require_keys(table, required, key)
        return {n: dimensions[n][0].typed(read, v, f"{key}.{n}") for n, v in table.items()}

    @classmethod
    def from_entry(cls, value: Any, **options: Any) -> Self:
        """The element from that table in plain numbers."""
        return cls(**value, **options)


@cache
def _dimensions(element: Any) -> dict[str, tuple[Sort, Any]]:
    """The sort and the default of each."""
    hints = get_type_hints(element, include_extras=True)
    return {
        field.name: (hints[field.name].__metadata__[0], field.default)
        for field in dataclasses.fields(element)
        if hasattr(hints[field.name], "__metadata__")
    }


def _is_size(element: Any, name: str) -> bool:
    return _dimensions(element)[name][0].checked is quantities.size


def loop(corners: Any, turns: Any = 0.0) -> Contour:
    """A contour from corners x + iy, and the angle through which the side after each turns."""
    points = np.ravel(corners)
    bulges = np.broadcast_to(np.tan(np.divide(turns, 4)), points.shape)
    return np.column_stack([points.real, points.imag, bulges]) + 0.0


def around(count: int, corners: Any) -> Any:
    """Corners, and their copies at each of `count` equal turns about the origin."""
    turns = np.exp(2j * np.pi * np.arange(count) / count)
    exact = np.where(abs(turns - turns.round()) < 1e-15, turns.round(), turns)
    return np.outer(exact, corners)
