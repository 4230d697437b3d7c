"""Every shape, by its key in a file."""

from femqnm.cells.shapes.basic_shapes import Circle, Cross, Polygon, Rectangle
from femqnm.cells.shapes.outline import Outline
from femqnm.cells.shapes.pixels import Pixels
from femqnm.cells.shapes.round_elements import Arc, Ellipse, Ring, SplitRing
from femqnm.cells.shapes.shape import Shape
from femqnm.cells.shapes.straight_elements import (
    JerusalemCross,
    LoadedCross,
    Meander,
    RegularPolygon,
    SquareLoop,
    Tripole,
)

_CLASSES: tuple[type[Shape], ...] = (
    Rectangle,
    Cross,
    Circle,
    Polygon,
    Ring,
    SplitRing,
    Arc,
    Ellipse,
    RegularPolygon,
    SquareLoop,
    JerusalemCross,
    LoadedCross,
    Tripole,
    Meander,
    Outline,
    Pixels,
)
SHAPES = {shape.key: shape for shape in _CLASSES}
