"""An element, the same copper from plain shapes, and its DXF file all give one S."""

import numpy as np
import pytest

import femqnm
from femqnm import Circle, Cross, Layer, Outline, Rectangle, Stack

CAPS = [
    Rectangle((1, 3), center=(3.5 * x, 3.5 * y), angle=90 * y)
    for x, y in [(1, 0), (-1, 0), (0, 1), (0, -1)]
]
PAIRS = {
    "square_loop": (femqnm.SquareLoop(8, 0.5), [Rectangle((8, 8)), Rectangle((7, 7), "air")]),
    "jerusalem_cross": (femqnm.JerusalemCross(8, 0.5, 3, 1), [Cross(8, 0.5), *CAPS]),
    "ring": (femqnm.Ring(4, 0.5), [Circle(4), Circle(3.5, "air")]),
    "split_ring": (
        femqnm.SplitRing(4, 0.5, 0.2),
        [Circle(4), Circle(3.5, "air"), Rectangle((4, 0.2), "air", (2, 0))],
    ),
    "pixels": (femqnm.Pixels(["010", "111", "010"], 9), [Cross(9, 3)]),
}


@pytest.mark.parametrize("name", PAIRS)
def test_three_descriptions_give_one_s(name, tmp_path):
    def stack(shapes):
        return Stack(10, [Layer(0, shapes=shapes), Layer(0.5, 3)])

    element, by_hand = map(stack, PAIRS[name])
    read_back = stack(Outline.from_dxf(femqnm.export_dxf(by_hand, tmp_path / "cell.dxf")))
    wanted, *others = (
        femqnm.sweep(each, [7, 10], accuracy="draft").s for each in (by_hand, element, read_back)
    )
    assert np.abs(wanted[:, 0, 0]).max() > 0.5
    assert np.abs(np.subtract(others, wanted)).max() < 0.005
