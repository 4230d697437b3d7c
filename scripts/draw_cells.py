"""Redraw the manual's pictures of cells and shapes: python scripts/draw_cells.py [FOLDER]."""

from __future__ import annotations

import io
import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import femqnm
from femqnm.cells.files.loading import load_cell
from femqnm.cells.shapes import Circle, Cross, Polygon, Rectangle
from femqnm.cells.stack import Layer, Stack, Structure
from femqnm.output.plots.drawing import draw_pattern, plot_cell

BUNDLED = ("elliptic3", "bandstop3", "converter3", "reflector2")


def examples() -> dict[str, Structure]:
    """A cell of each kind."""
    patches = [
        Rectangle((5, 2), center=(-1, 0.3), angle=30),
        Polygon([(3, -3), (6, -3), (4.5, -1)]),
    ]
    slots = [Cross(6.8, 0.6, 1.0), Circle(0.8, 1.0, (3, 2.5))]
    layers = [
        Layer(0, 1.0, patches),
        Layer(1.524, 3.55),
        Layer(0.035, "metal", slots),
        Layer(3, 4.0),
    ]
    cells: dict[str, Structure] = {cell.kind: cell for cell in map(load_cell, BUNDLED)}
    return cells | {"stack": Stack((10, 8), layers, back="metal")}


def gallery() -> Figure:
    """Each shape in a cell of 10 mm."""
    slot = [[(-2, -2), (2, -2, 1), (2, 2), (-2, 2, 1)], [(1, 0, 1), (-1, 0, 1)]]
    pixels = ["110011", "111111", "010010", "011110", "110011", "100001"]
    shapes = [
        Rectangle((8, 4)),
        Cross(8, 1.5),
        Circle(4),
        Polygon([(-4, -3), (4, -4), (1, 0), (2, 4), (-3, 2)]),
        femqnm.Ring(4, 0.8),
        femqnm.SplitRing(4, 0.8, 0.8),
        femqnm.Arc(4, 1.5, 150),
        femqnm.Ellipse((4, 2)),
        femqnm.RegularPolygon(6, 4.4, width=0.8),
        femqnm.SquareLoop(8, 0.8),
        femqnm.JerusalemCross(8.4, 0.8, 4, 0.8),
        femqnm.LoadedCross(8.4, 2.4, 0.6),
        femqnm.Tripole(4.4, 1),
        femqnm.Meander(5, 5, 0.6, turns=2),
        femqnm.Outline(slot),
        femqnm.Pixels(pixels, 8.4),
    ]
    figure = Figure(figsize=(7.2, 7.8), layout="constrained")
    for axes, shape in zip(figure.subplots(4, 4).flat, shapes, strict=True):
        draw_pattern(axes, Layer(0, shapes=shape), ((10, 0), (0, 10)))
        axes.set_title(shape.key, family="monospace", fontsize=10, pad=0)
    return figure


def main(folder: Path) -> None:
    """Write <kind>.png and shapes.png, with few colours so that the files are small."""
    folder.mkdir(parents=True, exist_ok=True)
    figures = {kind: plot_cell(cell, window=False) for kind, cell in examples().items()}
    for kind, figure in (figures | {"shapes": gallery()}).items():
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=100)
        picture = Image.open(buffer).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
        picture.save(folder / f"{kind}.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "images")
