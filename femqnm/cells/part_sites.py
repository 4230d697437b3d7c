"""Where a stack's lumped parts lie, and whether each is connected."""

from __future__ import annotations

import cmath
import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from femqnm.cells.lattice import Vectors
from femqnm.cells.parts import Part
from femqnm.cells.shapes import Rectangle, Shape
from femqnm.constants import VACUUM_IMPEDANCE, WAVENUMBER_PER_GHZ
from femqnm.errors import InputError

if TYPE_CHECKING:
    from femqnm.cells.stack import Layer, Stack

MOST_PARTS = 64
_THICKEST_SHEET = 1 / 20  # of the period
_BEYOND = 1e-6  # of the period: metal must begin this near to a part's end
_ACROSS = np.linspace(-0.49, 0.49, 9)  # where a part is probed, over its width or its length


@dataclass(frozen=True)
class PartSite:
    """A part and its rectangle, which is shape number `index` of the stack's `layer`.

    Its current I is spread evenly over its `width` w. Its voltage is then V = (1 / w) times the
    integral of E along `direction` over the rectangle, and it adds `admittance` |V|^2 to T.
    """

    layer: int
    index: int
    rectangle: Rectangle
    part: Part

    @property
    def name(self) -> str:
        """Its key in a cell file."""
        return f"layer[{self.layer}].shapes[{self.index}]"

    @property
    def center(self) -> complex:
        """x + iy."""
        return complex(*self.rectangle.center)

    @property
    def angle(self) -> float:
        """Of its current, in degrees from 0 up to 180."""
        return (self.rectangle.angle + 90 * (self.part.along == "y")) % 180

    @property
    def direction(self) -> complex:
        """The unit vector of its current, x + iy."""
        return 1j if self.angle == 90 else cmath.rect(1, math.radians(self.angle))

    @property
    def length(self) -> float:
        """Along the current."""
        return self.rectangle.size[self.part.along == "y"]

    @property
    def width(self) -> float:
        """Across the current."""
        return self.rectangle.size[self.part.along == "x"]

    def within(self, stack: Stack) -> PartSite:
        """The same place, with the part that another stack has there."""
        part = stack.layers[self.layer].shapes[self.index].material
        assert isinstance(part, Part)
        return PartSite(self.layer, self.index, self.rectangle, part)

    def admittance(self, role: str, k: Any) -> Any:
        """-i k Z0 / Z, at wave numbers in 1/mm. A part has one `role`, where metal has several."""
        return -1j * k * VACUUM_IMPEDANCE * self.part.admittance(k / WAVENUMBER_PER_GHZ)


def sites_in(layer: Layer, number: int = 0) -> list[PartSite]:
    """The parts of a layer that has this `number` in its stack."""
    return [
        PartSite(number, index, shape, shape.material)
        for index, shape in enumerate(layer.shapes)
        if isinstance(shape.material, Part) and isinstance(shape, Rectangle)
    ]


def part_sites(stack: Stack) -> list[PartSite]:
    """All the parts of a stack, from the front."""
    layers = vars(stack).get("layers", ())  # a cell of solids has none
    return [site for number, layer in enumerate(layers) for site in sites_in(layer, number)]


def check_models_cover(stack: Stack, low_ghz: float, high_ghz: float) -> None:
    """Refuse a band that the model of some part does not cover."""
    for site in part_sites(stack):
        if site.part.table:
            site.part.table.check_covers(low_ghz, high_ghz, site.name)


@lru_cache(maxsize=64)
def check_parts(layer: Layer, number: int, vectors: Vectors) -> None:
    """Refuse a part that is no rectangle, lies in no sheet, is covered, or is not connected."""
    for index, shape in enumerate(layer.shapes):
        if isinstance(shape.material, Part) and not isinstance(shape, Rectangle):
            raise InputError(
                f"layer[{number}].shapes[{index}] is a part, which must be a rectangle, "
                f"not a {shape.key}."
            )
    period = max(math.hypot(*vector) for vector in vectors)
    for site in sites_in(layer, number):
        if layer.thickness >= _THICKEST_SHEET * period:
            raise InputError(
                f"{site.name} is a part, but its layer is {layer.thickness:g} mm thick. Put it in "
                f"a sheet, thinner than {_THICKEST_SHEET * period:g} mm."
            )
        _check_site(site, layer, vectors, _BEYOND * period)


def _check_site(site: PartSite, layer: Layer, vectors: Vectors, step: float) -> None:
    """The probes are [along, across]. The first and the last row lie just beyond the ends."""
    reach = site.length / 2 + step
    along = np.r_[-reach, _ACROSS * site.length, reach]
    points = site.center + site.direction * (along[:, None] + 1j * site.width * _ACROSS)
    showing = _showing(layer, vectors, points)
    is_itself = showing == site.index + 1
    is_metal = np.array([material.metal for material in layer.materials])[showing]
    is_part = np.array([isinstance(material, Part) for material in layer.materials])[showing]
    rows_are_whole = is_itself.all(axis=1) | is_metal.all(axis=1)
    if not (rows_are_whole[1:-1].all() and is_itself[len(along) // 2].all()):
        raise InputError(
            f"{site.name} is a part, and a later shape covers some of it. Put it last in shapes, "
            "and keep parts apart."
        )
    for row, connected in zip(points[[0, -1]], (is_metal | is_part)[[0, -1]], strict=True):
        middle = row[len(row) // 2]
        where = f"at its end ({middle.real:z.4g}, {middle.imag:z.4g})"
        if not connected.any():
            raise InputError(
                f"{site.name} is a part that touches no metal {where}. Its current runs along "
                f"{site.part.along} before it is turned: check along, and let its ends reach metal."
            )
        if not connected.all():
            raise InputError(
                f"{site.name} is a part {site.width:g} mm wide, which overhangs the metal {where}. "
                "Make it as narrow as the metal, or give it a pad."
            )


def _showing(layer: Layer, vectors: Vectors, points: Any) -> Any:
    """The place in `layer.materials` of what shows at each of the points x + iy."""
    found = np.zeros(points.shape, int)
    for place, shape in enumerate(layer.shapes, 1):
        found[_covers(shape, np.array(vectors), points)] = place
    return found


def _covers(shape: Shape, lattice: Any, points: Any) -> Any:
    """Whether the shape or a periodic copy of it holds each point."""
    import shapely

    outline, inverse = shape.outline(720), np.linalg.inv(lattice)
    places = np.stack([points.real, points.imag], axis=-1)
    corners, turns = outline @ inverse, places.reshape(-1, 2) @ inverse
    lowest = np.ceil(corners.min(axis=0) - turns.max(axis=0)).astype(int)
    highest = np.floor(corners.max(axis=0) - turns.min(axis=0)).astype(int)
    polygon, covered = shapely.Polygon(outline), np.zeros(points.shape, bool)
    shapely.prepare(polygon)
    for shift in itertools.product(*map(range, lowest, highest + 1)):
        moved = places + np.array(shift) @ lattice
        covered |= shapely.intersects_xy(polygon, moved[..., 0], moved[..., 1])
    return covered
