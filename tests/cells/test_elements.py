"""Each named element, outline and grid of pixels against the same region drawn by hand."""

import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
from shapely import box, union_all
from shapely.affinity import rotate, translate

import femqnm
from femqnm import Cell, Ellipse, InputError, Layer, Outline, Pixels, Stack
from femqnm.cells.artwork import corners_on
from femqnm.cells.contours import area_and_length
from femqnm.cells.files.documents import parse_tables
from femqnm.cells.overlay.side_arrays import SideArray
from femqnm.cells.shapes.shape_table import SHAPES
from tests import drawn


def turned(region, count):
    return union_all([rotate(region, 360 * n / count, (0, 0)) for n in range(count)])


def inset(region, width):
    return region - region.buffer(-width, join_style="mitre")


RING = drawn.disc(4) - drawn.disc(3.5)
HEXAGON = shapely.Polygon(drawn.arc(0, 4, 0, 2 * math.pi, 7))
WAVE = [(-4, -2), (-3, -2), (-3, 2), (-1, 2), (-1, -2), (1, -2), (1, 2), (3, 2), (3, -2), (4, -2)]
BY_HAND = {
    'ring = { radius = 4, width = "w" }': RING,
    'split_ring = { radius = 4, width = "w", gap = 0.2 }': RING - box(0, -0.1, 5, 0.1),
    "split-ring = { radius = 4, width = 0.5, gap = 1, cuts = 3 }": (
        RING - turned(box(0, -0.5, 5, 0.5), 3)
    ),
    'arc = { radius = 4, width = "w", span = "270 deg" }': (
        RING - shapely.Polygon([(0, 0), (-5, 5), (-5, -5)])
    ),
    "arc = { radius = 4, width = 4, span = 180 }": drawn.disc(4) & box(0, -5, 5, 5),
    "ellipse = { radii = [4, 4] }": drawn.disc(4),
    "regular_polygon = { sides = 6, radius = 4 }": HEXAGON,
    'regular_polygon = { sides = 6, radius = 4, width = "w" }': inset(HEXAGON, 0.5),
    'square_loop = { side = "0.8 a", width = "w" }': inset(box(-4, -4, 4, 4), 0.5),
    'jerusalem_cross = { length = 8, width = "w", cap_length = 3, cap_width = 1 }': (
        turned(box(0, -0.25, 4, 0.25) | box(3, -1.5, 4, 1.5), 4)
    ),
    'loaded_cross = { length = 8, width = 2, trace = "w" }': (
        inset(box(-4, -1, 4, 1) | box(-1, -4, 1, 4), 0.5)
    ),
    'tripole = { length = 4, width = "w" }': turned(box(-0.01, -0.25, 4, 0.25), 3),
    'meander = { pitch = 4, height = 4.5, width = "w", turns = 2 }': (
        shapely.LineString(WAVE).buffer(0.25, cap_style="flat", join_style="mitre")
    ),
    'meander = { pitch = 8, height = 4, width = "w", riser = 1 }': (
        (box(-4, -2, 4, -1.5) | box(-2.5, -2, 2.5, 2)) - box(-1.5, -2, 1.5, 1.5)
    ),
    'outline = [[[4, 0, 1], [-4, 0, 1]], [["4 - w", 0, "2 w"], [-3.5, 0, 1]]]': RING,
    "outline = [[0, -4, 1], [0, 4], [0, 4]]": drawn.disc(4) & box(0, -5, 5, 5),
    'pixels = { rows = ["##.", "..#"], size = ["6 w", 4] }': (
        box(-1.5, 0, 0.5, 2) | box(0.5, -2, 1.5, 0)
    ),
    "pixels = [[0, 1], [0, 0]]": box(0, 0, 5, 5),
}


def read(shape, cell="period = 10"):
    text = f"""[parameters]\nw = 0.5\n[cell]\nkind = "stack"\n{cell}\n[[cell.layer]]
    thickness = 0\nshapes = [{{ {shape}, material = "metal" }}]"""
    return Cell.from_tables(parse_tables(text, "cell.toml"))


@pytest.mark.parametrize("text", BY_HAND)
def test_an_element_is_the_outline_drawn_by_hand(text, tmp_path):
    cell = read(f"{text}, center = [1, -0.5], angle = 20")
    (shape,) = cell.stack().layers[0].shapes
    wanted = translate(rotate(BY_HAND[text], 20, (0, 0)), 1, -0.5)
    assert drawn.same(drawn.filled(shape.contours()), wanted)
    points = np.random.default_rng(0).uniform(-6, 6, (2, 300))
    one_polygon = shapely.Polygon(shape.outline(720))
    assert np.array_equal(*(shapely.contains_xy(each, *points) for each in (one_polygon, wanted)))
    width, reach = shape.extent()
    assert 0.1 < width <= 8 and reach >= np.hypot(*shapely.get_coordinates(wanted).T).max() - 1e-9
    Outline(shape.contours())  # simple, and apart
    again = Cell.from_stack(cell.stack())
    for each in (cell, again):
        assert femqnm.load_cell(each.save(tmp_path / "cell.toml")) == each
        assert shape.key in each.to_table()["layer"][0]["shapes"][0]
    assert {again.stack(), pickle.loads(pickle.dumps(cell.stack()))} == {cell.stack()}
    assert (cell.with_parameters({"w": 0.4}).stack() != cell.stack()) == ('w"' in text)


def test_python_takes_the_same_names_and_units():
    shape = femqnm.SplitRing("4 mm", "500 um", 0.2, "air", cuts=2)
    filed = read("split_ring = { radius = 4, width = 0.5, gap = 0.2, cuts = 2 }")
    assert shape.made_of(femqnm.Material(metal=True)) == filed.stack().layers[0].shapes[0]


def test_every_shape_is_public_and_in_the_manual():
    page = (Path(__file__).parents[2] / "docs/shapes.md").read_text(encoding="utf-8")
    for key, shape in SHAPES.items():
        assert getattr(femqnm, shape.__name__) is shape and f"| `{key}` |" in page
    for text in re.findall(r"^(\{ .*), material = .* \},?$", page, re.M):
        assert "file" in text or "dxf" in text or read(text[1:]).stack().layers[0].shapes


@pytest.mark.parametrize(
    ("radii", "most"), [((3, 2.97), 8), ((2, 3), 20), ((4, 2), 24), ((0.4, 4), 24), ((5, 0.01), 24)]
)
def test_an_ellipse_is_a_few_tangent_arcs_close_to_the_true_one(radii, most):
    (contour,) = Ellipse(radii).contours()
    sides = SideArray.of([contour])
    assert len(sides) <= most and (sides.turn > 0).all()
    assert sides.tangent(0) == pytest.approx(np.roll(sides.tangent(1), 1), abs=1e-8)
    true = shapely.Polygon(drawn.arc(0, 1, 0, 2 * math.pi, 2000) * radii)
    polygon = drawn.polygon(contour)
    apart = shapely.distance(true.exterior, shapely.points(polygon.exterior.coords[::3]))
    assert apart.max() < 2e-4 * max(radii)
    assert corners_on(contour).max(axis=0) == pytest.approx(radii, rel=1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ring = [4, 3]", r"ring must be a table \{ radius = ..., width = ... \}"),
        ("ring = { radius = 4 }", "ring needs a value for: width"),
        ("ring = { radius = 4, widht = 1 }", "Did you mean 'width'"),
        ("ring = { radius = 4, width = 4 }", r"ring.width \(4\) must be under the radius"),
        ("ring = { radius = 4, width = -1 }", "ring.width must be more than 0"),
        ("ring = { radius = 4, width = 1e-7 }", r"\(ring\) is 1e-07 mm across"),
        ("ring = { radius = 1e300, width = 1 }", r"\(ring\) reaches"),
        ("split_ring = { radius = 4, width = 1, gap = 6 }", "split_ring.gap"),
        ("split_ring = { radius = 4, width = 1, gap = 1, cuts = 1.5 }", "cuts must be a whole"),
        ("arc = { radius = 4, width = 1, span = 360 }", "arc.span.*ring"),
        ("arc = { radius = 4, width = 1, span = 0 }", "arc.span"),
        ("arc = { radius = 4, width = 5, span = 90 }", "arc.width"),
        ("ellipse = { radii = [4, 0.001] }", "ellipse.radii"),
        ("regular_polygon = { sides = 2, radius = 4 }", "at least 3"),
        ("regular_polygon = { sides = 1e9, radius = 4 }", "up to 100"),
        ("regular_polygon = { sides = 3, radius = 4, width = 2 }", "regular_polygon.width"),
        ("square_loop = { side = 4, width = 2 }", "half the side"),
        ("jerusalem_cross = { length = 8, width = 1, cap_length = 6, cap_width = 1 }", "caps meet"),
        ("loaded_cross = { length = 8, width = 1, trace = 0.5 }", "loaded_cross.trace"),
        ("tripole = { length = 1, width = 4 }", "tripole.width"),
        ("meander = { pitch = 4, height = 3, width = 2 }", "half the pitch"),
        ("outline = []", "empty"),
        ("outline = [[[0, 0], [1]]]", r"outline\[0\]\[1\] must be \[x, y\]"),
        ("outline = [[0, 0], [1, 1]]", "needs 3 different corners"),
        (
            "outline = [[0, 0], [1, 1], [1, 0], [0, 1]]",
            r"crosses or touches itself near \[0.5, 0.5",
        ),
        ("outline = [[0, 0, -1], [4, 0], [4, 1], [0, 1]]", "crosses or touches itself"),
        ("outline = [[0, 0, 1], [4, 0, -1]]", "touches itself"),
        ("outline = [[[0, 0], [2, 0], [0, 2]], [[0, 0], [2, 0], [0, -2]]]", "overlaps a side"),
        ("outline = [[0, 0, 1e9], [4, 0]]", "bulge"),
        ("outline = [[0, 0], [1e200, 0], [0, 1]]", "too large"),
        ("outline = [[[0, 0, 1], [2, 0, 1]], [[1, 0, 1], [3, 0, 1]]]", "crosses another loop"),
        (f"outline = {[[n, n * n] for n in range(10_001)]}", "at most 10000"),
        (f"outline = {[[[0, 0], [1, 0], [0, 1]]] * 4000}", "at most 10,000 corners"),
        ('pixels = ["01", "0"]', r"rows\[1\] has 1 pixels"),
        ('pixels = ["02"]', r"rows\[0\] has '2'"),
        ("pixels = [[0, 0.5]]", "has 0.5"),
        (r'pixels = "1,1,\n1,1,\n,,"', "empty cells"),
        ('pixels = ["00"]', "no pixel that is 1"),
        (f"pixels = {['1'] * 257}", "at most 256"),
        ("pixels = { size = 3 }", "rows, or else file"),
    ],
    ids=lambda value: value[:40],
)
def test_refusals_name_the_key(text, words):
    with pytest.raises(InputError, match=rf"^layer\[0\].shapes\[0\].*{words}|^Unknown.*{words}"):
        read(text)


@pytest.mark.parametrize("count", [7, 54])
def test_pixels_merge_into_outlines(count):
    mask = np.random.default_rng(count).random((count, count + 1)) < 0.55
    shape = Pixels(mask, (count + 1, count), center=((count + 1) / 2, -count / 2))
    squares = [box(x, -y - 1, x + 1, -y) for y, x in np.argwhere(mask)]
    wanted = shapely.coverage_union_all(squares)
    areas, lengths = np.transpose([area_and_length(contour) for contour in shape.contours()])
    assert (areas.sum(), lengths.sum()) == pytest.approx((mask.sum(), wanted.length))
    assert (areas > 0).sum() == len(union_all(squares).geoms)
    y, x = np.indices(mask.shape)
    rings = [shapely.Polygon(contour[:, :2]) for contour in shape.contours()]
    assert all(ring.is_valid for ring in rings)
    assert np.array_equal(sum(shapely.contains_xy(r, x + 0.5, -y - 0.5) for r in rings) % 2, mask)


@pytest.mark.parametrize(
    "text",
    [
        "110\n001\n",
        "##.\r\n..#\r\n\r\n",
        "1,1,0,\n0,0,1,\n,,,\n",
        '"1";"1";"0"\n0,0;0,0;1,0',
        "1.0e+00 1E+00 0.0e+00\n0 0 1",
        "TRUE\tTRUE\tFALSE\nFALSE\tFALSE\tTRUE",
    ],
)
def test_pixels_from_a_file_beside_the_cell(text, tmp_path):
    (tmp_path / "mask.csv").write_text(text, encoding="utf-8-sig")
    wanted = Stack((3, 2), Layer(0, shapes=Pixels(["110", "001"], (3, 2))))
    cell = Cell.from_stack(wanted).save(tmp_path / "cell.toml")
    cell.write_text(re.sub(r"rows = \[.*?\]", 'file = "mask.csv"', cell.read_text(), flags=re.S))
    assert "mask.csv" in cell.read_text() and femqnm.load_cell(cell).stack() == wanted


def test_pixels_on_a_lattice_need_a_size():
    with pytest.raises(InputError, match="needs a size"):
        read('pixels = ["1"]', "lattice = [[10, 0], [5, 8]]")


def check_any_value(seed):
    """One value of an element is replaced: the cell is refused, or sound and saved faithfully."""
    random = np.random.default_rng(seed)
    tables = read(random.choice(list(BY_HAND))).to_tables()
    values = [
        0,
        -1,
        1e-9,
        1e300,
        3,
        4,
        0.1,
        100,
        "w",
        "x",
        "",
        True,
        [],
        [1],
        [[1, 2]],
        {},
        "1e-3 a",
    ]
    node = tables["cell"]["layer"][0]["shapes"][0]
    key = next(iter(node))
    while isinstance(node[key], dict | list) and random.random() < 0.9:
        node = node[key]
        key = (list(node) if isinstance(node, dict) else range(len(node)))[
            random.integers(len(node))
        ]
    node[key] = values[random.integers(len(values))]
    try:
        cell = Cell.from_tables(tables)
    except InputError:
        return False
    assert Cell.from_tables(cell.to_tables()) == cell
    return bool(Outline(cell.stack().layers[0].shapes[0].contours()))


@pytest.mark.filterwarnings("error")
def test_any_value_is_refused_or_gives_simple_loops():
    assert {check_any_value(seed) for seed in range(150)} == {True, False}
