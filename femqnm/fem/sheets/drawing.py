"""A stack read as sheets and spacers, if it is one that the sheet model covers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from femqnm.cells.materials import METAL, Material
from femqnm.cells.part_sites import part_sites
from femqnm.cells.stack import Layer, Stack
from femqnm.fem.arrays import Array, real_if_exact
from femqnm.fem.layered.uniform.admittance import Medium
from femqnm.fem.sheets.spacer import Spacer
from femqnm.mesh.conductors import Conductor
from femqnm.mesh.frame import Frame
from femqnm.mesh.pattern import COINCIDENT, LOSSY_SHEET, Pattern

_DIGITS = 13  # of a width in periods; so the two halves of a mirrored sheet agree exactly
_OFF_CENTRE = 0.0123  # in periods: near the origin, but where no one draws an edge


class NotCovered(Exception):
    """The sheet model cannot solve this stack well. The message says why."""


@dataclass(frozen=True)
class SheetShape:
    """One sheet as a grid of cells, wherever it lies in the plane.

    `widths` has the intervals along x and along y, and `is_open`[i][j] says which cells are free of
    metal. A `mirrored` axis has its mirror in the middle of the first interval. `conductor` is
    None for perfect metal. A sheet of no `thickness` that has a conductor is a resistive film.
    """

    widths: tuple[tuple[float, ...], ...]
    is_open: tuple[tuple[bool, ...], ...]
    mirrored: tuple[bool, ...]
    thickness: float
    fill: complex  # the permittivity in the openings
    conductor: Conductor | None

    @property
    def topology(self) -> object:
        """What two sheets must share to have the same unknowns."""
        return self.is_open, self.mirrored, self.thickness > 0, self.conductor is None


@dataclass(frozen=True)
class Drawing:
    """The `sheets` from the front, each with the middle of its first cell at its `origin`.

    Spacer j lies in front of sheet j. The first is listed outward from the first sheet, and all
    the others from front to back.
    """

    period: tuple[float, float]
    sheets: tuple[SheetShape, ...]
    origins: tuple[tuple[float, ...], ...]
    spacers: tuple[Spacer, ...]

    @property
    def topology(self) -> object:
        """What two drawings must share to have the same unknowns."""
        spacers = [(spacer.end, bool(spacer.media)) for spacer in self.spacers]
        return [sheet.topology for sheet in self.sheets], spacers

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether it is the same from the back as from the front."""
        front, *inner, back = self.spacers
        return (
            self.sheets == self.sheets[::-1]
            and self.origins == self.origins[::-1]
            and front == back
            and inner == [spacer.reversed() for spacer in inner[::-1]]
        )

    def stretch_from(self, other: Drawing) -> float:
        """The largest factor by which a length or a material differs, in the same topology."""
        return float(np.exp(np.abs(np.log(self._sizes() / other._sizes())).max()))

    def _sizes(self) -> Array:
        widths = [width for sheet in self.sheets for axis in sheet.widths for width in axis]
        depths = [sheet.thickness or 1.0 for sheet in self.sheets]
        depths += [spacer.thickness or 1.0 for spacer in self.spacers]
        metals = [sheet.conductor.conductivity for sheet in self.sheets if sheet.conductor]
        electrical = [max(self.period) * math.sqrt(spacer.densest) for spacer in self.spacers]
        return np.array([*widths, *depths, *metals, *electrical])

    def faces(self, spacer: int) -> list[tuple[int, int]]:
        """The faces that a spacer touches: the sheet, and -1 for its front or 1 for its back."""
        touching = [(spacer - 1, 1), (spacer, -1)]
        return [face for face in touching if 0 <= face[0] < len(self.sheets)]

    def beside(self, sheet: int) -> tuple[Spacer, Spacer]:
        """The spacers in front and behind, each listed from this sheet."""
        front, back = self.spacers[sheet : sheet + 2]
        return front.reversed() if sheet else front, back


def lattice_direction(stack: Stack) -> complex:
    """The unit vector x + iy along the lattice's first vector, which is the drawing's x."""
    first = complex(*stack.vectors[0])
    return first / abs(first)


def read_stack(stack: Stack) -> Drawing:
    """Raises NotCovered for anything but sheets whose edges follow a rectangular lattice."""
    if any(type(m) is not Material for layer in stack.layers for m in layer.materials):
        raise NotCovered("a material is neither a plain dielectric nor metal")
    along = lattice_direction(stack)
    frame = Frame(stack.period, (along, 1j * along))
    if abs(complex(*stack.vectors[1]) / (1j * along * stack.period[1]) - 1) > COINCIDENT:
        raise NotCovered("the lattice is skew")
    if any(m.is_dispersive for layer in stack.layers if layer.thickness for m in layer.materials):
        raise NotCovered("a material is dispersive")
    if part_sites(stack):
        raise NotCovered("it has lumped parts")
    sheets, origins = [], []
    runs: list[list[Medium]] = [[]]
    for layer in stack.layers:
        if layer.shapes:
            sheet, origin = _read_sheet(layer, frame, stack.conductivity, stack.roughness)
            sheets.append(sheet)
            origins.append(origin)
            runs.append([])
        elif layer.thickness or layer.material.metal:
            runs[-1].append(_read_medium(layer, stack))
    if not sheets:
        raise NotCovered("there is no patterned sheet")
    front = Spacer(tuple(runs[0][::-1]), "open", stack.front)
    if stack.back is None:
        back = Spacer(tuple(runs[-1]), "metal", backing=Conductor.of(METAL, math.inf, stack))
    else:
        back = Spacer(tuple(runs[-1]), "open", stack.back)
    inner = [Spacer(tuple(run)) for run in runs[1:-1]]
    return Drawing(stack.period, tuple(sheets), tuple(origins), (front, *inner, back))


def _conductor(material: Material, thickness: float, stack: Stack) -> Conductor | None:
    conductor = Conductor.of(material, thickness or LOSSY_SHEET * max(stack.period), stack)
    if conductor and bool(material.sheet_resistance) == bool(thickness):
        raise NotCovered("a film has a thickness, or lossy metal has none")
    return conductor


def _read_medium(layer: Layer, stack: Stack) -> Medium:
    material = layer.material
    if material.metal:
        conductor = _conductor(material, layer.thickness, stack)
        if conductor is None:
            raise NotCovered("a layer is solid, perfect metal")
        return Medium(conductor.thickness, 1.0, 1.0, conductor)
    x, y, z = material.principal
    if x != y:
        raise NotCovered("a layer is anisotropic in its plane")
    return Medium(layer.thickness, real_if_exact(material.epsilon), x / z)


@lru_cache(maxsize=64)
def _read_sheet(
    layer: Layer, frame: Frame, conductivity: float | None, roughness: float | None
) -> tuple[SheetShape, tuple[float, ...]]:
    """The sheet and its origin."""
    metals = {material for material in layer.materials if material.metal}
    fills = {material for material in layer.materials if not material.metal}
    fill = fills.pop() if layer.thickness and fills else Material()
    if len(metals) != 1 or (layer.thickness and fills) or isinstance(fill.permittivity, tuple):
        raise NotCovered("a patterned layer is not of one metal and one isotropic dielectric")
    alone = Stack(frame.period, Layer(0), conductivity=conductivity, roughness=roughness)
    conductor = _conductor(metals.pop(), layer.thickness, alone)
    nodes, is_open = _cells(Pattern(replace(layer, thickness=0.0), alone, frame, 1.0))
    widths, mirrored, origin = [], [], []
    for axis, length in enumerate(frame.period):
        sizes = np.diff(nodes[axis], append=nodes[axis][0] + 1)
        first, has_mirror = _first_interval(nodes[axis], sizes, np.moveaxis(is_open, axis, 0))
        origin.append(float(((nodes[axis] + sizes / 2)[first] + 0.5) % 1 - 0.5) * length)
        is_open, sizes = np.roll(is_open, -first, axis), np.roll(sizes, -first)
        if has_mirror:
            sizes = (sizes + sizes[-np.arange(len(sizes))]) / 2
        widths.append(tuple((sizes.round(_DIGITS) * length).tolist()))
        mirrored.append(has_mirror)
    cells = tuple(map(tuple, is_open.tolist()))
    epsilon = real_if_exact(fill.epsilon)
    sheet = SheetShape(tuple(widths), cells, tuple(mirrored), layer.thickness, epsilon, conductor)
    return sheet, tuple(origin)


def _cells(pattern: Pattern) -> tuple[list[Array], Array]:
    """The places of the edges along x and y, in periods, and which cells after them are open."""
    curves, frame = pattern.curves, pattern.frame
    slant = np.abs(frame.coordinates(curves.end - curves.start)).min(axis=1).max()
    if curves.bent.any() or slant > COINCIDENT * min(frame.period):
        raise NotCovered("an edge is curved or slanted")
    nodes = []
    for corners in (frame.coordinates(curves.start) / frame.period).T:
        places = np.sort(corners % 1)
        nodes.append(places[np.diff(places, append=places[0] + 1) > COINCIDENT])
    x, y = (
        (places + np.diff(places, append=places[0] + 1) / 2) * length
        for places, length in zip(nodes, frame.period, strict=True)
    )
    middles = (x[:, None] + 1j * y) * frame.axes[0]
    is_open = ~pattern.metal[pattern.labels(middles.ravel())].reshape(middles.shape)
    if is_open.all() or not is_open.any():
        raise NotCovered("a patterned layer is uniform")
    for axis in (0, 1):
        is_edge = (is_open != np.roll(is_open, 1, axis)).any(axis=1 - axis)
        if is_edge.any():
            nodes[axis], is_open = nodes[axis][is_edge], is_open.compress(is_edge, axis)
        else:
            nodes[axis], is_open = np.array([0.5]), is_open.take([0], axis)
    # Cells that meet only at a corner, which the layered method warns of.
    beside, above, across = (np.roll(is_open, shift, (0, 1)) for shift in ((1, 0), (0, 1), (1, 1)))
    if ((is_open == across) & (beside == above) & (is_open != beside)).any():
        raise NotCovered("metal touches at a single point")
    return nodes, is_open


def _first_interval(nodes: Array, sizes: Array, rows: Array) -> tuple[int, bool]:
    """The interval nearest the origin that has a mirror in its middle, or else the one there."""
    count = len(sizes)
    distances = np.abs((nodes + sizes / 2 - _OFF_CENTRE + 0.5) % 1 - 0.5)
    for first in np.argsort(distances).tolist():
        image = (2 * first - np.arange(count)) % count
        if np.abs(sizes[image] - sizes).max() < COINCIDENT and (rows[image] == rows).all():
            return first, True
    return int(((_OFF_CENTRE - nodes) % 1).argmin()), False
