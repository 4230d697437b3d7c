"""Every discrete choice of the sheet model. Nearby drawings keep them, and so their unknowns."""

from __future__ import annotations

import cmath
import itertools
import math
from dataclasses import dataclass

import numpy as np

from femqnm.fem.arrays import Array
from femqnm.fem.sheets.axis import AxisPlan, Functions
from femqnm.fem.sheets.drawing import Drawing, NotCovered, SheetShape
from femqnm.fem.sheets.wave_sums import NODE_STEP, OrderNodes

_NARROWEST = 1 / 2000  # interval, in periods
_THINNEST = 1 / 400  # spacer between two pieces of metal, in periods
_LONGEST_PHASE = 0.3  # k d across a sheet, since the field in its openings is taken as static
_OPAQUE = 4.0  # skin depths across a sheet, from which on its walls have a surface impedance
_NARROW = 0.13  # of the period, or of the wavelength
_NEAR_AN_END = 0.125  # of an interval
_MOST_POLYNOMIALS = 22  # on one interval
_MOST_WAVES = 700
_MOST_IN_A_CLASS = 1300  # products of a function of x and one of y
_DENSE_MATRICES = 30  # that a sheet keeps for each class, counted in squares of its size
_FELT = 8.0  # waves that decay by more than exp(-this) across a spacer do not couple its sheets
_STRETCH = 1.5  # by which any length may change before a plan is made anew


@dataclass(frozen=True)
class Resolution:
    """How finely the sheet model works at one accuracy."""

    edge: float  # the shortest decay length, over the geometric mean of a feature and period / 4
    ratio: float  # the largest from one decay length to the next
    decades: float  # by which the polynomials' error in energy falls, for a smooth field
    narrow: Functions | None  # on a narrow line or gap, whose field is nearly static
    reach: float  # waves are exact up to this many times the wave number in the densest layer,
    tilt_reach: float  # and this many times the incident wave vector,
    least_orders: float  # and to this order at the least
    tolerance: float  # the error in S that the reduced bases may add
    mode_drive: float  # how strongly the bases are trained on modes that the light may not excite


RESOLUTIONS = {
    "sketch": Resolution(0.04, 20, 1.0, (1, (14.0,)), 4, 4, 2.3, 2e-2, 0.0),
    "draft": Resolution(0.02, 14, 1.5, (2, (24.0,)), 4.5, 6, 2.3, 1e-2, 0.5),
    "normal": Resolution(0.008, 10, 2, (1, (7.0, 70.0)), 6.5, 8, 3.2, 2e-3, 0.5),
    "fine": Resolution(0.002, 7, 3, None, 10, 14, 5.1, 1e-4, 0.5),
}


@dataclass(frozen=True, eq=False)
class SheetsPlan:
    """The choices for `drawing`, at wave numbers up to `top` and tilts up to `tilt`.

    `orders`[wave, x or y] are the Floquet waves that follow frequency and tilt exactly. All others
    are summed through `nodes`, and those below `coupling_orders`[spacer][axis] cross a spacer.
    """

    drawing: Drawing
    resolution: Resolution
    top: float
    tilt: float
    axes: tuple[tuple[AxisPlan, ...], ...]  # by sheet
    orders: Array
    nodes: tuple[OrderNodes, ...]
    coupling_orders: tuple[tuple[int, ...], ...]
    flipped: tuple[bool, ...]  # by sheet: whether its odd field counts toward the front

    @property
    def bytes_needed(self) -> float:
        """About the most that a board with this plan and its factors take."""
        blocks = (2 ** sum(p.mirrored for p in pair) * _class_size(pair) ** 2 for pair in self.axes)
        return float(8 * _DENSE_MATRICES * sum(blocks))

    def suits(self, drawing: Drawing) -> bool:
        """Whether another drawing is near enough to be solved as well with these choices."""
        same = drawing.topology == self.drawing.topology
        return same and drawing.stretch_from(self.drawing) < _STRETCH


def _class_size(axes: tuple[AxisPlan, ...]) -> float:
    """The products of a function of x and one of y in each symmetry class."""
    sizes = [sum(count + 2 * len(rates) for count, rates in plan.functions) for plan in axes]
    return float(math.prod(sizes) / 2 ** sum(plan.mirrored for plan in axes))


def check_covered(drawing: Drawing, top: float) -> None:
    """Raise NotCovered if the model's approximations fail at wave numbers up to `top`."""
    size = max(drawing.period)
    for spacer in drawing.spacers:
        if spacer.end != "open" and spacer.thickness < _THINNEST * size:
            raise NotCovered("two pieces of metal touch, or nearly")
    for index, sheet in enumerate(drawing.sheets):
        narrowest = min(map(min, sheet.widths))
        if narrowest < _NARROWEST * size:
            raise NotCovered("two edges nearly meet")
        if top * math.sqrt(abs(sheet.fill)) * sheet.thickness > _LONGEST_PHASE:
            raise NotCovered("a sheet is thick")
        if sheet.thickness and sheet.conductor and sheet.conductor.skin_depths(top) < _OPAQUE:
            raise NotCovered("a sheet is thin against its skin depth")
        if any(spacer.media and spacer.media[0].conductor for spacer in drawing.beside(index)):
            raise NotCovered("a sheet lies on a uniform conductor")


def make_plan(drawing: Drawing, resolution: Resolution, top: float, tilt: float) -> SheetsPlan:
    """Fresh choices. Raises NotCovered if they would be too costly."""
    # Flipped, each sheet of the back half has the very matrices of its image in the front half.
    count = len(drawing.sheets)
    flipped = tuple(drawing.is_symmetric and 2 * sheet >= count for sheet in range(count))
    axes = tuple(
        tuple(_axis_plan(drawing, sheet, axis, resolution, top) for axis in (0, 1))
        for sheet in (count - 1 - n if flipped[n] else n for n in range(count))
    )
    if max(map(_class_size, axes)) > _MOST_IN_A_CLASS:
        raise NotCovered("a sheet has many edges")

    spacing = 2 * np.pi / np.array(drawing.period)
    index = math.sqrt(max(spacer.densest for spacer in drawing.spacers))
    reach = max(
        resolution.reach * index * top,
        resolution.tilt_reach * tilt,
        1.5 * index * top + tilt,
        resolution.least_orders * spacing.min(),
    )
    x, y = (reach / spacing).astype(int).tolist()
    if (2 * x + 1) * (2 * y + 1) > 1.3 * _MOST_WAVES:
        raise NotCovered("the cell is several wavelengths wide")
    box = np.array(list(itertools.product(range(-x, x + 1), range(-y, y + 1))))
    orders = box[np.hypot(*(box * spacing).T) <= reach]

    nodes = []
    for axis, whole in enumerate((max(x + 1, 2), max(y + 1, 2))):
        highest = max(
            _highest_order(pair[axis], sheet, axis)
            for pair, sheet in zip(axes, drawing.sheets, strict=True)
        )
        nodes.append(
            OrderNodes(whole, max(math.ceil(math.log(highest / whole) / NODE_STEP), 5) + 1)
        )
    coupling = tuple(
        tuple(math.ceil(_FELT / spacer.decay_depth / step) + 1 for step in spacing)
        if spacer.end == "sheet" and spacer.decay_depth * reach < _FELT
        else ()
        for spacer in drawing.spacers
    )
    return SheetsPlan(drawing, resolution, top, tilt, axes, orders, tuple(nodes), coupling, flipped)


def _highest_order(plan: AxisPlan, sheet: SheetShape, axis: int) -> float:
    """That beyond which an axis's functions have no energy to speak of."""
    rates = [
        max([count**2, *rates]) / width
        for (count, rates), width in zip(plan.functions, sheet.widths[axis], strict=True)
    ]
    return max(40 * max(rates) * sum(sheet.widths[axis]) / (2 * math.pi), 8 * plan.resolving)


def _axis_plan(
    drawing: Drawing, sheet: int, axis: int, resolution: Resolution, top: float
) -> AxisPlan:
    shape, period = drawing.sheets[sheet], drawing.period[axis]
    widths, count = shape.widths[axis], len(shape.widths[axis])
    k = top * math.sqrt(max(spacer.densest for spacer in drawing.beside(sheet)))
    edges = [_other_edges(drawing, sheet, axis, index) for index in range(count)]
    if shape.mirrored[axis]:
        edges = [edges[index] + edges[-index] for index in range(count)]
    functions = []
    for index, (width, places) in enumerate(zip(widths, edges, strict=True)):
        shadow = resolution.decades * _shadow(places)
        feature = min(widths[index - 1], width, widths[(index + 1) % count])
        is_narrow = width < min(_NARROW * period, _NARROW * 2 * math.pi / k, 4 * feature)
        if resolution.narrow and is_narrow and shadow < 1.5:
            functions.append(resolution.narrow)
            continue
        smooth = 1 + k * width / 2 + resolution.decades * (0.3 + width / period / 2)
        polynomials = math.ceil(max(smooth, shadow))
        if polynomials > _MOST_POLYNOMIALS:
            raise NotCovered("a sheet lies close to another's edges")
        shortest = resolution.edge * min(math.sqrt(feature * period / 4), 12 * feature)
        shadowed = any(abs(place - 1) / 2 <= _NEAR_AN_END for place in places)
        rates = (
            _rates(polynomials, width / shortest, resolution.ratio, shadowed) if count > 1 else ()
        )
        functions.append((polynomials, rates))
    resolving = max(math.ceil(0.7 * period / min(widths)), 6)
    return AxisPlan(tuple(functions), shape.mirrored[axis], resolving)


def _rates(polynomials: int, fastest: float, ratio: float, shadowed: bool) -> tuple[float, ...]:
    """A geometric series from where the polynomials leave off.

    Near an end that is `shadowed` by another sheet's edge, the field has detail at that very scale
    too, so the series starts a step earlier.
    """
    start = polynomials**2 * (1.0 if shadowed else 0.5)
    span = max(round(3 * math.log(fastest / start)) / 3, 1.0)  # rounded, to share intervals
    steps = math.ceil(span / math.log(ratio))
    first = 0 if shadowed else 1
    return tuple(start * math.exp(span * step / steps) for step in range(first, steps + 1))


def _other_edges(drawing: Drawing, sheet: int, axis: int, index: int) -> list[complex]:
    """The neighbouring sheets' edges as complex places, where the interval runs from -1 to 1."""
    half, period = drawing.sheets[sheet].widths[axis][index] / 2, drawing.period[axis]
    middle, places = _nodes(drawing, sheet, axis)[index] + half, []
    for neighbour, spacer in zip((sheet - 1, sheet + 1), drawing.beside(sheet), strict=True):
        for node in _nodes(drawing, neighbour, axis) if spacer.end == "sheet" else ():
            offset = abs((node - middle + period / 2) % period - period / 2)
            places.append(complex(offset, spacer.thickness) / half)
    return places


def _shadow(places: list[complex]) -> float:
    """The polynomials that an interval needs for each decade, with singularities at these places.

    They converge by the size of the ellipse through each. Near an end, exponentials take over.
    """
    inner = [place for place in places if abs(place - 1) / 2 > _NEAR_AN_END]
    ellipses = [abs(place + cmath.sqrt(place - 1) * cmath.sqrt(place + 1)) for place in inner]
    return 0.6 / math.log(min(ellipses, default=math.inf))


def _nodes(drawing: Drawing, sheet: int, axis: int) -> list[float]:
    widths = drawing.sheets[sheet].widths[axis]
    start = drawing.origins[sheet][axis] - widths[0] / 2
    return list(itertools.accumulate(widths[:-1], initial=start))
