"""Drawings as CAD programs write them give the region that they show, or a message."""

import math
import re
import warnings

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.xclip import XClip
from shapely import box
from shapely.affinity import rotate, scale, translate

import femqnm
from femqnm import Cell, Circle, InputError, Layer, Outline, Rectangle, Stack
from femqnm.cells import artwork
from femqnm.cells.files.loading import read_tables
from femqnm.cells.shapes import METAL
from tests import drawn

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")

STADIUM = box(-2, -1, 2, 1) | drawn.disc(1, 2) | drawn.disc(1, -2)
HALF = drawn.disc(1) & box(0, -1, 1, 1)
CELL = """[cell]\nkind = "stack"\nperiod = 10\n[[cell.layer]]\nthickness = 0
shapes = [{{ dxf = {}, material = "metal" }}]"""


def saved(draw, path, version="R2010", units=4, **options):
    document = ezdxf.new(version, units=units)
    draw(document.modelspace())
    document.saveas(path, **options)
    return path


def square(space, x, y, side, **options):
    corners = [(x, y), (x + side, y), (x + side, y + side), (x, y + side)]
    space.add_polyline2d(corners, close=True, dxfattribs=options)


def stadium(space):
    space.add_lwpolyline([(-2, -1, 0), (2, -1, 1), (2, 1, 0), (-2, 1, 1)], "xyb", close=True)


def loose(space):
    space.add_arc((2, 0), 1, 270, 90)
    space.add_line((-2, 1), (2.00002, 1))  # typed to a few digits
    space.add_arc((2, 0), 1, -90, 90, dxfattribs={"extrusion": (0, 0, -1)})  # mirrored
    space.add_line((-2, -1), (2, -1))
    space.add_line((2, -1), (-2, -1))  # drawn twice
    space.add_text("a note")


def nested(space):
    for radius in (1, 4, 2, 4):
        space.add_circle((0, 0), radius)


def overlapping(space):
    square(space, 0, 0, 3)
    square(space, 1, 1, 3)
    space.add_circle((2, 2), 0.5)


def half_ellipse(space):
    space.add_ellipse((1, 0), (0, 3), 0.5, 0, math.pi)
    space.add_line((1, 3), (1, -3))


def circle_as_spline(space):
    space.add_spline().apply_construction_tool(
        ezdxf.math.rational_bspline_from_arc((0, 0), 3, 0, 360)
    )


def bezier_with_corners(space):
    points = [(0, 0), (1, 0), (2, 0), (3, 0), (3, 3), (0, 3), (0, 0)]
    space.add_open_spline(points, 3, [0] * 4 + [1] * 3 + [2] * 4)


def hatched(space):
    hatch = space.add_hatch()
    edges = hatch.paths.add_edge_path()
    edges.add_line((2, 1), (-2, 1))
    edges.add_arc((-2, 0), 1, 90, 270)
    edges.add_line((-2, -1), (2, -1))
    edges.add_arc((2, 0), 1, -90, 90, ccw=False)
    hatch.paths.add_edge_path(0).add_ellipse((0, 0), (1, 0), 0.5)
    space.add_solid([(-1, 0.8), (1, 0.8), (-1, 3), (1, 3)])
    stadium(space)


def blocks(space):
    inner, outer = (space.doc.blocks.new(name, base_point=(1, 0)) for name in "AB")
    inner.add_lwpolyline([(1, -1, 1), (1, 1, 0)], "xyb", close=True)
    outer.add_blockref("A", (1, 0), {"xscale": -1, "rotation": 30})
    space.add_blockref("B", (0, 3), {"layer": "cu", "xscale": 2})
    space.add_blockref("A", (-3, -2), {"layer": "cu"}).grid((1, 3), (0, 2))


T = np.linspace(0, 1, 2000)[:, None]
ARCH = (1 - T) ** 3 * [3, 0] + 3 * (1 - T) ** 2 * T * [3, 3] + 3 * (1 - T) * T**2 * [0, 3]
DRAWINGS = {
    stadium: (STADIUM, 4),
    loose: (STADIUM, 6),
    nested: (drawn.disc(4) - drawn.disc(2) | drawn.disc(1), 6),
    overlapping: ((box(0, 0, 3, 3) | box(1, 1, 4, 4)) - drawn.disc(0.5, 2, 2), 10),
    half_ellipse: (translate(scale(HALF, -1.5, 3, origin=(0, 0)), 1), 33),
    circle_as_spline: (drawn.disc(3), 2),
    bezier_with_corners: (shapely.Polygon(ARCH), 33),
    hatched: (STADIUM - scale(drawn.disc(1), 1, 0.5) | box(-1, 0.8, 1, 3), 32),
    blocks: (
        translate(scale(rotate(HALF, 210, (0, 0)), 2, 1, origin=(0, 0)), 0, 3)
        | shapely.union_all([translate(HALF, x, -2) for x in (-3, -1, 1)]),
        40,
    ),
}


@pytest.mark.parametrize("draw", DRAWINGS, ids=lambda draw: draw.__name__)
def test_a_drawing_gives_its_region_in_few_sides(draw, tmp_path):
    wanted, most = DRAWINGS[draw]
    contours = Outline.from_dxf(saved(draw, tmp_path / "a.dxf")).contours()
    curved = most > 30  # these are followed to 2e-4 of their size
    assert drawn.same(drawn.filled(contours), wanted, 6e-4 if curved else 5e-5)
    assert sum(map(len, contours)) <= most


def three_squares(space, **options):
    """A block of squares of 2 mm, from x = 0, 3 and 6, in a frame."""
    block = space.doc.blocks.new("squares")
    for x in (0, 3, 6):
        square(block, x, 0, 2)
    square(block, -1, -4, 10)
    return space.add_blockref("squares", (0, 0), options)


def clipped_block(space):
    XClip(three_squares(space)).set_block_clipping_path([(-0.5, -0.5), (2.5, 2.5)])


def clip_through_a_square(space):
    XClip(three_squares(space)).set_block_clipping_path([(0, 0), (4, 2)])


def inverted_clip(space):
    square(space.doc.blocks.new("A"), 0, 0, 4)
    clip = XClip(space.add_blockref("A", (0, 0)))
    clip.set_block_clipping_path([(3, 3), (5, 5)])
    clip.invert_clipping_path(ignore_acad_compatibility=True)


def frozen_block(space, hide="freeze"):
    getattr(space.doc.layers.add("old"), hide)()
    square(space, 0, 0, 4, layer="cu")
    square(space.doc.blocks.new("A"), 1, 1, 2, layer="cu")
    space.add_blockref("A", (0, 0), {"layer": "old"})


def block_on_a_layer_that_is_off(space):
    frozen_block(space, "off")


def hatch_ellipse(space):
    hatch = space.add_hatch()
    hatch.paths.add_polyline_path([(-3, -3), (3, -3), (3, 3), (-3, 3)])
    hatch.paths.add_edge_path(16).add_ellipse((0, 0), (2, 0), 0.5, -180, 180)


def rounded_ellipse(space):
    square(space, -3, -3, 6)
    space.add_ellipse((0, 0), (2, 0), 0.5, 0, 6.28319)


def closed_fit_spline(space, repeats=0):
    space.add_spline([(2, 0), (0, 2), (-2, 0), (0, -2)] + [(2, 0)] * repeats).closed = True


def repeated_fit_spline(space):
    closed_fit_spline(space, 1)


def lettered(space):
    square(space, 0, 0, 4)
    space.add_text("TOP")
    space.add_circle((1, 1), 0)
    space.add_circle((2, 2), 1, {"invisible": 1})
    space.doc.layout().add_circle((0, 0), 1)


@pytest.mark.parametrize(
    ("draw", "area", "left_out"),
    [
        (clipped_block, 4, "clip hides"),
        (clip_through_a_square, 6, "clip hides"),
        (inverted_clip, 15, "clip hides"),
        (frozen_block, 16, "frozen block 'A' on layer 'old'"),
        (block_on_a_layer_that_is_off, 12, None),
        (hatch_ellipse, 36 - 2 * math.pi, None),
        (rounded_ellipse, 36 - 2 * math.pi, None),
        (closed_fit_spline, 12.2, None),  # 61 r^2 / 20 for the periodic cubic
        (repeated_fit_spline, 12.2, None),
        (lettered, 16, "paper layout.*TEXT on layer '0'.*invisible CIRCLE.*CIRCLE of no size"),
    ],
)
def test_a_drawing_gives_what_shows_and_names_the_rest(draw, area, left_out, tmp_path):
    path = saved(draw, tmp_path / "a.dxf")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        contours = Outline.from_dxf(path).contours()
    assert drawn.filled(contours).area == pytest.approx(area, abs=2e-3)
    said = " ".join(str(warning.message) for warning in caught)
    assert re.search(f"a.dxf: left out .*{left_out}", said) if left_out else not said


CROSS = femqnm.Cross(7, 0.8, center=(150.3, 200.7)).contours()[0][:, :2]
QUADRILATERAL = np.array([(54.24, 86.68), (51.1, 90.07), (49.05, 87.32), (51.35, 84.08)])


@pytest.mark.parametrize("corners", [CROSS, QUADRILATERAL], ids=["cross", "quadrilateral"])
@pytest.mark.parametrize(("shares", "repeats"), [((0, 1), 4), ((1 / 3, 2 / 3), 4), ((0, 1), 1)])
def test_a_polygon_saved_as_one_spline_is_that_polygon(corners, shares, repeats, tmp_path):
    """Each side has four control points on it, rounded as a drawing program would."""
    sides = np.roll(corners, -1, axis=0) - corners
    controls = corners[:, None] + np.array([0, *shares, 1])[:, None] * sides[:, None]
    controls = controls.reshape(-1, 2).round(6)
    knots = np.repeat(np.arange(len(corners) + 1), 4)
    if repeats == 1:  # with simple knots, the fourfold control points make the corners
        knots = np.r_[0, 0, 0, np.arange(len(controls) - 2), [len(controls) - 3] * 3]
    path = saved(lambda s: s.add_open_spline(controls.tolist(), 3, knots), tmp_path / "a.dxf")
    (contour,) = Outline.from_dxf(path).contours()
    assert sorted(contour.round(9).tolist()) == sorted([*xy, 0] for xy in corners.round(9).tolist())


@pytest.mark.filterwarnings("ignore:Drawing units")
def test_units_come_from_the_file_or_are_asked_for(tmp_path):
    def side(path, **options):
        return Outline.from_dxf(path, **options).contours()[0][:, 0].max()

    def draw(space):
        square(space, 0, 0, 1)

    inches = saved(draw, tmp_path / "in.dxf", units=1, fmt="bin")
    assert (side(inches), side(inches, unit="Mils")) == (25.4, 0.0254)
    bare = tmp_path / "bare.dxf"
    bare.write_text(
        "0\nSECTION\n2\nENTITIES\n0\nCIRCLE\n8\n0\n10\n0\n20\n0\n40\n1\n0\nENDSEC\n0\nEOF"
    )
    for path in (saved(draw, tmp_path / "old.dxf", "R12"), saved(draw, inches, units=0), bare):
        with pytest.raises(InputError, match="states no unit"):
            side(path)
        assert side(path, unit="um") == 0.001


def test_layers_are_chosen_by_name_or_when_only_one_shows(tmp_path):
    def draw(space):
        square(space, 0, 0, 1, layer="Медь")
        square(space, 2, 0, 1, layer="Frame")
        space.add_text("note", dxfattribs={"layer": "Text"})

    path = saved(draw, tmp_path / "a.dxf")
    with pytest.raises(InputError, match="layers 'Медь', 'Frame'. Choose"):
        Outline.from_dxf(path)
    with pytest.raises(InputError, match="Did you mean 'Frame'"):
        Outline.from_dxf(path, layer="Frane")
    assert len(Outline.from_dxf(path, layer=["медь", "FRAME"]).loops) == 2
    wanted = Outline.from_dxf(path, layer="Медь")
    document = ezdxf.new("R2000", units=4)
    document.encoding = "cp1251"
    draw(document.modelspace())
    document.layers.add("Frame").off()
    document.saveas(path)
    assert Outline.from_dxf(path) == Outline.from_dxf(path, layer="Медь") == wanted


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_drawing_saved_again_by_an_editor(encoding, tmp_path):
    path = saved(loose, tmp_path / "a.dxf")
    wanted = Outline.from_dxf(path)
    path.write_text(path.read_text().replace("\n", " \n"), encoding=encoding, newline="\r\n")
    assert Outline.from_dxf(path) == wanted


def open_square(space, gap=0.5):
    space.add_lwpolyline([(0, 0), (3, 0), (3, 3), (0, 3), (0, gap)])


def spoke(space):
    nested(space)
    square(space, 1.5, -1.5, 3)


def self_containing(space):
    space.doc.blocks.new("A").add_blockref("A", (0, 0))
    space.add_blockref("A", (0, 0))


def many_clips(space):
    XClip(three_squares(space).grid((30, 30), (9, 9))).set_block_clipping_path([(0, 0), (1, 1)])


def vast_array(space):
    space.doc.blocks.new("A")
    space.add_blockref("A", (0, 0)).grid((30_000, 30_000), (1, 1))


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (open_square, r"a line ends.*\(0, 0\) mm"),
        (spoke, "unclear which side is copper"),
        (lambda space: (hatched(space), square(space, -5, -5, 10)), "bounds none"),
        (lambda space: space.add_lwpolyline([(0, 0, 1, 1), (1, 0)]), "width"),
        (lambda space: space.add_circle((0, 0), 1, {"extrusion": (0, 1, 1)}), "not parallel"),
        (lambda space: space.add_3dface([(0, 0), (1, 0), (0, 1)]), "'3DFACE'"),
        (lambda space: space.add_text("empty"), "no lines"),
        (lambda space: space.add_line((0, 0), (0, 0)), "enclose nothing"),
        (lambda space: space.add_circle((1e300, 0), 1), "enormous"),
        (lambda space: space.add_blockref("missing", (0, 0)), "not in the file"),
        (self_containing, "contains itself"),
        (vast_array, "over 100,000 entities"),
        (many_clips, "over 500 clipped blocks"),
    ],
)
def test_what_is_unclear_is_refused(draw, words, tmp_path):
    with pytest.raises(InputError, match=f"dxf: .*a.dxf: .*{words}"):
        Outline.from_dxf(saved(draw, tmp_path / "a.dxf"))


def test_a_visible_gap_is_closed_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="0.002 mm apart"):
        Outline.from_dxf(saved(lambda space: open_square(space, 0.002), tmp_path / "a.dxf"))


def test_a_path_begins_at_the_cell_file_and_a_saved_cell_needs_no_drawing(tmp_path, monkeypatch):
    (tmp_path / "art").mkdir()
    drawing, path = saved(stadium, tmp_path / "art" / "a.dxf"), tmp_path / "cell.toml"
    wanted = Stack(10, Layer(0, shapes=Outline.from_dxf(drawing)))
    monkeypatch.chdir(tmp_path / "art")
    for value in ('"art/a.dxf"', r"{ file = 'art\a.dxf', layer = 0, unit = 'mm' }"):
        path.write_text(CELL.format(value))
        cell = femqnm.load_cell("../cell.toml")
        assert cell.stack() == wanted == Cell.from_tables(read_tables(path)).stack()
    drawing.unlink()
    assert femqnm.load_cell(cell.save("copy.toml")) == cell
    with pytest.raises(InputError, match=r"shapes\[0\].dxf: .*a.dxf: cannot read"):
        femqnm.load_cell(path)


@pytest.mark.parametrize("layer", [None, "FILL_1"])
@pytest.mark.parametrize(
    ("ground", "shapes"),
    [
        ("air", [Circle(4), Circle(3.5, "air"), Rectangle((4, 0.2), "air", (2, 0))]),
        ("metal", [femqnm.Ring(4, 1, "air", (3, 3)), femqnm.Ellipse((2, 1), "air", angle=20)]),
        ("air", [femqnm.Pixels(["1001", "0110", "0101"], 7), Circle(1, center=(5, 0))]),
    ],
)
def test_our_own_export_reads_back(ground, shapes, layer, tmp_path):
    stack = Stack(layers=Layer(0, ground, shapes), lattice=[[10, 0], [4, 9]])
    back = Outline.from_dxf(femqnm.export_dxf(stack, tmp_path / "a.dxf"), layer=layer)
    pair = [
        artwork.outlines(each, stack.vectors)[METAL] for each in (*stack.layers, Layer(0, 1, back))
    ]
    assert drawn.same(*map(drawn.filled, pair), within=1e-6)
    assert sorted(map(len, pair[0])) == sorted(map(len, pair[1]))


def check_mutation(text, seed, path):
    """Change, drop or double a few lines of the drawing's entities."""
    random, lines = np.random.default_rng(seed), text.splitlines()
    values = ["", "0", "-1", "1e-9", "1e308", "nan", "99999", "x", "2.5", "LINE", "1,5", "360"]
    for place in random.integers(0, len(lines) - 2, random.integers(1, 4)):
        change = [[random.choice(values)], lines[place : place + 2] * 2, []][random.integers(3)]
        place = place | 1 if len(change) == 1 else place & ~1
        lines[place : place + (1 if len(change) == 1 else 2)] = change
    path.write_text("\n".join(lines))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", UserWarning)
        try:
            return Outline.from_dxf(path, unit="mm").extent()[0] > 0
        except InputError:
            return False


def short_text(draw, path):
    """A drawing without its header and tables, so that every change falls on an entity."""
    text = saved(draw, path).read_text()
    parts = re.findall(r"  0\nSECTION\n  2\n(?:BLOCKS|ENTITIES)\n.*?ENDSEC\n", text, re.S)
    return "".join(parts) + "  0\nEOF\n"


@pytest.mark.parametrize("draw", [loose, hatched, blocks, circle_as_spline, overlapping])
def test_mutations_end_in_a_result_or_an_input_error(draw, tmp_path):
    text = short_text(draw, tmp_path / "a.dxf")
    wanted = Outline.from_dxf(tmp_path / "a.dxf")
    (tmp_path / "a.dxf").write_text(text)
    assert Outline.from_dxf(tmp_path / "a.dxf", unit="mm") == wanted
    outcomes = {check_mutation(text, seed, tmp_path / "a.dxf") for seed in range(15)}
    assert outcomes == {True, False}
