"""The plane shapes that pattern a layer. Lengths in mm, angles in degrees."""

from femqnm.cells.materials import AIR, METAL, Material
from femqnm.cells.shapes.basic_shapes import Circle, Cross, Polygon, Rectangle
from femqnm.cells.shapes.outline import Outline
from femqnm.cells.shapes.shape import Shape

__all__ = [
    "AIR",
    "METAL",
    "Circle",
    "Cross",
    "Material",
    "Outline",
    "Polygon",
    "Rectangle",
    "Shape",
]
