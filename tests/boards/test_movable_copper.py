"""Dimensions read back from drawn shapes."""

import pytest

import femqnm
from femqnm import Circle, Layer, Rectangle, Stack
from femqnm.boards.movable_copper import MovableCopper
from femqnm.boards.openings import open_share

SHAPES = [
    femqnm.Cross(9, 1.1),
    femqnm.JerusalemCross(9, 0.6, 3, 0.6),
    femqnm.Meander(10, 6, 0.4),
    femqnm.SplitRing(3, 0.7, 0.4, center=(1, 2), angle=30),
    femqnm.Polygon([(-3, -3), (3, -3), (0, 4)]),
    femqnm.Pixels(["#.", "##"], (10, 10)),
    femqnm.Outline(femqnm.Ellipse((4, 3)).contours()),
]


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.key)
def test_the_first_values_give_the_drawing_and_doubling_them_all_doubles_it(shape):
    sheet = Layer(0, 1, shape)
    copper = MovableCopper(Stack(10, sheet), [sheet])
    share = open_share(sheet, (10, 10))
    for factor in (1, 2):
        values = {name: factor * value for name, value in copper.values.items()}
        (moved,) = copper.sheets(values)
        assert copper.vectors(values) == ((10 * factor, 0), (0, 10 * factor))
        assert open_share(moved, copper.vectors(values)) == pytest.approx(share)


def test_a_loop_moves_by_its_gaps_and_stays_square_while_a_strip_stays_whole():
    loop = Layer(0, 1, [Rectangle((9.5, 9.5)), Rectangle((8.7, 8.7), "air")])
    strip = Layer(0, 1, Rectangle((10, 0.3)))
    copper = MovableCopper(Stack(10, [loop, Layer(1, 3), strip]), [loop, strip])
    assert copper.values == pytest.approx(
        {"period": 10, "gap[0]": 0.5, "gap2[0]": 0.8, "size[1]": 0.3}
    )
    first, second = copper.sheets(copper.values | {"period": 11, "gap[0]": 0.2})
    assert [shape.size for shape in first.shapes] == [(10.8, 10.8), pytest.approx((10, 10))]
    assert second.shapes[0].size == pytest.approx((11, 0.3))


def test_holes_stay_and_so_does_the_period():
    hole = Circle(0.7, "air", (3, 3))
    sheet = Layer(0, 1, [Rectangle((4, 4)), hole])
    copper = MovableCopper(Stack(10, sheet), [sheet], [hole])
    assert copper.sheets({"size[0]": 3})[0].shapes == (Rectangle((3, 3)), hole)
    assert list(copper.values) == ["size[0]"]
