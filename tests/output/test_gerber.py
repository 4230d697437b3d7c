"""Gerber files, read back by gerbonara and painted by shapely, against the cell's own shapes."""

import json
import math

import numpy as np
import pytest
import shapely
from gerbonara import ExcellonFile, GerberFile
from gerbonara.graphic_objects import Arc, Region
from gerbonara.utils import MM
from shapely.affinity import scale, translate

import femqnm
from femqnm import Circle, Cross, InputError, Layer, Material, Rectangle, Ring, SplitRing, Stack
from femqnm.cli.main import main
from femqnm.output.formats.fab_folder import write_fab
from tests import drawn

pytestmark = pytest.mark.filterwarnings("error::SyntaxWarning")  # gerbonara's, on a doubtful file
CORE = Layer(0.254, "RO3003")
COPPER = {"role": "copper", "thickness": 0.018}
PLY = {"role": "core", "material": "RO3003", "thickness": 0.254, "tolerance": 0.018}
HEXAGONAL = [(10, 0), (5, 8.66)]


def points_on(edge, in_region=False):
    start, end = complex(edge.x1, edge.y1), complex(edge.x2, edge.y2)
    if not isinstance(edge, Arc):
        return [(edge.x1, edge.y1)]
    center = complex(edge.cx, edge.cy) + (0 if in_region else start)  # as gerbonara gives it
    first, turn = np.angle(start - center), np.angle((end - center) / (start - center))
    turn = -(-turn % math.tau) if edge.clockwise else turn % math.tau
    return drawn.arc(center, abs(start - center), first, first + turn, 200)[:-1]


def shape_of(item):
    if isinstance(item, Region):
        return shapely.Polygon(np.concatenate([points_on(e, True) for e in item.outline_objects()]))
    (part,) = item.to_primitives(MM)
    return (
        drawn.disc(part.r, part.x, part.y) if hasattr(part, "r") else shapely.Polygon(part.outline)
    )


def painted(path, window=None):
    """The image within a window, and its file's function."""
    file, image = GerberFile.open(path), shapely.Polygon()
    for item in file.objects:
        if (
            window is None
            or isinstance(item, Region)
            or window.distance(shapely.Point(item.x, item.y)) < 5
        ):
            shape = shape_of(item) if window is None else shape_of(item) & window
            image = image | shape if item.polarity_dark else image - shape
    return image, ",".join(file.file_attrs[".FileFunction"])


def profile(path):
    edges = GerberFile.open(path).objects
    lines = [shapely.LineString([*points_on(edge), (edge.x2, edge.y2)]) for edge in edges]
    return shapely.build_area(shapely.MultiLineString(lines))


def from_the_front(region):
    return scale(region, -1, 1, origin=(0, 0))


def pieces(region):
    return sorted(len(piece.interiors) for piece in shapely.get_parts(region) if piece.area > 1e-9)


SHEETS = {
    "grid": Layer(0.018, "metal", Rectangle((8, 7), 3.5)),
    "chiral": Layer(
        0, 1, [SplitRing(3, 1, 0.4, center=(3.2, 1.3), angle=40), Circle(1, center=(3.2, 1.3))]
    ),
    "islands": Layer(0, "metal", [Ring(4, 0.3, "air", (5, 5)), Cross(5, 1, "air", (5, 5), 20)]),
    "meander": Layer(0, 1, femqnm.Meander(10, 5, 0.5)),
}


@pytest.mark.parametrize(
    ("name", "lattice", "size", "area", "middle"),
    [
        ("grid", [(10, 0), (0, 10)], (39, 20), 600, (0, 5)),
        ("islands", [(10, 0), (0, 10)], (30, 20), 600, (0, 5)),
        ("chiral", HEXAGONAL, (30, 20), 6 * 86.6, (0, 0)),
        ("meander", [(10, 0), (3.1, 8)], (40, 25), 9 * 80, (0, 0)),
    ],
)
def test_the_copper_is_the_cells_and_has_no_seam(name, lattice, size, area, middle, tmp_path):
    stack = Stack(layers=[SHEETS[name], CORE], lattice=lattice)
    copper, outline, *_ = write_fab(stack, [COPPER, PLY], tmp_path / "fab", size)
    (image, function), board = painted(copper), profile(outline)
    assert (function, board.area) == ("Copper,L1,Top", pytest.approx(area))
    assert shapely.box(*np.divide(size, -2), *np.divide(size, 2)).covers(board)
    wanted = from_the_front(drawn.metal(SHEETS[name], lattice, from_the_front(board), middle))
    assert drawn.same(image, wanted, within=5e-4)
    parts = [part for part in shapely.get_parts(wanted) if part.area > 1e-9]
    assert pieces(image) == pieces(shapely.union_all(parts, grid_size=1e-6))  # its copies abut


def test_a_large_panel_is_small_and_tiles_with_the_next(tmp_path):
    arcs = [SplitRing(1, 0.3, 0.2, "air", angle=30), Rectangle((0.2, 0.5), "air", (1.25, 1.25))]
    layers = [Layer(0.018, "metal", arcs), CORE, Layer(0.018, shapes=Rectangle((2.3, 2.3)))]
    files = write_fab(Stack(2.5, layers), [COPPER, PLY, COPPER], tmp_path, (300, 301))
    assert sum(file.stat().st_size for file in files) < 1.2e6
    assert [file.read_text().count("D03") for file in files[:2]] == [120**2 + 119**2, 120**2]
    (copper, *_) = write_fab(Stack(2.5, layers), [COPPER, PLY, COPPER], tmp_path, (60, 60))
    assert copper.read_text().count("%AM") == 2
    left, right = (painted(copper, shapely.box(x, 25, x + 2.5, 30))[0] for x in (27.5, -30))
    across = left | translate(right, 60)
    window = shapely.box(-2.5, 0, 2.5, 5)
    wanted = drawn.metal(layers[0], [(2.5, 0), (0, 2.5)], window, (1.25, 1.25))
    assert drawn.same(translate(across, -30, -25), from_the_front(wanted), within=5e-4)
    assert len(pieces(across)) == 1


def drilled(*holes):
    return Stack(10, [Layer(0, "metal", holes), Layer(1, 3, holes), Layer(0, "metal", holes)])


def test_round_holes_are_drilled_and_others_routed(tmp_path):
    stack = drilled(Circle(0.75, "air", (1, 2)), Rectangle((2, 2), "air", (5, 5)))
    files = {p.name: p for p in write_fab(stack, [COPPER, PLY, COPPER], tmp_path, (20, 20))}
    holes = ExcellonFile.open(files["board-drill.drl"]).objects
    assert {(hole.x, hole.y, hole.tool.diameter) for hole in holes} == {
        (x - 1, y + 2, 1.5) for x in (-5, 5) for y in (-5, 5)
    }
    board = profile(files["board-outline.gbr"])
    assert (board.area, len(board.interiors)) == (pytest.approx(384), 1)


def test_the_job_and_the_table_keep_text_as_text_and_no_stale_file_stays(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write_fab(drilled(Circle(1, "air")), [COPPER, PLY, COPPER], tmp_path, (20, 20))
    title = 'Ré "A"*%\nM02*\x1b'
    ply = PLY | {"material": "mine\ncopper", "permittivity": 3, "loss_tangent": 0.001}
    stack = Stack(10, [CORE, SHEETS["grid"]])
    files = write_fab(stack, [ply, COPPER], tmp_path, (35, 20), title, ["Ask first."])
    assert set(tmp_path.iterdir()) == {*files, tmp_path / "notes.txt"} and len(files) == 4
    job = json.loads((tmp_path / "board.gbrjob").read_text())
    general = job["GeneralSpecs"]
    assert (general["ProjectId"]["Name"], general["Size"]) == (title, {"X": 30, "Y": 20})
    assert (general["LayerNumber"], general["BoardThickness"]) == (1, 0.272)
    assert [(f["Path"], f["FileFunction"]) for f in job["FilesAttributes"]] == [
        ("board-L1.gbr", "Copper,L1,Top"),
        ("board-outline.gbr", "Profile,NP"),
    ]
    assert [ply.get("DielectricConstant") for ply in job["MaterialStackup"]] == [3, None]
    lines = (tmp_path / "board-stackup.txt").read_text(encoding="utf-8").splitlines()
    assert lines[0] == 'Ré "A"*% M02*' and "- Ask first." in lines
    assert " ".join(lines[5].split()) == "core mine copper 0.2540 10.0 0.018 3 0.001"
    assert all(file.read_text().count("M02") == 1 for file in files[:2])


def test_the_command_writes_a_set_or_one_sheet(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(words):
        assert main(["export", "converter3", "--json", "-o", *words.split()]) == 0
        return json.loads(capsys.readouterr().out)["files"]

    names = ["-L1.gbr", "-L2.gbr", "-L3.gbr", "-outline.gbr", ".gbrjob", "-stackup.txt"]
    assert run("a.gbr --panel 2x3") == [f"a{name}" for name in names]
    assert run("fab/ --size 0.7x1in") == [f"fab/board{name}" for name in names]
    assert run("one.gbr --sheet 2 --panel 2x3") == ["one.gbr"]
    images = [painted(name) for name in ("a-L2.gbr", "fab/board-L2.gbr", "one.gbr")]
    assert all(image.equals(images[0][0]) and f == "Copper,L2,Inr" for image, f in images)


def test_a_film_is_no_copper_and_a_blind_pocket_is_not_cut(tmp_path):
    film = Layer(0, Material(sheet_resistance=50), Circle(2))
    stack = Stack(10, [film, Layer(1, 3, Circle(1, "air"))], back="metal")
    with pytest.warns(UserWarning, match="leave them out"):
        files = femqnm.export_gerber(stack, tmp_path)
    areas = [painted(file)[0].area for file in files[:3]]
    assert [file.name for file in files[:3]] == ["board-L1.gbr", "board-L2.gbr", "board-film1.gbr"]
    assert areas == pytest.approx([4 * math.pi, 100, 100 - 4 * math.pi], abs=1e-3)
    with pytest.raises(InputError, match="through every layer"):
        write_fab(stack, [COPPER, PLY, COPPER], tmp_path, (20, 20))


@pytest.mark.parametrize(
    ("layers", "plies", "size", "words"),
    [
        ([SHEETS["grid"], CORE], [PLY], (20, 20), "0 of copper"),
        ([SHEETS["grid"]], [{"role": "foil", "thickness": 1}], (20, 20), r"plies\[0\].role"),
        ([SHEETS["grid"]], [COPPER], (9, 20), "smaller than one cell"),
        ([SHEETS["grid"]], [COPPER], (20, math.nan), "size"),
        ([SHEETS["grid"]], [COPPER], (1e5, 20), "at most 10000"),
        (
            [
                Layer(
                    1,
                    3,
                    [Circle(1, "air"), Circle(1, "air", (5, 5)), Rectangle((1, 1), "air", (0, 5))],
                ),
                Layer(0, 1, Ring(3, 1)),
            ],
            [COPPER],
            (1e4, 9e3),
            "limit",
        ),
        ([CORE], [PLY], (20, 20), "no copper"),
        ([Layer(1.5, 3, Circle(1))], [COPPER], (20, 20), "flat copper"),
        ([SHEETS["grid"]] * 2, [COPPER] * 2, (20, 20), "lies on the next"),
    ],
)
def test_what_is_no_board_writes_nothing(layers, plies, size, words, tmp_path):
    with pytest.raises(InputError, match=words):
        write_fab(Stack(10, layers), plies, tmp_path / "fab", size)
    assert not list(tmp_path.iterdir())
