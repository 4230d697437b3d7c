"""Small cells of every sort, on which the stated errors are checked against far finer solves."""

from __future__ import annotations

from typing import NamedTuple

from femqnm import (
    Circle,
    Incidence,
    Layer,
    Material,
    Port,
    Rectangle,
    Ring,
    Solid,
    SolidCell,
    Stack,
    load_cell,
)


class Case(NamedTuple):
    """A sweep from `start` to `stop` (GHz), and `count` modes, if any, near its middle.

    `finest` is the graded level that stands for the truth.
    """

    cell: Stack
    start: float
    stop: float
    count: int
    finest: int
    method: str = "auto"


def opened(*shapes: object, thickness: float = 0.0) -> Layer:
    """A sheet of metal with openings."""
    return Layer(thickness, "metal", shapes)


TM, TE = ([Port(side, polarization=name) for side in ("front", "back")] for name in ("TM", "TE"))
LOOP = opened(Rectangle((7, 7), 1.0), Rectangle((6.2, 6.2), "metal"))
SLOT = Rectangle((8, 1), 1.0)
SLITS = opened(Rectangle((6, 2), 1.0), thickness=0.035)
BOARD = Layer(1.524, Material(3.66, 0.004))
PATCH = Stack(
    15, [Layer(0, shapes=[Rectangle((6.81, 6.81), "metal")]), BOARD], back="metal", ports=TM[:1]
)
FILM = Layer(0, shapes=[Rectangle((8, 2), Material(sheet_resistance=100))])
SPHERE = Solid(sphere=3, center=[0, 0, 3.5], material=6)

CASES = {
    "two loop slots": Case(Stack(10, [LOOP, Layer(3, 2.2), LOOP], ports=TM), 8, 15, 2, 5),
    "narrow cross slots": Case(load_cell("zero-left").stack(), 9, 11, 2, 5),
    "patch on a lossy board": Case(PATCH, 9, 11, 1, 6),
    "slot at 40 degrees": Case(Stack(10, opened(SLOT), incidence=Incidence(40)), 12, 17, 0, 6),
    "two copper gratings": Case(
        Stack((10, 2), [SLITS, Layer(10), SLITS], conductivity=5.8e7, ports=TE), 12, 16, 1, 5
    ),
    "resistive strips": Case(Stack((10, 2), [FILM, BOARD]), 8, 14, 0, 6),
    "ring slot": Case(Stack(10, opened(Ring(4, 0.8, 1.0)), ports=TM), 10, 16, 1, 5),
    "round hole at 30 degrees": Case(
        Stack(10, opened(Circle(3.5, 1.0)), incidence=Incidence(30)), 12, 19, 0, 5
    ),
    "thick metal grating": Case(
        Stack((10, 2), opened(Rectangle((4, 2), 1.0), thickness=3)), 18, 26, 0, 7
    ),
    "dielectric ribs": Case(Stack((10, 2), Layer(5, 1.0, [Rectangle((5, 2), 6.0)])), 12, 20, 2, 6),
    "dielectric sphere": Case(SolidCell(10, 7, SPHERE, ports=TM), 15, 21, 1, 5),
    "metal rods": Case(load_cell("design-rods").stack(), 9, 11, 1, 5),
    "patch, on tetrahedra": Case(PATCH, 9, 11, 0, 5, "full"),
}
