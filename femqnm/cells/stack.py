"""The one model that the solver sees: layers that are uniform along z, in a periodic cell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from femqnm.cells.shapes import AIR, Material, Shape


@dataclass(frozen=True)
class Layer:
    """A slab of `material`; later shapes cover earlier ones, and all wrap round the walls."""

    thickness: float
    material: Material = AIR
    shapes: tuple[Shape, ...] = ()


@dataclass(frozen=True)
class Incidence:
    """A fixed angle in the front medium, or a fixed wave vector in units of 2 pi / period."""

    theta: float = 0.0
    phi: float = 0.0
    bloch: tuple[float, float] | None = None
    polarization: str = "TM"


@dataclass(frozen=True)
class Port:
    """One plane wave: side "front" or "back", diffraction order, and "TM" or "TE"."""

    side: str
    order: tuple[int, int] = (0, 0)
    polarization: str = "TM"


@dataclass(frozen=True)
class Stack:
    """Layers from the front to the back, between two half-spaces.

    `back` is None for a metal back. `conductivity` is in S/m, or None for perfect metal.
    `ports` is None for every open channel.
    """

    period: tuple[float, float]
    layers: tuple[Layer, ...]
    front: float = 1.0
    back: float | None = 1.0
    conductivity: float | None = None
    incidence: Incidence = Incidence()
    ports: tuple[Port, ...] | None = None

    def stack(self) -> Stack:
        """Itself, so that a stack serves wherever a cell does."""
        return self


class Structure(Protocol):
    """Anything that can be solved: a cell or a stack."""

    def stack(self) -> Stack:
        """The layers and shapes."""
