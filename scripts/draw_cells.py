"""Redraw the manual's picture of each kind of cell: python scripts/draw_cells.py [FOLDER]."""

from __future__ import annotations

import io
import sys
from pathlib import Path

from PIL import Image

from femqnm.cells.files.loading import load_cell
from femqnm.cells.shapes import Circle, Cross, Polygon, Rectangle
from femqnm.cells.stack import Layer, Stack, Structure
from femqnm.output.plots.spectrum_plots import plot_cell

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


def main(folder: Path) -> None:
    """Write <kind>.png, with few colours so that the files are small."""
    folder.mkdir(parents=True, exist_ok=True)
    for kind, cell in examples().items():
        buffer = io.BytesIO()
        plot_cell(cell, window=False).savefig(buffer, format="png", dpi=100)
        picture = Image.open(buffer).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
        picture.save(folder / f"{kind}.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "images")
